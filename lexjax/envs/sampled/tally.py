"""Counting sampled steps, and turning the counts into an MDP."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexjax._util.errors import InputError
from lexjax.envs.mdp import MDP
from lexjax.envs.sampled.end_components import find_spurious
from lexjax.envs.tables.build import Transitions, check_size
from lexjax.envs.tables.observed import Naming, Observed, from_observed

RESET_SHARE = 32  # One part in this many of the budget samples the start.
RESERVE_SHARE = 256  # One part in this many is held back for states that turn up at the very end.
_MAX_PENDING = 2**18


class Tally:
    """The states met so far, numbered in order of arrival, and what each action did in them."""

    def __init__(self, naming: Naming, num_actions: int) -> None:
        self.naming, self.num_actions = naming, num_actions
        self.states: list[Observed] = []
        self._numbers: dict[Observed, int] = {}
        self._tries = np.zeros((16, num_actions), np.int64)
        self._starts = np.zeros(16, np.int64)
        # Each block is keys, times and total rewards. A key holds a state and action above bit 32, a successor below.
        self._blocks: list[tuple[NDArray[Any], ...]] = [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
        self._pending = 0

    @property
    def tries(self) -> NDArray[np.int64]:
        """[S, A] how often each action was tried; -1 where there is nothing to try."""
        return self._tries[: len(self.states)]

    @property
    def start(self) -> NDArray[np.float64]:
        """[S] the share of resets that gave each state."""
        return self._starts[: len(self.states)] / self._starts.sum()

    @property
    def spent(self) -> int:
        """How many resets and steps have been counted."""
        return int(self._starts.sum() + sum(times.sum() for _, times, _ in self._blocks))

    def number(self, state: Observed, available: ArrayLike = True) -> int:
        """The number of a state, which may be new."""
        number = self._numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            check_size(number + 1, self.num_actions)
            if number == len(self._starts):
                self._tries, self._starts = (
                    np.pad(self._tries, ((0, number), (0, 0))),
                    np.pad(self._starts, (0, number)),
                )
            self._tries[number] = np.where(np.logical_and(available, not state.terminal), 0, -1)
            self.states.append(state)
        return number

    def forbid(self, state: int, actions: ArrayLike) -> None:
        """Rule out actions of a state, whatever was seen of them. They must not be counted again."""
        self._tries[state, np.asarray(actions, np.int64)] = -1

    def add_starts(self, states: ArrayLike) -> None:
        """Count resets."""
        np.add.at(self._starts, np.asarray(states, np.int64), 1)

    def add_steps(self, states: ArrayLike, actions: ArrayLike, successors: ArrayLike, rewards: ArrayLike) -> None:
        """Count steps. `rewards` has a number for each, or a row as in `Transitions`."""
        pairs = np.asarray(states, np.int64) * self.num_actions + np.asarray(actions, np.int64)
        np.add.at(self._tries.reshape(-1), pairs, 1)
        keys = pairs << 32 | np.asarray(successors, np.int64)
        if not len(keys):
            return
        paid = np.asarray(rewards, np.float64)
        if not len(self._blocks[-1][0]):  # The first steps show how many rewards there are.
            self._blocks.clear()
        elif paid.shape[1:] != self._blocks[-1][2].shape[1:]:
            raise InputError("The number of rewards differs from that of earlier steps. Give as many at every step.")
        self._blocks.append((keys, np.ones(len(keys)), paid))
        self._pending += len(keys)
        if self._pending > max(_MAX_PENDING, len(self._blocks[0][0])):
            self._merge()

    def transitions(self) -> tuple[NDArray[Any], ...]:
        """The columns of `Transitions`: frequencies, and mean rewards."""
        keys, times, rewards = self._merge()
        allowed = self._tries.reshape(-1)[keys >> 32] > 0
        keys, times, rewards = keys[allowed], times[allowed], rewards[allowed]
        states, actions = np.divmod(keys >> 32, self.num_actions)
        return states, actions, keys & 0xFFFFFFFF, times / self._tries[states, actions], (rewards.T / times).T

    def arrays(self) -> dict[str, NDArray[Any]]:
        """All that has been counted."""
        states = np.array([(state.observation, state.terminal, *state.labels) for state in self.states], np.int32)
        counts = dict(zip(("keys", "times", "rewards"), self._merge(), strict=True))
        return {"states": states, "allowed": self.tries >= 0, "starts": self._starts[: len(self.states)], **counts}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Undo `arrays`, in a tally that is still empty."""
        for (observation, ended, *labels), allowed in zip(arrays["states"].tolist(), arrays["allowed"], strict=True):
            self.number(Observed(observation, bool(ended), tuple(map(bool, labels))), allowed)
        keys, times, paid, tries = arrays["keys"], arrays["times"], arrays["rewards"], self.tries
        if (keys & 0xFFFFFFFF).max(initial=-1) >= len(tries) or not keys.shape == times.shape == paid.shape[:1]:
            raise ValueError("its steps do not fit its states")
        self._starts[: len(tries)] = arrays["starts"]
        tries += (tries >= 0) * np.bincount(keys >> 32, times, tries.size).astype(np.int64).reshape(tries.shape)
        self._blocks = [(keys, times, paid)]

    def to_mdp(self, advice: str = "Give more `steps`") -> MDP:
        """The counted model, without the actions whose outcome is unknown. `advice` says how to get more samples."""
        columns = self.transitions()
        states, actions, successors = columns[:3]
        usable, known = self._find_known(states, actions, successors)
        if self.start[~known].any():
            raise InputError(
                f"The steps ran out with {len(known):,} states found and some not yet tried, and no way from the "
                f"start avoids them. {advice}."
            )
        if left_out := np.count_nonzero((self.tries >= 0) & ~usable):
            warnings.warn(
                f"Actions that were never tried, or that lead where nothing was, are left out: {left_out:,}. "
                f"{advice} to include them.",
                stacklevel=3,
            )
        numbers, kept = np.cumsum(known) - 1, usable[states, actions]
        renumbered = (numbers[states], actions, numbers[successors], *columns[3:])
        return from_observed(
            [self.states[number] for number in np.flatnonzero(known)],
            Transitions(*(column[kept] for column in renumbered)),
            self.start[known],
            self.naming,
            self.num_actions,
            counts=self.tries[known],
        )

    def _find_known(
        self, states: NDArray[Any], actions: NDArray[Any], successors: NDArray[Any]
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The actions and states from which a run can go on forever by tried actions alone.

        No labels are bad for every formula, so the unknown cannot be a sink that counts as unsafe. It is shut off.
        """
        usable, ended = self.tries > 0, np.array([state.terminal for state in self.states])
        if self.naming.spaces and self.naming.spaces.binned:
            usable &= ~find_spurious(self.tries, states, actions, successors)
        while True:
            known = usable.any(axis=1) | ended
            blind = usable[states, actions] & ~known[successors]
            if not blind.any():
                return usable, known
            usable[states[blind], actions[blind]] = False

    def _merge(self) -> tuple[NDArray[Any], ...]:
        keys, times, rewards = map(np.concatenate, zip(*self._blocks, strict=True))
        keys, which = np.unique(keys, return_inverse=True)
        totals = np.apply_along_axis(partial(np.bincount, which), 0, rewards) if len(keys) else rewards
        self._blocks, self._pending = [(keys, np.bincount(which, times), totals)], 0
        return self._blocks[0]
