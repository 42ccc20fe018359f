"""Timing rivals fairly on a machine whose speed drifts."""

import itertools
import time

import jax
import jax.numpy as jnp
import numpy as np


def race(rivals, repeats):
    """Steps a second for each of `{name: (function, steps)}`. They take turns, and each is given its best time."""
    best = dict.fromkeys(rivals, np.inf)
    for function, _ in rivals.values():
        jax.block_until_ready(function())  # Compiling is not timed.
    for _ in range(repeats):
        for name, (function, _) in rivals.items():
            began = time.perf_counter()
            jax.block_until_ready(function())
            best[name] = min(best[name], time.perf_counter() - began)
    return {name: steps / best[name] for name, (_, steps) in rivals.items()}


def keys(count):
    return jax.vmap(jax.random.key)(jnp.arange(count))


def print_table(header, rows):
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
