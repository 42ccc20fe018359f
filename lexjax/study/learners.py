"""Which learners a study runs. A folder holds only their names and numbers, and a name can only find a preset."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from lexjax._compat.retired import warn_of_retired
from lexjax._util.errors import InputError
from lexjax.learn.learner import Learner
from lexjax.learn.learners import PRESETS, default_settings, fits_episodes, make_learner
from lexjax.learn.tuning import retired_of, settings_of
from lexjax.problem import Problem
from lexjax.study.plan import Plan
from lexjax.study.ranks import kind_of
from lexjax.study.settings import OF_A_RUN, Setting, applied, single_settings
from lexjax.study.variants import of_the_problem

_DEFAULT = "synchronous"
_COLUMNS = {  # of the tables, which no setting can share
    *("run", "problem", "setting", "seed", "seeds", "budget", "rank", "runs", "episodes", "horizon", "violations"),
    *("safety", "ltl", "reward", "wait", "period", "solved", "short", "prompt", "estimated", "mismatched", "sampled"),
    *("failed", "late_share", "late_rate", "unknown", *OF_A_RUN),
}


def starting_learner(problems: Iterable[Problem], names: Iterable[str], steps: Any, stored: Plan | None) -> Learner:
    """That of a study which is given none, but varies or changes these `names`. All problems share it."""
    if stored:
        return restored(stored.learner, stored.base, "hyper")
    names = [name for name in names if not of_the_problem(name)]
    if "learner" in names:
        return make_learner(_DEFAULT)

    def chosen(names: list[str]) -> Learner:
        found = [make_learner(default_settings(problem, names, steps)) for problem in problems]
        wanted = set(names) - {"mix"} or all(map(fits_episodes, problems))  # Size alone must not lead to a refusal.
        return next((learner for learner in found if learner.name != _DEFAULT and wanted), make_learner(_DEFAULT))

    learner = chosen(names)
    if learner.name != _DEFAULT and chosen([]).name == _DEFAULT:
        cause = next(name for name in names if chosen([name]).name != _DEFAULT)
        warnings.warn(
            f"`{cause}` is a setting of the learner {learner.name!r}, so that one runs, and not the default, "
            f"{_DEFAULT!r}. To name the learner, give --preset {learner.name}, or in Python hyper={learner.name!r}.",
            stacklevel=3,
        )
    return learner


def checked_learner(given: Any) -> Learner:
    """A learner with one number for each setting, whose names a study can tell from all others."""
    learner = make_learner(given)
    usual = make_learner(learner.name) if learner.name in PRESETS else learner
    if replace(usual, settings=type(usual.settings)) != replace(learner, settings=type(learner.settings)):
        raise InputError(
            f"A learner of yours is named {learner.name!r}, as one of lexjax's is. Give it another `name`."
        )
    if taken := [name for name in settings_of(learner) if kind_of(name) in _COLUMNS or of_the_problem(name)]:
        raise InputError(
            f"The learner {learner.name!r} has a setting `{taken[0]}`, and a study uses that name itself. Rename it."
        )
    return applied(learner, single_settings(learner))


def with_learners(rows: list[Setting], fixed: Learner, given: bool, stored: Plan | None) -> list[Setting]:
    """The settings with a `Learner` wherever they name one. A name finds `hyper`, then a stored one, then a preset."""
    bases = {course.learner: course.base for course in stored.courses} if stored else {}
    found: dict[Any, Learner] = {fixed.name: fixed} if given else {}
    by_name = {fixed.name: fixed} if any("learner" not in row for row in rows) else {}

    def learner_of(value: Any) -> Learner:
        key = value if isinstance(value, str) else id(value)
        if key not in found:
            found[key] = restored(key, bases[key], "vary") if key in bases else checked_learner(value)
        if by_name.setdefault(found[key].name, found[key]) != found[key]:
            raise InputError(
                f"Two different learners are named {found[key].name!r}, so the table could not tell them apart. Vary "
                "their settings, or rename one: dataclasses.replace(lexjax.make_learner(...), name=...)."
            )
        return by_name[found[key].name]

    rows = [row | {"learner": learner_of(row["learner"])} if "learner" in row else row for row in rows]
    if given and fixed.name not in (*by_name, _DEFAULT):
        raise InputError(f"Every setting names a learner, so {fixed.name!r} would not run. Vary it with the others.")
    return rows


def warn_of_unused(fixed: Learner, settings: Iterable[Setting]) -> None:
    """Say, once, which of the names in these settings are retired."""
    kinds = {(id(learner := each.get("learner", fixed)), *each): (learner, each) for each in settings}
    warn_of_retired([name for learner, each in kinds.values() for name in each if name in retired_of(learner)])


def restored(name: str, base: Setting, argument: str) -> Learner:
    """A stored learner, if it needs no code but lexjax's."""
    if name not in PRESETS:
        raise InputError(
            f"The saved study has the learner {name!r}. That is code, which a folder never holds. To go on, give "
            f"lexjax.sweep the same `{argument}` again, or the command the same flags."
        )
    learner = make_learner(name)
    return applied(learner, _no_schedule(learner, base, argument))


def restored_settings(plan: Plan, fixed: Learner) -> list[Setting]:
    """A stored plan's settings, likewise."""
    rows = with_learners(list(plan.settings), fixed, fixed.name not in PRESETS, plan)
    return [_no_schedule(row.get("learner", fixed), row, "vary") for row in rows]


def _no_schedule(learner: Learner, setting: Setting, argument: str) -> Setting:
    """Refuse a stored setting that had a schedule."""
    harmless = {*OF_A_RUN, *retired_of(learner)}
    if names := [name for name, value in setting.items() if isinstance(value, str) and name not in harmless]:
        raise InputError(
            f"The saved study has a schedule for `{names[0]}`. That is code, which a folder never holds. To go on, "
            f"give lexjax.sweep the same `{argument}` again."
        )
    return setting
