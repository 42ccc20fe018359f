"""Sparse LU for chains. It subtracts, and so loses a digit for each power of ten in the expected steps.

A system is `moves` [N, N] without self-loops, and `sides` [N, k]: the chance of leaving, the gains, and last the
steps, whose total tells how slow the chain is. The results are the totals of `sides`, or None if it is too slow.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from lexjax.exact.numerics.elimination import eliminate_dense
from lexjax.exact.numerics.graph import Floats, Ints, Mask, components, entry_rows, keep_entries, offsets, row_sums

LEAK = 1e-14  # The chain that is factored leaks this much, so that no pivot cancels to 0. Refinement makes it good.
MAX_STEPS = 1e10  # Past this, refinement cannot win the lost digits back.
_MAX_ANCHORS = 50
_SETTLED, _MAX_REFINEMENTS = 1e-11, 20  # the last correction, as a share of the total. More rounds cost as much as LU.
_IN_PARTS, _LARGE = 10_000, 100  # From this many nodes, components with more than that many are factored alone.
_HUB = 100  # neighbours, at the least


@dataclass(frozen=True, eq=False)
class Factors:
    """The factors of a chain in parts, each of which leads only into earlier ones. No fill joins two parts."""

    parts: Sequence[tuple[Ints | slice, SuperLU, csr_array]]  # the nodes of each, their factors, and their other moves

    def solve(self, gains: Floats) -> Floats:
        """[N] the expected total of `gains` [N], before refinement."""
        result = np.zeros(len(gains))
        for nodes, factors, onward in self.parts:
            result[nodes] = factors.solve(gains[nodes] + onward @ result, "T")
        return result

    def visits(self) -> Floats:
        """[N] the expected visits of runs from all nodes together. If they are too many, only roughly."""
        result = np.ones(self.parts[0][2].shape[1])
        for nodes, factors, onward in reversed(self.parts):
            result[nodes] = factors.solve(result[nodes])
            np.add.at(result, onward.indices, onward.data * np.repeat(result[nodes], np.diff(onward.indptr)))
        return np.abs(result)


def solve_brief(moves: csr_array, sides: Floats) -> Floats:
    """Solve chains, side by side, that each take under a million steps."""
    # An ordering chosen for the whole matrix would let one chain's rounding depend on the others.
    factors = Factors([(slice(None), _factor(moves, "NATURAL"), csr_array(moves.shape))])
    return _totals(factors, moves, sides, factors.solve(sides[:, -1]), 1e6)


def solve_by_lu(moves: csr_array, sides: Floats, factors: Factors, may_anchor: bool = True) -> Floats | None:
    """Solve one chain that is left soon, or that lingers in only a few places.

    With an anchor in each such place, the chain soon reaches an anchor or leaves, so LU can tell how. What remains is
    a small chain from anchor to anchor, which is eliminated without subtraction.
    """
    steps = factors.solve(sides[:, -1])
    if np.all((steps > 0.5) & (steps < MAX_STEPS)):
        return _totals(factors, moves, sides, steps, steps.max())
    anchors = _anchors(moves, factors)
    count, free = int(anchors.sum()), ~anchors
    if not (may_anchor and 0 < count <= _MAX_ANCHORS):
        return None
    into, inner = moves[:, anchors], moves[:, free]
    table, leave = np.hstack((into.toarray(), sides)), row_sums(into) + sides[:, 0]
    rest = inner[free]
    first = solve_by_lu(rest, np.column_stack((leave, table))[free], factorise(rest), may_anchor=False)
    if first is None:
        return None
    first, result = first[:, 1:], np.empty(sides.shape)
    result[anchors] = eliminate_dense(table[anchors] + inner[anchors] @ first)
    result[free] = first[:, count:] + first[:, :count] @ result[anchors]
    return result


def solve_nearby(moves: csr_array, sides: Floats, factors: Factors) -> Floats | None:
    """Solve one chain by refinement alone, with the `factors` of another that few runs would tell apart from it."""
    result = np.ones(sides.shape)
    for column in range(1, sides.shape[1] - 1):
        gains = sides[:, column]
        x = factors.solve(gains)
        negligible = _SETTLED * (factors.solve(np.abs(gains)) if gains.min() < 0 else x) + 1e-280
        for _ in range(_MAX_REFINEMENTS):
            change = factors.solve(_residual(moves, sides[:, 0], gains, x))
            x += change
            if np.all(np.abs(change) <= negligible):
                break
        else:
            return None
        result[:, column] = x
    return result


def factorise(moves: csr_array) -> Factors:
    """The factors of one chain. A large one goes by its strongly connected components, from the last one back.

    In that order, a part with no cycle causes no fill. Minimum degree would take the steps of a deadline for a third
    dimension of the map.
    """
    size = moves.shape[0]
    component = components(moves) if size >= _IN_PARTS else np.zeros(size, np.int32)
    # SciPy numbers components from the last one back, but does not promise to.
    if not component.any() or np.any(component[entry_rows(moves)] < component[moves.indices]):
        return Factors([_part(np.arange(size), moves, csr_array(moves.shape))])
    large, order = np.bincount(component) > _LARGE, np.argsort(component, kind="stable")
    firsts = offsets(np.bincount(component))[np.flatnonzero(np.append(True, large[1:] | large[:-1]))]
    place, parts = np.argsort(order).astype(np.int32), []
    for begin, end in pairwise([*firsts, size]):  # Small components in a row share a part.
        nodes = order[begin:end]
        rows = moves[nodes]
        columns = place[rows.indices] - begin
        inner = keep_entries(csr_array((rows.data, columns, rows.indptr), shape=rows.shape), columns >= 0)
        within = csr_array((inner.data, inner.indices, inner.indptr), shape=(len(nodes),) * 2)
        onward = keep_entries(rows, columns < 0)
        alone = large[component[nodes[0]]]
        parts.append(_part(nodes, within, onward) if alone else (nodes, _factor(within, "NATURAL"), onward))
    return Factors(parts)


def _part(nodes: Ints, within: csr_array, onward: csr_array) -> tuple[Ints, SuperLU, csr_array]:
    """Minimum degree gives the least fill, but takes quadratic time on hubs. So they are put last by hand."""
    degree = np.diff(within.indptr) + np.bincount(within.indices, minlength=len(nodes))
    hub = degree > max(_HUB, 10 * degree.mean(), math.sqrt(len(nodes)))
    if not hub.any():
        return nodes, _factor(within, "MMD_AT_PLUS_A"), onward
    rest = np.flatnonzero(~hub)
    rest = rest[np.argsort(_factor(within[rest][:, rest], "MMD_AT_PLUS_A").perm_c)]
    order = np.concatenate((rest, np.flatnonzero(hub)))
    return nodes[order], _factor(within[order][:, order], "NATURAL"), onward[order]


def _factor(moves: csr_array, ordering: str) -> SuperLU:
    """The factors of the transpose, with which SuperLU solves a third sooner."""
    system = (eye_array(moves.shape[0], format="csr") * (1 + LEAK) - moves).T
    # Pivots on the diagonal keep the signs of the factors, so that tiny totals keep their relative accuracy.
    options = {"SymmetricMode": True, "Equil": False}
    return splu(system, ordering, diag_pivot_thresh=0, relax=1, panel_size=1, options=options)


def _totals(factors: Factors, moves: csr_array, sides: Floats, steps: Floats, most: float) -> Floats:
    """Solve for the gains, given the `steps` and their `most`. A round leaves a share `most * LEAK` of the error."""
    result = np.zeros(sides.shape)
    result[:, 0], result[:, -1] = 1, steps
    for column in np.flatnonzero(sides[:, 1:-1].any(axis=0)) + 1:
        x = factors.solve(sides[:, column])
        for _ in range(math.ceil(-15.5 / math.log10(most * LEAK)) - 1):
            x += factors.solve(_residual(moves, sides[:, 0], sides[:, column], x))
        result[:, column] = x
    return result


def _residual(moves: csr_array, leave: Floats, gains: Floats, x: Floats) -> Floats:
    """Written with differences, it does not depend on rows summing to exactly 1."""
    drift = x[moves.indices]
    drift -= np.repeat(x, np.diff(moves.indptr))
    drift *= moves.data
    return gains - leave * x + row_sums(csr_array((drift, moves.indices, moves.indptr), shape=moves.shape))


def _anchors(moves: csr_array, factors: Factors) -> Mask:
    """The most visited node of each place where runs linger."""
    visits = factors.visits()
    busy = np.flatnonzero(visits > MAX_STEPS / 10)
    busy = busy[np.argsort(-visits[busy], kind="stable")]
    anchors = np.zeros(len(visits), bool)
    if len(busy):
        place = connected_components(moves[busy][:, busy], directed=False)[1]
        anchors[busy[np.unique(place, return_index=True)[1]]] = True
    return anchors
