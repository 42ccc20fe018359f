"""Cutting a batched step into stages on a CPU.

Left alone, XLA fuses table reads with the arithmetic on them, and repeats shared work in each kernel that needs it. A
kernel that reads from a table takes one run at a time; one that only does arithmetic takes many in each instruction.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap


@custom_vmap
def staged(values: Any) -> Any:
    """The same values. Under `vmap` they are stored before they are used, with the runs side by side in memory."""
    return values


@staged.def_vmap
def _store(size: int, mapped: Any, values: Any) -> tuple[Any, Any]:
    def stored(array: jax.Array) -> jax.Array:
        turned = jnp.moveaxis(array, 0, -1)  # Only a flat array has a layout that XLA cannot turn back.
        return jnp.moveaxis(lax.optimization_barrier(turned.ravel()).reshape(turned.shape), -1, 0)

    def on_cpu(values: Any) -> Any:
        return jax.tree.map(lambda leaf, batched: stored(leaf) if batched else leaf, values, mapped[0])

    return lax.platform_dependent(values, cpu=on_cpu, default=lambda values: values), mapped[0]
