"""Good choices without a linear solve: by value iteration, or by shortest paths. Policy iteration starts from them.

Axes: N nodes, R choices.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lexjax.exact.numerics.graph import Choices, Floats, Ints, Mask, keep_entries, row_sums

_SWEEPS, _FULL = 50, 10  # in a round, and those of a later round that weigh all choices
_FOLLOWED = 20_000  # nodes; with fewer, picking out the best choices costs as much as it saves
_MAX_WAVES, _LEAST_WAVE = 16, 1000  # A wave of fewer nodes costs more in calls than in arithmetic.


class _Block(NamedTuple):
    """K nodes that are updated together, with W choices each."""

    own: Floats  # [K] a view of their values
    paid: Floats  # [W * K]
    moves: csr_array  # [W * K, N]

    def scores(self, values: Floats) -> Floats:
        """[W, K] of taking each choice once."""
        scores = self.moves @ values
        scores += self.paid
        return scores.reshape(-1, len(self.own))

    def best(self, values: Floats) -> "_Block":
        """The same nodes with only their best choice."""
        rows = self.scores(values).argmax(axis=0) * len(self.own) + np.arange(len(self.own))
        return _Block(self.own, self.paid[rows], self.moves[rows])

    def beats(self, other: "_Block", values: Floats) -> bool:
        """Whether some choice is better than all that the `other` has at its node, by more than rounding."""
        theirs = other.scores(values).max(axis=0)
        return bool(np.any(self.scores(values) > theirs + 1e-12 * np.abs(theirs)))


class Sweeper:
    """The choices of a process, laid out for sweeps outward from the `goal` [N].

    Nodes are dealt into a few waves by their distance from it, and the waves are updated in turn, after Gauss and
    Seidel. So one sweep carries a value as many steps as there are waves, for the arithmetic of one.
    """

    def __init__(self, choices: Choices, goal: Mask | None) -> None:
        size, counts = choices.num_nodes, np.diff(choices.first)
        waves, wave = min(_MAX_WAVES, size // _LEAST_WAVE), np.zeros(size, int)
        if waves > 1 and goal is not None:
            distance = dijkstra(choices.edges().T, indices=np.flatnonzero(goal), unweighted=True, min_only=True)
            wave = np.nan_to_num(distance, posinf=0).astype(int) % waves
        # Values from 0 have the whole way to go. They get as many sweeps as one factorisation would cost.
        self._crossing = _SWEEPS if goal is None else max(_SWEEPS, math.isqrt(size))
        # A block is the nodes of a wave that have about as many choices. Each repeats its last to fill the width.
        width = np.maximum(counts, int(np.median(counts)))
        width = np.where(width <= 8, width, 2 ** np.ceil(np.log2(width)).astype(int))
        key = wave * (width.max() + 1) + width
        self._choices, self._order = choices, np.argsort(key, kind="stable")
        self._place = np.argsort(self._order).astype(np.int32)
        self._blocks = []
        for begin, end in pairwise([*np.flatnonzero(np.diff(key[self._order], prepend=-1)), size]):
            nodes = self._order[begin:end]
            rows = (choices.first[nodes] + np.minimum(np.arange(width[nodes[0]])[:, None], counts[nodes] - 1)).ravel()
            moves = choices.moves[rows]
            moves = csr_array((moves.data, self._place[moves.indices], moves.indptr), shape=moves.shape)
            self._blocks.append((slice(begin, end), rows, moves))

    def sweep(self, gains: Floats, values: Floats | None = None) -> tuple[Floats, Floats]:
        """From `values` [N] on, or from 0: the last scores [R], and the values behind them."""
        count = self._crossing if values is None else _SWEEPS
        # A round costs half as much as its sweeps would with all choices.
        rounds = 2 * (count - _SWEEPS) // _SWEEPS if len(self._order) >= _FOLLOWED else 0
        values = np.zeros(len(self._order)) if values is None else values[self._order]
        blocks = [_Block(values[nodes], gains[rows], moves) for nodes, rows, moves in self._blocks]
        _sweep(blocks, values, _SWEEPS if rounds else count)
        # Modified policy iteration: most sweeps follow the best choices alone, at a fraction of the cost.
        for _ in range(rounds):
            followed = [block.best(values) for block in blocks]
            _sweep(followed, values, _SWEEPS - _FULL)
            if not any(block.beats(policy, values) for block, policy in zip(blocks, followed, strict=True)):
                break
            _sweep(blocks, values, _FULL)
        values = values[self._place]
        return gains + self._choices.moves @ values, values


def _sweep(blocks: list[_Block], values: Floats, count: int) -> None:
    for _ in range(count):
        for block in blocks:
            np.maximum.reduce(block.scores(values), out=block.own)


def shortest_paths(choices: Choices, exits: Floats) -> Ints:
    """[N] the choice most likely to get nearer to an exit, which each choice takes with the chance `exits` [R].

    An edge is as long as the tries that it takes, so that a path does not count on rare slips.
    """
    size, nearest = choices.num_nodes, choices.best(exits)
    leaving = np.flatnonzero(nearest)
    back = choices.edges().T.tocsr()  # Of an edge that is stored twice, the search takes the shorter.
    lengths = 1 / np.maximum(np.append(back.data, nearest[leaving]), 1e-6)
    columns, bounds = np.append(back.indices, leaving), np.append(back.indptr, len(lengths))
    graph = csr_array((lengths, columns.astype(np.int32), bounds.astype(np.int32)), shape=(size + 1, size + 1))
    distance = dijkstra(graph, indices=size)[:size]
    nearer = keep_entries(choices.moves, distance[choices.moves.indices] < distance[choices.sources])
    return choices.pick(exits + row_sums(nearer))
