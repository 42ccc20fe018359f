"""Spending a budget on rewards. Each controller here is the careful one, but for its greedy choices or first steps.

Axes: N nodes and R choices of the product, S states, M memory states, T ticks of a clock.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lexjax.controller import Controller
from lexjax.controller.copies import preceded, tossed
from lexjax.controller.interface import first_memories
from lexjax.exact.align import read_letters
from lexjax.exact.closed_loop import ClosedLoop, close_loops
from lexjax.exact.earning import FADED, Market, make_market
from lexjax.exact.fold import Fold
from lexjax.exact.measures import discounted_rewards, trace_probability
from lexjax.exact.numerics.graph import Floats, Ints, Mask
from lexjax.exact.prices import Mixture, Point, bound, corners, keeps, mixture, search
from lexjax.exact.product import EnvironmentProduct, environment_product, table_of
from lexjax.exact.ranks import solve_reward
from lexjax.exact.verdict import reward_slack
from lexjax.objectives import Objective, of_kind
from lexjax.problem import Problem

_MAX_CLOCKED = 4_000_000  # ticks times the entries of one controller's table


class Spent(NamedTuple):
    """A controller that keeps a budget."""

    controller: Controller
    chance: float  # of the formula with the budget
    bounds: list[float]  # of the rewards, as far as the one that uses the budget up


def spend(careful: Fold, first: int, budget: float, allowed: Mask, controller: Controller) -> Spent:
    """Give up some of formula `first` by `allowed` [R] choices. The `controller` of the fold gives up none."""
    problem = careful.problem
    rewards = [problem.objectives[rank] for rank in of_kind(problem.objectives, "reward")]
    pays = [careful.product.paying(table_of(problem), reward) for reward in rewards]
    spent = Spent(controller, careful.value(first), [])
    for which, own in enumerate(pays):
        market, later = make_market(careful, first, allowed, own), [each[allowed] for each in pays[which + 1 :]]
        spender = _Spender(careful, first, controller, market, rewards[which], later)
        bold, safe = spender.steady(0), spender.measured(spent.controller)._replace(chance=spent.chance)
        gap = FADED * max(abs(bold.most), abs(safe.value))
        enough = corners([bold, safe], gap)[0]
        if not keeps(enough, budget):
            chosen, most = spender.best(bold, safe, budget, gap, may_clock=not which)
            return Spent(joined(chosen), chosen.mean(chosen.safe.chance, chosen.bold.chance), [*spent.bounds, most])
        # This reward has all that it can use, and the rest goes to the next.
        spent, allowed = Spent(enough.plan, enough.chance, [*spent.bounds, bold.most]), allowed.copy()
        allowed[allowed.copy()] = solve_reward(market.product, market.discount)[0].kept
    return spent


def joined(chosen: Mixture) -> Controller:
    """The controller of a mixture whose plans are controllers."""
    return tossed(chosen.safe.plan, chosen.bold.plan, chosen.coin) if chosen.coin else chosen.safe.plan


def own_product(problem: Problem, controller: Controller) -> EnvironmentProduct:
    """The product with a controller that was made for this problem, whose memory may hold copies of the automata."""
    automata = controller.automata
    arrays = (controller.letters, automata.next, automata.accepting, automata.jumps)
    return environment_product(table_of(problem), *arrays, first_memories(controller))


def own_loop(controller: Controller, product: EnvironmentProduct) -> ClosedLoop:
    """Its chain on that product."""
    place = (None, product.state, product.memory)
    tables = (controller.kept[place], controller.greedy[place], controller.pursuit[place])
    return close_loops(product, *tables, np.array([controller.mix]), np.array([controller.patience]))


@dataclass(frozen=True, eq=False)
class _Spender:
    """The controllers for one reward. The plan of each point is a controller."""

    careful: Fold
    first: int
    controller: Controller  # that of `careful`
    market: Market
    reward: Objective
    later: Sequence[Floats]  # the lower rewards, on the market's choices

    def best(self, bold: Point, safe: Point, budget: float, gap: float, may_clock: bool) -> tuple[Mixture, float]:
        """A mixture, and the bound. A clock makes a controller large, so it is only as long as is worthwhile."""
        points = search(self.steady, [bold, safe], budget, gap)
        best, most = mixture(points, budget, gap), bound(points, budget)
        if most - best.value > gap:
            most = min(most, bound(search(self.market.relaxed, [self.market.relaxed(0), safe], budget, gap), budget))
        if may_clock and most - best.value > reward_slack(most) / 2:
            for clocked in self._clocked(budget, gap):
                if most - clocked.value <= reward_slack(most) / 4:
                    break
            clocked = mixture([self._planned(clocked.safe), self._planned(clocked.bold)], budget)
            best = clocked if clocked.value > best.value + reward_slack(most) / 10 else best
        return best, most

    def steady(self, price: float) -> Point:
        """The controller with no clock that is best at a price."""
        totals, tied = self.market.steady(price, self.later)
        rows = self.market.product.choices.pick(self._usual().astype(np.float64), tied)
        found = self.measured(replace(self.controller, greedy=self._table(rows)))
        return found._replace(price=price, most=self.market.point(totals, price).most)

    def measured(self, controller: Controller, product: EnvironmentProduct | None = None) -> Point:
        """What a controller attains. One with a clock needs its own product."""
        problem, product = self.careful.problem, product or self.careful.product
        formula = problem.source.value.formulas[self.first]
        loop = own_loop(controller, product)
        chance = trace_probability(loop, formula, read_letters(table_of(problem), formula.labels, formula.letters))
        pays = product.paying(table_of(problem), self.reward)
        (earned,) = discounted_rewards(loop, [loop.taken @ pays], self.market.discount)
        return Point(chance.item(), earned.item(), controller)

    def _clocked(self, budget: float, gap: float) -> Iterator[Mixture]:
        """The best mixtures with ever longer clocks, after which they are careful. Their plans are still rows."""
        market, usual, ticks = self.market, self._usual(), 1
        after = market.lossless()
        while True:
            best_at = partial(market.clocked, ticks=ticks, after=after, usual=usual)
            safe = Point(market.top, market.point(after, 0).value, [np.flatnonzero(usual)] * ticks)
            yield mixture(search(best_at, [best_at(0), safe], budget, gap), budget, gap)
            if ticks >= market.ticks or (ticks := 2 * ticks) * self.controller.kept.size > _MAX_CLOCKED:
                return

    def _planned(self, point: Point) -> Point:
        """A clocked point with its controller, as measured. A task that it gives up may still come true by luck."""
        controller = preceded(self.controller, np.stack([*map(self._table, point.plan)]))
        found = self.measured(controller, own_product(self.careful.problem, controller))
        return found._replace(chance=max(found.chance, point.chance))

    def _usual(self) -> Mask:
        """The market's choices that the careful controller is greedy for."""
        product = self.market.product
        greedy: Ints = self.controller.greedy[product.state, product.memory]
        return np.equal(greedy[product.choices.owner], product.choice)

    def _table(self, rows: Ints) -> np.ndarray:
        """[S, M] one of the market's choices [N] at each node, and elsewhere the careful ones."""
        product, table = self.market.product, self.controller.greedy.copy()
        table[product.state, product.memory] = product.choice[rows]
        return table
