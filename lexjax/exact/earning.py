"""The most reward, less a price on the probability that is given up for it.

Reward is discounted and probability is not, so the best controller takes its risks early, and needs a clock. Without
one, a loss can be charged as if it were discounted too. That never charges too much, so it gives a bound.

Axes: N nodes and R allowed choices of the product, T ticks of a clock.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from lexjax.exact.fold import Fold
from lexjax.exact.numerics.graph import Floats, Ints, Mask, reached
from lexjax.exact.prices import Point, exact
from lexjax.exact.product import EnvironmentProduct
from lexjax.exact.ranks import solve_reward

FADED = 1e-4  # what the discount leaves of a reward after `ticks` steps
_MAX_TICKS, _MAX_WORK = 5000, 5e7  # for one price; the second counts transitions
_MAX_MARKUP = 1e9
_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Market:
    """What each choice earns, and what it gives up of one formula."""

    product: EnvironmentProduct  # every node has a choice
    losses: Floats  # [R]
    top: float  # the probability if nothing is given up
    discount: float

    @property
    def ticks(self) -> int:
        """The steps after which reward hardly counts, or as many as can be afforded."""
        needed = math.log(FADED) / math.log(max(self.discount, FADED))
        return math.ceil(min(needed, _MAX_TICKS, _MAX_WORK / self.product.choices.moves.nnz))

    def steady(self, price: float, later: Sequence[Floats] = (), ticks: int = 0) -> tuple[Floats, Mask]:
        """The totals [N, 2] of reward and of loss with no clock, and the best choices [R], from step `ticks` on.

        A loss is marked up by what the discount has taken off at the earliest time that it can come. Under a deadline,
        where the automaton tells the time, that is exact. The smallest loss, then `later` rewards [R], break ties.
        """
        times = np.maximum(self._earliest, ticks)[self.product.choices.owner]
        losses = self.losses / np.maximum(self.discount**times, 1 / _MAX_MARKUP)
        totals, tied = in_turn(self.product, (self.product.reward - price * losses, -losses, *later), self.discount)
        return np.column_stack((totals[0] - price * totals[1], -totals[1])), tied

    def lossless(self) -> Floats:
        """The totals [N, 2] if nothing is given up."""
        return np.outer(solve_reward(self.product.part(self.losses == 0), self.discount)[0].values, (1, 0))

    def relaxed(self, price: float) -> Point:
        """The best with a clock of `ticks`, and losses after that charged too little. No controller does better."""
        return self.clocked(price, self.ticks, self.steady(price, ticks=self.ticks)[0])

    def clocked(self, price: float, ticks: int, after: Floats, usual: Mask | None = None) -> Point:
        """The best for `ticks` steps, by backward induction from the totals [N, 2] `after` them.

        Given the `usual` [R] choices, which win ties, it keeps its plan: the choices [T, N], by their rows.
        """
        product, choices = self.product, self.product.choices
        jumps, actions = np.flatnonzero(product.jump), ~product.jump
        landing, weights = choices.moves[jumps].indices, np.array([1, -price])
        bonus = 0 if usual is None else usual * _TIE * np.abs(after[:, 0]).max()
        totals, plan = after * self.discount**ticks, []
        for tick in reversed(range(ticks)):
            scores = choices.moves @ totals
            scores[:, 0] += self.discount**tick * product.reward
            scores[:, 1] += self.losses
            rows = choices.pick(scores @ weights + bonus, actions)
            if len(jumps):  # They take no time, and an action follows.
                scores[jumps] = scores[rows[landing]] + np.outer(self.losses[jumps], (0, 1))
                rows = choices.pick(scores @ weights + bonus)
            totals = scores[rows]
            plan += [] if usual is None else [rows]
        return self.point(totals, price)._replace(plan=plan[::-1])

    def point(self, totals: Floats, price: float) -> Point:
        """What the best totals [N, 2] at a price come to from the start."""
        reward, loss = (self.product.start @ totals).tolist()
        return exact(self.top - loss, reward, price)

    @cached_property
    def _earliest(self) -> Ints:
        """[N] no run comes to a node in fewer steps. It makes one ε-move at most, which is no step."""
        product, edges = self.product, self.product.choices.edges()
        moves = dijkstra(edges.copy(), indices=np.flatnonzero(product.start), unweighted=True, min_only=True)
        landings = np.bincount(product.choices.moves[product.jump].indices, minlength=len(moves)) > 0
        return np.maximum(np.where(np.isfinite(moves), moves, 0) - reached(edges, landings), 0).astype(np.intp)


def in_turn(product: EnvironmentProduct, rewards: Sequence[Floats], discount: float) -> tuple[list[Floats], Mask]:
    """The best total [N] of each of some rewards [R] over the ties of those before it, and the ties [R] of all."""
    totals, tied = [], np.ones(len(product.jump), bool)
    for own in rewards:
        found, _ = solve_reward(replace(product, reward=own).part(tied), discount)
        tied[tied.copy()] = found.kept
        totals.append(found.values)
    return totals, tied


def make_market(careful: Fold, first: int, allowed: Mask, rewards: Floats) -> Market:
    """The market of some `allowed` choices of a fold that ends with the formula `first`."""
    product = replace(careful.product, reward=rewards).part(allowed)
    return Market(product, careful.losses(first)[allowed], careful.value(first), careful.problem.exact_discount)
