"""Ties within the sampling noise of an estimated table.

Of equally risky choices, one always looks safest in the samples. Keeping it alone would give up any amount of the
ranks below for nothing. Axes: N nodes, R choices, D draws of the noise.
"""

import numpy as np

from lexjax.envs.mdp import MDP
from lexjax.exact.numerics.graph import Choices, Floats, Mask, row_sums
from lexjax.exact.numerics.iteration import Objective, iterate
from lexjax.exact.numerics.linear import totals
from lexjax.exact.numerics.optimum import Optimum
from lexjax.exact.product import EnvironmentProduct

DEVIATIONS = 3.0  # A difference within this many standard errors is a tie.
_DRAWS = 32
_ROUNDS = 16


def ties_within_noise(objective: Objective, best: Optimum, tries: Floats) -> Mask:
    """[R] the choices that samples cannot tell from the best, for an objective of winning and losing.

    `tries` [R] are the samples behind each of its rows. A loss that is too small to see can add up, so choices are
    dropped again until the worst way to play those that are left loses no more than the noise in the value itself.
    """
    choices, values = objective.choices, best.totals[:, 0]
    means = objective.gains[:, 0] + choices.moves @ values
    gaps = np.where(best.tied, 0, np.maximum(values[choices.owner] - means, 0))
    variances = np.maximum(objective.gains[:, 0] + choices.moves @ values**2 - means**2, 0) / tries
    in_values, in_gaps = _standard_errors(objective, best, variances)
    tied = best.tied | (gaps <= DEVIATIONS * in_gaps)
    for _ in range(_ROUNDS):
        if np.array_equal(tied, best.tied):
            break
        rows, part = np.flatnonzero(tied), objective.only(tied)
        worst = iterate(Objective(part.choices, part.leave, np.column_stack((gaps[rows], 0 * rows)), False))
        chosen = rows[worst.chosen]
        allowed = DEVIATIONS * np.maximum(in_values, in_gaps[chosen])
        costly = ~(worst.totals[:, 0] <= allowed) & ~best.tied[chosen]
        if not costly.any():
            return tied
        tied[chosen[costly]] = False
    return best.tied


def product_tries(product: EnvironmentProduct, mdp: MDP | None) -> Floats | None:
    """[R] the samples behind each choice of a product, or None if its table is exact. An ε-move has no noise."""
    if mdp is None or mdp.counts is None:
        return None
    counts = mdp.counts[product.state[product.choices.owner], np.where(product.jump, 0, product.choice)]
    return np.where(product.jump | (counts < 0), np.inf, counts)


def moving_tries(choices: Choices, tries: Floats) -> Floats:
    """[R] the tries that left their node. An objective has no self-loops, so the others tell it nothing."""
    staying = choices.moves.copy()
    staying.data = np.where(staying.indices == choices.sources, staying.data, 0)
    return np.maximum(tries * (1 - np.minimum(row_sums(staying), 1 - 1e-15)), 1)


def _standard_errors(objective: Objective, best: Optimum, variances: Floats) -> tuple[Floats, Floats]:
    """Of each value [N] and each gap [R]. Noise is drawn for the best policy's rows, and passed back along it."""
    moves, owner, chosen = objective.choices.moves, objective.choices.owner, best.chosen
    noise = np.sqrt(variances[chosen])[:, None] * np.random.default_rng(0).choice([-1, 1], (len(chosen), _DRAWS))
    parts = totals(moves[chosen], objective.leave[chosen], np.hstack((np.maximum(noise, 0), np.maximum(-noise, 0))))
    errors = parts[:, :_DRAWS] - parts[:, _DRAWS:]  # [N, D]
    apart = sum((moves @ error - error[owner]) ** 2 for error in errors.T) / _DRAWS
    return np.sqrt(np.mean(errors**2, axis=1)), np.sqrt(apart + variances)
