"""Choosing a run worth watching, and the steps of it to show. Axis: T steps."""

import math
from collections import Counter

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax.controller import AnyController
from lexjax.controller.rollout import Rollout, rollout
from lexjax.problem import Problem

TRIES = 16
MAX_STEPS = 2**18
_EPILOGUE = 24  # steps after the first acceptance
_LEAST = 48  # steps, so that a task which accepts at once still shows where the controller goes
_REPEATS = 3  # visits to one place that are shown before the run is wound forward


def sample_run(problem: Problem, controller: AnyController, seed: int) -> Rollout:
    """The first of `TRIES` runs that does its task safely, or else the nearest to it, up to a little after it does."""
    patience = float(controller.patience)
    wanted = 2**12 + 8 * len(controller.observations) + (4 * patience if math.isfinite(patience) else 0)
    steps = min(2 ** math.ceil(math.log2(wanted)), MAX_STEPS)
    failed = np.asarray(controller.automata.failed)
    best, best_merit = None, list[bool]()
    for key in jax.random.split(jax.random.key(seed), TRIES):
        run = jax.tree.map(np.asarray, rollout(key, problem, controller, steps))
        merit = [bool(run.accepting.any() and not failed[run.memory[-1]]), *(~run.broken[-1]).tolist()]
        if merit > best_merit:
            best, best_merit = run, merit
        if all(merit):
            break
    assert best is not None
    # Whatever settles the run's fate must be seen: the first acceptance, and any failure.
    events = [best.accepting, *best.broken.T]
    last = max((int(event.argmax()) for event in events if event.any()), default=steps)
    if last == 0:  # No event marks the end, so follow it as far as it finds new cells.
        last = int(np.unique(best.index, return_index=True)[1].max())
    return jax.tree.map(lambda leaf: leaf[: max(last + _EPILOGUE, _LEAST)], best)


def steps_to_show(run: Rollout) -> NDArray[np.intp]:
    """Rising steps of a run, without the stretches in which it only goes round.

    A cut ends where it began, in the same cell, memory and mode, so the path that is left has no gap.
    """
    places = list(zip(run.index.tolist(), run.memory.tolist(), run.pursuing.tolist(), run.unsafe.tolist(), strict=True))
    accepted = int(run.accepting.argmax())
    shown: list[int] = []
    for start, stop in ((0, accepted), (accepted, len(places))):  # No cut passes over the first acceptance.
        latest = {places[step]: step for step in range(start, stop)}
        visits: Counter[object] = Counter()
        step = start
        while step < stop:
            shown.append(step)
            visits[places[step]] += 1
            step = max(step + 1, latest[places[step]] if visits[places[step]] >= _REPEATS else 0)
    return np.array(shown)
