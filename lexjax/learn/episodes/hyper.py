"""The episodic learner's settings."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp

from lexjax._util.errors import InputError, suggest
from lexjax.controller import DEFAULT_MIX
from lexjax.learn.episodes.decay import Decay, Tunable, at_a_moment
from lexjax.learn.synchronous.settings import Synchronous


def _static(default: Any) -> Any:
    return field(default=default, metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Episodic(Tunable):
    """How to learn in episodes, as the paper does. docs/episodes.md explains each setting.

    Every number but `episode_length` is a leaf, so `vmap` can sweep it and a new value compiles nothing. A setting
    that decays may be given one number instead, which then holds throughout, or an optax schedule over the episodes.
    """

    step_size: Any = Decay(0.5, 0.0015, scaling=1.0)  # α, for risk and loss
    ltl_step_size: Any = Decay(0.5, 0.05)
    reward_step_size: Any = Decay(0.5, 0.0006, scaling=0.5)
    explore: Any = Decay(0.5, 0.5)  # ε
    training_mix: Any = Decay(0.3, 0.3)  # υ in training
    safety_tolerance: Any = Decay(0.0, 0.0)  # τψ
    ltl_tolerance: Any = Decay(1.0, 1.0)  # τφ
    safety_margin: Any = Decay(0.3, 0.2, scaling=0.5)
    loss_margin: Any = Decay(0.2, 0.14, scaling=0.5)
    safety_interest: Any = Decay(0.02, 0.005, scaling=1.0)
    loss_interest: Any = Decay(0.05, 0.012, scaling=1.0)
    safety_bonus: Any = 0.0  # rψ
    ltl_bonus: Any = 0.3  # rφ
    stuck_below: Any = 1e-6
    stuck_loss: Any = 0.3
    restart: Any = 0.9
    mix: Any = DEFAULT_MIX  # υ in the final controller
    episode_length: int = _static(16)
    safe_jumps: bool = _static(True)
    undo: bool = _static(True)
    counterfactual: bool = _static(False)
    sarsa: bool = _static(False)
    end_at_sink: bool = _static(False)

    @staticmethod
    def preset(name: str) -> Any:
        """The settings named `episodes` (or `default`), `from_start`, `paper` or `csrl`; or `synchronous`."""
        presets = {"synchronous": Synchronous(), **PRESETS}
        if name not in presets:
            raise InputError(f"There is no preset {name!r}. {suggest(name, presets)}")
        return presets[name]

    def at(self, progress: Any, *, episode: Any = 0.0, budget: Any = 1.0, plenty: Any = None) -> "Episodic":
        """The settings at a point of training, each as one number.

        Args:
            progress: the share of the budget that is spent, from 0 to 1.
            episode: the number of episodes so far, for a `half_life` or a schedule.
            budget: as a multiple of 25,000 steps for each product state met.
            plenty: the older name of `budget`.
        """
        budget = budget if plenty is None else plenty
        now = at_a_moment(self, progress, episode, budget)
        # A larger budget can wait longer before it gives up on the task.
        return replace(now, stuck_below=jnp.exp(jnp.log(now.stuck_below) * jnp.clip(budget, 0.4, 5)))


Hyper = Episodic  # Its older name, under which released pickles look for it.


def _published(safety_bonus: float, ltl_bonus: float, half_life: float, end_at_sink: bool) -> Episodic:
    slow, off = Decay(0.5, 0.05, half_life), Decay(0.0, 0.0)
    return Episodic(
        step_size=slow,
        ltl_step_size=slow,
        reward_step_size=slow,
        explore=Decay(0.5, 0.005, half_life),
        training_mix=slow,
        safety_tolerance=slow,
        ltl_tolerance=slow,
        safety_margin=off,
        loss_margin=off,
        safety_interest=off,
        loss_interest=off,
        safety_bonus=safety_bonus,
        ltl_bonus=ltl_bonus,
        stuck_below=0.0,
        stuck_loss=0.0,
        restart=0.0,
        mix=0.05,
        episode_length=1024,
        safe_jumps=False,
        undo=False,
        sarsa=True,
        end_at_sink=end_at_sink,
    )


PRESETS = {
    "episodes": Episodic(),
    "default": Episodic(),
    "from_start": Episodic(
        explore=Decay(0.1, 0.1), training_mix=Decay(0.8, 0.8), restart=0.0, episode_length=256, undo=False
    ),
    "paper": _published(safety_bonus=0.0001, ltl_bonus=0.01, half_life=0.0, end_at_sink=False),
    "csrl": _published(safety_bonus=0.01, ltl_bonus=0.1, half_life=1024.0, end_at_sink=True),
}
