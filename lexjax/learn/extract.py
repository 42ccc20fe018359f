"""From a run's tables to its controller."""

import jax
import jax.numpy as jnp

from lexjax.controller import Controller
from lexjax.learn.choice import appraise
from lexjax.learn.loop import Run
from lexjax.learn.schedule import settings_at
from lexjax.problem import Problem
from lexjax.product import available_choices


def make_controller(problem: Problem, run: Run, patience: float | None = None) -> Controller:
    now = settings_at(run.hyper, run.episode, run.episodes)
    states, _, memories = run.tables.risk.shape
    at = jax.vmap(jax.vmap(lambda r, s, m: appraise(r, available_choices(problem, s, m), now), (1, None, 0)), (0, 0, None))
    _, kept, greedy = at(run.tables, jnp.arange(states), jnp.arange(memories))
    pursuit = jnp.argmax(jnp.where(kept, run.tables.ltl.swapaxes(1, 2), -1), axis=-1)
    known = jnp.broadcast_to(run.visited[:, None], greedy.shape)
    return Controller(
        problem.automata, problem.env.observations, problem.env.letters, kept, greedy, pursuit, known, run.hyper.mix,
        jnp.float32(jnp.inf if patience is None else patience), problem.vocabulary,
    )  # fmt: skip
