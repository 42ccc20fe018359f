"""What a learner is. Ours and a user's are the same record."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import jax
from jax import lax

from lexjax._util.errors import InputError
from lexjax.controller import Controller
from lexjax.controller.patience import Patience
from lexjax.learn.budget import whole_rounds
from lexjax.learn.run import Run
from lexjax.problem import Problem

State = Any  # a pytree of arrays
Count = int | Callable[[Problem, Any], int]


@dataclass(frozen=True)
class Learner:
    """A way to learn, as pure functions of one run. `train` and `sweep` take one; `make_learner` gives ours.

    Its state is any pytree of arrays, and holds all that `step` needs, the key and the settings included. The record is
    a pytree whose leaves are the settings. Only the first three fields are needed.

    By default its name is "custom", a round is one step, and the budget is 2^20 steps. A setting keeps its type.

    Attributes:
        init: `(key, problem, settings, steps) -> state`. The budget `steps` is a Python int.
        step: `(problem, state) -> state`, one round of training.
        controller: `(problem, state, patience) -> Controller`, at any point. It may ignore `patience`.
        settings: a pytree of named numbers, such as a dict. A study can vary each, by its dotted name.
        name: what a study's tables call it.
        steps_per_round: the environment steps in a round: a number, or a function `(problem, settings)`.
        default_steps: the budget if none is given, likewise.
        violations: `(state) -> number`, how often training has broken the safety rule so far; negative if unknown.
        advance: `(problem, state, rounds) -> state`, which is then used in place of a loop of `step` and must equal it.
        finish: `(problem, state) -> Run`, for a learner whose result is a `Run.table`.
        patient: `(settings) -> bool`, false if the patience "auto" means never.
        padded_cost: `(settings, memories, choices) -> number`, in proportion to the time of a step. Give it only if
            unreachable states, memories and actions change no result. A study then pads problems into one batch.
    """

    init: Callable[[jax.Array, Problem, Any, int], State]
    step: Callable[[Problem, State], State]
    controller: Callable[[Problem, State, Patience], Controller]
    settings: Any = field(default_factory=dict)
    name: str = "custom"
    steps_per_round: Count = 1
    default_steps: Count = 2**20
    violations: Callable[[State], Any] | None = None
    advance: Callable[[Problem, State, Any], State] | None = None
    finish: Callable[[Problem, State], Run] | None = None
    patient: Callable[[Any], bool] | None = None
    padded_cost: Callable[[Any, int, int], float] | None = None

    def __post_init__(self) -> None:
        for name in ("init", "step", "controller"):
            if not callable(function := getattr(self, name)):
                raise InputError(f"A Learner's `{name}` is a {type(function).__name__}. Give a function.")
        if not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"A Learner's `name` is {self.name!r}. Give some text.")

    def rounds(self, problem: Problem, steps: int) -> int:
        """How many calls of `step` a budget takes. It is rounded up."""
        return whole_rounds(steps, counted(self, "steps_per_round", problem))


_CODE = [each.name for each in fields(Learner) if each.name != "settings"]
jax.tree_util.register_dataclass(Learner, data_fields=["settings"], meta_fields=_CODE)


def counted(learner: Learner, name: str, problem: Problem) -> int:
    """A learner's `steps_per_round` or `default_steps` on a problem."""
    count = getattr(learner, name)
    count = count(problem, learner.settings) if callable(count) else count
    if isinstance(count, jax.core.Tracer) or not (count >= 1 and count == int(count)):
        raise InputError(
            f"The `{name}` of the learner {learner.name!r} is {count!r}. It sets the length of a loop, so give a whole "
            "number, 1 or more, that depends on shapes alone."
        )
    return int(count)


def advanced(learner: Learner, problem: Problem, state: State, rounds: Any) -> State:
    """The state after so many more rounds."""
    if learner.advance:
        return learner.advance(problem, state, rounds)
    return lax.fori_loop(0, rounds, lambda _, state: learner.step(problem, state), state)


def controller_of(learner: Learner, problem: Problem, state: State, patience: Patience) -> Controller:
    """What `learner.controller` gives, checked."""
    controller = learner.controller(problem, state, patience)
    if not isinstance(controller, Controller):
        raise InputError(
            f"The `controller` of the learner {learner.name!r} gives a {type(controller).__name__}, not a Controller. "
            "For a table of choices, return lexjax.make_controller(problem, policy=choices)."
        )
    return controller


def patience_of(learner: Learner, patience: Patience) -> Patience:
    """What a patience means for this learner."""
    return None if isinstance(patience, str) and learner.patient and not learner.patient(learner.settings) else patience
