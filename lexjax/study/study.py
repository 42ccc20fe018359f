"""The results of a study."""

import os
import warnings
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lexjax._compat.synchronous import NAME as OLD_NAME
from lexjax._util.errors import InputError
from lexjax.controller import Controller
from lexjax.problem import Problem
from lexjax.study.folder import Folder
from lexjax.study.judges import judge_of
from lexjax.study.paper import Paper, as_latex, as_markdown, figures_kind, paper
from lexjax.study.parts import Part
from lexjax.study.plan import Plan
from lexjax.study.summary import ranked, summarise
from lexjax.study.tables import Results, curves_table, joined, runs_table

_ADVICE = (
    "Repeat the command that began the study, or wait for it to end. To see the runs under way, give --unfinished, or "
    "unfinished=True to load_study."
)


class Study:
    """What `sweep` and `load_study` give: figures and a controller for each finished run.

    Attributes:
        varied: the names of the settings that were varied.
        versions: the versions of the libraries that began it.
    """

    def __init__(self, plan: Plan, parts: list[Part], versions: dict[str, str]) -> None:
        self.varied, self.versions = plan.varied, versions
        self._plan, self._parts, self._judge = plan, parts, judge_of(plan)
        # Hosts that were cut off from each other may both have finished a run. They agree, so the first will do.
        self._runs, first = np.unique(np.concatenate([part.runs for part in parts]), return_index=True)
        self._part_of = np.repeat(np.arange(len(parts)), [len(part.runs) for part in parts])[first]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """All else is worked out again, since a pickle may be of a release that kept less."""
        Study.__init__(self, state["_plan"], state["_parts"], state["versions"])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a run, indexed by its number: its problem, settings and seed, its figures, and the verdict."""
        return pd.concat(map(runs_table, self._results())).sort_index()

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each run and curve point: the figures of the controller that it had after `steps` steps."""
        return pd.concat(map(curves_table, self._results())).sort_values("run", kind="stable", ignore_index=True)

    def summary(self, by_problem: bool = False, confidence: float = 0.95) -> pd.DataFrame:
        """A row a setting, best first: the shares solved and prompt, and the mean figures, with confidence intervals.

        The order is lexicographic: each formula, the share prompt, each reward. Exact probabilities within 0.001 of
        the best are a tie, and so are rewards within 1% if another follows, and sampled figures whose interval, from
        the episodes alone, meets the best's.
        Several problems are pooled, unless `by_problem` asks for a ranking of each.
        """
        if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
            raise InputError(f"`confidence` is {confidence!r}. Give a number between 0 and 1, such as 0.95.")
        keys, table = ["problem"] * by_problem + self._rivals, self._as_asked
        tables = [own for _, own in table.groupby("problem", sort=False)] if by_problem else [table]
        parts = [summarise(t, keys, [*self.varied], confidence, self._judge.standing(t, keys)) for t in tables]
        return pd.concat(parts, ignore_index=True)

    def to_markdown(self, by_problem: bool = False, confidence: float = 0.95) -> str:
        """`summary` as a table for a paper, with as many digits as its intervals bear."""
        return as_markdown(self._for_a_paper(by_problem, confidence))

    def to_latex(self, by_problem: bool = False, confidence: float = 0.95) -> str:
        """The same as a `tabular`, for LaTeX with the package booktabs."""
        return as_latex(self._for_a_paper(by_problem, confidence))

    @cached_property
    def best_run(self) -> int:
        """The number of the best run, by the same order."""
        return int(self._runs[ranked(self._judge.standing(self.table, []))[0][0]])

    def controller(self, run: int | None = None) -> Controller:
        """The controller of a row of `table`; by default, of the best."""
        row = self._row(run)
        part = self._parts[self._part_of[row]]
        return part.controllers[int(np.flatnonzero(part.runs == self._runs[row])[0])]

    def problem(self, run: int | None = None) -> Problem:
        """The problem of a row of `table`, under that row's discount and parameters; by default, of the best.

        A folder holds no code, so a simulator that was read from one refuses to step.
        """
        problem, setting, _ = map(int, self._plan.locate(self._runs[self._row(run)]))
        return self._plan.problem(self._plan.variant(problem, setting))

    def __repr__(self) -> str:
        problems, settings, seeds = self._plan.shape
        sizes = f"problems={problems}, settings={settings}, seeds={seeds}"
        verdict = "sampled" if self._plan.sampling else f"solved={self.table['solved'].sum()}"
        return f"Study({sizes}, runs={len(self._runs)}, {verdict})"

    @property
    def _rivals(self) -> list[str]:
        """The columns that tell the rows of a summary apart. Two learners share a setting only if one is gone."""
        return ["setting", "learner"] if self._plan.former else ["setting"]

    @property
    def _shown(self) -> tuple[str, ...]:
        """The columns that say what a row of a summary is."""
        return (*self._rivals[1:], *self.varied)

    @cached_property
    def _as_asked(self) -> pd.DataFrame:
        """The table, but a varied patience is the one that was asked for, such as "auto"."""
        if "patience" not in self.varied:
            return self.table
        return self.table.assign(patience=self.curves.groupby("run")["patience"].first())

    def _for_a_paper(self, by_problem: bool = False, confidence: float = 0.95) -> Paper:
        names = ["problem"] * by_problem + list(self._shown or ["learner"])
        summary = self.summary(by_problem, confidence)
        summary = summary if self._shown else summary.assign(learner=self.table["learner"].iloc[0])
        return paper(summary, names, figures_kind(self.table), confidence, self._plan.ranks)

    def _results(self) -> list[Results]:
        """Those of the plan, and those of the former plan if there is one."""
        plan, parts = self._plan, [self._parts[index] for index in np.unique(self._part_of)]
        if not plan.former:
            return [joined(plan, parts, plan.learner)]
        new, old = ([part for part in parts if (part.learners is None) == wanted] for wanted in (False, True))
        return [joined(own, each, OLD_NAME) for own, each in ((plan, new), (plan.former, old)) if each]

    def _row(self, run: int | None) -> int:
        if run is None:
            run = self.best_run
        if isinstance(run, bool) or not isinstance(run, Integral) or not 0 <= int(run) < self._plan.num_runs:
            raise InputError(f"There is no run {run!r}. Give a number from 0 to {self._plan.num_runs - 1:,}.")
        if run not in self._runs:
            raise InputError(f"Run {run} is not finished. {_ADVICE}")
        return int(np.searchsorted(self._runs, run))


def load_study(path: str | os.PathLike[str], *, unfinished: bool = False, problems: Any = None) -> Study:
    """Read a folder that `sweep` saved. It needs no problem file, and runs no code from the folder.

    An unfinished study gives the runs that it has finished, with a warning.

    Args:
        path: the folder.
        unfinished: give instead the runs in its checkpoints, with their curves and controllers so far. Those that an
            earlier learner left are among them for good.
        problems: for unfinished runs on a simulator, whose code a folder never holds, the problems that `sweep` got.
    """
    folder = Folder(Path(path).expanduser())
    parts = folder.read_parts()
    if unfinished:
        from lexjax.study.unfinished import under_way

        return Study(*under_way(folder, parts, problems), folder.versions)
    if problems is not None:
        raise InputError("`problems` is for unfinished runs. Leave it out, or give unfinished=True.")
    if not parts:
        raise InputError(f"No run of the study in {path} is finished yet. {_ADVICE}")
    study = Study(folder.plan, parts, folder.versions)
    if (count := len(study._runs)) < folder.plan.num_runs:
        warnings.warn(
            f"The study in {path} is unfinished: it has {count:,} of {folder.plan.num_runs:,} runs. {_ADVICE}",
            stacklevel=2,
        )
    return study
