"""Training one run, by any learner."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from lexjax._util.errors import InputError
from lexjax._util.keys import check_key
from lexjax.learn.learner import Learner, advanced, counted
from lexjax.learn.learners import Settings, check_learnable, default_settings, make_learner
from lexjax.learn.run import Run
from lexjax.learn.settings import check_settings
from lexjax.problem import Problem


def train(
    key: jax.Array, problem: Problem, hyper: Learner | Settings | str | None = None, steps: int | None = None
) -> Run:
    """Learn from sampled steps. It is pure: `jit` it, and `vmap` it over keys, problems or settings.

    The default learner takes `steps` as an upper bound, and skips what it does not need. It needs some thousands of
    passes, each of which is a step for every state and action. Only `solve` takes costs and budgets.

    Args:
        key: a JAX random key.
        problem: from `make_problem` or `load_problem`.
        hyper: `Synchronous()` or `Episodic()`, whose settings also name the learner; a preset's name; or a `Learner`.
            By default it is the first, unless the problem is so large that most of a pass would be waste.
        steps: the budget of sampled steps, which is static, and is rounded up to whole rounds. By default it grows
            with the size of the tables.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"`problem` is a {type(problem).__name__}. Make one with load_problem or make_problem.")
    check_key(key)
    if np.ndim(problem.discount):
        raise InputError("`train` takes one problem. For a batch, use jax.vmap or lexjax.sweep.")
    learner = make_learner(default_settings(problem, steps=steps) if hyper is None else hyper)
    check_learnable(learner, problem)
    if isinstance(learner.settings, Settings):
        check_settings(learner.settings)
    steps = counted(learner, "default_steps", problem) if steps is None else steps
    rounds = learner.rounds(problem, steps)
    settings = learner.settings
    if not isinstance(settings, Settings):  # It gets JAX's arrays, as it does in a study.
        settings = jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), settings)
        env, automata = jax.tree.map(jnp.asarray, (problem.env, problem.automata))
        problem = replace(problem, env=env, automata=automata)
    state = advanced(learner, problem, learner.init(key, problem, settings, int(steps)), rounds)
    if learner.finish:
        return learner.finish(problem, state)
    return Run(learner, None, None, None, None, None, jnp.int32(rounds), jnp.int32(rounds), state)
