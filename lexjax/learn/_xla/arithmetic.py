"""Arithmetic whose last bits are the same in every batch."""

import jax
import jax.numpy as jnp


def unfused(product: jax.Array) -> jax.Array:
    """The same product, which a compiler can no longer merge with the addition that follows it.

    It would do so in some kernels and not in others, and a run's last bits would depend on the batch around it.
    """
    return jnp.where(product == product, product, 0)


def divided(dividend: jax.Array, divisor: jax.Array) -> jax.Array:
    """A true division. If a batch shared the divisor, XLA would multiply by its inverse, which rounds otherwise."""
    return dividend / jnp.where(dividend == dividend, divisor, dividend)
