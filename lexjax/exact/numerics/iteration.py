"""Policy iteration in float64, for the largest expected total until a process is left.

Axes: N nodes, R choices.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lexjax.exact.numerics.graph import (
    Choices,
    Floats,
    Ints,
    Mask,
    components,
    keep_entries,
    layers,
    offsets,
    reaching,
    row_sums,
    spans,
)
from lexjax.exact.numerics.linear import totals
from lexjax.exact.numerics.sweeps import Sweeper, shortest_paths

SWITCH = 1e-13  # A choice must beat the current one by this share of the values' magnitude to replace it.
TIE = 1e-12  # One that is behind by less than this share counts as equal, if that is shown to do no harm.
_MAX_ROUNDS = 300
_LOOKAHEAD_ROUNDS = 100  # Later rounds are plain policy iteration, which cannot cycle.
_BACKWARDS = 10_000  # nodes; with fewer, a few more rounds cost less than going layer by layer


@dataclass(frozen=True, eq=False)
class Objective:
    """Maximise the total of the first gain less that of the second. Make one with `make_objective`.

    Two sums without signs keep their relative accuracy, where one with signs would not.
    """

    choices: Choices  # no self-loops, and a choice at every node
    leave: Floats  # [R] what the rows lack of 1
    gains: Floats  # [R, 2] neither is negative
    complementary: bool  # the gains are the chances of winning and of losing, so either total tells all
    goal: Mask | None = None  # [N] where the values come from, if that is known

    @cached_property
    def sweeper(self) -> Sweeper:
        """The choices, laid out for value iteration."""
        return Sweeper(self.choices, self.goal)

    def only(self, wanted: Mask) -> "Objective":
        """The same with some of the choices."""
        return replace(self, choices=self.choices.only(wanted), leave=self.leave[wanted], gains=self.gains[wanted])


@dataclass(frozen=True, eq=False)
class Policy:
    """A choice for each node, and how all choices compare with it."""

    chosen: Ints  # [N]
    totals: Floats  # [N, 2] all nan if any is out of range
    advantage: Floats  # [R] of taking a choice once
    magnitude: Floats  # [R] the size of the numbers behind the advantage, and so of its rounding error

    @property
    def stable(self) -> bool:
        """Whether the totals were found, and no choice is visibly better."""
        return bool(np.all(self.advantage <= SWITCH * self.magnitude))

    @property
    def close(self) -> Mask:
        """[R] the choices that are not clearly worse."""
        return ~(self.advantage < -TIE * self.magnitude)


def make_objective(choices: Choices, leave: Floats, gains: Floats, complementary: bool = False) -> Objective:
    """Read each choice as "repeat until the node changes", which shows a rare outcome of a self-loop at full size."""
    moves = keep_entries(choices.moves, choices.moves.indices != choices.sources)
    total = row_sums(moves) + leave
    moves.data /= np.repeat(total, np.diff(moves.indptr))
    goal = np.zeros(choices.num_nodes, bool)
    goal[choices.owner[(gains[:, 0] if gains[:, 0].any() else leave) > 0]] = True
    return Objective(Choices(moves, choices.owner), leave / total, gains / total[:, None], complementary, goal)


def iterate(
    objective: Objective,
    start: Ints | None = None,
    ceiling: Floats | float = np.inf,
    switch: float = SWITCH,
    enough: float = 0,
) -> Policy:
    """Improve a policy until no choice beats it by a share `switch`, or a value passes `ceiling` [N].

    If some policies never leave, give a `start` that does. A rough answer stops at the first round that changes the sum
    of the values by less than a share `enough`.
    """
    choices = objective.choices
    policy, before = evaluate_policy(objective, _first_policy(objective) if start is None else start), np.inf
    for round_number in range(_MAX_ROUNDS):
        better = policy.advantage > switch * policy.magnitude
        values = policy.totals[:, 0] - policy.totals[:, 1]
        if not better.any() or (values > ceiling).any() or abs(values.sum() - before) < enough * abs(values.sum()):
            break
        before = values.sum()
        chosen = choices.switch(policy.chosen, better, policy.advantage)
        if round_number < _LOOKAHEAD_ROUNDS:
            chosen = _look_ahead(objective, chosen, values)
        if start is not None:
            chosen = np.where(reaching(choices.moves[chosen], objective.leave[chosen] > 0), chosen, policy.chosen)
        policy = evaluate_policy(objective, chosen)
    return policy


def evaluate_policy(objective: Objective, chosen: Ints) -> Policy:
    """The totals of a policy, and the advantage of every choice over it."""
    values = totals(objective.choices.moves[chosen], objective.leave[chosen], objective.gains[chosen])
    return compare(objective, chosen, values if np.isfinite(values).all() else np.full_like(values, np.nan))


def compare(objective: Objective, chosen: Ints, values: Floats) -> Policy:
    """The advantage of every choice over a policy whose totals [N, 2] are known."""
    moves, owner = objective.choices.moves, objective.choices.owner
    plus, minus = (objective.gains[:, side] + moves @ values[:, side] for side in (0, 1))
    own_plus, own_minus = plus[chosen][owner], minus[chosen][owner]
    if objective.complementary:
        advantage = np.where(own_plus < own_minus, plus - own_plus, own_minus - minus)
        magnitude = np.minimum(own_plus, own_minus)
    else:
        advantage, magnitude = (plus - own_plus) + (own_minus - minus), own_plus + own_minus
    return Policy(chosen, values, advantage, magnitude + 1e-280)  # Nearer to underflow, digits are lost.


def _first_policy(objective: Objective) -> Ints:
    choices, (win, lose) = objective.choices, objective.gains.T
    if choices.num_nodes >= _BACKWARDS and components(choices.edges()).max() + 1 == choices.num_nodes:
        return _backward_induction(objective)
    # Where chances look equal, a choice that idles would make the chain slow, and lose in the end.
    return _look_ahead(objective, shortest_paths(choices, win) if objective.complementary else choices.pick(win - lose))


def _backward_induction(objective: Objective) -> Ints:
    """The best policy where no node comes twice, as before a deadline. Each layer is looked at once."""
    choices = objective.choices
    chosen, values = np.zeros(choices.num_nodes, np.intp), np.zeros((choices.num_nodes, 2))
    for nodes in layers(choices.edges()):
        rows, counts = spans(choices.first, nodes)
        scores = objective.gains[rows] + choices.moves[rows] @ values
        win, lose = scores.T  # The odds keep the digits of whichever chance is small.
        merit = win / (lose + 1e-300) if objective.complementary else win - lose
        best = np.lexsort((-merit, choices.owner[rows]))[offsets(counts)[:-1]]
        chosen[nodes], values[nodes] = rows[best], scores[best]
    return chosen


def _look_ahead(objective: Objective, chosen: Ints, values: Floats | None = None) -> Ints:
    """Switch to choices that are better after some sweeps."""
    choices = objective.choices
    scores, _ = objective.sweeper.sweep(objective.gains[:, 0] - objective.gains[:, 1], values)
    values = choices.best(scores)
    size = 1 if objective.complementary else np.abs(values)
    return np.where(values - scores[chosen] > 10 * SWITCH * size, choices.pick(scores), chosen)
