"""Training chunks in short slices. Between two slices the bar moves, work is saved, and a request to stop is heard."""

import math
import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.progress import Bar
from lexjax.learn.learner import Learner, patience_of
from lexjax.study.batch import Batch
from lexjax.study.checkpoints import Checkpoint, read_checkpoint, write_checkpoint
from lexjax.study.chunks import Chunk
from lexjax.study.folder import Folder
from lexjax.study.groups import Group
from lexjax.study.hosts import Hosts
from lexjax.study.judges import judge_of
from lexjax.study.judging import Judging
from lexjax.study.parts import Part, widened
from lexjax.study.plan import Plan

_SLICE = 0.5  # seconds
_FIRST_SLICE = 2**19  # steps a device
_BYTES_A_STEP = 8  # A slice may copy each run's tables. With at least a step for so many bytes, that costs little.
_WORK_A_SAVE = 10  # Saving may take a tenth of the time.


@dataclass(eq=False)
class Runner:
    """Takes chunks to their end, one after another."""

    plan: Plan
    learner: Learner  # with the settings that are not varied
    devices: list[Any]
    hosts: Hosts
    folder: Folder | None
    save_every: float
    bar: Bar
    _slices: dict[tuple[Group, int], int] = field(default_factory=dict)  # rounds a slice, by group and batch size
    _next_save: float = math.inf

    def __post_init__(self) -> None:
        self._judging = Judging(self.plan, patience_of(self.learner, self.plan.patience), self._solving)

    def finish(self, chunk: Chunk) -> list[Part]:
        """Train, judge and store a chunk."""
        self.hosts.check()
        group, runs, figures = chunk.group, chunk.runs, len(judge_of(self.plan).figures)
        self._judging.best(runs)  # If the solver refuses, it does so before any training.
        saved = Checkpoint(runs, 0, np.empty((len(runs), 0, figures)), np.empty((len(runs), 0)), None)
        if chunk.checkpoint:
            saved = read_checkpoint(chunk.checkpoint, runs, group.layout)
        rounds, values, counts = saved.rounds, widened(saved.values, figures), saved.violations
        batch = Batch(group, runs, chunk.size, self.devices[: chunk.devices], saved.state)
        del saved  # The devices have their copy.
        self._next_save = time.monotonic() + self.save_every
        for point in group.points[values.shape[1] :]:
            goal = group.rounds(point)
            while rounds < goal:
                rounds += self._train_slice(chunk, batch, goal - rounds)
                self._save_or_stop(batch, runs, rounds, values, counts)
            self.bar.update("Evaluating")
            controllers, count = batch.results()
            owned = self._judging.owned(runs, controllers, padded=len(group.problems) > 1)
            latest = self._judging.measure(
                runs, owned, partial(self._save_or_stop, batch, runs, rounds, values, counts)
            )
            values, counts = np.concatenate([values, latest[:, None]], axis=1), np.column_stack([counts, count])
        parts = self._judging.parts(runs, owned, values, counts)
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

    def _save_or_stop(
        self, batch: Batch, runs: NDArray[np.int64], rounds: int, values: NDArray, counts: NDArray
    ) -> None:
        began, stopping = time.monotonic(), self.hosts.must_stop
        if self.folder and (stopping or began >= self._next_save):
            checkpoint = Checkpoint(runs, rounds, values, counts, batch.state())
            write_checkpoint(self.folder.checkpoint(runs), checkpoint, self.folder.identity)
            now = time.monotonic()
            self._next_save = now + max(self.save_every, _WORK_A_SAVE * (now - began))
        if stopping:
            self.hosts.check()

    def _solving(self) -> None:
        self.hosts.check()
        self.bar.update("Solving")
