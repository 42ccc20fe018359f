"""Policy iteration in decimal arithmetic, for choices whose difference is lost in float64 and yet adds up.

Axes: N nodes, R choices. Arrays of dtype object hold decimals.
"""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax.exact import decimals
from lexjax.exact.graph import Choices, Floats, Ints, Mask
from lexjax.exact.iteration import TIE, Objective
from lexjax.exact.values import ACCURACY

Decimals = NDArray[Any]

_SPARE_DIGITS = 20  # A difference this far below 1 / steps cannot add up to anything. As many again absorb rounding.


@dataclass(frozen=True, eq=False)
class _Process:
    """An objective in decimals. Its rows need not sum to 1."""

    choices: Choices
    rows: list[decimals.Row]  # [R]
    complementary: bool
    negligible: Decimal  # as a share of the stake
    budget: decimals.Budget


def settle(objective: Objective, chosen: Ints, budget: decimals.Budget) -> tuple[Ints, Floats, Mask]:
    """The best policy [N], its totals [N, 2] and the choices [R] that tie, from a good start. May raise `OverBudget`."""
    digits = _steps_exponent(objective, budget) + _SPARE_DIGITS
    budget.left /= 1 + (digits / 200) ** 2  # Long numbers are slower to multiply.
    with decimals.precision(digits + _SPARE_DIGITS):
        rows = _rows(objective, budget)
        process = _Process(objective.choices, rows, objective.complementary, Decimal(10) ** -digits, budget)
        chosen, totals, advantage, stake = _improve(process, chosen, np.ones(len(rows), bool), 1)
        tied = advantage >= -process.negligible * stake
        if objective.complementary:
            # The table was rounded when it was read, so a difference is real only if it survives shaking the table.
            loose = tied.copy()
            for seed in (0, 1):
                shaken = replace(process, rows=_rows(_shake(objective, seed), budget))
                loose |= abs(_assess(shaken, chosen)[1] - advantage) >= -advantage
            worst = _improve(process, chosen, loose, -1)[1]
            if (totals - worst)[:, 0].max() < ACCURACY / 2:
                tied = loose
    return chosen, totals.astype(np.float64), tied


def _improve(process: _Process, chosen: Ints, allowed: Mask, sign: int) -> tuple[Ints, Decimals, Decimals, Decimals]:
    """The best policy of `allowed` choices, or with `sign` -1 the worst, and what `_assess` gives for it."""
    while True:
        totals, advantage, stake = _assess(process, chosen)
        better = allowed & (sign * advantage > process.negligible * stake)
        if not better.any():
            return chosen, totals, advantage, stake
        best = process.choices.pick(np.where(better, sign * advantage, 0))
        chosen = np.where(better[best], best, chosen)


def _assess(process: _Process, chosen: Ints) -> tuple[Decimals, Decimals, Decimals]:
    """A policy's totals [N, 2], and the advantage and the stake [R] of every choice, as `iteration.assess` has them."""
    process.budget.spend(10 * process.choices.moves.nnz)
    totals = [row[1:] for row in decimals.eliminate([process.rows[row] for row in chosen], process.budget)]
    scores = np.empty((len(process.rows), 2), object)
    for index, (moves, (leave, *gains)) in enumerate(process.rows):
        whole = sum(moves.values(), leave)
        for side, gain in enumerate(gains):
            scores[index, side] = sum((chance * totals[node][side] for node, chance in moves.items()), gain) / whole
    own = scores[chosen][process.choices.owner]
    gained, spared = scores[:, 0] - own[:, 0], own[:, 1] - scores[:, 1]
    if process.complementary:
        return scores[chosen], np.where(own[:, 0] < own[:, 1], gained, spared), own.min(axis=1)
    return scores[chosen], gained + spared, own.sum(axis=1)


def _rows(objective: Objective, budget: decimals.Budget) -> list[decimals.Row]:
    budget.spend(30 * objective.choices.moves.nnz)
    rows = decimals.to_rows(objective.choices.moves, np.column_stack((objective.leave, objective.gains)))
    if objective.complementary:
        for _, sides in rows:
            sides[0] = sides[1] + sides[2]
    return rows


def _shake(objective: Objective, seed: int) -> Objective:
    """The same objective, with every probability off by a random share of about `TIE`."""
    rng, moves = np.random.default_rng(seed), objective.choices.moves.copy()
    moves.data *= rng.normal(1, TIE, moves.nnz)
    gains = objective.gains * rng.normal(1, TIE, objective.gains.shape)
    return replace(objective, choices=Choices(moves, objective.choices.owner), gains=gains)


def _steps_exponent(objective: Objective, budget: decimals.Budget) -> int:
    """A power of ten above any policy's expected steps: N over the chance of its likeliest way out, at the worst."""
    moves = objective.choices.moves
    with np.errstate(divide="ignore"):
        direct, onward = -np.log10(objective.leave), -np.log10(moves.data)
    moving = np.diff(moves.indptr) > 0
    rarity = np.full(objective.choices.num_nodes, np.inf)
    while True:
        budget.spend(moves.nnz / 30)
        through = np.full(len(direct), np.inf)
        through[moving] = np.minimum.reduceat(onward + rarity[moves.indices], moves.indptr[:-1][moving])
        before, rarity = rarity, objective.choices.best(np.minimum(direct, through))
        if np.array_equal(before, rarity):
            return int(rarity.max() + np.log10(len(rarity))) + 1
