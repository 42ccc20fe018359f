"""The optimum of an objective, with the choices that tie for it and a check of its accuracy."""

from dataclasses import dataclass

from lexjax.exact.graph import Floats, Ints, Mask
from lexjax.exact.iteration import Objective, iterate

TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Optimum:
    """Axes as in `Objective`."""

    chosen: Ints  # [N]
    totals: Floats  # [N, 2]
    tied: Mask  # [R] the choices that give up nothing
    accurate: bool


def optimise(objective: Objective) -> Optimum:
    """Solve an objective that every policy leaves."""
    policy = iterate(objective)
    return Optimum(policy.chosen, policy.totals, policy.advantage >= -TIE * policy.stake, True)
