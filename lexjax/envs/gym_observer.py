"""Turning what a Gymnasium environment shows into numbers and labels."""

import inspect
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lexjax.envs.extras import require
from lexjax.envs.fields import as_named, wrong
from lexjax.envs.observed import Naming, Observed
from lexjax.errors import InputError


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


Labels = Mapping[str, Iterable[Any] | Callable[[Step], Any]]


def flatten_observation(space: Any, observation: Any) -> int:
    """The integer that a controller takes for an observation from a discrete Gymnasium space.

    A `Discrete` observation is its own number. The parts of a `Tuple`, `Dict`, `MultiDiscrete`, `MultiBinary` or
    integer `Box` are digits, the first being the most significant, as in `numpy.ravel_multi_index`.
    """
    return _Numbering(space).number(observation)


class Observer:
    """Reads an environment's observations and steps as states."""

    def __init__(self, env: Any, labels: Labels | None) -> None:
        gymnasium = require("gymnasium", "gymnasium")
        if not isinstance(env, gymnasium.Env):
            raise wrong(env, "The environment", "a single Gymnasium environment, such as gymnasium.make(...) returns")
        if not isinstance(env.action_space, gymnasium.spaces.Discrete) or env.action_space.start != 0:
            raise InputError(f"The action space is {env.action_space}. Wrap it so that it is Discrete, from 0.")
        self.num_actions = int(env.action_space.n)
        self._numbering = _Numbering(env.observation_space)
        given = as_named({} if labels is None else labels, "`labels`", "{name: observations, or a function}")
        self._labels = {name: self._read_label(name, given[name]) for name in sorted(given)}
        self.naming = Naming(tuple(self._labels), self._numbering.name)

    def start(self, observation: Any) -> Observed:
        """The state after a reset. No step has led to it, so no label function holds."""
        number = self._numbering.number(observation)
        return Observed(number, False, tuple(not callable(rule) and number in rule for rule in self._labels.values()))

    def after(self, step: Step) -> Observed:
        """The state that a step leads to."""
        number = self._numbering.number(step.next_observation)
        step = _GuardedStep(*step)
        holds = [bool(rule(step)) if callable(rule) else number in rule for rule in self._labels.values()]
        return Observed(number, bool(step.terminated), tuple(holds))

    def _read_label(self, name: str, rule: Any) -> frozenset[int] | Callable[[Step], Any]:
        if callable(rule):
            return _taking_one_step(name, rule)
        listed = list(rule) if isinstance(rule, Iterable) and not isinstance(rule, str | Mapping) else None
        if listed is None or any(isinstance(item, bool | np.bool_) for item in listed):
            raise wrong(rule, f"Label {name!r}", "a list of observations, or a function of a step")
        try:
            return frozenset(map(self._numbering.number, listed))
        except InputError as error:
            raise InputError(f"In label {name!r}: {error}") from None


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


class _Numbering:
    """The observations of a space, counted in mixed radix."""

    def __init__(self, space: Any) -> None:
        self._spaces = require("gymnasium", "gymnasium").spaces
        self._space = space
        self._ranges = list(self._find_ranges(space))
        if math.prod(map(len, self._ranges)) >= 2**31:
            raise InputError(f"{space} has too many observations to number. Wrap it so that it has under 2^31.")
        self._plain = isinstance(space, self._spaces.Discrete) and space.start >= 0

    def number(self, observation: Any) -> int:
        try:
            number = 0
            for digit, digits in zip(self._digits(self._space, observation), self._ranges, strict=True):
                number = number * len(digits) + digits.index(digit)
        except (TypeError, ValueError, KeyError):
            raise InputError(f"{observation!r} is not in the observation space, {self._space}.") from None
        return number + self._ranges[0].start if self._plain else number

    def name(self, number: int) -> str:
        if self._plain:
            return str(number)
        places = np.unravel_index(number, [len(digits) for digits in self._ranges])
        parts = tuple(digits[place] for digits, place in zip(self._ranges, places, strict=True))
        return str(parts if len(parts) > 1 else parts[0])

    def _find_ranges(self, space: Any) -> Iterator[range]:
        spaces = self._spaces
        if isinstance(space, spaces.Tuple | spaces.Dict):
            for part in space.values() if isinstance(space, spaces.Dict) else space:
                yield from self._find_ranges(part)
            return
        if isinstance(space, spaces.Discrete):
            low, high = space.start, space.start + space.n - 1
        elif isinstance(space, spaces.MultiDiscrete):
            low, high = space.start, space.start + space.nvec - 1
        elif isinstance(space, spaces.MultiBinary):
            low, high = np.zeros(space.shape), np.ones(space.shape)
        elif isinstance(space, spaces.Box) and space.dtype.kind in "biu" and space.is_bounded():
            low, high = space.low, space.high
        else:
            raise InputError(f"The observation space {space} is not discrete. Wrap the environment so that it is.")
        for first, last in zip(np.ravel(low), np.ravel(high), strict=True):
            yield range(int(first), min(int(last) + 1, int(first) + 2**31))

    def _digits(self, space: Any, observation: Any) -> list[Any]:
        if isinstance(space, self._spaces.Discrete):
            return [operator.index(observation) if isinstance(observation, np.integer) else observation]
        if isinstance(space, self._spaces.Tuple):
            parts = zip(space.spaces, observation, strict=True)
            return [digit for part, value in parts for digit in self._digits(part, value)]
        if isinstance(space, self._spaces.Dict):
            return [digit for key, part in space.items() for digit in self._digits(part, observation[key])]
        return np.ravel(observation).tolist()
