"""The synchronous learner's settings."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax

from lexjax._compat.retired import RETIRED, take_retired_settings
from lexjax.controller import DEFAULT_MIX
from lexjax.learn.episodes.decay import Decay


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Synchronous:
    """How the default learner learns. Each setting is one number from 0 to 1, and a leaf that `vmap` can sweep.

    Attributes:
        quiet: a search ends after this share of an objective's budget with no change.
        watch: the share spent looking for rare leaks out of the sure states.
        epoch: the share that each half of the first epoch takes. Each further epoch is twice as long.
        chance_change: epochs end when one moves no chance by more than this.
        reward_change: or no discounted total by more than this share of the largest.
        chance_pace: the step size of a policy's chances.
        reward_pace: and of its discounted totals.
        recent: the share of an epoch's passes so far that an average covers.
        delay: the chance of failing that is added over an epoch's passes, so that the quicker of two equal ways wins.
        tie: a gamble is kept if it loses at most this share of what it puts at stake.
        slack: the share of a reward that may be given up for what comes after it, or to head for the task.
        mix: the chance that the controller plays a random kept choice, the paper's υ.
    """

    quiet: Any = 0.00125
    watch: Any = 0.04
    epoch: Any = 0.005
    chance_change: Any = 0.006
    reward_change: Any = 0.1
    chance_pace: Any = 0.25
    reward_pace: Any = 0.5
    recent: Any = 0.25
    delay: Any = 0.06
    tie: Any = 0.03
    slack: Any = 0.02
    mix: Any = DEFAULT_MIX

    RETIRED: ClassVar[tuple[str, ...]] = RETIRED


take_retired_settings(Synchronous, Decay)
