"""The formulas and costs of a problem, each over the choices that the one before it keeps.

A budget calls for them in another order than their own, and for two at once.

Axes: N nodes and R choices of the product, K end components.
"""

from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from lexjax.exact.costs import solve_cost
from lexjax.exact.numerics.graph import Choices, Floats, Mask, avoid, end_components, merge_columns, reaching
from lexjax.exact.product import EnvironmentProduct, problem_product, table_of
from lexjax.exact.ranks import RankResult, accepting_for, best_chance, solve_formulas, solve_task
from lexjax.objectives import leading_rules
from lexjax.problem import Problem


@dataclass(frozen=True, eq=False)
class Fold:
    """The ranks that are solved so far, and the choices that they leave."""

    problem: Problem
    product: EnvironmentProduct
    kept: Mask  # [R]
    found: dict[int, RankResult] = field(default_factory=dict)
    accurate: bool = True

    def value(self, rank: int) -> float:
        """A solved rank's figure from the start."""
        return self.from_start(self.found[rank].values)

    def from_start(self, values: Floats) -> float:
        """The mean of `values` [N] over the start nodes."""
        start = self.product.start
        return float(np.average(values[start > 0], weights=start[start > 0]))

    def then(self, *ranks: int) -> "Fold":
        """Go on as `solve` does, with ranks that are in their own order."""
        return reduce(lambda fold, rank: fold._with(rank, fold._usual(rank)), ranks, self)

    def strictly(self, *ranks: int) -> "Fold":
        """Go on with ranks in any order. On an estimate, choices within the noise are no ties."""
        return reduce(lambda fold, rank: fold._with(rank, fold._strict(rank)), ranks, self)

    def priced(self, first: int, price: float, second: int) -> "Fold":
        """Keep the choices that are best for `price` times one formula's probability plus another's.

        A run ends in an end component, which pays for the formulas that hold there. So each becomes one node, with the
        choices that leave it, and one more: to stay, which wins with a chance in proportion to the pay.
        """
        choices = self.product.choices.only(self.kept)
        component, inside = end_components(choices)
        size, home = int(component.max()) + 1, component[choices.owner]
        holds = [np.bincount(home, inside & self._holding(rank)[self.kept], size) > 0 for rank in (first, second)]
        ends, exits = np.unique(home[inside]), np.flatnonzero(~inside)
        win, lose = ((price * one + other)[ends] / (price + 1) for one, other in (holds, np.logical_not(holds)))
        stays = hstack((csr_array((len(ends), size)), csr_array(np.column_stack((win, lose)))))
        moves = vstack((merge_columns(choices.moves[exits], component, size + 2), stays), format="csr")
        owner = np.r_[home[exits], ends]
        order = np.argsort(owner, kind="stable")
        merged, won = Choices(moves[order], owner[order]), np.arange(size + 2) == size
        hopeless = ~reaching(merged.edges(), won)
        best = best_chance(merged, avoid(merged, hopeless, np.ones(len(order), bool), goal=won)[0], hopeless, None)
        inside[exits], kept = best.kept[np.argsort(order)[: len(exits)]], self.kept.copy()
        kept[self.kept] = inside
        return replace(self, kept=kept, accurate=self.accurate and best.accurate)

    def charged(self, charges: Floats, rank: int) -> "Fold":
        """Keep the choices that are best for a cost, with some `charges` [R] added to it."""
        best = self._cost(rank, charges)
        return replace(self, kept=best.kept, accurate=self.accurate and best.accurate)

    def losses(self, rank: int) -> Floats:
        """[R] how much of a solved formula's probability each choice gives up. Over a run, these add up."""
        found, choices = self.found[rank], self.product.choices
        # Differences first, so that a small risk beside a value near 1 keeps its digits.
        drops = choices.moves.data * (found.values[choices.sources] - found.values[choices.moves.indices])
        return np.where(found.kept, 0, np.maximum(np.add.reduceat(drops, choices.moves.indptr[:-1]), 0))

    def _with(self, rank: int, found: RankResult) -> "Fold":
        return Fold(
            self.problem, self.product, found.kept, self.found | {rank: found}, self.accurate and found.accurate
        )

    def _usual(self, rank: int) -> RankResult:
        if not self.problem.objectives[rank].is_formula:
            return self._cost(rank)
        return next(solve_formulas(self.problem, self.product, self.kept, rank))

    def _strict(self, rank: int) -> RankResult:
        if not self.problem.objectives[rank].is_formula:
            return self._cost(rank)
        lost = np.asarray(self.problem.automata.broken)[self.product.memory, rank]
        return solve_task(replace(self.product, accepting=self._holding(rank)), self.kept, lost)

    def _cost(self, rank: int, charges: Floats | float = 0) -> RankResult:
        costs = charges - self.product.paying(table_of(self.problem), self.problem.objectives[rank])
        return solve_cost(self.problem, self.product, self.kept, costs)

    def _holding(self, rank: int) -> Mask:
        """[R] the choices that, taken for ever, meet a formula and put off no task above it.

        A commitment sees to that, but a leading safety rule is in none, and could be kept by waiting for ever.
        """
        tasks = range(leading_rules(self.problem.objectives), len(self.problem.source.value.formulas))
        idle = np.ones(len(self.product.start), bool)
        for task in self.found.keys() & tasks:
            idle &= np.asarray(self.found[task].hopeless)
        accepting = accepting_for(self.problem, self.product, rank)
        return accepting & (self.product.accepting | idle[self.product.choices.owner])


def fold_above(problem: Problem, rank: int) -> Fold:
    """All the ranks above one."""
    product = problem_product(problem)
    return Fold(problem, product, np.ones(len(product.jump), bool)).then(*range(rank))
