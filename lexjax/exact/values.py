"""What the exact methods report, and how accurate it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from lexjax._util.batches import Batched
from lexjax.envs.mdp import MDP
from lexjax.objectives import Objective, short_form

# Probabilities are right to within this. Reward is right to within this share of the discounted sum of |reward|.
ACCURACY = 1e-8
_UNASKED = {"safety": 1.0, "ltl": 1.0, "reward": 0.0}  # where no objective is of the kind


class AccuracyWarning(UserWarning):
    """An exact method could not confirm its stated accuracy."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Values(Batched):
    """Exact values from the start: floats for one controller, and float64 arrays for a batch.

    `ranked` has one figure for each objective. `safety`, `ltl` and `reward` are the first of each kind.

    `wait` and `period` depend on the automaton: that of `F goal` accepts on the step after the goal. They are `nan` if
    no run qualifies, and `inf` past about 1e270.
    """

    safety: Any  # the probability that the trace satisfies the safety formula
    ltl: Any  # the probability that it satisfies the task
    reward: Any  # the expected discounted reward
    wait: Any  # expected steps before the task automaton first accepts, if it does; nan: it never does; inf: too many
    accurate: Any = True  # bool: the ranks are within 1e-8 (for reward, relatively)
    estimated: Any = False  # bool: the table was made from samples; `problem.mdp.coverage` says how far to trust it
    period: Any = math.nan  # the long-run mean steps between acceptances, in the runs that accept forever; nan: none do
    mismatched: Any = False  # bool: the table disagrees with its environment, as `problem.mdp.mismatch` tells
    safety_members: Any = ()  # from `evaluate`, for a list of rules: each one's own probability, in order
    ltl_members: Any = ()
    others: Any = ()  # the rest of `ranked`
    ranks: tuple[Objective, ...] = field(default=short_form(), repr=False, metadata={"static": True})  # with no text

    @property
    def ranked(self) -> tuple[Any, ...]:
        """The figure of each objective, best first. For a cost, less is better."""
        first, others = {kind: getattr(self, kind) for kind in _UNASKED}, iter(self.others)
        return tuple(first.pop(rank.kind) if rank.kind in first else next(others) for rank in self.ranks)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes; () for one controller's values."""
        return np.shape(self.safety)


def ranked_values(objectives: Sequence[Objective], ranked: Sequence[Any], wait: Any, **more: Any) -> Values:
    """The values with these figures for the objectives."""
    first, others, shape = {}, [], np.shape(ranked[0])
    for objective, figure in zip(objectives, ranked, strict=True):
        if objective.kind in _UNASKED and objective.kind not in first:
            first[objective.kind] = figure
        else:
            others.append(figure)
    unasked = {kind: np.full(shape, figure) if shape else figure for kind, figure in _UNASKED.items()}
    ranks = tuple(replace(objective, text="") for objective in objectives)  # So that values of other formulas stack.
    return Values(**unasked | first, wait=wait, others=tuple(others), ranks=ranks, **more)


def marked(values: Values, mdp: MDP) -> Values:
    """The values, with what is known against the table that they came from."""

    def mark(flag: bool) -> Any:
        return np.full(values.batch_shape, flag) if values.batch_shape else flag

    accurate, wrong = values.accurate & mark(not mdp.mismatch), mark(bool(mdp.mismatch))
    return replace(values, accurate=accurate, estimated=mark(mdp.counts is not None), mismatched=wrong)
