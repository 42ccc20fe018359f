"""The update of one entry, after one transition."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from lexjax.learn.hyper import Hyper
from lexjax.learn.table import Q
from lexjax.product import Outcome
from lexjax.staging import rounded


def update(entry: Q, outcome: Outcome, after: Q, now: Hyper) -> Q:
    """Move an entry towards its targets. `after` holds the values of the state that the step led to."""
    stuck = after.ltl < now.stuck_below
    loss = _with_interest(after.loss, now.loss_interest)
    target = Q(
        risk=jnp.where(outcome.unsafe, 1, (1 - now.safety_bonus) * _with_interest(after.risk, now.safety_interest)),
        loss=jnp.where(stuck, _towards(loss, 1, now.stuck_loss), loss),
        ltl=jnp.where(
            outcome.accepting, _towards(after.ltl, 1, now.ltl_bonus), _towards(after.ltl, 0, now.ltl_bonus**2)
        ),
        reward=outcome.reward + rounded(outcome.discount * after.reward),
    )
    # An ε-move takes no time, so it is worth just what it leads to.
    target = Q(*(jnp.where(outcome.jumped, plain, timed) for plain, timed in zip(after, target, strict=True)))
    sizes = Q(jnp.where(entry.risk < 0, 0, now.step_size), now.step_size, now.ltl_step_size, now.reward_step_size)
    if now.end_at_sink:
        sizes = Q(*(jnp.where(outcome.from_sink, 0, size) for size in sizes))
    return Q(*map(_towards, entry, target, sizes))


def _with_interest(chance: jax.Array, rate: jax.Array) -> jax.Array:
    """A chance that is not 0 grows while it is put off, so that waiting cannot hide it."""
    return _towards(chance, 1, rate * chance)


def _towards(value: jax.Array, goal: ArrayLike, share: jax.Array) -> jax.Array:
    return value + rounded(share * (goal - value))
