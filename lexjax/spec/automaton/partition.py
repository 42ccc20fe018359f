"""Groups of states that behave alike."""

from collections.abc import Callable, Hashable, Iterable, Sequence

from lexjax.spec.automaton.alphabet import Mask
from lexjax.spec.automaton.graph import Graph, predecessors
from lexjax.spec.limits import Budget


def bisimilar(graph: Graph) -> list[list[int]]:
    """The classes of states whose edges and ε-moves match one for one."""

    def signature(state: int, block: list[int]) -> Hashable:
        edges = _gather(((block[target], mark), mask) for (target, mark), mask in graph.rows[state].items())
        return edges, frozenset(block[target] for target in graph.jumps[state])

    return _refine([targets + jumps for targets, jumps in zip(graph.successors(), graph.jumps, strict=True)], signature)


def maybe_equivalent(graph: Graph, budget: Budget) -> list[list[int]]:
    """Groups such that states with one language share a group. It spares most of the costly tests of equality."""
    repeated = _repeated_letters(graph, budget)

    def signature(state: int, block: list[int]) -> Hashable:
        return repeated[state], _gather((block[target], mask) for (target, _), mask in graph.rows[state].items())

    return _refine(graph.successors(), signature)


def _gather(edges: Iterable[tuple[Hashable, Mask]]) -> Hashable:
    masks: dict[Hashable, Mask] = {}
    for key, mask in edges:
        masks[key] = masks[key] | mask if key in masks else mask
    return frozenset(masks.items())


def _refine(successors: Sequence[list[int]], signature: Callable[[int, list[int]], Hashable]) -> list[list[int]]:
    """The coarsest partition in which the states of a block have one signature.

    When a block splits, its largest piece keeps the number, so a state is renumbered only log(n) times.
    """
    before = predecessors(successors)
    block, members = [0] * len(successors), [set(range(len(successors)))]
    stale = set(members[0])
    while stale:
        splits: dict[int, dict[Hashable, set[int]]] = {}
        for state in stale:
            splits.setdefault(block[state], {}).setdefault(signature(state, block), set()).add(state)
        stale = set()
        for number, groups in splits.items():
            rest = members[number]  # These see no new number, so they differ from all that do.
            for group in groups.values():
                rest -= group
            members[number], *leaving = sorted([rest, *groups.values()], key=len, reverse=True)
            for piece in filter(None, leaving):
                for state in piece:
                    block[state] = len(members)
                    stale |= before[state]
                members.append(piece)
    return sorted(map(sorted, members))


def _repeated_letters(graph: Graph, budget: Budget) -> list[Mask]:
    """For each state, the letters that it accepts when they are repeated forever."""
    entering: list[list[tuple[int, bool, Mask]]] = [[] for _ in graph.rows]
    for state, row in enumerate(graph.rows):
        for (target, mark), mask in row.items():
            entering[target].append((state, mark, mask))
        for target in graph.jumps[state]:
            entering[target].append((state, False, -1))
    accepted = [-1] * len(entering)  # -1 has every bit.
    while True:
        found, pending = [0] * len(entering), set(range(len(entering)))
        while pending:
            target = pending.pop()
            budget.spend_on_letters(1 + len(entering[target]) // 2)
            for state, mark, mask in entering[target]:
                more = found[state] | mask & (accepted if mark else found)[target]
                if more != found[state]:
                    found[state] = more
                    pending.add(state)
        if found == accepted:
            return found
        accepted = found
