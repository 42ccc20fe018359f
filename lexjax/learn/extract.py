"""From a run's tables to its controller."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import chex
import jax
import jax.numpy as jnp

from lexjax._util.errors import InputError
from lexjax.controller import Controller
from lexjax.controller.patience import Patience, check_patience, patience_steps
from lexjax.learn._xla.arithmetic import largest, least
from lexjax.learn.episodes import extract as episodes
from lexjax.learn.episodes.hyper import Episodic
from lexjax.learn.learners import Settings, learner_of
from lexjax.learn.rule import appraise
from lexjax.learn.run import Run
from lexjax.learn.table import as_row, table_shape, tried
from lexjax.problem import Problem

# Choices tie if taking the worse one at every step would cost at most this share of the reward. Closer than that,
# rounding in float32 would decide.
_REWARD_TIE = 1e-3


def make_controller(
    problem: Problem, run: Run, patience: Patience = "auto", *, fallback: int | str | None = None
) -> Controller:
    """The controller that a run has learned, or a batch of them for a batch of runs.

    It heads for the task where reward is indifferent, and elsewhere once in `patience` steps on average. "auto" is
    30 / (1 - discount). With None it only mixes, as in the paper, and so it does with "auto" after the presets `paper`
    and `csrl`. `fallback` is as in `Controller.with_fallback`.
    """
    _check_fit(problem, run)
    patience = check_patience(patience)
    if isinstance(patience, str) and is_published(run.hyper):
        patience = None
    steps = jnp.float32(patience_steps(patience, problem.discount))
    controller = _extract(replace(problem, source=None), run, steps)  # type: ignore[arg-type]
    return controller if fallback is None else controller.with_fallback(fallback)


@jax.numpy_rank_promotion("allow")
def safe_actions(problem: Problem, run: Run) -> jax.Array:
    """[S, M, A] the actions that one run holds to be safest."""
    _check_fit(problem, run)
    if isinstance(run.hyper, Episodic):
        return episodes.safe_actions(problem, run)
    safe = appraise(as_row(run.table), learner_of(run.hyper).current(run)).safe
    return jnp.moveaxis(safe[: problem.env.shape[1]], 0, -1)


def is_published(hyper: Settings) -> bool:
    """Whether these are the presets `paper` or `csrl`, whichever of their numbers were changed."""
    return getattr(hyper, "sarsa", False) and not getattr(hyper, "safe_jumps", True)


def _check_fit(problem: Problem, run: Run) -> None:
    if not isinstance(run, Run):
        raise InputError(f"`run` is a {type(run).__name__}, not a Run. Pass what lexjax.train returned.")
    if run.table.shape[-4:] != table_shape(problem):
        raise InputError("The run's tables do not fit this problem. Pass the problem that it was trained on.")
    chex.assert_type(run.table, float)


@jax.jit
@jax.numpy_rank_promotion("allow")
def _extract(problem: Problem, run: Run, patience: jax.Array) -> Controller:
    if run.done.ndim:
        axis, own = (0 if jnp.ndim(each) == run.done.ndim else None for each in (problem.discount, patience))
        return jax.vmap(_extract, (axis, 0, own))(problem, run, patience)
    if isinstance(run.hyper, Episodic):
        return episodes.extract(problem, run, patience)
    now, row = learner_of(run.hyper).current(run), as_row(run.table)
    state = appraise(row, now)

    def soonest(among: jax.Array) -> jax.Array:
        """And of those the safest action. An ε-move, which has no risk of its own, comes last."""
        among, risk = among & (row.ltl >= largest(row.ltl, among)), jnp.where(row.risk < 0, jnp.inf, row.risk)
        return among & (risk <= least(risk, among))

    slack = _REWARD_TIE * (1 - problem.discount) * jnp.abs(state.value.reward)
    rewarding = state.good & (state.value.reward - row.reward <= slack)

    first: Callable[[Any], jax.Array] = partial(jax.lax.argmax, axis=0, index_dtype=jnp.int32)
    hopeful = (state.value.ltl > now.stuck_below) & (state.value.loss < 1)
    return Controller(
        automata=problem.automata,
        observations=problem.env.observations,
        letters=problem.env.letters,
        kept=jnp.moveaxis(state.good, 0, -1),
        greedy=first(jnp.where(patience < jnp.inf, soonest(rewarding), state.greedy)),
        pursuit=jnp.where(hopeful, first(soonest(state.good)), -1),
        known=tried(row).any(axis=0),
        mix=now.mix,
        patience=patience,
        vocabulary=problem.vocabulary,
    )
