"""The one place that reads CSV files, as people and spreadsheets save them.

Axes: N rows of a block.
"""

import csv
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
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
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[.,'’_\s])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d*)?")
_UNGROUPED = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
_OTHER_MARK = {".": ",", ",": "."}
_ASCII = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")


@contextmanager
def open_csv(path: str | os.PathLike[str], expect: Iterable[str] = ()) -> Iterator["CsvFile"]:
    """Open a CSV file of any size. The column names in `expect` tell its header from the rows above it."""
    name = os.fspath(path)
    if name.lower().endswith(_NOT_TEXT):
        raise InputError(f"{name} is not a CSV file. Save it as one.")
    with closing(read_lines(path)) as lines:
        yield CsvFile(name, lines, expect)


def find_column(names: list[str], name: str, owner: str) -> int | None:
    """The position of a column. Unless one has the very name, case and the marks between words are ignored."""
    found = [place for place, other in enumerate(names) if other == name]
    found = found or [place for place, other in enumerate(names) if other and _folded(other) == _folded(name)]
    if len(found) > 1:
        raise InputError(f"{owner} has two columns for {name!r}. Keep one.")
    return found[0] if found else None


def read_flag(text: str) -> bool | None:
    """What a word for true or false means, or None if it is neither."""
    return _FLAGS.get(re.sub(r"^np\.(\w+)_$", r"\1", text.strip()).casefold().replace(",", "."))


def is_number(text: str) -> bool:
    """Whether a cell is a finite number, with either decimal mark. `11_1` is a name, though Python reads it as 111."""
    return "_" not in text and math.isfinite(_number_or_nan(text.replace(",", ".").replace("−", "-")))


def spell_number(cell: str, decimal_mark: str = "") -> tuple[str, str] | None:
    """A number as Python spells it, and the decimal mark that the cell implies, if any. None if it is no number.

    `1,200` and `1.200` are numbers only if `decimal_mark` is given.
    """
    text = _ascii(cell)
    if found := _AMBIGUOUS.fullmatch(text):
        return (text.replace(found[1], "." * (found[1] == decimal_mark)), decimal_mark) if decimal_mark else None
    implied = ""
    if found := _GROUPED.fullmatch(text):
        text, implied = text.replace(found["group"], ""), _OTHER_MARK.get(found["group"], "")
    if not _UNGROUPED.fullmatch(text):
        return None
    return text.replace(",", "."), "," if "," in text else "." if "." in text else implied


class CsvFile:
    """A CSV file whose header has been read."""

    def __init__(self, path: str, lines: Iterator[str], expect: Iterable[str]) -> None:
        head = list(islice(lines, _HEAD))
        self.path, self._expect, self._searched = path, tuple(expect), False
        self.delimiter, self._above, self._header = _find_header(path, head, set(map(_folded, self._expect)))
        self.names = [normal(cell.strip()) for cell in self._header]
        self.names[0] = self.names[0].removeprefix("# ")  # as numpy.savetxt writes it
        self.decimal_mark, self.first_decimal = "", ""  # once a cell has shown the mark; and that cell, for a message
        self._lines = chain(head[self._above :], lines)

    def find(self, name: str) -> int | None:
        """The position of a column, if there is one."""
        return find_column(self.names, name, self.path)

    def find_decimal_mark(self, column: int) -> str:
        """Read ahead for a cell that leaves no doubt of the mark, in `column` or else beside it. A pipe cannot."""
        if not self._searched and os.path.isfile(self.path):
            with closing(read_lines(self.path)) as lines, warnings.catch_warnings(action="ignore"):
                for rows in CsvFile(self.path, lines, self._expect).blocks():
                    for place in (column, *range(len(self.names))):
                        if shown := rows.shown_mark(place):
                            self.decimal_mark, self.first_decimal = shown
                            return self.decimal_mark
        self._searched = True
        return ""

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
        irregular = {"", first, "\ufeff" + first, "```"}  # blank rows, the header of a joined file, a code fence
        line = after = above + 1
        row: list[str] = []
        try:
            for row in reader:
                line, after = after, above + reader.line_num + 1
                if len(row) == width and row[0].strip() not in irregular:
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
    """Some rows of a file. Each method reads one column, given by its position."""

    file: CsvFile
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
        """[N] finite numbers, with the file's one decimal mark."""
        cells, mark = self.cells[column], self.file.decimal_mark
        joined = "".join(cells)
        if not any(other in joined for other in "_" + _OTHER_MARK.get(mark, ".,")):  # the quick way
            with suppress(ValueError):
                numbers = np.array([cell.replace(",", ".") for cell in cells] if "," in joined else cells, np.float64)
                if np.isfinite(numbers).all():
                    return numbers
        read = self._spelt(column)
        for cell, number in read.items():
            if number is None or not math.isfinite(float(number[0])):
                raise self.refusal(cells.index(cell), column, "Write a finite number, such as -1250.5, with no unit.")
            if number[1] and self.file.decimal_mark not in ("", number[1]):
                fix = f"Yet {self.file.first_decimal}. Use one decimal mark."
                raise self.refusal(cells.index(cell), column, fix)
        return np.array([number[0] for cell in cells if (number := read[cell])], np.float64)

    def plain(self, column: int) -> list[str]:
        """[N] the cells, with numbers, `true` and `false` as Python would spell them."""
        read = {cell: number[0] for cell, number in self._spelt(column).items() if number}
        for cell in self.cells[column]:
            if cell.strip().isalpha() and (flag := read_flag(cell)) is not None:
                read[cell] = str(flag).lower()
        return [read.get(cell, text) for cell, text in zip(self.cells[column], self.texts(column), strict=True)]

    def shown_mark(self, column: int) -> tuple[str, str] | None:
        """The decimal mark of the first cell that leaves no doubt of it, and words that point to that cell."""
        for cell in dict.fromkeys(self.cells[column]):
            if (number := spell_number(cell)) and number[1]:
                return number[1], f"line {self.lines[self.cells[column].index(cell)]} has {cell.strip()!r}"
        return None

    def refusal(self, row: int, column: int, fix: str) -> InputError:
        """The error for a cell."""
        cell = self.cells[column][row].strip()
        what = repr(cell[:60]) if cell else "nothing"
        return InputError(f"{self.file.path}, line {self.lines[row]}, has {what} as `{self.file.names[column]}`. {fix}")

    def _spelt(self, column: int) -> dict[str, tuple[str, str] | None]:
        """`spell_number` of each distinct cell. If the file never shows its mark, its delimiter may vouch for one."""
        file, cells = self.file, self.cells[column]
        if not file.decimal_mark and (shown := self.shown_mark(column)):
            file.decimal_mark, file.first_decimal = shown
        usual = "," if file.delimiter == ";" else "."
        unsure = [found for cell in cells if (found := _AMBIGUOUS.fullmatch(_ascii(cell)))]
        if unsure and not file.decimal_mark and not file.find_decimal_mark(column):
            # Tabs go with either mark. Whoever pads decimals with zeros would write 950.000, not 950.
            bare = file.delimiter == "\t" and any(cell.strip().lstrip("-−").isdigit() for cell in cells)
            if found := next((each for each in unsure if each[1] != usual or (bare and each[0][-1] == "0")), None):
                raise self.refusal(
                    list(map(_ascii, cells)).index(found[0]),
                    column,
                    f"Its {'point' if found[1] == '.' else 'comma'} could mark thousands or decimals, and no other "
                    f"cell tells which. Write {found[0].replace(found[1], '')} or {found[0]}0.",
                )
        return {cell: spell_number(cell, file.decimal_mark or usual) for cell in dict.fromkeys(cells)}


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


def _ascii(cell: str) -> str:
    """Without blanks around it, a typeset minus, or full-width digits and marks."""
    return cell.strip().translate(_ASCII)
