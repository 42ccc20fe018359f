"""`lexjax solve`."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from lexjax.cli import options
from lexjax.cli.controllers import check_fallback, check_files, write_files
from lexjax.cli.rules import describe_rules, members_table
from lexjax.cli.terminal import BEST, WAITS, best_heading, columns, conclude, figure, formulas, risk_row

if TYPE_CHECKING:
    from lexjax.problem import Problem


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
    record |= {"ranked": best.values.ranked, "controller_ranked": best.controller_ranked}
    record["coin"] = best.controller.coin
    limits = (
        [budget]
        if (budget := advice.budget(loaded, best))
        else [
            advice.certain_failure(loaded, record, lambda: best.controller),
            advice.cost_of_safety(record),
            advice.given_up(loaded, record),
        ]
    )
    remarks = [
        *limits,
        advice.impossible_task(record),
        advice.idling(loaded, record),
        advice.long_wait(best.values.wait, None if every is None else steps, learned=False),
        advice.estimated(loaded),
        loaded.vocabulary.value.names.mismatch,
    ]
    rules = describe_rules(loaded, lambda: best.controller)
    blocks = (_table(record, loaded), members_table(rules, "the solver's controller"))
    results = record | rules if as_json else "\n\n".join(filter(None, blocks))
    if record["estimated"]:
        from lexjax.cli.real import with_real_figures

        results, remarks = with_real_figures(results, remarks, loaded, best.controller, trial)
    conclude(results, remarks)
    write_files(controller or [], best.controller, loaded, "the controller")


def _table(record: dict[str, Any], problem: "Problem") -> str:
    """The best values, and beside them what the controller earns and how long it takes."""
    rows, words = [], formulas(problem)
    for each, best, own in zip(problem.objectives, record["ranked"], record["controller_ranked"], strict=True):
        earned = figure(each.kind, own, digits=7) if each.kind == "reward" else ""
        rows.append([each.name, words[each.name], figure(each.kind, best, digits=7), earned])
        rows += [[*row, ""] for row in risk_row([best], each.name) if each.kind == "safety"]
    rows.append(["wait", WAITS["wait"], "", figure("wait", record["wait"])])
    if record["period"] > 1:
        rows.append(["period", WAITS["period"], "", figure("wait", record["period"])])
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
