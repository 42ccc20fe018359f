"""A study's tidy tables, and their CSV files. Axes as in `parts`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexjax._util.atomic import write_text
from lexjax._util.display import csv_text
from lexjax.study.judges import BESTS, LIMITS, judge_of
from lexjax.study.layout import CURVES_TABLE, RUNS_TABLE
from lexjax.study.plan import Plan
from lexjax.study.variants import of_the_problem


def runs_table(
    plan: Plan, runs: NDArray[np.int64], values: NDArray, best: NDArray, accurate: NDArray, patience: NDArray
) -> pd.DataFrame:
    """A row a run: what was varied, what came of it, the best possible, and last the settings that all runs share."""
    problems, settings, _ = plan.locate(runs)
    tables = [problem.source.value.mdp for problem in plan.problems]
    columns = _describe(plan, runs) | {"steps": np.array([points[-1] for points in plan.points])[problems]}
    columns |= judge_of(plan).columns(values[:, -1], best)
    columns |= dict(zip([*(f"best_{name}" for name in BESTS), *LIMITS], best.T, strict=True))
    columns["best_accurate"] = pd.array([None] * len(runs), "boolean") if plan.sampling else accurate
    columns["estimated"] = np.array([mdp is not None and mdp.counts is not None for mdp in tables])[problems]
    columns["mismatched"] = np.array([bool(mdp and mdp.mismatch) for mdp in tables])[problems]
    columns |= {"sampled": bool(plan.sampling)} | (plan.sampling._asdict() if plan.sampling else {})
    columns["patience"] = patience.astype(float) if plan.patience == "auto" else plan.patience or np.inf
    columns["learner"] = plan.learner
    names = dict.fromkeys(name for settings in (*plan.own, plan.base, *plan.settings) for name in settings)
    rest = {name: _setting(plan, name, problems, settings) for name in names if name not in columns}
    return pd.DataFrame(columns | rest, index=pd.Index(runs, name="run"))


def curves_table(
    plan: Plan, runs: NDArray[np.int64], values: NDArray[np.float64], best: NDArray[np.float64]
) -> pd.DataFrame:
    """A row for each run and point in training."""
    count, steps = values.shape[1], np.array(plan.points)[plan.locate(runs)[0]].ravel()
    runs, best = np.repeat(runs, count), np.repeat(best, count, axis=0)
    columns = {"run": runs} | _describe(plan, runs) | {"steps": steps}
    return pd.DataFrame(columns | judge_of(plan).columns(values.reshape(len(runs), -1), best))


def write_tables(folder: Path, runs: pd.DataFrame, curves: pd.DataFrame) -> None:
    """Write both as CSV, every number in full."""
    for name, table in ((RUNS_TABLE, runs.reset_index()), (CURVES_TABLE, curves)):
        safe = table.assign(problem=table["problem"].map({name: csv_text(name) for name in table["problem"].unique()}))
        write_text(folder / name, safe.to_csv(index=False, lineterminator="\r\n"))


def _describe(plan: Plan, runs: NDArray[np.int64]) -> dict[str, Any]:
    problems, settings, seeds = plan.locate(runs)
    varied = {name: _setting(plan, name, problems, settings) for name in plan.varied}
    names = np.array(plan.names, object)[problems]
    return {"problem": names, "setting": settings, **varied, "seed": np.array(plan.seeds)[seeds]}


def _setting(plan: Plan, name: str, problems: NDArray[np.intp], settings: NDArray[np.intp]) -> NDArray:
    if of_the_problem(name):
        pairs = zip(problems, settings, strict=True)
        return np.array([plan.settings[s].get(name, plan.own[p].get(name, np.nan)) for p, s in pairs])
    head = name.partition(".")[0]
    values = [
        setting.get(name, np.nan if isinstance(setting.get(head), str) else plan.base.get(name, np.nan))
        for setting in plan.settings  # A schedule has no parts.
    ]
    return np.array(values, object if any(isinstance(value, str) for value in values) else None)[settings]
