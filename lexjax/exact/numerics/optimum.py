"""The optimum of an objective, with the choices that tie for it and a check of its accuracy.

That no choice is visibly better does not make a policy the best: a gain of 1e-30 is worth 1 if it can be had 1e30
times. So the result of policy iteration is confirmed by the first of these that can:

1. a bound on what the ties can add up to;
2. for chances, the same with each plateau of equal values as one node, so that lingering on it costs nothing;
3. for chances, policy iteration on the differences between neighbours, which keep their digits down to 1e-280;
4. policy iteration in decimals, which is slow.

Axes: N nodes, R choices.
"""

from dataclasses import dataclass

import numpy as np

from lexjax.exact.numerics.decimals import iterate_in_decimals
from lexjax.exact.numerics.differences import iterate_by_differences
from lexjax.exact.numerics.elimination import WORK, Budget, OverBudget
from lexjax.exact.numerics.graph import Floats, Ints, Mask
from lexjax.exact.numerics.iteration import SWITCH, Objective, Policy, compare, iterate
from lexjax.exact.numerics.ties import ROUNDING, plateaus_are_harmless, ties_are_harmless
from lexjax.exact.values import ACCURACY

_ROUGH = 0.01


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best policy that was found."""

    chosen: Ints  # [N]
    totals: Floats  # [N, 2]
    tied: Mask  # [R] the choices that give up nothing
    accurate: bool


def optimise(objective: Objective, max_steps: float = np.inf, start: Ints | None = None) -> Optimum:
    """Solve an objective that every policy leaves, within `max_steps` on average if such a bound is known.

    If some policies never leave, and lose without end, give a `start` that does leave.
    """
    if objective.complementary:
        return _best_chance(objective)
    affordable = ACCURACY / 4 / max_steps  # A loss of this share at every step is still within the accuracy.
    policy = iterate(objective, start, switch=max(affordable, SWITCH))
    if affordable >= SWITCH and np.all(policy.advantage <= affordable * policy.magnitude):
        return Optimum(policy.chosen, policy.totals, policy.advantage >= -affordable * policy.magnitude, True)
    return _confirmed(objective, policy) or _in_decimals(objective, policy)


def _best_chance(objective: Objective) -> Optimum:
    """Once the values hardly move, differences do the work of the remaining rounds along with their own."""
    rough = iterate(objective, enough=_ROUGH)
    if optimum := _confirmed(objective, rough):
        return optimum
    policy, tied, widest = iterate_by_differences(objective, rough.chosen)
    if tied is None and not policy.stable:
        policy = iterate(objective, policy.chosen)
    if (widest or tied is None) and not rough.stable and (optimum := _confirmed(objective, policy)):
        return optimum
    return _in_decimals(objective, policy) if tied is None else Optimum(policy.chosen, policy.totals, tied, True)


def _confirmed(objective: Objective, policy: Policy) -> Optimum | None:
    """The optimum, if no choice is visibly better, and those that look equal can all be taken for equal."""
    tied = policy.close
    if policy.stable and (
        ties_are_harmless(objective, policy.chosen, policy.totals, policy.advantage, tied, ROUNDING * policy.magnitude)
        or (objective.complementary and plateaus_are_harmless(objective, policy, tied))
    ):
        return Optimum(policy.chosen, policy.totals, tied, True)
    return None


def _in_decimals(objective: Objective, policy: Policy) -> Optimum:
    try:
        return _iterate_close_choices(objective, policy)
    except OverBudget:
        # With no ties, the totals are at least those of the controller that is handed out.
        return Optimum(policy.chosen, policy.totals, np.isin(np.arange(len(objective.leave)), policy.chosen), False)


def _iterate_close_choices(objective: Objective, policy: Policy) -> Optimum:
    """Solve in decimals, which are slow, with only the choices that float64 cannot rule out."""
    # The values will move a little, so a margin saves a second round.
    budget, close = Budget(WORK), ~(policy.advantage < -ACCURACY / 10 * policy.magnitude)
    while True:
        rows = np.flatnonzero(close)
        chosen, totals, tied = iterate_in_decimals(
            objective.only(close), np.searchsorted(rows, policy.chosen), policy.totals, budget
        )
        policy = compare(objective, rows[chosen], totals)
        if not (policy.close & ~close).any():
            close[rows] = tied
            return Optimum(policy.chosen, totals, close, True)
        close |= policy.close
