"""Keeping users' text as text: in a terminal, in columns and in a CSV file."""

import re
import unicodedata
from collections.abc import Sequence

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")  # With those that reorder text.


def harmless(text: str) -> str:
    """The text with its control characters spelt out."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def columns(rows: Sequence[Sequence[str]], left: int = 1, numbers: int | None = None) -> str:
    """A table whose first `left` columns are text. The next `numbers`, by default all, are aligned to the right."""
    cells = [[harmless(cell).replace("\n", " ").replace("\t", " ") for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    right = range(len(widths))[left:][:numbers]

    def padded(place: int, cell: str) -> str:
        gap = " " * (widths[place] - _width(cell))
        return gap + cell if place in right else cell + gap

    return "\n".join("  ".join(padded(place, cell) for place, cell in enumerate(row)).rstrip() for row in cells)


def csv_text(value: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Quoting is left to the CSV writer."""
    # Spreadsheets skip leading blanks, and some read full-width signs as the plain ones.
    first = unicodedata.normalize("NFKC", value).lstrip()[:1]
    return f"'{value}" if first in ("=", "+", "-", "@") or value[:1] in ("\t", "\r", "\n") else value


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
