"""Checking the problems, seeds, steps and patience that a study is asked for."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from lexjax.errors import InputError
from lexjax.learn.loop import default_steps
from lexjax.learn.schedule import MAX_STEPS
from lexjax.problem import Problem
from lexjax.problem_file import load_problem
from lexjax.study.settings import whole_number

MAX_SEED = 2**32 - 1  # Without 64-bit mode, JAX gives larger seeds the keys of smaller ones.
MAX_CURVE_POINTS = 1000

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


def curve_points(problems: Sequence[Problem], steps: int | None, curve: Any) -> tuple[tuple[int, ...], ...]:
    """For each problem, the steps at which to evaluate its runs: as many for each, of which the last ends them."""
    budgets = [default_steps(problem) if steps is None else whole_number("steps", steps) for problem in problems]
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


def checked_patience(patience: object) -> float | None:
    """A number of steps, or None for a controller that never heads for the task."""
    if patience is None or patience == float("inf"):
        return None
    if isinstance(patience, bool) or not isinstance(patience, Real) or not float(patience) >= 1:
        raise InputError(f"`patience` is {patience!r}. Give a number of steps, 1 or more, such as 1000.")
    return float(patience)


def _loaded(member: object) -> Problem:
    if isinstance(member, str | os.PathLike):
        return load_problem(member)
    if not isinstance(member, Problem):
        raise InputError(f"A {type(member).__name__} is not a problem. Make one with make_problem or load_problem.")
    _ = member.mdp  # Exact values need a table, and this says how to get one for a simulator.
    return member


def _repeated(items: Iterable[Any]) -> list[Any]:
    return [item for item, count in Counter(items).items() if count > 1]


def _check_points(count: int) -> None:
    if count > MAX_CURVE_POINTS:
        raise InputError(f"`curve` asks for {count:,} points, and the limit is {MAX_CURVE_POINTS:,}. Ask for fewer.")
