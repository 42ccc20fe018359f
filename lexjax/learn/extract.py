"""From a run's tables to its controller."""

import math

import jax
import jax.numpy as jnp

from lexjax.controller import Controller
from lexjax.errors import InputError
from lexjax.learn.choice import appraise
from lexjax.learn.run import Run, current_settings
from lexjax.learn.table import split_row, table_shape, tried
from lexjax.problem import Problem


def make_controller(problem: Problem, run: Run, patience: float | None = None) -> Controller:
    """The controller that a run has learned, or a batch of them for a batch of runs.

    With a `patience`, it heads for the task once in that many steps on average.
    """
    if not isinstance(run, Run):
        raise InputError(f"`run` is a {type(run).__name__}, not a Run. Pass what lexjax.train returned.")
    if run.table.shape[-4:] != table_shape(problem):
        raise InputError("The run's tables do not fit this problem. Pass the problem that it was trained on.")
    patience = math.inf if patience is None else patience
    if not isinstance(patience, jax.core.Tracer) and not patience >= 1:
        raise InputError(f"`patience` is {patience!r}. Give a number of steps, 1 or more.")
    return _extract(problem, run, jnp.float32(patience))


@jax.jit
def _extract(problem: Problem, run: Run, patience: jax.Array) -> Controller:
    if run.done.ndim:
        axis = 0 if jnp.ndim(problem.discount) == run.done.ndim else None
        return jax.vmap(_extract, (axis, 0, None))(problem, run, patience)
    now = current_settings(run)

    def decide(entries: jax.Array) -> tuple[jax.Array, ...]:
        row = split_row(entries)
        state = appraise(row, now)
        pursuit = (state.good & (row.ltl >= state.value.ltl)).first()
        return state.good.vector(), state.greedy.first(), jnp.where(state.value.ltl > now.stuck_below, pursuit, -1)

    kept, greedy, pursuit = jax.vmap(jax.vmap(decide))(run.table)
    return Controller(
        automata=problem.automata,
        observations=problem.env.observations,
        letters=problem.env.letters,
        kept=kept,
        greedy=greedy,
        pursuit=pursuit,
        known=tried(run.table).any(axis=-1),
        mix=now.mix,
        patience=patience,
        vocabulary=problem.vocabulary,
    )
