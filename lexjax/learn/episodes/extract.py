"""From the tables of one episodic run to its controller."""

from typing import Any

import jax
import jax.numpy as jnp

from lexjax.controller import Controller
from lexjax.learn.episodes.algorithm import appraise, largest, least
from lexjax.learn.episodes.loop import current_settings
from lexjax.learn.run import Run
from lexjax.learn.table import always_safe, as_row, tried
from lexjax.problem import Problem

# Choices tie if taking the worse one at every step would cost at most this share of the reward. Closer than that,
# rounding in float32 would decide.
_REWARD_TIE = 1e-3


@jax.numpy_rank_promotion("allow")
def extract(problem: Problem, run: Run, patience: jax.Array) -> Controller:
    """The controller that keeps the good choices. `patience` is a number of steps, or inf for never."""
    now, row = current_settings(run), as_row(run.table)
    state = appraise(row, now)

    def rewarding(among: jax.Array) -> jax.Array:
        best = largest(row.reward, among)
        return among & (best - row.reward <= _REWARD_TIE * (1 - problem.discount) * jnp.abs(best))

    def soonest(among: jax.Array) -> jax.Array:
        return among & (row.ltl >= largest(row.ltl, among))

    def safest(among: jax.Array) -> jax.Array:
        """An ε-move that has no risk of its own comes last."""
        actions = among & ~always_safe(row)
        return jnp.where(actions.any(axis=0), actions & (row.risk <= least(row.risk, actions)), among)

    # Once the task is done for good, every good choice is as soon as any other, and heading for it costs no reward.
    earning, heading = safest(soonest(rewarding(state.good))), safest(rewarding(soonest(state.good)))
    hopeful = (state.value.ltl > now.stuck_below) & (state.value.loss < 1)
    return Controller(
        automata=problem.automata,
        observations=problem.env.observations,
        letters=problem.env.letters,
        kept=jnp.moveaxis(state.good, 0, -1),
        greedy=_first(jnp.where(patience < jnp.inf, earning, state.greedy)),
        pursuit=jnp.where(hopeful, _first(heading), -1),
        known=tried(row).any(axis=0),
        mix=now.mix,
        patience=patience,
        vocabulary=problem.vocabulary,
    )


@jax.numpy_rank_promotion("allow")
def safe_actions(problem: Problem, run: Run) -> jax.Array:
    """[S, M, A] the actions that the run holds to be safest."""
    safe = appraise(as_row(run.table), current_settings(run)).safe
    return jnp.moveaxis(safe[: problem.env.shape[1]], 0, -1)


def _first(choices: Any) -> jax.Array:
    return jax.lax.argmax(choices, 0, jnp.int32)
