"""The baselines' settings. docs/learners.md explains each, and experiments/learner_comparison.py chose the defaults."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax

from lexjax.learn.episodes.decay import Decay, Tunable

_WEIGHTS = "safety_weight", "ltl_weight", "reward_weight", "weight_ratio"


@dataclass(frozen=True, kw_only=True)
class Baseline(Tunable):
    """What all four have. Every number is a leaf, so `vmap` can sweep it and a new value compiles nothing."""

    SCHEME: ClassVar[str]
    LIMITS: ClassVar[dict[str, float]] = {"accept_discount": 0.999999, **dict.fromkeys(_WEIGHTS, 1e9)}

    step_size: Any = Decay(0.092, 0.019, scaling=0.5)
    explore: Any = Decay(0.65, 0.023)
    episode_length: Any
    give_up: Any
    optimism: Any
    tolerance: Any
    mix: Any
    safety_weight: Any
    ltl_weight: Any = 1.0
    reward_weight: Any
    weight_ratio: Any = 0.1


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class WeightedSum(Baseline):
    """A bonus for accepting, a penalty for breaking a rule, and the rewards, all under the problem's discount."""

    SCHEME = "accepting"


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Reachability(Baseline):
    """Hahn and others, 2019."""

    SCHEME = "reachability"

    accept_discount: Any
    step_discount: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class TwoDiscounts(Baseline):
    """Bozkurt and others, 2020."""

    SCHEME = "two_discounts"

    accept_discount: Any
    step_discount: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Eventual(Baseline):
    """Voloshin and others, 2023."""

    SCHEME = "eventual"

    accept_discount: Any


_TUNED = "episode_length", "give_up", "optimism", "tolerance", "mix", "safety_weight", "reward_weight"


def _tuned(kind: type[Baseline], *numbers: float, **discounts: float) -> Baseline:
    return kind(**dict(zip(_TUNED, numbers, strict=True)), **discounts)


PRESETS = {
    "weighted_sum": _tuned(WeightedSum, 380, 0.2, 0.41, 0.00027, 0.017, 1600.0, 0.0013),
    "reachability": _tuned(
        Reachability, 190, 0.15, 0.0068, 0.00056, 0.0078, 2.3, 2.6e-05, accept_discount=0.944, step_discount=0.97
    ),
    "two_discounts": _tuned(
        TwoDiscounts, 140, 1.0, 0.16, 0.00052, 0.0041, 5.6, 0.0002, accept_discount=0.934, step_discount=0.9947
    ),
    "eventual": _tuned(Eventual, 300, 0.35, 0.023, 0.011, 0.011, 780.0, 1.9e-05, accept_discount=0.975),
}
