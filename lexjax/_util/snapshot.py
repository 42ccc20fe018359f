"""Carrying names and float64 tables through JAX transformations, unchanged.

As ordinary leaves they would be rounded or refused. As static data they would stop two problems from being stacked,
and would recompile for each one. So a value travels as the bytes of one uint32 leaf, which is all there is to it.

A leaf's size follows from the problem's shapes, so problems with other names stack and share a program. Names that
compress to more than 2 kB and 16 bytes a state get a leaf four times as large, and stack only with their like. The
learner is not handed these leaves.
"""

import io
import pickle
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from lexjax._util.errors import InputError

T = TypeVar("T")

_HEAD = 16  # bytes, which say where the compressed part begins and ends


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Snapshot(Generic[T]):
    """A pytree whose one leaf stands for a value. Make it with `snapshot`. Equal values give equal leaves."""

    data: Any = field(repr=False)  # uint32 [..., N] the head, the value's arrays, the rest of it compressed, and zeros
    static: Any = field(default=None, metadata={"static": True})  # the part of the value that tracing needs

    @cached_property
    def value(self) -> T:
        """The value, with read-only arrays. In a batch, all members must stand for the same one."""
        rows = np.asarray(self.data).reshape(-1, np.shape(self.data)[-1])
        if not len(rows) or (rows[1:] != rows[0]).any():
            raise InputError("This is a batch of different problems, or of none. Take one out, as in batch[0].")
        return _Reader(np.ascontiguousarray(rows[0]).view(np.uint8)).load()

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (np.asarray(self.data), self.static)


def snapshot(value: T, room: int) -> Snapshot[T]:
    """A copy of a value, in a leaf of `room` bytes, or if that is too few, of four times as many, and so on.

    Only snapshots with leaves of one size, and whose values have the same `static` part if any, can be stacked.
    """
    writer = _Writer(stream := io.BytesIO())
    writer.dump(value)
    rest = np.frombuffer(zlib.compress(stream.getbuffer(), 1), np.uint8)
    begin, end = writer.end, writer.end + len(rest)
    while room < end:
        room *= 4
    data = np.zeros(_aligned(room), np.uint8)
    for place, array in ((0, np.array([begin, end], np.int64)), *writer.arrays, (begin, rest)):
        np.ndarray(array.shape, array.dtype, data, place)[...] = array
    data.flags.writeable = False
    return Snapshot(data.view(np.uint32), getattr(value, "static", None))


def _aligned(size: int) -> int:
    return size + -size % 8


class _Writer(pickle.Pickler):
    """Sets arrays aside. What it writes depends neither on which objects are shared nor on the order within a set."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream, protocol=5)
        self.fast, self.end = True, _HEAD
        self.arrays: list[tuple[int, np.ndarray]] = []

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, str):
            return str(item)
        if isinstance(item, frozenset):
            return sorted(item)
        if not isinstance(item, np.ndarray) or item.dtype.hasobject:
            return None
        place, self.end = self.end, _aligned(self.end + item.nbytes)
        self.arrays.append((place, item))
        return item.shape, item.dtype.str, place


class _Reader(pickle.Unpickler):
    """Gives views of the arrays, and one object for all equal strings."""

    def __init__(self, data: np.ndarray) -> None:
        begin, end = data[:_HEAD].view(np.int64)
        try:
            super().__init__(io.BytesIO(zlib.decompress(data[begin:end].data)))
        except zlib.error:
            raise InputError(
                "The arrays that hold this object's names were changed. Leave `vocabulary` and `source` as they are."
            ) from None
        self._data, self._strings = data.data.toreadonly(), dict[str, str]()

    def persistent_load(self, item: Any) -> Any:
        if isinstance(item, str):
            return self._strings.setdefault(item, item)
        return frozenset(item) if isinstance(item, list) else np.ndarray(item[0], item[1], self._data, item[2])
