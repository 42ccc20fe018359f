"""The update of one entry, after one transition."""

import jax.numpy as jnp

from lexjax.learn.choice import grown
from lexjax.learn.hyper import Hyper
from lexjax.learn.table import Q
from lexjax.product import Outcome


def update(entry: Q, outcome: Outcome, after: Q, now: Hyper) -> Q:
    """Move an entry towards its targets. `after` holds the values of the state that the step led to."""
    stuck = after.ltl < now.stuck_below
    loss = grown(after.loss, now.loss_interest)
    target = Q(
        risk=jnp.where(outcome.unsafe, 1, (1 - now.safety_bonus) * grown(after.risk, now.safety_interest)),
        loss=jnp.where(stuck, loss + now.stuck_loss * (1 - loss), loss),
        ltl=jnp.where(
            outcome.accepting, now.ltl_bonus + (1 - now.ltl_bonus) * after.ltl, (1 - now.ltl_bonus**2) * after.ltl
        ),
        reward=outcome.reward + outcome.discount * after.reward,
    )
    # An ε-move takes no time, so it is worth just what it leads to.
    target = Q(*(jnp.where(outcome.jumped, plain, timed) for plain, timed in zip(after, target, strict=True)))
    sizes = Q(now.step_size, now.step_size, now.ltl_step_size, now.reward_step_size)
    if now.end_at_sink:
        sizes = Q(*(jnp.where(outcome.from_sink, 0, size) for size in sizes))
    return Q(*(old + size * (new - old) for old, new, size in zip(entry, target, sizes, strict=True)))
