"""Random keys. A user's key may be of any generator; the keys that lexjax makes are all Threefry."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from lexjax._util.errors import InputError


def check_key(key: Any) -> None:
    """Refuse a seed in place of a key, and several keys in place of one."""
    typed = hasattr(key, "dtype") and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    if not typed and (getattr(key, "dtype", None) != np.uint32 or not np.ndim(key)):
        raise InputError(f"The key is {key!r}. Give a JAX key, such as jax.random.key(0).")
    if batch := key.shape if typed else key.shape[:-1]:
        raise InputError(f"This is a batch of keys, of shape {batch}. Give one key; for many, use jax.vmap.")


def threefry(words: ArrayLike) -> jax.Array:
    """The keys with these uint32 [..., 2] words, whichever generator is JAX's default."""
    return jax.random.wrap_key_data(jnp.asarray(words), impl="threefry2x32")
