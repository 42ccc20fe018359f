"""From a run's costs to its `Run`, and from that to its controller. Axes as in `table.py`.

A run has a column for each formula, of which there are at least two, then one for pursuit and one for each reward. With
the paper's three ranks those are `Run.table`. With more they are `Run.state`, and the table shows four of them.
"""

from typing import Any

import jax
import jax.numpy as jnp

from lexjax.automata import Automata
from lexjax.controller import Controller
from lexjax.learn.run import Run
from lexjax.learn.synchronous.loop import Training
from lexjax.learn.synchronous.stages import PURSUIT_DISCOUNT
from lexjax.learn.table import UNTRIED, as_row, offered, table_shape, tried
from lexjax.objectives import leading_rules
from lexjax.problem import Problem


@jax.jit
@jax.numpy_rank_promotion("allow")
def finish(problem: Problem, training: Training) -> Run:
    """The run as far as it has come. Under an objective that is not yet learned, all choices tie."""
    shape, available, count = table_shape(problem)[:3], offered(problem), problem.automata.accepts.shape[-1]
    costs = list(training.learning.q.transpose(0, 2, 1).reshape(-1, *shape))
    risk, *formulas = costs[:count] + [jnp.zeros(shape, jnp.float32)] * (2 - count)
    prompt, reward, *later = (jnp.where(cost == 0, 0, -cost) for cost in costs[count:])
    exempt = (jnp.arange(shape[2]) >= problem.env.shape[1]) & _is_rule(problem.automata)[:1].all()
    risk = jnp.where(available, jnp.where(exempt, -1, risk), jnp.inf)
    found = True if training.held is None else training.held.found[:, None, None]
    reward = jnp.where(available & found & (training.done > 0), reward, UNTRIED)
    table = jnp.stack([risk, formulas[0], prompt, reward], axis=-1)
    every = jnp.stack([risk, *formulas, prompt, reward, *later], axis=-1) if later or count > 2 else None
    return Run(training.hyper, table, None, None, None, training.seed, training.done, training.ends[-1], every)


@jax.numpy_rank_promotion("allow")
def controller(problem: Problem, run: Run, patience: jax.Array) -> Controller:
    """That of one run. `patience` is a number of steps, or inf for never.

    Among the kept choices, it earns by the soonest of those that tie for reward, and pursues by the best paid of those
    that tie for soonest. So it heads for the task where reward is indifferent, and earns where the task is.
    """
    columns, rules = _columns(run), _is_rule(problem.automata)
    formulas, (prompt, *rewards) = jnp.split(columns, [max(len(rules), 2)])
    kept = _kept(formulas)
    paying, pursuit = kept, _best(prompt, kept, run.hyper.slack * (1 - PURSUIT_DISCOUNT))
    for reward in rewards:
        paying, pursuit = _best(reward, paying, run.hyper.slack * (1 - problem.discount)), _best(reward, pursuit)
    greedy = _best(rewards[0], jnp.where(patience < jnp.inf, _best(prompt, paying), paying))
    tasks = (~rules).at[-1:].set(True)[:, None, None, None]  # With rules alone, the last stands for the task.
    hopeful = (kept & (prompt > 0) & (tasks & (formulas[: len(rules)] < 1)).any(0)).any(0)
    return Controller(
        automata=problem.automata,
        observations=problem.env.observations,
        letters=problem.env.letters,
        kept=jnp.moveaxis(kept, 0, -1),
        greedy=jax.lax.argmax(greedy, 0, jnp.int32),
        pursuit=jnp.where(hopeful, jax.lax.argmax(pursuit, 0, jnp.int32), -1),
        known=tried(as_row(run.table)).any(axis=0),
        mix=run.hyper.mix,
        patience=patience,
        vocabulary=problem.vocabulary,
    )


@jax.numpy_rank_promotion("allow")
def safe_actions(problem: Problem, run: Run) -> jax.Array:
    """[S, M, A] the actions that one run keeps under the leading safety rules."""
    columns, count = _columns(run), leading_rules(problem.objectives)
    kept = _kept(columns[:count]) if count else columns[0] < jnp.inf
    return jnp.moveaxis(kept[: problem.env.shape[1]], 0, -1)


def _columns(run: Run) -> jax.Array:
    """[columns, C, S, M]"""
    return jnp.moveaxis(run.table if run.state is None else run.state, (-1, -2), (0, 1))


def _kept(formulas: jax.Array) -> jax.Array:
    risk = formulas[0]
    kept = _best(-risk, (risk >= 0) & (risk < jnp.inf)) | (risk < 0)
    for chances in formulas[1:]:
        kept = _best(-chances, kept)
    return kept


def _best(values: jax.Array, among: jax.Array, share: Any = 0) -> jax.Array:
    """The choices within a share of the largest value among some."""
    most = values.max(0, where=among, initial=-jnp.inf)
    return among & (most - values <= share * jnp.abs(most))


def _is_rule(automata: Automata) -> jax.Array:
    """bool [F] the formula accepts until it is broken, whatever ε-moves are made."""
    return jnp.all(automata.accepts != automata.broken[:, None], axis=(0, 1))
