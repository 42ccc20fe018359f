"""The one place that reads CSV files, as people and spreadsheets save them.

Axes: N rows of a block.
"""

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax._util.text import normal, read_lines

_BLOCK = 1024  # rows in memory at once; more would leave the cache
_HEAD = 50  # lines that are searched for the header
_NOT_TEXT = (".xlsx", ".xls", ".ods", ".numbers", ".parquet", ".npz", ".gz", ".zip")
_FLAGS = {  # with the words of spreadsheets in other languages
    word: value
    for value, words in (
        (True, "1 1.0 true t yes y wahr vrai vero verdadero verdadeiro waar sant prawda истина"),
        (False, "0 0.0 false f no n falsch faux falso onwaar falskt fałsz ложь"),
    )
    for word in words.split()
}
_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d")
_THOUSANDS = re.compile(r"\s*[-+−]?[1-9]\d{0,2},\d{3}\s*")


@contextmanager
def open_sheet(path: str | os.PathLike[str], expect: Iterable[str] = ()) -> Iterator["Sheet"]:
    """Open a CSV file of any size. The column names in `expect` tell its header from the rows above it."""
    name = os.fspath(path)
    if name.lower().endswith(_NOT_TEXT):
        raise InputError(f"{name} is not a CSV file. Save it as one.")
    with closing(read_lines(path)) as lines:
        yield Sheet(name, lines, expect)


def find_column(names: list[str], name: str, owner: str) -> int | None:
    """The position of a column. Unless one has the very name, case and the marks between words are ignored."""
    found = [place for place, other in enumerate(names) if other == name]
    found = found or [place for place, other in enumerate(names) if other and _folded(other) == _folded(name)]
    if len(found) > 1:
        raise InputError(f"{owner} has two columns for {name!r}. Keep one.")
    return found[0] if found else None


def read_flag(text: str) -> bool | None:
    """What a word for true or false means, or None if it is neither."""
    return _FLAGS.get(text.strip().casefold().replace(",", "."))


def is_number(text: str) -> bool:
    """Whether a cell is a finite number, with either decimal mark."""
    return math.isfinite(_number_or_nan(text.replace(",", ".").replace("−", "-")))


class Sheet:
    """A CSV file whose header has been read."""

    def __init__(self, path: str, lines: Iterator[str], expect: Iterable[str]) -> None:
        head = list(islice(lines, _HEAD))
        self.path = path
        self.delimiter, self._above, self._header = _find_header(path, head, set(map(_folded, expect)))
        self.names = [normal(cell.strip()) for cell in self._header]
        self.names[0] = self.names[0].removeprefix("# ")  # as numpy.savetxt writes it
        self.decimal_marks: dict[str, str] = {}  # where each was first met
        self._lines = chain(head[self._above :], lines)

    def find(self, name: str) -> int | None:
        """The position of a column, if there is one."""
        return find_column(self.names, name, self.path)

    def plain(self, cell: str) -> str:
        """A cell as Python would spell it: `true`, `false`, or with a decimal point where its comma can only be one."""
        if cell.isalpha() and (flag := read_flag(cell)) is not None:
            return str(flag).lower()
        return cell if self.delimiter == "," and _THOUSANDS.fullmatch(cell) else cell.replace(",", ".")

    def blocks(self) -> Iterator["Rows"]:
        """The rows below the header, a block at a time."""
        rows = self._rows()
        while block := list(islice(rows, _BLOCK)):
            lines, cells = zip(*block, strict=True)
            yield Rows(self, np.array(lines), list(zip(*cells, strict=True)))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        # The added line comes back as a row of its own unless a quote was left open.
        reader = csv.reader(chain(self._lines, ["\n"]), delimiter=self.delimiter, skipinitialspace=True)
        width, first, above = len(self.names), self._header[0], self._above
        doubtful = {"", first, "\ufeff" + first, "```"}  # blank rows, the header of a joined file, a code fence
        line = after = above + 1
        row: list[str] = []
        try:
            for row in reader:
                line, after = after, above + reader.line_num + 1
                if len(row) == width and row[0].strip() not in doubtful:
                    yield line, row
                elif cells := self._fit(row, line):
                    yield line, cells
        except csv.Error as error:
            raise InputError(f"{self.path}, line {after}, is not CSV: {error}. Check its quotes.") from None
        if row:
            raise InputError(f"{self.path}, line {line}, has a quote that is never closed. Close it.")

    def _fit(self, row: list[str], line: int) -> list[str]:
        """An irregular row at the header's width, or nothing if it holds no data."""
        cells = _trimmed(row)
        if not cells or cells == ["```"] or [cells[0].lstrip("\ufeff"), *cells[1:]] == self._header:
            return []
        if len(cells) > len(self.names):
            hint = " If a cell holds a comma, put it in quotes." if self.delimiter == "," else ""
            raise InputError(
                f"{self.path}, line {line}, has a value in a column with no name. Name it in the header.{hint}"
            )
        return cells + [""] * (len(self.names) - len(cells))


@dataclass(frozen=True)
class Rows:
    """Some rows of a sheet. Each method reads one column, given by its position."""

    sheet: Sheet
    lines: NDArray[np.int64]  # [N] in the file, from 1
    cells: list[tuple[str, ...]]  # by column

    def texts(self, column: int) -> list[str]:
        """[N] the cells, without the blanks around them."""
        return [normal(cell.strip()) for cell in self.cells[column]]

    def flags(self, column: int, empty: bool | None = None) -> NDArray[np.bool_]:
        """[N] true or false. An empty cell is refused, unless `empty` says what it means."""
        cells = self.cells[column]
        meanings = {cell: read_flag(cell) if cell.strip() else empty for cell in dict.fromkeys(cells)}
        for cell, meaning in meanings.items():
            if meaning is None:
                raise self.refusal(cells.index(cell), column, "Write true or false, or 1 or 0.")
        return np.fromiter(map(meanings.__getitem__, cells), bool, len(cells))

    def numbers(self, column: int) -> NDArray[np.float64]:
        """[N] finite numbers."""
        cells = self.cells[column]
        joined = "".join(cells)
        plain = (
            [cell.replace(",", ".").replace("−", "-") for cell in cells] if "," in joined or "−" in joined else cells
        )
        try:
            numbers = np.array(plain, np.float64)
        except ValueError:
            numbers = np.array([_number_or_nan(cell) for cell in plain])
        if not (finite := np.isfinite(numbers)).all():
            fix = "Write a finite number, such as -1250.5, with no unit and no mark between thousands."
            raise self.refusal(int(finite.argmin()), column, fix)
        for mark in ".,":
            if mark in joined and mark not in self.sheet.decimal_marks:
                self._adopt(mark, column)
        return numbers

    def refusal(self, row: int, column: int, fix: str) -> InputError:
        """The error for a cell."""
        cell = self.cells[column][row].strip()
        what = repr(cell[:60]) if cell else "nothing"
        return InputError(
            f"{self.sheet.path}, line {self.lines[row]}, has {what} as `{self.sheet.names[column]}`. {fix}"
        )

    def _adopt(self, mark: str, column: int) -> None:
        """Take a mark for the file's decimal one, unless it could be the one between thousands."""
        cells, marks = self.cells[column], self.sheet.decimal_marks
        rows = [row for row, cell in enumerate(cells) if mark in cell]
        if marks:
            fix = f"Yet {next(iter(marks.values()))}. Use one decimal mark, and none between thousands."
            raise self.refusal(rows[0], column, fix)
        # Spreadsheets that part cells with a semicolon write decimals with a comma.
        if self.sheet.delimiter != ";" and all(_THOUSANDS.fullmatch(cells[row]) for row in rows):
            raise self.refusal(rows[0], column, "Its comma could mark thousands or decimals. Drop it, or use a point.")
        marks[mark] = f"line {self.lines[rows[0]]} has {cells[rows[0]].strip()!r}"


def _find_header(path: str, head: list[str], expected: set[str]) -> tuple[str, int, list[str]]:
    """The delimiter, the header's line and its cells: the row with most expected names, or else the widest of words."""
    hint = re.fullmatch(r'"?sep=(.)"?[,;\s]*', head[0], re.IGNORECASE) if head else None
    best, found = (-1, False, 0), None
    for delimiter in hint[1] if hint else ";\t,| ":
        for number, line in enumerate(head[bool(hint) :], 1 + bool(hint)):
            cells = _trimmed(
                next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True))
            )
            known = len(expected & set(map(_folded, cells)))
            if not cells or cells[0].startswith("```") or (delimiter in "| " and known < 2 and not hint):
                continue
            rank = (known, not any(map(_NUMBER.match, cells)), sum(map(bool, cells)))
            if rank > best:
                best, found = rank, (delimiter, number, cells)
            if not known and not expected and _NUMBER.match(cells[0]):  # The data have begun.
                break
    if found is None:
        raise InputError(f"{path} is empty. Give the names of the columns in its first row, and the data below.")
    return found


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _folded(name: str) -> str:
    return re.sub(r"^# |[\s_-]", "", normal(name).casefold())


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
