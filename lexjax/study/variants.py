"""The settings that belong to a problem, not to the learner: its discount, and its simulator's `params`."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import jax
import numpy as np

from lexjax._util.errors import InputError, suggest
from lexjax.envs.sampler import SimulatorSampler
from lexjax.envs.simulator import Simulator
from lexjax.problem import Problem, check_discount, with_discount


def of_the_problem(name: object) -> bool:
    """Whether a setting's name is `discount`, `params` or `params.NAME`."""
    return name == "discount" or str(name).partition(".")[0] == "params"


def simulator_of(problem: Problem) -> Simulator | None:
    """None for a problem with a table."""
    return problem.env.simulator if isinstance(problem.env, SimulatorSampler) else None


def problem_settings(problem: Problem) -> dict[str, Any]:
    """The discount, and each of the simulator's parameters that is one number, by name."""
    simulator = simulator_of(problem)
    leaves = jax.tree.leaves_with_path(simulator.params) if simulator else []
    numbers = {_name(path): np.asarray(leaf).item() for path, leaf in leaves if np.ndim(leaf) == 0}
    return {"discount": problem.exact_discount} | numbers


def checked_value(name: str, value: Any, own: Mapping[str, Mapping[str, Any]]) -> Any:
    """A value as the type that it replaces. `own` has the `problem_settings` of each problem, by its name."""
    if name == "discount":
        return check_discount(value)
    for problem, known in own.items():
        if name not in known:
            others = set(known) - {"discount"}
            hint = (
                suggest(name, others) if others else "Only a Simulator's `params` that are single numbers can change."
            )
            raise InputError(f"There is no setting {name!r}{f' in {problem!r}' if len(own) > 1 else ''}. {hint}")
    kinds = {type(known[name]) for known in own.values()}
    if not isinstance(value, Real) or np.isnan(number := float(value)):
        raise InputError(f"`{name}` is {value!r}. Give a number.")
    if bool in kinds and value not in (0, 1):
        raise InputError(f"`{name}` is {value!r}, and the simulator's own is true or false. Give one of those.")
    if int in kinds and not (number.is_integer() and abs(number) < 2**31):
        raise InputError(
            f"`{name}` is {value!r}, and the simulator's own is an integer. Give a whole number below 2^31, or make "
            "its own a float."
        )
    return bool(value) if bool in kinds else int(number) if int in kinds else number


def changed(problem: Problem, setting: Mapping[str, Any]) -> Problem:
    """A problem under a checked setting. The learner's part of it is ignored."""
    discount = setting.get("discount", problem.exact_discount)
    return with_params(problem if discount == problem.exact_discount else with_discount(problem, discount), setting)


def with_params(problem: Problem, setting: Mapping[str, Any]) -> Problem:
    """A problem under the parameters of a checked setting. Each keeps its type, so nothing is compiled again."""
    if not isinstance(problem.env, SimulatorSampler):
        return problem

    def chosen(path: Any, leaf: Any) -> Any:
        if (name := _name(path)) not in setting:
            return leaf
        return np.asarray(setting[name], leaf.dtype) if hasattr(leaf, "dtype") else type(leaf)(setting[name])

    simulator = problem.env.simulator
    simulator = replace(simulator, params=jax.tree.map_with_path(chosen, simulator.params))
    return replace(problem, env=replace(problem.env, simulator=simulator))


def _name(path: Any) -> str:
    return f"params.{jax.tree_util.keystr(path, simple=True, separator='.')}" if path else "params"
