"""The optimum of an objective, with the choices that tie for it and a check of its accuracy.

That no choice is visibly better does not make a policy the best: a gain of 1e-30 is worth 1 if it can be had 1e30
times. So what the differences too small to see can add up to is bounded, and if that is too much, they are looked at
in higher precision.

Axes: N nodes, R choices.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from lexjax.exact.decimals import WORK, Budget, OverBudget
from lexjax.exact.graph import Choices, Floats, Ints, Mask, avoid, entry_rows, keep_entries, rename_columns
from lexjax.exact.iteration import SWITCH, TIE, Objective, Policy, compare, iterate, make_objective
from lexjax.exact.precise import settle
from lexjax.exact.values import ACCURACY

_NOISE = 1e-14  # the rounding error of an advantage, as a share of the stake


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best policy that was found."""

    chosen: Ints  # [N]
    totals: Floats  # [N, 2]
    tied: Mask  # [R] the choices that give up nothing
    accurate: bool


def optimise(objective: Objective, max_steps: float = np.inf) -> Optimum:
    """Solve an objective that every policy leaves, within `max_steps` on average if such a bound is known."""
    policy = iterate(objective)
    is_chosen = np.zeros(len(objective.leave), bool)
    is_chosen[policy.chosen] = True
    tied = policy.close
    if policy.stable and (
        max_steps * SWITCH < ACCURACY
        or np.array_equal(tied, is_chosen)
        or _ties_are_harmless(objective, policy, tied, is_chosen)
        or (objective.complementary and _plateaus_are_level(objective, policy, tied))
    ):
        return Optimum(policy.chosen, policy.totals, tied, True)
    try:
        return _settle_close_choices(objective, policy)
    except OverBudget:
        # With no ties kept, the totals are at least those of the controller that is handed out.
        return Optimum(policy.chosen, policy.totals, is_chosen, False)


def _settle_close_choices(objective: Objective, policy: Policy) -> Optimum:
    """Solve in decimals, which are slow, with only the choices that float64 cannot rule out."""
    budget, close = Budget(WORK), policy.close
    while True:
        rows = np.flatnonzero(close)
        chosen, totals, tied = settle(objective.only(close), np.searchsorted(rows, policy.chosen), budget)
        policy = compare(objective, rows[chosen], totals)
        if not (policy.close & ~close).any():
            close[rows] = tied
            return Optimum(policy.chosen, totals, close, True)
        close |= policy.close


def _ties_are_harmless(objective: Objective, policy: Policy, tied: Mask, is_chosen: Mask) -> bool:
    """Whether no policy is much better than this one, and no policy of tied choices much worse."""
    doubt = np.where(tied, np.abs(policy.advantage), policy.advantage) + _NOISE * policy.stake
    scale = 1 if objective.complementary else policy.totals.sum(axis=1)
    return _stays_small(objective.choices, objective.leave, np.where(is_chosen, 0, doubt), scale)


def _plateaus_are_level(objective: Objective, policy: Policy, tied: Mask) -> bool:
    """The same question, with neighbours of equal value taken as one node: however long a run stays there is free."""
    choices, (win, lose) = objective.choices, policy.totals.T
    source, target = choices.sources, choices.moves.indices
    flat = np.abs(win[target] - win[source]) + np.abs(lose[target] - lose[source]) <= TIE
    size, plateau = connected_components(keep_entries(choices.edges(), flat), directed=False)
    height = np.zeros(size)
    height[plateau] = win
    if np.abs(height[plateau] - win).max() > ACCURACY / 10:
        return False

    leaving = objective.leave > 0
    leaving[entry_rows(choices.moves)[plateau[source] != plateau[target]]] = True
    rows = np.flatnonzero(leaving)
    rows = rows[np.argsort(plateau[choices.owner[rows]], kind="stable")]
    merged = Choices(rename_columns(choices.moves[rows], plateau, size), plateau[choices.owner[rows]])
    if avoid(merged, np.zeros(size, bool), objective.leave[rows] == 0)[0].any():
        return False
    exits = make_objective(merged, objective.leave[rows], objective.gains[rows])
    advantage = exits.gains[:, 0] + exits.choices.moves @ height - height[merged.owner]
    return _stays_small(exits.choices, exits.leave, np.where(tied[rows], np.abs(advantage), advantage) + _NOISE, 1)


def _stays_small(choices: Choices, leave: Floats, doubt: Floats, scale: Floats | float) -> bool:
    """Whether no policy's expected sum of `doubt` [R] comes near the stated accuracy, as a share of `scale` [N]."""
    ceiling = ACCURACY / 4 * scale + 1e-280
    policy = iterate(Objective(choices, leave, np.maximum(np.column_stack((doubt, -doubt)), 0), False), ceiling=ceiling)
    return policy.stable and bool(np.all(policy.totals[:, 0] - policy.totals[:, 1] <= ceiling))
