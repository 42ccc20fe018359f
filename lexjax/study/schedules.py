"""A schedule is code, which a study never stores. It keeps some words that tell it from any other."""

import zlib
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from lexjax.study.plan import Plan
from lexjax.study.settings import Setting

_CHUNK = 2**20  # counts

Schedule = Callable[[Any], Any]


def without_code(base: Setting, settings: Sequence[Setting], steps: int, stored: Plan | None) -> list[Setting]:
    """The base and the settings of a study of at most so many steps a run, as JSON can hold them."""
    episodes = steps // min((base | setting).get("episode_length", 1) for setting in settings)
    chunks = min(episodes // _CHUNK + 1, 2**31 // _CHUNK)
    before = {value for setting in (stored.base, *stored.settings) for value in setting.values()} if stored else ()
    return [
        {name: _described(value, chunks, before) if callable(value) else value for name, value in setting.items()}
        for setting in (base, *settings)
    ]


def _described(schedule: Schedule, chunks: int, before: Collection[Any]) -> str:
    """A study in format 2 has the summary alone."""
    summary = _summary(schedule)
    return summary if summary in before else f"{summary}{_checksum(schedule, chunks):08x}"


@lru_cache(maxsize=64)
def _summary(schedule: Schedule) -> str:
    """Its first and last values, and a checksum of some hundred between."""
    counts = np.unique(np.geomspace(1, 2**30, 200).astype(np.int32)) - 1
    values = [f"{value:.3g}" for value in np.asarray(jax.jit(jax.vmap(schedule))(counts), float)]
    return f"schedule from {values[0]} to {values[-1]} #{zlib.crc32(' '.join(values).encode()):08x}"


@lru_cache(maxsize=64)
def _checksum(schedule: Schedule, chunks: int, wide: bool = True) -> int:
    """Of its value at every count, to six digits. In float64, another machine's rounding stays far below those."""
    values, checksum = jax.jit(jax.vmap(schedule)), 0
    try:
        with jax.enable_x64(wide):
            for first in range(0, chunks * _CHUNK, _CHUNK):
                roots = np.sqrt(np.asarray(values(np.arange(first, first + _CHUNK)), float).clip(0, 1))
                checksum = zlib.crc32(np.rint(roots * np.pi * 1e6).astype("<f4").tobytes(), checksum)  # π avoids ties.
    except TypeError:  # It is written for 32 bits alone.
        if not wide:
            raise
        return _checksum(schedule, chunks, wide=False)
    return checksum
