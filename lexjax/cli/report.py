"""Reporting a study, as `train`, `sweep` and `evaluate` do."""

from pathlib import Path
from typing import Any

import pandas as pd

from lexjax.cli import advice
from lexjax.cli.controllers import write_files
from lexjax.cli.terminal import BEST, columns, conclude, counted, figure, formulas, number
from lexjax.exact.verdict import LEVELS
from lexjax.learn.loop import default_steps
from lexjax.study.parts import VALUES
from lexjax.study.study import Study, best_row

_RANKS_SHOWN = 20

Bests = dict[tuple[str, float], dict[str, Any]]  # what `solve` prints, by problem and discount


def report(
    study: Study, as_json: bool, controllers: list[Path], run: int | None = None, seconds: float | None = None
) -> None:
    """Print the results and what to make of them, and write the controller of one run: by default, of the best."""
    table, ranking = study.table, study.summary()
    if run is None:
        run = int(table.index[best_row(table)])
    problem, bests = study.problem(run), _bests(study)
    if as_json:
        conclude(_record(study, ranking, bests), _remarks(study, ranking, bests))
    else:
        blocks = [_heading(table, seconds)]
        if len(bests) > 1:
            blocks.append(_by_problem(table))
        else:
            blocks.append(_levels(table, formulas(problem), learned=len(ranking) == 1))
        if len(ranking) > 1:
            blocks.append(_ranking(ranking, study.varied))
        blocks.append(f"Solved: {table['solved'].sum():,} of {counted(len(table), 'run')}.")
        conclude("\n\n".join(blocks), _remarks(study, ranking, bests))
    if controllers:
        whose = f"the controller of run {run} ({table.at[run, 'problem']}, seed {table.at[run, 'seed']})"
        write_files(controllers, study.controller(run), problem, whose)


def _bests(study: Study) -> Bests:
    bests: Bests = {}
    free: dict[str, float] = {}
    for run, row in study.table.drop_duplicates(["problem", "discount"]).iterrows():
        best = {name: row[f"best_{name}"] for name in BEST}
        if row["problem"] not in free:
            free[row["problem"]] = advice.ltl_without_safety(study.problem(run), best["ltl"])
        bests[row["problem"], row["discount"]] = best | {"ltl_without_safety": free[row["problem"]]}
    return bests


def _record(study: Study, ranking: pd.DataFrame, bests: Bests) -> dict[str, Any]:
    table = study.table
    shown = ["run", "problem", "setting", *study.varied, "seed", "steps", *VALUES, "solved", "short"]
    runs = table.reset_index()[shown].to_dict("records")
    record: dict[str, Any] = {"steps": runs[0]["steps"] if table["steps"].nunique() == 1 else None}
    if len(bests) == 1 and "discount" not in study.varied:
        (record["best"],) = bests.values()
    else:
        for run, discount in zip(runs, table["discount"], strict=True):
            run["best"] = bests[run["problem"], discount]
    return record | {"solved": int(table["solved"].sum()), "summary": ranking.to_dict("records"), "runs": runs}


def _remarks(study: Study, ranking: pd.DataFrame, bests: Bests) -> list[str]:
    """About each problem, under the first setting of the ranking."""
    table, remarks = study.table, []
    first = table[table["setting"] == ranking["setting"].iloc[0]]
    for name, runs in first.groupby("problem", sort=False):
        best, waits = bests[name, runs["discount"].iloc[0]], runs["wait"].dropna()
        problem = study.problem(runs.index[0])
        short, patience = advice.falling_short(runs, default_steps(problem)), runs["patience"].iloc[0]
        own = [
            *(f"Under the setting ranked first, {text}" if len(ranking) > 1 else text for text in short),
            advice.cost_of_safety(best),
            advice.long_wait(waits.quantile(interpolation="higher"), patience, learned=True) if len(waits) else "",
            advice.estimated(problem),
            "" if best["accurate"] else "The solver could not confirm the accuracy of the best possible values.",
        ]
        remarks += [f"{name}: {text}" if table["problem"].nunique() > 1 else text for text in own if text]
    return remarks


def _heading(table: pd.DataFrame, seconds: float | None) -> str:
    names, least, most = table["problem"].unique(), table["steps"].min(), table["steps"].max()
    steps = counted(most, "step") if least == most else f"{least:,} to {most:,} steps"
    took = "" if seconds is None else f", in {seconds:,.1f} s"
    subject = names[0] if len(names) == 1 else counted(len(names), "problem")
    return f"{subject}: {counted(len(table), 'run')} of {steps}{took}"


def _levels(table: pd.DataFrame, words: dict[str, str], learned: bool) -> str:
    """Each level's best possible value, and beside it what the runs reached."""
    shares = {"learned": 0.5} if len(table) == 1 else {"median": 0.5, "lowest": 0.0, "highest": 1.0}
    shares = shares if learned else {}
    rows = [["", "", "best possible", *shares]]
    for name in VALUES:
        values = [table[name].quantile(share, interpolation="lower") for share in shares.values()]
        rows.append([name, words[name], *(figure(name, value) for value in (table[f"best_{name}"].iloc[0], *values))])
    return columns(rows, left=2)


def _by_problem(table: pd.DataFrame) -> str:
    rows = [["problem", "discount", *(f"best {level}" for level in LEVELS), "solved"]]
    for (name, discount), runs in table.groupby(["problem", "discount"], sort=False):
        best = (figure(level, runs[f"best_{level}"].iloc[0]) for level in LEVELS)
        rows.append([name, f"{discount:g}", *best, f"{runs['solved'].sum():,} of {len(runs):,}"])
    return columns(rows[: _RANKS_SHOWN + 1]) + _more(len(rows) - 1)


def _ranking(ranking: pd.DataFrame, varied: tuple[str, ...]) -> str:
    rows = [["rank", *varied, "solved", *LEVELS]]
    for row in ranking.head(_RANKS_SHOWN).to_dict("records"):
        solved = f"{row['solved']:.0%} ({row['solved_low']:.0%} to {row['solved_high']:.0%})"
        means = []
        for level in LEVELS:
            half = max(row[f"{level}_high"] - row[level], row[level] - row[f"{level}_low"])
            means.append(figure(level, row[level]) + (f" ± {number(half, 2)}" if half > 1e-9 else ""))
        rows.append([str(row["rank"]), *(f"{row[name]:g}" for name in varied), solved, *means])
    return f"Settings, best first, with means and 95% intervals:\n{columns(rows, left=0)}{_more(len(ranking))}"


def _more(count: int) -> str:
    return f"\n... and {count - _RANKS_SHOWN:,} more, which --json lists." if count > _RANKS_SHOWN else ""
