"""Our learners as `Learner`s, the presets, and which one runs when none is named."""

import math
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from typing import Any

from lexjax._util.errors import InputError, suggest
from lexjax.controller import Controller
from lexjax.controller.patience import Patience
from lexjax.envs.sampler import TableSampler
from lexjax.learn.baselines.loop import BASELINES
from lexjax.learn.baselines.settings import Baseline
from lexjax.learn.episodes import hyper as episodic
from lexjax.learn.episodes import loop as episodes
from lexjax.learn.episodes.hyper import Episodic
from lexjax.learn.extract import is_published, make_controller
from lexjax.learn.learner import Learner
from lexjax.learn.run import Run
from lexjax.learn.synchronous import loop as passes
from lexjax.learn.synchronous.result import finish as finish_passes
from lexjax.learn.synchronous.settings import Synchronous
from lexjax.objectives import short_form
from lexjax.problem import Problem, listed_kinds

Settings = Episodic | Synchronous | Baseline

# Each is the settings of one of the two below, or a `Learner` of that very name.
PRESETS: dict[str, Settings | Learner] = {"synchronous": Synchronous(), **episodic.PRESETS, **BASELINES}

_SMALL, _LARGE = 2**12, 2**17  # pairs of a state and an action
_FEWEST_PASSES = 256


def _ours(name: str, loop: Any, finish: Callable[[Problem, Any], Run], **more: Any) -> Learner:
    """The learner whose module has `start` and `advance`."""

    def controller(problem: Problem, state: Any, patience: Patience = "auto") -> Controller:
        return make_controller(problem, finish(problem, state), patience)

    return Learner(
        init=loop.start,
        step=lambda problem, state: loop.advance(problem, state, 1),
        controller=controller,
        name=name,
        default_steps=lambda problem, _: loop.default_steps(problem),
        advance=loop.advance,
        finish=finish,
        **more,
    )


_LEARNERS: dict[type, Learner] = {
    **{type(each.settings): each for each in BASELINES.values()},
    Synchronous: _ours(
        "synchronous", passes, steps_per_round=lambda problem, _: passes.steps_per_round(problem), finish=finish_passes
    ),
    Episodic: _ours(
        "episodes",
        episodes,
        steps_per_round=lambda _, hyper: episodes.steps_per_round(hyper),
        finish=lambda _, run: run,
        violations=lambda run: run.violations,
        patient=lambda hyper: not is_published(hyper),
        padded_cost=lambda hyper, memories, choices: choices * (memories if hyper.counterfactual else 1),
    ),
}


def make_learner(hyper: Learner | Settings | str = "synchronous") -> Learner:
    """One of lexjax's learners as a `Learner`: from its settings, or from a preset's name, which it then bears."""
    if isinstance(hyper, Learner):
        return hyper
    if isinstance(hyper, str):
        return replace(make_learner(preset(hyper)), name=hyper)
    for kind, learner in _LEARNERS.items():
        if isinstance(hyper, kind):
            return replace(learner, settings=hyper)
    raise InputError(
        f"`hyper` is a {type(hyper).__name__}. Give a lexjax.Synchronous, a lexjax.Episodic, a lexjax.Learner, or the "
        "name of a preset."
    )


def preset(name: str) -> Settings | Learner:
    """The settings of this name."""
    if name not in PRESETS:
        raise InputError(f"There is no preset {name!r}. {suggest(name, PRESETS)}")
    return PRESETS[name]


def default_settings(problem: Problem, names: Iterable[str] = (), steps: int | None = None) -> Settings:
    """The settings to start from when no learner is named, but these settings and this budget are."""
    named = {str(name).partition(".")[0] for name in names} - {"mix"}
    of_episodes, of_passes = ({each.name for each in fields(kind)} for kind in (Episodic, Synchronous))
    of_passes |= {*Synchronous.RETIRED}
    if named & (of_passes - of_episodes):
        return Synchronous()
    wasteful = mostly_waste(problem, steps) and fits_episodes(problem)
    return Episodic() if named & of_episodes or wasteful else Synchronous()


def check_learnable(learner: Learner, problem: Problem) -> None:
    """Refuse the objectives that a learner cannot take."""
    for kind, words in (("budget", "a budget (`at_least`)"), ("cost", "a `cost`")):
        if kind in listed_kinds(problem):
            raise InputError(
                f"The problem has {words}, which only `solve` can meet. Use that. If there is no table, sample one "
                "first with lexjax.estimate."
            )
    if isinstance(learner.settings, Episodic) and not fits_episodes(problem):
        raise InputError(
            "Episodes learn at most one safety rule, then one task, then one reward, and this problem ranks "
            f"{', '.join(listed_kinds(problem))}. Use the default learner, `synchronous`."
        )


def fits_episodes(problem: Problem) -> bool:
    """Whether its objectives are some of the paper's three, in their order."""
    kinds = listed_kinds(problem)
    return kinds == tuple(each.kind for each in short_form() if each.kind in kinds)


def mostly_waste(problem: Problem, steps: int | None = None) -> bool:
    """Whether passes would be, by the sizes alone.

    A simulator with very many indices seldom reaches most of them. A large table is worth passes if the budget buys
    enough of them. With no steps at all, the fresh tables are for a user's own episodes.
    """
    pairs, budget = math.prod(problem.env.shape), steps if isinstance(steps, int | float) else math.inf
    if budget == 0 or (pairs > _SMALL and budget < _FEWEST_PASSES * pairs):
        return True
    return pairs > _LARGE and not isinstance(problem.env, TableSampler)
