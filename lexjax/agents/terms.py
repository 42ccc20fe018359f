"""What the Gymnasium product and the pure one share: the ranks that they report, and how they pay."""

from dataclasses import dataclass, replace
from typing import Any

import jax

from lexjax._util.errors import InputError
from lexjax.agents.events import numpy_for
from lexjax.envs.tables.fields import is_whole, wrong
from lexjax.objectives import STEPS, Objective, leading_rules, of_kind
from lexjax.problem import Problem, make_sampler
from lexjax.schemes import ACCEPT_DISCOUNT, STEP_DISCOUNT, Scheme, check_scheme

DEFAULT_HORIZON = 1000


@dataclass(frozen=True, eq=False)
class Terms:
    """A problem as another learner meets it. Axes: F formulas, and R costs and rewards, which follow them in rank."""

    problem: Problem  # its sampler pays `sampled`
    names: tuple[str, ...]  # [F + R]
    sampled: tuple[Objective, ...]  # the costs and rewards that the environment pays
    slots: tuple[int | None, ...]  # [R] where each stands in `sampled`; None for the cost of 1 a step
    scheme: Scheme
    horizon: int | None


def make_terms(
    problem: Any, scheme: str | None, weights: Any, accept_discount: Any, step_discount: Any, horizon: int | None
) -> Terms:
    """Check the arguments of either environment, and fill in the defaults."""
    if not isinstance(problem, Problem):
        raise wrong(problem, "`problem`", "what lexjax.make_problem or load_problem returns")
    if problem.batch_shape or numpy_for(problem) is jax.numpy:
        raise InputError("An environment is made from one problem, outside jit and vmap. Take one out, as in stack[0].")
    if horizon is not None and not (is_whole(horizon) and 1 <= horizon < 2**31):
        raise wrong(horizon, "`horizon`", f"a positive number of steps below 2^31, such as {DEFAULT_HORIZON}")
    words, ranks = problem.vocabulary.value, problem.objectives
    if scheme is None and weights is None:
        if not (rewards := of_kind(ranks, "reward")):
            raise InputError('No reward is ranked, so a step would pay nothing. Give a `scheme`, such as "eventual".')
        weights = [float(rank == rewards[0]) for rank in range(len(ranks))]
    name = "accepting" if scheme is None else scheme
    if step_discount is None:
        step_discount = problem.exact_discount if name == "accepting" else STEP_DISCOUNT
    discounts = ACCEPT_DISCOUNT if accept_discount is None else accept_discount, step_discount
    checked = check_scheme(Scheme(name, *discounts, weights, leading_rules(ranks)), len(ranks))

    paid = [rank for rank in ranks if not rank.is_formula]
    counts_steps = STEPS not in words.names.rewards
    sampled = tuple(rank for rank in paid if not (counts_steps and rank.text == STEPS))
    if of_kind(sampled, "cost"):  # A problem's own sampler pays only the rewards.
        env = problem.source.value.mdp or problem.env.simulator  # type: ignore[union-attr]
        problem = replace(problem, env=make_sampler(env, words.labels, sampled)[0])
    slots = tuple(sampled.index(rank) if rank in sampled else None for rank in paid)
    return Terms(problem, tuple(rank.name for rank in ranks), sampled, slots, checked, horizon)
