"""The forms that a log takes in Python, as columns; and the names that its columns go by."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.csv_reader import find_column
from lexjax._util.errors import InputError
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
    names, columns = [normal(str(name).strip()) for name, _ in named], [_as_column(*item) for item in named]
    for name, column in zip(names, columns, strict=True):
        if len(column) != (size := len(columns[0])):
            raise InputError(f"The log has {size:,} of `{names[0]}`, but {len(column):,} of `{name}`. Give one a step.")
    return names, columns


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
    others = {name: _as_column(name, value) for name, value in given.items() if np.iterable(value)}  # not its id
    return {"observation": shown[:-1], "next_observation": shown[1:]} | {
        name: column[1:] if len(column) > steps and name not in REQUIRED else column for name, column in others.items()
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
