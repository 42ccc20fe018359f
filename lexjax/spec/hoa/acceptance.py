"""Acceptance conditions over coloured edges: Büchi, Rabin, parity and all others that HOA can state.

A set of colours is an integer with a bit for each.
"""

from collections.abc import Sequence
from typing import NamedTuple

from lexjax.spec.automaton.alphabet import Mask
from lexjax.spec.automaton.graph import components
from lexjax.spec.limits import Budget


class Edge(NamedTuple):
    letters: Mask
    target: int
    colours: int


class Demand(NamedTuple):
    """A cycle meets this if it has none of the colours `avoid` and all of the colours `visit`."""

    avoid: int
    visit: int


class Acceptance(NamedTuple):
    """A run is accepted if its cycle meets one of `accepted`. Otherwise it meets one of `rejected`."""

    accepted: list[Demand]
    rejected: list[Demand] | None  # None if they are too many to list

    def generalised_buchi(self) -> list[int] | None:
        """Sets of colours such that a run is accepted if it keeps visiting each, or None if there are no such sets."""
        if self.rejected is None or any(demand.visit for demand in self.rejected):
            return None
        return [demand.avoid for demand in self.rejected]


def on_cycles(edges: Sequence[Sequence[Edge]], demand: Demand, budget: Budget) -> list[list[Edge]]:
    """Each state's edges that lie on a cycle which meets `demand`."""
    budget.spend(3 * len(edges) + sum(map(len, edges)))
    allowed = [[edge for edge in row if not edge.colours & demand.avoid] for row in edges]
    component = components([[edge.target for edge in row] for row in allowed])
    inner = [[edge for edge in row if component[edge.target] == component[q]] for q, row in enumerate(allowed)]
    missing = [demand.visit] * len(edges)
    for state, row in enumerate(inner):
        for edge in row:
            missing[component[state]] &= ~edge.colours
    return [[] if missing[component[state]] else row for state, row in enumerate(inner)]


def simplify(edges: list[list[Edge]], acceptance: Acceptance, budget: Budget) -> tuple[list[list[Edge]], Acceptance]:
    """The same accepted runs under no condition, or else a Büchi condition, if the cycles allow it."""
    if acceptance.rejected is None:
        return edges, acceptance
    doubtful: list[set[Edge]] = [set() for _ in edges]
    for demand in acceptance.rejected:
        for found, row in zip(doubtful, on_cycles(edges, demand, budget), strict=True):
            found.update(row)
    if not any(doubtful):
        return edges, Acceptance([Demand(0, 0)], [])
    if acceptance.generalised_buchi() is not None or any(
        any(on_cycles([list(row) for row in doubtful], demand, budget)) for demand in acceptance.accepted
    ):
        return edges, acceptance
    # Every accepted cycle has an edge that is on no rejected cycle.
    marked = [[edge._replace(colours=int(edge not in doubtful[q])) for edge in row] for q, row in enumerate(edges)]
    return marked, Acceptance([Demand(0, 1)], [Demand(1, 0)])
