"""The action choice and the triple update on plain arrays, for users' own loops."""

from typing import Any

import chex
import jax
import jax.numpy as jnp

from lexjax._util.errors import InputError
from lexjax.learn.episodes.hyper import Hyper
from lexjax.learn.episodes.per_choice import split_row
from lexjax.learn.episodes.transition import choose, learn_from
from lexjax.learn.rule import Q, appraise
from lexjax.learn.settings import Decay, Schedule, decaying
from lexjax.product import Outcome


def choose_action(key: jax.Array, row: jax.Array, now: Hyper) -> jax.Array:
    """Choose an action or an ε-move in one product state, as training does.

    Args:
        key: a JAX random key.
        row: `[C, 4]`, the state's part of a table: `run.table[index, memory]`.
        now: the settings of the moment: `hyper.at(progress)`.
    """
    return choose(jax.random.bits(key, (), jnp.uint32), appraise(_checked(row, now), now), now)


def triple_update(
    entry: jax.Array, outcome: Outcome, next_row: jax.Array, now: Hyper, next_choice: Any = None
) -> jax.Array:
    """The new value of one entry of a table, after one transition.

    Args:
        entry: `[4]`, that of the choice taken: `run.table[index, memory, choice]`.
        outcome: from `product_step`.
        next_row: `[C, 4]`, the row of the state that the step led to.
        now: the settings of the moment: `hyper.at(progress)`.
        next_choice: the choice made there. Only `sarsa` needs it.
    """
    row = _checked(next_row, now)
    if jnp.shape(entry) != (4,):
        raise InputError(f"`entry` has shape {jnp.shape(entry)}. Pass table[index, memory, choice], of shape (4,).")
    if now.sarsa and next_choice is None:
        raise InputError("These settings learn reward by SARSA. Pass `next_choice`.")
    after = appraise(row, now).value
    if now.sarsa:
        after = after._replace(reward=row.reward.at(next_choice))
    return jnp.stack(learn_from(Q(*jnp.asarray(entry)), outcome, after, now))


def _checked(row: jax.Array, now: Hyper) -> Q:
    if jnp.ndim(row) != 2 or jnp.shape(row)[1] != 4:
        raise InputError(f"The row has shape {jnp.shape(row)}. Pass table[index, memory], of shape (choices, 4).")
    chex.assert_type(row, float)
    if not isinstance(now, Hyper):
        raise InputError(
            f"`now` is a {type(now).__name__}. Single steps are those of episodes: pass Hyper().at(progress)."
        )
    if any(isinstance(getattr(now, name), Decay | Schedule) for name in decaying(now)):
        raise InputError("`now` holds settings that decay. Pass hyper.at(progress), with a progress from 0 to 1.")
    return split_row(jnp.asarray(row))
