"""Running the study that the flags of `train` or `sweep` ask for."""

import os
import signal
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import jax

from lexjax._util.errors import InputError
from lexjax.cli.cluster import join_cluster
from lexjax.cli.controllers import check_fallback, check_files
from lexjax.cli.parse import Trial
from lexjax.cli.report import report
from lexjax.cli.sources import import_problem, imported, is_code
from lexjax.cli.terminal import note
from lexjax.controller.table import fallback_column
from lexjax.io.problem_file import stand_in
from lexjax.learn.learner import Learner
from lexjax.learn.learners import preset
from lexjax.learn.tuning import names_of, retired_of
from lexjax.problem import Problem
from lexjax.study.devices import use_all_cores
from lexjax.study.folder import begun
from lexjax.study.hosts import HostLost
from lexjax.study.learners import checked_learner, starting_learner, warn_of_unused, with_learners
from lexjax.study.manifest import renewed
from lexjax.study.plan import Plan
from lexjax.study.request import named_problems
from lexjax.study.settings import OF_A_RUN, Setting, applied, checked, grid, overlap, whole_number
from lexjax.study.sweep import sweep
from lexjax.study.variants import changed, problem_settings, simulator_of


class Wanted(NamedTuple):
    """The flags that are not yet arguments of `sweep`. Each is empty or None if it was left out."""

    problems: list[str]
    preset: str | None
    changes: Setting
    axes: dict[str, list[Any]]
    listed: list[Setting]
    ranges: dict[str, tuple[Any, ...]]
    first_seed: int | None
    seeds: int | None
    trial: Trial
    fallback: int | str | None


def run_study(
    wanted: Wanted, arguments: dict[str, Any], cluster: tuple[Any, ...], controllers: list[Path], as_json: bool
) -> None:
    """Run it, and have the first host report."""
    use_all_cores()
    out = arguments["out"]
    check_files(controllers, out)
    files = [source for source in wanted.problems if not is_code(source)]
    if files == wanted.problems and not any(map(is_code, [wanted.preset or "", *wanted.axes.get("learner", ())])):
        with warnings.catch_warnings(action="ignore"):  # They are given once, on the real problems.
            _check_flags(wanted, arguments)
    for source in files:
        check_fallback(source, wanted.fallback)
    loaded = dict(zip(files, named_problems(files).items(), strict=True)) if files else {}
    resume = f"The same command goes on from the last save in {out}." if out else "Give --out DIR to keep work saved."
    if joined := join_cluster(*cluster):  # Before the user's code, which may start JAX.
        note(f"This is host {jax.process_index()} of {jax.process_count()}. If one dies, the others stop. {resume}")
    problems = dict(loaded.get(source) or import_problem(source) for source in wanted.problems)
    check_files(controllers, out)
    if any(map(simulator_of, problems.values())) and any(path.suffix.lower() == ".prism" for path in controllers):
        raise InputError("A PRISM chain needs a table, and a simulator has none. Give --controller another format.")
    trial = wanted.trial
    if any(map(simulator_of, problems.values())):  # Then every run is sampled, and not only the best.
        arguments, trial = arguments | trial._asdict(), Trial()
    trial.check(problems.values())
    for problem in problems.values() if wanted.fallback is not None else ():
        fallback_column(problem.vocabulary.value.names, problem.env.shape[1], wanted.fallback)
    stored = folder.plan if (folder := begun(out)) else None
    arguments = (
        arguments | _settings(wanted, problems, arguments.get("steps"), stored) | {"seeds": _seeds(wanted, stored)}
    )
    began = time.perf_counter()
    try:
        with _exiting_on_sigterm() if out else nullcontext():
            study = sweep(**arguments)
    except (KeyboardInterrupt, SystemExit) as stop:
        note(f"Interrupted. {resume}")
        sys.exit(getattr(stop, "code", 128 + signal.SIGINT))
    except HostLost as lost:
        note(f"Error: {lost} {resume}")
        if lost.dead:
            os._exit(1)  # At an ordinary exit, JAX would wait for that host.
        sys.exit(1)
    if not joined or jax.process_index() == 0:
        report(study, as_json, controllers, trial, wanted.fallback, seconds=time.perf_counter() - began)


def _check_flags(wanted: Wanted, arguments: dict[str, Any]) -> None:
    """Try the flags on a stand-in table, since loading a file may draw samples that a refusal would lose."""
    stored = folder.plan if (folder := begun(arguments["out"])) else None
    _settings(wanted, {Path(source).stem: stand_in() for source in wanted.problems}, None, stored)
    _seeds(wanted, stored)


def _settings(wanted: Wanted, problems: dict[str, Problem], steps: Any, stored: Plan | None) -> dict[str, Any]:
    """The problems and the settings, as arguments of `sweep`. Each row of the list meets each point of the grid."""
    own = {name: problem_settings(problem) for name, problem in problems.items()}
    spelled = {name.lower(): name for names in own.values() for name in names}  # A list's names come in lower case.
    rows = [{spelled.get(name, name): value for name, value in row.items()} for row in wanted.listed]
    listed = dict.fromkeys(name for row in rows for name in row)
    given = {"--set": wanted.changes, "--vary": wanted.axes, "--draw": wanted.ranges, "--list": listed}
    for (first, names), (second, others) in combinations(given.items(), 2):
        if twice := overlap(names, others):
            raise InputError(f"`{twice}` is given by both {first} and {second}. Keep one.")
    if apart := [name for name in wanted.changes if name in OF_A_RUN]:
        raise InputError(f"--set has `{apart[0]}`. Give it as --{'preset' if apart[0] == 'learner' else apart[0]}.")
    stored = stored and renewed(stored, same_steps=True)
    if wanted.preset is None:
        base = starting_learner(problems.values(), [name for names in given.values() for name in names], steps, stored)
    else:
        base = checked_learner(_own_learner(wanted.preset) or preset(wanted.preset))
    axes = wanted.axes.copy()
    if "learner" in axes:  # Only a flag can name code, and never a list.
        axes["learner"] = [_own_learner(name) or name for name in axes["learner"]]
    rows = with_learners(grid(axes, rows or [{}]), base, wanted.preset is not None, stored)

    # `--set` changes each learner that has the setting.
    learners = {learner.name: learner for learner in (row.get("learner", base) for row in rows)}
    changes: Setting = {}
    for name, value in wanted.changes.items():
        owner = next((each for each in learners.values() if _has(each, name)), next(iter(learners.values())))
        changes[name] = checked(owner, own, {name: value})[name]

    def under_set(learner: Learner) -> Learner:
        return applied(learner, {name: value for name, value in changes.items() if _has(learner, name)})

    warn_of_unused(base, [changes | {"learner": learner} for learner in learners.values()])
    learners = {name: under_set(learner) for name, learner in learners.items()}
    rows = [row | {"learner": learners[row["learner"].name]} if "learner" in row else row for row in rows]
    return {
        "problems": {name: changed(problem, changes) for name, problem in problems.items()},
        "hyper": under_set(base),
        "vary": rows if axes or wanted.listed else None,
        "ranges": wanted.ranges,
    }


def _own_learner(source: str) -> Learner | None:
    return imported(source, Learner, "lexjax.Learner(init, step, controller)")[1] if is_code(source) else None


def _has(learner: Learner, name: str) -> bool:
    return name in names_of(learner) or name in retired_of(learner)


def _seeds(wanted: Wanted, stored: Plan | None) -> Sequence[int]:
    usual = stored.seeds if stored else (0,)
    if wanted.first_seed is None and wanted.seeds is None:
        return usual
    first = usual[0] if wanted.first_seed is None else whole_number("--seed", wanted.first_seed, least=0)
    return range(first, first + (len(usual) if wanted.seeds is None else whole_number("--seeds", wanted.seeds)))


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """At an ordinary exit the coordinator waits for the other hosts, so they too have the time to save."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
