"""An automaton while it is being built, and the graph searches that it needs."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from lexjax.spec.automaton.alphabet import Mask
from lexjax.spec.limits import MAX_STATES, TooLarge

Key = TypeVar("Key", bound=Hashable)
Row = dict[tuple[int, bool], Mask]  # the letters on the edge to each target, accepting or not


@dataclass
class Graph:
    """A limit-deterministic automaton that starts in state 0. A letter with no edge is rejected.

    The *first part* is the states from which an ε-move can be reached. It has no accepting edge, and it loses nothing:
    after reading `u`, its state accepts exactly the words `w` for which `u w` is in the language.
    """

    rows: list[Row]
    jumps: list[list[int]]

    def successors(self) -> list[list[int]]:
        """Where each state's edges lead. ε-moves do not count."""
        return [[target for target, _ in row] for row in self.rows]

    def first_part(self) -> set[int]:
        return reaching(self.successors(), [state for state, jumps in enumerate(self.jumps) if jumps])

    def on_rejecting_cycles(self) -> set[int]:
        """The states on a cycle that has no accepting edge."""
        successors = [[target for target, mark in row if not mark] for row in self.rows]
        component = components(successors)
        return {q for q, targets in enumerate(successors) if any(component[t] == component[q] for t in targets)}

    def is_safety(self) -> bool:
        """Whether it is deterministic and accepts every word that it can read to the end."""
        return not any(self.jumps) and not self.on_rejecting_cycles()


def explore(
    start: Key,
    edges: Callable[[Key], Iterable[tuple[Key, bool, Mask]]],
    jumps: Callable[[Key], Iterable[Key]] = lambda _: (),
) -> tuple[Graph, list[Key]]:
    """The automaton that can be reached from `start`, and the key of each of its states."""
    keys, numbers = [start], {start: 0}

    def number(key: Key) -> int:
        if key not in numbers:
            if len(keys) == MAX_STATES:
                raise TooLarge(f"{MAX_STATES:,} states")
            numbers[key] = len(keys)
            keys.append(key)
        return numbers[key]

    graph = Graph([], [])
    for key in keys:  # The list grows as it is read.
        row: Row = {}
        for target, accepting, mask in edges(key):
            edge = number(target), accepting
            row[edge] = row[edge] | mask if edge in row else mask  # An integer that is shared takes no memory.
        graph.rows.append(row)
        graph.jumps.append(list(dict.fromkeys(map(number, jumps(key)))))
    return graph, keys


def redirect(graph: Graph, to: Mapping[int, int | None]) -> Graph:
    """Send whatever leads to a key of `to` to its value instead, or nowhere for None. Keep what can be reached."""
    targets = [to.get(state, state) for state in range(len(graph.rows))]
    if targets[0] is None:
        return Graph([{}], [[]])
    return explore(
        targets[0],
        lambda q: [(new, mark, mask) for (t, mark), mask in graph.rows[q].items() if (new := targets[t]) is not None],
        lambda q: [new for t in graph.jumps[q] if (new := targets[t]) is not None],
    )[0]


def side_by_side(first: Graph, second: Graph) -> Graph:
    """Both in one graph, with the states of `second` numbered after those of `first`."""
    size = len(first.rows)
    rows = [{(size + target, mark): mask for (target, mark), mask in row.items()} for row in second.rows]
    return Graph(first.rows + rows, first.jumps + [[size + target for target in jumps] for jumps in second.jumps])


def trim(graph: Graph) -> Graph:
    """Drop the states that accept no word."""
    successors = graph.successors()
    component = components(successors)
    seeds = [q for q, row in enumerate(graph.rows) if any(mark and component[t] == component[q] for t, mark in row)]
    live = reaching([targets + jumps for targets, jumps in zip(successors, graph.jumps, strict=True)], seeds)
    return redirect(graph, {state: None for state in range(len(graph.rows)) if state not in live})


def reaching(successors: Sequence[Iterable[int]], goals: Iterable[int]) -> set[int]:
    """The nodes with a path, perhaps empty, to one of `goals`."""
    found = set(goals)
    if found:
        before, queue = predecessors(successors), list(found)
        for node in queue:
            fresh = before[node] - found
            found |= fresh
            queue += fresh
    return found


def predecessors(successors: Sequence[Iterable[int]]) -> list[set[int]]:
    before: list[set[int]] = [set() for _ in successors]
    for node, targets in enumerate(successors):
        for target in targets:
            before[target].add(node)
    return before


def components(successors: Sequence[Iterable[int]]) -> list[int]:
    """The strongly connected component of each node. No edge leads to a higher number.

    This is Tarjan's search without recursion. The graphs are many and small, so SciPy's would cost more in conversions.
    """
    component, rank, lowest = [-1] * len(successors), [-1] * len(successors), [0] * len(successors)
    pending: list[int] = []
    count = 0
    for root in range(len(successors)):
        path = [(root, iter(successors[root]))] if rank[root] < 0 else []
        while path:
            node, targets = path[-1]
            if rank[node] < 0:
                rank[node] = lowest[node] = len(pending)
                pending.append(node)
            for target in targets:
                if rank[target] < 0:
                    path.append((target, iter(successors[target])))
                    break
                if component[target] < 0 and rank[target] < lowest[node]:
                    lowest[node] = rank[target]
            else:
                path.pop()
                if lowest[node] < rank[node]:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])
                    continue
                while len(pending) > rank[node]:
                    component[pending.pop()] = count
                count += 1
    return component
