"""What is learned: four numbers for each choice in each product state, side by side so that one read gets a row.

Axes: S states, M memory states, and C choices: the A actions of the environment, then the E ε-moves.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.errors import InputError
from lexjax.learn.hyper import Hyper
from lexjax.learn.per_choice import MOST_UNROLLED, PerChoice
from lexjax.problem import Problem
from lexjax.staging import staged, staged_parts

MAX_ENTRIES = 2**28  # 4 GiB a run


class Q(NamedTuple):
    """The last axis of a table. None of these is the value of a controller: `evaluate` gives those."""

    risk: Any  # 1 - Qψ: the chance of breaking the safety rule; inf if not available, and -1 for an ε-move
    loss: Any  # the chance of failing the task, however long it takes
    ltl: Any  # Qφ: how soon and how often the task automaton accepts
    reward: Any  # QR: the discounted reward


def table_shape(problem: Problem) -> tuple[int, int, int, int]:
    """(S, M, C, 4)."""
    (states, actions), (memories, jumps) = problem.env.shape, problem.automata.jumps.shape[-2:]
    shape = states, memories, actions + jumps
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(
            f"The tables would hold {states:,} states × {memories:,} automaton states × {actions + jumps:,} choices, "
            f"past the limit of {MAX_ENTRIES:,} entries a run. Use fewer states or smaller formulas."
        )
    return *shape, len(Q._fields)


def new_table(problem: Problem, hyper: Hyper) -> jax.Array:
    """[S, M, C, 4] every choice is taken to be safe and good for the task, until a step shows otherwise."""
    *shape, _ = table_shape(problem)
    automata, actions = problem.automata, problem.env.shape[1]
    unsafe, failed = (jnp.asarray(sink, jnp.float32)[None, :, None] for sink in (automata.unsafe, automata.failed))
    available = jnp.concatenate(
        [
            jnp.broadcast_to(problem.env.available[:, None], (*shape[:2], actions)),
            jnp.broadcast_to(automata.jumps >= 0, (*shape[:2], shape[2] - actions)),
        ],
        axis=-1,
    )
    # An ε-move leaves the safety automaton alone, so it cannot be the riskier choice, nor the safer one.
    risk = jnp.where((jnp.arange(shape[2]) >= actions)[None, None] & hyper.safe_jumps, -1, unsafe)
    entry = Q(jnp.where(available, risk, jnp.inf), failed * (hyper.stuck_loss > 0), 1 - failed, _UNTRIED)
    return jnp.stack([jnp.broadcast_to(jnp.float32(part), shape) for part in entry], axis=-1)


# A reward of minus zero is zero in every sum and comparison, and the first update turns it into something else.
_UNTRIED = -0.0


def tried(table: jax.Array) -> jax.Array:
    """[..., C] the entries that have been updated."""
    reward = Q(*jnp.unstack(table, axis=-1)).reward
    return (reward != 0) | ~jnp.signbit(reward)


def split_row(row: jax.Array) -> Q:
    """A row, [C, 4] or flat, as four vectors over the choices."""
    width = len(Q._fields)
    if row.size > MOST_UNROLLED * width:
        return Q(*(PerChoice((vector,)) for vector in staged(jnp.unstack(row.reshape(-1, width), axis=-1))))
    numbers = staged_parts(row.ravel())
    return Q(*(PerChoice(numbers[first::width]) for first in range(width)))
