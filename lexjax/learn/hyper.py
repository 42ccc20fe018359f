"""The learner's settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import jax

from lexjax.controller import DEFAULT_MIX
from lexjax.errors import InputError, suggest


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Decay:
    """A setting that moves from `start` to `end` in the course of training.

    The way is geometric, or straight if either end is 0. With a `half_life`, in episodes, it is hyperbolic instead:
    `max(start * half_life / (half_life + episode), end)`.
    """

    start: Any
    end: Any
    half_life: Any = 0.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Hyper:
    """How to learn."""

    step_size: Decay = Decay(0.5, 0.002)
    explore: Decay = Decay(0.5, 0.1)
    training_mix: Decay = Decay(0.5, 0.5)
    safety_tolerance: Decay = Decay(0.01, 1e-7)
    ltl_tolerance: Decay = Decay(0.5, 0.04)
    ltl_bonus: Decay = Decay(0.1, 0.1)
    safety_bonus: Any = 0.0
    safety_noise: Any = 2.0
    mix: Any = DEFAULT_MIX
    restart: Any = 0.5
    sarsa: Any = 0.0
    end_at_sink: Any = 0.0
    episode_length: int = field(default=128, metadata={"static": True})
    counterfactual: bool = field(default=True, metadata={"static": True})


def _published(safety_bonus: float, ltl_bonus: float, half_life: float, end_at_sink: float) -> Hyper:
    slow = Decay(0.5, 0.05, half_life)
    return Hyper(
        step_size=slow,
        explore=Decay(0.5, 0.005, half_life),
        training_mix=slow,
        safety_tolerance=slow,
        ltl_tolerance=slow,
        ltl_bonus=Decay(ltl_bonus, ltl_bonus),
        safety_bonus=safety_bonus,
        safety_noise=0.0,
        mix=0.05,
        restart=0.0,
        sarsa=1.0,
        end_at_sink=end_at_sink,
        episode_length=1024,
        counterfactual=False,
    )


PRESETS = {
    "default": Hyper(),
    "paper": _published(safety_bonus=0.0001, ltl_bonus=0.01, half_life=0.0, end_at_sink=0.0),
    "csrl": _published(safety_bonus=0.01, ltl_bonus=0.1, half_life=1024.0, end_at_sink=1.0),
}

MAX_EPISODE_LENGTH = 2**20
_UNBOUNDED = ("half_life", "safety_noise")  # Every other number is a share or a probability.


def settings(hyper: Hyper) -> dict[str, Any]:
    """Every setting by its dotted name, such as `step_size.end`."""
    flat = {}
    for name, value in vars(hyper).items():
        if isinstance(value, Decay):
            flat |= {f"{name}.{part}": number for part, number in vars(value).items()}
        else:
            flat[name] = value
    return flat


def with_settings(hyper: Hyper, changes: Mapping[str, Any]) -> Hyper:
    """Change settings by dotted name, and check them. A decaying setting given by its bare name is held constant."""
    for name, value in changes.items():
        head, _, part = name.partition(".")
        if name not in settings(hyper) and name not in vars(hyper):
            raise InputError(f"There is no setting {name!r}. {suggest(name, settings(hyper))}")
        value = check_setting(name, value)
        if part:
            value = replace(getattr(hyper, head), **{part: value})
        elif isinstance(getattr(hyper, head), Decay):
            value = Decay(value, value)
        hyper = replace(hyper, **{head: value})
    return hyper


def check_setting(name: str, value: Any) -> Any:
    """Refuse a value that is out of range, and give the others as the setting's own type."""
    number = float(value) if isinstance(value, Real) else math.nan
    if name == "counterfactual":
        if value not in (0, 1):
            raise InputError(f"The setting counterfactual is {value!r}. Give true or false, or 1 or 0.")
        return bool(value)
    if name == "episode_length":
        if not (number.is_integer() and 1 <= number <= MAX_EPISODE_LENGTH):
            raise InputError(f"The setting {name} is {value!r}. Give a whole number from 1 to {MAX_EPISODE_LENGTH:,}.")
        return int(number)
    most = 1e9 if name.endswith(_UNBOUNDED) else 1
    if not 0 <= number <= most:
        raise InputError(f"The setting {name} is {value!r}. Give a number from 0 to {most:,.0f}.")
    return number
