"""Reading Gymnasium's spaces."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lexjax._util.errors import InputError
from lexjax._util.extras import require
from lexjax.envs.sampled.bins import Bins
from lexjax.envs.spaces import Axis, Numbered, Spaces
from lexjax.envs.tables.fields import wrong


def flatten_observation(space: Any, observation: Any) -> int:
    """The integer under which a table holds an observation from a discrete Gymnasium space.

    A `Discrete` observation is its own number, or its position if the space starts below 0. The parts of a `Tuple`,
    `Dict`, `MultiDiscrete`, `MultiBinary` or integer `Box` are digits, the first being the most significant, as in
    `numpy.ravel_multi_index`. A controller takes this integer as well as the observation itself.
    """
    spaces = read_observations(space, Bins())
    number = spaces.checked_number(observation)
    return Numbered(number) if spaces.scalar and not spaces.plain else number


def read_actions(env: Any) -> range:
    """The actions of an environment."""
    gymnasium = require("gymnasium", "gymnasium")
    if not isinstance(env, gymnasium.Env):
        raise wrong(env, "The environment", "a single Gymnasium environment, such as gymnasium.make(...) returns")
    space = env.action_space
    if not isinstance(space, gymnasium.spaces.Discrete):
        raise InputError(
            f"The action space is {space}, not Discrete. List the actions to choose from, and wrap it: gymnasium."
            "wrappers.TransformAction(env, lambda i: actions[i], gymnasium.spaces.Discrete(len(actions)))."
        )
    return range(int(space.start), int(space.start + space.n))


def read_observations(space: Any, bins: Bins) -> Spaces:
    """The numbering of an observation space. If `bins` are given, every `Box` in it gets them."""
    kinds = require("gymnasium", "gymnasium").spaces
    parts = dict(_leaves(space, ()))
    boxes = [part for part in parts.values() if isinstance(part, kinds.Box)]
    binned: Iterator[Axis] | None = None
    if not boxes:
        bins.refuse(f"the observation space is {space}")
    elif any(setting is not None for setting in bins):
        lows, highs = (np.concatenate([np.ravel(getattr(box, end)) for box in boxes]) for end in ("low", "high"))
        binned = iter(bins.axes(lows, highs))
    axes = []
    for part in parts.values():
        if binned and isinstance(part, kinds.Box):
            axes += [next(binned) for _ in range(part.low.size)]
        else:
            axes += [Axis(int(last) - int(first) + 1, int(first)) for first, last in _whole_ends(part)]
    spaces = Spaces(tuple(axes), tuple(parts), scalar=space.shape == ())
    if spaces.size >= 2**31:
        fix = "Give fewer `bins`" if binned else "Give `bins` for a Box, or wrap it"
        raise InputError(f"{space} has too many observations to number. {fix} so that it has under 2^31.")
    return replace(spaces, base=max(0, int(space.start))) if isinstance(space, kinds.Discrete) else spaces


def _leaves(space: Any, path: tuple[int | str, ...]) -> Iterator[tuple[tuple[int | str, ...], Any]]:
    kinds = require("gymnasium", "gymnasium").spaces
    if isinstance(space, kinds.Tuple | kinds.Dict):
        for key, part in space.items() if isinstance(space, kinds.Dict) else enumerate(space):
            yield from _leaves(part, (*path, key))
    else:
        yield path, space


def _whole_ends(space: Any) -> Iterator[tuple[Any, Any]]:
    """The first and last value of each coordinate."""
    kinds = require("gymnasium", "gymnasium").spaces
    if isinstance(space, kinds.Discrete):
        low, high = space.start, space.start + space.n - 1
    elif isinstance(space, kinds.MultiDiscrete):
        low, high = space.start, space.start + space.nvec - 1
    elif isinstance(space, kinds.MultiBinary):
        low, high = np.zeros(space.shape), np.ones(space.shape)
    elif isinstance(space, kinds.Box) and space.dtype.kind in "biu" and space.is_bounded():
        low, high = space.low, space.high
    else:
        fix = "Wrap the environment so that it is."
        if isinstance(space, kinds.Box):
            fix = "Give `bins`, such as bins=10, to lexjax.estimate or in [gymnasium]"
            fix += "." if space.is_bounded() else ", with `low` and `high`, as it is unbounded."
        raise InputError(f"The observation space {space} is not discrete. {fix}")
    return zip(np.ravel(low), np.ravel(high), strict=True)
