"""A learner's settings by dotted name, and their checks."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

import jax
import numpy as np

from lexjax._compat.retired import dotted, warn_of_retired
from lexjax._util.errors import InputError, suggest
from lexjax.learn.episodes.decay import Decay as Decay  # Released pickles look for it here, and for `Schedule`.
from lexjax.learn.episodes.decay import Schedule, check_schedule, decaying, spelled_out

MAX_EPISODE_LENGTH = 2**20
_LONGEST_HALF_LIFE = 1e9  # Every other number is a share or a probability, unless `LIMITS` names it.

S = TypeVar("S")


def settings(hyper: Any) -> dict[str, Any]:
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
    hyper, retired = spelled_out(hyper), dotted(getattr(hyper, "RETIRED", ()))
    warn_of_retired([name for name in changes if name in retired])
    for name, value in changes.items():
        if name in retired:
            continue
        head, _, part = name.partition(".")
        if part and isinstance(getattr(hyper, head, None), Schedule):
            raise InputError(f"The setting {head} is a schedule, so it has no {part}. Give a Decay in its place.")
        if name not in settings(hyper) and name not in vars(hyper):
            raise InputError(f"There is no setting {name!r}. {suggest(name, settings(hyper))}")
        value = check_setting(hyper, name, value)
        hyper = spelled_out(replace(hyper, **{head: replace(getattr(hyper, head), **{part: value}) if part else value}))
    return hyper


def warn_of_dropped_parts(hyper: Any, changes: Iterable[Mapping[str, Any]]) -> None:
    """Warn of a `Decay` that leaves out a part which the setting has, since that part then becomes 0."""
    own, whole = settings(hyper), [pair for each in changes for pair in each.items() if isinstance(pair[1], Decay)]
    for name, part in dict.fromkeys((name, part) for name, decay in whole for part in decay.left_out):
        if value := own.get(f"{name}.{part}"):
            warnings.warn(
                f"A Decay for `{name}` gives no {part}, so its runs have {part}=0 in place of the setting's {value:g}. "
                f"To keep that, give Decay(start, end, {part}={value:g}), or vary {name}.start and {name}.end. "
                f"To drop it, give {part}=0.",
                stacklevel=1,
            )


def check_settings(hyper: Any) -> None:
    """Refuse a setting that is out of range. Values that JAX is tracing cannot be seen, and pass."""
    for name, value in settings(hyper).items():
        if np.ndim(value):
            raise InputError(
                f"The setting {name} has shape {np.shape(value)}. Give one number, and sweep it with vmap."
            )
        if not isinstance(value, jax.core.Tracer):
            check_setting(hyper, name, value.item() if hasattr(value, "item") else value)


def check_setting(hyper: Any, name: str, value: Any) -> Any:
    """Refuse a value that is out of range, and give the others as the setting's own type."""
    if callable(value) and name in decaying(hyper):
        check_schedule(name, value)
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
    most = _LONGEST_HALF_LIFE if name.endswith(".half_life") else getattr(hyper, "LIMITS", {}).get(name, 1)
    if not 0 <= number <= most:
        raise InputError(f"The setting {name} is {value!r}. Give a number from 0 to {most:,.10g}.")
    return number
