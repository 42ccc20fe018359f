"""`lexjax solve`."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lexjax.cli import options
from lexjax.cli.controllers import check_fallback, check_files, write_files
from lexjax.cli.rules import describe_rules, members_table
from lexjax.cli.terminal import BEST, best_heading, columns, conclude, figure, formulas, risk_row


def solve(
    problem: options.OneProblem,
    patience: options.Patience = None,
    controller: options.ControllerFiles = None,
    as_json: options.Json = False,
    fallback: options.Fallback = None,
    episodes: options.Episodes = None,
    horizon: options.Horizon = None,
) -> None:
    """Compute the best values, and a controller, from the environment's table."""
    with _uncollected():
        from lexjax.cli import advice
        from lexjax.cli.parse import parse_action, parse_patience, parse_trial
        from lexjax.cli.sources import one_problem
        from lexjax.exact.solve import solve

    check_files(controller or [])
    every = parse_patience("auto" if patience is None else patience)
    trial = parse_trial(episodes, horizon)
    check_fallback(problem, parse_action(fallback))
    loaded = one_problem(problem)
    trial.check([loaded])
    check_files(controller or [])
    best = solve(loaded, patience=every, fallback=parse_action(fallback))
    steps = float(best.controller.patience)
    record = {name: getattr(best.values, name) for name in (*BEST, "period", "estimated", "mismatched")}
    record["ltl_without_safety"] = advice.ltl_without_safety(loaded, best.values.ltl)
    record |= {"controller_reward": best.controller_reward, "patience": steps}
    remarks = [
        advice.certain_failure(loaded, record, lambda: best.controller),
        advice.cost_of_safety(record),
        advice.impossible_task(record),
        advice.long_wait(best.values.wait, None if every is None else steps, learned=False),
        advice.estimated(loaded),
        loaded.vocabulary.value.names.mismatch,
    ]
    rules = describe_rules(loaded, lambda: best.controller)
    blocks = (_table(record, formulas(loaded)), members_table(rules, "the solver's controller"))
    results = record | rules if as_json else "\n\n".join(filter(None, blocks))
    if record["estimated"]:
        from lexjax.cli.real import with_real_figures

        results, remarks = with_real_figures(results, remarks, loaded, best.controller, trial)
    conclude(results, remarks)
    write_files(controller or [], best.controller, loaded, "the controller")


def _table(record: dict[str, Any], words: dict[str, str]) -> str:
    """The best values, and beside them what the controller earns and how long it takes."""
    rows = [[name, words[name], figure(name, record[name], digits=7), ""] for name in ("safety", "ltl", "reward")]
    rows[-1][-1] = figure("reward", record["controller_reward"], digits=7)
    rows[1:1] = [[*row, ""] for row in risk_row([record["safety"]])]
    rows.append(["wait", words["wait"], "", figure("wait", record["wait"])])
    if record["period"] > 1:
        rows.append(["period", "steps between acceptances", "", figure("wait", record["period"])])
    patience = figure("wait", record["patience"]) if math.isfinite(record["patience"]) else "never"
    rows.append(["patience", "steps until it heads for the task", "", patience])
    return columns([["", "", best_heading(record["estimated"]), "controller"], *rows], left=2)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Imports take most of a small solve. What they make lives on, so the collector need never search it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
