"""A small simulator, and its table written by hand."""

import jax
import jax.numpy as jnp
import numpy as np

import lexjax

LENGTH = 4


def _step(key, position, action, grip):
    """Action 1 moves up with probability `grip`, and action 0 moves down. The top pays."""
    moved = jnp.where(action == 1, position + jax.random.bernoulli(key, grip), position - 1)
    return jnp.clip(moved, 0, LENGTH - 1), position == LENGTH - 1


LADDER = lexjax.Simulator(
    reset=lambda key, grip: jax.random.randint(key, (), 0, 2),
    step=_step,
    index=lambda position, grip: position,
    labels=lambda position, grip: {"top": position == LENGTH - 1, "ground": position == 0},
    num_states=LENGTH,
    num_actions=2,
    params=0.7,
)


def ladder_table(grip):
    table = np.zeros((LENGTH, 2, LENGTH))
    for position in range(LENGTH):
        table[position, 0, max(position - 1, 0)] = 1
        table[position, 1, min(position + 1, LENGTH - 1)] += grip
        table[position, 1, position] += 1 - grip
    return lexjax.from_dense(table, np.eye(LENGTH)[-1], {"top": [LENGTH - 1], "ground": [0]}, [0.5, 0.5, 0, 0])
