"""How an environment's own observations and actions correspond to the numbers in lexjax's tables."""

import math
import operator
import struct
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lexjax._util.errors import InputError

LARGEST = float(np.finfo(np.float32).max)
_SMALLEST = float(np.finfo(np.float32).smallest_normal)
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1.0 could put an edge on a subnormal number."""
        vars(self).update(state, edges=state["edges"] and tuple(map(normal_edge, state["edges"])))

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
        passed = jnp.sum(np.array(self.edges, np.float32) <= singles(value), dtype=jnp.int32)
        return jnp.where(jnp.isnan(value), -1, passed)

    def name(self, digit: int) -> str:
        """The value that a digit stands for, or its bin."""
        if self.edges is None:
            return str(self.first + digit)
        ends = (-math.inf, *self.edges, math.inf)
        return f"{ends[digit]:.6g}..{ends[digit + 1]:.6g}"


HASHES = Axis(2**31 - 1)


@dataclass(frozen=True)
class Spaces:
    """An observation's number is `base` plus its digits in mixed radix, the first being the most significant.

    If there are too many for that, it is a hash of their coordinates, and there is one axis for the hashes.
    """

    axes: tuple[Axis, ...]
    parts: tuple[tuple[int | str, ...], ...] = ((),)  # the keys that lead to each array in a tuple or dictionary
    scalar: bool = False  # an observation is one bare number
    base: int = 0  # a `Discrete` observation that cannot be negative is its own number
    first_action: int = 0  # what the environment calls the action in column 0
    bounds: tuple[tuple[float, float], ...] = ()  # by axis: a binned value not strictly between these is no real one
    hashed: int = 0  # how many whole coordinates are hashed

    @property
    def width(self) -> int:
        """How many coordinates an observation has."""
        return self.hashed or len(self.axes)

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
        own = self.scalar and not self.binned and not self.hashed
        return own and self.axes[0].first == self.base and self.first_action == 0

    def number(self, observation: Any) -> Any:
        """The number of an observation, or -1 if it is not in the space. It is traced if the observation is."""
        if not self.hashed:
            return self.number_of(self.values(observation))
        parts = self._parts(observation, lambda part: [part.ravel() if _is_traced(part) else _as_array(part).ravel()])
        values = (jnp if any(map(_is_traced, parts)) else np).concatenate(parts or [np.zeros(0)])
        self._check_width(observation, len(values))
        return _hash(values)

    def number_of(self, values: Sequence[Any]) -> Any:
        """`number`, given the coordinates."""
        if self.hashed:
            return _hash(np.array(values))
        if not _PLAIN.issuperset(map(type, values)) and any(isinstance(value, jax.Array) for value in values):
            digits = [axis.traced_digit(jnp.asarray(value)) for axis, value in zip(self.axes, values, strict=True)]
            return jnp.where(jnp.stack(digits).min() >= 0, self._count(digits), -1)
        plain = list(map(Axis.digit, self.axes, values))
        return self._count(plain) if min(plain) >= 0 else -1

    def limits(self, axis: int) -> tuple[float, float]:
        """The values of a binned axis from which on an observation is clearly none of the environment's."""
        return self.bounds[axis] if self.bounds else (-LARGEST, LARGEST)

    def inside(self, observation: Any) -> Any:
        """False if a binned coordinate is infinite, or clearly outside the space. It still has its nearest bin."""
        inside: Any = True
        for place, (axis, value) in enumerate(zip(self.axes, self.values(observation), strict=True)):
            if axis.edges is not None:
                (low, high), value = self.limits(place), singles(value) if _is_traced(value) else single(value)
                inside &= (low < value) & (value < high)
        return inside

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
            shown = f"{self.hashed:,} whole numbers within ±2^31" if self.hashed else shown
            raise InputError(f"{observation!r} is not in the observation space, which has: {shown}.")
        return number

    def values(self, observation: Any) -> list[Any]:
        """An observation's coordinates."""
        if type(observation) is int and self.scalar:  # This runs at every step.
            return [observation]
        values = self._parts(observation, _ravel)
        self._check_width(observation, len(values))
        return values

    def coordinates(self, number: int) -> tuple[int, ...]:
        """The values of the whole axes that a number stands for, and the digits of the binned ones."""
        digits = np.unravel_index(number - self.base, [axis.size for axis in self.axes])
        return tuple(axis.first + int(digit) for axis, digit in zip(self.axes, digits, strict=True))

    def name(self, number: int) -> str:
        """The observation that a number stands for, as text."""
        if self.hashed:
            return f"#{number}"
        values = self.coordinates(number)
        names = [axis.name(value - axis.first) for axis, value in zip(self.axes, values, strict=True)]
        return f"({', '.join(names)})" if len(names) > 1 else names[0]

    def to_json(self) -> dict[str, Any]:
        """Plain data. Later fields are left out where they say nothing, so that older fingerprints still match."""
        return {name: value for name, value in asdict(self).items() if value or name not in ("bounds", "hashed")}

    @classmethod
    def from_json(cls, meta: Mapping[str, Any]) -> "Spaces":
        """Undo `to_json`."""
        axes = []
        for axis in meta["axes"]:
            size, edges = int(axis["size"]), None if axis["edges"] is None else tuple(map(normal_edge, axis["edges"]))
            if edges is not None and (len(edges) != size - 1 or not all(low <= high for low, high in pairwise(edges))):
                raise ValueError("its bins are out of order")
            axes.append(Axis(size, int(axis["first"]), edges))
        bounds = tuple((float(low), float(high)) for low, high in meta.get("bounds", ()))
        if len(bounds) not in (0, len(axes)):
            raise ValueError("its bounds do not fit its bins")
        layout = tuple(map(tuple, meta["parts"])), bool(meta["scalar"]), int(meta["base"]), int(meta["first_action"])
        return cls(tuple(axes), *layout, bounds, int(meta.get("hashed", 0)))

    def _parts(self, observation: Any, read: Any) -> list[Any]:
        try:
            return [item for path in self.parts for item in read(reduce(operator.getitem, path, observation))]
        except (TypeError, ValueError, LookupError):
            return []

    def _check_width(self, observation: Any, width: int) -> None:
        if width != self.width:
            count = "one number" if self.width == 1 else f"{self.width:,} numbers"
            raise InputError(
                f"The observation is {observation!r}. Give one as the environment shows it, with {count}; "
                "for many at once, use jax.vmap."
            )

    def _count(self, digits: list[Any]) -> Any:
        number = 0
        for axis, digit in zip(self.axes, digits, strict=True):
            number = number * axis.size + digit
        return number + self.base


def number_for(spaces: Spaces | None, observation: Any) -> tuple[Any, Any]:
    """The number of what a controller is given, and `Spaces.inside`. It is an observation, or its number already."""
    if spaces is None or isinstance(observation, Numbered):
        return observation, True
    bare = isinstance(observation, int) or getattr(observation, "shape", None) == ()
    if bare and not spaces.scalar and np.dtype(getattr(observation, "dtype", int)).kind in "iu":
        return observation, True
    return spaces.number(observation), spaces.inside(observation) if spaces.binned else True


def single(value: float) -> float:
    """A number rounded to the nearest finite float32. A subnormal one is 0, as it is to XLA and to C's fast math."""
    if abs(value) >= LARGEST:
        return math.copysign(LARGEST, value)
    value = _SINGLE.unpack(_SINGLE.pack(value))[0]
    return 0.0 if abs(value) < _SMALLEST else value


def singles(value: Any) -> Any:
    """`single`, for an array of NumPy's or JAX's."""
    xp, value = jnp if isinstance(value, jax.Array) else np, value.astype(np.float32)
    return xp.where(abs(value) < _SMALLEST, 0, xp.clip(value, -LARGEST, LARGEST))


def normal_edge(edge: float) -> float:
    """The edge that parts the results of `single` as this one does, and is not subnormal itself."""
    return float(edge) if abs(edge) >= _SMALLEST else _SMALLEST * (edge > 0)


def _hash(values: Any) -> Any:
    """31 bits for whole coordinates, or -1 for any others. The exported programs do the same."""

    def mix(words: Any) -> Any:  # MurmurHash3's finaliser
        words = (words ^ words >> 16) * np.uint32(0x85EBCA6B)
        words = (words ^ words >> 13) * np.uint32(0xC2B2AE35)
        return words ^ words >> 16

    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int32)
    places = mix(np.arange(1, len(values) + 1, dtype=np.uint32))
    number = (mix(places ^ whole.astype(np.uint32)).sum(dtype=np.uint32) % np.uint32(HASHES.size)).astype(np.int32)
    if _is_traced(values):
        return jnp.where((whole == values).all(), number, -1)
    return int(number) if (whole == values).all() else -1


def _is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def _ravel(part: Any) -> list[Any]:
    if type(part) in _PLAIN:
        return [part]
    if type(part) is np.ndarray and part.dtype.kind in "biuf":  # This runs at every sampled step.
        return part.ravel().tolist()
    if isinstance(part, list | tuple):
        return [value for item in part for value in _ravel(item)]
    return list(jnp.ravel(part)) if _is_traced(part) else _as_array(part).ravel().tolist()


def _as_array(part: Any) -> Any:
    array = np.asarray(part)
    if array.dtype.kind not in "biuf":
        raise TypeError
    return array
