"""From a batch's controllers to figures: the best possible on each problem, and each run's own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax.controller import DEFAULT_MIX, Controller
from lexjax.controller.patience import Patience, automatic_patience
from lexjax.study.judges import BESTS, Best, judge_of
from lexjax.study.pad import unpad_controller
from lexjax.study.parts import Part
from lexjax.study.plan import Plan, Variant

Runs = NDArray[np.int64]
Owned = list[tuple[slice, Controller]]  # each problem's rows among some runs, and its controllers


class Judging:
    """Whatever varies, all runs on a problem are held against one solution, under the fixed `mix` and `patience`."""

    def __init__(self, plan: Plan, patience: Patience, before_solving: Callable[[], None] = lambda: None) -> None:
        self._plan, self._patience, self._before_solving = plan, patience, before_solving
        self._best: dict[Variant, Best] = {}

    def best(self, runs: Runs) -> tuple[NDArray[Any], ...]:
        """The parts of each run's `Best`."""
        plan = self._plan
        found: dict[int, Best] = {}
        for variant, rows in plan.variants(runs).items():
            if variant not in self._best:
                self._before_solving()
                mix = plan.base.get("mix", DEFAULT_MIX)
                self._best[variant] = judge_of(plan).best(plan.problem(variant), mix, self._patience)
            found |= dict.fromkeys(rows, self._best[variant])
        return tuple(map(np.array, zip(*(found[row] for row in range(len(runs))), strict=True)))

    def owned(self, runs: Runs, controllers: Controller, padded: bool) -> Owned:
        """The controllers of some runs of one group, as their own problems would have given them."""
        controllers, found = self._patient(runs, controllers), []
        indices, firsts, counts = np.unique(self._plan.locate(runs)[0], return_index=True, return_counts=True)
        for index, first, count in zip(indices, firsts, counts, strict=True):
            problem, rows = self._plan.problems[index], slice(first, first + count)
            own = unpad_controller(controllers[rows], problem) if padded else controllers[rows]
            words = jax.tree.map(
                lambda leaf, count=count: np.broadcast_to(leaf, (count, *leaf.shape)), problem.vocabulary
            )
            found.append((rows, replace(own, vocabulary=words)))
        return found

    def measure(self, runs: Runs, owned: Owned, pause: Callable[[], None] = lambda: None) -> NDArray[np.float64]:
        """[R, V] each run's figures, under its own discount and parameters. It calls `pause` while some are left."""
        plan, found = self._plan, []
        jobs = [
            (variant, own, np.array(places), rows.start)
            for rows, own in owned
            for variant, places in plan.variants(runs[rows]).items()
        ]
        for figures in judge_of(plan).measure((plan.problem(v), own[places]) for v, own, places, _ in jobs):
            found += list(figures)
            if len(found) < len(runs):
                pause()
        return np.array(found)[np.argsort(np.concatenate([first + places for *_, places, first in jobs]))]

    def parts(self, runs: Runs, owned: Owned, values: NDArray, violations: NDArray) -> list[Part]:
        """The runs with their curves and last controllers, a problem at a time."""
        best, accurate = self.best(runs)
        names = tuple(self._plan.course(setting).learner for setting in self._plan.locate(runs)[1])
        return [
            Part(runs[at], values[at], best[at], accurate[at], own.patience, own, names[at], violations[at])
            for at, own in owned
        ]

    def _patient(self, runs: Runs, controllers: Controller) -> Controller:
        """Under "auto", those that head for the task at all wait at least as long as the solver found they must."""
        plan = self._plan
        if plan.patience_of(int(plan.locate(runs[0])[1])) != "auto":
            return controllers
        steps = np.nan_to_num(self.best(runs)[0][:, BESTS.index("patience")], nan=1, posinf=1)
        for (index, changes), rows in plan.variants(runs).items():
            discount = (plan.own[index] | dict(changes))["discount"]
            steps[rows] = np.maximum(steps[rows], automatic_patience(discount))
        return replace(controllers, patience=np.where(np.isinf(controllers.patience), np.inf, steps).astype(np.float32))
