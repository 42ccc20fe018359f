"""Carrying names and float64 tables through JAX transformations, unchanged.

As ordinary leaves they would be rounded or refused. As static data they would stop two problems from being stacked,
and would recompile for each one. So a value is taken apart:

- Its arrays travel as the raw words of one uint32 leaf, and live as long as that leaf.
- What is left, the *outline*, is mostly text and has no fixed length. It is compressed and kept for the life of the
  process under its fingerprint, with which the leaf begins.

Both parts are copies, and no outline is ever changed or dropped. So a leaf always stands for the same value, whatever
has since been mutated, collected or cleared from a cache.
"""

import hashlib
import pickle
import zlib
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from functools import lru_cache
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from lexjax._util.errors import InputError

T = TypeVar("T")

_KEY = 4  # the words of a fingerprint
_outlines: dict[bytes, bytes] = {}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Host(Generic[T]):
    """A pytree whose one leaf stands for a value on the host. Make it with `on_host`."""

    ticket: Any = field(repr=False)  # uint32 [..., 4 + room] the outline's fingerprint, then the arrays
    static: Any = field(default=None, metadata={"static": True})  # the part of the value that tracing needs

    @property
    def value(self) -> T:
        """The value, with read-only arrays. In a batch, all members must stand for the same one."""
        tickets = np.asarray(self.ticket).reshape(-1, np.shape(self.ticket)[-1])
        if not len(tickets) or (tickets[1:] != tickets[0]).any():
            raise InputError("This is a batch of different problems, or of none. Take one out, as in batch[0].")
        words = np.ascontiguousarray(tickets[0])

        def fill(item: Any) -> Any:
            if isinstance(item, _Slot):
                array = np.ndarray(item.shape, item.dtype, words, 4 * item.first)
                item = array.item() if item.scalar else array
            if isinstance(item, np.ndarray):
                item.flags.writeable = False
            return item

        return _map_fields(fill, _outline(words[:_KEY].tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        ticket = np.asarray(self.ticket)
        keys = {key.tobytes() for key in ticket[..., :_KEY].reshape(-1, _KEY)}
        return _unpickle, (ticket, self.static, {key: _packed_outline(key) for key in sorted(keys)})


@dataclass(frozen=True)
class _Slot:
    """Stands in an outline for an array, or a float, whose bytes are in the leaf."""

    first: int  # word
    dtype: str
    shape: tuple[int, ...]
    scalar: bool


def on_host(value: T) -> Host[T]:
    """Take a snapshot of nested frozen dataclasses, which can sit in a pytree.

    The value may have a `room`: how many words to set aside for its arrays, of which any that do not fit stay in the
    outline. It may also have a `static` part. Only values that agree in both can be stacked.
    """
    words, used = np.zeros(_KEY + getattr(value, "room", 0), np.uint32), _KEY

    def stow(item: Any) -> Any:
        nonlocal used
        array = np.asarray(item) if isinstance(item, float) else item
        if not isinstance(array, np.ndarray) or array.dtype.hasobject or array.nbytes > 4 * (len(words) - used):
            return item
        slot = _Slot(used, array.dtype.str, array.shape, isinstance(item, float))
        np.ndarray(array.shape, array.dtype, words, 4 * used)[...] = array
        used += 2 * -(-array.nbytes // 8)  # The next one may be of float64, which should be aligned.
        return slot

    outline = _map_fields(stow, value)
    key = fingerprint(outline)
    if key not in _outlines:
        _outlines[key] = zlib.compress(pickle.dumps(outline), 1)
    words[:_KEY] = np.frombuffer(key, np.uint32)
    words.flags.writeable = False
    return Host(words, getattr(value, "static", None))


def writable(value: T) -> T:
    """The same value, with arrays of its own."""
    return _map_fields(lambda item: item.copy() if isinstance(item, np.ndarray) else item, value)


def fingerprint(value: object) -> bytes:
    """Sixteen bytes that depend on the content of nested dataclasses, tuples, sets, arrays and scalars."""
    digest = hashlib.blake2b(digest_size=4 * _KEY)
    for piece in _pieces(value):
        digest.update(piece)
    return digest.digest()


def _pieces(value: object) -> Iterator[bytes]:
    if is_dataclass(value):
        value = tuple(getattr(value, each.name) for each in fields(value))
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, tuple) and not all(isinstance(item, str) for item in value):
        yield f"({len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif value is None or isinstance(value, tuple | frozenset | str | int | float):
        yield ascii(sorted(value) if isinstance(value, frozenset) else value).encode()
    else:  # Its text may be cut short, or be no more than an address.
        yield pickle.dumps(value)


def _map_fields(function: Callable[[Any], Any], value: Any) -> Any:
    if not is_dataclass(value) or isinstance(value, _Slot | type):
        return function(value)
    mapped = object.__new__(type(value))
    for each in fields(value):
        object.__setattr__(mapped, each.name, _map_fields(function, getattr(value, each.name)))
    return mapped


@lru_cache(maxsize=8)
def _outline(key: bytes) -> Any:
    return pickle.loads(zlib.decompress(_packed_outline(key)))


def _packed_outline(key: bytes) -> bytes:
    if key not in _outlines:
        raise InputError(
            "These arrays were changed, or came from another process without their names. "
            "Move a controller with lexjax.save_controller, or pickle the whole object."
        )
    return _outlines[key]


def _unpickle(ticket: np.ndarray, static: Hashable, outlines: dict[bytes, bytes]) -> Host[Any]:
    for key, outline in outlines.items():
        _outlines.setdefault(key, outline)
    return Host(ticket, static)


def _restore(value: T, shape: tuple[int, ...]) -> Host[T]:
    """What the pickles of version 0.1.0 call."""
    host = on_host(value)
    return Host(np.broadcast_to(host.ticket, (*shape[:-1], len(host.ticket))), host.static)
