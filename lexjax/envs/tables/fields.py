"""Checks on single values that a user typed, in a problem file or in Python. `place` says where, for the message."""

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError, suggest
from lexjax._util.text import normal


def wrong(value: object, place: str, wanted: str) -> InputError:
    """The error for a value of the wrong kind."""
    return InputError(f"{place} is {reprlib.repr(value)}. Give {wanted}.")


def as_table(value: object, place: str, keys: Sequence[str], required: Sequence[str] = ()) -> Mapping[str, Any]:
    """A table with fixed keys. A misspelt one is refused."""
    if not isinstance(value, Mapping):
        raise wrong(value, place, f"a table with keys from {', '.join(keys)}")
    for key in value:
        if key not in keys:
            hint = suggest(str(key), keys)
            if key in ("safety", "ltl", "objectives", "discount") and "safety" not in keys:
                hint = "In a problem file, it belongs above the first [table]."
            raise InputError(f"{place} has an unknown key {key!r}. {hint}")
    for key in required:
        if key not in value:
            raise InputError(f"{place} has no `{key}`. Add one.")
    return value


def as_named(value: object, place: str, wanted: str) -> dict[str, Any]:
    """A table whose keys are the user's own names."""
    if not isinstance(value, Mapping):
        raise wrong(value, place, wanted)
    named = {}
    for key, item in value.items():
        name = as_name(key, f"A name in {place}")
        if name in named:
            raise InputError(f"{place} has {name!r} twice, spelt in two ways that look alike. Keep one.")
        named[name] = item
    return named


def as_name(value: object, place: str) -> str:
    """A name. A whole number stands for its digits."""
    if not (isinstance(value, str) and value) and not is_whole(value):
        raise wrong(value, place, "a name, in quotes")
    return normal(str(value))


def as_names(value: object, place: str) -> tuple[str, ...]:
    """A list of names, or one name by itself."""
    if isinstance(value, str):
        value = [value]
    if isinstance(value, Mapping) or not isinstance(value, Iterable):
        raise wrong(value, place, 'a list of names, such as ["goal"]')
    return tuple(as_name(item, f"An item of {place}") for item in value)


def as_text(value: object, place: str) -> str:
    """A string."""
    if not isinstance(value, str):
        raise wrong(value, place, "text, in quotes")
    return value


def as_flag(value: object, place: str) -> bool:
    """A boolean."""
    if not isinstance(value, bool | np.bool_):
        raise wrong(value, place, "true or false, without quotes")
    return bool(value)


def as_number(value: object, place: str) -> float:
    """A finite number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise wrong(value, place, "a number, without quotes")
    if not -1e300 < value < 1e300:  # type: ignore[operator]
        raise wrong(value, place, "a finite number")
    return float(value)


def as_reward(value: object, place: str) -> dict[str, float]:
    """A reward, or several by name. A plain number has the empty name, unless it is 0."""
    if isinstance(value, Mapping):
        return {name: as_number(paid, f"{name!r} in {place}") for name, paid in as_named(value, place, "").items()}
    return {"": paid} if (paid := as_number(value, place)) else {}


def tabulate_rewards(rewards: Mapping[str, Mapping[str, float]]) -> tuple[tuple[str, ...], NDArray[np.float64]]:
    """The names in the results of `as_reward`, given by place; and a row for each place, with at least one column."""
    places: dict[str, str] = {}
    for place, paid in rewards.items():
        for name in paid:
            places.setdefault(name, place)
    names = tuple(filter(None, places))
    if names and "" in places:
        raise InputError(
            f"{places['']} is a plain number, but {places[names[0]]} has names. Name it too, as in "
            f"{{ {names[0]} = {rewards[places['']]['']:g} }}."
        )
    columns = names or ("",)
    rows = [[paid.get(name, 0.0) for name in columns] for paid in rewards.values()]
    return names, np.array(rows, np.float64).reshape(-1, len(columns))


def as_array(value: object, place: str) -> NDArray[Any]:
    """An array of real numbers, not copied if it already is one."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            return array
    except (TypeError, ValueError):
        pass
    raise wrong(value, place, "a rectangular array of numbers")


def as_states(value: Any, place: str, count: int) -> NDArray[np.bool_]:
    """[count] a set of states, given as their numbers or as one boolean a state."""
    listed = list(value) if isinstance(value, set | frozenset) else value
    array = np.atleast_1d(as_array(listed, place))
    if array.dtype == bool and array.shape == (count,):
        return array
    if array.ndim != 1 or array.dtype == bool or (array != np.round(array)).any():
        raise wrong(value, place, f"a list of state numbers, or {count} booleans")
    if (outside := array[(array < 0) | (array >= count)]).size:
        raise InputError(f"{place} has state {outside[0]}. The states are 0 to {count - 1}.")
    if len(array) == count > 2 and array.max() <= 1:
        raise InputError(f"{place} could be state numbers or a mask of 0 and 1. For a mask, give booleans.")
    members = np.zeros(count, bool)
    members[array.astype(np.int64)] = True
    return members


def is_whole(value: object) -> bool:
    """Whether a value is an integer, and not a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool)
