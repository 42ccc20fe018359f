"""Elimination in decimal arithmetic, for chains that are beyond the range or the precision of float64."""

import decimal
import heapq
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import Decimal

from scipy.sparse import csr_array

from lexjax.exact.numerics.graph import Floats

WORK = 1.5e7  # the multiplications allowed for one question: some tens of seconds

# Chances of going to each other node, then the chance of leaving and the gains. It need not sum to 1.
Row = tuple[dict[int, Decimal], list[Decimal]]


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


def eliminate(rows: list[Row], budget: Budget) -> list[list[Decimal]]:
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
