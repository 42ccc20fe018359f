"""Whether choices that look equal may be taken for equal: bounds on what their unseen differences can add up to.

Axes: N nodes, R choices.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from lexjax.exact.numerics.graph import Choices, Floats, Ints, Mask, avoid, entry_rows, keep_entries, merge_columns
from lexjax.exact.numerics.iteration import TIE, Objective, Policy, iterate, make_objective
from lexjax.exact.values import ACCURACY

ROUNDING = 1e-14  # the rounding error of an advantage in float64, as a share of the magnitude


def ties_are_harmless(
    objective: Objective, chosen: Ints, totals: Floats, advantage: Floats, tied: Mask, rounding: Floats
) -> bool:
    """Whether no policy is much better than `chosen`, and no policy of `tied` choices much worse.

    Each `advantage` [R] may be off by its `rounding` [R].
    """
    if tied.sum() == len(chosen):
        return True
    error = np.where(tied, np.abs(advantage), advantage) + rounding
    error[chosen] = 0
    return _stays_small(objective.choices, objective.leave, error, 1 if objective.complementary else totals.sum(axis=1))


def plateaus_are_harmless(objective: Objective, policy: Policy, tied: Mask) -> bool:
    """The same question of chances, with neighbours of equal value taken as one node, where a run may stay for free."""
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
    merged = Choices(merge_columns(choices.moves[rows], plateau, size), plateau[choices.owner[rows]])
    if avoid(merged, np.zeros(size, bool), objective.leave[rows] == 0)[0].any():
        return False
    exits = make_objective(merged, objective.leave[rows], objective.gains[rows])
    advantage = exits.gains[:, 0] + exits.choices.moves @ height - height[merged.owner]
    return _stays_small(exits.choices, exits.leave, np.where(tied[rows], np.abs(advantage), advantage) + ROUNDING, 1)


def _stays_small(choices: Choices, leave: Floats, error: Floats, scale: Floats | float) -> bool:
    """Whether no policy's expected sum of `error` [R] comes near the stated accuracy, as a share of `scale` [N]."""
    ceiling = ACCURACY / 4 * scale + 1e-280
    policy = iterate(Objective(choices, leave, np.maximum(np.column_stack((error, -error)), 0), False), ceiling=ceiling)
    return policy.stable and bool(np.all(policy.totals[:, 0] - policy.totals[:, 1] <= ceiling))
