"""How an environment's own observations and actions correspond to the numbers in lexjax's tables."""

import math
import operator
import struct
from bisect import bisect_right
from dataclasses import dataclass
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lexjax._util.errors import InputError

_LARGEST = float(np.finfo(np.float32).max)
_SINGLE = struct.Struct("f")
_PLAIN = frozenset((bool, int, float))


class Numbered(int):
    """An observation that is already a number. In `Discrete(5, start=-2)` a plain 0 could be either."""

    __slots__ = ()


@dataclass(frozen=True)
class Axis:
    """One coordinate of an observation, read as a digit below `size`."""

    size: int
    first: int = 0  # of a whole coordinate: the value whose digit is 0
    edges: tuple[float, ...] | None = None  # of a binned one: where each bin after the first begins; float32 values

    def digit(self, value: float) -> int:
        """The digit of a value, or -1. Bins compare in float32, so that Python, JAX and C agree at an edge."""
        if self.edges is None:
            return int(value) - self.first if 0 <= value - self.first < self.size and value == int(value) else -1
        return -1 if math.isnan(value) else bisect_right(self.edges, single(value))

    def traced_digit(self, value: jax.Array) -> jax.Array:
        """`digit`, in JAX."""
        if self.edges is None:
            digit = value.astype(jnp.int32) - self.first
            return jnp.where((digit >= 0) & (digit < self.size) & (value == value.astype(jnp.int32)), digit, -1)
        passed = jnp.sum(np.array(self.edges, np.float32) <= value.astype(jnp.float32), dtype=jnp.int32)
        return jnp.where(jnp.isnan(value), -1, passed)

    def name(self, digit: int) -> str:
        """The value that a digit stands for, or its bin."""
        if self.edges is None:
            return str(self.first + digit)
        ends = (-math.inf, *self.edges, math.inf)
        return f"{ends[digit]:.6g}..{ends[digit + 1]:.6g}"


@dataclass(frozen=True)
class Spaces:
    """An observation's number is `base` plus its digits in mixed radix, the first being the most significant."""

    axes: tuple[Axis, ...]
    parts: tuple[tuple[int | str, ...], ...] = ((),)  # the keys that lead to each array in a tuple or dictionary
    scalar: bool = False  # an observation is one bare number
    base: int = 0  # a `Discrete` observation that cannot be negative is its own number
    first_action: int = 0  # what the environment calls the action in column 0

    @property
    def size(self) -> int:
        """How many observations there are."""
        return math.prod(axis.size for axis in self.axes)

    @property
    def binned(self) -> bool:
        """Whether one number can stand for many observations."""
        return any(axis.edges is not None for axis in self.axes)

    @property
    def plain(self) -> bool:
        """Whether observations and actions are their own numbers."""
        return self.scalar and not self.binned and self.axes[0].first == self.base and self.first_action == 0

    def number(self, observation: Any) -> Any:
        """The number of an observation, or -1 if it is not in the space. It is traced if the observation is."""
        values = self.values(observation)
        if not _PLAIN.issuperset(map(type, values)) and any(isinstance(value, jax.Array) for value in values):
            digits = [axis.traced_digit(jnp.asarray(value)) for axis, value in zip(self.axes, values, strict=True)]
            return jnp.where(jnp.stack(digits).min() >= 0, self._count(digits), -1)
        plain = list(map(Axis.digit, self.axes, values))
        return self._count(plain) if min(plain) >= 0 else -1

    def checked_number(self, observation: Any) -> int:
        """`number`, for an observation that must be in the space."""
        try:
            number: int = self.number(observation)
        except InputError:
            number = -1
        if number < 0:
            shown = ", ".join(
                f"{axis.first} to {axis.first + axis.size - 1}" if axis.edges is None else "any number"
                for axis in self.axes
            )
            raise InputError(f"{observation!r} is not in the observation space, which has: {shown}.")
        return number

    def values(self, observation: Any) -> list[Any]:
        """An observation's coordinates, one for each axis."""
        try:
            values = [value for path in self.parts for value in _ravel(reduce(operator.getitem, path, observation))]
        except (TypeError, ValueError, LookupError):
            values = []
        if len(values) != len(self.axes):
            count = "one number" if len(self.axes) == 1 else f"{len(self.axes)} numbers"
            raise InputError(
                f"The observation is {observation!r}. Give one as the environment shows it, with {count}; "
                "for many at once, use jax.vmap."
            )
        return values

    def coordinates(self, number: int) -> tuple[int, ...]:
        """The values of the whole axes that a number stands for, and the digits of the binned ones."""
        digits = np.unravel_index(number - self.base, [axis.size for axis in self.axes])
        return tuple(axis.first + int(digit) for axis, digit in zip(self.axes, digits, strict=True))

    def name(self, number: int) -> str:
        """The observation that a number stands for, as text."""
        values = self.coordinates(number)
        names = [axis.name(value - axis.first) for axis, value in zip(self.axes, values, strict=True)]
        return f"({', '.join(names)})" if len(names) > 1 else names[0]

    def _count(self, digits: list[Any]) -> Any:
        number = 0
        for axis, digit in zip(self.axes, digits, strict=True):
            number = number * axis.size + digit
        return number + self.base


def number_for(spaces: Spaces | None, observation: Any) -> Any:
    """The number of what a controller is given: an observation as the environment shows it, or its number already."""
    if spaces is None or isinstance(observation, Numbered):
        return observation
    bare = isinstance(observation, int) or getattr(observation, "shape", None) == ()
    if bare and not spaces.scalar and np.dtype(getattr(observation, "dtype", int)).kind in "iu":
        return observation
    return spaces.number(observation)


def single(value: float) -> float:
    """A number rounded to the nearest finite float32."""
    if abs(value) >= _LARGEST:
        return math.copysign(_LARGEST, value)
    return _SINGLE.unpack(_SINGLE.pack(value))[0]


def _ravel(part: Any) -> list[Any]:
    if type(part) in _PLAIN:
        return [part]
    if type(part) is np.ndarray and part.dtype.kind in "biuf":  # This runs at every sampled step.
        return part.ravel().tolist()
    if isinstance(part, list | tuple):
        return [value for item in part for value in _ravel(item)]
    if isinstance(part, jax.core.Tracer):
        return list(jnp.ravel(part))
    array = np.asarray(part)
    if array.dtype.kind not in "biuf":
        raise TypeError
    return array.ravel().tolist()
