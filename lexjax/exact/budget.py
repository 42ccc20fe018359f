"""Solving a problem in which one formula needs only so much probability.

The budget sinks below each rank that can have its best and leave enough. At the first that cannot, the two share: the
controllers at two neighbouring prices are mixed by one coin.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lexjax._util.errors import InputError
from lexjax.controller import Controller
from lexjax.exact.coverage import warn_if_thin
from lexjax.exact.fold import Fold, fold_above
from lexjax.exact.lapse import warn_if_lapsing
from lexjax.exact.measures import acceptance_period, discounted_rewards, expected_wait
from lexjax.exact.prices import ROUNDING, Mixture, Point, exact, keeps, mixture, search
from lexjax.exact.product import table_of
from lexjax.exact.solution import Solution
from lexjax.exact.spending import joined, own_loop, own_product, spend
from lexjax.exact.values import ACCURACY, AccuracyWarning, marked, ranked_values
from lexjax.exact.verdict import least_reward
from lexjax.objectives import of_kind
from lexjax.problem import Problem

# From a fold of all but the rewards to its solution; and whether the controller must be at its best at every node.
Finish = Callable[[Fold, bool], Solution]


def solve_budget(problem: Problem, first: int, finish: Finish) -> Solution:
    """The solution of a problem whose rank `first` has an `at_least`."""
    above, objective = fold_above(problem, first), problem.objectives[first]
    most, budget = above.strictly(first).value(first), objective.at_least or 0.0
    if most < budget - ACCURACY / 10:
        most = math.floor((most + ROUNDING) * 1e9) / 1e9  # so that it can be pasted
        others = " once the ranks above it have their best" * bool(first)
        raise InputError(
            f"The budget of `{objective.name}` cannot be met: it asks for at least {budget!r}, and the most that a "
            f"controller can have{others} is {most:.9g}. Lower `at_least` to that, or remove it."
        )
    if budget >= most - ROUNDING:
        solution = finish(_completed(above.strictly(first)), False)
    else:
        solution = _solve_with_spare(above, first, budget, finish)
    warn_if_lapsing(problem, first, solution.values.ranked)
    return solution


def descend(above: Fold, first: int) -> Iterator[tuple[int, Fold]]:
    """Each rank below `first`, with the fold of the formulas and costs that come before it, but for `first`."""
    for second, objective in list(enumerate(above.problem.objectives))[first + 1 :]:
        if objective.kind == "cost":  # To leave a task out of a commitment would stop the count, but not the run.
            quitting = above.product.jump & (above.strictly(first).losses(first) > 0)
            above = replace(above, kept=above.kept & ~quitting)
        yield second, above
        above = above if objective.kind == "reward" else above.then(second)


def corner(above: Fold, first: int, second: int, price: float) -> Point:
    """The best at a price, from 0 to inf, for a formula or a cost below `first`. Its plan is a fold."""
    is_formula = above.problem.objectives[second].is_formula
    if price == math.inf:
        fold = above.strictly(first, second)
    elif is_formula:
        fold = (above.priced(first, price, second) if price else above).strictly(second, first)
    else:
        fold = above.charged(price * above.strictly(first).losses(first), second).strictly(first, second)
    chance, value = fold.value(first), fold.value(second) * (1 if is_formula else -1)
    return Point(chance, value, fold) if price == math.inf else exact(chance, value, price, fold)


def _solve_with_spare(above: Fold, first: int, budget: float, finish: Finish) -> Solution:
    problem, fold = above.problem, above
    for second, fold in descend(above, first):
        if problem.objectives[second].kind == "reward":
            return _earning(fold, first, budget, finish)
        best_at = partial(corner, fold, first, second)
        if not keeps(bold := best_at(0), budget):
            points = search(best_at, [bold, best_at(math.inf)], budget, ROUNDING * max(1, abs(bold.value)))
            return _mixed(mixture(points, budget), finish)
        fold = bold.plan
    return finish(fold if first in fold.found else fold.strictly(first), False)


def _mixed(chosen: Mixture, finish: Finish) -> Solution:
    """Finish each side on its own, so that the lower ranks break its ties."""
    if not chosen.coin:
        return finish(_completed(chosen.safe.plan), False)
    sides = [finish(_completed(point.plan), False) for point in (chosen.safe, chosen.bold)]
    patience = np.float64(max(side.controller.patience for side in sides))
    safe, bold = (Point(0, 0, replace(side.controller, patience=patience)) for side in sides)
    ranked = list(map(chosen.mean, *(side.values.ranked for side in sides)))
    accurate = all(side.values.accurate for side in sides)
    return _measured(chosen.safe.plan.problem, joined(Mixture(safe, bold, chosen.coin)), ranked, accurate)


def _earning(above: Fold, first: int, budget: float, finish: Finish) -> Solution:
    """Spend what is left on the rewards. Those below the one that uses it up are given as earned."""
    problem, rewards = above.problem, of_kind(above.problem.objectives, "reward")
    careful = above.strictly(first, *of_kind(problem.objectives, "cost"))
    if not any(above.product.paying(table_of(problem), problem.objectives[rank])[above.kept].any() for rank in rewards):
        return finish(careful, False)
    plain = finish(careful, True)
    spent, ranked = spend(careful, first, budget, above.kept, plain.controller), list(plain.values.ranked)
    ranked[first], ranked[rewards[0] :] = spent.chance, spent.bounds
    solution, last = _measured(problem, spent.controller, ranked, plain.values.accurate), len(ranked) - 1
    earned = solution.controller_ranked[last]
    if earned < least_reward(ranked[last]) and plain.controller_ranked[last] >= least_reward(plain.values.ranked[last]):
        warnings.warn(
            f"Within the budget, the controller earns {earned:.6g} of `{problem.objectives[last].name}`, and all that "
            f"is known of the best is that it is at most {ranked[last]:.6g}. Coming nearer takes a controller that "
            "counts more steps than there is room for.",
            AccuracyWarning,
            stacklevel=5,
        )
    return solution


def _completed(fold: Fold) -> Fold:
    """With the formulas and costs that are left."""
    ranks = of_kind(fold.problem.objectives, "safety", "ltl", "cost")
    return fold.then(*(rank for rank in ranks if rank not in fold.found))


def _measured(problem: Problem, controller: Controller, ranked: list[float], accurate: bool) -> Solution:
    """The solution with this controller. Where `ranked` ends early, it goes on with what the controller earns."""
    mdp, objectives, product = table_of(problem), problem.objectives, own_product(problem, controller)
    loop, rewards = own_loop(controller, product), of_kind(objectives, "reward")
    pays = [loop.taken @ product.paying(mdp, objectives[rank]) for rank in rewards]
    earned = [own.item() for own in discounted_rewards(loop, pays, problem.exact_discount)]
    figures = [*ranked, *(own for rank, own in zip(rewards, earned, strict=True) if rank >= len(ranked))]
    wait, period = expected_wait(loop).item(), acceptance_period(loop).item()
    values = ranked_values(objectives, figures, wait, accurate=accurate, period=period)
    warn_if_thin(mdp, product, partial(own_loop, controller), problem.exact_discount)
    return Solution(marked(values, mdp), controller, earned[0] if earned else 0.0, tuple(earned[1:]))
