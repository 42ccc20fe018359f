"""Random words from a counter hash. Threefry, JAX's own generator, would take as long as the rest of a step."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from lexjax.envs.sampler import Bits

WORDS = 4  # at each position of a stream
Words = tuple[jax.Array, jax.Array, jax.Array, jax.Array]


def _scramble(x: jax.Array) -> jax.Array:
    """A bijection of uint32 in which every input bit reaches every output bit (Wellons's lowbias32 constants)."""
    x = (x ^ (x >> 16)) * np.uint32(0x7FEB352D)
    x = (x ^ (x >> 15)) * np.uint32(0x846CA68B)
    return x ^ (x >> 16)


def seed_of(key: jax.Array) -> jax.Array:
    """Four well-mixed words for a JAX key of any kind. Drawing them from it would add a second to compiling."""
    words = list(jax.random.key_data(key))
    words += [jnp.zeros_like(words[0])] * (len(words) == 1)  # Philox 2x32 has keys of one word.
    left, right = (functools.reduce(lambda a, b: _scramble(a) ^ b, words[side::2]) for side in (0, 1))
    seed = []
    for turn in range(1, 8):
        left, right = right, left ^ _scramble(right + np.uint32(turn * 0x9E3779B9 % 2**32))
        seed.append(right)
    return jnp.stack(seed[-4:])


def open_stream(seed: jax.Array, number: jax.Array) -> Bits:
    """Two words that differ for every number under one seed of four words: a Feistel network over the number."""
    left, right = seed[0], seed[1] ^ number.astype(jnp.uint32)
    for word in (seed[2], seed[3], seed[0], seed[1]):
        left, right = right, left ^ _scramble(right + word)
    return left, right


def draw(stream: Bits, position: jax.Array) -> Words:
    """The words at a position in a stream. The compiler drops those that are not used."""
    counter = position.astype(jnp.uint32) * WORDS
    a, b, c, d = (_scramble(_scramble(stream[0] + (counter + offset)) ^ stream[1]) for offset in range(WORDS))
    return a, b, c, d


def uniform(word: jax.Array) -> jax.Array:
    """A multiple of 2^-24 in [0, 1). The word's high bits decide."""
    return (word >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24


def below(word: jax.Array, count: jax.Array | int) -> jax.Array:
    """A whole number below `count`, each about as likely. The low bits decide, so the word can serve `uniform` too."""
    share = (((word << 16) | (word >> 16)) >> 9).astype(jnp.int32).astype(jnp.float32) * 2.0**-23
    return (share * jnp.float32(count)).astype(jnp.int32)
