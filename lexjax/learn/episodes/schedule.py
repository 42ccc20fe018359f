"""The episodic settings in each round, which is the fewest episodes that make 1,024 steps."""

import jax.numpy as jnp

from lexjax.learn._xla.arithmetic import unfused
from lexjax.learn.episodes.hyper import Hyper
from lexjax.learn.run import Run

_ROUND = 1024
REFERENCE_STEPS = 25_000  # steps for each product state met: the budget that a scaled `end` is meant for


def episodes_per_round(hyper: Hyper) -> int:
    """The episodes in a round."""
    return -(-_ROUND // hyper.episode_length)


def steps_per_round(hyper: Hyper) -> int:
    """The steps in a round."""
    return episodes_per_round(hyper) * hyper.episode_length


def current_settings(run: Run) -> Hyper:
    """The settings at this point of a run, each as one number. With no budget, they are the last ones."""
    hyper, done, rounds = run.hyper, jnp.float32(run.done), jnp.float32(run.rounds)
    plenty = rounds * steps_per_round(hyper) / (jnp.float32(jnp.maximum(run.met, 1)) * REFERENCE_STEPS)
    share, plenty = jnp.where(rounds > 0, done / rounds, 1), jnp.where(rounds > 0, plenty, 1)
    return hyper.at(share, episode=unfused(done * episodes_per_round(hyper)), plenty=plenty)
