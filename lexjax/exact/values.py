"""What the exact methods report, and how accurate it is."""

import math
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from lexjax._util.batches import Batched
from lexjax.envs.mdp import MDP

# Probabilities are right to within this. Reward is right to within this share of the discounted sum of |reward|.
ACCURACY = 1e-8


class AccuracyWarning(UserWarning):
    """An exact method could not confirm its stated accuracy."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Values(Batched):
    """Exact values from the start: floats for one controller, and float64 arrays for a batch."""

    safety: Any  # the probability that the trace satisfies the safety formula
    ltl: Any  # the probability that it satisfies the task
    reward: Any  # the expected discounted reward
    wait: Any  # expected steps before the task automaton first accepts, if it does; nan: it never does; inf: too many
    accurate: Any = True  # bool: the first three are within 1e-8 (for reward, relatively)
    estimated: Any = False  # bool: the table was made from samples; `problem.mdp.coverage` says how far to trust it
    period: Any = math.nan  # the long-run mean steps between acceptances, in the runs that accept forever; nan: none do
    mismatched: Any = False  # bool: the table disagrees with its environment, as `problem.mdp.mismatch` tells
    safety_members: Any = ()  # from `evaluate`, for a list of rules: each one's own probability, in order
    ltl_members: Any = ()

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes; () for one controller's values."""
        return np.shape(self.safety)


def marked(values: Values, mdp: MDP) -> Values:
    """The values, with what is known against the table that they came from."""

    def mark(flag: bool) -> Any:
        return np.full(values.batch_shape, flag) if values.batch_shape else flag

    accurate, wrong = values.accurate & mark(not mdp.mismatch), mark(bool(mdp.mismatch))
    return replace(values, accurate=accurate, estimated=mark(mdp.counts is not None), mismatched=wrong)
