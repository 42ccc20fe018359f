"""Sorting runs into groups that share one compiled program, and finding how many of them fit in memory at once."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax.learn.hyper import Hyper
from lexjax.learn.pad import pad_problems
from lexjax.learn.run import start
from lexjax.problem import Problem
from lexjax.study.memory import check_fits
from lexjax.study.plan import Plan
from lexjax.study.settings import applied

_COMPILATION = 10**8  # The steps that take about as long as compiling one more program.
_SMALL_TABLE = 2**14  # entries; padding up to this takes no memory worth saving
_RUNS_A_CORE = 128  # More gain no speed on a CPU, and only put off the first results.
_STATE_A_DEVICE = 2**34  # bytes; the learner numbers the entries of a batch with an int32
_ROW = 1000  # bytes a run in the result tables, with a few curve points


@dataclass(frozen=True, eq=False)
class Group:
    """Runs whose problems are padded to one shape, and whose loop lengths are equal."""

    plan: Plan
    problems: dict[int, Problem]  # padded, by their index in the plan
    hypers: dict[int, Hyper]  # by the index of their setting

    @property
    def runs(self) -> NDArray[np.int64]:
        """Their numbers in the plan."""
        grid = np.ix_(sorted(self.problems), sorted(self.hypers), range(len(self.plan.seeds)))
        return np.ravel_multi_index(grid, self.plan.shape).ravel().astype(np.int64)

    @property
    def points(self) -> tuple[int, ...]:
        """The steps at which the runs are evaluated."""
        return self.plan.points[next(iter(self.problems))]

    @property
    def problem(self) -> Problem:
        """Any one of the problems."""
        return next(iter(self.problems.values()))

    @property
    def hyper(self) -> Hyper:
        """Any one of the settings."""
        return next(iter(self.hypers.values()))

    @cached_property
    def varies(self) -> tuple[bool, ...]:
        """For each leaf of a problem, whether runs differ in it. The other leaves are shared, not copied."""
        discounts = {self.plan.discount(problem, setting) for problem in self.problems for setting in self.hypers}
        marks = jax.tree.map(
            lambda first, *rest: not all(np.array_equal(first, other) for other in rest), *self.problems.values()
        )
        return tuple(jax.tree.leaves(replace(marks, discount=len(discounts) > 1)))

    @cached_property
    def layout(self) -> Any:
        """The shapes of one run's state."""
        steps = self.points[-1]
        return jax.eval_shape(lambda p, h: start(jax.random.key(0), p, h, steps), self.problem, self.hyper)

    @property
    def state_bytes(self) -> int:
        """The size of one run's state."""
        return _bytes(self.layout)

    def inputs(self, runs: NDArray[np.int64]) -> tuple[NDArray[np.uint32], list[Any], Hyper]:
        """The seeds, the leaves of the problems, and the settings of some runs, with a first axis where they differ."""
        problems, settings, seeds = (indices.tolist() for indices in self.plan.locate(runs))
        rows = [
            jax.tree.leaves(replace(self.problems[problem], discount=np.float64(self.plan.discount(problem, setting))))
            for problem, setting in zip(problems, settings, strict=True)
        ]
        columns = zip(self.varies, zip(*rows, strict=True), strict=True)
        leaves = [np.stack(column) if varies else column[0] for varies, column in columns]
        hypers = jax.tree.map(lambda *values: np.array(values, np.float64), *(self.hypers[s] for s in settings))
        return np.array([self.plan.seeds[seed] for seed in seeds], np.uint32), leaves, hypers

    def capacity(self, devices: list[Any], memory: int, reserved: int) -> int:
        """How many runs to train at once, given the bytes that are `reserved` for results."""
        sizes = [
            (varies, _bytes(leaf)) for varies, leaf in zip(self.varies, jax.tree.leaves(self.problem), strict=True)
        ]
        shared, own = (sum(size for varies, size in sizes if varies == wanted) for wanted in (False, True))
        # The state, its copy on the way to a checkpoint, and as much again for making and evaluating controllers.
        each = 3 * self.state_bytes + 2 * own
        name = self.plan.names[next(iter(self.problems))]
        check_fits(
            f"A run of {name!r}, with the study's results,", reserved + shared + each, memory, "shrink the problem"
        )
        room = memory - reserved
        if room < len(devices) * (shared + each):
            return room // (shared + each)
        a_device = min((room // len(devices) - shared) // each, max(1, _STATE_A_DEVICE // self.state_bytes))
        return len(devices) * (min(a_device, _RUNS_A_CORE) if devices[0].platform == "cpu" else a_device)


def make_groups(plan: Plan, hyper: Hyper) -> list[Group]:
    """Every run of the plan, in one group each."""
    by_loop: dict[Any, dict[int, Hyper]] = defaultdict(dict)
    for index, setting in enumerate(plan.settings):
        changed = applied(hyper, setting)
        by_loop[jax.tree.structure(changed)][index] = changed
    by_points = defaultdict(list)
    for index, points in enumerate(plan.points):
        by_points[points].append(index)

    @cache
    def padded(alike: tuple[int, ...]) -> dict[int, Problem]:
        return dict(zip(alike, pad_problems([plan.problems[index] for index in alike]), strict=True))

    groups = []
    for points, indices in by_points.items():
        shapes = {index: _shape(plan.problems[index]) for index in indices}
        for hypers in by_loop.values():
            steps, counterfactual = (
                points[-1] * len(plan.seeds) * len(hypers),
                next(iter(hypers.values())).counterfactual,
            )
            groups += [Group(plan, padded(tuple(alike)), hypers) for alike in _alike(shapes, steps, counterfactual)]
    return groups


def result_bytes(problems: tuple[Problem, ...], runs_each: int, saved: bool) -> int:
    """The memory that finished runs keep. Once saved, their controllers keep none."""
    controllers = sum(s * m * (c + 9) for s, m, c in map(_shape, problems))  # `kept`, two int32 tables and `known`
    return runs_each * (len(problems) * _ROW + (0 if saved else controllers))


def _shape(problem: Problem) -> tuple[int, int, int]:
    """The numbers of states, memory states and choices."""
    (states, actions), (memories, jumps) = problem.env.available.shape, problem.automata.jumps.shape
    return states, memories, actions + jumps


def _alike(shapes: dict[int, tuple[int, int, int]], steps: float, counterfactual: bool) -> list[list[int]]:
    """Put problems together while padding wastes less time than compiling would, and not much memory.

    Each problem is trained for `steps` in all, and a step costs in proportion to its choices. A `counterfactual` step
    costs that much for each memory state.
    """
    costly = [1, 2] if counterfactual else [2]

    def waste(members: list[int]) -> float:
        own = np.array([shapes[member] for member in members], float)
        padded = own.max(axis=0)
        if padded.prod() > max(_SMALL_TABLE, 4 * own.prod(axis=1).min()):
            return math.inf
        return steps * float(np.sum(padded[costly].prod() / own[:, costly].prod(axis=1) - 1))

    batches: list[list[int]] = []
    for index in sorted(shapes, key=lambda index: ([shapes[index][axis] for axis in costly], math.prod(shapes[index]))):
        if batches and waste([*batches[-1], index]) - waste(batches[-1]) <= _COMPILATION:
            batches[-1].append(index)
        else:
            batches.append([index])
    return batches


def _bytes(tree: Any) -> int:
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))
