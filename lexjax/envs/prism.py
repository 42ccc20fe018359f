"""PRISM models, built by Storm."""

import os
import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax.envs import build
from lexjax.envs.extras import require
from lexjax.envs.fields import as_flag, as_named, as_number, as_text, wrong
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.errors import InputError, suggest
from lexjax.text import read_text

_BUILT_IN = ("init", "deadlock")
_OUT_OF_BOUNDS = "out_of_bounds"  # Storm's label for the state that stands for every update past a variable's range


def from_prism(
    file: str | os.PathLike[str], constants: Mapping[str, float | bool] | None = None, reward: str | None = None
) -> MDP:
    """An MDP or Markov chain from a PRISM file, with all its labels. It needs the extra `prism`.

    Args:
        file: the model.
        constants: a value for each constant that the model leaves undefined.
        reward: the name of a reward structure, or "" for an unnamed one. With None, nothing is earned.
    """
    text = read_text(file)
    stormpy = require("stormpy", "prism")
    level = stormpy.developer.get_log_level()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)  # Storm logs to standard output.
    try:
        program = _define(stormpy, _parse(stormpy, text), {} if constants is None else constants)
        known = [structure.name for structure in program.reward_models]
        if reward is not None and as_text(reward, "`reward`") not in known:
            raise InputError(f"There is no reward structure {reward!r}. {suggest(reward, known)}")
        return _convert(_explore(stormpy, program), reward)
    except (InputError, RuntimeError, stormpy.exceptions.StormError) as error:
        cause = re.sub(r"^\w+Exception: ", "", str(error)).rstrip()
        raise InputError(f"In {os.fspath(file)!r}: {cause}") from None
    finally:
        stormpy.developer.set_log_level(level)


def _parse(stormpy: Any, text: str) -> Any:
    # Storm reads only files, and only ASCII. Comments go, and lines keep their numbers.
    code = re.sub(r"[^\S\n]", " ", re.sub(r"//.*", "", text))
    if odd := re.search(r"[^\x00-\x7f]", code):
        line = code.count("\n", 0, odd.start()) + 1
        raise InputError(f"Line {line} has {odd[0]!r}, but PRISM allows only ASCII outside comments. Replace it.")
    if not code.strip():
        raise InputError("The file holds no model.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "model.prism")
        copy.write_text(code + "\n", "ascii")
        # Simplifying would turn variables that never change into constants, and drop them from states' names.
        program = stormpy.parse_prism_program(copy, prism_compatibility=True, simplify=False)
    if (kind := program.model_type.name) not in ("MDP", "DTMC"):
        raise InputError(f"The model's type is {kind.lower()}. Give an mdp or a dtmc.")
    return program


def _define(stormpy: Any, program: Any, constants: object) -> Any:
    given = as_named(constants, "`constants`", "a table from names to values")
    undefined = {constant.name: constant.type for constant in program.constants if not constant.defined}
    values: dict[str, float] = {}
    for name, value in given.items():
        place = f"Constant {name!r}"
        if name not in undefined:
            if program.has_constant(name):
                raise InputError(f"{place} already has a value in the model. Remove one of the two.")
            raise InputError(f"The model has no undefined constant {name!r}. {suggest(name, undefined)}")
        values[name] = as_flag(value, place) if undefined[name].is_boolean else as_number(value, place)
        if undefined[name].is_integer:
            if values[name] % 1 or abs(values[name]) > 2**53:
                raise wrong(value, place, "a whole number within ±2^53")
            values[name] = int(values[name])
    if missing := [name for name in undefined if name not in given]:
        raise InputError(f"The model leaves {', '.join(missing)} undefined. Give each a value in `constants`.")
    return stormpy.instantiate_constants(program, values)[0]


def _explore(stormpy: Any, program: Any) -> Any:
    developer = stormpy.developer
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    options.set_add_out_of_bounds_state()
    limits = developer.ExplicitModelBuilderOptions[float]()
    limits.fix_deadlocks, limits.exploration_state_limit = True, build.MAX_STATES + 1
    description = developer.SymbolicModelDescription(program)
    model = developer.make_explicit_model_builder[float](description, options, None, limits).build()
    if model.nr_states > build.MAX_STATES:
        raise InputError(f"The model passes the limit of {build.MAX_STATES:,} states. Use smaller constants.")
    return model


def _convert(model: Any, reward: str | None) -> MDP:
    size, matrix = model.nr_states, model.transition_matrix
    firsts = np.array([*map(matrix.get_row_group_start, range(size)), matrix.nr_rows])
    owners = np.repeat(np.arange(size), np.diff(firsts))  # the state of each of Storm's rows
    widths = np.array([len(matrix.get_row(row)) for row in range(matrix.nr_rows)])
    build.check_size(size, np.diff(firsts).max(), widths.max(), len(model.labeling.get_labels()))
    rows = np.repeat(np.arange(matrix.nr_rows), widths)
    entries = np.fromiter(
        ((entry.column, entry.value()) for row in range(matrix.nr_rows) for entry in matrix.get_row(row)), "i4,f8"
    )
    holds = {name: _members(model.labeling.get_states(name), size) for name in sorted(model.labeling.get_labels())}
    state_names = _state_names(model)
    outside = holds.pop(_OUT_OF_BOUNDS, np.zeros(size, bool))
    if (leaving := owners[rows[outside[entries["f0"]]]]).size:
        raise InputError(
            f"In state {state_names[leaving[0]]!r}, an update takes a variable out of its range. Widen it."
        )
    if (stuck := np.flatnonzero(holds["deadlock"])).size:
        warnings.warn(
            f"States with no enabled command were given a self-loop: {len(stuck):,}, such as {state_names[stuck[0]]!r}.",
            stacklevel=3,
        )
    if (starts := holds["init"].sum()) > 1:
        warnings.warn(f"The model has {starts:,} initial states. They are taken as equally likely.", stacklevel=3)

    pay = np.zeros(matrix.nr_rows)
    if reward is not None:
        structure = model.reward_models[reward]
        if structure.has_transition_rewards:
            raise InputError(f"The reward structure {reward!r} has rewards on successors. Put them on actions.")
        if structure.has_state_rewards:
            pay += np.array(structure.state_rewards)[owners]
        if structure.has_state_action_rewards:
            pay += structure.state_action_rewards
    names = Names(tuple(holds), state_names, _action_names(model, firsts.tolist()))
    transitions = build.Transitions(owners[rows], rows - firsts[owners[rows]], entries["f0"], entries["f1"], pay[rows])
    mdp = build.from_transitions(transitions, np.stack(list(holds.values()), axis=1), holds["init"] / starts, names)
    return build.warn_of_unreachable_labels(mdp, ignore=_BUILT_IN)


def _members(bits: Any, size: int) -> NDArray[np.bool_]:
    members = np.zeros(size, bool)
    members[np.fromiter(bits, np.int64)] = True
    return members


def _state_names(model: Any) -> tuple[str, ...]:
    valuations = model.state_valuations
    columns = [
        [f"{variable.name}={str(value).lower()}" for value in valuations.get_values_states(variable)]
        for variable in sorted(valuations.get_all_variables(), key=lambda variable: variable.name)
    ]
    return tuple(" & ".join(parts) for parts in zip(*columns, strict=True)) or ("true",) * model.nr_states


def _action_names(model: Any, firsts: list[int]) -> tuple[tuple[str, ...], ...]:
    names = [""] * firsts[-1]
    for name in sorted(model.choice_labeling.get_labels()):
        for row in model.choice_labeling.get_choices(name):
            names[row] += f"+{name}" if names[row] else name  # A Markov chain merges the commands that are enabled.
    return tuple(_tell_apart([name or "unnamed" for name in names[first:end]]) for first, end in pairwise(firsts))


def _tell_apart(names: Sequence[str]) -> tuple[str, ...]:
    """Number the names that are repeated: go#1, go#2."""
    if len(set(names)) == len(names):
        return tuple(names)
    totals, seen, distinct = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(f"{name}#{seen[name]}" if totals[name] > 1 else name)
    return tuple(distinct)
