"""What a study is to run. A plan is plain data, so that a stored one outlives the learner that ran it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexjax.controller.patience import Patience
from lexjax.problem import Problem
from lexjax.study.ranks import Ranks, by_column
from lexjax.study.variants import changed, of_the_problem, problem_settings

Variant = tuple[int, tuple[tuple[str, Any], ...]]  # a problem's index, and what a setting changes in it


class Sampling(NamedTuple):
    """How each controller is assessed."""

    episodes: int
    horizon: int  # steps an episode


class Course(NamedTuple):
    """A learner and its budgets. The fields are as in `Plan`."""

    learner: str
    base: dict[str, Any]
    points: tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """Every problem under every setting with every seed. Runs are numbered in that order, the seed changing fastest."""

    names: tuple[str, ...]
    problems: tuple[Problem, ...]
    probes: tuple[dict[str, Any] | None, ...]  # what was seen of each simulator
    learner: str  # of the settings that name none
    base: dict[str, Any]  # all of its settings, by name; a schedule is text that describes it, and a retired one None
    varied: tuple[str, ...]  # the names that the user varied
    settings: tuple[dict[str, Any], ...]  # what each setting changes in `base`, and in the problems
    seeds: tuple[int, ...]
    points: tuple[tuple[int, ...], ...]  # for each problem, the steps at which to judge its runs; the last ends them
    patience: Patience
    sampling: Sampling | None  # None if the runs are judged exactly
    courses: tuple[Course, ...] = ()  # if the learner or the steps vary, that of each setting
    outdated: bool = False  # its learner is the synchronous one of format 2, which is gone
    former: "Plan | None" = None  # the outdated plan that this one goes on from

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of problems, settings and seeds."""
        return len(self.problems), len(self.settings), len(self.seeds)

    @property
    def num_runs(self) -> int:
        """The number of runs."""
        return int(np.prod(self.shape))

    @cached_property
    def own(self) -> tuple[dict[str, Any], ...]:
        """Each problem's own discount and parameters."""
        return tuple(map(problem_settings, self.problems))

    @cached_property
    def ranks(self) -> Ranks:
        """Each problem's objectives."""
        return Ranks({name: by_column(own.objectives) for name, own in zip(self.names, self.problems, strict=True)})

    def locate(self, runs: Any) -> tuple[NDArray[np.intp], ...]:
        """The indices of the problem, the setting and the seed of each run."""
        return np.unravel_index(runs, self.shape)

    def course(self, setting: int) -> Course:
        """What trains under a setting, and for how long."""
        return self.courses[setting] if self.courses else Course(self.learner, self.base, self.points)

    def patience_of(self, setting: int) -> Patience:
        """The patience under a setting."""
        patience = self.settings[setting].get("patience", self.patience)
        return None if patience == "never" else patience

    def variant(self, problem: int, setting: int) -> Variant:
        """Equal for the settings under which a problem is the same."""
        changes = self.settings[setting].items()
        return int(problem), tuple(sorted(change for change in changes if of_the_problem(change[0])))

    def variants(self, runs: NDArray[np.int64]) -> dict[Variant, list[int]]:
        """Which of these runs, by their places among them, are on each variant."""
        places = defaultdict(list)
        for place, (problem, setting, _) in enumerate(zip(*self.locate(runs), strict=True)):
            places[self.variant(problem, setting)].append(place)
        return places

    def problem(self, variant: Variant) -> Problem:
        """A problem under a setting."""
        return changed(self.problems[variant[0]], dict(variant[1]))
