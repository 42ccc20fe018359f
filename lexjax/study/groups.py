"""Sorting runs into groups that share one compiled program, and finding how many of them fit in memory at once."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax.controller.patience import Patience
from lexjax.learn.learner import Learner, counted
from lexjax.problem import Problem, listed_kinds, without_words
from lexjax.study.checkpoints import storable
from lexjax.study.memory import check_fits
from lexjax.study.pad import pad_problems
from lexjax.study.plan import Plan, Variant
from lexjax.study.variants import simulator_of, with_params

_COMPILATION = 10**8  # The steps that take about as long as compiling one more program.
_SMALL_TABLE = 2**14  # entries; padding up to this takes no memory worth saving
_RUNS_A_CORE = 128  # More gain no speed on a CPU, and only put off the first results.
_STATE_A_DEVICE = 2**34  # bytes; the learner numbers the entries of a batch with an int32
_ROW = 1000  # bytes a run in the result tables, with a few curve points


@dataclass(frozen=True, eq=False)
class Group:
    """Runs whose problems have one shape or are padded to one, and whose settings differ only in numbers."""

    plan: Plan
    problems: dict[int, Problem]  # their arrays alone, by their index in the plan
    learners: dict[int, Learner]  # by the index of their setting

    @property
    def runs(self) -> NDArray[np.int64]:
        """Their numbers in the plan."""
        grid = np.ix_(sorted(self.problems), sorted(self.learners), range(len(self.plan.seeds)))
        return np.ravel_multi_index(grid, self.plan.shape).ravel().astype(np.int64)

    @property
    def points(self) -> tuple[int, ...]:
        """The steps at which the runs are evaluated."""
        return self.plan.course(next(iter(self.learners))).points[next(iter(self.problems))]

    @property
    def patience(self) -> Patience:
        """That of their controllers."""
        return self.plan.patience_of(next(iter(self.learners)))

    @property
    def problem(self) -> Problem:
        """Any one of the problems."""
        return next(iter(self.problems.values()))

    @property
    def learner(self) -> Learner:
        """What trains them, under any one of the settings."""
        return next(iter(self.learners.values()))

    @property
    def steps_per_round(self) -> int:
        """The steps in a round of one run."""
        return counted(self.learner, "steps_per_round", self.problem)

    def rounds(self, steps: int) -> int:
        """The rounds that so many steps take."""
        return self.learner.rounds(self.problem, steps)

    @cached_property
    def varies(self) -> tuple[bool, ...]:
        """For each leaf of a problem, whether runs differ in it. The other leaves are shared, not copied."""
        variants = {self.plan.variant(problem, setting) for problem in self.problems for setting in self.learners}
        columns = zip(*map(self._leaves, variants), strict=True)
        return tuple(not all(leaf is first or np.array_equal(leaf, first) for leaf in rest) for first, *rest in columns)

    @cached_property
    def layout(self) -> Any:
        """The shapes of one run's state."""
        start, steps = self.learner.init, self.points[-1]
        return jax.eval_shape(lambda p, s: start(jax.random.key(0), p, s, steps), self.problem, self.learner.settings)

    @cached_property
    def state_bytes(self) -> int:
        """The size of one run's state."""
        return max(1, _bytes(jax.eval_shape(storable, self.layout)))

    def inputs(self, runs: NDArray[np.int64]) -> tuple[NDArray[np.uint32], list[Any], Any]:
        """The seeds, the leaves of the problems, and the settings of some runs, with a first axis where they differ."""
        problems, settings, seeds = (indices.tolist() for indices in self.plan.locate(runs))
        rows = [self._leaves(self.plan.variant(*pair)) for pair in zip(problems, settings, strict=True)]
        columns = zip(self.varies, zip(*rows, strict=True), strict=True)
        leaves = [np.stack(column) if varies else column[0] for varies, column in columns]
        numbers = jax.tree.map(lambda *values: np.array(values), *(self.learners[s].settings for s in settings))
        return np.array([self.plan.seeds[seed] for seed in seeds], np.uint32), leaves, numbers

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

    def _leaves(self, variant: Variant) -> list[Any]:
        index, changes = variant[0], self.plan.own[variant[0]] | dict(variant[1])
        problem = replace(self.problems[index], discount=np.float64(changes["discount"]))
        return jax.tree.leaves(with_params(problem, dict(variant[1])))


def make_groups(plan: Plan, learners: list[Learner]) -> list[Group]:
    """Every run of the plan, in one group each. `learners` has the learner under each of the plan's settings."""
    by_loop: dict[Any, dict[int, Learner]] = defaultdict(dict)
    for index, learner in enumerate(learners):
        by_loop[jax.tree.structure(learner), plan.course(index).points, plan.patience_of(index)][index] = learner
    bare = [without_words(problem) for problem in plan.problems]
    forms = [(each, *leaves) for leaves, each in (jax.tree.flatten(jax.eval_shape(lambda p: p, p)) for p in bare)]

    @cache
    def padded(alike: tuple[int, ...]) -> dict[int, Problem]:
        return dict(zip(alike, pad_problems([bare[index] for index in alike]), strict=True))

    groups = []
    for (_, budgets, _), own in by_loop.items():
        learner, by_form = next(iter(own.values())), defaultdict(list)
        for index, points in enumerate(budgets):
            form = None if learner.padded_cost and not simulator_of(bare[index]) else forms[index]
            by_form[points, form, listed_kinds(bare[index])].append(index)
        for (points, form, _), indices in by_form.items():
            if form or not learner.padded_cost:
                groups.append(Group(plan, {index: bare[index] for index in indices}, own))
                continue
            shapes, steps = {index: _shape(bare[index]) for index in indices}, points[-1] * len(plan.seeds) * len(own)
            batches = _alike(shapes, steps, partial(learner.padded_cost, learner.settings))
            groups += [Group(plan, padded(tuple(alike)), own) for alike in batches]
    return groups


def result_bytes(problems: tuple[Problem, ...], runs_each: int, saved: bool) -> int:
    """The memory that finished runs keep. Once saved, their controllers keep none."""
    controllers = sum(s * m * (c + 9) for s, m, c in map(_shape, problems))  # `kept`, two int32 tables and `known`
    return runs_each * (len(problems) * _ROW + (0 if saved else controllers))


def _shape(problem: Problem) -> tuple[int, int, int]:
    """The numbers of states, memory states and choices."""
    (states, actions), (memories, jumps) = problem.env.shape, problem.automata.jumps.shape
    return states, memories, actions + jumps


def _alike(shapes: dict[int, tuple[int, int, int]], steps: float, cost: Callable[[int, int], float]) -> list[list[int]]:
    """Put problems together while padding wastes less time than compiling would, and not much memory.

    Each problem is trained for `steps` in all, and a step's `cost` follows from its memories and choices.
    """

    def waste(members: list[int]) -> float:
        own = np.array([shapes[member] for member in members], float)
        padded = own.max(axis=0)
        if padded.prod() > max(_SMALL_TABLE, 4 * own.prod(axis=1).min()):
            return math.inf
        return steps * sum(cost(*padded[1:]) / cost(*shape[1:]) - 1 for shape in own)

    batches: list[list[int]] = []
    for index in sorted(shapes, key=lambda index: (cost(*shapes[index][1:]), math.prod(shapes[index]))):
        if batches and waste([*batches[-1], index]) - waste(batches[-1]) <= _COMPILATION:
            batches[-1].append(index)
        else:
            batches.append([index])
    return batches


def _bytes(tree: Any) -> int:
    return sum(np.size(leaf) * np.result_type(leaf).itemsize for leaf in jax.tree.leaves(tree))
