"""Reading Gymnasium's spaces."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lexjax._util.errors import InputError
from lexjax._util.extras import require
from lexjax.envs.sampled.bins import Bins, bin_boxes
from lexjax.envs.sampled.labelling import Labels, Observer
from lexjax.envs.spaces import HASHES, LARGEST, Axis, Numbered, Spaces
from lexjax.envs.tables.fields import wrong


def flatten_observation(space: Any, observation: Any) -> int:
    """The integer under which a table holds an observation from a discrete Gymnasium space.

    A `Discrete` observation is its own number, or its position if the space starts below 0. The parts of a `Tuple`,
    `Dict`, `MultiDiscrete`, `MultiBinary` or integer `Box` are digits, the first being the most significant, as in
    `numpy.ravel_multi_index`; where that would pass 2^31, as for an image, the integer is a hash. A controller takes
    it as well as the observation itself.

    Only for a `Discrete` space that starts below 0 can a number be taken for an observation: there, under `jit` or in
    an array, pass the observation itself.

    A space of 2^31 or more observations, such as an image, needs no bins if few of them occur. Its numbers are hashes
    of 31 bits. `estimate` stops if two that it meets are equal, which with 5,000 observations has a chance of 0.6%.
    """
    spaces = read_observations(space, Bins())
    number = spaces.checked_number(observation)
    return Numbered(number) if spaces.scalar and not spaces.plain else number


def check_single_env(env: Any) -> None:
    """Refuse all but one Gymnasium environment."""
    if not isinstance(env, require("gymnasium", "gymnasium").Env):
        raise wrong(env, "The environment", "a single Gymnasium environment, such as gymnasium.make(...) returns")


def read_actions(env: Any) -> range:
    """The actions of an environment."""
    check_single_env(env)
    space = env.action_space
    if not isinstance(space, require("gymnasium", "gymnasium").spaces.Discrete):
        raise InputError(
            f"The action space is {space}, not Discrete. List the actions to choose from, and wrap it: gymnasium."
            "wrappers.TransformAction(env, lambda i: actions[i], gymnasium.spaces.Discrete(len(actions)))."
        )
    return range(int(space.start), int(space.start + space.n))


def observe(env: Any, labels: Labels | None, spaces: Spaces | None = None, bins: Bins | None = None) -> Observer:
    """How an environment's observations make states. It numbers them by a controller's `spaces`, if those are given."""
    first_action = read_actions(env).start
    numbering = spaces or read_observations(env.observation_space, bins or Bins())
    return Observer(replace(numbering, first_action=first_action), labels, split=spaces is None)


def read_observations(space: Any, bins: Bins) -> Spaces:
    """The numbering of an observation space. If `bins` are given, every `Box` in it gets them."""
    kinds = require("gymnasium", "gymnasium").spaces
    parts = dict(_leaves(space, ()))
    boxes = [part for part in parts.values() if isinstance(part, kinds.Box)]
    if not boxes:
        bins.refuse(f"the observation space is {space}")
    binned = iter(bin_boxes(boxes, bins)) if any(setting is not None for setting in bins) else None
    found = []
    for part in parts.values():
        if binned and isinstance(part, kinds.Box):
            found += [next(binned) for _ in range(part.low.size)]
        else:
            found += [(axis, (-LARGEST, LARGEST)) for axis in _whole_axes(part)]
    axes, bounds = zip(*found, strict=True)
    spaces = Spaces(axes, tuple(parts), scalar=space.shape == (), bounds=bounds if binned else ())
    endless = not binned and not all(box.is_bounded() for box in boxes)
    if endless or sum(math.log2(axis.size) for axis in axes) > 32 or spaces.size >= 2**31:
        if binned:
            raise InputError(
                f"{space} has too many bins to number. Give fewer `bins`, so that it has under 2^31; or none, if it "
                "holds whole numbers of which few occur."
            )
        return replace(spaces, axes=(HASHES,), hashed=len(axes))
    return replace(spaces, base=max(0, int(space.start))) if isinstance(space, kinds.Discrete) else spaces


def _leaves(space: Any, path: tuple[int | str, ...]) -> Iterator[tuple[tuple[int | str, ...], Any]]:
    kinds = require("gymnasium", "gymnasium").spaces
    if isinstance(space, kinds.Tuple | kinds.Dict):
        for key, part in space.items() if isinstance(space, kinds.Dict) else enumerate(space):
            yield from _leaves(part, (*path, key.item() if isinstance(key, np.generic) else key))
    else:
        yield path, space


def _whole_axes(space: Any) -> list[Axis]:
    kinds = require("gymnasium", "gymnasium").spaces
    if isinstance(space, kinds.Discrete):
        low, high = space.start, space.start + space.n - 1
    elif isinstance(space, kinds.MultiDiscrete):
        low, high = space.start, space.start + space.nvec - 1
    elif isinstance(space, kinds.MultiBinary):
        low, high = np.zeros(space.shape), np.ones(space.shape)
    elif isinstance(space, kinds.Box) and space.dtype.kind in "biu":
        low, high = space.low, space.high
    else:
        fix = "Wrap the environment so that it is; gymnasium.wrappers.FilterObservation drops a part of a Dict."
        if isinstance(space, kinds.Box):
            fix = "Give `bins`, such as bins=10, to lexjax.estimate or in [gymnasium]"
            fix += "." if space.is_bounded() else ", with `low` and `high`, as it is unbounded."
        raise InputError(f"The observation space {space} is not discrete. {fix}")
    ends = zip(np.ravel(low).tolist(), np.ravel(high).tolist(), strict=True)
    return [Axis(int(last) - int(first) + 1, int(first)) for first, last in ends]
