"""The likeliest way in which a formula fails under a controller. Axis: N nodes of a chain."""

import textwrap
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

from lexjax._util.display import harmless
from lexjax.envs.mdp import MDP
from lexjax.exact.align import read_letters
from lexjax.exact.evaluate import Played
from lexjax.exact.measures import observed
from lexjax.exact.numerics.graph import Floats, Ints, Mask, closed_classes, keep_entries, reached
from lexjax.exact.numerics.linear import win_probability
from lexjax.spec.automaton.tensors import Automaton

_SURVIVAL = 1 - 1e-9  # Visits are counted over about a billion steps, so that they are finite.
_MOST_STEPS = 16  # that are printed


class Failure(NamedTuple):
    """The state in which a formula most often fails, and the likeliest way there."""

    objective: str
    probability: float  # that it fails at all
    state: str
    chance: float  # that it fails in this state
    broken: bool  # the labels so far rule it out; if not, the run goes on from here for ever without meeting it
    path: tuple[tuple[str, str], ...]  # each state before that one, with the action taken in it

    def __str__(self) -> str:
        steps = [f"{state} [{action}]" for state, action in self.path]
        if (more := len(steps) - _MOST_STEPS) > 1:
            steps[_MOST_STEPS // 2 : -_MOST_STEPS // 2] = [f"{more:,} more steps"]
        how = f"it is broken in {self.state}" if self.broken else f"the run never meets it from {self.state} on"
        text = f"`{self.objective}` fails with probability {self.probability:.4g}. With {self.chance:.4g}, {how}."
        way = " -> ".join(harmless(step).replace(" ", "\0") for step in (*steps, self.state))  # No step is split.
        lines = textwrap.wrap(f"The likeliest way there: {way}", 100, break_on_hyphens=False, subsequent_indent="  ")
        return "\n".join([harmless(text), *lines] if steps else [harmless(text)]).replace("\0", " ")


def likeliest_failure(mdp: MDP, played: Played, formula: Automaton, name: str, holds: float) -> Failure | None:
    """How a formula that `holds` with this probability fails, if it does.

    A controller that may wait spreads its chance over countless paths. So the state is chosen first, by all of them.
    """
    if not holds < 1:
        return None
    letters = read_letters(mdp, formula.labels, formula.letters)
    product, chosen, won, _ = observed(played.loop, formula, letters)
    states, jumping = played.loop.state[product.state], product.jump[chosen]
    broken = formula.sink[formula.next[product.memory, letters[states]]] & ~jumping & ~won
    moves = _stopped(product.choices.moves[chosen], won | broken)
    ends = closed_classes(moves, ~won)
    moves = _stopped(moves, ends)
    ends &= reached(moves, product.start > 0)
    if not ends.any():
        return None
    state = int(np.bincount(states[ends], visits(moves, product.start)[ends]).argmax())
    ends &= states == state
    chance = product.start @ win_probability(moves, ends.astype(np.float64), np.zeros(len(ends), int))

    nodes = _likeliest_path(moves, product.start, ends)
    steps = [(node, after) for node, after in pairwise(nodes) if not jumping[node]]
    while steps and states[steps[-1][0]] == state and not broken[nodes[-1]]:  # Only the memory had yet to settle.
        steps.pop()
    path = []
    for node, after in steps:
        here = states[node]
        leading = (mdp.probabilities[here] * (mdp.successors[here] == states[after])).sum(axis=1)
        action = int((played.actions[product.state[node]] * leading).argmax())
        path.append((mdp.names.state(here), mdp.names.action(here, action)))
    return Failure(name, 1 - holds, mdp.names.state(state), float(chance), bool(broken[nodes[-1]]), tuple(path))


def visits(moves: csr_array, start: Floats) -> Floats:
    """[N] how often a run is expected to be at each node. It is for weighing nodes, and is never quite 0."""
    system = eye_array(len(start), format="csc") - _SURVIVAL * moves.T
    return np.maximum(spsolve(system.tocsc(), start), np.finfo(float).tiny)


def _stopped(moves: csr_array, nodes: Mask) -> csr_array:
    return keep_entries(moves, np.repeat(~nodes, np.diff(moves.indptr)))


def _likeliest_path(moves: csr_array, start: Floats, ends: Mask) -> list[int]:
    backward = moves.T.tocsr()
    backward.data = 1e-9 - np.log(np.minimum(backward.data, 1))  # Of equally likely paths, the shortest.
    found: tuple[Floats, Ints, Ints] = dijkstra(
        backward, indices=np.flatnonzero(ends), min_only=True, return_predecessors=True
    )
    (distance, onward, _), starts = found, np.flatnonzero(start)
    path = [int(starts[(distance[starts] - np.log(start[starts])).argmin()])]
    while onward[path[-1]] >= 0:
        path.append(int(onward[path[-1]]))
    return path
