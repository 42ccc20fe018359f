"""Training one run, by either learner."""

import jax
import numpy as np

from lexjax._util.errors import InputError
from lexjax._util.keys import check_key
from lexjax.learn.learners import Settings, default_settings, learner_of, num_rounds
from lexjax.learn.run import Run
from lexjax.learn.settings import check_settings
from lexjax.problem import Problem


def train(key: jax.Array, problem: Problem, hyper: Settings | None = None, steps: int | None = None) -> Run:
    """Learn from sampled steps. It is pure: `jit` it, and `vmap` it over keys, problems or settings.

    Args:
        key: a JAX random key.
        problem: from `make_problem` or `load_problem`.
        hyper: the settings, which also name the learner: `Synchronous()` or `Hyper()`. By default it is the first,
            unless the problem is so large that most of a pass would be waste.
        steps: the budget of sampled steps, which is static, and is rounded up to whole rounds. By default it grows
            with the size of the tables.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"`problem` is a {type(problem).__name__}. Make one with load_problem or make_problem.")
    check_key(key)
    if np.ndim(problem.discount):
        raise InputError("`train` takes one problem. For a batch, use jax.vmap or lexjax.sweep.")
    hyper = default_settings(problem, steps=steps) if hyper is None else hyper
    learner = learner_of(hyper)
    check_settings(hyper)
    steps = learner.default_steps(problem, hyper) if steps is None else steps
    rounds = num_rounds(steps, problem, hyper)
    return learner.finish(problem, learner.advance(problem, learner.start(key, problem, hyper, steps), rounds))
