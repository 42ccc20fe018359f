"""Showing a table to a controller that numbers observations in another way, as one from a log does."""

from dataclasses import replace

import numpy as np

from lexjax._util.errors import InputError
from lexjax.envs.mdp import MDP
from lexjax.envs.spaces import Axis, Spaces

_OUTSIDE = -2  # No controller has this number; -1 is that of an ended episode.


def renumbered(mdp: MDP, spaces: Spaces | None) -> MDP:
    """The same table, with each observation given the number that it has in `spaces`."""
    own = mdp.names.spaces
    if own is None and spaces is not None and spaces.scalar and not spaces.binned:
        own = Spaces((Axis(int(mdp.observations.max()) + 1),))
    if spaces is None and own is not None and own.scalar and not own.binned:
        spaces = Spaces((Axis(2**31 - 1),))
    if own is None or spaces is None or (own.axes, own.base) == (spaces.axes, spaces.base):
        return mdp
    if len(own.axes) != len(spaces.axes) or any(a.edges != b.edges for a, b in zip(own.axes, spaces.axes, strict=True)):
        raise InputError(
            "The controller's observations have other bins or coordinates than the table's. "
            "Evaluate it on the table that it was made for, or use lexjax.assess on the real environment."
        )
    digits = np.unravel_index(mdp.observations - own.base, [axis.size for axis in own.axes])
    moved = np.array(
        [digit + old.first - new.first for digit, old, new in zip(digits, own.axes, spaces.axes, strict=True)]
    )
    sizes = [axis.size for axis in spaces.axes]
    inside = ((moved >= 0) & (moved < np.array(sizes)[:, None])).all(axis=0)
    numbers = np.ravel_multi_index(tuple(moved), sizes, mode="clip") + spaces.base
    return replace(mdp, observations=np.where(inside, numbers, _OUTSIDE).astype(np.int32))
