"""Atoms that are expressions over a model's variables, such as `k=2`. Each becomes a label named by its text."""

import re
from collections.abc import Collection
from typing import Protocol

from lexjax._util.errors import InputError

_SUM = r"-?[\w.]++(?:\s*[-+*/]\s*[\w.]++)*+"
_COMPARISON = re.compile(rf"(?![FGX]+\b){_SUM}\s*(?:[<>!]?=|[<>])\s*{_SUM}")


class Words(Protocol):
    """What reads a model's expressions. Each method gives what it read at `start` and where that ends, or None."""

    def atom(self, text: str, start: int, bare: bool = False) -> tuple[str, int] | None:
        """The name of a condition. A name that is also a label is taken only if `bare`."""

    def whole(self, text: str, start: int) -> tuple[int, int] | None:
        """The value of a constant."""


class Comparisons:
    """With no model, a plain comparison stands for the label of that name: a column of a trace, say."""

    def __init__(self, labels: Collection[str] | None) -> None:
        self._labels = None if labels is None else {"".join(name.split()): name for name in labels}

    def atom(self, text: str, start: int, bare: bool = False) -> tuple[str, int] | None:
        if not (match := _COMPARISON.match(text, start)):
            return None
        name = "".join(match[0].split())
        if self._labels is not None and name not in self._labels:
            raise InputError(
                f"`{name[:80]}` compares values, which only a PRISM model has. Give the states in which it holds a "
                "label, and use that."
            )
        return name if self._labels is None else self._labels[name], match.end()

    def whole(self, text: str, start: int) -> None:
        return None


def is_expression(words: Words, name: str) -> bool:
    """Whether a quoted name is all one condition. That is how a formula shows one, so it has to read back."""
    if isinstance(words, Comparisons):
        return False
    found = words.atom(f"({name})", 0, bare=True)
    return found is not None and found[1] == len(name) + 2
