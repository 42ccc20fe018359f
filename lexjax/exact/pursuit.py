"""Heading for the task: the kept choices that reach an accepting edge soonest.

Steps count only in the runs that do the task, so a step from a node weighs the task's chance there.

Axes: N nodes and R choices of the product.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lexjax.exact.numerics.graph import Floats, Ints, Mask, entry_rows, reached, reaching
from lexjax.exact.numerics.iteration import Objective, iterate, make_objective
from lexjax.exact.numerics.sweeps import shortest_paths
from lexjax.exact.product import Product

_LEAST_WEIGHT = 1e-200  # Where the task is hopeless, an acceptance that can still be had should not be put off either.
_SWITCH = 1e-10
_LONGEST = 1e8  # A longer patience would change no choice that matters, and would make the chains slow to solve.


class Route(NamedTuple):
    """A way to the task from every node."""

    possible: Mask  # [N] an accepting edge can be reached
    rows: Ints  # [N] any choice where it cannot
    steps: Floats  # [N] weighted as above


@dataclass(frozen=True, eq=False)
class Pursuit:
    """The question, for a product. But for `paths`, it must hold only kept choices."""

    product: Product
    chance: Floats  # [N] of the task
    enough: float = 0  # as in `iterate`

    def route(self) -> Route:
        """The choices with the fewest expected steps."""
        choices = self.product.choices
        near = np.bincount(choices.owner[self.product.accepting], minlength=choices.num_nodes) > 0
        far = reaching(choices.edges(), near) & ~near
        rows, steps = choices.first[:-1].astype(np.intp), np.zeros(len(far))
        if far.any():
            wanted, objective = self._objective(far, far[choices.owner])
            start = shortest_paths(objective.choices, objective.leave)
            policy = iterate(objective, start, switch=_SWITCH, enough=self.enough)
            rows[far], steps[far] = wanted[policy.chosen], np.nan_to_num(policy.totals[:, 1])
        return Route(near | far, np.where(near, self._soonest(self.product.accepting, steps), rows), steps)

    def paths(self, kept: Mask, nodes: Mask) -> Ints:
        """[N] `kept` [R] choices on shortest paths, which cost far less to find, for `nodes` [N] that have a chance.

        A path may also end at any other node.
        """
        choices, accepting = self.product.choices, self.product.accepting & kept
        rows = choices.pick(accepting.astype(np.float64))
        if (far := nodes & ~accepting[rows]).any():
            wanted, objective = self._objective(far, kept & far[choices.owner])
            rows[far] = wanted[shortest_paths(objective.choices, objective.leave)]
        return rows

    def break_ties(self, tied: Mask, route: Route, patience: float) -> Ints:
        """[N] the `tied` [R] choices that give the least wait to a controller that takes `route` after its patience.

        The tied choice that is first on the route would not do: further on, the route may be too dear to take.
        """
        choices, accepting = self.product.choices, self.product.accepting
        near = np.bincount(choices.owner[accepting & tied], minlength=choices.num_nodes) > 0
        far, steps = route.possible & ~near, route.steps
        rows = self._soonest(tied, steps)
        rows = np.where(route.possible & tied[route.rows], route.rows, rows)
        # Only a node with a tie, and from which the route is not free all the way, has anything left to decide.
        free = ~reaching(choices.moves[rows], far & (rows != route.rows))
        torn = np.bincount(choices.owner[tied]) > 1
        if np.any(far & torn & ~free):
            far &= reached(choices.only(tied).edges(), torn)  # No other node's steps bear on a tie.
            wanted, objective = self._objective(far, tied & far[choices.owner], 1 / min(patience, _LONGEST), steps)
            policy = iterate(objective, np.searchsorted(wanted, rows[far]), switch=_SWITCH, enough=self.enough)
            steps = np.zeros(len(far))
            rows[far], steps[far] = wanted[policy.chosen], np.nan_to_num(policy.totals[:, 1])
        return np.where(near, self._soonest(accepting & tied, steps), rows)

    def _soonest(self, wanted: Mask, steps: Floats) -> Ints:
        """[N] the wanted choice after which the fewest steps are left. A task that recurs is then done again soon."""
        choices = self.product.choices
        return choices.pick(-(choices.moves @ steps), wanted)

    def _objective(
        self, far: Mask, wanted: Mask, turn: float = 0, after: Floats | None = None
    ) -> tuple[Ints, Objective]:
        """Some choices, and their steps until `far` is left. With chance `turn`, `after` [N] steps remain instead."""
        choices, rows = self.product.choices, np.flatnonzero(wanted)
        owner, timed = choices.owner[rows], ~self.product.jump[rows]
        turns = turn * timed
        leave = turns + (1 - turns) * (choices.moves @ (~far).astype(np.float64))[rows]
        costs = (1 - turns) * timed * np.maximum(self.chance, _LEAST_WEIGHT)[owner]
        if after is not None:
            costs += turns * after[owner]
        inner = choices.within(far, rows)
        inner.moves.data *= np.repeat(1 - turns, np.diff(inner.moves.indptr))
        inner.moves.eliminate_zeros()
        moving = leave > 0
        moving[entry_rows(inner.moves)[inner.moves.indices != inner.sources]] = True
        gains = np.column_stack((np.zeros(len(rows)), costs))[moving]
        return rows[moving], make_objective(inner.only(moving), leave[moving], gains)
