"""The synchronous learner's settings."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from lexjax.controller import DEFAULT_MIX
from lexjax.learn._xla.arithmetic import unfused
from lexjax.learn.episodes.decay import Decay, Tunable, at_a_moment

REFERENCE_PASSES = 2**14  # the budget that a scaled `end` is meant for
CLOSING = 3 / 16  # the last share of a budget, in which risk and loss stand, and the other two catch up with them


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Synchronous(Tunable):
    """How to learn in passes over the whole table. docs/method.md explains each setting.

    Every number is a leaf, so `vmap` can sweep it and a new value compiles nothing. A setting that decays may be given
    one number instead, which then holds throughout, or an optax schedule over the passes.
    """

    step_size: Any = Decay(0.5, 0.00012, scaling=1.0)  # α, for risk and loss
    ltl_step_size: Any = Decay(0.5, 0.001, scaling=0.5)
    reward_step_size: Any = Decay(0.5, 0.002, scaling=0.5)
    safety_margin: Any = Decay(0.05, 0.01, scaling=0.5)
    safety_interest: Any = Decay(0.02, 0.003, scaling=0.5)
    wait_interest: Any = Decay(0.3, 0.0001)
    loss_lag: Any = Decay(0.02, 0.5)
    level_margin: Any = Decay(0.01, 0.001)
    gamble_margin: Any = 0.005
    fee: Any = 0.0003
    quiet: Any = 0.005
    ltl_bonus: Any = 0.3  # rφ
    mix: Any = DEFAULT_MIX  # υ in the final controller

    RETIRED: ClassVar[tuple[str, ...]] = ()  # released settings that are still accepted, and mean nothing

    # The parts of the rule that surveys make needless.
    safety_tolerance: ClassVar[float] = 0.0
    ltl_tolerance: ClassVar[float] = math.inf
    loss_margin: ClassVar[float] = 0.0
    safety_bonus: ClassVar[float] = 0.0
    loss_interest: ClassVar[float] = 0.0
    stuck_below: ClassVar[float] = 0.0
    stuck_loss: ClassVar[float] = 0.0

    def at(self, progress: Any, *, passes: Any = REFERENCE_PASSES) -> "Synchronous":
        """The settings, each as one number, after a share `progress` of a budget of so many passes."""
        along, closing = jnp.minimum(progress / (1 - CLOSING), 1), progress >= 1 - CLOSING
        left = (1 - progress) * (1 / CLOSING)  # of the closing, in which two step sizes decay once more
        again = {"ltl_step_size": jnp.minimum(2 - 2 * unfused(left), 1), "reward_step_size": 1 - unfused(5 / 6 * left)}
        twice = {name: jnp.where(closing, own, along) for name, own in again.items()}
        now = at_a_moment(self, along, jnp.round(progress * passes), passes / REFERENCE_PASSES, twice)
        return replace(now, step_size=jnp.where(closing, 0, now.step_size))
