"""Cutting a step into stages on a CPU.

Left alone, XLA fuses table reads with the arithmetic on them, and repeats shared work in each kernel that needs it. A
kernel that reads from a table takes one run at a time; one that only does arithmetic takes many in each instruction.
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
def staged(values: Any) -> Any:
    """The same values, worked out once and stored. Under `vmap`, the runs are stored side by side."""
    return _on_cpu(lambda values: jax.tree.map(_stored, values), values)


@staged.def_vmap
def _staged_batch(size: int, mapped: Any, values: Any) -> tuple[Any, Any]:
    def runs_last(array: jax.Array, batched: bool) -> jax.Array:
        if array.ndim == 1 or not (batched and NEWER_XLA):
            return _stored(array)
        turned = with_layout_constraint(jnp.moveaxis(array, 0, -1), Layout(tuple(range(array.ndim))))
        return jnp.moveaxis(_stored(turned), -1, 0)

    return _on_cpu(lambda values: jax.tree.map(runs_last, values, mapped[0]), values), mapped[0]


def staged_index(index: jax.Array) -> jax.Array:
    """`staged`, for the index of a whole row, which would otherwise be worked out again for each number in the row."""
    return staged(index) if NEWER_XLA else _on_cpu(_divided, index)


def rounded(product: jax.Array) -> jax.Array:
    """The same product, which a compiler can no longer merge with the addition that follows it.

    It would do so in some kernels and not in others, and a run's last bits would depend on the batch around it.
    """
    return jnp.where(product == product, product, 0)


def _stored(array: jax.Array) -> jax.Array:
    if NEWER_XLA:
        return lax.optimization_barrier(array)
    cheap = array.dtype == jnp.float32 or (array.ndim == 0 and array.dtype != bool)
    return _divided(array) if cheap and array.ndim <= 1 else array


def _divided(array: jax.Array) -> jax.Array:
    """Older versions ignore barriers, but do not repeat a division. For a batch of integers, that is slow."""
    return lax.div(array, lax.optimization_barrier(jnp.ones_like(array)))


def _on_cpu(function: Callable[[Any], Any], values: Any) -> Any:
    return lax.platform_dependent(values, cpu=function, default=lambda values: values)
