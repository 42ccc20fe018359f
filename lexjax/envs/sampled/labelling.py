"""Which labels hold after a step. With the number of its observation, that makes a state."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError, blaming
from lexjax.envs.sampled.bins import Region, read_region, split_at
from lexjax.envs.spaces import Spaces
from lexjax.envs.tables.fields import as_named, wrong
from lexjax.envs.tables.observed import Naming, Observed

Reward = float | tuple[float, ...]  # one, or a vector as in MO-Gymnasium


def read_reward(value: Any, place: str) -> Reward:
    """A reward as an environment gives it, in a form that cannot change."""
    if isinstance(value, (float, int)):  # A union would be built anew at every step.
        return float(value)
    try:
        paid = np.asarray(value, np.float64).squeeze()
        if paid.ndim < 2 and paid.size and value is not None:
            return tuple(paid.tolist()) if paid.ndim else paid.item()
    except (TypeError, ValueError):
        pass
    raise wrong(value, place, "a number, or a vector of them")


def as_given(reward: Reward) -> Any:
    """Undo `read_reward`, for the user's functions."""
    return np.array(reward) if isinstance(reward, tuple) else reward


def reward_rows(rewards: Sequence[Reward]) -> NDArray[np.float64]:
    """[N], or [N, R] for vectors. Among those, a plain 0 stands for one of zeros."""
    widths = {len(paid) if isinstance(paid, tuple) else 0 for paid in rewards if paid}
    if len(widths) > 1:
        raise InputError("The number of rewards differs from step to step. Give as many at every step.")
    zero = (0.0,) * max(widths, default=0) or 0.0
    return np.array([paid or zero for paid in rewards], np.float64)


class _Transition(NamedTuple):
    observation: Any
    action: Any
    reward: Any  # a number; an array for a vector; from a log with named rewards, a dictionary
    next_observation: Any
    terminated: bool


class Step(_Transition):
    """What a label function is given. It unpacks into its five fields, and also has `info`."""

    @cached_property
    def info(self) -> Mapping[str, Any]:
        """What the environment's `step` returned last. Only a step that was really taken is given one."""
        raise InputError(
            "A label reads `step.info`, which neither a table `P` nor a log has. Sample the environment with "
            "lexjax.estimate, or give the log a column for the label."
        )

    def __eq__(self, other: object) -> bool:
        """Refuse to be compared with an observation: `lambda state: state == 5` would be a label that never holds."""
        if not isinstance(other, tuple) or len(other) != len(self):
            raise InputError(
                f"A label's function compares its argument with {other!r}, but is given a whole step. Compare one of "
                f"its fields ({', '.join(Step._fields)}), or give the label as a list of observations."
            )
        return tuple(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = _Transition.__hash__


Labels = Mapping[str, str | Iterable[Any] | Callable[[Step], Any]]
_Rule = frozenset[tuple[Any, ...]] | Region | Callable[[Step], Any]  # A listed observation is held as its coordinates.


class Labeller:
    """Judges labels on the true observation. `spaces` only says where its coordinates are, so any bins will do."""

    def __init__(self, spaces: Spaces, labels: Labels | None) -> None:
        given = as_named({} if labels is None else labels, "`labels`", "{name: observations, or a function}")
        self.names, self._spaces = tuple(sorted(given)), spaces
        self.rules = [_read_rule(name, given[name], spaces) for name in self.names]
        self.has_functions = any(map(callable, self.rules))
        self._looks = any(rule.ranges if isinstance(rule, Region) else not callable(rule) for rule in self.rules)

    def holds(self, observation: Any, terminated: bool, step: Step | None) -> tuple[bool, ...]:
        """The labels at an observation. After a reset no step has led to it, so no label function holds."""
        values, holds = tuple(self._spaces.values(observation)) if self._looks else (), []
        for rule in self.rules:
            if isinstance(rule, frozenset):
                holds.append(values in rule)
            elif isinstance(rule, Region):
                holds.append(rule.holds(values, terminated))
            else:
                holds.append(step is not None and bool(rule(step)))
        return tuple(holds)


class Observer:
    """Reads observations as the states of a table. With `split`, bins are cut where a label's range ends."""

    def __init__(self, spaces: Spaces, labels: Labels | None, *, split: bool = False) -> None:
        self.labeller = Labeller(spaces, labels)
        regions = (rule for rule in self.labeller.rules if isinstance(rule, Region))
        self.spaces = split_at(spaces, regions) if split else spaces
        self.naming = Naming(self.labeller.names, self.spaces.name, spaces=self.spaces)

    def start(self, observation: Any) -> Observed:
        """The state after a reset."""
        return Observed(self.spaces.checked_number(observation), False, self.labeller.holds(observation, False, None))

    def after(self, step: Step) -> Observed:
        """The state that a listed or logged step leads to."""
        observation, ended = step.next_observation, bool(step.terminated)
        return Observed(self.spaces.checked_number(observation), ended, self.labeller.holds(observation, ended, step))

    def describe_labels(self) -> str:
        """Where each label holds. A function cannot be described, and is None."""
        rules = (None if callable(rule) else rule for rule in self.labeller.rules)
        return repr(
            [sorted(map(self.spaces.number_of, each)) if isinstance(each, frozenset) else each for each in rules]
        )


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
        for observation in listed:
            spaces.checked_number(observation)
    return frozenset(tuple(spaces.values(observation)) for observation in listed)


def _taking_one_step(name: str, rule: Callable[..., Any]) -> Callable[[Step], Any]:
    try:
        inspect.signature(rule).bind(None)
    except TypeError:
        raise InputError(
            f"The function of label {name!r} must take one argument, a step with the fields {', '.join(Step._fields)} "
            "and info."
        ) from None
    except ValueError:  # Some built-in functions have no signature to look at.
        pass
    return rule
