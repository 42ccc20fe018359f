"""How runs are judged: exactly, from a table, or by sampled episodes. Axes as in `parts`."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexjax.assessment.assess import assess
from lexjax.assessment.intervals import Figure
from lexjax.assessment.result import Assessment
from lexjax.controller import DEFAULT_MIX, Controller
from lexjax.controller.patience import Patience
from lexjax.exact.evaluate import evaluate
from lexjax.exact.solve import solve
from lexjax.exact.values import Values
from lexjax.exact.verdict import RANKS, least_reward, longest_wait, prompt, shortfall
from lexjax.problem import Problem
from lexjax.study.plan import Plan, Sampling
from lexjax.study.summary import RUN_CONFIDENCE, Standing

VALUES = ("safety", "ltl", "reward", "wait", "period")
BESTS = (*VALUES, "controller_reward", "patience")
# What a verdict asks of a run. They are stored, so that it stands: runs from before format 3 have neither.
LIMITS = ("least_reward", "longest_wait")
SAMPLED = ("safety", "ltl", "failed", "late_share", "late_rate", "reward", "wait", "unknown")
TIE = 0.001  # Mean probabilities this near the best count as equal. Otherwise rounding alone would settle the order.
_ENDS = ("", "_low", "_high")
_ROUNDING = 1e-9

Floats = NDArray[np.float64]
Jobs = Iterable[tuple[Problem, Controller]]  # each with a batch of controllers


class Best(NamedTuple):
    """The best possible on a problem."""

    values: Floats  # as in BESTS, then LIMITS; NaN if it is not known
    accurate: bool


class Judge(Protocol):
    """All that a study knows of how its runs are judged."""

    figures: ClassVar[tuple[str, ...]]  # the names along V

    def best(self, problem: Problem, mix: float, patience: Patience) -> Best:
        """What the runs on a problem are held against."""

    def measure(self, jobs: Jobs) -> Iterator[Floats]:
        """[R, V] the figures of the controllers in their order, some at a time. Each gets what it would get alone."""

    def columns(self, values: Floats, best: Floats) -> dict[str, Any]:
        """A table's columns for [R, V] figures: those of VALUES, `solved`, `short`, `prompt`, and any more."""

    def standing(self, table: pd.DataFrame, keys: list[str]) -> Standing:
        """How well each group of a table's runs did, in the order of its `keys`. With no keys, each run by itself."""


def judge_of(plan: Plan) -> Judge:
    """The one for this study."""
    return Exact() if plan.sampling is None else Sampled(plan.sampling)


class Exact:
    """By `evaluate`, against `solve`."""

    figures: ClassVar[tuple[str, ...]] = VALUES

    def best(self, problem: Problem, mix: float, patience: Patience) -> Best:
        solution = solve(problem, mix=mix, patience=patience)
        best, earned = solution.values, solution.controller_reward
        if mix > DEFAULT_MIX and earned < least_reward(best.reward):  # More mixing than is usual excuses nothing.
            earned = solve(problem, patience=patience).controller_reward
        more = [solution.controller_reward, solution.controller.patience]
        limits = [least_reward(best.reward, earned), longest_wait(best)]
        return Best(np.append(_as_array(best), more + limits), best.accurate)

    def measure(self, jobs: Jobs) -> Iterator[Floats]:
        return (_as_array(evaluate(problem, controllers)) for problem, controllers in jobs)

    def columns(self, values: Floats, best: Floats) -> dict[str, Any]:
        found, bound, (least, longest) = Values(*values.T[:4]), Values(*best.T[:4]), best.T[len(BESTS) :]
        short = shortfall(found, bound, np.where(np.isnan(least), least_reward(bound.reward), least)).rank
        soon = pd.arrays.BooleanArray(prompt(found.wait, longest), mask=np.isnan(longest))
        return dict(zip(VALUES, values.T, strict=True)) | {"solved": short == "", "short": short, "prompt": soon}

    def standing(self, table: pd.DataFrame, keys: list[str]) -> Standing:
        safety, ltl, reward = (table[name] - table[f"best_{name}"] for name in RANKS)
        soon = table["prompt"].fillna(True).astype(float)
        means = _means([safety, ltl, soon, reward / _scale(table["best_reward"].abs())], table, keys)
        tie = TIE if keys else _ROUNDING
        return Standing(means, means - [tie, tie, _ROUNDING, -math.inf], means)  # Reward always settles the order.


@dataclass(frozen=True)
class Sampled:
    """By `assess`. Every run meets the same random numbers, and nothing is known of the best."""

    sampling: Sampling
    figures: ClassVar[tuple[str, ...]] = (*(name + end for name in SAMPLED for end in _ENDS), "hopeless")

    def best(self, problem: Problem, mix: float, patience: Patience) -> Best:
        return Best(np.full(len(BESTS + LIMITS), np.nan), False)

    def measure(self, jobs: Jobs) -> Iterator[Floats]:
        """This may take longer than training did, so every device takes part: a CPU with one controller at a time."""
        devices = jax.local_devices()
        if devices[0].platform == "cpu":
            jobs = ((problem, batch[row : row + 1]) for problem, batch in jobs for row in range(len(batch)))
        left = iter(jobs)
        with ThreadPoolExecutor(len(devices)) as pool:
            while turn := list(islice(left, len(devices))):
                yield np.concatenate(list(pool.map(self._assess, devices, *zip(*turn, strict=True))))

    def _assess(self, device: Any, problem: Problem, controllers: Controller) -> Floats:
        with jax.default_device(device):
            result = assess(problem, controllers, episodes=self.sampling.episodes, horizon=self.sampling.horizon)
        figures, none = [getattr(result, name) for name in SAMPLED], np.full((3, len(controllers)), np.nan)
        return np.vstack([*(none if each is None else each for each in figures), result.hopeless]).T

    def columns(self, values: Floats, best: Floats) -> dict[str, Any]:
        unknown = pd.array([None] * len(values), "boolean")
        empty = {"period": np.full(len(values), np.nan), "solved": unknown, "short": "", "prompt": unknown}
        return dict(zip(self.figures, values.T, strict=True)) | empty

    def standing(self, table: pd.DataFrame, keys: list[str]) -> Standing:
        scale, parts = _scale(table["reward"].abs().groupby(table["problem"]).transform("max")), []
        for end in _ENDS:  # The spread across seeds makes no tie, or a setting that is safe by luck could come first.
            task = table[f"ltl{end}"].fillna(table[f"late_share{end}"])
            parts.append(_means([table[f"safety{end}"], task, table[f"reward{end}"] / scale], table, keys))
        return Standing(*parts)


def assessment(row: pd.Series) -> Assessment:
    """What `assess` gave for a row of a sampled study's table."""
    figures: dict[str, Any] = {name: Figure(*(row[name + end] for end in _ENDS)) for name in SAMPLED}
    figures |= {name: None for name in ("ltl", "late_share", "late_rate") if math.isnan(row[name])}
    return Assessment(
        **figures,
        truncated=Figure(0.0, 0.0, 0.0),  # A simulator has no time limit.
        episodes=int(row["episodes"]),
        steps=int(row["horizon"]),
        confidence=RUN_CONFIDENCE,
        hopeless=row["hopeless"] == 1,  # Runs from before format 3 have NaN.
        **{name: row[name] for name in ("discount", "estimated", "mismatched", "patience")},
    )


def _as_array(values: Values) -> Floats:
    return np.stack([np.asarray(getattr(values, name), np.float64) for name in VALUES], axis=-1)


def _means(figures: list[pd.Series], table: pd.DataFrame, keys: list[str]) -> Floats:
    runs = pd.concat(figures, axis=1)
    return (runs.groupby([table[key] for key in keys]).mean() if keys else runs).to_numpy()


def _scale(reward: pd.Series) -> pd.Series:
    """What to divide reward by, so that problems weigh alike."""
    return reward.where(reward > 1e-6, 1.0)
