"""Reading and writing at indices that are known to be in range.

On a CPU these compile to plain loads and stores. `array[i, j]` would wrap negative indices and mask stray ones, and
`vmap` would add one more index. Here the arrays of all the runs lie end to end, under one unsigned index.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap

from lexjax._util.errors import InputError
from lexjax.envs.sampler import TableSampler
from lexjax.learn._xla.barriers import NEWER_XLA, on_cpu
from lexjax.problem import Problem


def read(array: jax.Array, *index: Any) -> jax.Array:
    """`array[index]`."""
    flat = jnp.asarray(index[0], jnp.int32)
    for size, position in zip(array.shape[1:], index[1:], strict=False):
        flat = flat * size + position
    return _read(lax.collapse(array, 0, len(index)), flat.astype(jnp.uint32))


def write(array: jax.Array, index: jax.Array, value: jax.Array) -> jax.Array:
    """`array.at[index].set(value)`, where no place is named twice."""
    return _write(array, index.astype(jnp.uint32), value)


def with_quick_reads(problem: Problem) -> Problem:
    """The same problem, whose tables are indexed by `read`."""
    env = jax.tree.map(_Table, problem.env) if isinstance(problem.env, TableSampler) else problem.env
    return replace(problem, env=env, automata=jax.tree.map(_Table, problem.automata))


@dataclass(frozen=True)
class _Table:
    array: jax.Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def __getitem__(self, index: tuple[Any, ...]) -> jax.Array:
        return read(self.array, *index)


@custom_vmap
def _read(array: jax.Array, index: jax.Array) -> jax.Array:
    if array.size >= 2**32:
        raise InputError("The tables of this batch pass 2^30 entries. Train fewer runs at once, or use lexjax.sweep.")
    width, axes = math.prod(array.shape[1:]), lax.GatherDimensionNumbers((index.ndim,), (), (0,))
    first = on_cpu(lax.optimization_barrier, index * width) if NEWER_XLA else index * width
    numbers = lax.gather(array.ravel(), first[..., None], axes, (width,), mode="promise_in_bounds")
    return numbers.reshape(index.shape + array.shape[1:])


@_read.def_vmap
def _read_batch(size: int, mapped: Any, array: jax.Array, index: jax.Array) -> tuple[jax.Array, bool]:
    return _read(*(_end_to_end(array, _each(size, mapped[1], index)) if mapped[0] else (array, index))), True


@custom_vmap
def _write(array: jax.Array, index: jax.Array, value: jax.Array) -> jax.Array:
    if index.ndim == 0:
        return _set_one(array, index, value)
    writes = index.ravel(), value.reshape(index.size, *array.shape[1:])
    return (
        _scatter(array, *writes)
        if NEWER_XLA
        else lax.platform_dependent(array, *writes, cpu=_in_turn, default=_scatter)
    )


@_write.def_vmap
def _write_batch(size: int, mapped: Any, *arguments: jax.Array) -> tuple[jax.Array, bool]:
    array, index, value = (_each(size, *pair) for pair in zip(mapped, arguments, strict=True))
    return _write(*_end_to_end(array, index), value).reshape(array.shape), True


def _set_one(array: jax.Array, index: jax.Array, value: jax.Array) -> jax.Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def _scatter(array: jax.Array, index: jax.Array, values: jax.Array) -> jax.Array:
    return array.at[index].set(values, mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False)


def _in_turn(array: jax.Array, index: jax.Array, values: jax.Array) -> jax.Array:
    """Before JAX 0.12, one kernel cannot hold a scatter."""
    return lax.scan(lambda array, each: (_set_one(array, *each), None), array, (index, values))[0]


def _each(size: int, mapped: bool, array: jax.Array) -> jax.Array:
    return array if mapped else jnp.broadcast_to(array, (size, *array.shape))


def _end_to_end(array: jax.Array, index: jax.Array) -> tuple[jax.Array, jax.Array]:
    return lax.collapse(array, 0, 2), index + lax.broadcasted_iota(jnp.uint32, index.shape, 0) * array.shape[1]
