"""The one way to play a Gymnasium environment: its steps, with the labels that hold and the actions that it allows.

It numbers nothing, so it serves any observations and any actions.
"""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.envs.sampled.labelling import Labeller, Reward, Step, as_given, read_reward

_NUMBERS = (int, float, np.generic)


class Reader:
    """`reset` and `step` give what the environment gave. What they showed stays behind in the attributes."""

    observation: Any  # the environment's own object, which its next step may overwrite
    info: dict[str, Any]
    reward: Reward  # of the last step
    terminated: bool
    labels: tuple[bool, ...]  # in the order of the labeller's names

    def __init__(self, env: Any, labeller: Labeller) -> None:
        self.env, self._labeller = env, labeller
        self.has_mask_method = env.has_wrapper_attr("action_masks")
        self._num_actions = getattr(env.action_space, "n", None)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode."""
        result = self.env.reset(seed=seed) if options is None else self.env.reset(seed=seed, options=options)
        if not isinstance(result, tuple | list) or len(result) != 2 or not isinstance(result[1], dict | None):
            raise InputError(f"The environment's `reset` gave {result!r}. Return two things, (observation, info).")
        self._arrive(result[0], result[1], False, None)
        return self.observation, self.info

    def step(self, action: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take one of the environment's own actions."""
        try:
            observation, reward, terminated, truncated, info = self.env.step(action)
        except ValueError as error:  # A wrapper may be the first to trip over the count.
            if "values to unpack (expected 5" not in str(error):
                raise
            raise InputError(
                "The environment's `step` must return five things, (observation, reward, terminated, truncated, "
                f'info): {error}. If it returns a cost too, put that in info["cost"], where a label can read it, as '
                'in lambda step: step.info["cost"] > 0.'
            ) from error
        step, self.reward = None, read_reward(reward, "The reward of `step`")
        if self._labeller.has_functions:
            step = Step(self._before, action, as_given(self.reward), observation, bool(terminated))
            step.info = info or {}
        self._arrive(observation, info, bool(terminated), step)
        return observation, reward, terminated, truncated, self.info

    def resume(self, observation: Any) -> None:
        """Join an episode that is under way."""
        self._arrive(observation, None, False, None)

    def mask(self) -> NDArray[np.bool_] | None:
        """The `Discrete` actions that both `info["action_mask"]` and `action_masks()` allow now; None for no mask."""
        given = self.info.get("action_mask")
        mask = None if given is None else self._checked(given, 'info["action_mask"]')
        if self.has_mask_method and not self.terminated:  # An ended episode need not have an answer.
            own = self._checked(self.env.get_wrapper_attr("action_masks")(), "action_masks()")
            return own if mask is None else own & mask
        return mask

    def _arrive(self, observation: Any, info: Any, terminated: bool, step: Step | None) -> None:
        self.observation, self.info, self.terminated = observation, info or {}, terminated
        self.labels = self._labeller.holds(observation, terminated, step)
        if self._labeller.has_functions:  # The environment, or an agent, may write into what was returned.
            self._before = _snapshot(observation)

    def _checked(self, given: Any, place: str) -> NDArray[np.bool_]:
        mask = np.array(given, bool).ravel()
        if len(mask) != self._num_actions:
            raise InputError(f"{place} has {len(mask)} entries. Give one for each action, {self._num_actions}.")
        return mask


def _snapshot(observation: Any) -> Any:
    if isinstance(observation, _NUMBERS):
        return observation
    return observation.copy() if isinstance(observation, np.ndarray) else copy.deepcopy(observation)
