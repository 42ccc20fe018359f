"""Checking what a study is asked for. What is left out is taken from the stored study, if there is one."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lexjax._util.errors import InputError
from lexjax.assessment.assess import DEFAULT_EPISODES, DEFAULT_STEPS
from lexjax.controller.patience import patience_steps
from lexjax.io.problem_file import load_problem
from lexjax.learn.budget import MAX_STEPS
from lexjax.learn.learners import Settings, default_settings, learner_of, preset
from lexjax.problem import Problem
from lexjax.study.plan import Plan, Sampling
from lexjax.study.settings import Ranges, Setting, Vary, applied, expand, names_in, single_settings, whole_number
from lexjax.study.variants import of_the_problem, problem_settings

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


def starting_settings(problems: Iterable[Problem], names: Iterable[str], steps: Any, stored: Plan | None) -> Settings:
    """The settings of a study that names no learner, but varies or changes these `names`. All problems share them."""
    if stored:
        return applied(preset(stored.learner), _restored(stored.base, "hyper"))
    names = [name for name in names if not of_the_problem(name)]
    found = {learner_of(each).name: each for each in (default_settings(problem, names, steps) for problem in problems)}
    return found.get("episodes", next(iter(found.values())))


def checked_hyper(
    hyper: object, problems: Iterable[Problem], names: list[str], steps: Any, stored: Plan | None
) -> Settings:
    """Settings of either learner, with one number for each."""
    hyper = starting_settings(problems, names, steps, stored) if hyper is None else hyper
    if not isinstance(hyper, Settings):
        raise InputError(f"`hyper` is a {type(hyper).__name__}. Give a lexjax.Hyper or a lexjax.Synchronous.")
    return applied(hyper, single_settings(hyper))


def checked_settings(
    hyper: Settings,
    problems: Mapping[str, Problem],
    vary: Vary | None,
    ranges: Ranges | None,
    draws: int | None,
    seed: int,
    stored: Plan | None,
) -> tuple[tuple[str, ...], tuple[Setting, ...]]:
    """The names that vary, and what each setting changes."""
    if stored and vary is None and not ranges and draws is None:
        return stored.varied, tuple(_restored(each, "vary") for each in stored.settings)
    own = {name: problem_settings(problem) for name, problem in problems.items()}
    return tuple(names_in(vary, ranges)), expand(hyper, own, vary, ranges, draws, seed)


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


def curve_points(
    problems: Sequence[Problem], hyper: Settings, steps: int | None, curve: Any, stored: Plan | None
) -> tuple[tuple[int, ...], ...]:
    """For each problem, the steps at which to judge its runs: as many for each, of which the last ends them."""
    before = [points[-1] for points in stored.points] if stored and len(stored.points) == len(problems) else []
    if steps is None:
        budgets = before or [learner_of(hyper).default_steps(problem, hyper) for problem in problems]
    else:
        budgets = [whole_number("steps", steps)] * len(problems)
    if stored and curve is None and budgets == before:
        return stored.points
    curve = 1 if curve is None else curve
    if max(budgets) > MAX_STEPS:
        raise InputError(f"`steps` is {steps!r}, and the limit is {MAX_STEPS:,}. Give fewer.")
    if isinstance(curve, Iterable) and not isinstance(curve, str):
        chosen = sorted({whole_number("curve", point) for point in curve} - {max(budgets)})
        if chosen and chosen[-1] > min(budgets):
            raise InputError(f"`curve` has a point at {chosen[-1]:,} steps, but a run ends at {min(budgets):,}.")
        _check_points(len(chosen))
        return tuple((*chosen, budget) for budget in budgets)
    count = min(whole_number("curve", curve), *budgets)
    _check_points(count)
    return tuple(tuple(budget * point // count for point in range(1, count + 1)) for budget in budgets)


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


def _restored(setting: Setting, argument: str) -> Setting:
    """Refuse one that had a schedule."""
    if names := [name for name, value in setting.items() if isinstance(value, str)]:
        raise InputError(
            f"The saved study has a schedule for `{names[0]}`. That is code, which a folder never holds. To go on, "
            f"give lexjax.sweep the same `{argument}` again."
        )
    return setting


def _fair_horizon(plan: Plan) -> int:
    """Long enough to see a task done by a controller that only patience sends there."""
    tasks = [own for own, problem in zip(plan.own, plan.problems, strict=True) if not problem.automata.accepting.all()]
    discounts = {setting.get("discount", own["discount"]) for own in tasks for setting in plan.settings}
    patiences = [patience_steps(plan.patience, discount) for discount in discounts if plan.patience]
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
