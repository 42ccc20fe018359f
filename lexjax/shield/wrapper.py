"""`Shield`, the Gymnasium wrapper. The class is made on first use, so that no import of lexjax loads Gymnasium."""

from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from lexjax._util.extras import require
from lexjax.envs.gym.observer import Labels
from lexjax.learn.run import Run
from lexjax.problem import Problem
from lexjax.shield.guard import Guard


def __getattr__(name: str) -> Any:
    if name != "Shield":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _define()


@cache
def _define() -> type:
    bases: Any = ()  # Without Gymnasium the name still resolves, and a call says what to install.
    if find_spec("gymnasium"):
        gymnasium = require("gymnasium", "gymnasium")
        bases = (gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs)

    class Shield(*bases):  # type: ignore[misc]
        """A Gymnasium wrapper that keeps any agent within a problem's safety rule.

        An action that would lower the best probability of safety is replaced by a random one that does not. `info` gets
        `action_mask`, `shielded` (the action was replaced), `shield_action` (the one taken) and `shield_known` (false
        if the shield has nothing to go by in the new state).

        Args:
            env: the environment that the problem describes.
            problem: only its environment and its safety rule matter.
            labels: those of the rule's labels that depend on the step, as for `from_gymnasium`.
            run: a run that was trained on the problem, to take the safe actions from in place of the exact solver.
        """

        def __init__(self, env: Any, problem: Problem, *, labels: Labels | None = None, run: Run | None = None) -> None:
            gymnasium = require("gymnasium", "gymnasium")
            self._guard = Guard(env, problem, labels, run)
            gymnasium.utils.RecordConstructorArgs.__init__(
                self, problem=problem, labels=labels, run=run, _disable_deepcopy=True
            )
            gymnasium.Wrapper.__init__(self, env)

        def reset(
            self, *, seed: int | None = None, options: dict[str, Any] | None = None
        ) -> tuple[Any, dict[str, Any]]:
            """Begin an episode. The seed also fixes the replacements."""
            return self._guard.reset(seed, options)

        def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
            """Take the action if it is safe, and otherwise one that is."""
            return self._guard.step(action)

        def action_masks(self) -> np.ndarray:
            """A boolean for each action, true if it is safe now and the environment allows it."""
            return self._guard.mask()

    Shield.__qualname__ = "Shield"  # Pickle and Gymnasium's specs look it up in this module.
    return Shield
