"""How a budget is cut into rounds, and what the decaying settings are in each.

A round is the fewest whole episodes that make 1,024 steps. Settings change only between rounds, and one int32 counts
the rounds of up to 2^40 steps.
"""

from dataclasses import replace
from numbers import Real

import jax
import jax.numpy as jnp

from lexjax.errors import InputError
from lexjax.learn.hyper import DECAYING, Hyper
from lexjax.learn.staging import rounded, staged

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
    """`hyper` with each `Decay` replaced by its value after `done` of so many rounds, which met so many states."""
    done, rounds, states = jnp.float32(done), jnp.float32(jnp.maximum(rounds, 1)), jnp.float32(jnp.maximum(states, 1))
    share, episode = done / rounds, rounded(done * episodes_per_round(hyper))
    scarcity = jnp.log(states * (REFERENCE_STEPS / steps_per_round(hyper)) / rounds)

    decays = jax.tree.map(lambda *numbers: jnp.stack(numbers), *(getattr(hyper, name) for name in DECAYING))
    start, half_life = decays.start, decays.half_life
    end = jnp.minimum(decays.end * jnp.exp(decays.scaling * scarcity), jnp.maximum(start, decays.end))
    smooth = jnp.where((start > 0) & (end > 0), start * jnp.exp(share * jnp.log(end / start)), start + rounded(share * (end - start)))
    values = jnp.where(half_life > 0, jnp.maximum(start * half_life / (half_life + episode), end), smooth)
    return replace(hyper, **dict(zip(DECAYING, staged(values), strict=True)))
