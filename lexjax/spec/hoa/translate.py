"""From any automaton that a HOA file describes to a limit-deterministic one that is good for MDPs.

The first part follows the set of states that the given automaton can be in. An ε-move picks one way to be accepted and
a subset of those states. From there Miyano and Hayashi's breakpoints check that every state of the subset is reached,
again and again, through the colours that are asked for. The given automaton's own choices are never left to the
controller, since they may need a view of the future.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from lexjax.spec.automaton.alphabet import Mask
from lexjax.spec.automaton.graph import Graph, components, explore, reaching
from lexjax.spec.automaton.reduce import reduce
from lexjax.spec.automaton.simulation import includes
from lexjax.spec.hoa.acceptance import Edge, on_cycles, simplify
from lexjax.spec.hoa.reader import Described
from lexjax.spec.limits import REDUCTION_WORK, Budget, TooLarge


class _Check(NamedTuple):
    """The edges that runs may use, and the sets of colours that they have to visit in turn."""

    edges: list[list[Edge]]
    goals: list[int]


class _State(NamedTuple):
    check: int  # an index into the checks; 0 is the first part
    reached: frozenset[int]
    turn: int = 0
    done: frozenset[int] = frozenset()  # those of `reached` with a run that has met this turn's goal


def from_hoa(given: Described) -> Graph:
    """An automaton that is good for MDPs, reduced. It is deterministic if breakpoints alone give the language."""
    size = len(given.alphabet.letters)
    budget = Budget(size)
    edges, acceptance = simplify(_useful_edges(given, budget), given.acceptance, budget)
    builder, goals = _Builder(edges, budget), acceptance.generalised_buchi()

    def deterministic(goals: list[int]) -> Graph:
        return reduce(explore(_State(builder.add(_Check(edges, goals)), given.starts), builder.edges)[0], size)

    if goals is not None and (not goals or (len(given.starts) <= 1 and all(map(_is_deterministic, edges)))):
        return deterministic(goals)
    for demand in acceptance.accepted:
        colours = [1 << bit for bit in range(demand.visit.bit_length()) if demand.visit >> bit & 1]
        builder.add(_Check(on_cycles(edges, demand, budget), colours))
    graph = reduce(builder.with_jumps(_State(0, given.starts)), size)
    if goals is not None and any(graph.jumps):
        builder.budget = Budget(size, REDUCTION_WORK)
        with suppress(TooLarge):
            simpler = deterministic(goals)  # It accepts no wrong word, but may miss some.
            if len(simpler.rows) <= len(graph.rows) and includes(simpler, graph, builder.budget):
                return simpler
    return graph


def _useful_edges(given: Described, budget: Budget) -> list[list[Edge]]:
    """The edges to states that accept some word."""
    cycling: set[int] = set()
    for demand in given.acceptance.accepted:
        cycling.update(state for state, row in enumerate(on_cycles(given.edges, demand, budget)) if row)
    live = reaching([[edge.target for edge in row] for row in given.edges], cycling)
    return [[edge for edge in row if edge.target in live] for row in given.edges]


def _is_deterministic(row: list[Edge]) -> bool:
    seen = 0
    for edge in row:
        if seen & edge.letters:
            return False
        seen |= edge.letters
    return True


class _Builder:
    def __init__(self, edges: list[list[Edge]], budget: Budget) -> None:
        self.checks, self.budget = [_Check(edges, [])], budget
        self._edges: dict[_State, list[tuple[_State, bool, Mask]]] = {}

    def add(self, check: _Check) -> int:
        self.checks.append(check)
        return len(self.checks) - 1

    def with_jumps(self, start: _State) -> Graph:
        """The first part, with enough ε-moves for every MDP.

        A jump to a single state is enough for each word, but may succeed only by luck. So follow such jumps beside the
        first part, and offer the subsets that they have grown into whenever they complete a round on a cycle.
        """

        def seeds(pair: tuple[_State, _State] | None) -> Iterator[tuple[_State, _State]]:
            for first in explore(start, self.edges)[1] if pair is None else ():
                self.budget.spend(len(self.checks) * len(first.reached))
                for index, check in enumerate(self.checks[1:], 1):
                    yield from ((first, _State(index, frozenset([q]))) for q in sorted(first.reached) if check.edges[q])

        def in_step(pair: tuple[_State, _State] | None) -> Iterator[tuple[tuple[_State, _State], bool, Mask]]:
            if pair is not None:
                firsts, seconds = map(self.edges, pair)
                self.budget.spend_on_letters(10 + len(firsts) * len(seconds))
                for first, _, letters in firsts:  # Only the shape of this graph matters, so it holds no letters.
                    yield from (((first, second), mark, 1) for second, mark, mask in seconds if letters & mask)

        graph, pairs = explore(None, in_step, seeds)
        component = components(graph.successors())
        rounds = {t for q, row in enumerate(graph.rows) for t, mark in row if mark and component[t] == component[q]}
        jumps: dict[_State, list[_State]] = {}
        for first, second in filter(None, map(pairs.__getitem__, sorted(rounds))):
            jumps.setdefault(first, []).append(second)
        return explore(start, self.edges, lambda state: jumps.get(state, ()))[0]

    def edges(self, state: _State) -> list[tuple[_State, bool, Mask]]:
        if state not in self._edges:
            outcomes = self._outcomes(state)
            self.budget.keep_letters(len(outcomes))
            self._edges[state] = [(*self._advance(state, arrivals), mask) for arrivals, mask in outcomes.items()]
        return self._edges[state]

    def _outcomes(self, state: _State) -> dict[frozenset[tuple[int, int]], Mask]:
        """Where the letters lead. `(-1, q)` says that `q` is reached, and `(turn, q)` that it is through that goal."""
        edges, goals = self.checks[state.check]
        outcomes: dict[frozenset[tuple[int, int]], Mask] = {frozenset(): -1}  # -1 has every bit.
        for source in sorted(state.reached):
            for letters, target, colours in edges[source]:
                turns = [-1, *(turn for turn in range(state.turn, len(goals)) if colours & goals[turn])]
                arrivals = {(turn, target) for turn in turns + [state.turn] * (source in state.done)}
                self.budget.spend_on_letters(2 + len(goals) + len(outcomes))
                for before, mask in list(outcomes.items()):
                    if (common := mask & letters) and not arrivals <= before:
                        self.budget.spend(2 + len(before))
                        after = before | arrivals
                        outcomes[after] = outcomes.get(after, 0) | common
                        outcomes[before] ^= common
                        if not outcomes[before]:
                            del outcomes[before]
        return {arrivals: mask for arrivals, mask in outcomes.items() if arrivals}

    def _advance(self, state: _State, arrivals: frozenset[tuple[int, int]]) -> tuple[_State, bool]:
        """The next state, and whether a round is over. One letter may end many turns."""
        through: dict[int, set[int]] = {}
        for turn, target in arrivals:
            through.setdefault(turn, set()).add(target)
        reached = frozenset(through[-1])
        for turn in range(state.turn, len(self.checks[state.check].goals)):
            if through.get(turn) != reached:
                return _State(state.check, reached, turn, frozenset(through.get(turn, ()))), False
        return _State(state.check, reached), state.check > 0
