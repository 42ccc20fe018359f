"""Following an episode of a Gymnasium environment, and vetting its actions."""

import operator
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from lexjax._util.errors import InputError
from lexjax.envs.gym.reader import Reader
from lexjax.envs.gym.spaces import observe, read_actions, read_observations
from lexjax.envs.sampled.bins import Bins
from lexjax.envs.sampled.labelling import Labels
from lexjax.problem import Problem
from lexjax.shield.masks import Masked, Masks


class Guard:
    """All that `Shield` does. It stands apart so that the wrapper, which needs Gymnasium to be defined, is small."""

    def __init__(self, env: Any, problem: Problem, labels: Labels | None, masks: Masks) -> None:
        self._masks = masks
        names = self._masks.names
        # A log knows only the range that it saw, so its observations are numbered apart from the environment's.
        self._logged = names.spaces if names.pooled and names.spaces and not names.spaces.binned else None
        observer = observe(env, labels, spaces=None if self._logged else names.spaces)
        self._reader, self._actions = Reader(env, observer.labeller), read_actions(env)
        self._spaces, self._labels = observer.spaces, observer.naming.labels
        self._masks.check_labels(self._labels, "Shield(env, problem, labels={{{0!r}: lambda step: ...}})")
        _check_fit(env, self._masks)
        mdp = problem.source.value.mdp
        self._table = mdp if mdp is not None and mdp.counts is None and not mdp.mismatch else None
        self._random = np.random.default_rng()
        self._said: set[str] = set()
        self._answers: dict[tuple[Any, ...], tuple[Masked, Any]] = {}
        self._offered: np.ndarray | None = None

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode."""
        observation, info = self._reader.reset(seed, options)
        if seed is not None:  # A stream apart from the environment's, which has the same seed.
            self._random = np.random.default_rng(seed).spawn(1)[0]
        self._memory = 0
        return observation, info | self._arrive() | {"shielded": False}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take the action, or a safe one in its place."""
        offered, actions = self.mask(), self._actions
        try:
            position = actions.index(operator.index(action))
        except (TypeError, ValueError):
            raise InputError(f"The action is {action!r}. Give an integer from {actions[0]} to {actions[-1]}.") from None
        if shielded := not (self._safe[position] or offered[position]):
            choices = np.flatnonzero(offered)
            position = int(choices[self._random.integers(len(choices))])
        action, state, before = actions[position], self._state, self._number
        observation, reward, terminated, truncated, info = self._reader.step(action)
        info = info | self._arrive() | {"shielded": shielded, "shield_action": action}
        if self._table is not None and state is not None:
            possible = self._table.successors[state, position][self._table.probabilities[state, position] > 0]
            if len(possible) and self._number not in self._table.observations[possible]:
                self._warn(
                    "model",
                    f"Action {action} led from {self._spaces.name(before)} to {observation!r}, which the problem holds "
                    "to be impossible. The shield may not be safe. Make the problem from this environment.",
                )
        return observation, reward, terminated, truncated, info

    def mask(self) -> np.ndarray:
        """The actions on offer now."""
        if self._offered is None:
            raise InputError("The shield has not seen an observation yet. Call reset() first.")
        return self._offered.copy()

    def _arrive(self) -> dict[str, Any]:
        """Follow the reader, and give what the shield adds to `info`."""
        reader, observation = self._reader, self._reader.observation
        if (own := reader.mask()) is None:
            own = np.ones(len(self._actions), bool)
        self._number = self._spaces.checked_number(observation)
        place = (int(self._memory), self._number, reader.labels)
        if place not in self._answers:  # A look-up takes longer than most steps.
            number = self._logged.number(observation) if self._logged else self._number
            holds = dict(zip(self._labels, reader.labels, strict=True))
            self._answers[place] = self._masks.look_up(self._memory, number, holds)
        (safe, self._memory, known), state = self._answers[place]
        self._state = state if known and not reader.terminated else None
        if reader.terminated:
            safe, known = np.ones_like(own), True
        elif not known:
            self._warn("unmet", f"The shield never met observation {observation!r} as it is now, so it allows all.")
        elif self._spaces.binned and not self._spaces.inside(observation):
            known = False
            self._warn("outside", f"{observation!r} is outside the observation space, so its nearest bin stands in.")
        elif not (safe & own).any():
            known = False
            self._warn("masked", f"At {observation!r} the environment masks every safe action, so its own mask stands.")
        self._safe = safe
        self._offered = next(mask for mask in (safe & own, own, safe) if mask.any())
        return {"action_mask": self._offered.astype(np.int8), "shield_known": bool(known)}

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            warnings.warn(f"{message} This is said only once.", stacklevel=4 if kind == "model" else 5)


def _check_fit(env: Any, masks: Masks) -> None:
    fix = "Make the problem from this environment, and put the shield inside any wrapper that changes its spaces."
    if (num_actions := len(read_actions(env))) != masks.num_actions:
        raise InputError(f"The environment has {num_actions} actions and the problem {masks.num_actions}. {fix}")
    spaces = masks.names.spaces
    if spaces and not spaces.binned:
        try:
            own = read_observations(env.observation_space, Bins())
            same = own.width == spaces.width if masks.names.pooled else own == replace(spaces, first_action=0)
        except InputError:
            same = False
        if not same:
            raise InputError(f"The problem was not made for the observation space {env.observation_space}. {fix}")
    while hasattr(env, "env"):
        if type(env).__name__ == "Autoreset":
            raise InputError(
                "The shield must see every reset. Put it inside Autoreset: Autoreset(Shield(env, problem))."
            )
        env = env.env
