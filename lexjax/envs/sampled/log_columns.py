"""Recorded steps as checked arrays, from a CSV file, a data frame or arrays.

Axes: N rows, D coordinates of an observation, R rewards.
"""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.csv_reader import Rows, find_column, is_number, open_csv, read_flag, spell_number
from lexjax._util.errors import InputError, suggest
from lexjax._util.text import normal
from lexjax.envs.sampled.log_forms import OPTIONAL, PLURALS, REQUIRED, as_columns, find_columns, find_rewards

_BLOCK = 2**18  # rows of an array that are converted at once
_WRAPPING = re.compile(r"np\.\w+(?=\()|(?:[aA]rray|tensor)(?=\()|dtype=[\w.]+|[()\[\],]")  # as Python prints arrays
_TRUTH = re.compile(r"\b(?:np\.)?(True|False)_?\b")
_NUMPY_SCALAR = re.compile(r"np\.(?:\w+\([^()]*\)|True_|False_)")


@dataclass(frozen=True, eq=False)
class Log:
    """Steps in the order of their rows. An observation or action that is a name stands as its place in sorted order."""

    observation: NDArray[np.float64]  # [N, D]
    action: NDArray[np.int64]  # [N]
    reward: NDArray[np.float64]  # [N], or [N, R] for a vector or for named ones
    next_observation: NDArray[np.float64]  # [N, D]
    terminated: NDArray[np.bool_]  # [N]
    truncated: NDArray[np.bool_] | None  # [N]
    episode: NDArray[np.int32] | None  # [N] equal where the column is
    flags: dict[str, NDArray[np.bool_]]  # [N] each column that is a label
    observation_names: tuple[str, ...]  # empty: they are numbers
    action_names: tuple[str, ...]
    reward_names: tuple[str, ...]  # empty: there is one, or they go by position
    scalar: bool  # an observation is not a sequence
    lines: NDArray[np.int64]  # [N] in the file, or else the rows' own numbers
    file: str  # empty: there is none

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.file}, line {self.lines[row]}," if self.file else f"Row {self.lines[row]} of the log"

    def take(self, rows: NDArray[Any]) -> "Log":
        """The log of some of the rows."""

        def cut(item: Any) -> Any:
            if isinstance(item, dict):
                return {name: column[rows] for name, column in item.items()}
            return item[rows] if isinstance(item, np.ndarray) else item

        return replace(self, **{each.name: cut(getattr(self, each.name)) for each in fields(self)})


class _AreNames(Exception):
    """A column that was taken for numbers has two spellings of one, such as 007 and 7. Its argument is the column."""


def read_log(source: Any, flags: Sequence[str] | None, rewards: Mapping[str, str] | None) -> Log:
    """Read a log with the columns `flags`, or with None all others that hold true or false; and `rewards` by name."""
    is_file, named = isinstance(source, str | os.PathLike), set[int]()
    names, columns = ([], []) if is_file else as_columns(source)
    while True:
        try:
            if is_file:
                with open_csv(os.path.expanduser(source), (*REQUIRED, *OPTIONAL, *PLURALS)) as file:
                    return _collect(file.names, file.blocks(), flags, rewards, file.path, named)
            size = len(columns[0]) if columns else 0
            rows = (np.arange(first, min(first + _BLOCK, size)) for first in range(0, size, _BLOCK))
            return _collect(names, (_Arrays(names, columns, each) for each in rows), flags, rewards, "", named)
        except _AreNames as found:
            named.add(found.args[0])


def read_point(text: str) -> list[float] | None:
    """The coordinates in a number, or in a printed tuple or array, or None if the text is neither."""
    text = _WRAPPING.sub(" ", _TRUTH.sub(lambda truth: str(int(truth[1] == "True")), text)).replace("−", "-")
    try:
        return None if "_" in text else [float(word) for word in text.split()] or None
    except ValueError:
        return None


@dataclass(frozen=True)
class _Arrays:
    """Some rows of arrays, read like those of a CSV file."""

    names: list[str]
    columns: list[NDArray[Any]]
    lines: NDArray[np.int64]

    def cells(self, column: int) -> NDArray[Any]:
        return self.columns[column][self.lines[0] : self.lines[-1] + 1]

    def texts(self, column: int) -> list[str]:
        import pandas as pd

        cells = (cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in self.cells(column).tolist())
        return ["" if pd.isna(cell) is True else normal(str(cell).strip()) for cell in cells]

    def numbers(self, column: int) -> NDArray[np.float64]:
        cells = self._flat(column)
        if cells.dtype.kind not in "biuf":
            points = (read_point(number[0] if (number := spell_number(text)) else text) for text in self.texts(column))
            cells = np.array([point[0] if point and len(point) == 1 else np.nan for point in points])
        return _checked(self, column, cells.astype(np.float64), np.isfinite(cells), "Give a finite number.")

    def flags(self, column: int) -> NDArray[np.bool_]:
        cells = self._flat(column)
        if cells.dtype.kind not in "biuf":
            cells = np.array(list(map(read_flag, self.texts(column))), np.float64)
        return _checked(self, column, cells == 1, (cells == 0) | (cells == 1), "Give true or false, or 1 or 0.")

    def refusal(self, row: int, column: int, fix: str) -> InputError:
        cell = self.cells(column)[row : row + 1].tolist()[0]
        return InputError(f"Row {self.lines[row]} of the log has {repr(cell)[:60]} as `{self.names[column]}`. {fix}")

    def _flat(self, column: int) -> NDArray[Any]:
        cells = self.cells(column)
        if cells.size != len(cells):
            raise self.refusal(0, column, "Give one value a step.")
        return cells.ravel()


_Block = Rows | _Arrays


def _checked(block: _Block, column: int, values: NDArray[Any], fine: NDArray[np.bool_], fix: str) -> NDArray[Any]:
    if not fine.all():
        raise block.refusal(int(fine.argmin()), column, fix)
    return values


class _Points:
    """Reads cells that are all numbers, all sequences of one length, or all names. Most of the first ones decide."""

    def __init__(self, block: _Block, column: int, named: set[int]) -> None:
        self.column, self.codes = column, dict[str, int]()
        self.spellings: dict[float, str] = {}
        sample = block.texts(column)[:100] if not _is_numeric(block, column) else []
        printed = [text for text in sample if not is_number(text) and not text.isidentifier()]
        points = [point for text in printed if text[-1:] in ")]_" and (point := read_point(text))]
        if isinstance(block, _Arrays) and not sample:
            self.sequences, self.width = block.cells(column).ndim > 1, block.cells(column)[0].size
        else:
            self.sequences = 2 * len(points) > len(sample)
            self.width = int(np.median([len(point) for point in points])) if self.sequences else 1
        self.scalar = not self.sequences or (bool(sample) and all(map(_NUMPY_SCALAR.fullmatch, sample)))
        numbers = sum("_" not in text and bool(spell_number(text, ".")) for text in sample)
        self.named = column in named or (not self.sequences and 2 * numbers < len(sample))

    def read(self, block: _Block, column: int) -> NDArray[np.float64]:
        """[N, D] with a code for each name."""
        if self.named:
            texts = block.texts(column)
            if "" in texts:
                raise block.refusal(texts.index(""), column, "Give a name.")
            return _encode(texts, self.codes)[:, None].astype(np.float64)
        if not self.sequences:
            if not _is_numeric(block, column):
                self._check_spellings(block.cells[column] if isinstance(block, Rows) else block.texts(column))
            return block.numbers(column)[:, None]
        gap = [np.nan] * self.width
        if isinstance(block, _Arrays) and _is_numeric(block, column):
            points = block.cells(column).reshape(len(block.lines), -1).astype(np.float64)
        else:
            points = np.array([p if p and len(p) == self.width else gap for p in map(read_point, block.texts(column))])
        fine = np.isfinite(points).all(axis=1) & (points.shape[1] == self.width)
        return _checked(block, column, points, fine, f"Give {self.width} finite numbers, as in the other rows.")

    def _check_spellings(self, cells: Iterable[str]) -> None:
        """7 and 7.0 are one number, but 7 and 007, or 10 and 1e1, are two names."""
        for text in map(str.strip, set(cells)):
            if (
                text.isascii()
                and text.isalnum()
                and is_number(text)
                and self.spellings.setdefault(float(text), text) != text
            ):
                raise _AreNames(self.column)

    def finish(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn codes, which are in order of arrival, into places in sorted order."""
        if self.named:
            places = {name: place for place, name in enumerate(sorted(self.codes))}
            return np.array([places[name] for name in self.codes], np.float64)[points.astype(np.int64)]
        return points


def _is_numeric(block: _Block, column: int) -> bool:
    return isinstance(block, _Arrays) and block.cells(column).dtype.kind in "biuf"


def _encode(cells: Iterable[Any], codes: dict[Any, int]) -> NDArray[np.int32]:
    return np.array([codes.setdefault(cell, len(codes)) for cell in cells], np.int32)


def _collect(
    names: list[str],
    blocks: Iterable[_Block],
    flags: Sequence[str] | None,
    rewards: Mapping[str, str] | None,
    file: str,
    named: set[int],
) -> Log:
    owner = file or "The log"
    at = find_columns(names, owner)
    for name in flags or ():
        if name not in at and (column := find_column(names, name, owner)) is not None:
            at[name] = column
    paying = find_rewards(names, rewards, owner) if rewards or "reward" not in at else {}
    others = [name for column, name in enumerate(names) if name and column not in (*at.values(), *paying.values())]
    for name in (*REQUIRED, *(flags or ())):
        if name not in at and not (name == "reward" and paying):
            hint = f" Its other columns are {', '.join(map(repr, others[:12]))}." if others else ""
            near = suggest(name, others)
            raise InputError(
                f"{owner} has no column `{name}`. Add one, or rename one.{f' {near}' if '?' in near else hint}"
            )
    spare = [column for column, name in enumerate(names) if name in others and flags is None]

    pieces: dict[Any, list[NDArray[Any]]] = {}
    episodes: dict[Any, int] = {}
    for block in blocks:
        if not pieces:
            states, actions = _Points(block, at["observation"], named), _Points(block, at["action"], named)
            vector = None if paying else _Points(block, at["reward"], set())
            if actions.width != 1:
                raise block.refusal(0, at["action"], "Give one whole number, or a name.")
            guessed: dict[str, int] = {}
            for column in filter(partial(_begins_with_flag, block), spare):
                if guessed.setdefault(names[column], column) != column:
                    raise InputError(f"{owner} has two columns for {names[column]!r}. Keep one, or rename one.")
        action = actions.read(block, at["action"])[:, 0]
        whole = (action == np.round(action)) & (np.abs(action) < 2**31)
        if vector is None:
            paid = np.column_stack([block.numbers(column) for column in paying.values()])
        else:
            paid = vector.read(block, at["reward"]) if vector.width > 1 else block.numbers(at["reward"])
        piece: dict[Any, NDArray[Any]] = {
            "observation": states.read(block, at["observation"]),
            "action": _checked(block, at["action"], action, whole, "Give a whole number, or a name."),
            "reward": paid,
            "next_observation": states.read(block, at["next_observation"]),
            "lines": block.lines,
        }
        piece |= {name: block.flags(at[name]) for name in ("terminated", "truncated") if name in at}
        if "episode" in at:
            piece["episode"] = _read_episodes(block, at["episode"], episodes)
        piece |= {("flag", name): block.flags(at[name]) for name in flags or ()}
        for name, column in list(guessed.items()):
            try:
                piece["flag", name] = block.flags(column)
            except InputError as error:
                del guessed[name]
                if not _is_numeric(block, column) and not all(map(is_number, block.texts(column))):
                    warnings.warn(f"The column {name!r} is not taken for a label. {error}", stacklevel=4)
        for key, values in piece.items():
            pieces.setdefault(key, []).append(values)
    if not pieces:
        raise InputError(f"{owner} has no steps. Give one a row.")
    for codes in (states.codes, actions.codes, episodes):
        _warn_of_look_alikes([name for name in codes if isinstance(name, str)], owner)

    def joined(key: Any) -> Any:
        return np.concatenate(pieces.pop(key)) if key in pieces else None

    return Log(
        observation=states.finish(joined("observation")),
        action=actions.finish(joined("action")).astype(np.int64),
        reward=joined("reward"),
        next_observation=states.finish(joined("next_observation")),
        terminated=joined("terminated"),
        truncated=joined("truncated"),
        episode=joined("episode"),
        flags={name: joined(("flag", name)) for name in dict.fromkeys(flags or guessed)},
        observation_names=tuple(sorted(states.codes)),
        action_names=tuple(sorted(actions.codes)),
        reward_names=tuple(paying),
        scalar=states.scalar,
        lines=joined("lines"),
        file=file,
    )


def _warn_of_look_alikes(names: list[str], owner: str) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)) != name:
            warnings.warn(f"{owner} has both {other!r} and {name!r}. They are taken for two things.", stacklevel=5)
            return


def _begins_with_flag(block: _Block, column: int) -> bool:
    if isinstance(block, _Arrays):
        block = _Arrays(block.names, block.columns, block.lines[:1])
    return read_flag(block.texts(column)[0]) is not None


def _read_episodes(block: _Block, column: int, codes: dict[Any, int]) -> NDArray[np.int32]:
    if isinstance(block, _Arrays) and _is_numeric(block, column):
        block.numbers(column)  # This checks them, but would round those past 2^53.
        distinct, which = np.unique(block.cells(column).ravel(), return_inverse=True)
        return _encode(distinct.tolist(), codes)[which]
    texts = block.texts(column)
    if "" in texts:
        raise block.refusal(texts.index(""), column, "Give the episode in every row.")
    return _encode(texts, codes)
