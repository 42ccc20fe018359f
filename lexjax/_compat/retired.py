"""The settings that `Synchronous` had until format 2. Programs may still give and read them, to no effect."""

import functools
import warnings
from collections.abc import Iterable
from typing import Any, TypeVar

T = TypeVar("T")

# In the order of the released arguments, with their defaults. Three numbers are a decay's start, end and scaling.
_RELEASED: dict[str, Any] = {
    "step_size": (0.5, 0.00012, 1.0),
    "ltl_step_size": (0.5, 0.001, 0.5),
    "reward_step_size": (0.5, 0.002, 0.5),
    "safety_margin": (0.05, 0.01, 0.5),
    "safety_interest": (0.02, 0.003, 0.5),
    "wait_interest": (0.3, 0.0001, 0.0),
    "loss_lag": (0.02, 0.5, 0.0),
    "level_margin": (0.01, 0.001, 0.0),
    "gamble_margin": 0.005,
    "fee": 0.0003,
    "quiet": None,  # still a setting
    "ltl_bonus": 0.3,
    "mix": None,
}
RETIRED = tuple(name for name, default in _RELEASED.items() if default is not None)
PARTS = "start", "end", "half_life", "scaling"  # of a decay


def dotted(names: Iterable[str]) -> list[str]:
    """These retired settings, and the parts of those that decayed."""
    parts = {name: PARTS if isinstance(_RELEASED[name], tuple) else () for name in names}
    return [each for name, own in parts.items() for each in (name, *(f"{name}.{part}" for part in own))]


def warn_of_retired(names: Iterable[str]) -> None:
    """Say that these settings, if there are any, mean nothing."""
    if heads := list(dict.fromkeys(f"`{name.partition('.')[0]}`" for name in names)):
        subject = f"{', '.join(heads)} no longer {'have' if len(heads) > 1 else 'has'}"
        warnings.warn(f"{subject} any effect: the synchronous learner has other settings now.", stacklevel=3)


def take_retired_settings(cls: type[T], decay: type) -> None:
    """Let the class take the released arguments, and show the released attributes."""
    init = cls.__init__

    @functools.wraps(init)
    def take(self: T, *ordered: Any, **named: Any) -> None:
        named |= zip(list(_RELEASED)[: len(ordered)], ordered, strict=True)
        given = {name: named.pop(name) for name in RETIRED if name in named}
        warn_of_retired(given)
        init(self, **named)
        vars(self).update({"_retired": given} if given else {})

    def show(self: T, name: str) -> Any:
        if name not in RETIRED:
            raise AttributeError(f"{cls.__name__!r} object has no attribute {name!r}")
        value = _RELEASED[name]
        default = decay(*value[:2], scaling=value[2]) if isinstance(value, tuple) else value
        return vars(self).get("_retired", {}).get(name, default)

    def at(self: T, progress: Any, *, passes: Any = None) -> T:
        """The same settings, since none changes in the course of training."""
        return self

    for name, member in {"__init__": take, "__getattr__": show, "at": at}.items():
        setattr(cls, name, member)
