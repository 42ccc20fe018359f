"""The letters that an automaton reads. A set of letters is a Python integer with one bit for each: a `Mask`."""

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax._util.text import normal
from lexjax.spec.limits import MAX_FREE_LABELS, MAX_LABELS, Budget

Mask = int
Case = TypeVar("Case")


class Alphabet:
    """Some subsets of `labels`, in a fixed order."""

    def __init__(self, labels: Sequence[str], letters: Sequence[frozenset[str]]) -> None:
        self.labels, self.letters = tuple(labels), tuple(letters)
        self.everything: Mask = (1 << len(letters)) - 1
        self.having: dict[str, Mask] = {name: to_mask([name in letter for letter in letters]) for name in labels}

    def columns(self, mask: Mask) -> NDArray[np.bool_]:
        """A set of letters as a row of truth values."""
        packed = np.frombuffer(mask.to_bytes((len(self.letters) + 7) // 8, "little"), np.uint8)
        return np.unpackbits(packed, count=len(self.letters), bitorder="little").view(np.bool_)


def to_mask(columns: Sequence[bool] | NDArray[np.bool_]) -> Mask:
    """A row of truth values as a set of letters."""
    return int.from_bytes(np.packbits(columns, bitorder="little").tobytes(), "little")


def split(
    parts: Mapping[tuple[Case, ...], Mask], cases: Mapping[Case, Mask], budget: Budget
) -> dict[tuple[Case, ...], Mask]:
    """Cut each set of letters by `cases`, and add the case to its key."""
    budget.spend_on_letters(len(parts) * len(cases))
    pieces = {(*key, case): both for key, old in parts.items() for case, new in cases.items() if (both := old & new)}
    budget.keep_letters(2 * len(pieces))
    return pieces


def as_names(value: Iterable[str], what: str) -> tuple[str, ...]:
    """Refuse anything but a collection of names. One name alone would be read letter by letter."""
    if not isinstance(value, str) and isinstance(value, Iterable):
        names = tuple(value)
        if all(isinstance(name, str) for name in names):
            return names
    raise InputError(f"{what} is {reprlib.repr(value)}. Give a collection of names, such as {{'a', 'b'}}.")


def make_alphabet(mentioned: Iterable[str], label_sets: Iterable[frozenset[str]] | None) -> Alphabet:
    """What `label_sets` show of the mentioned labels, or all their subsets. Letters are in binary counting order."""
    labels = sorted(set(mentioned))
    if label_sets is None:
        if len(labels) > MAX_FREE_LABELS:
            raise InputError(
                f"There are {len(labels)} labels, and the limit is {MAX_FREE_LABELS} when any may hold together. "
                "Compiling against an environment's table (lexjax.make_problem, or `label_sets`) lifts the limit."
            )
        letters = [frozenset[str]()]
        for name in labels:
            letters += [letter | {name} for letter in letters]
        return Alphabet(labels, letters)
    if len(labels) > MAX_LABELS:
        raise InputError(f"There are {len(labels):,} labels, and the limit is {MAX_LABELS:,}. Merge some.")
    weights = {name: 1 << bit for bit, name in enumerate(labels)}
    own = {normal(name): name for name in labels}
    shown = {frozenset(own[name] for name in map(normal, label_set) if name in own) for label_set in label_sets}
    if not shown:
        raise InputError("`label_sets` is empty. Give at least one set of labels, or None for all of them.")
    return Alphabet(labels, sorted(shown, key=lambda letter: sum(weights[name] for name in letter)))
