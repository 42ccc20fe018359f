"""The few operations of the rule that need care to be fast, or to be the same in every batch."""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp

_MOST_UNROLLED = 8  # XLA on a CPU is slow to reduce over a short axis.


def least(values: Any, among: Any) -> jax.Array:
    """The least value among some of the choices, which are on the first axis."""
    if isinstance(values, jax.Array) and len(values) <= _MOST_UNROLLED:  # `minimum` would look out for NaN.
        return reduce(lambda a, b: jnp.where(b < a, b, a), jnp.unstack(jnp.where(among, values, jnp.inf)))
    return values.min(0, where=among, initial=jnp.inf)


def largest(values: Any, among: Any) -> jax.Array:
    """The largest value among some of the choices."""
    if isinstance(values, jax.Array) and len(values) <= _MOST_UNROLLED:
        return reduce(lambda a, b: jnp.where(b > a, b, a), jnp.unstack(jnp.where(among, values, -jnp.inf)))
    return values.max(0, where=among, initial=-jnp.inf)


def left_out(setting: Any) -> bool:
    """Whether a learner does without this part of the rule. XLA would still multiply by the 0, in case of NaN."""
    return isinstance(setting, float) and setting == 0


def unfused(product: jax.Array) -> jax.Array:
    """The same product, which a compiler can no longer merge with the addition that follows it.

    It would do so in some kernels and not in others, and a run's last bits would depend on the batch around it.
    """
    return jnp.where(product == product, product, 0)


def divided(dividend: jax.Array, divisor: jax.Array) -> jax.Array:
    """A true division. If a batch shared the divisor, XLA would multiply by its inverse, which rounds otherwise."""
    return dividend / jnp.where(dividend == dividend, divisor, dividend)
