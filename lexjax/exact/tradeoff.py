"""The whole curve between two ranks."""

import math
import warnings
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lexjax._util.errors import InputError, suggest
from lexjax.exact.budget import corner, descend
from lexjax.exact.earning import FADED, in_turn, make_market
from lexjax.exact.fold import Fold, fold_above
from lexjax.exact.numerics.graph import Floats, Mask
from lexjax.exact.prices import Point, curve
from lexjax.exact.product import table_of
from lexjax.exact.values import ACCURACY, AccuracyWarning
from lexjax.objectives import Objective, of_kind
from lexjax.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

_FINE = 1e-3  # A curve with a reward has countless corners. Those within this share of its height are left out.


def tradeoff(problem: Problem, first: int | str | None = None, second: int | str | None = None) -> "pd.DataFrame":
    """What giving up some of one rank buys at a lower one: a table of the curve's corners, most of `first` first.

    A coin gives every point between two neighbouring rows. The other ranks above `second` keep their best.

    Args:
        problem: one with a table.
        first: a formula, or a reward if `second` is one too, by its name or its number from 1. By default the formula
            with `at_least`, or else the first that has something to trade.
        second: a lower rank. By default the first that has something to gain.
    """
    import pandas as pd

    mdp, objectives = table_of(problem), problem.objectives
    pairs = _pairs(objectives, _find(objectives, first, "first"), _find(objectives, second, "second"))
    curves = ((pair, _curve(problem, *pair)) for pair in pairs)
    pair, points = top = next(curves)
    if len(points) == 1:
        pair, points = next((found for found in curves if len(found[1]) > 1), top)
    upper, lower = (objectives[rank] for rank in pair)
    rows = [(point.chance, (-point.value if lower.kind == "cost" else point.value) + 0.0) for point in points[::-1]]
    table = pd.DataFrame(rows, columns=[upper.name, lower.name])
    meanings = _meaning(upper, problem), _meaning(lower, problem)
    table.attrs = {"meanings": meanings, "at_least": upper.at_least, "estimated": mdp.counts is not None}
    return table


def _find(objectives: tuple[Objective, ...], given: object, argument: str) -> int | None:
    names = [objective.name for objective in objectives]
    if given is None or given in names:
        return None if given is None else names.index(str(given))
    if str(given) in map(str, range(1, len(names) + 1)):
        return int(str(given)) - 1
    raise InputError(
        f"`{argument}` is {given!r}, which is no rank. {suggest(str(given), names)} Or give a number from 1 to "
        f"{len(names)}."
    )


def _pairs(objectives: tuple[Objective, ...], first: int | None, second: int | None) -> list[tuple[int, int]]:
    """The pairs that fit what was asked for, in the order in which to try them."""
    uppers = sorted(range(len(objectives)), key=lambda rank: objectives[rank].at_least is None)
    pairs = [
        (upper, lower)
        for upper in uppers
        for lower in range(upper + 1, len(objectives))
        if first in (None, upper) and second in (None, lower) and objectives[upper].kind != "cost"
    ]
    if not pairs:
        raise InputError(
            "A trade-off is between a formula or a reward, as `first`, and a rank below it, as `second`. The ranks are "
            f"{', '.join(f'`{objective.name}`' for objective in objectives)}."
        )
    return pairs


def _curve(problem: Problem, first: int, second: int) -> list[Point]:
    objectives = problem.objectives
    if objectives[first].kind == "reward":
        return _between_rewards(fold_above(problem, of_kind(objectives, "reward")[0]), first, second)
    above = next(fold for rank, fold in descend(fold_above(problem, first), first) if rank == second)
    if objectives[second].kind == "reward":
        return _for_reward(above, first, second)
    best_at = partial(corner, above, first, second)
    bold, safe = best_at(0), best_at(math.inf)
    return curve(best_at, bold, safe, ACCURACY / 10 * max(1, abs(safe.value)))


def _for_reward(above: Fold, first: int, second: int) -> list[Point]:
    market = make_market(above.strictly(first), first, _best_before(above, second), _pays(above, second))
    size = abs(market.point(market.steady(0)[0], 0).value) or np.abs(market.product.reward).max() or 1.0
    bold = market.relaxed(FADED * size)
    can_keep = len(np.unique(market.product.choices.owner[market.losses == 0])) == len(market.product.start)
    safe = market.point(market.lossless(), 0) if can_keep else market.relaxed(size / FADED)
    points = curve(market.relaxed, bold, safe, max(_FINE * (bold.value - safe.value), FADED * size))
    if len(points) > 1 and market.discount**market.ticks > 10 * _FINE:
        warnings.warn(
            f"Risks were counted in full for only {market.ticks:,} steps, which is short for this discount. The curve "
            "is an upper bound, and may be well above what a controller earns: `solve` with `at_least` gives both.",
            AccuracyWarning,
            stacklevel=5,
        )
    return points


def _between_rewards(above: Fold, first: int, second: int) -> list[Point]:
    allowed, discount = _best_before(above, second, but=first), above.problem.exact_discount
    product, upper, lower = above.product.part(allowed), _pays(above, first)[allowed], _pays(above, second)[allowed]

    def best_for(*rewards: Floats) -> list[float]:
        return [above.from_start(totals) for totals in in_turn(product, rewards, discount)[0]]

    def best_at(price: float) -> Point:
        both, own = best_for(lower + price * upper, upper)
        return Point(own, both - price * own)

    most, least = best_for(upper, lower)
    bold, safe = best_at(0), Point(most, least)
    return curve(best_at, bold, safe, max(_FINE * (bold.value - safe.value), ACCURACY * abs(bold.value)))


def _best_before(above: Fold, rank: int, but: int | None = None) -> Mask:
    """The fold's choices that are best for the rewards above a rank."""
    higher = [own for own in of_kind(above.problem.objectives, "reward") if own < rank and own != but]
    allowed, pays = above.kept.copy(), [_pays(above, own)[above.kept] for own in higher]
    allowed[above.kept] = in_turn(above.product.part(above.kept), pays, above.problem.exact_discount)[1]
    return allowed


def _pays(fold: Fold, rank: int) -> Floats:
    return fold.product.paying(table_of(fold.problem), fold.problem.objectives[rank])


def _meaning(objective: Objective, problem: Problem) -> str:
    if objective.is_formula:
        return f"probability of {objective.text}"
    return "expected cost" if objective.kind == "cost" else f"bound on the reward, at discount {problem.exact_discount}"
