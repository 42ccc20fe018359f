"""MDPs whose states are told apart by what can be seen of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.envs.spaces import Spaces
from lexjax.envs.tables.build import Transitions, build_mdp, check_size, warn_of_unreachable_labels


class Observed(NamedTuple):
    """A state. One observation can stand for several: a cell may be entered by a bump or by a fall."""

    observation: int
    terminal: bool
    labels: tuple[bool, ...]


class Naming(NamedTuple):
    """The words for an environment that is known by its observations."""

    labels: tuple[str, ...]
    observation: Callable[[int], str] = str
    actions: Callable[[int], tuple[str, ...]] | None = None  # by observation; None: named by number
    spaces: Spaces | None = None
    mismatch: str = ""
    rewards: tuple[str, ...] = ()  # empty: there is one, or they go by position
    reward_chosen: bool = False
    absent: tuple[str, ...] = ()  # labels that are known never to hold, so that samples cannot have missed them


def from_observed(
    states: Sequence[Observed],
    transitions: Transitions,
    start: NDArray[np.float64],
    naming: Naming,
    num_actions: int,
    counts: NDArray[np.int64] | None = None,
) -> MDP:
    """Put the states in order of observation, and let the terminal ones, which `transitions` omits, stay put."""
    check_size(len(states), num_actions, labels=len(naming.labels))
    order = sorted(range(len(states)), key=states.__getitem__)
    rank = np.argsort(order)
    states = [states[number] for number in order]
    terminal = np.array([state.terminal for state in states])
    ended = np.flatnonzero(terminal)
    sources, actions, successors = (np.asarray(column, np.int64) for column in transitions[:3])
    columns = (rank[sources], actions, rank[successors], transitions.probabilities, transitions.rewards)
    loops = (*np.broadcast_arrays(ended, 0, ended, 1.0), np.zeros((len(ended), *np.shape(transitions.rewards)[1:])))
    mdp = build_mdp(
        Transitions(*(np.concatenate([column, loop]) for column, loop in zip(columns, loops, strict=True))),
        np.array([state.labels for state in states], bool),
        start[order],
        _names(states, naming),
        num_actions=num_actions,
        observations=np.array([state.observation for state in states], np.int32),
        terminal=terminal,
        counts=None if counts is None else counts[order],
    )
    return warn_of_unreachable_labels(mdp, ignore=naming.absent)


def _names(states: Sequence[Observed], naming: Naming) -> Names:
    sharing = Counter(state.observation for state in states)

    def name(state: Observed) -> str:
        marks = [label for label, holds in zip(naming.labels, state.labels, strict=True) if holds]
        marks += ["ended"] * state.terminal
        suffix = f" ({', '.join(marks)})" if marks and sharing[state.observation] > 1 else ""
        return naming.observation(state.observation) + suffix

    actions = tuple(naming.actions(state.observation) for state in states) if naming.actions else ()
    names = Names(naming.labels, tuple(map(name, states)), actions, spaces=naming.spaces, mismatch=naming.mismatch)
    return replace(names, rewards=naming.rewards, reward_chosen=naming.reward_chosen or len(naming.rewards) < 2)
