"""The action choice and the triple update on plain arrays, for users' own loops."""

from typing import Any

import chex
import jax
import jax.numpy as jnp

from lexjax._util.errors import InputError
from lexjax.learn._xla.per_choice import columns
from lexjax.learn.episodes.algorithm import appraise, choose, update
from lexjax.learn.episodes.decay import Decay, Schedule, decaying
from lexjax.learn.episodes.hyper import Episodic
from lexjax.learn.table import Q
from lexjax.product import Outcome


def choose_action(key: jax.Array, row: jax.Array, now: Episodic) -> jax.Array:
    """Choose an action or an ε-move in one product state, as training does.

    Args:
        key: a JAX random key.
        row: `[C, 4]`, the state's part of a table: `run.table[index, memory]`.
        now: the settings of the moment: `hyper.at(progress)`.
    """
    return choose(jax.random.bits(key, (), jnp.uint32), appraise(_checked(row, now), now), now)


def triple_update(
    entry: jax.Array, outcome: Outcome, next_row: jax.Array, now: Episodic, next_choice: Any = None
) -> jax.Array:
    """The new value of one entry of a table, after one transition.

    It is the update of episodes, as `choose_action` is their choice. `train(key, problem, Episodic(), steps=0)` gives
    fresh tables, and `make_controller(problem, replace(run, table=table))` the controller of your own table. The
    restarts are yours to add: without them a walk stays in the first trap or sink that it meets. `train` is faster: it
    has a cheaper generator, and orders its reads and writes so that no table is copied.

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
    return jnp.stack(update(Q(*jnp.asarray(entry)), outcome, after, now))


def _checked(row: jax.Array, now: Episodic) -> Q:
    if jnp.ndim(row) != 2 or jnp.shape(row)[1] != 4:
        raise InputError(f"The row has shape {jnp.shape(row)}. Pass table[index, memory], of shape (choices, 4).")
    chex.assert_type(row, float)
    if not isinstance(now, Episodic):
        raise InputError(
            f"`now` is a {type(now).__name__}. Single steps are those of episodes: pass Episodic().at(progress)."
        )
    if any(isinstance(getattr(now, name), Decay | Schedule) for name in decaying(now)):
        raise InputError("`now` holds settings that decay. Pass hyper.at(progress), with a progress from 0 to 1.")
    return Q(*columns(jnp.asarray(row)))
