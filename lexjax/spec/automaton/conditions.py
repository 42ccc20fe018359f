"""Sets of letters as short sums of products of labels, for the edges of a file or a drawing."""

from collections.abc import Iterator

import numpy as np

from lexjax.spec.automaton.alphabet import Mask, to_mask
from lexjax.spec.automaton.transitions import Transitions
from lexjax.spec.limits import MAX_FREE_LABELS

Cube = tuple[tuple[int, bool], ...]  # a conjunction: the number of each label in it, and whether that holds


class Conditions:
    """Describes an automaton's edges. Unless `exact`, a condition may also fit label sets that it never reads."""

    def __init__(self, automaton: Transitions, exact: bool) -> None:
        self._automaton, self._exact = automaton, exact
        bits = {name: 1 << bit for bit, name in enumerate(automaton.labels)}
        self._codes = np.array([sum(map(bits.__getitem__, letter)) for letter in automaton.letters], object)

    def edges(self, state: int) -> Iterator[tuple[int, bool, list[Cube]]]:
        """The target, the mark and the condition of each edge that does not end in the sink."""
        keys = 2 * self._automaton.next[state] + self._automaton.accepting[state]
        for key in np.unique(keys).tolist():
            if not self._automaton.sink[key // 2]:
                on, off = (self._codes[which].tolist() for which in (keys == key, keys != key))
                yield key // 2, bool(key % 2), self._cubes(on, off)

    def _cubes(self, on: list[int], off: list[int]) -> list[Cube]:
        """Letters are numbers with a bit for each label."""
        size = len(self._automaton.labels)
        if size <= MAX_FREE_LABELS:
            lower, upper = np.zeros(1 << size, np.bool_), np.ones(1 << size, np.bool_)
            lower[on], upper[off] = True, False
            return _cover(to_mask(lower), to_mask(lower if self._exact else upper), size)[0]
        # A truth table would be too large, but the letters are an environment's few.
        if self._exact:
            return [tuple((bit, bool(code >> bit & 1)) for bit in range(size)) for code in on]
        sides = [list(dict.fromkeys(_telling(code, others) for code in own)) for own, others in ((on, off), (off, on))]
        if all(len(cube) == 1 for cube in sides[1]) and len(sides[1]) < len(sides[0]):
            return [tuple((bit, not holds) for ((bit, holds),) in sides[1])]
        return sides[0]


def _telling(code: int, others: list[int]) -> Cube:
    """A few literals that tell one letter from all the others, with labels that hold where possible."""
    literals: list[tuple[int, bool]] = []
    while others:
        differing = code & ~others[0] or code ^ others[0]
        bit = differing.bit_length() - 1
        literals.append((bit, bool(code >> bit & 1)))
        others = [other for other in others if not (other ^ code) >> bit & 1]
    return tuple(sorted(literals))


def _cover(lower: Mask, upper: Mask, num_labels: int) -> tuple[list[Cube], Mask]:
    """Minato and Morreale's irredundant sum of products between two truth tables, and its own truth table."""
    if not lower:
        return [], 0
    if upper.bit_count() == 1 << num_labels:
        return [()], upper
    label = num_labels - 1
    half = 1 << label
    (lower_on, lower_off), (upper_on, upper_off) = ((f >> half, f & (1 << half) - 1) for f in (lower, upper))
    off_cubes, off = _cover(lower_off & ~upper_on, upper_off, label)
    on_cubes, on = _cover(lower_on & ~upper_off, upper_on, label)
    cubes, both = _cover(lower_off & ~off | lower_on & ~on, upper_off & upper_on, label)
    cubes = cubes + [(*cube, (label, False)) for cube in off_cubes] + [(*cube, (label, True)) for cube in on_cubes]
    return cubes, (on | both) << half | off | both
