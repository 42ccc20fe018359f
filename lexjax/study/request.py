"""Checking what a study is asked for. What is left out is taken from the stored study, if there is one."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lexjax._util.errors import InputError, blaming
from lexjax.assessment.assess import DEFAULT_EPISODES, DEFAULT_STEPS
from lexjax.controller.patience import patience_steps
from lexjax.io.problem_file import load_problem
from lexjax.learn.budget import MAX_STEPS
from lexjax.learn.learner import Learner, counted
from lexjax.learn.learners import check_learnable
from lexjax.problem import Problem
from lexjax.study.learners import restored_settings, warn_of_unused, with_learners
from lexjax.study.plan import Course, Plan, Sampling
from lexjax.study.settings import Ranges, Setting, Vary, evenly, expand, listed, names_in, stored_settings, whole_number
from lexjax.study.variants import problem_settings

MAX_SEED = 2**32 - 1  # Without 64-bit mode, JAX gives larger seeds the keys of smaller ones.
MAX_CURVE_POINTS = 1000
_TURNS = 10  # A horizon of so many times the patience lets a controller head for its task in each half.
_LONGEST_HORIZON = 100_000  # unless a longer one is asked for

OneProblem = Problem | str | os.PathLike[str]
Problems = OneProblem | Iterable[OneProblem] | Mapping[str, OneProblem]


def named_problems(problems: Problems) -> dict[str, Problem]:
    """Load and name problems: a file by its stem, or by its path if two stems are equal; a `Problem` by its place."""
    if isinstance(problems, Mapping):
        names, members = [str(name) for name in problems], list(problems.values())
    else:
        one = isinstance(problems, str | os.PathLike) or not isinstance(problems, Iterable)
        members = [problems] if one else list(problems)  # type: ignore[arg-type]
        paths = [os.fspath(m) if isinstance(m, str | os.PathLike) else str(place) for place, m in enumerate(members)]
        stems = Counter(Path(path).stem for path in paths)
        names = [Path(path).stem if stems[Path(path).stem] == 1 else path for path in paths]
    if not members:
        raise InputError("There are no problems. Give one or more.")
    if twice := _repeated(names):
        raise InputError(f"The problem {twice[0]!r} is given twice. Give it once.")
    return {name: _loaded(member) for name, member in zip(names, members, strict=True)}


def checked_settings(
    learner: Learner,
    given: bool,
    problems: Mapping[str, Problem],
    vary: Vary | None,
    ranges: Ranges | None,
    draws: int | None,
    seed: int,
    stored: Plan | None,
) -> tuple[tuple[str, ...], tuple[Setting, ...]]:
    """The names that vary, and what each setting changes. `given` says whether the user named `learner`."""
    if stored and vary is None and not ranges and draws is None:
        return stored.varied, tuple(restored_settings(stored, learner))
    own = {name: problem_settings(problem) for name, problem in problems.items()}
    settings = expand(learner, own, with_learners(listed(vary), learner, given, stored), ranges, draws, seed)
    warn_of_unused(learner, settings)
    return tuple(names_in(vary, ranges)), settings


def check_objectives(problems: Mapping[str, Problem], learners: Iterable[Learner]) -> None:
    """Refuse a problem that one of the learners cannot take."""
    for learner in {learner.name: learner for learner in learners}.values():
        for name, problem in problems.items():
            with blaming(f"{name}: " if len(problems) > 1 else ""):
                check_learnable(learner, problem)


def checked_seeds(seeds: Any) -> Sequence[int]:
    """Distinct seeds. A range stays a range, so that an absurd one takes no memory."""
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        seeds = range(whole_number("seeds", seeds))
    if not isinstance(seeds, range):
        seeds = [whole_number("seed", seed.item() if hasattr(seed, "item") else seed, least=0) for seed in seeds]
        if twice := _repeated(seeds):
            raise InputError(f"The seed {twice[0]} is given twice, and would make the same run twice. Give it once.")
    if not seeds:
        raise InputError("There are no seeds. Give one or more.")
    for seed in (seeds[0], seeds[-1]) if isinstance(seeds, range) else seeds:
        if not 0 <= seed <= MAX_SEED:
            raise InputError(f"The seed {seed} is out of range. Give seeds from 0 to {MAX_SEED:,}.")
    return seeds


def checked_courses(
    problems: Sequence[Problem],
    fixed: Learner,
    settings: Sequence[Setting],
    steps: Any,
    curve: Any,
    stored: Plan | None,
) -> tuple[Course, ...]:
    """Each setting's. Its points are the steps at which runs are judged: as many for all, and the last ends them."""
    steps = None if steps is None else whole_number("steps", steps)
    if steps and all("steps" in setting for setting in settings):
        raise InputError("`steps` is both given and varied. Keep one.")
    keys = [(setting.get("learner", fixed).name, setting.get("steps", steps)) for setting in settings]
    firsts = {key: index for index, key in reversed(list(enumerate(keys)))}
    learners = {key: settings[index].get("learner", fixed) for key, index in firsts.items()}
    fits = stored and stored.shape[0] == len(problems)
    before = {key: stored.course(min(i, stored.shape[1] - 1)).points for key, i in firsts.items() if stored and fits}
    ends = {key: [points[-1] for points in each] for key, each in before.items()}
    budgets = {
        key: [key[1]] * len(problems)
        if key[1]
        else ends.get(key) or [counted(each, "default_steps", p) for p in problems]
        for key, each in learners.items()
    }
    points = before if curve is None and budgets == ends else _points(budgets, 1 if curve is None else curve)
    courses = {key: Course(each.name, stored_settings(each), points[key]) for key, each in learners.items()}
    return tuple(courses[key] for key in keys)


def checked_sampling(plan: Plan, episodes: Any, horizon: Any, stored: Plan | None) -> Sampling | None:
    """How to assess the runs of a plan. None if every problem has a table."""
    given = {name: value for name, value in (("episodes", episodes), ("horizon", horizon)) if value is not None}
    if any(plan.probes):
        usual = (stored and stored.sampling) or Sampling(DEFAULT_EPISODES, _fair_horizon(plan))
        return usual._replace(**{name: whole_number(name, value) for name, value in given.items()})
    if given:
        raise InputError(
            f"`{next(iter(given))}` is for a Simulator. Runs on a table, even an estimate, are judged exactly. "
            "Leave it out. To sample a controller as you wish, use lexjax.assess."
        )
    return None


def _points(budgets: dict[Any, list[int]], curve: Any) -> dict[Any, tuple[tuple[int, ...], ...]]:
    least, most = min(map(min, budgets.values())), max(map(max, budgets.values()))
    if most > MAX_STEPS:
        raise InputError(f"`steps` is {most:,}, and the limit is {MAX_STEPS:,}. Give fewer.")
    if isinstance(curve, Iterable) and not isinstance(curve, str):
        chosen = sorted({whole_number("curve", point) for point in curve} - {most})
        if chosen and chosen[-1] > least:
            raise InputError(f"`curve` has a point at {chosen[-1]:,} steps, but a run ends at {least:,}.")
        _check_points(len(chosen))
        return {key: tuple((*chosen, budget) for budget in each) for key, each in budgets.items()}
    count = min(whole_number("curve", curve), least)
    _check_points(count)
    return {key: tuple(evenly(budget, count) for budget in each) for key, each in budgets.items()}


def _fair_horizon(plan: Plan) -> int:
    """Long enough to see a task done by a controller that only patience sends there."""
    tasks = [own for own, problem in zip(plan.own, plan.problems, strict=True) if not problem.automata.accepting.all()]
    pairs = {
        (plan.patience_of(index), setting.get("discount", own["discount"]))
        for own in tasks
        for index, setting in enumerate(plan.settings)
    }
    patiences = [patience_steps(patience, discount) for patience, discount in pairs if patience]
    return max([DEFAULT_STEPS, *(round(min(_TURNS * patience, _LONGEST_HORIZON)) for patience in patiences)])


def _loaded(member: object) -> Problem:
    if isinstance(member, str | os.PathLike):
        return load_problem(member)
    if not isinstance(member, Problem):
        raise InputError(f"A {type(member).__name__} is not a problem. Make one with make_problem or load_problem.")
    if member.batch_shape:
        raise InputError("This is a stack of problems. Give them as a list.")
    return member


def _repeated(items: Iterable[Any]) -> list[Any]:
    return [item for item, count in Counter(items).items() if count > 1]


def _check_points(count: int) -> None:
    if count > MAX_CURVE_POINTS:
        raise InputError(f"`curve` asks for {count:,} points, and the limit is {MAX_CURVE_POINTS:,}. Ask for fewer.")
