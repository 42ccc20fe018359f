"""The two learners behind one interface, their presets, and which one runs when none is named."""

import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any, NamedTuple

import jax

from lexjax._util.errors import InputError, suggest
from lexjax.envs.sampler import TableSampler
from lexjax.learn.budget import whole_rounds
from lexjax.learn.episodes import hyper as episodic
from lexjax.learn.episodes import loop as episodes
from lexjax.learn.episodes.hyper import Hyper
from lexjax.learn.run import Run
from lexjax.learn.synchronous import loop as passes
from lexjax.learn.synchronous.settings import Synchronous
from lexjax.problem import Problem

Settings = Hyper | Synchronous

PRESETS: dict[str, Settings] = {"synchronous": Synchronous(), **episodic.PRESETS}

_SMALL, _LARGE = 2**12, 2**17  # pairs of a state and an action
_FEWEST_PASSES = 256


class Learner(NamedTuple):
    """What a study needs of a learner. Its state is a pytree of arrays, and all of this works under `vmap`."""

    name: str
    start: Callable[[jax.Array, Problem, Any, int], Any]  # (key, problem, settings, steps) -> state
    advance: Callable[[Problem, Any, Any], Any]  # (problem, state, rounds) -> state; any cut gives the same result
    finish: Callable[[Problem, Any], Run]  # at any point
    current: Callable[[Run], Any]  # the settings at that point, each as one number
    steps_per_round: Callable[[Problem, Any], int]
    default_steps: Callable[[Problem, Any], int]
    pads: bool  # whether padding a problem leaves its results as they are


_LEARNERS = {
    Synchronous: Learner(
        "synchronous",
        passes.start,
        passes.advance,
        passes.finish,
        passes.current_settings,
        lambda problem, _: passes.steps_per_round(problem),
        lambda problem, _: passes.default_steps(problem),
        pads=False,
    ),
    Hyper: Learner(
        "episodes",
        episodes.start,
        episodes.advance,
        lambda _, run: run,
        episodes.current_settings,
        lambda _, hyper: episodes.steps_per_round(hyper),
        lambda problem, _: episodes.default_steps(problem),
        pads=True,
    ),
}


def learner_of(hyper: object) -> Learner:
    """The learner that takes these settings."""
    for kind, learner in _LEARNERS.items():
        if isinstance(hyper, kind):
            return learner
    raise InputError(
        f"`hyper` is a {type(hyper).__name__}. Pass lexjax.Synchronous() or lexjax.Hyper(), with any settings changed."
    )


def num_rounds(steps: int, problem: Problem, hyper: Settings) -> int:
    """The rounds that a budget takes."""
    return whole_rounds(steps, learner_of(hyper).steps_per_round(problem, hyper))


def preset(name: str) -> Settings:
    """The settings of this name."""
    if name not in PRESETS:
        raise InputError(f"There is no preset {name!r}. {suggest(name, PRESETS)}")
    return PRESETS[name]


def default_settings(problem: Problem, names: Iterable[str] = (), steps: int | None = None) -> Settings:
    """The settings to start from when no learner is named, but these settings and this budget are."""
    named = {str(name).partition(".")[0] for name in names} - {"mix"}
    of_episodes, of_passes = ({each.name for each in fields(kind)} for kind in (Hyper, Synchronous))
    if named & (of_passes - of_episodes):
        return Synchronous()
    return Hyper() if named & of_episodes or mostly_waste(problem, steps) else Synchronous()


def mostly_waste(problem: Problem, steps: int | None = None) -> bool:
    """Whether passes would be, by the sizes alone.

    A simulator with very many indices seldom reaches most of them. A large table is worth passes if the budget buys
    enough of them. With no steps at all, the fresh tables are for a user's own episodes.
    """
    pairs, budget = math.prod(problem.env.shape), steps if isinstance(steps, int | float) else math.inf
    if budget == 0 or (pairs > _SMALL and budget < _FEWEST_PASSES * pairs):
        return True
    return pairs > _LARGE and not isinstance(problem.env, TableSampler)
