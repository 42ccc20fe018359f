"""The forms that a log takes in Python, as columns; and the names that its columns go by."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.csv_reader import find_column
from lexjax._util.errors import InputError, suggest
from lexjax._util.text import normal
from lexjax.envs.tables.fields import wrong

REQUIRED = ("observation", "action", "reward", "next_observation", "terminated")
OPTIONAL = ("truncated", "episode")
PLURALS = {  # as in D4RL and Minari
    **{f"{name}s": name for name in REQUIRED[:4]},
    **dict.fromkeys(("terminals", "terminations"), "terminated"),
    **dict.fromkeys(("timeouts", "truncations"), "truncated"),
}
_OF_EPISODE = ("observations", "actions", "rewards", "terminations", "truncations")


def find_columns(names: list[str], owner: str) -> dict[str, int]:
    """The position of each of `REQUIRED` and `OPTIONAL` that is there."""
    at = {name: column for name in REQUIRED + OPTIONAL if (column := find_column(names, name, owner)) is not None}
    if not at.keys() >= set(REQUIRED):  # Otherwise a column such as `timeouts` is the user's own.
        for plural, name in PLURALS.items():
            if name not in at and (column := find_column(names, plural, owner)) is not None:
                at[name] = column
    return at


def as_columns(source: Any) -> tuple[list[str], list[NDArray[Any]]]:
    """Names and arrays of one length: from a data frame, a dictionary, a list of steps, or episodes."""
    if hasattr(source, "iterate_episodes"):  # a data set of Minari's
        source = source.iterate_episodes()
    if hasattr(source, "iloc") and hasattr(source, "columns"):  # Two columns may have one name.
        named = list(source.items())
    elif fields := list(
        getattr(source, "columns", None) or getattr(getattr(source, "dtype", None), "names", None) or ()
    ):
        named = [(name, source[name]) for name in fields]
    elif episode := _as_episode(source):
        named = list(episode.items())
    elif isinstance(source, Sequence | Iterator) and not isinstance(source, io.IOBase):
        named = list(_join(list(source)).items())
    elif isinstance(source, Mapping):  # D4RL keeps notes beside the columns.
        named = [
            item for item in source.items() if str(item[0]).partition("/")[0] != "metadata" and not _is_info(*item)
        ]
    else:
        raise wrong(source, "The log", f"a CSV file, a data frame, or a dictionary of arrays: {', '.join(REQUIRED)}")
    named = [column for item in named for column in _spread_rewards(*item)]
    names, columns = [normal(str(name).strip()) for name, _ in named], [_as_column(*item) for item in named]
    for name, column in zip(names, columns, strict=True):
        if len(column) != (size := len(columns[0])):
            raise InputError(f"The log has {size:,} of `{names[0]}`, but {len(column):,} of `{name}`. Give one a step.")
    return names, columns


def find_rewards(names: list[str], wanted: Mapping[str, str] | None, owner: str) -> dict[str, int]:
    """The column of each reward that is `wanted` by name. By default, of those headed `reward_NAME`."""
    if wanted is None:
        headed = (re.fullmatch(r"rewards?[\s_./-]+(.+)", name, re.IGNORECASE) for name in names)
        wanted = {found[1]: found[0] for found in headed if found}
    at = {}
    for name, column in wanted.items():
        found = (find_column(names, heading, owner) for heading in (column, f"reward_{column}"))
        if (place := next((place for place in found if place is not None), None)) is None:
            raise InputError(f"{owner} has no column `{column}`, which `rewards` names. {suggest(column, names)}")
        at[name] = place
    return at


def _spread_rewards(name: Any, column: Any) -> list[tuple[Any, Any]]:
    """Rewards by name, as a dictionary of columns or a column of dictionaries, become columns `reward_NAME`."""
    if name in ("reward", "rewards") and np.iterable(column) and isinstance(next(iter(column), None), Mapping):
        cells = [cell if isinstance(cell, Mapping) else None for cell in column]
        keys = dict.fromkeys(key for cell in cells for key in cell or ())
        column = {key: [None if cell is None else cell.get(key, 0) for cell in cells] for key in keys}
    if name in ("reward", "rewards") and isinstance(column, Mapping):
        return [(f"reward_{key}", own) for key, own in column.items()]
    return [(name, column)]


def _is_info(name: object, column: object) -> bool:
    return name == "infos" and hasattr(column, "keys")


def _as_column(name: object, column: Any) -> NDArray[Any]:
    try:
        array = np.asarray(column)
    except ValueError:  # The cells differ in shape. The row at fault is found when they are read.
        array = np.fromiter(column, object)
    if not array.ndim:
        raise wrong(column, f"`{name}` of the log", "an array with an entry for each step")
    return array


def _join(items: list[Any]) -> dict[str, Any]:
    """The columns of a list of steps, or of episodes."""
    if not items or not _as_episode(items[0]):
        steps = [_as_step(step, row) for row, step in enumerate(items)]
        return {name: [step.get(name) for step in steps] for name in (steps[0] if steps else REQUIRED)}
    episodes = list(map(_as_episode, items))
    for number, episode in enumerate(episodes):
        if episode.keys() != episodes[0].keys() or len(set(map(len, episode.values()))) > 1:
            raise InputError(
                f"Episode {number} of the log is unlike the first, or its arrays differ in length. Give it one of "
                f"{', '.join(_OF_EPISODE[1:])} for each step, and one more of observations."
            )
    lengths = [len(episode["observation"]) for episode in episodes]
    try:
        columns = {name: np.concatenate([episode[name] for episode in episodes]) for name in episodes[0]}
    except ValueError:
        raise InputError("The log's episodes have arrays of different widths. Give all the same spaces.") from None
    return columns | {"episode": np.repeat(np.arange(len(episodes)), lengths)}


def _as_episode(item: Any) -> dict[str, NDArray[Any]]:
    """The columns of an episode, which has one more observation than actions. Empty for anything else."""
    if not isinstance(item, Mapping):
        item = {name: getattr(item, name) for name in _OF_EPISODE if hasattr(item, name)}
    given = {PLURALS.get(name, name): value for name, value in item.items() if name != "infos"}
    if "next_observation" in given or not given.keys() >= set(REQUIRED[:3]) or np.isscalar(given["action"]):
        return {}
    shown, steps = _side_by_side(given.pop("observation")), len(_as_column("action", given["action"]))
    if len(shown) != steps + 1:
        return {}
    spread = (column for item in given.items() for column in _spread_rewards(*item))
    others = {name: _as_column(name, value) for name, value in spread if np.iterable(value)}  # not its id
    return {"observation": shown[:-1], "next_observation": shown[1:]} | {
        name: column[1:] if len(column) > steps and not name.startswith(REQUIRED) else column
        for name, column in others.items()
    }


def _side_by_side(shown: Any) -> NDArray[Any]:
    """Minari keeps the observations of a `Tuple` or `Dict` space as one array for each part."""
    parts = list(shown.values()) if isinstance(shown, Mapping) else shown
    if isinstance(shown, Mapping) or (isinstance(shown, tuple) and all(map(np.iterable, shown))):
        return np.column_stack([array.reshape(len(array), -1) for array in map(_side_by_side, parts)])
    return _as_column("observations", shown)


def _as_step(step: Any, row: int) -> Mapping[str, Any]:
    """A named tuple goes by its names, unless it is the five with `reward` in its place. Some have it fourth."""
    fields = getattr(step, "_fields", None)
    if fields and (len(fields) != len(REQUIRED) or fields[2] != "reward" or set(fields) == set(REQUIRED)):
        return dict(zip(fields, step, strict=True))
    if isinstance(step, tuple | list) and len(step) == len(REQUIRED):
        return dict(zip(REQUIRED, step, strict=True))
    if not isinstance(step, Mapping):
        raise wrong(step, f"Row {row} of the log", f"({', '.join(REQUIRED)}), or a dictionary by column")
    return step
