"""Fewer states and fewer ε-moves, for the same language and the same best probability on every MDP.

Equal languages would not be enough. So each step here either keeps the language of states that have no ε-move ahead,
or leaves an automaton that can follow any run of the old one as it happens.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations

from lexjax.spec.automaton.graph import Graph, Row, components, explore, redirect, trim
from lexjax.spec.automaton.partition import bisimilar, maybe_equivalent
from lexjax.spec.automaton.simulation import Simulation
from lexjax.spec.limits import REDUCTION_WORK, Budget, TooLarge


def reduce(graph: Graph, num_letters: int) -> Graph:
    """A smaller automaton that is as good for MDPs. For a safety language it is the smallest."""
    graph = trim(graph)
    if graph.is_safety():
        accepting = explore(0, lambda state: [(t, True, mask) for (t, _), mask in graph.rows[state].items()])[0]
        return _tidy_marks(_merge_bisimilar(accepting))
    graph = _merge_bisimilar(_tidy_marks(graph))
    # These steps compare pairs of states. Each yields as it gains, and stops when it has had its share of work.
    steps = [(step, Budget(num_letters, REDUCTION_WORK)) for step in (_drop_jumps, _merge_equal, _fold_cycles)]
    while True:
        before = graph
        for step, budget in steps:
            latest: deque[Graph] = deque(maxlen=1)
            with suppress(TooLarge):
                latest.extend(step(graph, budget))
            if latest:
                graph = _merge_bisimilar(_tidy_marks(latest[0]))
        if graph is before:
            return _tidy_marks(graph)


def _tidy_marks(graph: Graph) -> Graph:
    """Accept on no edge between components, and on every edge of a component in which every cycle accepts."""
    component, rejecting = components(graph.successors()), graph.on_rejecting_cycles()
    mixed = {component[state] for state in rejecting}

    def edges(state: int) -> Iterator[tuple[int, bool, int]]:
        for (target, mark), mask in graph.rows[state].items():
            yield target, component[target] == component[state] and (mark or component[state] not in mixed), mask

    return explore(0, edges, graph.jumps.__getitem__)[0]


def _merge_bisimilar(graph: Graph) -> Graph:
    classes = bisimilar(graph)
    if len(classes) == len(graph.rows):
        return graph
    return redirect(graph, {state: members[0] for members in classes for state in members})


def _drop_jumps(graph: Graph, budget: Budget) -> Iterator[Graph]:
    """Drop each ε-move that another, now or later, can stand in for."""
    trial = Graph(graph.rows, list(graph.jumps))
    simulation, component = Simulation(trial, budget), components(graph.successors())
    # Early components go first. Within one, so do the states found late, which have more obligations open.
    for state in sorted(simulation.first_part, key=lambda state: (component[state], state), reverse=True):
        for target in reversed(graph.jumps[state]):
            before = trial.jumps[state]
            trial.jumps[state] = [other for other in before if other != target]
            if simulation.holds(target, state):
                budget.spend(len(graph.rows) // 64)
                yield Graph(graph.rows, list(trial.jumps))
            else:
                trial.jumps[state] = before


def _equal_states(graph: Graph, budget: Budget) -> Iterator[list[int]]:
    """The classes of two or more states that can each keep up with the others."""
    simulation = Simulation(graph, budget)
    groups = maybe_equivalent(graph, budget)
    while groups := [group for group in groups if len(group) > 1]:
        one_way = simulation.among((other, first) for first, *others in groups for other in others)
        equal = {other for _, other in simulation.among((first, other) for other, first in sorted(one_way))}
        for first, *others in groups:
            if equal.intersection(others):
                yield [first, *filter(equal.__contains__, others)]
        groups = [[other for other in others if other not in equal] for _, *others in groups]


def _merge_equal(graph: Graph, budget: Budget) -> Iterator[Graph]:
    """Replace states by equal ones that lie further on, which a run can do only finitely often."""
    first_part, component = graph.first_part(), components(graph.successors())
    jumps, replacement = list(graph.jumps), dict[int, int]()
    for members in _equal_states(graph, budget):
        last = min(members, key=lambda state: (state in first_part, component[state]))
        if last in first_part:  # No edge accepts here, so all of them can be one state that has all their ε-moves.
            jumps[last] = [target for state in members for target in graph.jumps[state]]
        replacement |= {q: last for q in members if q != last and (q in first_part or component[q] != component[last])}
    if replacement:
        yield redirect(Graph(graph.rows, jumps), replacement)


def _fold_cycles(graph: Graph, budget: Budget) -> Iterator[Graph]:
    """Try to replace a state by an equal one of its own component. That changes the cycles, so each try is checked."""
    first_part, replacement = graph.first_part(), dict[int, int]()
    for members in list(_equal_states(graph, budget)):
        for old, new in permutations(reversed(members), 2):
            if old in first_part or new in first_part or old in replacement or new in replacement:
                continue
            attempt = {state: new if target == old else target for state, target in replacement.items()} | {old: new}
            if _keeps_language(graph, attempt, budget):
                replacement = attempt
                yield redirect(graph, replacement)


def _keeps_language(graph: Graph, replacement: dict[int, int], budget: Budget) -> bool:
    """Whether the states that stand in for others still accept the same words. If so, all states do."""
    size = len(graph.rows)
    budget.spend_on_letters(4 * sum(map(len, graph.rows)))
    copy: list[Row] = [{} for _ in graph.rows]
    for row, original in zip(copy, graph.rows, strict=True):
        for (target, mark), mask in original.items():
            edge = size + replacement.get(target, target), mark
            row[edge] = row.get(edge, 0) | mask
    simulation = Simulation(Graph(graph.rows + copy, [[] for _ in range(2 * size)]), budget)
    kept = sorted(set(replacement.values()))
    return all(simulation.holds(q, size + q) for q in kept) and all(simulation.holds(size + q, q) for q in kept)
