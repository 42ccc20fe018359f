"""Optimisation barriers, on a CPU alone.

Left to itself, XLA fuses table reads with the arithmetic on them, and repeats shared work in each kernel that needs it.
A kernel that reads from a table takes one run at a time; one that only does arithmetic takes many in each instruction.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jax.experimental.layout import Layout, with_layout_constraint

# Since JAX 0.12, XLA fuses nothing across a barrier, and compiles a small loop as one kernel.
NEWER_XLA = jax.__version_info__ >= (0, 12)


@custom_vmap
def barrier(values: Any) -> Any:
    """The same values, worked out once."""
    return on_cpu(lambda values: jax.tree.map(_barrier, values), values)


@barrier.def_vmap
def _barrier_of_batch(size: int, mapped: Any, values: Any) -> tuple[Any, Any]:
    return on_cpu(lambda values: jax.tree.map(_barrier, values), values), mapped[0]


def index_barrier(index: jax.Array) -> jax.Array:
    """`barrier`, for an integer that many table reads depend on, each of which would otherwise work it out again."""
    return barrier(index) if NEWER_XLA else on_cpu(divided, index)


@custom_vmap
def unstack(vector: jax.Array) -> tuple[jax.Array, ...]:
    """The numbers of a short vector. Under `vmap`, each has the runs side by side in memory."""
    return tuple(vector)


@unstack.def_vmap
def _unstack_batch(size: int, mapped: Any, vectors: jax.Array) -> tuple[Any, Any]:
    def runs_last(turned: jax.Array) -> jax.Array:
        return _barrier(with_layout_constraint(_barrier(turned.T).T, Layout((0, 1))))  # Read run by run, then turn.

    return tuple(on_cpu(runs_last, vectors.T)), (True,) * vectors.shape[1]


def on_cpu(function: Callable[[Any], Any], values: Any) -> Any:
    """`function(values)` on a CPU, and elsewhere `values`."""
    return lax.platform_dependent(values, cpu=function, default=lambda values: values)


def _barrier(array: jax.Array) -> jax.Array:
    if NEWER_XLA:
        return lax.optimization_barrier(array)
    cheap = array.dtype == jnp.float32 or (array.ndim == 0 and array.dtype != bool)
    return divided(array) if cheap and array.ndim <= 1 else array


def divided(array: jax.Array) -> jax.Array:
    """Older versions ignore barriers, but do not repeat a division. For a batch of integers, that is slow."""
    return lax.div(array, lax.optimization_barrier(jnp.ones_like(array)))
