"""Reading and writing one block of an array at indices that are known to be in range.

On a CPU these compile to plain loads and stores. `array[i]` and `array.at[i].set` would add wrapping of negative
indices, and a scatter, which keeps a loop from being compiled as one kernel.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike


def pick(array: ArrayLike, *index: ArrayLike) -> jax.Array:
    """`array[index]`."""
    shape = jnp.shape(array)
    rest = shape[len(index) :]
    sizes = (1,) * len(index) + rest
    return lax.dynamic_slice(array, _corner(index, len(shape)), sizes, allow_negative_indices=False).reshape(rest)


def put(array: jax.Array, block: jax.Array, *index: ArrayLike) -> jax.Array:
    """`array` with `block` written at `index`."""
    block = block.reshape((1,) * (array.ndim - block.ndim) + block.shape)
    return lax.dynamic_update_slice(array, block, _corner(index, array.ndim), allow_negative_indices=False)


def _corner(index: tuple[ArrayLike, ...], ndim: int) -> list[jax.Array]:
    return [jnp.asarray(i, jnp.int32) for i in index + (0,) * (ndim - len(index))]
