"""From the number of an observation back to what the environment shows."""

from typing import Any

import numpy as np

from lexjax._util.errors import InputError
from lexjax.envs.spaces import Axis, Spaces


def raw_observation(spaces: Spaces | None, number: int) -> Any:
    """An observation as the environment shows it. A bin is stood for by its middle."""
    if spaces is None:
        return number
    if spaces.hashed:
        raise InputError(
            "The table knows its observations only by their hashes, so it cannot ask a function about one."
        )
    digits = spaces.coordinates(number)
    values = [
        _middle(axis, digit) if axis.edges is not None else digit
        for axis, digit in zip(spaces.axes, digits, strict=True)
    ]
    if spaces.parts == ((),):
        return values[0] if spaces.scalar else np.array(values, np.float32 if spaces.binned else np.int64)
    if len(spaces.parts) != len(values):
        raise InputError(
            "The observations are tuples or dictionaries of arrays, which cannot be rebuilt for a function. "
            "Give an array that is indexed by lexjax.flatten_observation."
        )
    return _nest(dict(zip(spaces.parts, values, strict=True)))


def _middle(axis: Axis, digit: int) -> float:
    """The end bins have no end, so they count as wide as their neighbours."""
    edges = axis.edges or (0.0,)
    low, high = (edges[1] - edges[0], edges[-1] - edges[-2]) if len(edges) > 1 else (1.0, 1.0)
    ends = (edges[0] - low, *edges, edges[-1] + high)
    return (ends[digit] + ends[digit + 1]) / 2


def _nest(leaves: dict[tuple[int | str, ...], Any]) -> Any:
    """The tuples and dictionaries in which these paths lead to these values."""
    if () in leaves:
        return leaves[()]
    keys = dict.fromkeys(path[0] for path in leaves)
    parts = {key: _nest({path[1:]: leaf for path, leaf in leaves.items() if path[0] == key}) for key in keys}
    return parts if isinstance(next(iter(keys)), str) else tuple(parts.values())
