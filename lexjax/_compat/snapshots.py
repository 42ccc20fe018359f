"""Reading the names and tables in pickles of version 0.1.0, which call what is here as `lexjax.host`."""

import pickle
import zlib
from dataclasses import dataclass, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from lexjax._util.snapshot import Snapshot, snapshot

_KEY = 4  # the words at the start of a leaf that name a pickle


class _Read(NamedTuple):
    """The values of a batch, until their owner says how much room they get."""

    values: list[Any]
    which: np.ndarray  # [...] the value of each member


@dataclass(frozen=True)
class _Slot:
    """Stood for an array, or a float, whose bytes were in the leaf."""

    first: int
    dtype: str
    shape: tuple[int, ...]
    scalar: bool


def as_snapshot(found: Any, room: int) -> Any:
    """What a pickle holds in place of a snapshot, as one."""
    if not isinstance(found, _Read):
        return found
    while True:
        made = [snapshot(value, room) for value in found.values]
        if len({each.data.size for each in made}) == 1:
            return Snapshot(np.stack([each.data for each in made])[found.which], made[0].static)
        room *= 4


def _restore(value: Any, shape: tuple[int, ...]) -> _Read:
    return _Read([value], np.zeros(shape[:-1], int))


def _unpickle(leaf: np.ndarray, _: object, pickles: dict[bytes, bytes]) -> _Read:
    numbers: dict[bytes, int] = {}
    which = [numbers.setdefault(row.tobytes(), len(numbers)) for row in leaf.reshape(-1, leaf.shape[-1])]
    values = [_filled(pickle.loads(zlib.decompress(pickles[row[: 4 * _KEY]])), row) for row in numbers]
    return _Read(values, np.reshape(which, leaf.shape[:-1]))


def _filled(value: Any, row: bytes) -> Any:
    if isinstance(value, _Slot):
        array = np.ndarray(value.shape, value.dtype, row, 4 * value.first)
        return array.item() if value.scalar else array
    if is_dataclass(value):
        vars(value).update({name: _filled(item, row) for name, item in vars(value).items()})
    return value
