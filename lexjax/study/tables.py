"""A study's tidy tables, and their CSV files. Axes as in `parts`."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexjax.exact.values import Values
from lexjax.exact.verdict import shortfall
from lexjax.export.text import csv_text
from lexjax.store.atomic import write_text
from lexjax.study.layout import CURVES_TABLE, RUNS_TABLE
from lexjax.study.parts import VALUES
from lexjax.study.plan import Plan


def runs_table(
    plan: Plan, runs: NDArray[np.int64], values: NDArray[np.float64], best: NDArray[np.float64], accurate: NDArray
) -> pd.DataFrame:
    """A row a run: what was varied, what came of it, the best possible, and last the settings that all runs share."""
    problems, settings, _ = plan.locate(runs)
    columns = _describe(plan, runs) | {"steps": np.array([points[-1] for points in plan.points])[problems]}
    columns |= _judge(values[:, -1], best) | {f"best_{name}": best[:, index] for index, name in enumerate(VALUES)}
    columns["best_accurate"] = accurate
    columns["estimated"] = np.array([problem.mdp.counts is not None for problem in plan.problems])[problems]
    columns["patience"] = np.full(len(runs), plan.patience or np.inf)
    rest = {name: _setting(plan, name, problems, settings) for name in ("discount", *plan.base) if name not in columns}
    return pd.DataFrame(columns | rest, index=pd.Index(runs, name="run"))


def curves_table(
    plan: Plan, runs: NDArray[np.int64], values: NDArray[np.float64], best: NDArray[np.float64]
) -> pd.DataFrame:
    """A row for each run and point in training."""
    count, steps = values.shape[1], np.array(plan.points)[plan.locate(runs)[0]].ravel()
    runs, best = np.repeat(runs, count), np.repeat(best, count, axis=0)
    columns = {"run": runs} | _describe(plan, runs) | {"steps": steps}
    return pd.DataFrame(columns | _judge(values.reshape(-1, len(VALUES)), best))


def write_tables(folder: Path, runs: pd.DataFrame, curves: pd.DataFrame) -> None:
    """Write both as CSV, every number in full."""
    for name, table in ((RUNS_TABLE, runs.reset_index()), (CURVES_TABLE, curves)):
        safe = table.assign(problem=table["problem"].map({name: csv_text(name) for name in table["problem"].unique()}))
        write_text(folder / name, safe.to_csv(index=False, lineterminator="\r\n"))


def _describe(plan: Plan, runs: NDArray[np.int64]) -> dict[str, NDArray]:
    problems, settings, seeds = plan.locate(runs)
    varied = {name: _setting(plan, name, problems, settings) for name in plan.varied}
    names = np.array(plan.names, object)[problems]
    return {"problem": names, "setting": settings, **varied, "seed": np.array(plan.seeds)[seeds]}


def _setting(plan: Plan, name: str, problems: NDArray[np.intp], settings: NDArray[np.intp]) -> NDArray:
    if name == "discount":
        return np.array([plan.discount(problem, setting) for problem, setting in zip(problems, settings, strict=True)])
    return np.array([setting.get(name, plan.base.get(name, np.nan)) for setting in plan.settings])[settings]


def _judge(values: NDArray[np.float64], best: NDArray[np.float64]) -> dict[str, NDArray]:
    short = shortfall(Values(*values.T), Values(*best.T)).level
    return {name: values[:, index] for index, name in enumerate(VALUES)} | {"solved": short == "", "short": short}
