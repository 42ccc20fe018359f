"""From a run's costs to its `Run.table`, and from that to its controller. Axes as in `table.py`."""

import jax
import jax.numpy as jnp

from lexjax.controller import Controller
from lexjax.learn.run import Run
from lexjax.learn.synchronous.loop import Training, offered
from lexjax.learn.table import UNTRIED, as_row, table_shape, tried
from lexjax.problem import Problem


@jax.jit
@jax.numpy_rank_promotion("allow")
def finish(problem: Problem, training: Training) -> Run:
    """The run as far as it has come. Under an objective that is not yet learned, all choices tie."""
    shape, available = table_shape(problem), offered(problem)
    risk, loss, late, cost = training.learning.q.transpose(0, 2, 1).reshape(-1, *shape[:3])
    risk = jnp.where(available, jnp.where(jnp.arange(shape[2]) < problem.env.shape[1], risk, -1), jnp.inf)
    found = True if training.held is None else training.held.found[:, None, None]
    reward = jnp.where(available & found & (training.done > 0), jnp.where(cost == 0, 0, -cost), UNTRIED)
    table = jnp.stack([risk, loss, -late, reward], axis=-1)
    return Run(training.hyper, table, None, None, None, training.seed, training.done, training.ends[-1])


@jax.numpy_rank_promotion("allow")
def controller(problem: Problem, run: Run, patience: jax.Array) -> Controller:
    """That of one run. `patience` is a number of steps, or inf for never.

    Among the kept choices, it earns by the soonest of those that tie for reward, and pursues by the best paid of the
    soonest. So it heads for the task where reward is indifferent, and earns where the task is.
    """
    row = as_row(run.table)
    kept = _best(-row.loss, _safe(row.risk))
    reward = row.reward.max(0, where=kept, initial=-jnp.inf)
    slack = jnp.where(patience < jnp.inf, run.hyper.slack * (1 - problem.discount) * jnp.abs(reward), 0)
    greedy = _best(row.reward, _best(row.ltl, kept & (reward - row.reward <= slack)))
    pursuit = _best(row.reward, _best(row.ltl, kept))
    return Controller(
        automata=problem.automata,
        observations=problem.env.observations,
        letters=problem.env.letters,
        kept=jnp.moveaxis(kept, 0, -1),
        greedy=jax.lax.argmax(greedy, 0, jnp.int32),
        pursuit=jnp.where((kept & (row.loss < 1) & (row.ltl > 0)).any(0), jax.lax.argmax(pursuit, 0, jnp.int32), -1),
        known=tried(row).any(axis=0),
        mix=run.hyper.mix,
        patience=patience,
        vocabulary=problem.vocabulary,
    )


@jax.numpy_rank_promotion("allow")
def safe_actions(problem: Problem, run: Run) -> jax.Array:
    """[S, M, A] the actions that one run holds to be safest."""
    return jnp.moveaxis(_safe(as_row(run.table).risk)[: problem.env.shape[1]], 0, -1)


def _safe(risk: jax.Array) -> jax.Array:
    """The actions of least risk, and the ε-moves."""
    return _best(-risk, (risk >= 0) & (risk < jnp.inf)) | (risk < 0)


def _best(values: jax.Array, among: jax.Array) -> jax.Array:
    return among & (values >= values.max(0, where=among, initial=-jnp.inf))
