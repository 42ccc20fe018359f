"""Questions about a decision process that its graph answers, with no arithmetic.

Axes: N nodes, R choices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Choices:
    """A sparse decision process. A Markov chain is one with a single choice at each node."""

    moves: csr_array  # [R, N] probabilities; no zero is stored
    owner: Ints  # [R] the node where each choice is made, in rising order

    @property
    def num_nodes(self) -> int:
        """The number of nodes."""
        return self.moves.shape[1]

    @cached_property
    def first(self) -> Ints:
        """[N + 1] where the choices of each node begin."""
        return offsets(np.bincount(self.owner, minlength=self.num_nodes))

    @cached_property
    def sources(self) -> Ints:
        """The node that each stored transition leaves."""
        return np.repeat(self.owner, np.diff(self.moves.indptr))

    @cached_property
    def entering(self) -> csr_array:
        """[N, R] the choices that may lead to each node."""
        return self.moves.T.tocsr()

    def edges(self) -> csr_array:
        """[N, N] the graph under all choices. An edge may be stored more than once."""
        moves = self.moves
        return csr_array((moves.data, moves.indices, moves.indptr[self.first]), shape=(self.num_nodes,) * 2)

    def only(self, wanted: Mask) -> "Choices":
        """The same nodes with some of the choices."""
        return self if wanted.all() else Choices(self.moves[wanted], self.owner[wanted])

    def may_enter(self, nodes: Mask) -> Mask:
        """[R] the choices that can lead into `nodes`."""
        return self.moves @ nodes.astype(np.float64) > 0

    def best(self, scores: Floats) -> Floats:
        """[N] the highest score at each node, all of which must have a choice."""
        return np.maximum.reduceat(scores, self.first[:-1])

    def pick(self, scores: Floats, among: Mask | None = None) -> Ints:
        """[N] the first choice with the highest score at each node, `among` [R] some if the node has any of those."""
        scores = scores if among is None else np.where(among, scores, -np.inf)
        winners = np.flatnonzero(scores == self.best(scores)[self.owner])
        return winners[np.diff(self.owner[winners], prepend=-1) > 0]

    def switch(self, chosen: Ints, better: Mask, scores: Floats) -> Ints:
        """[N] at each node, the `better` [R] choice with the highest score; or if it has none, the `chosen` one."""
        best = self.pick(scores, better)
        return np.where(better[best], best, chosen)

    def within(self, nodes: Mask, rows: Mask | Ints) -> "Choices":
        """Some choices of some `nodes`, which are numbered afresh. Moves to other nodes are left out."""
        return Choices(keep_columns(self.moves[rows], nodes), _numbering(nodes)[self.owner[rows]])


def offsets(counts: Ints | Mask) -> Ints:
    """Where each of some consecutive runs begins, and where the last one ends."""
    bounds = np.zeros(len(counts) + 1, np.int32)  # With anything wider, SciPy widens a matrix's columns too.
    np.cumsum(counts, out=bounds[1:])
    return bounds


def entry_rows(matrix: csr_array) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def row_sums(matrix: csr_array) -> Floats:
    """The sum of each row, taken in stored order."""
    return matrix @ np.ones(matrix.shape[1])


def keep_entries(matrix: csr_array, wanted: Mask) -> csr_array:
    """The matrix with only some of its stored entries."""
    return _without_zeros(np.where(wanted, matrix.data, 0), matrix.indices.copy(), matrix.indptr, matrix.shape[1])


def keep_columns(matrix: csr_array, wanted: Mask) -> csr_array:
    """The matrix with only some of its columns."""
    data, columns = np.where(wanted[matrix.indices], matrix.data, 0), _numbering(wanted)[matrix.indices]
    narrow = _without_zeros(data, columns, matrix.indptr, int(wanted.sum()))
    narrow.sum_duplicates()
    return narrow


def merge_columns(matrix: csr_array, group: Ints, width: int) -> csr_array:
    """Add up the columns of each `group`."""
    merged = _without_zeros(matrix.data.copy(), group[matrix.indices], matrix.indptr, width)
    merged.sum_duplicates()
    return merged


def _without_zeros(data: Floats, columns: Ints, bounds: Ints, width: int) -> csr_array:
    """A matrix made in place from `data` and `columns`, in a third of the time that a mask takes to copy them."""
    matrix = csr_array((data, columns, bounds.copy()), shape=(len(bounds) - 1, width))
    matrix.eliminate_zeros()
    return matrix


def _numbering(nodes: Mask) -> Ints:
    """0, 1, 2, ... for the marked nodes. The numbers of the others mean nothing."""
    return np.cumsum(nodes, dtype=np.int32) - 1


def spans(bounds: Ints, runs: Ints) -> tuple[Ints, Ints]:
    """The places in some of the consecutive runs that begin at `bounds`, and how many each has."""
    begins = bounds[runs]
    counts = bounds[runs + 1] - begins
    places = (begins - counts.cumsum() + counts).repeat(counts)
    return places + np.arange(len(places)), counts


def row_entries(matrix: csr_array, rows: Ints) -> tuple[Ints, Ints]:
    """The columns stored in `rows`, and how many each row has. On few rows this costs far less than indexing."""
    places, counts = spans(matrix.indptr, rows)
    return matrix.indices[places], counts


def distinct(items: Ints) -> Ints:
    """The items in rising order, once each. It is quicker than `np.unique`, which hashes."""
    items = np.sort(items)
    fresh = np.ones(len(items), bool)
    fresh[1:] = items[1:] != items[:-1]
    return items[fresh]


def search_order(edges: csr_array, sources: Mask) -> Ints:
    """The nodes that can be reached from `sources`, nearest first."""
    size = edges.shape[0]
    columns = np.concatenate((edges.indices, np.flatnonzero(sources)), dtype=np.int32)
    indptr = np.append(edges.indptr, len(columns)).astype(np.int32)
    rooted = csr_array((np.zeros(len(columns)), columns, indptr), shape=(size + 1, size + 1))
    return breadth_first_order(rooted, size, return_predecessors=False)[1:]


def reached(edges: csr_array, sources: Mask) -> Mask:
    """The nodes that can be reached from `sources`, themselves included."""
    found = sources.copy()
    if sources.any() and not sources.all():
        found[search_order(edges, sources)] = True
    return found


def reaching(edges: csr_array, targets: Mask) -> Mask:
    """The nodes that can reach `targets`, themselves included."""
    return reached(edges.T.tocsr(), targets) if targets.any() and not targets.all() else targets.copy()


def components(edges: csr_array) -> Ints:
    """A number for the strongly connected component of each node."""
    if not edges.has_canonical_format:
        edges = edges.copy()
        edges.sum_duplicates()  # SciPy's search is wrong on a graph that stores an edge twice.
    return connected_components(edges, connection="strong")[1]


def layers(edges: csr_array) -> Iterator[Ints]:
    """The nodes of a graph with no cycle: those that lead nowhere, those that lead only to these, and so on."""
    entering, left = edges.T.tocsr(), np.diff(edges.indptr).astype(np.intp)
    nodes: Ints = np.flatnonzero(left == 0)
    while len(nodes):
        yield nodes
        sources = row_entries(entering, nodes)[0]
        np.subtract.at(left, sources, 1)
        nodes = distinct(sources[left[sources] == 0])


def closed_classes(chain: csr_array, marked: Mask, component: Ints | None = None) -> Mask:
    """The nodes of those bottom components of a chain that hold a marked node. Give its `components` if known."""
    component = components(chain) if component is None else component
    source, target = component[entry_rows(chain)], component[chain.indices]
    wanted = np.zeros(len(component), bool)
    wanted[component[marked]] = True
    wanted[source[source != target]] = False
    return wanted[component]


def avoid(choices: Choices, bad: Mask, allowed: Mask, goal: Mask | None = None) -> tuple[Mask, Mask]:
    """The nodes from which `allowed` choices can stay out of `bad` for sure, and the choices that do so.

    A run that reaches `goal` has succeeded, and needs no further choice.
    """
    allowed = allowed & ~bad[choices.owner] & ~choices.may_enter(bad)
    left = np.bincount(choices.owner[allowed], minlength=choices.num_nodes)
    if goal is not None:
        left += goal
    lost: Ints = np.flatnonzero((left == 0) & ~bad)
    while len(lost):
        hit = row_entries(choices.entering, lost)[0]
        hit = distinct(hit[allowed[hit]])
        allowed[hit] = False
        owners = choices.owner[hit]
        np.subtract.at(left, owners, 1)
        lost = distinct(owners[left[owners] == 0])
    return left > 0, allowed


def end_components(choices: Choices) -> tuple[Ints, Mask]:
    """The maximal end components: a number for each node's, and the choices that stay in one.

    A node that is in none has a number to itself. Each choice must lead somewhere, and store no successor twice.
    """
    moves, owner = choices.moves, choices.owner
    widths, rows = np.diff(moves.indptr), np.arange(len(owner), dtype=np.int32)
    moving = (widths > 1) | (moves.indices[moves.indptr[:-1]] != owner)
    # Leaving pure self-loops aside lets `avoid` peel a long chain in one round instead of one node a round.
    inside, nothing = moving.copy(), np.zeros(choices.num_nodes, bool)
    while True:
        # A product of matrices merges repeated edges without sorting them.
        taken = csr_array((inside.astype(np.float64), rows, choices.first), shape=moves.shape[::-1])
        edges = taken @ moves
        component = connected_components(edges, connection="strong")[1]
        border = _strays(edges, component, component)
        if not border.any():
            return component, inside | ~moving
        suspects = np.flatnonzero(inside & border[owner])
        inside[suspects] = ~_strays(moves[suspects], component[owner[suspects]], component)
        inside = avoid(choices, nothing, inside)[1]


def _strays(matrix: csr_array, home: Ints, component: Ints) -> Mask:
    """The rows that have a column whose `component` is not their `home`."""
    away = component[matrix.indices] != np.repeat(home, np.diff(matrix.indptr))
    return np.diff(offsets(away)[matrix.indptr]) > 0
