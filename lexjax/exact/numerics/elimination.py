"""Gaussian elimination that never subtracts, after Grassmann, Taksar and Heyman.

A pivot is not found as one minus the chance of staying, but as the sum of the chances of going elsewhere. Every
result then has a small relative error, however slowly the chain is left. Past the range of float64, decimals serve.

A system is a table with a row for each node. Its columns are the nodes, then the chance of leaving, then the gains.
"""

import decimal
import heapq
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from scipy.sparse import csr_array

from lexjax.exact.numerics.graph import Floats, Mask, entry_rows, keep_entries, row_sums

MAX_DENSE = 8_000  # nodes; the elimination takes about 20 bytes for each pair of them
MAX_FILL = 50_000_000  # stored entries
_DENSE_SHARE = 0.03  # Past this share of entries, dense products beat sparse ones.
_ALWAYS_DENSE = 300  # nodes
WORK = 1.5e7  # the decimal multiplications allowed for one question: some tens of seconds

# Chances of going to each other node, then the chance of leaving and the gains. It need not sum to 1.
Row = tuple[dict[int, Decimal], list[Decimal]]


def eliminate_dense(table: Floats, exits: int = 1) -> Floats:
    """Solve systems [..., n, n + k] for [..., n, k]. The first `exits` of the k last columns are ways out."""
    size = table.shape[-2]
    if size == 1:
        return table[..., 1:] / table[..., 1 : 1 + exits].sum(axis=-1, keepdims=True)
    half, rest = size // 2, size - size // 2
    upper = eliminate_dense(table[..., :half, :], rest + exits)
    lower = eliminate_dense(table[..., half:, half:] + table[..., half:, :half] @ upper, exits)
    return np.concatenate((upper[..., rest:] + upper[..., :rest] @ lower, lower), axis=-2)


def eliminate_sparse(moves: csr_array, sides: Floats) -> Floats:
    """Solve one system, given as its nodes' columns and the others. Gives nan if it grows past the limits.

    Each round takes out many nodes of low degree, no two of them neighbours, until the rest is best done densely.
    """
    shape, rounds = sides.shape, []
    while (size := moves.shape[0]) > _ALWAYS_DENSE and (moves.nnz < _DENSE_SHARE * size**2 or size > MAX_DENSE):
        if moves.nnz > min(MAX_FILL, _DENSE_SHARE * size**2):
            return np.full(shape, np.nan)
        going = _independent_nodes(moves)
        staying = ~going
        onward, paid, rest = moves[going][:, staying], sides[going], moves[staying]
        rounds.append((going, onward, paid))
        into = rest[:, going]
        moves, sides = normalise(rest[:, staying] + into @ onward, sides[staying] + into @ paid)
    totals = eliminate_dense(np.hstack((moves.toarray(), sides)))
    for going, onward, paid in reversed(rounds):
        totals = np.vstack((totals, paid + onward @ totals))[np.argsort(np.argsort(going, kind="stable"))]
    return totals


def normalise(moves: csr_array, sides: Floats) -> tuple[csr_array, Floats]:
    """The same system without self-loops, and with rows that sum to 1 again."""
    moves = keep_entries(moves, moves.indices != entry_rows(moves))
    total = row_sums(moves) + sides[:, 0]
    moves.data /= np.repeat(total, np.diff(moves.indptr))
    return moves, sides / total[:, None]


def _independent_nodes(moves: csr_array) -> Mask:
    """Nodes that cause little fill, no two of them neighbours."""
    size = moves.shape[0]
    source, target = entry_rows(moves), moves.indices
    fill = np.diff(moves.indptr).astype(np.int64) * np.bincount(target, minlength=size)
    priority = fill + np.random.default_rng(0).permutation(size) / size  # Ties in index order would leave few winners.
    undecided = fill <= 2 * np.median(fill)
    chosen = np.zeros(size, bool)
    for _ in range(3):
        rivals = undecided[source] & undecided[target]
        source, target = source[rivals], target[rivals]
        winners = undecided.copy()
        winners[np.where(priority[source] > priority[target], source, target)] = False
        chosen |= winners
        undecided &= ~winners
        undecided[source[winners[target]]] = undecided[target[winners[source]]] = False
    return chosen


class OverBudget(Exception):
    """The work that was allowed is used up."""


@dataclass
class Budget:
    """A count of the multiplications still allowed. Unlike a clock, it gives the same result on every machine."""

    left: float

    def spend(self, work: float) -> None:
        """Take some, or raise `OverBudget`."""
        self.left -= work
        if self.left < 0:
            raise OverBudget


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """Arithmetic with this many digits and no practical limit on the exponent."""
    return decimal.localcontext(decimal.Context(prec=digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX))


def to_rows(moves: csr_array, sides: Floats) -> list[Row]:
    """The rows of a system without self-loops, exactly."""
    bounds, columns, chances = moves.indptr.tolist(), moves.indices.tolist(), list(map(Decimal, moves.data.tolist()))
    return [
        (dict(zip(columns[begin:end], chances[begin:end], strict=True)), list(map(Decimal, side)))
        for begin, end, side in zip(bounds, bounds[1:], sides.tolist(), strict=False)
    ]


def eliminate_decimals(rows: list[Row], budget: Budget) -> list[list[Decimal]]:
    """The expected total of each side column from each node. It never subtracts, and takes the least fill first."""
    moves, sides = [dict(row[0]) for row in rows], [row[1] for row in rows]
    entering: list[set[int]] = [set() for _ in rows]
    for node, row in enumerate(moves):
        for target in row:
            entering[target].add(node)
    queue = sorted((len(moves[node]) * len(entering[node]), node) for node in range(len(rows)))
    order, zero = [], Decimal(0)
    while queue:
        promised, node = heapq.heappop(queue)
        fill = len(moves[node]) * len(entering[node])
        if fill > promised:
            heapq.heappush(queue, (fill, node))
            continue
        budget.spend(fill + 10 * (len(moves[node]) + len(entering[node]) + 1))
        order.append(node)
        total = sum(moves[node].values(), sides[node][0])
        onward = moves[node] = {target: chance / total for target, chance in moves[node].items()}
        paid = sides[node] = [side / total for side in sides[node]]
        for source in entering[node]:
            row = moves[source]
            share = row.pop(node)
            for target, chance in onward.items():
                row[target] = row.get(target, zero) + share * chance
            row.pop(source, None)
            sides[source] = [own + share * more for own, more in zip(sides[source], paid, strict=True)]
        for target in onward:
            entering[target] |= entering[node]
            entering[target] -= {node, target}
    for node in reversed(order):
        sides[node] = [
            sum((chance * sides[target][column] for target, chance in moves[node].items()), own)
            for column, own in enumerate(sides[node])
        ]
    return sides
