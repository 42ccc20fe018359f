"""How a budget is cut into rounds, and what the decaying settings are in each.

A round is the fewest whole episodes that make 1,024 steps. Settings change only between rounds, and one int32 counts
the rounds of up to 2^40 steps.
"""

from numbers import Real

import jax
import jax.numpy as jnp

from lexjax.errors import InputError
from lexjax.learn.hyper import Hyper
from lexjax.staging import rounded

MAX_STEPS = 2**40
_ROUND = 1024
REFERENCE_STEPS = 25_000  # steps for each product state met: the budget that a scaled `end` is meant for


def episodes_per_round(hyper: Hyper) -> int:
    """The episodes in a round."""
    return -(-_ROUND // hyper.episode_length)


def steps_per_round(hyper: Hyper) -> int:
    """The steps in a round."""
    return episodes_per_round(hyper) * hyper.episode_length


def num_rounds(steps: int, hyper: Hyper) -> int:
    """The rounds that a budget takes."""
    if isinstance(steps, jax.core.Tracer):
        raise InputError("`steps` is a loop length, so JAX cannot trace it. Use jax.jit(..., static_argnames='steps').")
    if not (isinstance(steps, Real) and 0 <= steps <= MAX_STEPS and steps == int(steps)):
        raise InputError(f"`steps` is {steps!r}. Give a whole number from 0 to 2**40.")
    return -(-int(steps) // steps_per_round(hyper))


def settings_at(hyper: Hyper, done: jax.Array, rounds: jax.Array, states: jax.Array) -> Hyper:
    """The settings after `done` of so many rounds, which met so many states. With no budget, they are the last ones."""
    done, rounds, states = jnp.float32(done), jnp.float32(rounds), jnp.float32(jnp.maximum(states, 1))
    plenty = rounds * steps_per_round(hyper) / (states * REFERENCE_STEPS)
    share, plenty = jnp.where(rounds > 0, done / rounds, 1), jnp.where(rounds > 0, plenty, 1)
    return hyper.at(share, episode=rounded(done * episodes_per_round(hyper)), plenty=plenty)
