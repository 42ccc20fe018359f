"""Settings that change in the course of training: by a `Decay`, or by an optax schedule."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.custom_batching import custom_vmap

from lexjax._util.errors import InputError
from lexjax.learn._xla.arithmetic import divided, unfused

_LEFT_OUT = float(0)  # `is` tells it from a 0 that was given.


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
    half_life: Any = _LEFT_OUT
    scaling: Any = _LEFT_OUT

    @property
    def left_out(self) -> list[str]:
        """The parts that were not given, and so are 0."""
        return [part for part, number in vars(self).items() if number is _LEFT_OUT]

    def at(self, progress: Any, count: Any, plenty: Any) -> jax.Array:
        """The value after a share `progress` of a budget, which is `count` passes or episodes. `plenty` is that n."""
        start, half_life = self.start, self.half_life
        end = jnp.minimum(self.end * jnp.exp(-self.scaling * jnp.log(plenty)), jnp.maximum(start, self.end))
        # optax's exponential decay cannot take a traced rate, and its straight line can. Moving from 0 keeps a
        # constant exact.
        share = optax.linear_schedule(0.0, 1.0, transition_steps=1)(progress)
        geometric, straight = (
            start * jnp.exp(share * jnp.log(divided(end, start))),
            start + unfused(share * (end - start)),
        )
        hyperbolic = jnp.maximum(divided(start * half_life, half_life + count), end)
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


def decaying(hyper: Any) -> tuple[str, ...]:
    """The names of the settings that may change in the course of training."""
    return tuple(each.name for each in fields(hyper) if isinstance(each.default, Decay))


def spelled_out(hyper: Any) -> Any:
    """`hyper` with a `Decay` wherever one number stood for it."""
    given = {name: getattr(hyper, name) for name in decaying(hyper)}
    return replace(hyper, **{name: Decay(v, v) for name, v in given.items() if not isinstance(v, Decay | Schedule)})


def at_a_moment(hyper: Any, progress: Any, count: Any, budget: Any) -> Any:
    """`hyper` with one float32 number for each setting, as by `Decay.at`."""
    hyper = jax.tree.map(jnp.float32, spelled_out(hyper))
    given = {name: getattr(hyper, name) for name in decaying(hyper)}
    schedules = {name: each.function for name, each in given.items() if isinstance(each, Schedule)}
    now = {name: _scheduled(name, each, jnp.int32(count)) for name, each in schedules.items()}
    if decays := {name: each for name, each in given.items() if name not in now}:
        together = jax.tree.map(lambda *numbers: jnp.stack(numbers), *decays.values())
        values = together.at(*map(jnp.float32, (progress, count, budget)))
        now |= zip(decays, jax.lax.optimization_barrier(values), strict=True)  # Or each reader would work them out.
    return replace(hyper, **now)


def check_schedule(name: str, schedule: Callable[[Any], Any]) -> None:
    """Refuse a schedule that JAX cannot trace, or that does not begin with one number from 0 to 1."""
    jax.eval_shape(lambda count: _scheduled(name, schedule, count), np.int32(0))
    with jax.ensure_compile_time_eval():
        first = schedule(jnp.int32(0))
    if isinstance(first, jax.core.Tracer):
        _refuse_mapped(name, first)
    elif not 0 <= np.asarray(first) <= 1:
        raise InputError(f"The schedule of {name} starts at {first}. It must give one number from 0 to 1.")


def _scheduled(name: str, schedule: Callable[[Any], Any], count: jax.Array) -> jax.Array:
    try:
        return jnp.vectorize(lambda count: jnp.clip(jnp.asarray(schedule(count), jnp.float32).reshape(()), 0, 1))(count)
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0].rstrip('.')}"
        raise InputError(
            f"The schedule of {name} fails under JAX ({cause}). It is given a traced count of episodes, and must give "
            "one number. Use jnp.where or optax.join_schedules for `if`, and jax.numpy for math or NumPy."
        ) from error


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
