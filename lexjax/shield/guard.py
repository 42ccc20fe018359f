"""Following an episode of a Gymnasium environment, and vetting its actions."""

import operator
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from lexjax._util.errors import InputError
from lexjax.envs.gym.observer import Labels, Observer, Step
from lexjax.envs.gym.spaces import read_observations
from lexjax.envs.sampled.bins import Bins
from lexjax.envs.tables.observed import Observed
from lexjax.learn.run import Run
from lexjax.problem import Problem
from lexjax.shield.masks import Masked, Masks


class Guard:
    """All that `Shield` does. It stands apart so that the wrapper, which needs Gymnasium to be defined, is small."""

    def __init__(self, env: Any, problem: Problem, labels: Labels | None, run: Run | None) -> None:
        self._masks = Masks(problem, run)
        names = self._masks.names
        # A log knows only the range that it saw, so its observations are numbered apart from the environment's.
        self._logged = names.spaces if names.pooled and names.spaces and not names.spaces.binned else None
        self._observer = Observer(env, labels, spaces=None if self._logged else names.spaces)
        self._masks.check_labels(
            self._observer.naming.labels, "Shield(env, problem, labels={{{0!r}: lambda step: ...}})"
        )
        _check_fit(env, self._masks, self._observer)
        mdp = problem.source.value.mdp
        self._table = mdp if mdp is not None and mdp.counts is None and not mdp.mismatch else None
        self._env = env
        self._random = np.random.default_rng()
        self._said: set[str] = set()
        self._answers: dict[tuple[int, Observed], tuple[Masked, Any]] = {}
        self._offered: np.ndarray | None = None

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode."""
        observation, info = self._env.reset(seed=seed, options=options)
        if seed is not None:  # A stream apart from the environment's, which has the same seed.
            self._random = np.random.default_rng(seed).spawn(1)[0]
        self._memory = 0
        return observation, self._arrive(observation, self._observer.start(observation), info) | {"shielded": False}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take the action, or a safe one in its place."""
        offered, actions = self.mask(), self._observer.actions
        try:
            position = actions.index(operator.index(action))
        except (TypeError, ValueError):
            raise InputError(f"The action is {action!r}. Give an integer from {actions[0]} to {actions[-1]}.") from None
        if shielded := not (self._safe[position] or offered[position]):
            choices = np.flatnonzero(offered)
            position = int(choices[self._random.integers(len(choices))])
        action, before = actions[position], self._observation
        observation, reward, terminated, truncated, info = self._env.step(action)
        seen = self._observer.after(Step(before, action, float(reward), observation, terminated))
        if self._table is not None and self._state is not None:
            possible = self._table.successors[self._state, position][
                self._table.probabilities[self._state, position] > 0
            ]
            if len(possible) and seen.observation not in self._table.observations[possible]:
                self._warn(
                    "model",
                    f"Action {action} led from {before!r} to {observation!r}, which the problem holds to be "
                    "impossible. The shield may not be safe. Make the problem from this environment.",
                )
        info = self._arrive(observation, seen, info) | {"shielded": shielded, "shield_action": action}
        return observation, reward, terminated, truncated, info

    def mask(self) -> np.ndarray:
        """The actions on offer now."""
        if self._offered is None:
            raise InputError("The shield has not seen an observation yet. Call reset() first.")
        return self._offered.copy()

    def _arrive(self, observation: Any, seen: Observed, info: dict[str, Any]) -> dict[str, Any]:
        own = np.ones(self._masks.num_actions, bool)
        if "action_mask" in info:
            own &= np.asarray(info["action_mask"], bool)
        if self._env.has_wrapper_attr("action_masks"):
            own &= np.asarray(self._env.get_wrapper_attr("action_masks")(), bool)
        if (place := (int(self._memory), seen)) not in self._answers:  # A look-up takes longer than most steps.
            holds = dict(zip(self._observer.naming.labels, seen.labels, strict=True))
            number = self._logged.number(observation) if self._logged else seen.observation
            self._answers[place] = self._masks.look_up(self._memory, number, holds)
        (safe, self._memory, known), state = self._answers[place]
        self._state = state if known and not seen.terminal else None
        if seen.terminal:
            safe, known = np.ones_like(own), True
        elif not known:
            self._warn("unmet", f"The shield never met observation {observation!r} as it is now, so it allows all.")
        elif not (safe & own).any():
            known = False
            self._warn("masked", f"At {observation!r} the environment masks every safe action, so its own mask stands.")
        self._safe = safe
        self._offered = next(mask for mask in (safe & own, own, safe) if mask.any())
        # An environment may write its next observation into the same array.
        self._observation = observation.copy() if isinstance(observation, np.ndarray) else observation
        return {**info, "action_mask": self._offered.astype(np.int8), "shield_known": bool(known)}

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            warnings.warn(f"{message} This is said only once.", stacklevel=4 if kind == "model" else 5)


def _check_fit(env: Any, masks: Masks, observer: Observer) -> None:
    fix = "Make the problem from this environment, and put the shield inside any wrapper that changes its spaces."
    if observer.num_actions != masks.num_actions:
        raise InputError(
            f"The environment has {observer.num_actions} actions and the problem {masks.num_actions}. {fix}"
        )
    spaces = masks.names.spaces
    if spaces and not spaces.binned:
        try:
            own = read_observations(env.observation_space, Bins())
            same = len(own.axes) == len(spaces.axes) if masks.names.pooled else own == replace(spaces, first_action=0)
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
