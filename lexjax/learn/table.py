"""A run's table: four numbers for each choice in each product state, side by side so that one read gets a row.

Axes: S states, M memory states, and C choices: the A actions of the environment, then the E ε-moves.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax._util.errors import InputError
from lexjax.problem import Problem

MAX_ENTRIES = 2**28  # 4 GiB a run

# A reward of minus zero is zero in every sum and comparison, and the first update turns it into something else.
UNTRIED = -0.0


class Q(NamedTuple):
    """What is learned of a choice. None of these is the value of a controller: `evaluate` gives those."""

    risk: Any  # 1 - Qψ: the chance of breaking the safety rule; inf if not available, and -1 for an ε-move
    loss: Any  # the chance of failing the task, however long it takes; the paper has no such table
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


def offered(problem: Problem) -> jax.Array:
    """bool [S, M, C] the choices that are available."""
    (states, memories, *_), actions = table_shape(problem), jnp.asarray(problem.env.available)
    jumps = jnp.asarray(problem.automata.jumps) >= 0
    return jnp.concatenate([jnp.repeat(actions[:, None], memories, 1), jnp.repeat(jumps[None], states, 0)], -1)


def as_row(table: jax.Array) -> Q:
    """[..., C, 4] as four arrays [C, ...], the way that the rule takes them."""
    return Q(*jnp.moveaxis(table, (-1, -2), (0, 1)))


def available(row: Q) -> Any:
    """The choices that can be taken."""
    return row.risk < jnp.inf


def always_safe(row: Q) -> Any:
    """The ε-moves that have no risk of their own."""
    return row.risk < 0


def tried(row: Q) -> jax.Array:
    """The entries that have been updated."""
    return (row.reward != 0) | ~jnp.signbit(row.reward)
