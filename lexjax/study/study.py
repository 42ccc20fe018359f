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

    The columns of `table`:

    - `problem`, `setting`, `seed`, `steps`: Which run this is; `setting` numbers the settings from 0.
    - `safety`, `ltl`, `reward`, `wait`, `period`: The exact values of its controller. Further ranks are `ltl_2` and so
      on.
    - `solved`, `short`, `prompt`: Its verdicts: whether it is solved; if not, the first rank at which it falls short;
      and whether it is prompt.
    - `least_reward`, `longest_wait`: What those ask of `reward` and `wait`. Runs stored before format 3 have neither,
      and no `prompt`; their `solved` stays as it was.
    - `best_safety`, `best_ltl`, `best_reward`, `best_wait`, `best_period`, `best_controller_reward`, `best_patience`,
      `best_accurate`: What `solve` gives under the study's fixed `mix` and patience, whatever is varied.
    - `estimated`, `mismatched`, `sampled`: Whether the figures are from a table made of samples, from one that
      disagrees with its environment, or from sampled episodes.
    - `violations`: How often training broke the safety rule. Only learners that walk count them: episodes count each
      step into a violation, even one that they undo.
    - `patience`: That of its controller; `inf` is never. The summary and the curves show a varied one as it was asked
      for.
    - `learner`, `discount`, and each setting: The settings are those of the learner that ran. Those that were varied
      stand before `seed`, the others last.

    In the summary, probabilities within 0.001 of the leader's are a tie. Reward counts as a share of the best, so that
    problems weigh alike when they are pooled. The shares have Wilson's interval, and the means have Student's, across
    seeds. The wait's is taken over log(1 + wait).

    On a simulator:

    - Figures: `safety`, `ltl`, `failed`, `late_share`, `late_rate`, `reward`, `wait` and `unknown`, each with the
      `_low` and `_high` ends of a 95% interval. They cover `horizon` steps, and nothing after.
    - Empty columns: The verdicts, `period` and all of `best_...`, which need a table. For those, sweep over an
      estimate.
    - Ranking: By safety, then `ltl` (or `late_share`, if the task recurs), then reward. A setting ties with the leader
      if the mean intervals of their runs meet, and those that tie at all three levels share a rank.
    - Intervals of a setting: They join the spread across seeds with the error of the episodes. All runs meet the same
      random numbers, so only more `episodes` shrink that error.
    - The best run: It was chosen on those episodes, which flatters it. `assess` it with another `seed` for a fair
      figure.
    - The folder: It holds the formulas, sizes and parameters, and no code. It opens and plots without your module, but
      the simulator of `study.problem()` then refuses to step.
    - Going on: It needs the problem again. A simulator that behaves otherwise on 32 fixed random runs is refused; a
      change that those do not reach goes unseen.

    Those random runs also catch an index out of range before training. A study that has both tables and simulators is
    judged by sampling throughout.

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

    A study that an earlier lexjax began goes on with the patience and automata that it had, and episodes go on from
    their checkpoints. The synchronous learner of format 2 is gone: its finished runs stay, as the learner
    `old_synchronous`, and the others begin again under today's, with a warning, and with today's default budget if they
    had the old default. The old checkpoints are kept for good, and `unfinished` opens them.

    `unfinished` is refused for a learner of your own or a schedule.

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
