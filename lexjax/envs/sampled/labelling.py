"""Reading observations and steps as states: a number, the labels that hold, and whether the episode is over."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lexjax._util.errors import InputError, blaming
from lexjax.envs.sampled.bins import Region, read_region, split_at
from lexjax.envs.spaces import Spaces
from lexjax.envs.tables.fields import as_named, wrong
from lexjax.envs.tables.observed import Naming, Observed


class Step(NamedTuple):
    """What a label function is given."""

    observation: Any
    action: int
    reward: float
    next_observation: Any
    terminated: bool


class _GuardedStep(Step):
    """Refuses to be compared with an observation. `lambda state: state == 5` would be a label that never holds."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple) or len(other) != len(self):
            raise InputError(
                f"A label's function compares its argument with {other!r}, but is given a whole step. Compare one of "
                f"its fields ({', '.join(Step._fields)}), or give the label as a list of observations."
            )
        return tuple(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = Step.__hash__


Labels = Mapping[str, str | Iterable[Any] | Callable[[Step], Any]]
_Rule = frozenset[int] | Region | Callable[[Step], Any]


class Labeller:
    """Judges labels on the true observation. With `split`, bins are cut where a label's range ends."""

    def __init__(self, spaces: Spaces, labels: Labels | None, *, split: bool = False) -> None:
        given = as_named({} if labels is None else labels, "`labels`", "{name: observations, or a function}")
        self._rules = [_read_rule(name, given[name], spaces) for name in sorted(given)]
        self.spaces = split_at(spaces, (rule for rule in self._rules if isinstance(rule, Region))) if split else spaces
        self.naming = Naming(tuple(sorted(given)), self.spaces.name, spaces=self.spaces)

    def start(self, observation: Any) -> Observed:
        """The state after a reset. No step has led to it, so no label function holds."""
        return self._read(observation, False, None)

    def after(self, step: Step) -> Observed:
        """The state that a step leads to."""
        return self._read(step.next_observation, bool(step.terminated), _GuardedStep(*step))

    def _read(self, observation: Any, terminated: bool, step: Step | None) -> Observed:
        number, holds = self.spaces.checked_number(observation), []
        for rule in self._rules:
            if isinstance(rule, frozenset):
                holds.append(number in rule)
            elif isinstance(rule, Region):
                holds.append(rule.holds(self.spaces.values(observation) if rule.ranges else [], terminated))
            else:
                holds.append(step is not None and bool(rule(step)))
        return Observed(number, terminated, tuple(holds))


def _read_rule(name: str, rule: Any, spaces: Spaces) -> _Rule:
    place = f"Label {name!r}"
    if callable(rule):
        return _taking_one_step(name, rule)
    if region := read_region(rule, place, spaces):
        return region
    listed = list(rule) if isinstance(rule, Iterable) and not isinstance(rule, Mapping) else None
    if spaces.binned and listed != []:
        raise wrong(rule, place, 'a range with `coordinate`, `low` and `high`, "terminated", or a function of a step')
    if listed is None or any(isinstance(item, bool | np.bool_) for item in listed):
        raise wrong(rule, place, "a list of observations, or a function of a step")
    if len(listed) == spaces.size > 2 and all(isinstance(item, Real) and item in (0, 1) for item in listed):
        raise InputError(f"{place} looks like a mask of 0 and 1. List its observations, as np.flatnonzero(mask) does.")
    with blaming(f"In label {name!r}: "):
        return frozenset(map(spaces.checked_number, listed))


def _taking_one_step(name: str, rule: Callable[..., Any]) -> Callable[[Step], Any]:
    try:
        inspect.signature(rule).bind(None)
    except TypeError:
        raise InputError(
            f"The function of label {name!r} must take one argument, a step with the fields {', '.join(Step._fields)}."
        ) from None
    except ValueError:  # Some built-in functions have no signature to look at.
        pass
    return rule
