"""The learner's settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lexjax.controller import DEFAULT_MIX
from lexjax.errors import InputError, suggest
from lexjax.staging import rounded, staged


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Decay:
    """A setting that moves from `start` to `end` in the course of training.

    The way is geometric, or straight if either end is 0. With a `half_life`, in episodes, it is hyperbolic instead:
    `max(start * half_life / (half_life + episode), end)`.

    More samples allow finer settings. With a `scaling`, `end` is meant for a budget of 25,000 steps for each product
    state met, and a budget n times as large ends at `end / n**scaling`.
    """

    start: Any
    end: Any
    half_life: Any = 0.0
    scaling: Any = 0.0


def _static(default: Any) -> Any:
    return field(default=default, metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Hyper:
    """How to learn. docs/method.md explains each setting.

    Every number but `episode_length` is a leaf, so `vmap` can sweep it and a new value compiles nothing. A setting
    that decays may be given one number instead, which then holds throughout.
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
    def preset(name: str) -> "Hyper":
        """The settings named `default`, `from_start`, `paper` or `csrl`."""
        if name not in PRESETS:
            raise InputError(f"There is no preset {name!r}. {suggest(name, PRESETS)}")
        return PRESETS[name]

    def at(self, progress: Any, *, episode: Any = 0.0, plenty: Any = 1.0) -> "Hyper":
        """The settings at a point of training, each as one number.

        Args:
            progress: the share of the budget that is spent, from 0 to 1.
            episode: the number of episodes so far, for a `half_life`.
            plenty: the budget, as a multiple of 25,000 steps for each product state met.
        """
        hyper = jax.tree.map(jnp.float32, spelled_out(self))
        decays = jax.tree.map(lambda *numbers: jnp.stack(numbers), *(getattr(hyper, name) for name in DECAYING))
        start, half_life = decays.start, decays.half_life
        end = jnp.minimum(decays.end * jnp.exp(-decays.scaling * jnp.log(plenty)), jnp.maximum(start, decays.end))
        geometric, straight = (
            start * jnp.exp(progress * jnp.log(end / start)),
            start + rounded(progress * (end - start)),
        )
        hyperbolic = jnp.maximum(start * half_life / (half_life + episode), end)
        values = jnp.where(half_life > 0, hyperbolic, jnp.where((start > 0) & (end > 0), geometric, straight))
        # A larger budget can wait longer before it gives up on the task.
        stuck_below = jnp.exp(jnp.log(hyper.stuck_below) * jnp.clip(plenty, 0.4, 5))
        return replace(hyper, stuck_below=stuck_below, **dict(zip(DECAYING, staged(values), strict=True)))


def _published(safety_bonus: float, ltl_bonus: float, half_life: float, end_at_sink: bool) -> Hyper:
    slow, off = Decay(0.5, 0.05, half_life), Decay(0.0, 0.0)
    return Hyper(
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
    "default": Hyper(),
    "from_start": Hyper(
        explore=Decay(0.1, 0.1), training_mix=Decay(0.8, 0.8), restart=0.0, episode_length=256, undo=False
    ),
    "paper": _published(safety_bonus=0.0001, ltl_bonus=0.01, half_life=0.0, end_at_sink=False),
    "csrl": _published(safety_bonus=0.01, ltl_bonus=0.1, half_life=1024.0, end_at_sink=True),
}

DECAYING = tuple(name for name, value in vars(Hyper()).items() if isinstance(value, Decay))
_SWITCHES = tuple(name for name, value in vars(Hyper()).items() if isinstance(value, bool))
MAX_EPISODE_LENGTH = 2**20


def spelled_out(hyper: Hyper) -> Hyper:
    """`hyper` with a `Decay` wherever one number stood for it."""
    given = {name: getattr(hyper, name) for name in DECAYING}
    held: dict[str, Any] = {name: Decay(value, value) for name, value in given.items() if not isinstance(value, Decay)}
    return replace(hyper, **held)


def check_hyper(hyper: Hyper) -> None:
    """Refuse a setting that is out of range. Values that JAX is tracing cannot be seen, and pass."""
    if not isinstance(hyper, Hyper):
        raise InputError(f"`hyper` is a {type(hyper).__name__}. Pass lexjax.Hyper(), with any settings changed.")
    for name, value in settings(hyper).items():
        if np.ndim(value):
            raise InputError(
                f"The setting {name} has shape {np.shape(value)}. Give one number, and sweep it with vmap."
            )
        if not isinstance(value, jax.core.Tracer):
            check_setting(name, value.item() if hasattr(value, "item") else value)


def settings(hyper: Hyper) -> dict[str, Any]:
    """Every setting by its dotted name, such as `step_size.end`."""
    flat: dict[str, Any] = {}
    for name, value in vars(spelled_out(hyper)).items():
        if name in DECAYING:
            flat |= {f"{name}.{part}": number for part, number in vars(value).items()}
        else:
            flat[name] = value
    return flat


def with_settings(hyper: Hyper, changes: Mapping[str, Any]) -> Hyper:
    """Change settings by dotted name, and check them. A decaying setting given by its bare name is held constant."""
    hyper = spelled_out(hyper)
    for name, value in changes.items():
        head, _, part = name.partition(".")
        if name not in settings(hyper) and name not in vars(hyper):
            raise InputError(f"There is no setting {name!r}. {suggest(name, settings(hyper))}")
        value = check_setting(name, value)
        if part:
            value = replace(getattr(hyper, head), **{part: value})
        elif head in DECAYING:
            value = Decay(value, value)
        hyper = replace(hyper, **{head: value})
    return hyper


def check_setting(name: str, value: Any) -> Any:
    """Refuse a value that is out of range, and give the others as the setting's own type."""
    number = float(value) if isinstance(value, Real) else math.nan
    if name in _SWITCHES:
        if value not in (0, 1):
            raise InputError(f"The setting {name} is {value!r}. Give true or false, or 1 or 0.")
        return bool(value)
    if name == "episode_length":
        if not (number.is_integer() and 1 <= number <= MAX_EPISODE_LENGTH):
            raise InputError(f"The setting {name} is {value!r}. Give a whole number from 1 to {MAX_EPISODE_LENGTH:,}.")
        return int(number)
    most = 1e9 if name.endswith("half_life") else 1  # Every other number is a share or a probability.
    if not 0 <= number <= most:
        raise InputError(f"The setting {name} is {value!r}. Give a number from 0 to {most:,.0f}.")
    return number
