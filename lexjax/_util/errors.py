"""How lexjax refuses bad input."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the cause, the place and the fix."""


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put the place in front of any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}") from None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or else lists some."""
    names = sorted(known)
    folded = {other.casefold(): other for other in names}
    if nearest := difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5):
        return f"Did you mean {folded[nearest[0]]!r}?"
    if not names:
        return "There are none."
    return f"Choose from {', '.join(map(repr, names[:12]))}{', ...' if len(names) > 12 else '.'}"
