"""Running the study that the flags of `train` or `sweep` ask for."""

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import combinations
from pathlib import Path
from typing import Any

import jax

from lexjax.cli.cluster import join_cluster
from lexjax.cli.controllers import check_files
from lexjax.cli.report import report
from lexjax.cli.terminal import note
from lexjax.errors import InputError
from lexjax.learn.hyper import Hyper
from lexjax.problem import with_discount
from lexjax.study.devices import use_all_cores
from lexjax.study.hosts import HostLost
from lexjax.study.request import named_problems
from lexjax.study.settings import Setting, applied, check_setting_names, grid, overlap, whole_number
from lexjax.study.sweep import sweep


def what_to_run(
    problems: list[str],
    preset: str,
    changes: Setting,
    axes: dict[str, list[Any]],
    listed: list[Setting],
    ranges: dict[str, tuple[Any, ...]],
) -> dict[str, Any]:
    """The problems and the settings, as arguments of `sweep`. Each row of the list meets each point of the grid."""
    use_all_cores()
    base = Hyper.preset(preset)
    given = {"--set": changes, "--vary": axes, "--draw": ranges, "--list": {name for row in listed for name in row}}
    for (first, names), (second, others) in combinations(given.items(), 2):
        if twice := overlap(names, others):
            raise InputError(f"`{twice}` is given by both {first} and {second}. Keep one.")
    check_setting_names(base, changes)
    hyper, named = applied(base, changes), named_problems(problems)
    if "discount" in changes:
        named = {name: with_discount(problem, changes["discount"]) for name, problem in named.items()}
    return {"problems": named, "hyper": hyper, "vary": grid(axes, listed), "ranges": ranges}


def seed_range(first: int, count: int) -> range:
    """The seeds of `--seed` and `--seeds`."""
    return range(whole_number("--seed", first, least=0), first + whole_number("--seeds", count))


def run_study(arguments: dict[str, Any], cluster: tuple[Any, ...], controllers: list[Path], as_json: bool) -> None:
    """Run it, and have the first host report."""
    out = arguments["out"]
    check_files(controllers, out)
    resume = f"The same command goes on from the last save in {out}." if out else "Give --out DIR to keep work saved."
    if joined := join_cluster(*cluster):
        note(f"This is host {jax.process_index()} of {jax.process_count()}. If one dies, the others stop. {resume}")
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
        report(study, as_json, controllers, seconds=time.perf_counter() - began)


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """At an ordinary exit the coordinator waits for the other hosts, so they too have the time to save."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
