"""Expected totals and probabilities on Markov chains, each by the cheapest method that is accurate for it.

Many chains may stand side by side in one matrix. `block` [N] then numbers the chain of each node, in rising order.
What is done to a chain depends on that chain alone, so its results do not depend on its neighbours.
"""

from decimal import DecimalException

import numpy as np
from scipy.sparse import csr_array

from lexjax.exact.numerics.elimination import (
    WORK,
    Budget,
    OverBudget,
    eliminate_decimals,
    eliminate_dense,
    eliminate_sparse,
    normalise,
    precision,
    to_rows,
)
from lexjax.exact.numerics.graph import Floats, Ints, Mask, entry_rows, offsets, reaching
from lexjax.exact.numerics.lu import Factors, factorise, solve_brief, solve_by_lu, solve_nearby

_SMALL = 96  # nodes; up to here, chains are eliminated densely and many at a time
_TINY, _MEDIUM, _LEAK = 24, 400, 1e-6  # Chains between these sizes share one LU, if each node leaves with this chance.
_STACK = 250_000  # entries in one stack of dense systems, so that it stays in the cache
_FLOAT_STEPS = 1e280  # Past this, chances that underflow could matter.


def totals(
    moves: csr_array,
    leave: Floats,
    gains: Floats,
    block: Ints | None = None,
    work: float = WORK,
    factors: dict[int, Factors] | None = None,
    nearby: bool = False,
) -> Floats:
    """Solve `x = gains + moves @ x` for gains [N, k], on chains that are left for sure. Gives nan where it cannot.

    `leave` [N] is what the rows of `moves` lack of 1. It is given, not derived, because it may be far below 1e-16.
    Calls that differ only in their gains may share a dictionary, in which the `factors` of large chains are stored.
    So may calls whose chains are only `nearby`: on the same nodes, and so alike that few runs would tell them apart.
    """
    if not len(leave):
        return gains.copy()
    sizes = np.array([len(leave)]) if block is None else np.bincount(block)
    sizes = sizes[sizes > 0]
    bounds = offsets(sizes)
    with np.errstate(all="ignore"):
        moves, sides = normalise(moves, np.column_stack((leave, gains)))
        sides = np.column_stack((sides, np.ones(len(leave))))  # The last total, the steps, tells how slow a chain is.
        leaky = (sizes > _TINY) & (sizes <= _MEDIUM) & (np.minimum.reduceat(sides[:, 0], bounds[:-1]) >= _LEAK)
        result = _solve_small(moves, sides, sizes, (sizes <= _SMALL) & ~leaky)
        if leaky.any():
            own = np.repeat(leaky, sizes)
            result[own] = solve_brief(moves if leaky.all() else moves[own][:, own], sides[own])
        for chain in np.flatnonzero(~np.logical_and.reduceat(result[:, -1] < _FLOAT_STEPS, bounds[:-1])).tolist():
            nodes = slice(bounds[chain], bounds[chain + 1])
            one = moves if len(sizes) == 1 else moves[nodes, nodes]
            known = {} if factors is None else factors
            if nearby and chain in known:
                if (found := solve_nearby(one, sides[nodes], known[chain])) is not None:
                    result[nodes] = found
                    continue
                del known[chain]
            if sizes[chain] > _SMALL and chain not in known:
                known[chain] = factorise(one)
            result[nodes] = _solve_one(one, sides[nodes], known.get(chain), work)
    return result[:, 1:-1]


def win_probability(moves: csr_array, win: Floats, block: Ints, work: float = WORK) -> Floats:
    """The chance of ever winning, where `win` [N] is what the rows of `moves` lack of 1. The graph gives 0 and 1."""
    hopeful = reaching(moves, win > 0)
    risky = reaching(moves, ~hopeful)
    result = (~risky).astype(np.float64)
    unsure = hopeful & risky
    if unsure.any():
        rows = moves[unsure]
        gain = win[unsure] + rows @ result
        leave = gain + rows @ (~hopeful).astype(np.float64)
        result[unsure] = np.minimum(totals(rows[:, unsure], leave, gain[:, None], block[unsure], work)[:, 0], 1)
    return result


def _solve_small(moves: csr_array, sides: Floats, sizes: Ints, wanted: Mask) -> Floats:
    """Eliminate the `wanted` chains in stacks of equal padded size. The others get nan."""
    result = np.full(sides.shape, np.nan)
    if not wanted.any():
        return result
    chain = np.repeat(np.arange(len(sizes)), sizes)
    local = np.arange(len(chain)) - offsets(sizes)[chain]
    padded = wanted * (-(-sizes // 8) * 8)
    for size in np.unique(padded[wanted]):
        members = np.flatnonzero(padded == size)
        nodes = np.flatnonzero(padded[chain] == size)
        bounds, count = offsets(sizes[members]), _STACK // size**2
        for begin in range(0, len(members), count):
            stack = members[begin : begin + count]
            own = nodes[bounds[begin] : bounds[begin + len(stack)]]
            system, row, part = np.searchsorted(stack, chain[own]), local[own], moves[own]
            table = np.zeros((len(stack), size, size + sides.shape[1]))
            table[:, :, size] = 1  # Padding nodes leave at once.
            table[system, row, size:] = sides[own]
            entry = entry_rows(part)
            table[system[entry], row[entry], local[part.indices]] = part.data
            result[own] = eliminate_dense(table)[system, row]
    return result


def _solve_one(moves: csr_array, sides: Floats, factors: Factors | None, work: float) -> Floats:
    """Try the methods in order of cost, until one is accurate."""
    if factors is not None:
        result = solve_by_lu(moves, sides, factors)
        if result is None:
            result = eliminate_sparse(moves, sides)
        if np.all(result[:, -1] < _FLOAT_STEPS):
            return result
    try:
        with precision(19):
            budget = Budget(work)
            budget.spend(30 * moves.nnz)
            return np.array(eliminate_decimals(to_rows(moves, sides), budget), np.float64)
    except (OverBudget, DecimalException):
        return np.full(sides.shape, np.nan)
