"""PRISM models: read as PRISM reads them, and explored by Storm.

Axes: S states, R rows of Storm's matrix, one for each action of each state.
"""

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError, blaming
from lexjax._util.extras import require
from lexjax._util.text import read_text
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.envs.prism.atoms import PrismMDP
from lexjax.envs.prism.program import Program, at_line, resolve, reward_structures
from lexjax.envs.prism.states import BUILT_IN, States, check_commands, check_rewards, find_takers
from lexjax.envs.prism.storm import OUT_OF_BOUNDS, explore
from lexjax.envs.prism.syntax import parse_model
from lexjax.envs.prism.writer import PREFIX
from lexjax.envs.tables import build


def from_prism(
    file: str | os.PathLike[str], constants: Mapping[str, float | bool] | None = None, reward: str | None = None
) -> MDP:
    """An MDP or Markov chain from a PRISM file, with all its labels. It needs the extra `prism`.

    Formulas on it may also use conditions on its variables, constants and formulas, such as `F x=2`.

    How a model is read:

    - States: Named by their variables, as in `x=2 & y=0`.
    - Labels: All of them, with `init` and `deadlock`.
    - Actions: `unnamed` where they have no name; `step#1`, `step#2` where a name is repeated in a state.
    - State and action rewards: Added up.
    - A deadlock: A self-loop that earns the state's own rewards, with a warning.
    - Commands of a `dtmc` that are enabled together: Equally likely.
    - Several initial states: Equally likely, with a warning.
    - An update past a variable's range; a command whose probabilities do not sum to 1: An error, with the line and the
      state.
    - `mod` by a divisor below 1; an integer to a negative power; a fraction where an integer must stand: The same,
      unless `&`, `|`, `=>` or `?` skips it.
    - A quotient of integers, such as `7/2`, as a `const int`, an update or the end of a range: As in Storm, with a
      warning: the constant is 3.5, and a variable gets 3.
    - `system ... endsystem`: Refused, unless it joins all the modules with `||`.

    lexjax parses and checks the model, and Storm explores it. Where the two tools differ, the reading is PRISM's:
    `a=>b=>c` and `x^y^z` group to the right, `-x^2` is `(-x)^2`, `!x=1` is `!(x=1)`, and `mod(-3, 3)` is 0. Comparisons
    and roundings are in floating point, so `floor(0.29*100)` is 28. Unlike PRISM, lexjax takes negative rewards and
    Storm's `%`, and a constant probability such as `1-0.7-0.3` is exactly 0.

    Args:
        file: the model.
        constants: a value for each constant that the model leaves undefined.
        reward: the name of a reward structure, or "" for an unnamed one. With None, nothing is earned.
            The others are kept too, for `reward_named`.
    """
    text, stormpy = read_text(file), require("stormpy", "prism")
    with blaming(f"In {os.fspath(file)!r}: "):
        declared = parse_model(text)
        structures = reward_structures(declared, reward)

        def read(names: Iterable[str]) -> MDP:
            given = {} if constants is None else constants
            program = resolve(declared, given, {name: structures[name] for name in names})
            return _convert(program, explore(stormpy, program), reward)

        try:
            return read(structures)
        except InputError as error:  # A fault in a structure that was not asked for must not stand in the way.
            if structures.keys() <= {reward}:
                raise
            cause = str(error)
        mdp = read(structures.keys() & {reward})
    warnings.warn(f"The reward structures that `reward` does not name are left out. {cause}", stacklevel=2)
    return mdp


def _convert(program: Program, model: Any, reward: str | None) -> MDP:
    states, matrix = States(program, model), model.transition_matrix
    size = states.size
    firsts = np.array([*map(matrix.get_row_group_start, range(size)), matrix.nr_rows])
    owners = np.repeat(np.arange(size), np.diff(firsts))  # [R] the state of each row
    widths = np.array([len(matrix.get_row(row)) for row in range(matrix.nr_rows)], np.int64)
    build.check_size(size, np.diff(firsts).max(), int(widths.max(initial=1)), len(program.labels) + len(BUILT_IN))
    rows = np.repeat(np.arange(matrix.nr_rows), widths)
    entries = np.fromiter(
        ((entry.column, entry.value) for row in range(matrix.nr_rows) for entry in matrix.get_row(row)), "i4,f8"
    )
    holds = {name: _members(model.labeling.get_states(name), size) for name in model.labeling.get_labels()}
    inside = np.flatnonzero(~holds.pop(OUT_OF_BOUNDS, np.zeros(size, bool)))
    takers = find_takers(program, states, inside)
    finding = check_commands(program, states, takers)
    if finding and np.abs(np.bincount(rows, entries["f1"]) - 1).max() <= build.ROUNDING:
        warnings.warn(f"{finding} Other commands make up for it.", stacklevel=4)  # Otherwise `build_mdp` warns.

    pay, stuck = np.zeros((matrix.nr_rows, 1 + len(program.rewards))), np.flatnonzero(holds["deadlock"])
    for column, (name, items) in enumerate(program.rewards.items(), 1):
        structure = model.reward_models[PREFIX + name] if items else None
        if structure and structure.has_state_rewards:
            pay[:, column] += np.array(structure.state_rewards)[owners]
        if structure and structure.has_state_action_rewards:
            pay[:, column] += structure.state_action_rewards
        # Storm pays nothing in a state with no command. PRISM pays the state's rewards, and none for the added loop.
        pay[firsts[stuck], column] = check_rewards(items, states, takers)[stuck]
        if name == reward:
            pay[:, 0] = pay[:, column]
    if stuck.size:
        warnings.warn(
            f"States with no enabled command got a self-loop: {len(stuck):,}, such as {states.names[stuck[0]]!r}.",
            stacklevel=4,
        )
    if (starts := holds["init"].sum()) > 1:
        warnings.warn(f"The model has {starts:,} initial states. They are taken as equally likely.", stacklevel=4)

    everywhere = states.evaluator(inside)
    for label in program.labels:
        with at_line(label.line):
            holds[label.name] = everywhere(label.value or (), "bool")
    holds = dict(sorted(holds.items()))
    names = Names(tuple(holds), states.names, _action_names(model, firsts.tolist()), rewards=tuple(program.rewards))
    transitions = build.Transitions(owners[rows], rows - firsts[owners[rows]], entries["f0"], entries["f1"], pay[rows])
    mdp = build.build_mdp(transitions, np.stack(list(holds.values()), axis=1), holds["init"] / starts, names)
    return build.warn_of_unreachable_labels(PrismMDP(**vars(mdp), words=states.words), ignore=BUILT_IN)


def _members(bits: Any, size: int) -> NDArray[np.bool_]:
    members = np.zeros(size, bool)
    members[np.fromiter(bits, np.int64)] = True
    return members


def _action_names(model: Any, firsts: list[int]) -> tuple[tuple[str, ...], ...]:
    names = [""] * firsts[-1]
    for label in sorted(model.choice_labeling.get_labels()):
        name = label.removeprefix(PREFIX)
        for row in model.choice_labeling.get_choices(label):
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
