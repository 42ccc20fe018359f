"""A schedule is code, which a study never stores. It keeps some words that tell it from any other."""

import zlib
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from lexjax.learn.learner import Learner
from lexjax.study.plan import Plan
from lexjax.study.settings import Setting

_CHUNK = 2**20  # counts

Schedule = Callable[[Any], Any]


def without_code(plan: Plan, stored: Plan | None) -> Plan:
    """A plan as JSON can hold it: with a name for each learner, and words for each schedule."""
    courses = {id(course): course for course in plan.courses or [plan.course(0)]}
    steps = max(points[-1] for course in courses.values() for points in course.points)
    lengths = ((plan.course(index).base | each).get("episode_length", 1) for index, each in enumerate(plan.settings))
    chunks = min(int(steps // max(1, min(lengths))) // _CHUNK + 1, 2**31 // _CHUNK)
    before = {value for setting in (stored.base, *stored.settings) for value in setting.values()} if stored else ()

    def words(value: Any) -> Any:
        if isinstance(value, Learner):
            return value.name
        return _described(value, chunks, before) if callable(value) else value

    def plain(setting: Setting) -> Setting:
        return {name: words(value) for name, value in setting.items()}

    courses = {key: course._replace(base=plain(course.base)) for key, course in courses.items()}
    each = tuple(courses[id(course)] for course in plan.courses)
    return replace(plan, base=plain(plan.base), settings=tuple(map(plain, plan.settings)), courses=each)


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
