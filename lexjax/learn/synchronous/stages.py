"""The default learner: a fold over the objectives, each learned on the choices that those before it kept.

    a formula:   BEGIN → SURE → HOPE → (MEASURE → FOLLOW)+ → TIES → STAKES → END
    pursuit:     BEGIN → (MEASURE → FOLLOW)+ → END
    a reward:    BEGIN → (MEASURE → IMPROVE)+ → END

A stage is some rounds of passes, and then a hand-over to the next. Axes as in `passes.py`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.learn._xla.arithmetic import unfused
from lexjax.learn._xla.runs_last import best_of, choices_like, chosen, select, where
from lexjax.learn.synchronous import passes
from lexjax.learn.synchronous.passes import Epoch, Sample, Survey
from lexjax.learn.synchronous.settings import Synchronous

ROUND = 32  # passes
BEGIN, SURE, HOPE, MEASURE, FOLLOW, IMPROVE, TIES, STAKES, END = range(9)
# The share of a formula's span by which each stage must end. Pursuit and rewards have their epochs alone.
DEADLINES = {SURE: 0.3, HOPE: 0.35, MEASURE: 0.88, FOLLOW: 0.88, TIES: 0.96}
PURSUIT_DISCOUNT = 0.99
_TINY = 1e-30


class Objective(NamedTuple):
    """The one that is being learned. Pursuit, of the task's next acceptances, stands between formulas and rewards."""

    formula: Any  # bool []
    paid: Any  # bool [] it is a reward
    accepting: Any  # bool [X] a safety rule accepts wherever it is not yet broken
    unsafe: Any  # bool [X] the first safety rule is broken
    timed: Any  # bool [C, 1] false for ε-moves
    discount: Any  # float32 [] the problem's
    span: Any  # int32 [] its rounds in the budget
    end: Any  # int32 [] the round after them


class Learning(NamedTuple):
    """The whole state of the algorithm."""

    q: Any  # float32 [N, C, X] the costs under each of the N objectives; a formula's are tied where it keeps a choice
    kept: Any  # bool [C, X] by every objective so far
    goal: Any  # bool [X] where a survey's ways lead
    survey: Survey
    epoch: Epoch
    rank: Any  # int32 [] the objective
    stage: Any  # int32 []
    clock: Any  # int32 [] rounds of the budget that are used or given up
    began: Any  # int32 [] the clock when the stage began
    length: Any  # int32 [] rounds in each half of this epoch
    still: Any  # int32 [] rounds since the survey last changed
    watched: Any  # int32 [] rounds that this stage has watched for
    watching: Any  # bool [] or else searching
    stale: Any  # bool [] the watch has found something, so the search must be made again
    over: Any  # bool [] the stage has nothing left to do


# `run_round(one_pass, tables)` gives the tables after `one_pass(tables, sample)` for each pass of a round.
Round = Callable[[Callable[[Any, Sample], Any], Any], Any]


def rounds_of(share: Any, objective: Objective) -> jax.Array:
    """A share of the objective's span, rounded up."""
    return jnp.ceil(share * objective.span.astype(jnp.float32)).astype(jnp.int32)


def deadline(stage: Any, objective: Objective) -> jax.Array:
    """The clock at which a stage ends, finished or not."""
    left = jnp.float32([1 - DEADLINES.get(each, 1) for each in range(END + 1)])[stage]
    return objective.end - jnp.where(objective.formula, rounds_of(left, objective), 0)


# One round of each stage.


def settle(state: Learning, objective: Objective, hyper: Synchronous, run_round: Round) -> Learning:
    """SURE, HOPE and TIES: search until nothing changes, then watch likewise, and begin again if that found a leak.

    Tolls start at 0 and only rise, so states that can reach each other at no risk keep the very same level.
    """
    old, price = state.survey, _price(state)
    new = run_round(partial(passes.survey, watching=state.watching, price=price), old)
    leaked = best_of(jnp.where(old.offer == old.level, old.offer - new.offer, 0))[0] < 0
    changed = (leaked | (new.level != old.level)).any(0)
    still, watched = jnp.where(changed, 0, state.still + 1), state.watched + state.watching
    stale, quiet = state.stale | (state.watching & changed), still >= rounds_of(hyper.quiet, objective)
    # Rare leaks out of the sure states need a long watch, unless there is no worse level to leak to.
    enough = (state.stage != SURE) | (watched >= rounds_of(hyper.watch, objective)) | (new.level == new.level[0]).all(0)
    again, turn = quiet & stale, quiet & (stale | ~state.watching)
    return state._replace(
        survey=where(again, _survey(state, new.offer, new.way), new),
        still=jnp.where(turn, 0, still),
        watched=watched,
        watching=state.watching ^ turn,
        stale=stale & ~again,
        over=quiet & ~turn & enough,
    )


def measure(state: Learning, objective: Objective, hyper: Synchronous, run_round: Round) -> Learning:
    """MEASURE: the mean cost of a step and change in the anchor. STAKES: the mean *rise* in level."""
    anchor, stakes = state.epoch.anchor, state.stage == STAKES
    discount, floor = 1 - _leak(state, objective, hyper), jnp.where(stakes, 0, -jnp.inf)

    def one_pass(mean: jax.Array, sample: Sample) -> jax.Array:
        rise = unfused(discount * jnp.maximum(sample.after(anchor) - anchor, floor))
        return passes.measure(mean, rise - jnp.where(objective.paid, sample.reward, 0), sample)

    length = jnp.where(stakes, rounds_of(hyper.watch / 2, objective), state.length)
    residual = run_round(one_pass, state.epoch.residual)
    return state._replace(epoch=state.epoch._replace(residual=residual), over=state.clock + 1 - state.began >= length)


def follow(state: Learning, objective: Objective, hyper: Synchronous, run_round: Round) -> Learning:
    """FOLLOW: the least average chance may go round for ever, so a survey of the averages gives each next policy."""
    discount = 1 - _leak(state, objective, hyper)
    pace = jnp.where(objective.formula, hyper.chance_pace, hyper.reward_pace)

    def one_pass(tables: tuple[Epoch, Survey], sample: Sample) -> tuple[Epoch, Survey]:
        epoch, survey = tables
        return passes.follow(epoch, sample, discount, pace, hyper.recent), passes.survey(survey, sample)

    epoch, survey = run_round(one_pass, (state.epoch, state.survey))
    done = (survey.level == state.survey.level).all(0)
    state = state._replace(epoch=epoch._replace(policy=jnp.where(done, survey.way, epoch.policy)))
    survey = where(done, _survey(state, _price(state), survey.way), survey)
    return state._replace(survey=survey, over=state.clock + 1 - state.began >= state.length)


def improve(state: Learning, objective: Objective, hyper: Synchronous, run_round: Round) -> Learning:
    """IMPROVE: for a reward, the least average gives the policy."""
    discount = 1 - _leak(state, objective, hyper)
    one_pass = partial(passes.follow, discount=discount, pace=hyper.reward_pace, recent=hyper.recent, kept=state.kept)
    return state._replace(epoch=run_round(one_pass, state.epoch), over=state.clock + 1 - state.began >= state.length)


# The hand-over at the end of each stage. It names the next stage.


def after_begin(state: Learning, objective: Objective, hyper: Synchronous) -> Learning:
    """All but a reward start at certain failure. A formula first asks where it can be made sure, at that price."""
    state = _anchored(state, ~objective.paid)._replace(goal=objective.accepting, length=0 * state.length)
    return _next_epoch(state, objective, hyper, ~objective.formula, jnp.where(objective.formula, SURE, END))


def after_sure(state: Learning, objective: Objective, hyper: Synchronous) -> Learning:
    """The sure states become the goal, and keep only the choices that never leave them. Any way there has price 0."""
    sure = state.survey.level == 0
    kept = state.kept & (~sure | (state.survey.offer == 0))
    return _anchored(state, False)._replace(kept=kept, goal=sure, stage=state.stage + 1)


def after_hope(state: Learning, objective: Objective, hyper: Synchronous) -> Learning:
    """Chances start at certain failure. They then converge at the pace of the best way, and not of the slowest leak."""
    gambles = ((state.survey.level == 0) & ~state.goal).any(0)
    return _next_epoch(_anchored(state, ~state.goal), objective, hyper, gambles, END)


def after_measure(state: Learning, objective: Objective, hyper: Synchronous) -> Learning:
    """Add to the residual what is known without sampling."""
    epoch, leak = state.epoch, _leak(state, objective, hyper)
    # In pursuit an acceptance counts half once the rule is broken, so a failure that must come is put off.
    in_goal = jnp.where(objective.unsafe & ~objective.formula, unfused(leak / 2), 0)
    cost = jnp.where(objective.paid, 0, jnp.where(state.goal, in_goal, leak))
    epoch = epoch._replace(residual=epoch.residual + (cost - unfused(leak * epoch.anchor)))
    return state._replace(epoch=epoch, stage=jnp.where(objective.paid, IMPROVE, FOLLOW))


def after_epoch(state: Learning, objective: Objective, hyper: Synchronous) -> Learning:
    """Move the anchor. If it went far, another epoch follows."""
    anchor, _, policy, change, advantage = state.epoch
    step = chosen(advantage, policy)
    epoch = Epoch(anchor + step, jnp.zeros_like(advantage), policy, jnp.zeros_like(change), advantage - step)
    total = jnp.abs(epoch.anchor - _cost(~objective.paid)).max(0)
    far = jnp.where(objective.formula, hyper.chance_change, hyper.reward_change * total)
    moved = jnp.abs(step).max(0) > far
    return _next_epoch(state._replace(epoch=epoch), objective, hyper, moved, jnp.where(objective.formula, TIES, END))


def after_ties(state: Learning, objective: Objective, hyper: Synchronous) -> Learning:
    """The levels become the anchor, to measure what each choice puts at stake."""
    epoch = state.epoch._replace(anchor=state.survey.level, advantage=_regret(state))
    return state._replace(epoch=epoch, stage=state.stage + 1)


def after_stakes(state: Learning, objective: Objective, hyper: Synchronous) -> Learning:
    """Keep the way, what never leads to a worse level, and each gamble that loses little of what it puts at stake."""
    _, stake, way, _, regret = state.epoch
    keep = (choices_like(regret) == way) | (stake == 0) | (regret <= hyper.tie * stake)
    return state._replace(kept=state.kept & keep, stage=state.stage + 1)


def after_end(state: Learning, objective: Objective, hyper: Synchronous) -> Learning:
    """Write the objective's costs down. What is left of its span is given up."""
    anchor, _, policy, _, advantage = state.epoch
    worse = jnp.minimum(anchor + jnp.maximum(advantage, unfused(anchor * 2.0**-22) + _TINY), 1)
    chance = jnp.where(state.kept, anchor, jnp.where(advantage > 0, worse, 1))
    # Pursuit must end, so nothing may look better than its policy, even where no acceptance is in sight.
    late = jnp.minimum(anchor - 1 + advantage, -_cost(choices_like(advantage) == policy) * _TINY)
    own = chosen(late, policy)
    late = jnp.where(late < own * (1 + unfused(hyper.slack * (1 - PURSUIT_DISCOUNT))), PURSUIT_DISCOUNT * own, late)
    costs = jnp.where(objective.paid, anchor + advantage, late)
    ranks = choices_like(state.q)
    tied = _regret(state) <= hyper.slack * (1 - objective.discount) * jnp.abs(anchor)
    return state._replace(
        q=jnp.where(ranks == state.rank, jnp.where(objective.formula, chance, costs), state.q),
        kept=state.kept & (tied | ~objective.paid),
        rank=state.rank + 1,
        stage=0 * state.stage,
        clock=objective.end,
    )


def next_stage(state: Learning, objective: Objective, hyper: Synchronous, which: jax.Array) -> Learning:
    """Hand over from the stage `which`, and give the next one a fresh survey."""
    surveyed = (which == SURE) | (which == HOPE) | (which == TIES)
    policy = jnp.where(surveyed, state.survey.way, state.epoch.policy)
    state = state._replace(epoch=state.epoch._replace(policy=policy))
    hand_overs = after_begin, after_sure, after_hope, after_measure, after_epoch, after_ties, after_stakes, after_end
    state = select(which - (which > FOLLOW), [each(state, objective, hyper) for each in hand_overs])

    policy = jnp.where(chosen(state.kept, policy), policy, best_of(_cost(~state.kept))[1])
    toll = jnp.where(state.stage == FOLLOW, _price(state), _cost(~state.kept))
    zero, no = jnp.zeros_like(state.still), jnp.zeros_like(state.over)
    return state._replace(
        survey=_survey(state, toll, policy),
        epoch=state.epoch._replace(policy=policy),
        began=state.clock,
        still=zero,
        watched=zero,
        watching=no,
        stale=no,
        over=(state.stage == BEGIN) | (state.stage == END),
    )


def _next_epoch(state: Learning, objective: Objective, hyper: Synchronous, wanted: Any, otherwise: Any) -> Learning:
    """Each is twice as long as the one before, while there is time."""
    room = (deadline(MEASURE, objective) - state.clock) // 2
    length = jnp.minimum(jnp.maximum(2 * state.length, rounds_of(hyper.epoch, objective)), room)
    more = wanted & (length > 0) & (length >= state.length)
    return state._replace(stage=jnp.where(more, MEASURE, otherwise), length=jnp.where(more, length, state.length))


def _leak(state: Learning, objective: Objective, hyper: Synchronous) -> jax.Array:
    """[C, 1] one less the discount. For a formula each step may fail, so that the quicker of two ways wins."""
    delay = hyper.delay / (ROUND * jnp.maximum(state.length, 1).astype(jnp.float32))
    discount = jnp.where(objective.paid, objective.discount, PURSUIT_DISCOUNT)
    return jnp.where(objective.formula, delay, jnp.where(objective.timed, 1 - discount, 0))


def _anchored(state: Learning, anchor: Any) -> Learning:
    """With an epoch that knows nothing but this anchor, of 0s and 1s."""
    epoch = jax.tree.map(jnp.zeros_like, state.epoch)
    return state._replace(epoch=epoch._replace(anchor=epoch.anchor + _cost(anchor), policy=state.epoch.policy))


def _survey(state: Learning, toll: jax.Array, way: jax.Array) -> Survey:
    """A search that has found only the goal."""
    return Survey(toll, jnp.where(state.goal, toll, 1), way)


def _price(state: Learning) -> jax.Array:
    return jnp.where(state.kept, jnp.clip(state.epoch.anchor + state.epoch.advantage, 0, 1), 1)


def _regret(state: Learning) -> jax.Array:
    return state.epoch.advantage - best_of(jnp.where(state.kept, state.epoch.advantage, jnp.inf))[0]


def _cost(failed: Any) -> jax.Array:
    return jnp.asarray(failed, jnp.float32)
