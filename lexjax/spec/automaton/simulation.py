"""Whether one state can do all that another does, with no view of the future.

In the pair `(p, q)`, `q` reads the letters that `p` reads and has to accept whenever `p` does. It may take an ε-move
once it has seen `p` take its own. If it always can, then `q` accepts every word of `p`, and on any MDP it reaches every
probability that `p` reaches. If no ε-move lies ahead of `q`, the test is exactly that of language inclusion.
"""

from collections.abc import Iterable

from lexjax.spec.automaton.graph import Graph, components, reaching, side_by_side
from lexjax.spec.limits import Budget

Pair = tuple[int, int]


def includes(larger: Graph, smaller: Graph, budget: Budget) -> bool:
    """Whether the start of `larger` keeps up with that of `smaller`."""
    return Simulation(side_by_side(smaller, larger), budget).holds(0, len(smaller.rows))


class Simulation:
    """Decides pairs of states of a graph in which every state accepts some word."""

    def __init__(self, graph: Graph, budget: Budget) -> None:
        self.graph, self.budget = graph, budget
        self.first_part = graph.first_part()
        self._settled: dict[Pair, bool] = {}  # Only pairs that stay true when the caller drops an ε-move.

    def holds(self, p: int, q: int) -> bool:
        return (p, q) in self.among([(p, q)])

    def among(self, wanted: Iterable[Pair]) -> set[Pair]:
        """The pairs `(p, q)` of `wanted` in which `q` keeps up with `p`."""
        pairs = list(dict.fromkeys(wanted))
        numbers = {pair: number for number, pair in enumerate(pairs)}
        asked, lost = len(pairs), []
        moves: list[list[tuple[int, bool, bool]]] = []
        for number, pair in enumerate(pairs):  # The list grows as it is read.
            steps = self._steps(*pair)
            if steps is None:
                lost.append(number)
            for after, _, _ in steps or ():
                if numbers.setdefault(after, len(pairs)) == len(pairs):
                    pairs.append(after)
            moves.append([(numbers[after], mine, theirs) for after, mine, theirs in steps or ()])

        # `q` also loses on a cycle in which `p` accepts and it does not.
        component = components([[after for after, _, theirs in row if not theirs] for row in moves])
        for number, row in enumerate(moves):
            if any(mine and not theirs and component[after] == component[number] for after, mine, theirs in row):
                lost.append(number)
        failing = reaching([[after for after, _, _ in row] for row in moves], lost)
        self._settled |= {pair: n not in failing for n, pair in enumerate(pairs) if pair[1] not in self.first_part}
        return {pair for number, pair in enumerate(pairs[:asked]) if number not in failing}

    def _steps(self, p: int, q: int) -> list[tuple[Pair, bool, bool]] | None:
        """The next pairs, and whether each side accepts on the way. Empty if `q` has won, and None if it has lost."""
        rows, jumps = self.graph.rows, self.graph.jumps
        self.budget.spend(10)
        if (p, q) in self._settled:
            return [] if self._settled[p, q] else None
        if p == q or (p not in self.first_part and jumps[q] and self._can_jump(p, q)):
            return []
        self.budget.spend_on_letters(len(rows[p]) * len(rows[q]) // 4)
        steps = [((target, q), False, False) for target in jumps[p]]
        for (p_target, mine), letters in rows[p].items():
            for (q_target, theirs), mask in rows[q].items():
                if common := letters & mask:
                    steps.append(((p_target, q_target), mine, theirs))
                    letters ^= common
            if letters:
                return None
        self.budget.spend(3 * len(steps))
        return steps

    def _can_jump(self, p: int, q: int) -> bool:
        options = [(p, target) for target in self.graph.jumps[q]]
        self.budget.spend(len(options))
        unknown = [pair for pair in options if pair not in self._settled]
        return any(self._settled.get(pair) for pair in options) or bool(unknown and self.among(unknown))
