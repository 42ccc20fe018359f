"""The results of a study."""

import os
import warnings
from dataclasses import replace
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lexjax._util.errors import InputError
from lexjax.controller import Controller
from lexjax.problem import Problem
from lexjax.study.folder import Folder
from lexjax.study.judges import BESTS, LIMITS, judge_of
from lexjax.study.parts import Part, widened
from lexjax.study.plan import Plan
from lexjax.study.summary import ranked, summarise
from lexjax.study.tables import curves_table, runs_table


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
        self._values, self._best, self._accurate, self._patience = (
            np.concatenate([getattr(part, name) for part in parts])[first]
            for name in ("values", "best", "accurate", "patience")
        )
        self._part_of = np.repeat(np.arange(len(parts)), [len(part.runs) for part in parts])[first]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """All else is worked out again, since a pickle may be of a release that kept less."""
        parts = [replace(part, best=widened(part.best, len(BESTS + LIMITS))) for part in state["_parts"]]
        Study.__init__(self, state["_plan"], parts, state["versions"])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a run, indexed by its number: its problem, settings and seed, its figures, and the verdict."""
        return runs_table(self._plan, self._runs, self._values, self._best, self._accurate, self._patience)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each run and curve point: the figures of the controller that it had after `steps` steps."""
        return curves_table(self._plan, self._runs, self._values, self._best)

    def summary(self, by_problem: bool = False, confidence: float = 0.95) -> pd.DataFrame:
        """A row a setting, best first: the shares solved and prompt, and the mean figures, with confidence intervals.

        The order is lexicographic: safety, the task, the share prompt, reward. Exact probabilities within 0.001 of
        the best are a tie, and so are sampled figures whose interval, from the episodes alone, meets the best's.
        Several problems are pooled, unless `by_problem` asks for a ranking of each.
        """
        if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
            raise InputError(f"`confidence` is {confidence!r}. Give a number between 0 and 1, such as 0.95.")
        keys = ["problem", "setting"] if by_problem else ["setting"]
        tables = [table for _, table in self.table.groupby("problem", sort=False)] if by_problem else [self.table]
        parts = [summarise(t, keys, [*self.varied], confidence, self._judge.standing(t, keys)) for t in tables]
        return pd.concat(parts, ignore_index=True)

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

    def _row(self, run: int | None) -> int:
        if run is None:
            run = self.best_run
        if isinstance(run, bool) or not isinstance(run, Integral) or not 0 <= int(run) < self._plan.num_runs:
            raise InputError(f"There is no run {run!r}. Give a number from 0 to {self._plan.num_runs - 1:,}.")
        if run not in self._runs:
            raise InputError(f"Run {run} is not finished. Repeat the command that began the study.")
        return int(np.searchsorted(self._runs, run))


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a folder that `sweep` saved. It needs no problem file, and runs no code from the folder.

    An unfinished study gives the runs that it has, with a warning.
    """
    folder = Folder(Path(path).expanduser())
    parts, advice = folder.read_parts(), "Repeat the command that began it, or wait for it to end."
    if not parts:
        raise InputError(f"No run of the study in {path} is finished yet. {advice}")
    study = Study(folder.plan, parts, folder.versions)
    if (count := len(study._runs)) < folder.plan.num_runs:
        warnings.warn(
            f"The study in {path} is unfinished: it has {count:,} of {folder.plan.num_runs:,} runs. {advice}",
            stacklevel=2,
        )
    return study
