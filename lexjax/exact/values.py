"""What the exact methods report, and how accurate it is."""

from dataclasses import dataclass
from typing import Any

import jax

# Probabilities are right to within this. Reward is right to within this share of the discounted sum of |reward|.
ACCURACY = 1e-8


class AccuracyWarning(UserWarning):
    """An exact method could not confirm its stated accuracy."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Values:
    """Exact values from the start: floats for one controller, and float64 arrays for a batch."""

    safety: Any  # the probability that the trace satisfies the safety formula
    ltl: Any  # the probability that it satisfies the task
    reward: Any  # the expected discounted reward
    wait: Any  # expected steps before the task automaton first accepts, if it does; nan: it never does; inf: too many
    accurate: Any = True  # bool: the first three are within 1e-8 (for reward, relatively)
    estimated: Any = False  # bool: the table was made from samples; `problem.mdp.coverage` says how far to trust it
