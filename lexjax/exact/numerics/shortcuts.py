"""Making a slow chain quick enough for LU, without changing where it ends.

Where runs linger, the most visited node gets a shortcut: it goes at once to where a run from it would leave the place.

Axes: N nodes, then the ends of the chain.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from lexjax.exact.numerics.graph import Floats, components, entry_rows, keep_entries, offsets
from lexjax.exact.numerics.linear import totals
from lexjax.exact.numerics.lu import MAX_STEPS, Factors, factorise

_MAX_PASSES = 30  # Each takes up to seven digits off the expected steps.
_BUSY = 1e7  # visits, of runs from all nodes together. A larger place would blur the differences around it.
_MAX_EXITS = 20_000_000  # busy nodes times the ways out of one place


class QuickChain(NamedTuple):
    """A chain that is ready to be solved."""

    rows: csr_array  # [N, N + ends]
    factors: Factors
    steps: float  # expected, from the slowest node
    shortened: bool  # it has shortcuts


def quicken(rows: csr_array, narrow: bool = False) -> QuickChain | None:
    """A chain with the same chances of each end from each node. None if it stays too slow.

    A shortcut is rounded on the scale of the differences at its place's exits, which blurs the smaller ones within.
    `narrow` places blur less, but take more passes.
    """
    size, busy = rows.shape[0], MAX_STEPS / 10 if narrow else _BUSY
    for done in range(_MAX_PASSES):
        factors = factorise(rows[:, :size])
        steps = factors.solve(np.ones(size))
        if np.all((steps > 0.5) & (steps < MAX_STEPS)):
            return QuickChain(rows, factors, steps.max(), done > 0)
        if (shorter := _with_shortcuts(rows, factors.visits(), busy)) is None:
            break
        rows = shorter
    return None


def _with_shortcuts(rows: csr_array, visits: Floats, busy: float) -> csr_array | None:
    size, width = rows.shape
    nodes = np.flatnonzero(visits > min(busy, visits.max() / 100))
    place = components(rows[nodes][:, nodes])
    order = np.lexsort((-visits[nodes], place))
    nodes, place = nodes[order], place[order]
    slow = visits[nodes[offsets(np.bincount(place))[:-1]]] >= min(MAX_STEPS / 10, visits.max())
    nodes, place = nodes[slow[place]], np.cumsum(slow)[place[slow[place]]] - 1
    heads = offsets(np.bincount(place))[:-1]

    # The exits of each place are numbered from 0, so that all places are solved with the same few columns.
    part, place_of = rows[nodes], np.full(width, -1)
    place_of[nodes] = place
    row = entry_rows(part)
    leaves = place_of[part.indices] != place[row]
    exits, which = np.unique(place[row[leaves]] * width + part.indices[leaves], return_inverse=True)
    home, target = np.divmod(exits, width)
    bounds = offsets(np.bincount(home))
    column = np.arange(len(exits)) - bounds[home]
    if len(nodes) * column.max() > _MAX_EXITS:
        return None
    gains = np.zeros((len(nodes), column.max() + 1))
    gains[row[leaves], column[which]] = part.data[leaves]
    chances = totals(keep_entries(part, ~leaves)[:, nodes], gains.sum(axis=1), gains, place, work=0)[
        heads[home], column
    ]
    if not np.all(chances > 0):
        return None
    source = np.arange(size)
    source[nodes[heads]] = size + np.arange(len(heads))
    return vstack((rows, csr_array((chances, target, bounds), shape=(len(heads), width))), format="csr")[source]
