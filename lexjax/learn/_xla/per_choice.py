"""One number for each choice in a product state, standing in for an array in episodes.

XLA on a CPU is slow to reduce over a short axis. So a few choices are held as separate scalars, and a reduction is a
chain of elementwise operations, which `vmap` turns into vector instructions across runs. Many choices are held as one
vector. Both forms give the same results, to the bit.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from lexjax.learn._xla.barriers import barrier, unstack

MOST_UNROLLED = 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class PerChoice:
    """A vector over choices."""

    parts: tuple[jax.Array, ...]  # C scalars, or one vector [C]

    @staticmethod
    def of(vector: Any) -> "PerChoice":
        """Hold a vector in the form that suits its length."""
        return PerChoice(tuple(vector) if len(vector) <= MOST_UNROLLED else (vector,))

    def map(self, function: Callable[..., Any], *others: "PerChoice") -> "PerChoice":
        """Apply an elementwise function."""
        return PerChoice(tuple(map(function, self.parts, *(other.parts for other in others))))

    def __le__(self, bound: Any) -> "PerChoice":
        return self.map(lambda part: part <= bound)

    def __ge__(self, bound: Any) -> "PerChoice":
        return self.map(lambda part: part >= bound)

    def __lt__(self, bound: Any) -> "PerChoice":
        return self.map(lambda part: part < bound)

    def __invert__(self) -> "PerChoice":
        return self.map(operator.invert)

    def __and__(self, other: Any) -> "PerChoice":
        return self.map(operator.and_, other) if isinstance(other, PerChoice) else self.map(lambda part: part & other)

    def __or__(self, other: "PerChoice") -> "PerChoice":
        return self.map(operator.or_, other)

    def min(self, axis: int, *, where: "PerChoice", initial: float) -> jax.Array:
        """The least value. A select is faster than `jnp.minimum`, which looks out for NaN."""
        values = where.map(lambda keep, part: jnp.where(keep, part, initial), self)
        return barrier(values._fold(lambda a, b: jnp.where(b < a, b, a), partial(_as_integers, jnp.min)))

    def max(self, axis: int, *, where: "PerChoice", initial: float) -> jax.Array:
        """The largest value."""
        values = where.map(lambda keep, part: jnp.where(keep, part, initial), self)
        return barrier(values._fold(lambda a, b: jnp.where(b > a, b, a), partial(_as_integers, jnp.max)))

    def count(self) -> jax.Array:
        """How many of a set there are."""
        return self.map(jnp.int32)._fold(operator.add, lambda vector: jnp.sum(vector, dtype=jnp.int32))

    def nth(self, rank: jax.Array | int) -> jax.Array:
        """The member of a set that has `rank` members before it."""
        if not self.parts[0].ndim:
            return (PerChoice(tuple(accumulate(self.map(jnp.int32).parts))) <= rank).count()
        members, found = barrier(self), jnp.int32(0)  # A running sum is slow, so the vector is bisected.
        for bit in reversed(range((self.parts[0].size - 1).bit_length())):
            earlier = members & (self._numbers() <= found + (1 << bit) - 1)
            found = jnp.where(earlier.count() <= rank, found + (1 << bit), found)
        return found

    def at(self, choice: jax.Array) -> jax.Array:
        """The value of one choice."""
        return self.max(0, where=self._numbers().map(lambda number: number == choice), initial=-jnp.inf)

    def has(self, choice: jax.Array) -> jax.Array:
        """Whether a set holds a choice."""
        return (self & self._numbers().map(lambda number: number == choice))._fold(operator.or_, jnp.any)

    def _numbers(self) -> "PerChoice":
        return PerChoice.of(np.arange(sum(part.size for part in self.parts), dtype=np.int32))

    def _fold(self, combine: Callable[..., jax.Array], whole: Callable[[jax.Array], jax.Array]) -> jax.Array:
        return whole(self.parts[0]) if self.parts[0].ndim else reduce(combine, self.parts)


def columns(row: jax.Array) -> list[PerChoice]:
    """[C, N] as N vectors over the choices."""
    if len(row) > MOST_UNROLLED:
        return [PerChoice((vector,)) for vector in barrier(jnp.unstack(row, axis=-1))]
    numbers, width = unstack(row.ravel()), row.shape[1]
    return [PerChoice(numbers[first::width]) for first in range(width)]


def _as_integers(extreme: Callable[[jax.Array], jax.Array], vector: jax.Array) -> jax.Array:
    """The least or largest float, found among integers in the same order, which a CPU reduces in vectors."""

    def flip(bits: jax.Array) -> jax.Array:
        return bits ^ ((bits >> 31) & 0x7FFFFFFF)

    found = extreme(flip(lax.bitcast_convert_type(vector.astype(jnp.float32), jnp.int32)))
    return lax.bitcast_convert_type(flip(found), jnp.float32)
