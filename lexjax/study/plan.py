"""What a study is to run. A plan is plain data, so that a stored one outlives the learner that ran it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax.problem import Problem, with_discount


@dataclass(frozen=True, eq=False)
class Plan:
    """Every problem under every setting with every seed. Runs are numbered in that order, the seed changing fastest."""

    names: tuple[str, ...]
    problems: tuple[Problem, ...]
    base: dict[str, Any]  # all of the learner's settings, by name
    varied: tuple[str, ...]  # the names that the user varied
    settings: tuple[dict[str, Any], ...]  # what each setting changes in `base`, and maybe the discount
    seeds: tuple[int, ...]
    points: tuple[
        tuple[int, ...], ...
    ]  # for each problem, the steps at which its runs are evaluated; the last ends them
    patience: float | None

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of problems, settings and seeds."""
        return len(self.problems), len(self.settings), len(self.seeds)

    @property
    def num_runs(self) -> int:
        """The number of runs."""
        return int(np.prod(self.shape))

    def locate(self, runs: Any) -> tuple[NDArray[np.intp], ...]:
        """The indices of the problem, the setting and the seed of each run."""
        return np.unravel_index(runs, self.shape)

    def discount(self, problem: int, setting: int) -> float:
        """The discount of a problem under a setting."""
        return float(self.settings[setting].get("discount", self._discounts[problem]))

    def problem(self, problem: int, discount: float) -> Problem:
        """A problem under a discount."""
        own = discount == self._discounts[problem]
        return self.problems[problem] if own else with_discount(self.problems[problem], discount)

    @cached_property
    def _discounts(self) -> tuple[float, ...]:
        return tuple(problem.exact_discount for problem in self.problems)
