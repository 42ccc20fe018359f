"""Showing a table to a controller that numbers observations or actions in another way, as one from a log does.

Axes: S states of the table, R rows and A actions of the controller.
"""

import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexjax._util.errors import InputError
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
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


def match_names(mdp: MDP, own: Names, observations: ArrayLike, num_actions: int) -> tuple[MDP, NDArray[np.intp] | None]:
    """The table in the numbers of a controller whose rows show `observations` [R] and have the names `own`.

    States, and likewise actions, are matched by name if one side's names are among the other's. Otherwise they keep
    their places. The second result is the table's action behind each of the controller's, [S, A], if any has moved.
    """
    given, shown = mdp.names, np.asarray(observations).tolist()
    if (own.states, own.actions) == (given.states, given.actions):
        return mdp, None
    ours, theirs = _observation_names(own), _observation_names(given)
    if ours and theirs and not (own.spaces and given.spaces) and _comparable("states", set(ours), set(theirs)):
        number = {name: seen for name, seen in zip(ours, shown, strict=True) if seen >= 0}
        mdp = replace(mdp, observations=np.array([number.get(name, _OUTSIDE) for name in theirs], np.int32))
    wanted, offered = _action_names(own, num_actions), _action_names(given, mdp.num_actions)
    if not (own.actions or given.actions) or not _comparable("actions", set().union(*wanted), set().union(*offered)):
        return mdp, None
    if len({*wanted, *offered}) == 1:
        return mdp, None

    columns, available = np.full((mdp.num_states, num_actions), -1), mdp.available
    seen, row = mdp.observations.copy(), {number: place for place, number in enumerate(shown)}
    for state, observation in enumerate(mdp.observations.tolist()):
        actions = np.flatnonzero(available[state]).tolist()
        if not mdp.terminal[state]:
            names = offered[state if len(offered) > 1 else 0]
            place = {names[action]: action for action in actions}
            asked = wanted[0] if len(wanted) == 1 else wanted[row[observation]] if observation in row else ()
            if not place.keys().isdisjoint(asked):
                actions = [place.get(name, -1) for name in asked]
            else:  # The controller knows no action here, so it does not know the state.
                seen[state] = _OUTSIDE
        columns[state, : len(actions)] = actions[:num_actions]
    at = np.arange(mdp.num_states)[:, None], columns
    return replace(
        mdp,
        successors=mdp.successors[at],
        probabilities=mdp.probabilities[at] * (columns >= 0)[..., None],
        rewards=mdp.rewards[at],
        named_rewards=None if mdp.named_rewards is None else mdp.named_rewards[at],
        observations=seen,
        counts=None if mdp.counts is None else np.where(columns >= 0, mdp.counts[at], -1),
    ), columns


def _observation_names(names: Names) -> Sequence[str]:
    """By state, and empty where numbers are what counts. A log adds labels to a name, as in `dock (wet, ended)`."""
    if names.spaces and not names.spaces.plain:
        return ()
    mark = "|".join(map(re.escape, (*names.labels, "ended")))
    suffix = re.compile(rf" \((?:{mark})(?:, (?:{mark}))*\)$")
    return [suffix.sub("", name) for name in names.states] if names.pooled or names.spaces else names.states


def _action_names(names: Names, count: int) -> Sequence[tuple[str, ...]]:
    return names.actions or [tuple(names.action(0, action) for action in range(count))]


def _comparable(what: str, ours: set[str], theirs: set[str]) -> bool:
    """Whether to match by name. Where both sides have names that are not mere numbers, a mismatch gets a warning."""
    if ours <= theirs or theirs <= ours:
        return True
    if not _are_numbers(ours) and not _are_numbers(theirs):
        warnings.warn(
            f"The controller's {what} include {min(ours - theirs)!r} and the environment's {min(theirs - ours)!r}, "
            "which the other lacks. So all are matched by position, not by name. If that is wrong, name them alike.",
            stacklevel=2,
        )
    return False


def _are_numbers(names: Collection[str]) -> bool:
    return all(name.lstrip("-").isdecimal() for name in names)
