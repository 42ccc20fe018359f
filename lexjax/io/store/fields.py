"""The pieces that the stored formats share: arrays with declared axes, names and letters."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from lexjax._util.archive import Arrays, Meta
from lexjax.envs.names import Layout, Names
from lexjax.envs.spaces import Spaces
from lexjax.objectives import KINDS, Objective


class Field(NamedTuple):
    """How one array is stored."""

    dtype: type
    axes: str  # a letter an axis
    indexes: str = ""  # the axis that its entries point into
    least: int = 0  # -1 if an entry may point nowhere


def pack(prefix: str, fields: Mapping[str, Field], owner: object) -> Arrays:
    """The attributes of `owner` that `fields` lists."""
    return {f"{prefix}.{name}": np.asarray(getattr(owner, name), field.dtype) for name, field in fields.items()}


def unpack(
    prefix: str, fields: Mapping[str, Field], arrays: Arrays, sizes: dict[str, int], batch: tuple[int, ...] = ()
) -> dict[str, Any]:
    """Undo `pack`, and add to `sizes`. JAX clamps a bad index in silence, so shapes and indices are checked here."""
    found = {name: arrays[f"{prefix}.{name}"] for name in fields}
    for name, field in fields.items():
        array = found[name]
        own = zip(field.axes, array.shape[len(batch) :], strict=False)
        shape = (*batch, *(sizes.setdefault(axis, size) for axis, size in own))
        if array.shape != shape or array.ndim != len(batch) + len(field.axes):
            raise ValueError(f"{prefix}.{name} has the wrong shape")
        found[name] = array.astype(field.dtype, casting="equiv", copy=False)
    for name, field in fields.items():
        if field.indexes and np.any((found[name] < field.least) | (found[name] >= sizes[field.indexes])):
            raise ValueError(f"{prefix}.{name} points outside its table")
    return found


def pack_names(names: Names) -> Meta:
    """Names as JSON."""
    layout = names.layout
    return {
        "labels": names.labels,
        "states": names.states,
        "actions": names.actions,
        "layout": layout and {"rows": layout.rows, "walls": layout.walls, "traps": layout.traps},
        "spaces": names.spaces and names.spaces.to_json(),
        "mismatch": names.mismatch,
        "pooled": names.pooled,
    } | ({"rewards": names.rewards, "reward_chosen": names.reward_chosen} if names.rewards else {})


def unpack_names(meta: Meta) -> Names:
    """Undo `pack_names`."""
    layout = meta["layout"]
    return Names(
        labels=tuple(meta["labels"]),
        states=tuple(meta["states"]),
        actions=tuple(map(tuple, meta["actions"])),
        layout=layout and Layout(tuple(layout["rows"]), layout["walls"], layout["traps"]),
        spaces=meta.get("spaces") and Spaces.from_json(meta["spaces"]),
        mismatch=str(meta.get("mismatch", "")),
        pooled=bool(meta.get("pooled")),
        rewards=tuple(meta.get("rewards", ())),
        reward_chosen=bool(meta.get("reward_chosen", True)),
    )


def pack_objectives(listed: tuple[Objective, ...]) -> Meta:
    """Listed objectives as JSON. The short form adds nothing, so its fingerprint is the one that studies recorded."""
    return {"objectives": [asdict(objective) for objective in listed]} if listed else {}


def unpack_objectives(meta: Meta) -> tuple[Objective, ...]:
    """Undo `pack_objectives`."""
    listed = tuple(Objective(**each) for each in meta.get("objectives", ()))
    if any(objective.kind not in KINDS for objective in listed):
        raise ValueError("an objective is of no known kind")
    return listed


def pack_letters(letters: Iterable[frozenset[str]]) -> list[list[str]]:
    """Sets of labels as JSON."""
    return [sorted(letter) for letter in letters]


def unpack_letters(letters: list[list[str]]) -> tuple[frozenset[str], ...]:
    """Undo `pack_letters`."""
    return tuple(map(frozenset, letters))
