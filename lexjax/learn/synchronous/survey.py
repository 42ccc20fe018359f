"""Surveys: how `loss` is levelled where the controller can wait.

A moving average cannot learn the loss of waiting. An entry that leads back to where it was confirms any value: 0 in a
trap, or the luckiest value that a way out ever had. So the averages are settled from time to time, by a survey.

A choice is *free* if every successor sampled was as good as the best one. Any other has a *toll*: its average when
the survey began. The *level* of a state is the highest toll on the cheapest sampled way from it to where the task is
sure, plus a small fee for each toll on the way, and 1 if there is no way. Levels spread one step a pass, and once they
have stood still, the survey ends. Free choices then take the level as it is. States that can reach each other freely
thus tie to the bit, however slowly they do so, and a choice that leaks stands out, however slowly it does.

A way out that mostly leads back would raise such states only a little in each survey. So in between, free choices
earn interest, and the averages look ahead to where their successors are going.

Axes as in `passes.py`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from lexjax.learn._xla.arithmetic import least, unfused
from lexjax.learn.rule import tying
from lexjax.learn.synchronous.settings import Synchronous

_LEAST_LAG = 1e-3


class Survey(NamedTuple):
    """The survey under way."""

    average: Any  # float32 [A, X, R] the loss as the rule updates it
    toll: Any  # float32 [A, X, R] 0 for a free choice
    best: Any  # float32 [A, X, R] the lowest level among the successors sampled
    worst: Any  # float32 [A, X, R] the highest, since the levels came to rest
    leaks: Any  # bool [A, X, R] some survey saw it lead from hope to none, which may be too rare to show in each
    trail: Any  # float32 [X, R] follows each product state's average from behind; -1 until the survey's first pass
    checksum: Any  # uint32 [R] of `best`, when it was last looked at
    still: Any  # int32 [R] the passes for which it has not changed
    ended: Any  # int32 [R] the surveys so far


def first_survey(loss: jax.Array) -> Survey:
    """Every choice is taken to be free, until a step shows otherwise. This is for one run, with no axis R."""
    zero = jnp.zeros_like(loss)
    return Survey(loss, zero, zero + 1, zero, zero > 0, zero[0] - 1, jnp.uint32(0), jnp.int32(0), jnp.int32(0))


def levels(survey: Survey, now: Synchronous) -> jax.Array:
    """The level of each choice, as far as the survey has come. It may be a little over 1."""
    onward = survey.best + unfused(now.fee * survey.toll)
    return jnp.where(survey.toll > onward, survey.toll, onward)


def look_ahead(survey: Survey, average: jax.Array, now: Synchronous) -> tuple[jax.Array, jax.Array]:
    """The averages [X, R] of the product states, carried on the way that they are going, and the new trail.

    A small step size averages the noise away, but would also pass each real change on slowly. This passes it on in a
    share `loss_lag` of that time, and adds nothing once the averages stand still.
    """
    lead = 1 / jnp.clip(jnp.maximum(now.loss_lag, 2 * now.step_size), _LEAST_LAG, 1)
    trail = jnp.where(survey.trail < 0, average, survey.trail)
    change = average - trail
    return average + unfused((lead - 1) * change), trail + unfused(lead * now.step_size * change)


def interest(survey: Survey, now: Synchronous) -> jax.Array:
    """What is added to each choice's target."""
    return jnp.where(survey.toll == 0, now.wait_interest * (survey.average * (1 - survey.average)), 0)


def observe(survey: Survey, average: jax.Array, level: jax.Array, trail: jax.Array) -> Survey:
    """Take in the new averages, and the level of each entry's sampled successor. Looking ahead never reaches 0."""
    best, worst, floor = survey.best, survey.worst, survey.average / 4
    return survey._replace(
        average=jnp.where(average < floor, floor, jnp.where(average > 1, 1, average)),
        best=jnp.where(level < best, level, best),
        worst=jnp.where(level > worst, level, worst),
        trail=trail,
    )


def review(
    survey: Survey, loss: jax.Array, safe: jax.Array, passes: int, wait: jax.Array, now: Synchronous
) -> tuple[Survey, jax.Array]:
    """After so many more passes, end the surveys that have stood still for `wait`. Gives the settled `loss` too."""
    # `best` only falls, so its sum stands still just when it does. A sum of integers is the same in any order.
    checksum = lax.bitcast_convert_type(survey.best, jnp.uint32).sum((0, 1), jnp.uint32)
    rests = checksum == survey.checksum
    still = jnp.where(rests, survey.still + passes, 0)
    ends = still >= jnp.maximum(wait, 1)
    before = survey._replace(worst=jnp.where(rests, survey.worst, 0), checksum=checksum, still=still), loss
    after = _next_survey(survey, now), _settled(survey, safe, now)
    return jax.tree.map(lambda new, old: lax.select(jnp.broadcast_to(ends, old.shape), new, old), after, before)


def _settled(survey: Survey, safe: jax.Array, now: Synchronous) -> jax.Array:
    """The level of each choice, or its state's if it is a gamble that is nearly as good.

    The margin is in step with the most that the choice's variance can be. The variances along a run add up to at most
    level × (1 - level), so these margins add up to about `gamble_margin`, however often a choice is repeated.
    """
    own = jnp.minimum(levels(survey, now), 1)
    level = least(own, safe)
    variance = jnp.maximum(level - survey.best, 0) * jnp.maximum(survey.worst - level, 0)
    ties = (own > level) & (variance > 0) & ((own - level) * (level * (1 - level)) <= now.gamble_margin * variance)
    return jnp.where(ties, level, own)


def _next_survey(survey: Survey, now: Synchronous) -> Survey:
    """A free choice takes its best successor's level, and any other is a little worse than that at least."""
    best, none, zero = survey.best, jnp.zeros_like(survey.best), jnp.zeros_like(survey.still)
    leaks = survey.leaks | ((best < 1) & (survey.worst >= 1))
    free = (survey.worst <= tying(best, now.level_margin)) & ~leaks
    average = jnp.where(free, best, jnp.clip(tying(best, now.fee), survey.average, 1))
    toll = jnp.where(free, 0, average)
    return Survey(average, toll, none + 1, none, leaks, none[0] - 1, zero.astype(jnp.uint32), zero, survey.ended + 1)
