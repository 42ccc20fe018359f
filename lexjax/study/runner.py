"""Training chunks in short slices. Between two slices the bar moves, work is saved, and a request to stop is heard."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax._util.progress import Bar
from lexjax.controller import Controller
from lexjax.controller.patience import automatic_patience
from lexjax.learn.episodes.pad import unpad_controller
from lexjax.learn.extract import is_published
from lexjax.learn.learners import Settings
from lexjax.study.batch import Batch
from lexjax.study.checkpoints import Checkpoint, read_checkpoint, write_checkpoint
from lexjax.study.chunks import Chunk
from lexjax.study.folder import Folder
from lexjax.study.groups import Group
from lexjax.study.hosts import Hosts
from lexjax.study.judges import BESTS, Best, judge_of
from lexjax.study.parts import Part, widened
from lexjax.study.plan import Plan, Variant

_SLICE = 0.5  # seconds
_FIRST_SLICE = 2**19  # steps a device
_BYTES_A_STEP = 8  # A slice may copy each run's tables. With at least a step for so many bytes, that costs little.
_WORK_A_SAVE = 10  # Saving may take a tenth of the time.


@dataclass(eq=False)
class Runner:
    """Takes chunks to their end, one after another."""

    plan: Plan
    hyper: Settings  # those that are not varied
    devices: list[Any]
    hosts: Hosts
    folder: Folder | None
    save_every: float
    bar: Bar
    _slices: dict[tuple[Group, int], int] = field(default_factory=dict)  # rounds a slice, by group and batch size
    _best: dict[Variant, Best] = field(default_factory=dict)
    _next_save: float = math.inf

    def finish(self, chunk: Chunk) -> list[Part]:
        """Train, judge and store a chunk."""
        self.hosts.check()
        group, runs = chunk.group, chunk.runs
        best, accurate = self._best_of(runs)
        rounds, values, state = 0, np.empty((len(runs), 0, len(judge_of(self.plan).figures))), None
        if chunk.checkpoint:
            saved = read_checkpoint(chunk.checkpoint, runs, group.layout)
            rounds, values, state = saved.rounds, widened(saved.values, values.shape[-1]), saved.state
            del saved
        batch = Batch(group, runs, chunk.size, self.devices[: chunk.devices], state)
        del state  # The devices have their copy.
        self._next_save = time.monotonic() + self.save_every
        for point in group.points[values.shape[1] :]:
            goal = group.rounds(point)
            while rounds < goal:
                rounds += self._train_slice(chunk, batch, goal - rounds)
                self._save_or_stop(batch, runs, rounds, values)
            self.bar.update("Evaluating")
            controllers = self._by_problem(group, runs, self._patient(runs, batch.controllers(), best))
            latest = self._measure(runs, controllers, partial(self._save_or_stop, batch, runs, rounds, values))
            values = np.concatenate([values, latest[:, None]], axis=1)
        parts = [
            Part(runs[rows], values[rows], best[rows], accurate[rows], own.patience, own) for rows, own in controllers
        ]
        if not self.folder:
            return parts
        parts = [self.folder.write_part(part) for part in parts]
        self.folder.checkpoint(runs).unlink(missing_ok=True)
        return parts

    def _train_slice(self, chunk: Chunk, batch: Batch, most: int) -> int:
        """Train for about `_SLICE` seconds. How rounds are cut into slices changes no result."""
        length, key = chunk.group.steps_per_round, (chunk.group, chunk.size)
        if key not in self._slices:
            self.bar.update("Compiling")
            batch.compile()  # Left until later, it would count against the bar's speed.
            self._slices[key] = _FIRST_SLICE * chunk.devices // (chunk.size * length)
        least = 1 + chunk.group.state_bytes // (_BYTES_A_STEP * length)
        rounds = min(max(self._slices[key], least), most, 2**30)
        self.bar.update("Training")
        began = time.perf_counter()
        batch.advance(rounds)
        if rounds < most:
            self._slices[key] = int(rounds * min(8, _SLICE / (time.perf_counter() - began)))
        self.bar.update("Training", rounds * length * len(chunk.runs))
        return rounds

    def _save_or_stop(self, batch: Batch, runs: NDArray[np.int64], rounds: int, values: NDArray[np.float64]) -> None:
        began, stopping = time.monotonic(), self.hosts.must_stop
        if self.folder and (stopping or began >= self._next_save):
            checkpoint = Checkpoint(runs, rounds, values, batch.state())
            write_checkpoint(self.folder.checkpoint(runs), checkpoint, self.folder.identity)
            now = time.monotonic()
            self._next_save = now + max(self.save_every, _WORK_A_SAVE * (now - began))
        if stopping:
            self.hosts.check()

    def _patient(self, runs: NDArray[np.int64], controllers: Controller, best: NDArray[np.float64]) -> Controller:
        """Under "auto", those that head for the task at all wait at least as long as the solver found they must."""
        if self.plan.patience != "auto":
            return controllers
        steps = np.nan_to_num(best[:, BESTS.index("patience")], nan=1, posinf=1)
        for (index, changes), rows in self.plan.variants(runs).items():
            discount = (self.plan.own[index] | dict(changes))["discount"]
            steps[rows] = np.maximum(steps[rows], automatic_patience(discount))
        return replace(controllers, patience=np.where(np.isinf(controllers.patience), np.inf, steps).astype(np.float32))

    def _by_problem(
        self, group: Group, runs: NDArray[np.int64], controllers: Controller
    ) -> list[tuple[slice, Controller]]:
        """Each problem's rows of the chunk, and its controllers."""
        indices, firsts, counts = np.unique(self.plan.locate(runs)[0], return_index=True, return_counts=True)
        found = []
        for index, first, count in zip(indices, firsts, counts, strict=True):
            problem, rows = self.plan.problems[index], slice(first, first + count)
            own = unpad_controller(controllers[rows], problem) if len(group.problems) > 1 else controllers[rows]
            words = jax.tree.map(
                lambda leaf, count=count: np.broadcast_to(leaf, (count, *leaf.shape)), problem.vocabulary
            )
            found.append((rows, replace(own, vocabulary=words)))
        return found

    def _measure(
        self, runs: NDArray[np.int64], controllers: list[tuple[slice, Controller]], pause: Callable[[], None]
    ) -> NDArray[np.float64]:
        """[R, V] each run's figures, under its own discount and parameters. It calls `pause` while some are left."""
        jobs = [
            (variant, own, np.array(places), rows.start)
            for rows, own in controllers
            for variant, places in self.plan.variants(runs[rows]).items()
        ]
        found = []
        for figures in judge_of(self.plan).measure((self.plan.problem(v), own[places]) for v, own, places, _ in jobs):
            found += list(figures)
            if len(found) < len(runs):
                pause()
        return np.array(found)[np.argsort(np.concatenate([first + places for *_, places, first in jobs]))]

    def _best_of(self, runs: NDArray[np.int64]) -> tuple[NDArray[Any], ...]:
        """The parts of each run's `Best`."""
        patience = None if self.plan.patience == "auto" and is_published(self.hyper) else self.plan.patience
        found: dict[int, Best] = {}
        for variant, rows in self.plan.variants(runs).items():
            if variant not in self._best:
                self.hosts.check()
                self.bar.update("Solving")
                self._best[variant] = judge_of(self.plan).best(self.plan.problem(variant), self.hyper.mix, patience)
            found |= dict.fromkeys(rows, self._best[variant])
        return tuple(map(np.array, zip(*(found[row] for row in range(len(runs))), strict=True)))
