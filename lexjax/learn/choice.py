"""The action choice: safety first, the task second, reward third. Everything here is for one product state."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from lexjax.learn.hyper import Hyper


class Q(NamedTuple):
    risk: jax.Array
    ltl: jax.Array
    reward: jax.Array


def appraise(row: Q, available: jax.Array, now: Hyper) -> tuple[Q, jax.Array, jax.Array]:
    risk = jnp.min(jnp.where(available, row.risk, 2))
    noise = jnp.sqrt(now.step_size * jnp.maximum(risk * (1 - risk), 0))
    safe = available & (row.risk - risk <= now.safety_tolerance + now.safety_noise * noise)
    ltl = jnp.max(jnp.where(safe, row.ltl, -1))
    good = safe & (ltl - row.ltl <= now.ltl_tolerance)
    rewards = jnp.where(good, row.reward, -jnp.inf)
    mean = jnp.sum(jnp.where(good, row.reward, 0)) / jnp.sum(good)
    return Q(risk, ltl, (1 - now.mix) * jnp.max(rewards) + now.mix * mean), good, jnp.argmax(rewards)
