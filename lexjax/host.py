"""Carrying names and float64 models through JAX transformations without their leaving the host.

As leaves they would be rounded or refused. As ordinary static data they would stop two problems from being stacked,
and would recompile for each one. So a pytree holds only a ticket, and the ticket finds the value again.
"""

import dataclasses
import hashlib
import weakref
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from lexjax.errors import InputError

T = TypeVar("T")

_values: weakref.WeakValueDictionary[bytes, Any] = weakref.WeakValueDictionary()


def fingerprint(value: object) -> bytes:
    """Sixteen bytes that depend on the content of nested dataclasses, tuples, sets, arrays and scalars."""
    digest = hashlib.blake2b(digest_size=16)
    for piece in _pieces(value):
        digest.update(piece)
    return digest.digest()


def _pieces(value: object) -> Iterator[bytes]:
    if dataclasses.is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, tuple) and not all(isinstance(item, str) for item in value):
        yield f"({len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield ascii(sorted(value) if isinstance(value, frozenset) else value).encode()


@dataclasses.dataclass(frozen=True)
class _KeepAlive:
    """Static data that holds on to a value, yet equals all others of its kind. It is never read."""

    value: object = dataclasses.field(compare=False, repr=False)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Host(Generic[T]):
    """A pytree whose one leaf stands for a value on the host. Make it with `on_host`."""

    ticket: Any  # uint32 [..., 4]
    keep: _KeepAlive = dataclasses.field(metadata={"static": True}, repr=False)

    @property
    def value(self) -> T:
        """The value. In a batch, all members must stand for the same one."""
        tickets = np.unique(np.asarray(self.ticket).reshape(-1, 4), axis=0)
        if len(tickets) != 1:
            raise InputError(
                "This is a batch of different problems. Take one out: jax.tree.map(lambda x: x[i], batch)."
            )
        try:
            return _values[tickets.tobytes()]
        except KeyError:
            raise InputError(
                "The problem that this came from no longer exists. Keep problems that you stack or pass through jit."
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.value, np.shape(self.ticket))


def on_host(value: T) -> Host[T]:
    """Wrap a frozen dataclass so that it can sit in a pytree."""
    ticket = fingerprint(value)
    return Host(np.frombuffer(ticket, np.uint32), _KeepAlive(_values.setdefault(ticket, value)))


def _restore(value: T, shape: tuple[int, ...]) -> Host[T]:
    host = on_host(value)
    return Host(np.broadcast_to(host.ticket, shape), host.keep)
