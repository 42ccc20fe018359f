"""A study's tidy tables, and their CSV files. Axes as in `parts`."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexjax._util.atomic import write_text
from lexjax._util.display import csv_text
from lexjax.study.judges import best_columns, judge_of
from lexjax.study.layout import CURVES_TABLE, RUNS_TABLE
from lexjax.study.parts import Part, widened
from lexjax.study.plan import Plan
from lexjax.study.variants import of_the_problem

_NAMED = "problem", "learner", "short"


class Results(NamedTuple):
    """The parts of one plan, joined. The fields are as in `Part`, each with a first axis R."""

    plan: Plan
    runs: NDArray[np.int64]
    values: NDArray[np.float64]
    best: NDArray[np.float64]
    accurate: NDArray[np.bool_]
    patience: NDArray[np.float64]
    learners: NDArray[Any]
    violations: NDArray[np.float64]
    steps: NDArray[np.int64]


def joined(plan: Plan, parts: list[Part], name: str) -> Results:
    """Runs that record no learner get this `name`."""

    def arrays(part: Part) -> tuple[Any, ...]:
        problems, settings, _ = plan.locate(part.runs)
        count, shape = len(part.runs), part.values.shape[:2]
        steps = [plan.course(s).points[problems[0]] for s in settings] if part.steps is None else [part.steps] * count
        violations = np.full(shape, np.nan) if part.violations is None else part.violations
        own = part.runs, part.values, widened(part.best, len(best_columns(plan.ranks))), part.accurate, part.patience
        return *own, np.array(part.learners or [name] * count, object), violations, np.array(steps)

    columns = [np.concatenate(column) for column in zip(*map(arrays, parts), strict=True)]
    first = np.unique(columns[0], return_index=True)[1]
    return Results(plan, *(column[first] for column in columns))


def runs_table(results: Results) -> pd.DataFrame:
    """A row a run: what was varied, what came of it, the best possible, and last the settings that all runs share."""
    plan, runs, values, best, accurate, patience, learners, violations, steps = results
    problems, settings, _ = plan.locate(runs)
    tables = [problem.source.value.mdp for problem in plan.problems]
    columns = _describe(plan, runs) | {"steps": steps[:, -1]}
    columns |= judge_of(plan).columns(values[:, -1], best, problems) | {"violations": violations[:, -1]}
    columns |= dict(zip(best_columns(plan.ranks), best.T, strict=True))
    columns["best_accurate"] = pd.array([None] * len(runs), "boolean") if plan.sampling else accurate
    columns["estimated"] = np.array([mdp is not None and mdp.counts is not None for mdp in tables])[problems]
    columns["mismatched"] = np.array([bool(mdp and mdp.mismatch) for mdp in tables])[problems]
    columns |= {"sampled": bool(plan.sampling)} | (plan.sampling._asdict() if plan.sampling else {})
    asked = np.array([plan.patience_of(setting) or np.inf for setting in range(len(plan.settings))], object)[settings]
    columns |= {"patience": np.where(asked == "auto", patience, asked).astype(float), "learner": learners}
    bases = [course.base for course in plan.courses] or [plan.base]
    names = dict.fromkeys(name for settings in (*plan.own, *bases, *plan.settings) for name in settings)
    rest = {name: _setting(plan, name, problems, settings) for name in names if name not in columns}
    return pd.DataFrame(columns | rest, index=pd.Index(runs, name="run"))


def curves_table(results: Results) -> pd.DataFrame:
    """A row for each run and point in training."""
    rows, points = np.nonzero(results.steps >= 0)
    plan, runs = results.plan, results.runs[rows]
    columns = {"run": runs} | _describe(plan, runs)
    columns |= {"budget": columns["steps"]} if "steps" in columns else {}
    columns |= {"steps": results.steps[rows, points]}
    columns |= judge_of(plan).columns(results.values[rows, points], results.best[rows], plan.locate(runs)[0])
    return pd.DataFrame(columns | {"violations": results.violations[rows, points], "learner": results.learners[rows]})


def write_tables(folder: Path, runs: pd.DataFrame, curves: pd.DataFrame) -> None:
    """Write both as CSV, every number in full."""
    for name, table in ((RUNS_TABLE, runs.reset_index()), (CURVES_TABLE, curves)):
        write_text(folder / name, as_csv(table))


def as_csv(table: pd.DataFrame) -> str:
    """The names that users give, to problems, learners, objectives and settings, stay text."""
    texts = {name: table[name].map({t: csv_text(t) for t in table[name].unique()}) for name in _NAMED if name in table}
    return table.assign(**texts).rename(columns=csv_text).to_csv(index=False, lineterminator="\r\n")


def _describe(plan: Plan, runs: NDArray[np.int64]) -> dict[str, Any]:
    problems, settings, seeds = plan.locate(runs)
    varied = {name: _setting(plan, name, problems, settings) for name in plan.varied}
    names = np.array(plan.names, object)[problems]
    return {"problem": names, "setting": settings, **varied, "seed": np.array(plan.seeds)[seeds]}


def _setting(plan: Plan, name: str, problems: NDArray[np.intp], settings: NDArray[np.intp]) -> NDArray:
    if of_the_problem(name):
        pairs = zip(problems, settings, strict=True)
        return np.array([plan.settings[s].get(name, plan.own[p].get(name, np.nan)) for p, s in pairs])
    if name == "steps":
        return np.array([plan.course(s).points[p][-1] for p, s in zip(problems, settings, strict=True)])

    def value(index: int, setting: dict[str, Any]) -> Any:
        if name in ("learner", "patience"):
            return plan.course(index).learner if name == "learner" else plan.patience_of(index) or "never"
        scheduled = isinstance(setting.get(name.partition(".")[0]), str)  # A schedule has no parts.
        found = setting.get(name, None if scheduled else plan.course(index).base.get(name))
        return np.nan if found is None else found

    values = [value(index, setting) for index, setting in enumerate(plan.settings)]
    return np.array(values, object if any(isinstance(value, str) for value in values) else None)[settings]
