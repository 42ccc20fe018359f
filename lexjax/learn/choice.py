"""The action choice: safety first, the task second, reward third. Everything here is for one product state."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from lexjax.learn.bits import below, happens
from lexjax.learn.hyper import Hyper
from lexjax.learn.per_choice import PerChoice
from lexjax.learn.table import Q
from lexjax.staging import rounded


class Appraisal(NamedTuple):
    """What a row of the tables says of its state."""

    value: Q  # at each level, the best among the choices that the levels before it left
    available: PerChoice
    good: PerChoice  # the choices that give up no safety and no task
    greedy: PerChoice  # the good choices that are best for reward


def appraise(row: Q, now: Hyper) -> Appraisal:
    """Narrow the choices down, level by level."""
    available = row.risk.map(lambda risk: risk < jnp.inf)

    risk = row.risk.min(row.risk >= 0)
    safe = row.risk <= _bound(risk, now.safety_margin) + now.safety_tolerance

    loss = row.loss.min(safe)
    viable = safe & (row.loss <= _bound(loss, now.loss_margin))

    ltl = row.ltl.max(viable)
    good = viable & (row.ltl >= ltl - now.ltl_tolerance)

    reward = row.reward.max(good)
    return Appraisal(Q(risk, loss, ltl, reward), available, good, greedy=good & (row.reward >= reward))


def choose(word: jax.Array, state: Appraisal, now: Hyper) -> jax.Array:
    """Any available choice with probability `explore`, any good one with `training_mix`, and else a greedy one."""
    explores, mixes = happens(word, now.explore), happens(word, now.explore + now.training_mix)
    among = state.available.map(
        lambda available, good, greedy: jnp.where(explores, available, jnp.where(mixes, good, greedy)),
        state.good,
        state.greedy,
    )
    return among.nth(below(word, among.count()))


def _bound(best: jax.Array, margin: jax.Array) -> jax.Array:
    """The worst chance that ties with the best one. At 0 only 0 does; near 1 there is room for rounding."""
    return best + rounded(margin * (best * (1.1 - best)))
