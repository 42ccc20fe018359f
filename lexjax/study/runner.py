"""Training chunks in short slices. Between two slices the bar moves, work is saved, and a request to stop is heard."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax.controller import Controller
from lexjax.exact.solve import solve
from lexjax.exact.values import Values
from lexjax.learn.pad import unpad_controller
from lexjax.learn.schedule import num_rounds, steps_per_round
from lexjax.study.batch import Batch
from lexjax.study.checkpoints import Checkpoint, read_checkpoint, write_checkpoint
from lexjax.study.chunks import Chunk
from lexjax.study.folder import Folder
from lexjax.study.groups import Group
from lexjax.study.hosts import Hosts
from lexjax.study.parts import VALUES, Part, as_array, evaluate_runs, take
from lexjax.study.plan import Plan
from lexjax.study.progress import Bar

_SLICE = 0.5  # seconds
_FIRST_SLICE = 2**19  # steps a device
_BYTES_A_STEP = 8  # A slice may copy each run's tables. With at least a step for so many bytes, that costs little.
_WORK_A_SAVE = 10  # Saving may take a tenth of the time.


@dataclass(eq=False)
class Runner:
    """Takes chunks to their end, one after another."""

    plan: Plan
    devices: list[Any]
    hosts: Hosts
    folder: Folder | None
    save_every: float
    bar: Bar
    _slices: dict[tuple[Group, int], int] = field(default_factory=dict)  # rounds a slice, by group and batch size
    _best: dict[tuple[int, float], Values] = field(default_factory=dict)  # by problem and discount
    _next_save: float = math.inf

    def finish(self, chunk: Chunk) -> list[Part]:
        """Train, evaluate and store a chunk."""
        self.hosts.check()
        group, runs = chunk.group, chunk.runs
        best, accurate = self._best_values(runs)
        rounds, values, state = 0, np.empty((len(runs), 0, len(VALUES))), None
        if chunk.checkpoint:
            saved = read_checkpoint(chunk.checkpoint, runs, group.layout)
            rounds, values, state = saved.rounds, saved.values, saved.state
            del saved
        batch = Batch(group, runs, chunk.size, self.devices[: chunk.devices], state)
        del state  # The devices have their copy.
        self._next_save = time.monotonic() + self.save_every
        for point in group.points[values.shape[1] :]:
            goal = num_rounds(point, group.hyper)
            while rounds < goal:
                rounds += self._train_slice(chunk, batch, goal - rounds)
                self._save_or_stop(batch, runs, rounds, values)
            self.bar.update("Evaluating")
            controllers = self._by_problem(runs, batch.controllers())
            latest = [evaluate_runs(self.plan, runs[rows], own) for rows, own in controllers]
            values = np.concatenate([values, np.concatenate(latest)[:, None]], axis=1)
        parts = [Part(runs[rows], values[rows], best[rows], accurate[rows], own) for rows, own in controllers]
        if not self.folder:
            return parts
        parts = [self.folder.write_part(part) for part in parts]
        self.folder.checkpoint(runs).unlink(missing_ok=True)
        return parts

    def _train_slice(self, chunk: Chunk, batch: Batch, most: int) -> int:
        """Train for about `_SLICE` seconds. How rounds are cut into slices changes no result."""
        length, key = steps_per_round(chunk.group.hyper), (chunk.group, chunk.size)
        if key not in self._slices:
            self.bar.update("Compiling")
            batch.advance(0)
            batch.controllers()  # Compiled later, it would count against the bar's speed.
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

    def _by_problem(self, runs: NDArray[np.int64], padded: Controller) -> list[tuple[slice, Controller]]:
        """Each problem's rows of the chunk, and its controllers."""
        indices, firsts, counts = np.unique(self.plan.locate(runs)[0], return_index=True, return_counts=True)
        found = []
        for index, first, count in zip(indices, firsts, counts, strict=True):
            problem, rows = self.plan.problems[index], slice(first, first + count)
            own = unpad_controller(take(padded, rows), problem)
            # A compiled program hands back the problem that it was first traced with; this one must be kept alive.
            own = replace(own, vocabulary=replace(problem.vocabulary, ticket=own.vocabulary.ticket))
            found.append((rows, own))
        return found

    def _best_values(self, runs: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """[R, V] the best that each run could do, and [R] whether the solver confirmed its accuracy."""
        problems, settings, _ = self.plan.locate(runs)
        keys = [(p, self.plan.discount(p, setting)) for p, setting in zip(problems, settings, strict=True)]
        for key in set(keys) - set(self._best):
            self.hosts.check()
            self.bar.update("Solving")
            solution = solve(self.plan.problem(*key), mix=self.plan.base["mix"], patience=self.plan.patience)
            self._best[key] = solution.values
        best = [self._best[key] for key in keys]
        return np.array([as_array(values) for values in best]), np.array([values.accurate for values in best])
