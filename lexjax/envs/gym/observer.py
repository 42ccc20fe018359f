"""Reading what a Gymnasium environment shows."""

from dataclasses import replace
from typing import Any

from lexjax.envs.gym.spaces import read_actions, read_observations
from lexjax.envs.sampled.bins import Bins
from lexjax.envs.sampled.labelling import Labeller
from lexjax.envs.sampled.labelling import Labels as Labels
from lexjax.envs.sampled.labelling import Step as Step
from lexjax.envs.spaces import Spaces


class Observer(Labeller):
    """A labeller for an environment. It numbers observations by a controller's `spaces`, if those are given."""

    def __init__(self, env: Any, labels: Labels | None, spaces: Spaces | None = None, bins: Bins | None = None) -> None:
        self.actions = read_actions(env)
        self.num_actions = len(self.actions)
        numbering = spaces or read_observations(env.observation_space, bins or Bins())
        super().__init__(replace(numbering, first_action=self.actions.start), labels, split=spaces is None)

    @property
    def rules(self) -> list[Any]:
        """Where each label holds, as plain data. A function cannot be described, and is None."""
        plain = (None if callable(rule) else rule for rule in self._rules)
        return [sorted(rule) if isinstance(rule, frozenset) else rule for rule in plain]
