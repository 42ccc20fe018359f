"""`Shield`, the Gymnasium wrapper. The class is made on first use, so that no import of lexjax loads Gymnasium."""

from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from lexjax._compat.shield import restore_shield
from lexjax._util.errors import InputError
from lexjax._util.extras import require
from lexjax.envs.sampled.labelling import Labels
from lexjax.learn.run import Run
from lexjax.problem import Problem
from lexjax.shield.guard import Guard
from lexjax.shield.masks import Masks


def __getattr__(name: str) -> Any:
    if name != "Shield":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _define()


class _Argument(str):
    """An argument as a Gymnasium spec holds it: words to JSON, and the object itself to `gymnasium.make`."""

    value: Any

    def __deepcopy__(self, memo: Any) -> "_Argument":
        return self


def _recorded(value: Any, words: str) -> _Argument | None:
    argument = _Argument(f"<{words}>")
    argument.value = value
    return None if value is None else argument


def _given(argument: Any) -> Any:
    if type(argument) is str and argument.startswith("<"):
        raise InputError(
            f"A spec in JSON holds only the words {argument}. Make the environment without the shield, and wrap it "
            "in lexjax.Shield again."
        )
    return argument.value if isinstance(argument, _Argument) else argument


@cache
def _define() -> type:
    bases: Any = ()  # Without Gymnasium the name still resolves, and a call says what to install.
    if find_spec("gymnasium"):
        gymnasium = require("gymnasium", "gymnasium")
        bases = (gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs)

    class Shield(*bases):  # type: ignore[misc]
        """A Gymnasium wrapper that keeps any agent within a problem's safety rules: those before any task, in order.

        An action that would lower the best probability of safety is replaced by a random one that does not. `info` gets
        `action_mask`, `shielded` (the action was replaced), `shield_action` (the one taken) and `shield_known` (false
        if the shield has nothing to go by in the new state).

        Args:
            env: the environment that the problem describes.
            problem: only its environment and those rules matter.
            labels: those of the rule's labels that depend on the step, as for `from_gymnasium`.
            run: a run that was trained on the problem, to take the safe actions from in place of the exact solver.
            risk: also allow an action if, after it, the risk can be held to this. With bins the default is 0.01.
            lookahead: in that risk, a violation t steps ahead counts `lookahead ** t`. The default is 0.99.
            afresh: after a violation, begin that rule again. Otherwise it is lost, and forbids nothing more.
        """

        def __init__(
            self,
            env: Any,
            problem: Problem,
            *,
            labels: Labels | None = None,
            run: Run | None = None,
            risk: float | None = None,
            lookahead: float | None = None,
            afresh: bool = False,
        ) -> None:
            gymnasium = require("gymnasium", "gymnasium")
            problem, labels, run = map(_given, (problem, labels, run))
            self._guard = Guard(env, problem, labels, Masks(problem, run, risk, lookahead, afresh))
            gymnasium.utils.RecordConstructorArgs.__init__(
                self,
                problem=_recorded(problem, f"a problem with the safety rule {problem.vocabulary.value.safety}"),
                labels=_recorded(labels, f"the labels {', '.join(labels or ())}"),
                run=_recorded(run, "a run"),
                risk=risk,
                lookahead=lookahead,
                afresh=afresh,
            )
            gymnasium.Wrapper.__init__(self, env)

        def __setstate__(self, state: dict[str, Any]) -> None:
            restore_shield(self, state)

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
