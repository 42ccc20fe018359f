"""Comparing the table that a Gymnasium environment publishes with what its `reset` and `step` do."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.envs.gym.reader import Reader
from lexjax.envs.gym.spaces import read_actions
from lexjax.envs.sampled.labelling import Observer, Reward
from lexjax.envs.sampled.walks import NoAction, Walker

Outcome = tuple[int, Reward, bool]  # the next observation's number, the reward, and whether the episode terminated
Place = tuple[int, int] | None  # an observation's number and an action, or None for a reset
Published = Mapping[Place, Mapping[Outcome, float]]

_FEWEST, _MOST, _EACH = 2**12, 2**16, 8  # steps in all, and for each row of the table
_ODDS = 1e7  # A table that is right is rejected for its frequencies less than once in this many checks.
_PRIOR = 16.0  # The rival to a row starts out as that row, with the weight of this many samples.


class _Disagreement(Exception):
    pass


def find_disagreement(env: Any, observer: Observer, published: Published, exact_start: bool) -> tuple[str, bool]:
    """A sentence on how sampled steps of `env` part from the table, or ""; and whether every row was tried."""
    spy = _Spy(env, observer, published)
    try:
        for _ in Walker(spy, observer).run(int(np.clip(_EACH * len(published), _FEWEST, _MOST)), seed=0):
            pass
    except _Disagreement as found:
        return str(found), False
    except NoAction:  # Its masks leave no action somewhere, which says nothing against the table.
        pass
    scores = {place: _surprise(seen, published[place]) for place, seen in spy.seen.items() if place or exact_start}
    # Each score is the logarithm of a fair bet against one row. Half of the stake is held back, so that the many rows
    # that are right cannot drown one that is wrong.
    if scores and max(
        sum(np.logaddexp(score, 0) - math.log(2) for score in scores.values()),
        max(scores.values()) - math.log(len(published)),
    ) > math.log(_ODDS):
        place = max(scores, key=scores.__getitem__)
        seen, row = spy.seen[place], published[place]
        outcome = max(row, key=lambda outcome: abs(seen[outcome] / seen.total() - row[outcome]))
        return (
            f"{spy.name(place)} gave {spy.show(place, outcome)} in {seen[outcome]:,} of {seen.total():,} tries, "
            f"where the table has a probability of {row[outcome]:.3g}."
        ), False
    return "", len(spy.seen) == len(published)


def _surprise(seen: Counter[Outcome], row: Mapping[Outcome, float]) -> float:
    """The logarithm of how much likelier the samples are under unknown probabilities than under the row's."""
    total = sum(row.values())
    score = math.lgamma(_PRIOR) - math.lgamma(_PRIOR + seen.total())
    for outcome, times in seen.items():
        chance = row[outcome] / total
        score += math.lgamma(_PRIOR * chance + times) - math.lgamma(_PRIOR * chance) - times * math.log(chance)
    return score


def _close(one: Reward, other: Reward) -> bool:
    return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=1e-6, atol=0)


class _Spy(Reader):
    """A reader that stops at a step that the table does not have."""

    def __init__(self, env: Any, observer: Observer, published: Published) -> None:
        super().__init__(env, observer.labeller)
        self._observer, self._published, self._actions = observer, published, read_actions(env)
        self.seen: defaultdict[Place, Counter[Outcome]] = defaultdict(Counter)

    def reset(self, seed: int | None = None, options: Any = None) -> Any:
        result = super().reset(seed)
        self._note(None, 0.0)
        return result

    def step(self, action: int) -> Any:
        result = super().step(action)
        self._note((self._number, action), self.reward)
        return result

    def mask(self) -> NDArray[np.bool_]:
        """The actions that both the table and the environment allow."""
        listed = np.array([(self._number, action) in self._published for action in self._actions])
        return listed if (own := super().mask()) is None else listed & own

    def name(self, place: Place) -> str:
        return f"Action {place[1]} at observation {self._observer.spaces.name(place[0])}" if place else "`reset`"

    def show(self, place: Place, outcome: Outcome, observation: Any = None) -> str:
        number, reward, terminated = outcome
        shown = f"observation {self._observer.spaces.name(number) if number >= 0 else np.asarray(observation, object)}"
        paid = ", ".join(f"{part:g}" for part in np.ravel(reward))
        return f"{shown} with reward {paid}{' (terminated)' * terminated}" if place else shown

    def _note(self, place: Place, reward: Reward) -> None:
        observation, terminated = self.observation, self.terminated
        try:
            self._number = self._observer.spaces.number(observation)
        except InputError:
            self._number = -1
        row = self._published[place]
        outcome = (self._number, reward, terminated)
        if outcome not in row:  # A reward may have been rounded to float32.
            near = (known for known in row if known[::2] == outcome[::2] and _close(known[1], reward))
            outcome = next(near, outcome)
        if outcome not in row:
            likely = sorted(row, key=lambda known: (known[0] != self._number, -row[known]))
            listed = " or ".join(self.show(place, known) for known in likely[:3]) + " or others" * (len(row) > 3)
            got = self.show(place, outcome, observation)
            raise _Disagreement(f"{self.name(place)} gave {got}, where the table has {listed}.")
        self.seen[place][outcome] += 1
