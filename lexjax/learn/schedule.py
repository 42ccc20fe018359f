"""Where a run stands in its budget, and what its decaying settings are there."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lexjax.learn.hyper import Decay, Hyper


def to_count(number: int) -> Any:
    """A count as two uint32 words, high first: JAX has no 64-bit integers unless its settings are changed."""
    return np.array(divmod(number, 2**32), np.uint32)


def increment(count: jax.Array) -> jax.Array:
    """The next count."""
    low = count[1] + 1
    return jnp.stack([count[0] + (low == 0).astype(jnp.uint32), low])


def _to_float(count: jax.Array) -> jax.Array:
    return count[0].astype(jnp.float32) * 2.0**32 + count[1].astype(jnp.float32)


def settings_at(hyper: Hyper, episode: jax.Array, episodes: jax.Array) -> Hyper:
    """`hyper` with each `Decay` replaced by its value in one episode out of so many."""
    done = _to_float(episode)
    share = done / _to_float(episodes)

    def value(decay: Decay) -> jax.Array:
        start, end, half_life = decay.start, decay.end, decay.half_life
        geometric = start * jnp.exp(share * jnp.log(end / start))
        smooth = jnp.where((start > 0) & (end > 0), geometric, start + share * (end - start))
        return jnp.where(half_life > 0, jnp.maximum(start * half_life / (half_life + done), end), smooth)

    return replace(hyper, **{name: value(decay) for name, decay in vars(hyper).items() if isinstance(decay, Decay)})
