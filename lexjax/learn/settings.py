"""What the settings of both learners share: decays, schedules, dotted names and checks."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.custom_batching import custom_vmap

from lexjax._util.errors import InputError, suggest
from lexjax.learn._xla.arithmetic import unfused

MAX_EPISODE_LENGTH = 2**20
_LONGEST_HALF_LIFE = 1e9  # Every other number is a share or a probability.

S = TypeVar("S", bound="Tunable")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Decay:
    """A setting that moves from `start` to `end` in the course of training.

    The way is geometric, or straight if either end is 0. With a `half_life`, in passes or episodes, it is hyperbolic
    instead: `max(start * half_life / (half_life + count), end)`.

    More samples allow finer settings. With a `scaling`, `end` is meant for a budget of 16,384 passes, or in episodes
    of 25,000 steps for each product state met, and a budget n times as large ends at `end / n**scaling`.
    """

    start: Any
    end: Any
    half_life: Any = 0.0
    scaling: Any = 0.0

    def at(self, progress: Any, count: Any, plenty: Any) -> jax.Array:
        """The value after a share `progress` of a budget, which is `count` passes or episodes. `plenty` is that n."""
        start, half_life = self.start, self.half_life
        end = jnp.minimum(self.end * jnp.exp(-self.scaling * jnp.log(plenty)), jnp.maximum(start, self.end))
        # optax's exponential decay cannot take a traced rate, and its straight line can. Moving from 0 keeps a
        # constant exact.
        share = optax.linear_schedule(0.0, 1.0, transition_steps=1)(progress)
        geometric, straight = start * jnp.exp(share * jnp.log(end / start)), start + unfused(share * (end - start))
        hyperbolic = jnp.maximum(start * half_life / (half_life + count), end)
        return jnp.where(half_life > 0, hyperbolic, jnp.where((start > 0) & (end > 0), geometric, straight))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Schedule:
    """An optax schedule in a pytree. It is a function, so it is static: another one compiles again."""

    function: Callable[[Any], Any] = field(metadata={"static": True})


@dataclass(frozen=True)
class Tunable:
    """The settings of a learner. Those whose default is a `Decay` also take one number, or an optax schedule."""

    def __post_init__(self) -> None:
        for name in decaying(self):
            if callable(value := getattr(self, name)):
                object.__setattr__(self, name, Schedule(value))


def decaying(hyper: Tunable) -> tuple[str, ...]:
    """The names of the settings that may change in the course of training."""
    return tuple(each.name for each in fields(hyper) if isinstance(each.default, Decay))


def spelled_out(hyper: S) -> S:
    """`hyper` with a `Decay` wherever one number stood for it."""
    given = {name: getattr(hyper, name) for name in decaying(hyper)}
    return replace(hyper, **{name: Decay(v, v) for name, v in given.items() if not isinstance(v, Decay | Schedule)})


def at_a_moment(hyper: S, progress: Any, count: Any, plenty: Any, own: Mapping[str, Any] | None = None) -> S:
    """`hyper` with one float32 number for each setting, as by `Decay.at`. Some may have a progress of their `own`."""
    hyper = jax.tree.map(jnp.float32, spelled_out(hyper))
    given = {name: getattr(hyper, name) for name in decaying(hyper)}
    schedules = {name: jnp.vectorize(each.function) for name, each in given.items() if isinstance(each, Schedule)}
    now = {name: jnp.clip(jnp.float32(each(jnp.int32(count))), 0, 1) for name, each in schedules.items()}
    if decays := {name: each for name, each in given.items() if name not in now}:
        together = jax.tree.map(lambda *numbers: jnp.stack(numbers), *decays.values())
        progress = jnp.stack([jnp.float32(own.get(name, progress)) for name in decays]) if own else progress
        values = together.at(*map(jnp.float32, (progress, count, plenty)))
        now |= zip(decays, jax.lax.optimization_barrier(values), strict=True)  # Or each reader would work them out.
    return replace(hyper, **now)


def settings(hyper: Tunable) -> dict[str, Any]:
    """Every setting by its dotted name, such as `step_size.end`. A schedule stands under the bare name."""
    flat: dict[str, Any] = {}
    for name, value in vars(spelled_out(hyper)).items():
        if name in decaying(hyper) and isinstance(value, Decay):
            flat |= {f"{name}.{part}": number for part, number in vars(value).items()}
        else:
            flat[name] = value.function if isinstance(value, Schedule) else value
    return flat


def with_settings(hyper: S, changes: Mapping[str, Any]) -> S:
    """Change settings by dotted name, and check them. A number for a decaying setting's bare name is held constant."""
    hyper = spelled_out(hyper)
    for name, value in changes.items():
        head, _, part = name.partition(".")
        if part and isinstance(getattr(hyper, head, None), Schedule):
            raise InputError(f"The setting {head} is a schedule, so it has no {part}. Give a Decay in its place.")
        if name not in settings(hyper) and name not in vars(hyper):
            raise InputError(f"There is no setting {name!r}. {suggest(name, settings(hyper))}")
        value = check_setting(hyper, name, value)
        hyper = spelled_out(replace(hyper, **{head: replace(getattr(hyper, head), **{part: value}) if part else value}))
    return hyper


def check_settings(hyper: Tunable) -> None:
    """Refuse a setting that is out of range. Values that JAX is tracing cannot be seen, and pass."""
    for name, value in settings(hyper).items():
        if np.ndim(value):
            raise InputError(
                f"The setting {name} has shape {np.shape(value)}. Give one number, and sweep it with vmap."
            )
        if not isinstance(value, jax.core.Tracer):
            check_setting(hyper, name, value.item() if hasattr(value, "item") else value)


def check_setting(hyper: Tunable, name: str, value: Any) -> Any:
    """Refuse a value that is out of range, and give the others as the setting's own type."""
    if callable(value) and name in decaying(hyper):
        with jax.ensure_compile_time_eval():
            first = value(0)
        if isinstance(first, jax.core.Tracer):
            _refuse_mapped(name, first)
        elif np.ndim(first) or not 0 <= np.asarray(first) <= 1:
            raise InputError(f"The schedule of {name} starts at {first}. It must give one number from 0 to 1.")
        return value
    number = float(value) if isinstance(value, Real) else math.nan
    if isinstance(getattr(type(hyper), name, None), bool):
        if value not in (0, 1):
            raise InputError(f"The setting {name} is {value!r}. Give true or false, or 1 or 0.")
        return bool(value)
    if name == "episode_length":
        if not (number.is_integer() and 1 <= number <= MAX_EPISODE_LENGTH):
            raise InputError(f"The setting {name} is {value!r}. Give a whole number from 1 to {MAX_EPISODE_LENGTH:,}.")
        return int(number)
    most = _LONGEST_HALF_LIFE if name.endswith(".half_life") else 1
    if not 0 <= number <= most:
        raise InputError(f"The setting {name} is {value!r}. Give a number from 0 to {most:,.0f}.")
    return number


def _refuse_mapped(name: str, number: jax.Array) -> None:
    """A schedule may close over a number that `jit` traces, but not over one that `vmap` maps."""
    same = custom_vmap(lambda number: number)

    @same.def_vmap
    def refuse(*_: Any) -> Any:
        raise InputError(
            f"The schedule of {name} is made from a number that vmap maps, but a schedule is static. "
            "Give a lexjax.Decay, whose numbers can be swept."
        )

    same(number)
