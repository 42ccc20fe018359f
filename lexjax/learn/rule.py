"""The action choice and the triple update, for one transition. Both learners run this, and no other rule.

The paper's symbols stand beside our words. `now` holds the settings of the moment. A row has the choices on its first
axis, and all else is elementwise, so further axes may hold many states and runs.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

from lexjax.learn._xla.arithmetic import largest, least, left_out, unfused
from lexjax.learn.table import Q as Q


class Appraisal(NamedTuple):
    """What a row says of its state. Each set of choices lies within the one before."""

    value: Q  # at each level, the best among the choices that the levels before it left
    available: Any
    safe: Any  # Aψ: they give up no safety
    good: Any  # Aψ,φ: nor any of the task
    greedy: Any  # and are best for reward


def appraise(row: Q, now: Any) -> Appraisal:
    """Narrow the choices down: safety first, the task second, reward third."""
    risk = least(row.risk, row.risk >= 0)
    safe = row.risk <= tying(risk, now.safety_margin) + now.safety_tolerance  # τψ

    loss = least(row.loss, safe)
    viable = safe & (row.loss <= tying(loss, now.loss_margin))
    ltl = largest(row.ltl, viable)
    good = viable & (row.ltl >= ltl - now.ltl_tolerance)  # τφ

    reward = largest(row.reward, good)
    return Appraisal(Q(risk, loss, ltl, reward), row.risk < jnp.inf, safe, good, good & (row.reward >= reward))


def value_of(row: Q, state: Appraisal) -> Q:
    """A state's value by the sets of an earlier appraisal."""
    risk, loss = least(row.risk, row.risk >= 0), least(row.loss, state.safe)
    return Q(risk, loss, largest(row.ltl, state.good), largest(row.reward, state.good))


def candidates(state: Appraisal, coin: jax.Array, now: Any) -> Any:
    """The choices to draw one from, given a coin that is uniform on [0, 1)."""
    explores, mixes = coin < now.explore, coin < now.explore + now.training_mix  # ε, υ
    return (state.available & explores) | (state.good & mixes) | state.greedy


def targets(after: Q, unsafe: Any, accepting: Any, discount: Any, now: Any) -> Q:
    """The targets of a step into a state whose value is `after`, but for the step's own reward."""
    loss = _with_interest(after.loss, now.loss_interest)
    bonus = now.ltl_bonus  # rφ
    return Q(
        risk=jnp.where(unsafe, 1, (1 - now.safety_bonus) * _with_interest(after.risk, now.safety_interest)),  # rψ
        loss=jnp.where(after.ltl < now.stuck_below, _towards(loss, 1, now.stuck_loss), loss),
        ltl=jnp.where(accepting, _towards(after.ltl, 1, bonus), _towards(after.ltl, 0, bonus**2)),
        reward=unfused(discount * after.reward),  # γ
    )


def update(entry: Q, target: Q, now: Any) -> Q:
    """Move each number of an entry a share α towards its target. The marks in `risk` stay."""
    marked = (entry.risk < 0) | (entry.risk == jnp.inf)
    sizes = Q(jnp.where(marked, 0, now.step_size), now.step_size, now.ltl_step_size, now.reward_step_size)  # α
    # `optax.incremental_update` would round a value off a target that it has reached, and differently in a batch.
    steps = Q(*(unfused(size * (goal - old)) for old, goal, size in zip(entry, target, sizes, strict=True)))
    return optax.apply_updates(entry, steps)


def tying(chance: jax.Array, margin: Any) -> jax.Array:
    """The worst chance that ties with this one. At 0 only 0 does; near 1 there is room for rounding."""
    return chance + unfused(margin * (chance * (1.1 - chance)))


def _with_interest(chance: jax.Array, rate: Any) -> jax.Array:
    """A chance that is not 0 grows while it is put off, so that waiting cannot hide it."""
    return chance if left_out(rate) else _towards(chance, 1, rate * chance)


def _towards(value: jax.Array, goal: float, share: Any) -> jax.Array:
    return value if left_out(share) else value + unfused(share * (goal - value))
