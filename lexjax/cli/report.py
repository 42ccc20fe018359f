"""Reporting a study, as `train`, `sweep` and `evaluate` do."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lexjax._util.errors import InputError
from lexjax.cli import advice
from lexjax.cli.controllers import write_files
from lexjax.cli.parse import Trial
from lexjax.cli.real import with_real_figures
from lexjax.cli.rules import describe_rules, members_table
from lexjax.cli.terminal import WAITS, best_heading, columns, conclude, counted, figure, formulas, number, risk_row
from lexjax.controller import Controller
from lexjax.exact.verdict import RANKS
from lexjax.learn import learner
from lexjax.learn.learners import PRESETS, make_learner
from lexjax.problem import Problem
from lexjax.study.judges import BESTS, SAMPLED, assessment
from lexjax.study.ranks import Ranks, by_column, kind_of, with_late_share
from lexjax.study.settings import shown
from lexjax.study.study import Study

_ROWS_SHOWN = 20
_SHARES = {"median": 0.5, "lowest": 0.0, "highest": 1.0}
_HORIZON = "The steps of an episode are set by --horizon; --steps is the budget of training."
_UNCONFIRMED = "The solver could not confirm the accuracy of the best possible values."

Results = dict[str, Any] | list[str]  # JSON, or blocks of text
Bests = dict[tuple[str, float], dict[str, Any]]  # what `solve` prints, by problem and discount


def report(
    study: Study,
    as_json: bool,
    controllers: list[Path],
    trial: Trial,
    fallback: int | str | None,
    run: int | None = None,
    seconds: float | None = None,
) -> None:
    """Print the results and what to make of them, and write the controller of one run: by default, of the best."""
    table, ranking = study.table, study.summary()
    run = study.best_run if run is None else run
    problem = study.problem(run)
    trial.check(study.problem(first) for first in table.drop_duplicates("problem").index)

    def controller() -> Controller:
        return study.controller(run) if fallback is None else study.controller(run).with_fallback(fallback)

    results, remarks = (_sampled if table["sampled"].iloc[0] else _exact)(study, ranking, as_json)
    remarks.append(advice.rounded_up(problem, table.at[run, "learner"], table.at[run, "steps"]))
    rules = describe_rules(problem, lambda: study.controller(run))
    joined: dict[str, Any] | str
    if isinstance(results, dict):
        joined = results | (rules if table["problem"].nunique() == 1 else {})
    else:
        members = members_table(rules, f"the controller of run {run}")
        joined = "\n\n".join(filter(None, [_heading(table, seconds), *results, members]))
    if table.at[run, "estimated"]:
        try:
            joined, remarks = with_real_figures(joined, remarks, problem, controller(), trial, f"Run {run}")
        except InputError as error:  # A folder opens without its environment.
            remarks.append(f"Run {run} could not be assessed in the real environment. {error}")
    conclude(joined, remarks)
    if controllers:
        whose = f"the controller of run {run} ({table.at[run, 'problem']}, seed {table.at[run, 'seed']})"
        write_files(controllers, controller(), problem, whose)


def _exact(study: Study, ranking: pd.DataFrame, as_json: bool) -> tuple[Results, list[str]]:
    table, bests = study.table, _bests(study)
    remarks = _remarks(study, ranking, bests)
    if as_json:
        record = _record(study, ranking)
        record["solved"] = int(table["solved"].sum())
        record["prompt"] = int(table["prompt"].sum()) if table["prompt"].notna().any() else None
        if len(bests) == 1 and "discount" not in study.varied:
            (record["best"],) = bests.values()
        else:
            for run, discount in zip(record["runs"], table["discount"], strict=True):
                run["best"] = bests[run["problem"], discount]
        return record, remarks
    ranks, first = study._plan.ranks, study.problem(table.index[0])
    blocks = [_by_problem(table, ranks) if len(bests) > 1 else _figures(table, first, learned=len(ranking) == 1)]
    verdicts = ["solved"] if table["prompt"].all() else ["solved", "prompt"]
    blocks += [_ranking(study, ranking, (*verdicts, *ranks.names, *_costs(study)))] if len(ranking) > 1 else []
    counts = (f"{name.title()}: {table[name].sum():,} of {counted(table[name].count(), 'run')}." for name in verdicts)
    return [*blocks, " ".join(counts)], remarks


def _sampled(study: Study, ranking: pd.DataFrame, as_json: bool) -> tuple[Results, list[str]]:
    table, best = study.table, study.table.loc[study.best_run]
    ranks = study._plan.ranks
    result = assessment(best, ranks)
    if as_json:
        record = _record(study, ranking)
        return record | {name: int(best[name]) for name in ("episodes", "horizon")}, [*result.remarks, _HORIZON]
    blocks, figures = [], [name for name in with_late_share(ranks.names) if ranking[name].notna().any()]
    if len(ranking) > 1:
        blocks.append(_ranking(study, ranking, [*figures, *_costs(study)]))
    elif len(table) > 1:
        blocks.append(_spread(table, ranks))
    whose = [best["problem"]] * (table["problem"].nunique() > 1) + [f"{n}={shown(best[n])}" for n in study.varied]
    heading = f"The best is run {study.best_run} ({', '.join([*whose, f'seed {best.seed}'])}). " * (len(table) > 1)
    return [*blocks, f"{heading}{result}"], [_HORIZON]


def _costs(study: Study) -> list[str]:
    """The figures that a ranking shows after reward. Violations matter where learners are compared."""
    names = ["wait", "violations"] if "learner" in study.varied else ["wait"]
    return [name for name in names if study.table[name].gt(0).any()]


def _bests(study: Study) -> Bests:
    bests: Bests = {}
    free: dict[str, float] = {}
    for run, row in study.table.drop_duplicates(["problem", "discount"]).iterrows():
        best = {name: row[f"best_{name}"] for name in (*BESTS, "accurate")}
        best["ranked"] = [row[f"best_{column}"] for column in study._plan.ranks.problems[row["problem"]]]
        best |= {mark: row[mark] for mark in ("estimated", "mismatched")}
        if row["problem"] not in free:
            free[row["problem"]] = advice.ltl_without_safety(study.problem(run), best["ltl"])
        bests[row["problem"], row["discount"]] = best | {"ltl_without_safety": free[row["problem"]]}
    return bests


def _record(study: Study, ranking: pd.DataFrame) -> dict[str, Any]:
    """What JSON tells however the runs were judged. What needs the best possible is null."""
    table, figures = study.table, study._judge.figures
    names = ["run", "problem", "setting", *study.varied, "seed", "steps", *figures, "patience", "solved", "short"]
    runs = table.reset_index()[
        [*dict.fromkeys([*names, "prompt", "estimated", "mismatched", "learner", "violations"])]
    ].to_dict("records")
    for run in runs:
        recurs = {"ltl": run["late_share"]} if "late_share" in run and pd.isna(run["ltl"]) else {}
        run["ranked"] = [(run | recurs)[column] for column in study._plan.ranks.problems[run["problem"]]]
    record = {name: runs[0][name] if table[name].nunique() == 1 else None for name in ("steps", "learner")}
    record |= {mark: bool(table[mark].any()) for mark in ("sampled", "estimated", "mismatched")}
    empty = {"best": None} if record["sampled"] else {}
    return record | empty | {"solved": None, "prompt": None, "summary": ranking.to_dict("records"), "runs": runs}


def _remarks(study: Study, ranking: pd.DataFrame, bests: Bests) -> list[str]:
    """About each problem, under the first setting of the ranking."""
    table, remarks = study.table, []
    first = table[(table[study._rivals] == ranking[study._rivals].iloc[0]).all(axis=1)]
    for name, runs in first.groupby("problem", sort=False):
        best, wait = bests[name, runs["discount"].iloc[0]], runs["wait"].quantile(interpolation="higher")
        problem = study.problem(runs.index[0])
        who, patience = runs["learner"].iloc[0], runs["patience"].iloc[0]
        steps = learner.counted(make_learner(who), "default_steps", problem) if who in PRESETS else 0
        late = advice.not_prompt(runs, problem.objectives)
        faults = [
            *advice.falling_short(runs, steps, advice.could_be_learned(problem, runs), problem.objectives),
            late,
            advice.riskier(runs, problem.objectives),
        ]
        own = [
            *(f"Under the setting ranked first, {text}" if len(ranking) > 1 else text for text in faults if text),
            advice.certain_failure(problem, best, partial(study.controller, runs.index[0]), f"run {runs.index[0]}"),
            advice.cost_of_safety(best),
            advice.impossible_task(best),
            advice.given_up(problem, best),
            advice.idling(problem, best),
            "" if late else advice.long_wait(wait, patience, learned=not best["wait"] > wait / 2),
            advice.tiny_rewards(problem, runs),
            advice.estimated(problem),
            problem.vocabulary.value.names.mismatch,
            "" if best["accurate"] or best["mismatched"] else _UNCONFIRMED,
        ]
        remarks += [f"{name}: {text}" if table["problem"].nunique() > 1 else text for text in own if text]
    return remarks


def _heading(table: pd.DataFrame, seconds: float | None) -> str:
    names, least, most = table["problem"].unique(), table["steps"].min(), table["steps"].max()
    steps = counted(most, "step") if least == most else f"{least:,} to {most:,} steps"
    took = "" if seconds is None else f", in {seconds:,.1f} s"
    subject = names[0] if len(names) == 1 else counted(len(names), "problem")
    how = ", learned in episodes" if (table["learner"] == "episodes").all() else ""
    return f"{subject}: {counted(len(table), 'run')} of {steps}{how}{took}"


def _figures(table: pd.DataFrame, problem: Problem, learned: bool) -> str:
    """Each figure at its best, and beside it what the runs reached."""
    shares = {"learned": 0.5} if len(table) == 1 else _SHARES
    shares = shares if learned else {}
    rows = [["", "", best_heading(table["estimated"].iloc[0]), *shares]]
    words = formulas(problem)
    ranks = [(column, each.name, words[each.name], each.kind) for column, each in by_column(problem.objectives).items()]
    for column, name, meaning, kind in ranks + [(name, name, meaning, "wait") for name, meaning in WAITS.items()]:
        if column == "period" and not table[["period", "best_period"]].gt(1 + 1e-9).any(axis=None):
            continue
        values = [table[f"best_{column}"].iloc[0], *_quantiles(table[column], shares)]
        rows.append([name, meaning, *(figure(kind, value) for value in values)])
        rows += risk_row(values, name) if kind == "safety" else []
    return columns(rows, left=2)


def _quantiles(values: pd.Series, shares: dict[str, float]) -> list[float]:
    return [values.quantile(share, interpolation="lower") for share in shares.values()]


def _spread(table: pd.DataFrame, ranks: Ranks) -> str:
    """The sampled figures across the runs."""
    rows = [["sampled", *_SHARES]]
    for name in dict.fromkeys([*with_late_share(ranks.names), *(name for name in SAMPLED if name not in RANKS)]):
        if table[name].notna().any():
            cells = (figure(kind_of(name), value) for value in _quantiles(table[name], _SHARES))
            rows.append([ranks.names.get(name, name), *cells])
    return columns(rows)


def _by_problem(table: pd.DataFrame, ranks: Ranks) -> str:
    rows = [["problem", "discount", *(f"best {name}" for name in ranks.names.values()), "solved"]]
    for (name, discount), runs in table.groupby(["problem", "discount"], sort=False):
        own = ranks.problems[name]
        best = (figure(kind_of(c), runs[f"best_{c}"].iloc[0]) if c in own else "-" for c in ranks.names)
        rows.append([name, f"{discount:g}", *best, f"{runs['solved'].sum():,} of {len(runs):,}"])
    return columns(rows[: _ROWS_SHOWN + 1]) + _more(len(rows) - 1)


def _ranking(study: Study, ranking: pd.DataFrame, figures: Sequence[str]) -> str:
    varied, titles = study._shown, study._plan.ranks.names

    def cell(row: dict[str, Any], name: str) -> str:
        value, low, high = row[name], row[f"{name}_low"], row[f"{name}_high"]
        if name in ("solved", "prompt"):
            return f"{value:.0%} ({low:.0%} to {high:.0%})"
        if name in ("wait", "violations"):
            ends = [figure("wait", end) for end in (low, high)]
            return figure("wait", value) + (f" ({ends[0]} to {ends[1]})" if ends[0] != ends[1] else "")
        half = max(high - value, value - low)
        return figure(kind_of(name), value) + (f" ± {number(half, 2)}" if half > 1e-9 else "")

    rows = [["rank", *varied, *(titles.get(name, name) for name in figures)]]
    for row in ranking.head(_ROWS_SHOWN).to_dict("records"):
        rows.append([str(row["rank"]), *(shown(row[name]) for name in varied), *(cell(row, name) for name in figures)])
    return f"Settings, best first, with means and 95% intervals:\n{columns(rows, left=0)}{_more(len(ranking))}"


def _more(count: int) -> str:
    return f"\n... and {count - _ROWS_SHOWN:,} more, which --json lists." if count > _ROWS_SHOWN else ""
