"""A digest of a value's content. Stored studies record these, so they must never change."""

import hashlib
import pickle
from collections.abc import Iterator
from dataclasses import fields, is_dataclass

import numpy as np


def fingerprint(value: object) -> bytes:
    """Sixteen bytes that depend on the content of nested dataclasses, tuples, sets, arrays and scalars."""
    digest = hashlib.blake2b(digest_size=16)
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
