"""The curve between a probability and the rank below it, found by putting a price on the probability.

A coin between two controllers gives any point on the line between theirs, so the curve is concave. The controller
with the most `value + price * chance` is a corner of it, and the slope between two corners is the price at which to
look for a third between them.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

ROUNDING = 1e-12  # Chances that differ by less are equal.
_MAX_ROUNDS = 100
_NARROW = 1.05  # Prices that differ by a smaller factor are not worth halving.


class Point(NamedTuple):
    """What one controller attains."""

    chance: float  # of the formula with the budget
    value: float  # of the rank below it; more is better
    plan: Any = None  # what the controller is made from
    price: float = 0.0  # at which it was found
    most: float = math.inf  # no controller has more `value + price * chance`


class Mixture(NamedTuple):
    """Two points and a coin."""

    safe: Point
    bold: Point
    coin: float  # the chance of `bold`

    def mean(self, safe: Any, bold: Any) -> Any:
        """The mixture's figure, given that of each side."""
        return safe + self.coin * (bold - safe) if self.coin else safe

    @property
    def value(self) -> float:
        """Its value at the rank below."""
        return float(self.mean(self.safe.value, self.bold.value))


def exact(chance: float, value: float, price: float, plan: Any = None) -> Point:
    """A point that is known to be the best at its price."""
    return Point(chance, value, plan, price, value + price * chance)


def search(best_at: Callable[[float], Point], points: Sequence[Point], budget: float, gap: float) -> list[Point]:
    """Add to `points`, one of which keeps the budget, until their best mixture is within `gap` of their bound.

    If `best_at` is only near the best, a slope may lead back to a price that was tried. The prices are then halved.
    """
    points, low, high = list(points), 0.0, math.inf
    for _ in range(_MAX_ROUNDS):
        best = mixture(points, budget)
        if best.safe is best.bold or bound(points, budget) - best.value <= gap:
            break
        price = _slope(best.bold, best.safe)
        if not low < price < high:
            if high < _NARROW * low:
                break
            price = 4 * low if high == math.inf else math.sqrt(low * high) or high / 4
        points.append(best_at(price))
        low, high = (low, price) if keeps(points[-1], budget) else (price, high)
    return points


def curve(best_at: Callable[[float], Point], bold: Point, safe: Point, gap: float) -> list[Point]:
    """The corners from `bold` to `safe`, but for those that are within `gap` of the line between their neighbours."""
    points, open_ends = [bold, safe], [(bold, safe)]
    while open_ends:
        left, right = open_ends.pop()
        if right.chance - left.chance > ROUNDING and (price := _slope(left, right)) > 0:
            point = best_at(price)
            if point.value - left.value + price * (point.chance - left.chance) > gap:
                points.append(point)
                open_ends += [(left, point), (point, right)]
    return corners(points, gap)


def corners(points: Sequence[Point], gap: float = 0) -> list[Point]:
    """By rising chance, the points that no mixture of the others comes within `gap` of."""
    found: list[Point] = []
    for point in sorted(points, key=lambda point: (-point.chance, -point.value)):
        if found and point.value <= found[-1].value + gap:
            continue
        while found and _is_under(found[-1], point, found[-2] if len(found) > 1 else None):
            found.pop()
        found.append(point)
    return found[::-1]


def mixture(points: Sequence[Point], budget: float, gap: float = 0) -> Mixture:
    """The best one that keeps the budget, with a hair to spare for rounding. It takes no risk to gain only `gap`."""
    hull = corners(points, gap)
    for bold, safe in pairwise(hull):
        if not keeps(bold, budget) and keeps(safe, budget):
            spare = safe.chance - budget - ROUNDING
            return Mixture(safe, bold, spare / (safe.chance - bold.chance) if spare > 0 else 0.0)
    only = hull[0] if keeps(hull[0], budget) else hull[-1]
    return Mixture(only, only, 0.0)


def bound(points: Sequence[Point], budget: float) -> float:
    """No controller that keeps the budget has a higher value."""
    return min(point.most - point.price * budget for point in points)


def keeps(point: Point, budget: float) -> bool:
    """Whether it has the chance that is asked for."""
    return point.chance >= budget - ROUNDING


def _slope(bold: Point, safe: Point) -> float:
    return (bold.value - safe.value) / (safe.chance - bold.chance)


def _is_under(point: Point, bold: Point, safe: Point | None) -> bool:
    """Whether a mixture of its neighbours, or the bolder alone, is as good."""
    if point.chance - bold.chance <= ROUNDING:
        return True
    return safe is not None and _slope(bold, point) >= _slope(point, safe)
