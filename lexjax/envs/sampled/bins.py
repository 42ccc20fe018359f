"""Bins for continuous coordinates, and labels that are ranges of a coordinate or the end of an episode."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexjax._util.errors import InputError
from lexjax.envs.spaces import Axis, Spaces, normal_edge, single, singles
from lexjax.envs.tables.build import MAX_STATES
from lexjax.envs.tables.fields import as_number, as_table, is_whole, wrong

_UNBOUNDED = 1e30  # Some environments write the largest float32 for infinity.
_MARGIN = 0.1  # An observation is clearly outside its Box if it is beyond it by this share of its width.


class Bins(NamedTuple):
    """`bins`, `low` and `high` as the user gave them: each is one value for all coordinates, or a list."""

    bins: Any = None  # how many bins of equal width; in a list, the edges between a coordinate's bins will do too
    low: Any = None  # None, or an infinite value: the space's own bound
    high: Any = None

    def axes(self, lows: ArrayLike, highs: ArrayLike) -> list[Axis]:
        """The axes of the coordinates that have these bounds of their own."""
        own = list(zip(np.ravel(lows).tolist(), np.ravel(highs).tolist(), strict=True))
        given = [_each(value, name, len(own)) for name, value in self._asdict().items()]
        return [_axis(place, *settings) for place, settings in enumerate(zip(*given, own, strict=True))]

    def refuse(self, reason: str) -> None:
        """Refuse any of the three, where they would do nothing."""
        for name, value in self._asdict().items():
            if value is not None:
                raise InputError(f"`{name}` is for observations in a Box, but {reason}. Leave it out.")


class Region(NamedTuple):
    """A label that holds in any of some ranges, or on termination. Ranges include their ends, in float32."""

    ranges: tuple[tuple[int, float, float], ...]  # a coordinate, its lowest value and its highest
    terminated: bool

    def holds(self, values: Sequence[Any], terminated: Any) -> Any:
        """Whether it holds at an observation with these coordinates, in Python or in JAX."""
        found = terminated & self.terminated
        for coordinate, low, high in self.ranges:
            value = values[coordinate]
            value = single(value) if isinstance(value, int | float) else singles(value)
            found |= (low <= value) & (value <= high)
        return found


def bin_boxes(boxes: Sequence[Any], bins: Bins) -> list[tuple[Axis, tuple[float, float]]]:
    """For each coordinate of some `Box` spaces, Gymnasium's or gymnax's: its axis, and its entry in `Spaces.bounds`."""
    lows, highs = np.concatenate([_own_ends(box) for box in boxes], axis=1)
    found = []
    for axis, low, high in zip(bins.axes(lows, highs), lows.tolist(), highs.tolist(), strict=True):
        finite = [value for value in (low, high, *(axis.edges or ())) if math.isfinite(value)] or [0]
        margin = _MARGIN * (max(finite) - min(finite) or 1)
        found.append((axis, (single(min(low, *finite) - margin), single(max(high, *finite) + margin))))
    return found


def _own_ends(box: Any) -> NDArray[np.float64]:
    """[2, D] the bounds of a Box. One of integers writes the largest that it can hold for infinity."""
    ends = np.array([np.broadcast_to(end, box.shape).ravel() for end in (box.low, box.high)], np.float64)
    endless = np.abs(ends) >= (2**31 - 1 if np.dtype(box.dtype).kind in "iu" else _UNBOUNDED)
    if hasattr(box, "bounded_below"):
        endless |= ~np.array([np.ravel(box.bounded_below), np.ravel(box.bounded_above)])
    return np.where(endless, [[-np.inf], [np.inf]], ends)


def read_region(rule: Any, place: str, spaces: Spaces) -> Region | None:
    """The region that a label's rule describes, or None if it is a rule of another kind."""
    items = rule if isinstance(rule, list | tuple) else [rule]
    count = spaces.width
    ranges = [item for item in items if isinstance(item, Mapping) and not _is_observation(item, spaces)]
    terminated = any(isinstance(item, str) for item in items)
    if not ranges and not terminated:
        return None
    for item in items:
        if not isinstance(item, Mapping) and not (isinstance(item, str) and item == "terminated"):
            raise wrong(
                rule, place, 'a list of observations, "terminated", or a range with `coordinate`, `low`, `high`'
            )
    return Region(tuple(_read_range(item, place, count) for item in ranges), terminated)


def split_at(spaces: Spaces, regions: Iterable[Region]) -> Spaces:
    """Split the bins in which a range ends, so that a bin's number tells which ranges it is in."""
    axes = list(spaces.axes)
    for coordinate, low, high in (found for region in regions for found in region.ranges):
        if (edges := axes[coordinate].edges) is not None:
            above = normal_edge(float(np.nextafter(np.float32(high), np.float32(np.inf))))
            edges = tuple(sorted({*edges, *filter(math.isfinite, (low, above))}))
            axes[coordinate] = Axis(len(edges) + 1, edges=edges)
    return replace(spaces, axes=tuple(axes))


def _is_observation(item: Mapping[Any, Any], spaces: Spaces) -> bool:
    return set(item) == {path[0] for path in spaces.parts if path}


def _read_range(item: Mapping[str, Any], place: str, count: int) -> tuple[int, float, float]:
    as_table(item, place, ("coordinate", "low", "high"), required=("coordinate",) if count > 1 else ())
    coordinate = item.get("coordinate", 0)
    if not is_whole(coordinate) or not 0 <= coordinate < count:
        raise wrong(coordinate, f"{place}: `coordinate`", f"a whole number from 0 to {count - 1}")
    if "low" not in item and "high" not in item:
        raise InputError(f"{place} has neither `low` nor `high`. Add one or both.")
    low, high = (
        endless if item.get(key, endless) == endless else single(as_number(item[key], f"{place}: `{key}`"))
        for key, endless in (("low", -math.inf), ("high", math.inf))
    )
    if low > high:
        raise InputError(f"{place} has `low` above `high`. For all that is outside a range, give a list of two ranges.")
    return int(coordinate), low, high


def _each(value: Any, name: str, count: int) -> list[Any]:
    if hasattr(value, "tolist"):
        value = np.ravel(value).tolist() if np.ndim(value) else value.tolist()
    if not isinstance(value, list | tuple):
        return [value] * count
    if len(value) != count:
        raise wrong(value, f"`{name}`", f"one number, or a list of {count}: one for each coordinate of the Box")
    return list(value)


def _axis(coordinate: int, bins: Any, low: Any, high: Any, own: tuple[float, float]) -> Axis:
    place = f"`bins` of coordinate {coordinate}"
    if isinstance(bins, list | tuple) or np.ndim(bins):
        edges = [as_number(edge, f"An edge in {place}") for edge in _each(bins, "bins", len(bins))]
    elif not is_whole(bins) or not 1 <= bins <= MAX_STATES:
        raise wrong(bins, place, f"a whole number from 1 to {MAX_STATES:,}, or a list of the edges between bins")
    elif bins == 1:
        edges = []
    else:
        ends = [_end(name, coordinate, *pair) for name, pair in (("low", (low, own[0])), ("high", (high, own[1])))]
        if ends[0] >= ends[1]:
            raise InputError(f"Coordinate {coordinate} runs from {ends[0]:g} to {ends[1]:g}. Put `low` below `high`.")
        edges = [(ends[0] * (bins - step) + ends[1] * step) / bins for step in range(1, bins)]
    rounded = tuple(map(single, edges))
    if any(lower >= upper for lower, upper in pairwise(rounded)):
        raise InputError(f"The edges of {place} do not rise, in float32. Give fewer bins, or edges in rising order.")
    return Axis(len(rounded) + 1, edges=rounded)


def _end(name: str, coordinate: int, given: Any, own: float) -> float:
    for value in (given, own):
        if value is not None and not (isinstance(value, float | np.floating) and abs(float(value)) >= _UNBOUNDED):
            return as_number(value, f"`{name}` of coordinate {coordinate}")
    raise InputError(
        f"Coordinate {coordinate} of the observation is unbounded. Give `low` and `high`, each a list with a number "
        "for every coordinate, between which the bins are laid. Values beyond them fall in the outer bins."
    )
