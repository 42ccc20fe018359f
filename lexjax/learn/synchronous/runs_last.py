"""Arrays with the runs of a block on their last axis. What all runs share has a last axis of 1.

A read at a shared index then copies a whole row of runs, and all arithmetic is elementwise. Shapes line up from the
right, so what works on these arrays allows rank promotion.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from lexjax.envs.sampler import lookup
from lexjax.problem import Problem


class Block(NamedTuple):
    """The problems of a block's runs."""

    problem: Problem
    axes: Any  # a Problem whose leaves are -1 where the runs differ, and None elsewhere

    def lift(self, part: Callable[[Problem], Any], function: Callable[[Any], Any] = lambda same: same) -> Any:
        """`function(part(problem))` for every run, or just once if they do not differ in that part."""
        if jax.tree.leaves(part(self.axes)):
            return jax.vmap(function, (part(self.axes),), -1)(part(self.problem))
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[..., None], function(part(self.problem)))

    def each(self, function: Callable[..., Any], *own: Any) -> Any:
        """`function(env, *own)` for every run."""
        return jax.vmap(function, (self.axes.env, *[-1] * len(own)), -1)(self.problem.env, *own)


def by_row(array: jax.Array, memories: int) -> jax.Array:
    """[..., S, R] as [..., X, R]: the same for every memory of a state."""
    return jnp.repeat(array, memories, axis=-2)


def read(table: jax.Array, index: jax.Array) -> jax.Array:
    """`table[index]`, run by run."""
    index = index.astype(jnp.uint32)  # XLA clamps an index, and an unsigned one only from above.
    if index.shape[-1] == table.shape[-1] == 1:
        return lookup(table[..., 0], index[..., 0])[..., None]
    if index.shape[-1] == 1:
        return lookup(table, index[..., 0])
    if table.shape[-1] == 1:
        return jax.vmap(lookup, (None, -1), -1)(table[..., 0], index)
    if table.ndim == 2 and table.size < 2**31:  # One index is quicker than a pair.
        return lookup(table.ravel(), index * table.shape[-1] + jnp.arange(table.shape[-1], dtype=jnp.uint32))
    return jax.vmap(lookup, -1, -1)(table, index)


def stored(values: Any) -> Any:
    """The same values, worked out once. Otherwise XLA may repeat that work in each of their many readers."""
    if jax.__version_info__ >= (0, 11):
        return lax.optimization_barrier(values)

    def windowed(array: jax.Array) -> jax.Array:
        """JAX 0.10 ignores a barrier, but fuses nothing across a window. This one holds each number and padding."""
        lowest = -jnp.inf if array.dtype == jnp.float32 else jnp.iinfo(array.dtype).min
        ones, padding = (1,) * array.ndim, [(0, 1)] + [(0, 0)] * array.ndim
        return lax.reduce_window(array[None], array.dtype.type(lowest), lax.max, (2, *ones), (1, *ones), padding)[0]

    kinds = jnp.float32, jnp.uint32, jnp.int32
    return jax.tree.map(lambda array: windowed(array) if array.dtype in kinds else array, values)
