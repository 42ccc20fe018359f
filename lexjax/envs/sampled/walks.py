"""Exploring a Gymnasium environment by `reset` and `step` alone.

It is never copied. A copy would freeze all that the observation hides, such as the dealer's second card in Blackjack.
"""

import math
import random
import warnings
import zlib
from collections.abc import Generator

import numpy as np

from lexjax._util.archive import Arrays
from lexjax._util.errors import InputError
from lexjax.envs.gym.reader import Reader
from lexjax.envs.gym.spaces import read_actions
from lexjax.envs.gym.wrappers import describe, settings, without_time_limit
from lexjax.envs.sampled.labelling import Observer, Reward, reward_rows
from lexjax.envs.sampled.tally import RESERVE_SHARE, RESET_SHARE, Tally
from lexjax.envs.tables.observed import Observed

_ARRIVED, _RESET = -1, -2  # what a route can say in a state, other than an action
_HASTE = 0.98  # the discount on reaching a little-tried state
_STRAYING = 0.5  # Among bins this share of a route's steps is random, or the bins on the way would see one action only.


class NoAction(InputError):
    """The masks leave a state with nothing to try."""


class Walker:
    """Spends a budget on whatever has been tried least, planning the way there in the counted model.

    It counts in Python lists, which are quicker step by step, and reports to the tally in batches.
    """

    def __init__(self, reader: Reader, observer: Observer) -> None:
        self._reader, self._spaces, self._actions = reader, observer.spaces, read_actions(reader.env)
        self.tally = Tally(observer.naming, len(self._actions))
        self.source, self.rules, self.advice = describe(reader.env), observer.describe_labels(), "Give more `steps`"
        self._checksums: dict[int, int] = {}  # of the observation behind each hash
        self._tries: list[list[float]] = []  # inf where an action is masked
        self._starts: list[int] = []
        self._steps: list[tuple[int, int, int, Reward]] = []

    def run(self, steps: int, seed: int) -> Generator[int, None, None]:
        """Sample step by step. Samples that are added to earlier ones have a random stream of their own."""
        tally, first = self.tally, self.tally.spent
        seed = int(np.random.SeedSequence([seed, first]).generate_state(1)[0]) if first else seed
        dice, binned = random.Random(seed), self._spaces.binned
        quota, routes, planned, outdated, resets, budget = 1, list[int](), first, True, 0, steps - first
        with without_time_limit(self._reader.env):
            self._reset(seed)
            for done in range(first + 1, steps):
                yield done
                age, closing = done - planned, done >= steps - budget // RESERVE_SHARE
                # Planning costs about as much as a step for each state, so it is spaced out.
                if age > 64 + done // 16 or (outdated and age > min(done // 16, 16 + len(self._tries) // 4)):
                    self._report()
                    if closing and (tally.tries != 0).all():
                        break
                    quota = 1 if closing else _choose_quota(tally, done)
                    routes, planned, outdated = _plan(tally, quota), done, False
                tries = self._tries[self._state]
                least = min(tries)
                if self._over or (least and resets * RESET_SHARE < budget and done - first < budget // 4):
                    self._reset()
                    resets += 1
                    continue
                route = routes[self._state] if least >= quota and self._state < len(routes) else _ARRIVED
                outdated |= least >= quota and route == _ARRIVED
                # A start that is passed over still gets a step, or waiting for a rare one would take all the budget.
                if route == _RESET and not self._fresh:
                    self._reset()
                elif route >= 0 and tries[route] < math.inf and not (binned and dice.random() < _STRAYING):
                    self._step(route)
                elif binned and least:  # Taking turns would tie each action to one part of the way across a bin.
                    self._step(dice.choice([action for action, count in enumerate(tries) if count < math.inf]))
                else:
                    self._step(tries.index(least))
        self._report()

    def settings(self) -> dict[str, str]:
        """Those of the environment and its wrappers."""
        return settings(self._reader.env)

    def arrays(self) -> Arrays:
        """The counts."""
        self._report()
        return self.tally.arrays() | {"checksums": np.array([*self._checksums.items()], np.int64)}

    def restore(self, arrays: Arrays) -> None:
        """Undo `arrays`."""
        self.tally.restore(arrays)
        if "checksums" in arrays:
            self._checksums = dict(arrays["checksums"].tolist())
        elif self._reader.has_mask_method:
            warnings.warn(
                "These samples were drawn by lexjax 0.1.0, which ignored action_masks(), so the estimate may allow "
                "actions that are masked. Give another file as `samples`.",
                stacklevel=5,
            )
        self._tries = np.where(self.tally.tries < 0, math.inf, self.tally.tries).tolist()

    def _reset(self, seed: int | None = None) -> None:
        self._reader.reset(seed)
        self._state = self._meet()
        self._starts.append(self._state)
        self._over, self._fresh = False, True
        self._mask()

    def _step(self, column: int) -> None:
        _, _, terminated, truncated, _ = self._reader.step(self._actions[column])
        state, self._state = self._state, self._meet()
        self._steps.append((state, column, self._state, self._reader.reward))
        self._tries[state][column] += 1
        self._over, self._fresh = terminated or truncated, False
        if truncated and not terminated:
            self.advice = "The environment itself truncates episodes, which hides far states. Raise its limit"
        self._mask()

    def _meet(self) -> int:
        """The number of the state that the reader is in."""
        reader = self._reader
        shown = self._spaces.checked_number(reader.observation)
        if self._spaces.hashed:
            checksum = zlib.crc32(np.array(self._spaces.values(reader.observation), np.int32).tobytes())
            if self._checksums.setdefault(shown, checksum) != checksum:
                raise InputError(
                    f"Two of the {len(self._checksums):,} different observations so far have one hash. Wrap the "
                    "environment so that it shows fewer, or less of each, or give `bins`."
                )
        number = self.tally.number(Observed(shown, reader.terminated, reader.labels))
        if number == len(self._tries):
            self._tries.append([0] * self.tally.num_actions)
        return number

    def _mask(self) -> None:
        """A controller does not see the mask, so it may take only what is allowed at every visit to a state."""
        if self._reader.terminated or (given := self._reader.mask()) is None:
            return
        tries, mask = self._tries[self._state], given.tolist()
        if masked := [action for action, count in enumerate(tries) if count < math.inf and not mask[action]]:
            if any(tries[action] for action in masked):
                self._report()
            self.tally.forbid(self._state, masked)
            for action in masked:
                tries[action] = math.inf
            if min(tries) == math.inf:
                raise NoAction(
                    f"At the observation {self._reader.observation!r}, no action is always allowed by the mask. "
                    "Terminate the episode where there is none, and let the observation show what the mask depends on."
                )

    def _report(self) -> None:
        starts, steps, self._starts, self._steps = self._starts, self._steps, [], []
        self.tally.add_starts(starts)
        if steps:
            states, actions, successors, rewards = zip(*steps, strict=True)
            self.tally.add_steps(states, actions, successors, reward_rows(rewards))


def _choose_quota(tally: Tally, done: int) -> int:
    """The tries that each action should get next. It grows with time, so that one rare state cannot take them all."""
    tries = tally.tries[tally.tries >= 0]
    return 1 << max(int(tries.min()), done // (8 * len(tries))).bit_length()


def _plan(tally: Tally, quota: int) -> list[int]:
    """For each state, the first move towards one that is short of its quota. The less tried, the more it is worth."""
    size, least = len(tally.states), np.where(tally.tries < 0, np.inf, tally.tries).min(axis=1)
    prize = np.where(least < quota, 1 / (1 + least), 0.0)
    states, actions, successors, chances, _ = tally.transitions()
    pairs, start, values = actions * size + states, tally.start, prize
    moves = np.zeros((tally.num_actions + 1, size))  # The last is a reset.
    for _ in range(size + 200):
        moves = np.bincount(pairs, chances * values[successors], moves.size).reshape(moves.shape).astype(float)
        moves[-1] = start @ values
        before, values = values, np.maximum(prize, _HASTE * moves.max(axis=0))
        if (values <= 1.01 * before).all():
            break
    best = np.where(moves.argmax(axis=0) == tally.num_actions, _RESET, moves.argmax(axis=0))
    return np.where((prize > 0) | (values == 0), _ARRIVED, best).tolist()
