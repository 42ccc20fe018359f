"""`lexjax solve`."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from lexjax.cli import options
from lexjax.cli.controllers import check_files, write_files
from lexjax.cli.terminal import BEST, columns, conclude, figure, formulas


def solve(
    problem: options.OneProblem,
    patience: options.Patience = None,
    controller: options.ControllerFiles = None,
    as_json: options.Json = False,
) -> None:
    """Compute the best values, and a controller, from the environment's table."""
    with _uncollected():
        from lexjax.cli import advice
        from lexjax.cli.parse import parse_value
        from lexjax.exact.solve import solve
        from lexjax.problem_file import load_problem

    check_files(controller or [])
    every = None if patience is None else parse_value(patience, "--patience")
    loaded = load_problem(problem)
    best = solve(loaded, patience=every)
    record = {name: getattr(best.values, name) for name in BEST}
    record["ltl_without_safety"] = advice.ltl_without_safety(loaded, best.values.ltl)
    rows = [[name, words, figure(name, record[name], digits=7)] for name, words in formulas(loaded).items()]
    remarks = [
        "" if every is None or as_json else advice.cost_of_patience(loaded, best),
        advice.cost_of_safety(record),
        advice.long_wait(best.values.wait, every, learned=False),
    ]
    conclude(record if as_json else columns([["", "", "best possible"], *rows], left=2), remarks)
    write_files(controller or [], best.controller, loaded, "the controller")


@contextmanager
def _uncollected() -> Iterator[None]:
    """Imports take most of a small solve. What they make lives on, so the collector need never search it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
