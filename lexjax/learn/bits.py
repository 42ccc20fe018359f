"""Random words from a counter hash. Threefry, JAX's own generator, would take as long as the rest of a step."""

import jax
import jax.numpy as jnp
import numpy as np

from lexjax.envs.sampler import Bits


def _scramble(x: jax.Array) -> jax.Array:
    """A bijection of uint32 in which every input bit reaches every output bit (Wellons's lowbias32 constants)."""
    x = (x ^ (x >> 16)) * np.uint32(0x7FEB352D)
    x = (x ^ (x >> 15)) * np.uint32(0x846CA68B)
    return x ^ (x >> 16)


def episode_seed(seed: jax.Array, episode: jax.Array) -> Bits:
    """Two words that differ for every episode of a run: a Feistel network over the episode count."""
    left, right = episode[0] ^ seed[0], episode[1] ^ seed[1]
    for word in (seed[2], seed[3], seed[0], seed[1]):
        left, right = right, left ^ _scramble(right + word)
    return left, right


def draw(seed: Bits, position: jax.Array | int) -> Bits:
    """The two words at a position in an episode's stream."""
    counter = jnp.asarray(position).astype(jnp.uint32) * 2
    first, second = (_scramble(_scramble(seed[0] + counter + offset) ^ seed[1]) for offset in (0, 1))
    return first, second


def uniform(word: jax.Array) -> jax.Array:
    """A float32 in [0, 1)."""
    return (word >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24
