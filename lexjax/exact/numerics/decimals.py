"""Policy iteration in decimal arithmetic, for choices whose difference is lost in float64 and yet adds up.

Axes: N nodes, R choices. Arrays of dtype object hold decimals.
"""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexjax.exact.numerics.elimination import Budget, eliminate_decimals, precision, to_rows
from lexjax.exact.numerics.graph import Choices, Floats, Ints, Mask, entry_rows, reaching
from lexjax.exact.numerics.iteration import TIE, Objective
from lexjax.exact.numerics.linear import totals
from lexjax.exact.numerics.ties import ties_are_harmless

Decimals = NDArray[Any]

_FIRST_DIGITS = 36
_FLOAT_DIGITS = 250  # Smaller differences than this cannot be added up in float64.
_SPARE_DIGITS = 20  # A difference this far below 1 / steps cannot add up to anything. As many again absorb rounding.
_to_decimals: Any = np.frompyfunc(Decimal, 1, 1)


@dataclass(frozen=True, eq=False)
class _Process:
    """An objective, with its numbers in decimals and its rows summing to 1 in the current precision."""

    objective: Objective
    chances: Decimals  # of the stored transitions
    gains: Decimals  # [R, 2]
    negligible: Decimal  # as a share of the magnitude
    budget: Budget


class _Policy(NamedTuple):
    """As `iteration.Policy`."""

    chosen: Ints
    totals: Decimals
    advantage: Decimals
    magnitude: Decimals


def iterate_in_decimals(objective: Objective, chosen: Ints, start: Floats, budget: Budget) -> tuple[Ints, Floats, Mask]:
    """The best policy [N], its totals [N, 2] and the choices [R] that tie, from a good policy and its totals.

    The digits double until what they leave open is harmless. May raise `OverBudget`.
    """
    enough = _steps_exponent(objective, budget) + _SPARE_DIGITS
    digits, values = min(_FIRST_DIGITS, enough), _to_decimals(np.nan_to_num(start))
    while True:
        with precision(digits + _SPARE_DIGITS):
            process = _process(objective, Decimal(10) ** -digits, budget)
            policy = _improve(process, chosen, values)
            chosen, values = policy.chosen, policy.totals
            rounding = process.negligible * policy.magnitude
            tied = policy.advantage >= -rounding
            found = chosen, values.astype(np.float64), policy.advantage.astype(np.float64)
            error = rounding.astype(np.float64)
            if digits == enough or ties_are_harmless(objective, *found, tied, error):
                if objective.complementary:
                    loose = tied | _within_rounding(process, policy)
                    if ties_are_harmless(objective, *found, loose, error * (digits < enough)):
                        tied = loose
                return chosen, found[1], tied
        digits = min(2 * digits, enough) if 2 * digits <= _FLOAT_DIGITS else enough
        budget.left /= 1 + (digits / 300) ** 2  # Long numbers are slower to multiply.


def _process(objective: Objective, negligible: Decimal, budget: Budget) -> _Process:
    moves = objective.choices.moves
    budget.spend(3 * moves.nnz)
    chances, gains = _to_decimals(moves.data), _to_decimals(objective.gains)
    whole = gains.sum(axis=1) if objective.complementary else _to_decimals(objective.leave)
    np.add.at(whole, entry_rows(moves), chances)
    return _Process(objective, chances / whole[entry_rows(moves)], gains / whole[:, None], negligible, budget)


def _improve(process: _Process, chosen: Ints, values: Decimals) -> _Policy:
    while True:
        policy = _evaluate_policy(process, chosen, values)
        better = policy.advantage > process.negligible * policy.magnitude
        if not better.any():
            return policy
        chosen, values = process.objective.choices.switch(chosen, better, policy.advantage), policy.totals


def _evaluate_policy(process: _Process, chosen: Ints, guess: Decimals) -> _Policy:
    """Correct a guess at a policy's totals in float64, or where the chain is too slow for that, eliminate."""
    objective = process.objective
    moves, leave = objective.choices.moves[chosen], objective.leave[chosen]
    values: Any = guess
    positive = np.column_stack([reaching(moves, gain > 0) for gain in objective.gains[chosen].T])
    while True:
        process.budget.spend(2 * moves.nnz + 3000)
        values = values * positive  # Corrections would only ever come near to 0.
        scores = _scores(process, values)
        residual = scores[chosen] - values
        size = abs(residual).max() or Decimal(1)
        found = totals(
            moves, leave, np.column_stack(((residual / size).astype(np.float64), np.ones(len(leave)))), work=0
        )
        steps = found[:, 2].max()
        if not steps < 1e12:
            rows = to_rows(moves, np.column_stack((leave, objective.gains[chosen])))
            for _, row in rows if objective.complementary else ():
                row[0] = row[1] + row[2]
            scores = _scores(process, np.array(eliminate_decimals(rows, process.budget))[:, 1:])
            break
        if np.all(abs(residual) * int(100 * steps) <= abs(values) * process.negligible):
            break
        values = values + _to_decimals(found[:, :2]) * size
    own = scores[chosen][objective.choices.owner]
    gained, spared = scores[:, 0] - own[:, 0], own[:, 1] - scores[:, 1]
    if objective.complementary:
        return _Policy(chosen, scores[chosen], np.where(own[:, 0] < own[:, 1], gained, spared), own.min(axis=1))
    return _Policy(chosen, scores[chosen], gained + spared, own.sum(axis=1))


def _scores(process: _Process, values: Decimals) -> Decimals:
    """[R, 2] the totals of taking each choice once, and then having `values` [N, 2]."""
    moves, scores = process.objective.choices.moves, process.gains.copy()
    process.budget.spend(moves.nnz)
    moving = np.diff(moves.indptr) > 0
    scores[moving] += np.add.reduceat(process.chances[:, None] * values[moves.indices], moves.indptr[:-1][moving])
    return scores


def _within_rounding(process: _Process, policy: _Policy) -> Mask:
    """[R] the choices whose loss does not survive shaking the table, which was itself rounded when it was read."""
    unsure = np.zeros(len(policy.advantage), bool)
    for seed in (0, 1):
        shaken = _process(_shake(process.objective, seed), process.negligible, process.budget)
        unsure |= (
            abs(_evaluate_policy(shaken, policy.chosen, policy.totals).advantage - policy.advantage)
            >= -policy.advantage
        )
    return unsure


def _shake(objective: Objective, seed: int) -> Objective:
    """The same objective, with every probability off by a random share of about `TIE`."""
    rng, moves = np.random.default_rng(seed), objective.choices.moves.copy()
    moves.data *= rng.normal(1, TIE, moves.nnz)
    gains = objective.gains * rng.normal(1, TIE, objective.gains.shape)
    return replace(objective, choices=Choices(moves, objective.choices.owner), gains=gains)


def _steps_exponent(objective: Objective, budget: Budget) -> int:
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
