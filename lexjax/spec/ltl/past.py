"""The past. A deterministic monitor works out which past subformulas hold at each step.

The rest of the formula is compiled over letters that carry the monitor's verdicts, and is then run behind it. An MDP
with a monitor attached is an MDP, so the result is as good for MDPs as the automaton behind it.
"""

from collections.abc import Iterator
from functools import cache, reduce

from lexjax.spec.automaton.alphabet import Alphabet, Mask, split
from lexjax.spec.automaton.graph import Graph, explore
from lexjax.spec.limits import Budget
from lexjax.spec.ltl.formula import PAST, Bounds, Formula

# Every past operator is a `since` over a window. For each, bit i says that its right operand held i steps before the
# coming one, and its left operand at every step between.
Ages = tuple[int, ...]


class Monitor:
    """Follows a formula's past operators. A *wide* letter is a letter with the verdicts on the outermost of them."""

    def __init__(self, formula: Formula, alphabet: Alphabet) -> None:
        self._alphabet, self._budget = alphabet, Budget(len(alphabet.letters))
        self._texts = {part: str(part) for part in formula.parts() if part.operator in PAST}
        self._operators = {text: part for part, text in sorted(self._texts.items(), key=lambda item: item[0].depth)}
        self._outermost = list(dict.fromkeys(map(self._texts.__getitem__, _outermost(formula))))
        self._blocks: dict[tuple[bool, ...], Mask] = {}  # the letters that can come with each tuple of verdicts
        self._steps: dict[Ages, list[tuple[Ages, tuple[bool, ...], Mask]]] = {}
        self._start = (0,) * len(self._operators)
        explore(self._start, lambda ages: [(after, False, mask) for after, _, mask in self._step(ages)])
        self._offsets = {verdicts: index * len(alphabet.letters) for index, verdicts in enumerate(self._blocks)}
        self.num_letters = len(self._blocks) * len(alphabet.letters)
        Budget(self.num_letters).keep_letters(len(self._blocks))
        self.everything: Mask = sum(mask << self._offsets[verdicts] for verdicts, mask in self._blocks.items())

    def holds(self, part: Formula) -> Mask:
        """The wide letters on which a label, or an outermost past subformula, holds."""
        self._budget.spend(len(self._blocks) * (1 + self.num_letters // 8192))
        if part.operator == "label":
            blocks = {verdicts: mask & self._alphabet.having[part.name] for verdicts, mask in self._blocks.items()}
        else:
            index = self._outermost.index(self._texts[part])
            blocks = {verdicts: mask for verdicts, mask in self._blocks.items() if verdicts[index]}
        return sum(mask << self._offsets[verdicts] for verdicts, mask in blocks.items())

    def feed(self, graph: Graph) -> Graph:
        """The monitor followed by an automaton over wide letters, as one automaton over letters."""
        everything = self._alphabet.everything

        @cache
        def row(state: int, verdicts: tuple[bool, ...]) -> list[tuple[int, bool, Mask]]:
            self._budget.spend(len(graph.rows[state]) * (1 + self.num_letters // 8192))
            edges = [(*edge, wide >> self._offsets[verdicts] & everything) for edge, wide in graph.rows[state].items()]
            return [edge for edge in edges if edge[2]]

        def edges(pair: tuple[Ages, int]) -> Iterator[tuple[tuple[Ages, int], bool, Mask]]:
            for after, verdicts, letters in self._steps[pair[0]]:
                self._budget.keep_letters(2 + 2 * len(row(pair[1], verdicts)))
                for target, mark, mask in row(pair[1], verdicts):
                    if mask & letters:
                        yield (after, target), mark, mask & letters

        return explore((self._start, 0), edges, lambda pair: [(pair[0], q) for q in graph.jumps[pair[1]]])[0]

    def _step(self, ages: Ages) -> list[tuple[Ages, tuple[bool, ...], Mask]]:
        """The next state and the verdicts, for each set of letters that leads to them."""
        everything = self._alphabet.everything
        truth: dict[str, Mask] = {}
        outcomes: dict[tuple[int, ...], Mask] = {(): everything}
        for (text, part), before in zip(self._operators.items(), ages, strict=True):
            *lefts, right = (self._evaluate(operand, truth) for operand in part.operands)
            left, flip = lefts[0] if lefts else everything, everything if part.operator == "H" else 0
            window = part.bounds or ((1, 1) if part.operator == "Y" else (0, None))
            cases: dict[int, Mask] = {}
            truth[text] = flip  # H a is !O !a.
            for kept, left_letters in ((before, left), (0, everything ^ left)):
                for new, right_letters in ((1, right ^ flip), (0, everything ^ right ^ flip)):
                    mask, after = left_letters & right_letters, _age(kept | new, window)
                    cases[after] = cases.get(after, 0) | mask
                    truth[text] ^= mask if (kept | new) >> window[0] else 0
            outcomes = split(outcomes, cases, self._budget)
        for text in self._outermost:
            outcomes = split(outcomes, {1: truth[text], 0: everything ^ truth[text]}, self._budget)
        self._steps[ages] = [(key[: len(ages)], tuple(map(bool, key[len(ages) :])), m) for key, m in outcomes.items()]
        for _, verdicts, mask in self._steps[ages]:
            self._blocks[verdicts] = self._blocks.get(verdicts, 0) | mask
        return self._steps[ages]

    def _evaluate(self, part: Formula, truth: dict[str, Mask]) -> Mask:
        """The letters on which a part holds now, given those of the past operators in it."""
        everything = self._alphabet.everything
        self._budget.spend_on_letters(3)
        if part.operator in PAST:
            return truth[self._texts[part]]
        masks = [self._evaluate(operand, truth) for operand in part.operands]
        match part.operator:
            case "label":
                return self._alphabet.having[part.name]
            case "&" | "true":
                return reduce(int.__and__, masks, everything)
            case "|" | "false":
                return reduce(int.__or__, masks, 0)
            case "->":
                return everything ^ masks[0] | masks[1]
        return reduce(int.__xor__, masks, 0 if part.operator == "xor" else everything)  # also ! and <->


def _age(ages: int, window: Bounds) -> int:
    """The ages a step later. Of those in the window only the youngest matters, since it stays there longest."""
    first, last = window
    early, ripe = ages << 1 & (1 << first) - 1, ages << 1 >> first
    youngest = (min(ripe, 1) if last is None else ripe & -ripe) << first
    return early | (youngest if last is None or youngest <= 1 << last else 0)


def _outermost(formula: Formula) -> Iterator[Formula]:
    if formula.operator in PAST:
        yield formula
    else:
        for operand in formula.operands:
            yield from _outermost(operand)
