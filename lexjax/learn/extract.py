"""From a run, or from a policy, to a controller."""

from dataclasses import replace
from functools import partial
from typing import Any

import chex
import jax
import jax.numpy as jnp

from lexjax._compat import synchronous as old
from lexjax._util.errors import InputError
from lexjax.agents.agent import controller_of_policy
from lexjax.agents.tables import shared
from lexjax.controller import Controller
from lexjax.controller.patience import Patience, check_patience, patience_steps
from lexjax.learn.episodes import extract as episodes
from lexjax.learn.episodes.hyper import Episodic
from lexjax.learn.learner import Learner, controller_of, patience_of
from lexjax.learn.run import Run
from lexjax.learn.synchronous import result as passes
from lexjax.learn.table import table_shape
from lexjax.problem import Problem


def make_controller(
    problem: Problem,
    run: Run | None = None,
    patience: Patience = "auto",
    *,
    fallback: int | str | None = None,
    policy: Any = None,
) -> Controller:
    """The controller that a run has learned, or a batch of them for a batch of runs.

    It heads for the task where reward is indifferent, and elsewhere once in `patience` steps on average. "auto" is
    30 / (1 - discount). With None it only mixes, as in the paper, and so it does with "auto" after the presets `paper`
    and `csrl`. `fallback` is as in `Controller.with_fallback`.

    In place of a run, `policy` takes choices [S, M], probabilities [S, M, C], a batch of either, or a function from an
    observation of `ProductEnv` to one of those. If the function has a parameter `action_masks`, it gets the mask. The
    controller plays just that, with no mixing or patience. Where a choice is not available, it takes the first action
    that is. For a function, pass as `problem` the `ProductEnv` that it was trained on. If that is round a Gymnasium
    environment, the controller has no table: `assess` takes it, and so does `policy`, with a problem that has one.
    """
    patience = check_patience(patience)
    if policy is not None and (run is not None or not isinstance(patience, str | None)):
        raise InputError("A `policy` is played as it is. Give it without a `run` or a `patience`.")
    controller = (
        _of_a_run(problem, _fitting(problem, run), patience)
        if policy is None
        else controller_of_policy(problem, policy)
    )
    return controller if fallback is None else controller.with_fallback(fallback)


def safe_actions(problem: Problem, run: Run) -> jax.Array:
    """[S, M, A] the actions that one run holds to be safest."""
    if isinstance(_fitting(problem, run).hyper, Learner):
        raise InputError(f"The learner {run.hyper.name!r} does not say which actions are safe. Train one of lexjax's.")
    if isinstance(run.state, old.OldSynchronous):
        return old.safe_choices(run.state, run.table, run.done, run.rounds)[..., : problem.env.shape[1]]
    return (episodes if isinstance(run.hyper, Episodic) else passes).safe_actions(problem, run)


def is_published(hyper: Any) -> bool:
    """Whether these are the presets `paper` or `csrl`, whichever of their numbers were changed."""
    return isinstance(hyper, Episodic) and hyper.sarsa and not hyper.safe_jumps


def _fitting(problem: Problem, run: Any) -> Run:
    if not isinstance(run, Run):
        raise InputError(f"`run` is a {type(run).__name__}, not a Run. Pass what lexjax.train returned.")
    if not isinstance(run.hyper, Learner):
        if run.table.shape[-4:] != table_shape(problem):
            raise InputError("The run's tables do not fit this problem. Pass the problem that it was trained on.")
        chex.assert_type(run.table, float)
    return run


def _of_a_run(problem: Problem, run: Run, patience: Patience) -> Controller:
    if isinstance(run.hyper, Learner):
        return _of_a_learner(problem, run, patience_of(run.hyper, patience))
    mixes = isinstance(patience, str) and is_published(run.hyper)
    steps = patience_steps(None if mixes else patience, problem.discount)
    if isinstance(run.state, old.OldSynchronous):
        tables = old.policy(run.state, run.table, run.done, run.rounds, problem.discount, steps)
        extra = run.batch_shape[: len(run.batch_shape) - len(problem.batch_shape)]
        parts = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, extra + leaf.shape), shared(problem))
        return Controller(**parts, **tables)
    return _extract(replace(problem, source=None), run, jnp.float32(steps))  # type: ignore[arg-type]


@jax.jit
def _extract(problem: Problem, run: Run, patience: jax.Array) -> Controller:
    if run.done.ndim:
        axis, own = (0 if jnp.ndim(each) == run.done.ndim else None for each in (problem.discount, patience))
        return jax.vmap(_extract, (axis, 0, own))(problem, run, patience)
    return (episodes.extract if isinstance(run.hyper, Episodic) else passes.controller)(problem, run, patience)


def _of_a_learner(problem: Problem, run: Run, patience: Patience) -> Controller:
    if not run.batch_shape:
        return controller_of(run.hyper, problem, run.state, patience)
    axis = 0 if len(problem.batch_shape) == len(run.batch_shape) else None
    return jax.vmap(partial(_of_a_learner, patience=patience), (axis, 0))(problem, run)
