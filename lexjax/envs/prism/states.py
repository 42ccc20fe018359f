"""The states that Storm found, and the checks that PRISM makes in each and Storm does not.

Axes: S states.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.envs.prism.atoms import Words
from lexjax.envs.prism.expression import Expression, evaluate
from lexjax.envs.prism.program import Program, at_line, is_quotient, warn_of_fraction
from lexjax.envs.prism.syntax import Reward
from lexjax.envs.prism.writer import NOISE, PREFIX
from lexjax.envs.tables import build

BUILT_IN = ("init", "deadlock")  # labels
Evaluator = Callable[[Expression, str], NDArray[Any]]


class States:
    """The states that Storm found, as a place to evaluate expressions."""

    def __init__(self, program: Program, model: Any) -> None:
        self.size = model.nr_states
        valuations = model.state_valuations
        found = {variable.name: variable for variable in valuations.get_all_variables()}
        variables = tuple(sorted((variable.name, variable.sort) for variable in program.variables))
        columns = [valuations.get_values_states(found[PREFIX + name]) for name, _ in variables]
        parts = [
            [f"{name}={str(value).lower()}" for value in column]
            for (name, _), column in zip(variables, columns, strict=True)
        ]
        self.names = tuple(map(" & ".join, zip(*parts, strict=True))) or ("true",) * self.size
        values = np.array(columns, np.int64).reshape(len(variables), self.size)
        self.words = Words(
            variables,
            values.astype(np.min_scalar_type(-1 - int(np.abs(values).max(initial=0)))),
            tuple((constant.name, program.scope[constant.name]) for constant in program.constants),
            tuple(program.formulas.items()),
            (*BUILT_IN, *(label.name for label in program.labels)),
        )

    def evaluator(self, states: NDArray[np.int64]) -> Evaluator:
        """A function from an expression and its sort to its value in each of some states."""
        scope = self.words.scope(states)

        def value(expression: Expression, sort: str) -> NDArray[Any]:
            found = evaluate(expression, scope).as_sort(sort)
            return np.broadcast_to(
                found.defined(lambda place: self.names[states[place]]) if len(states) else found.data, len(states)
            )

        return value


def find_takers(program: Program, states: States, inside: NDArray[np.int64]) -> dict[str, NDArray[np.int64]]:
    """For each action, the states among `inside` where no module blocks it."""
    everywhere, allowed = states.evaluator(inside), {"": np.ones(len(inside), bool)}
    for module in program.modules:
        offered: dict[str, Any] = {}
        for command in module.commands:
            if command.action:
                with at_line(command.line):
                    offered[command.action] = offered.get(command.action, False) | everywhere(command.guard, "bool")
        allowed |= {action: allowed.get(action, True) & where for action, where in offered.items()}
    return {action: inside[where] for action, where in allowed.items()}


def check_commands(program: Program, states: States, takers: Mapping[str, NDArray[np.int64]]) -> str:
    """Refuse what PRISM refuses, command by command: Storm merges them first, and goes on past undefined values.

    `takers` has the states that take each action. The result tells of the worst sum that is only nearly 1, if any.
    """
    inside, worst, finding = takers[""], build.ROUNDING, ""
    everywhere = states.evaluator(inside)
    ranges = {variable.name: program.range(variable) for variable in program.variables}
    sorts = dict(states.words.variables)
    for command in (command for module in program.modules for command in module.commands):
        with at_line(command.line):
            among = takers[command.action]
            enabled = among[(states.evaluator(among) if command.action else everywhere)(command.guard, "bool")]
            there, total = states.evaluator(enabled), np.zeros(len(enabled))
            for probability, updates in command.outcomes:
                chance = there(probability, "double")
                if (bad := np.flatnonzero(~(chance >= -NOISE))).size:
                    place = states.names[enabled[bad[0]]]
                    raise InputError(f"In state {place!r}, a probability is {chance[bad[0]]}. Give one from 0 to 1.")
                total += chance
                possible = enabled[chance > NOISE]
                taken = there if len(possible) == len(enabled) else states.evaluator(possible)
                for name, value in updates:
                    after, values = _updated(program, command.line, taken, name, value, sorts[name]), ranges[name]
                    if (bad := np.flatnonzero((after < values.start) | (after >= values.stop))).size:
                        raise InputError(
                            f"In state {states.names[possible[bad[0]]]!r}, an update takes a variable out of its "
                            f"range: {name} would be {after[bad[0]]}. Widen the range, or guard the command."
                        )
            if (gaps := np.abs(total - 1)).max(initial=0) > worst:
                worst, place = gaps.max(), states.names[enabled[gaps.argmax()]]
                finding = f"In state {place!r}, a command's probabilities sum to {total[gaps.argmax()]:.7g}, not 1."
                if worst > build.TYPING:
                    raise InputError(f"{finding} Correct them.")
                finding = f"Line {command.line}: {finding}"
    if len(inside) < states.size:
        raise InputError("An update takes a variable out of its range. Widen it.")
    return finding


def _updated(program: Program, line: int, at: Evaluator, name: str, value: Expression, sort: str) -> NDArray[Any]:
    """What an update gives its variable."""
    if sort == "int" and is_quotient(value, program.constants):
        exact = at(value, "double")
        if (np.abs(exact) <= 2**53).all() and (cut := exact % 1 != 0).any():
            warn_of_fraction(line, f"An update gives {name!r} the value {exact[cut][0]:g}")
            return exact.astype(np.int64)
    return at(value, sort)


def check_rewards(items: list[Reward], states: States, takers: Mapping[str, NDArray[np.int64]]) -> NDArray[np.float64]:
    """[S] the states' own rewards. Any reward that is undefined where it is earned is refused."""
    totals = np.zeros(states.size)
    for item in items:
        with at_line(item.line):
            among = takers[item.action or ""]
            earning = among[states.evaluator(among)(item.guard, "bool")]
            earned = states.evaluator(earning)(item.value, "double")
            if (bad := np.flatnonzero(~np.isfinite(earned))).size:
                place = states.names[earning[bad[0]]]
                raise InputError(f"In state {place!r}, the reward is {earned[bad[0]]}. Give a finite number.")
        if item.action is None:
            totals[earning] += earned
    return totals
