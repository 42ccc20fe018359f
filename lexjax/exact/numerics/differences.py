"""Policy iteration for chances, on the differences between neighbours' values instead of the values.

Far from any danger, neighbours' chances can agree to a hundred digits, and the choice between them still matters. Their
difference fits a float all the same. A choice's advantage is the mean of the differences along its edges, so its
rounding error is a tiny share of their mean size, its *spread*.

That also proves the result. If no advantage passes a share ε of its spread, the policy is the best in a table whose
probabilities are each off by a share ε at most. A chance of winning is a ratio of sums of products that take one
probability from each node, so such a change at one node moves it by a share 2ε at most, however slow the policy is.

Axes: N nodes, R choices, E edges. Nodes N and N + 1 stand for winning and losing.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from lexjax.exact.numerics.graph import Choices, Floats, Ints, Mask, entry_rows
from lexjax.exact.numerics.iteration import SWITCH, TIE, Objective, Policy, evaluate_policy
from lexjax.exact.numerics.lu import LEAK
from lexjax.exact.numerics.shortcuts import QuickChain, quicken
from lexjax.exact.numerics.ties import ROUNDING, ties_are_harmless
from lexjax.exact.values import ACCURACY

_MAX_ROUNDS = 100
_RETRIES, _NARROW_RETRIES = 7, 4  # in all, and the last ones, whose shortcuts are narrow
# The losses, as shares of the magnitude, that are tried as ties for the next rank's sake.
_NEAR = (1e-36, 1e-72, 1e-144, 0)
_FLOOR = 1e-280  # Nearer to underflow, digits are lost.


class _Edges(NamedTuple):
    """Distinct pairs of a node and a successor, and the chance that each of some rows takes them."""

    source: Ints  # [E]
    target: Ints  # [E]
    weights: csr_array  # [rows, E]


class Result(NamedTuple):
    """The best policy that was found."""

    policy: Policy
    tied: Mask | None = None  # [R] None if the policy or its ties could not be confirmed
    widest: bool = False  # even the largest losses that were tried as ties do no harm


def iterate_by_differences(objective: Objective, chosen: Ints) -> Result:
    """The best policy for a chance, from a good one."""
    choices = objective.choices
    table = hstack((choices.moves, csr_array(objective.gains)), format="csr")
    edges, counts, bold, retries = _edges(Choices(table, choices.owner)), {0}, True, _RETRIES
    for _ in range(_MAX_ROUNDS):
        if (chain := quicken(table[chosen], narrow=retries < _NARROW_RETRIES)) is None:
            break
        advantage, spread, rounding = _advantages(edges, chain, thorough=False)
        # Rounding could make equal choices take turns forever. It is costly to measure, so that waits for a sign of it.
        count = np.sum(advantage > SWITCH * spread + rounding)
        if (repeated := count in counts) or chain.shortened:
            if rounding > _FLOOR:
                advantage, spread, rounding = _advantages(edges, chain)
            shaken = [_advantages(edges, chain, shake=seed)[0] for seed in (0, 1)]
            rounding += np.abs(shaken - advantage).max(axis=0)
        counts.add(count)
        tied = np.abs(advantage) <= SWITCH * spread + rounding
        tied[chosen] = True
        better = ~tied & (advantage > 0)
        if not better.any():
            result = _with_ties(objective, evaluate_policy(objective, chosen), tied, advantage, spread, rounding)
            # Rounding may hide gains that add up. To take them costs far less than decimals, and is often enough.
            better, retries = advantage > SWITCH * spread, retries - 1
            better[chosen] = False
            underflows = not result.policy.magnitude.min() > _FLOOR / SWITCH
            if result.tied is not None or retries < 0 or underflows or not better.any():
                return result
        chosen = choices.switch(chosen, better, advantage)
        # Looking ahead is blind to losses far below its gains. It stops for good at the first sign that they matter.
        bold = bold and count <= 1.5 * min(counts - {0}, default=0) and not (repeated or chain.shortened)
        if bold:
            chosen = _look_ahead(objective, advantage * ~tied, chosen)
    return Result(evaluate_policy(objective, chosen))


def _look_ahead(objective: Objective, advantage: Floats, chosen: Ints) -> Ints:
    """Switch to the choices that gather more advantage over some steps.

    Where a far larger gain is still arriving, they would only run to meet it, and undo what finer rounds have found.
    """
    choices = objective.choices
    scores, before = objective.sweeper.sweep(advantage, np.zeros(len(chosen)))
    gains = choices.best(scores)
    better = (gains - scores[chosen] > TIE * np.abs(gains)) & (gains - before <= 1e-3 * gains)
    return np.where(better, choices.pick(scores), chosen)


def _with_ties(
    objective: Objective, policy: Policy, tied: Mask, advantage: Floats, spread: Floats, rounding: Floats | float
) -> Result:
    """Add to the `tied` choices those that lose too little to add up."""
    even = np.abs(advantage) <= SWITCH * spread
    shares = np.divide(np.abs(advantage), spread, np.zeros(len(even)), where=even & (spread > 0))
    if 2 * objective.choices.best(shares).sum() > ACCURACY / 4 or np.isnan(policy.totals).any():
        return Result(policy)
    covered = even & (spread > _FLOOR / SWITCH)
    error = np.where(covered, 0, rounding * ROUNDING / TIE + _FLOOR)
    candidates = {int(wide.sum()): wide for wide in (tied | (advantage > -share * policy.magnitude) for share in _NEAR)}
    for tried, wide in enumerate(candidates.values()):
        proved = not (error[wide].any() or np.any(wide & ~even))
        if proved or ties_are_harmless(objective, policy.chosen, policy.totals, advantage * ~even, wide, error):
            return Result(policy, wide, tried == 0)
    return Result(policy)


def _edges(choices: Choices) -> _Edges:
    width, moves = choices.num_nodes, choices.moves
    pairs, edge = np.unique(choices.sources.astype(np.int64) * width + moves.indices, return_inverse=True)
    weights = csr_array((moves.data, edge.astype(np.int32), moves.indptr), shape=(moves.shape[0], len(pairs)))
    return _Edges(*np.divmod(pairs, width), weights)


def _advantages(
    edges: _Edges, chain: QuickChain, thorough: bool = True, shake: int | None = None
) -> tuple[Floats, Floats, Any]:
    """The advantage and the spread [R] of each choice, and the error of the differences that are unsettled.

    The values are built up some digits at a time, and only their differences are kept. Each correction is rounded to
    multiples of one power of two, so that where differences cancel, they do so exactly. Those that are truly 0 shrink
    forever: unless `thorough`, the work stops when the last two corrections have settled next to nothing. `shake`
    is a seed for moving each probability by a share of about `TIE`, as reading the table may have done.
    """
    size, rows = chain.rows.shape[0], chain.rows
    source, target = np.append(edges.source, entry_rows(rows)), np.append(edges.target, rows.indices)
    chances = rows.data if shake is None else rows.data * np.random.default_rng(shake).normal(1, TIE, rows.nnz)
    own = csr_array((chances, np.arange(rows.nnz) + len(edges.source), rows.indptr), shape=(size, len(source)))
    differences, change = (target == size).astype(np.float64), np.zeros(size + 2)
    residual, unit, error, idle = own @ differences, 1.0, 1.0, 0
    for _ in range(_MAX_ROUNDS):
        if not (unsettled := np.count_nonzero(residual)) or error <= _FLOOR or (idle == 2 and not thorough):
            break
        correction = chain.factors.solve(residual)
        largest = max(np.abs(correction).max(), _FLOOR)
        unit, error = 2.0 ** (np.frexp(largest)[1] - 50), largest * chain.steps * 10 * LEAK
        change[:size] = np.rint(correction / unit) * unit
        differences += change.take(target) - change.take(source)
        residual = own @ differences
        residual[own @ np.abs(differences) > unit * 2.0**53] = 0  # What is left there is rounding.
        idle = idle + 1 if np.count_nonzero(residual) >= 0.999 * unsettled else 0
    differences = differences[: len(edges.source)]
    return edges.weights @ differences, edges.weights @ np.abs(differences), error if unsettled else 0.0
