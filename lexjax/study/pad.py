"""Padding problems to one shape, so that they can be stacked. It changes no result of training."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from lexjax._util.errors import InputError
from lexjax.controller import Controller
from lexjax.envs.sampler import NEVER, TableSampler
from lexjax.problem import Problem, without_words

# What stands in a padded entry, where 0 would not do. Nothing leads to a padded state or memory.
_FILL = {"thresholds": NEVER, "start_thresholds": NEVER, "jumps": -1, "observations": -1}


def pad_problems(problems: Sequence[Problem]) -> list[Problem]:
    """The problems with every array grown to the largest shape among them, and no `source`, which would not stack."""
    if len(problems) == 1:
        return list(problems)
    if not all(isinstance(problem.env, TableSampler) for problem in problems):
        raise InputError("Only problems with a table can be padded. Train on each simulator by itself.")
    envs, automata = _pad([problem.env for problem in problems]), _pad([problem.automata for problem in problems])
    padded = zip(problems, envs, automata, strict=True)
    return [replace(p, env=e, automata=a, source=without_words(p).source) for p, e, a in padded]


def _pad(records: list[Any]) -> list[Any]:
    names = [name for name, array in vars(records[0]).items() if array is not None]
    shapes = {name: np.max([getattr(r, name).shape for r in records], axis=0) for name in names}

    def grow(name: str, array: Any) -> Any:
        widths = [(0, extra) for extra in shapes[name] - array.shape]
        return np.pad(array, widths, constant_values=np.array(_FILL.get(name, 0), array.dtype))

    return [replace(r, **{name: grow(name, getattr(r, name)) for name in names}) for r in records]


def unpad_controller(controller: Controller, problem: Problem) -> Controller:
    """The controller, or batch, that `problem` itself would have given, from one made with its padded twin."""
    (states, actions), (memories, jumps) = problem.env.available.shape, problem.automata.jumps.shape
    first_jump = controller.kept.shape[-1] - controller.automata.jumps.shape[-1]
    batch = np.shape(controller.mix)

    def choices(array: Any) -> Any:
        array = np.asarray(array)[..., :states, :memories]
        return np.where(array >= first_jump, array - first_jump + actions, array)

    def each(array: Any) -> Any:
        return np.broadcast_to(array, batch + array.shape)

    columns = np.r_[:actions, first_jump : first_jump + jumps]
    return replace(
        controller,
        automata=jax.tree.map(each, problem.automata),
        observations=each(problem.env.observations),
        letters=each(problem.env.letters),
        kept=np.asarray(controller.kept)[..., :states, :memories, columns],
        greedy=choices(controller.greedy),
        pursuit=choices(controller.pursuit),
        known=np.asarray(controller.known)[..., :states, :memories],
    )
