"""How runs are judged: exactly, from a table, or by sampled episodes. Axes as in `parts`."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple, Protocol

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
from lexjax.exact.values import Values, ranked_values
from lexjax.exact.verdict import longest_wait, prompt, shortfall, worst_solved
from lexjax.objectives import FORMULAS
from lexjax.problem import Problem
from lexjax.study.plan import Plan, Sampling
from lexjax.study.ranks import Ranks, by_column, kind_of
from lexjax.study.summary import RUN_CONFIDENCE, Standing

VALUES = ("safety", "ltl", "reward", "wait", "period")
BESTS = (*VALUES, "controller_reward", "patience")
# What a verdict asks of a run. They are stored, so that it stands: runs from before format 3 have neither.
LIMITS = ("least_reward", "longest_wait")
SAMPLED = ("safety", "ltl", "failed", "late_share", "late_rate", "reward", "wait", "unknown")
TIE = 0.001  # Mean probabilities this near the best count as equal. Otherwise rounding alone would settle the order.
_REWARD_TIE = 0.01  # Likewise, this share of a reward that has another below it.
_ENDS = ("", "_low", "_high")
_ROUNDING = 1e-9

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Jobs = Iterable[tuple[Problem, Controller]]  # each with a batch of controllers


class Best(NamedTuple):
    """The best possible on a problem."""

    values: Floats  # as in `best_columns`; NaN if it is not known
    accurate: bool


class Judge(Protocol):
    """All that a study knows of how its runs are judged."""

    @property
    def figures(self) -> tuple[str, ...]:
        """The names along V."""

    def best(self, problem: Problem, mix: float, patience: Patience) -> Best:
        """What the runs on a problem are held against."""

    def measure(self, jobs: Jobs) -> Iterator[Floats]:
        """[R, V] the figures of the controllers in their order, some at a time. Each gets what it would get alone."""

    def columns(self, values: Floats, best: Floats, problems: Ints) -> dict[str, Any]:
        """A table's columns for [R, V] figures on `problems` [R]: those, `solved`, `short`, `prompt` and any more."""

    def standing(self, table: pd.DataFrame, keys: list[str]) -> Standing:
        """How well each group of a table's runs did, in the order of its `keys`. With no keys, each run by itself."""


def judge_of(plan: Plan) -> Judge:
    """The one for this study."""
    return Exact(plan.ranks) if plan.sampling is None else Sampled(plan.sampling, plan.ranks)


def best_columns(ranks: Ranks) -> tuple[str, ...]:
    """The names along B."""
    limits = [f"least_{column}" for column in ranks.later if kind_of(column) == "reward"]
    return (*(f"best_{name}" for name in BESTS), *LIMITS, *(f"best_{column}" for column in ranks.later), *limits)


@dataclass(frozen=True)
class Exact:
    """By `evaluate`, against `solve`."""

    ranks: Ranks = field(default_factory=Ranks)

    @property
    def figures(self) -> tuple[str, ...]:
        return (*VALUES, *self.ranks.later)

    def best(self, problem: Problem, mix: float, patience: Patience) -> Best:
        solution = solve(problem, mix=mix, patience=patience)
        best = solution.values
        limits = worst_solved(best, solution.controller_ranked)
        if mix > DEFAULT_MIX and limits != worst_solved(best):  # More mixing than is usual excuses nothing.
            limits = worst_solved(best, solve(problem, patience=patience).controller_ranked)
        own = _by_name(best) | {
            "controller_reward": solution.controller_reward,
            "patience": solution.controller.patience,
        }
        found = {f"best_{name}": value for name, value in own.items()} | {"longest_wait": longest_wait(best)}
        found |= {f"least_{column}": limit for column, limit in zip(by_column(best.ranks), limits, strict=True)}
        return Best(np.array([found.get(name, np.nan) for name in best_columns(self.ranks)], float), best.accurate)

    def measure(self, jobs: Jobs) -> Iterator[Floats]:
        for problem, controllers in jobs:
            found = _by_name(evaluate(problem, controllers))
            yield np.column_stack([found.get(name, np.full(len(controllers), np.nan)) for name in self.figures])

    def columns(self, values: Floats, best: Floats, problems: Ints) -> dict[str, Any]:
        found = dict(zip(self.figures, values.T, strict=True))
        bests = dict(zip(best_columns(self.ranks), best.T, strict=True))
        short, alike = np.full(len(values), "", object), dict[Any, list[int]]()
        for index, own in enumerate(self.ranks.problems.values()):
            alike.setdefault(tuple((column, each.name) for column, each in own.items()), []).append(index)
        for indices in alike.values():
            rows, own = np.isin(problems, indices), [*self.ranks.problems.values()][indices[0]]
            reached = ranked_values([*own.values()], [found[column][rows] for column in own], np.nan)
            bound = ranked_values([*own.values()], [bests[f"best_{column}"][rows] for column in own], np.nan)
            stored = (bests.get(f"least_{column}", np.full(len(rows), np.nan))[rows] for column in own)
            least = tuple(np.where(np.isnan(a), b, a) for a, b in zip(stored, worst_solved(bound), strict=True))
            short[rows] = shortfall(reached, bound, least).rank
        longest = bests["longest_wait"]
        soon = pd.arrays.BooleanArray(prompt(found["wait"], longest), mask=np.isnan(longest))
        return found | {"solved": short == "", "short": short.astype(str), "prompt": soon}

    def standing(self, table: pd.DataFrame, keys: list[str]) -> Standing:
        gaps = pd.DataFrame({column: table[column] - table[f"best_{column}"] for column in self.ranks.names})
        for column in [column for column in gaps if kind_of(column) == "reward"]:
            gaps[column] /= _scale(table[f"best_{column}"].abs())
        chances, rewards = (self.ranks.by_place(table, gaps, *kinds) for kinds in (FORMULAS, ["reward"]))
        means = _means([*chances, table["prompt"].fillna(True).astype(float), *rewards], table, keys)
        ties = [TIE if keys else _ROUNDING] * len(chances) + [_ROUNDING] + [_REWARD_TIE] * len(rewards)
        ties[-1] = -math.inf if rewards else _ROUNDING  # The last reward always settles the order.
        return Standing(means, means - ties, means)


@dataclass(frozen=True)
class Sampled:
    """By `assess`. Every run meets the same random numbers, and nothing is known of the best."""

    sampling: Sampling
    ranks: Ranks = field(default_factory=Ranks)

    @property
    def figures(self) -> tuple[str, ...]:
        later = (column + end for column in self.ranks.later for end in _ENDS)
        return (*(name + end for name in SAMPLED for end in _ENDS), "hopeless", *later)

    def best(self, problem: Problem, mix: float, patience: Patience) -> Best:
        return Best(np.full(len(best_columns(self.ranks)), np.nan), False)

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
        ranked = dict(zip(by_column(problem.objectives), result.ranked, strict=True)) if self.ranks.later else {}
        later = [ranked.get(column, none) for column in self.ranks.later]
        return np.vstack([*(none if each is None else each for each in figures), result.hopeless, *later]).T

    def columns(self, values: Floats, best: Floats, problems: Ints) -> dict[str, Any]:
        unknown = pd.array([None] * len(values), "boolean")
        empty = {"period": np.full(len(values), np.nan), "solved": unknown, "short": "", "prompt": unknown}
        return dict(zip(self.figures, values.T, strict=True)) | empty

    def standing(self, table: pd.DataFrame, keys: list[str]) -> Standing:
        parts = []
        for end in _ENDS:  # The spread across seeds makes no tie, or a setting that is safe by luck could come first.
            figures = pd.DataFrame({column: table[column + end] for column in self.ranks.names})
            figures["ltl"] = table[f"ltl{end}"].fillna(table[f"late_share{end}"])
            for column in [column for column in figures if kind_of(column) == "reward"]:
                figures[column] /= _scale(table[column].abs().groupby(table["problem"]).transform("max"))
            ranked = [own for kinds in (FORMULAS, ["reward"]) for own in self.ranks.by_place(table, figures, *kinds)]
            parts.append(_means(ranked, table, keys))
        return Standing(*parts)


def assessment(row: pd.Series, ranks: Ranks) -> Assessment:
    """What `assess` gave for a row of a sampled study's table."""
    own = ranks.problems[row["problem"]]
    figures: dict[str, Any] = {name: Figure(*(row[name + end] for end in _ENDS)) for name in SAMPLED}
    figures |= {name: None for name in ("ltl", "late_share", "late_rate") if math.isnan(row[name])}
    return Assessment(
        **figures,
        truncated=Figure(0.0, 0.0, 0.0),  # A simulator has no time limit.
        episodes=int(row["episodes"]),
        steps=int(row["horizon"]),
        confidence=RUN_CONFIDENCE,
        others=tuple(Figure(*(row[column + end] for end in _ENDS)) for column in own if column in ranks.later),
        ranks=tuple(replace(objective, text="") for objective in own.values()),
        hopeless=row["hopeless"] == 1,  # Runs from before format 3 have NaN.
        **{name: row[name] for name in ("discount", "estimated", "mismatched", "patience")},
    )


def _by_name(values: Values) -> dict[str, Any]:
    ranked = dict(zip(by_column(values.ranks), values.ranked, strict=True))
    return {name: getattr(values, name) for name in VALUES} | ranked


def _means(figures: list[pd.Series], table: pd.DataFrame, keys: list[str]) -> Floats:
    runs = pd.concat(figures, axis=1)
    return (runs.groupby([table[key] for key in keys]).mean() if keys else runs).to_numpy()


def _scale(reward: pd.Series) -> pd.Series:
    """What to divide reward by, so that problems weigh alike."""
    return reward.where(reward > 1e-6, 1.0)
