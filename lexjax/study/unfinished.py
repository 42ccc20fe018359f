"""The runs in a folder's checkpoints, judged as they stand."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

from lexjax._compat import synchronous as old
from lexjax._util.archive import reporting_damage
from lexjax._util.errors import InputError
from lexjax.controller import Controller
from lexjax.controller.patience import patience_steps
from lexjax.learn.learner import patience_of
from lexjax.study.batch import Batch
from lexjax.study.checkpoints import Checkpoint, read_arrays, read_checkpoint
from lexjax.study.chunks import backlog
from lexjax.study.folder import Folder
from lexjax.study.groups import make_groups
from lexjax.study.judging import Judging, Owned
from lexjax.study.learners import restored, restored_settings
from lexjax.study.manifest import continued, differences
from lexjax.study.parts import Part, widened
from lexjax.study.plan import Plan
from lexjax.study.request import named_problems
from lexjax.study.settings import applied
from lexjax.study.simulators import probe


def under_way(folder: Folder, finished: list[Part], problems: Any) -> tuple[Plan, list[Part]]:
    """The folder's plan, and a part for each run with a checkpoint. One of an earlier learner comes first."""
    plan = _with_code(folder, problems)
    taken = [part for part in finished if part.learners is None]
    parts = list(_of_the_old_learner(plan.former or plan, folder, taken))
    if folder.checkpoints():
        parts += _of_ours(plan, folder, finished + parts)
    if not parts:
        raise InputError(f"The study in {folder.path} has no checkpoint, so no run that is under way can be shown.")
    return plan, parts


def _with_code(folder: Folder, problems: Any) -> Plan:
    stored = folder.plan
    if problems is None:
        if any(stored.probes):
            raise InputError(
                f"The unfinished runs in {folder.path} need their simulator, which is code that a folder never holds. "
                "Give the problems again: lexjax.load_study(..., unfinished=True, problems=...)."
            )
        return stored
    members = tuple(named_problems(problems).values())
    if len(members) != len(stored.problems):
        raise InputError(f"The study in {folder.path} has {len(stored.problems):,} problems. Give them all, in order.")
    plan = replace(stored, problems=members, probes=tuple(map(probe, members)))
    if found := differences(stored, plan):
        raise InputError(f"The study in {folder.path} has other {found}. Give those that it was begun with.")
    plan = continued(stored, plan)
    return replace(plan, former=plan.former and replace(plan.former, problems=plan.problems))


def _of_ours(plan: Plan, folder: Folder, taken: list[Part]) -> Iterator[Part]:
    learner = restored(plan.learner, plan.base, "hyper")
    groups = make_groups(plan, [applied(learner, each) for each in restored_settings(plan, learner)])
    judging = Judging(plan, patience_of(learner, plan.patience))
    for index, name, _, runs in backlog(groups, folder, taken):
        if name:
            group = groups[index]
            saved = read_checkpoint(folder.under_way / name, np.array(runs), group.layout)
            controllers, count = Batch(group, saved.runs, len(runs), jax.local_devices()[:1], saved.state).results()
            owned = judging.owned(saved.runs, controllers, padded=len(group.problems) > 1)
            yield from _parts(judging, saved, owned, count, group.points, group.steps_per_round)


def _of_the_old_learner(plan: Plan, folder: Folder, taken: list[Part]) -> Iterator[Part]:
    judging, seen = Judging(plan, plan.patience), [run for part in taken for run in part.runs]
    for path in sorted(folder.old_checkpoints(), key=_rounds, reverse=True):
        with reporting_damage(path):
            meta, arrays = read_arrays(path)
            if meta["study"] != folder.identity:
                raise ValueError("it belongs to another study")
            left = np.flatnonzero(~np.isin(arrays["runs"], seen))
            seen += arrays["runs"].tolist()
            variants = plan.variants(arrays["runs"][left])
        for variant, places in variants.items():
            problem, own = plan.problem(variant), {name: array[left[places]] for name, array in arrays.items()}
            with reporting_damage(path):
                patience = patience_steps(plan.patience, problem.discount)
                policy = old.policy(*old.of_checkpoint(problem, own), problem.discount, patience)
            saved = Checkpoint(own["runs"], meta["rounds"], own["values"], own["violations"], None)
            shared = problem.automata, problem.env.observations, problem.env.letters
            shared = jax.tree.map(lambda leaf, runs=saved.runs: np.stack([leaf] * len(runs)), shared)
            controllers = Controller(*shared, **policy, vocabulary=None)  # type: ignore[arg-type,misc]
            owned, count = judging.owned(saved.runs, controllers, padded=False), np.full(len(places), np.nan)
            parts = _parts(
                judging, saved, owned, count, plan.points[variant[0]], old.ROUND * math.prod(problem.env.shape)
            )
            yield from (replace(part, learners=None) for part in parts)


def _rounds(path: Path) -> int:
    with reporting_damage(path):
        return int(read_arrays(path)[0]["rounds"])


def _parts(
    judging: Judging, saved: Checkpoint, owned: Owned, count: Any, points: tuple[int, ...], a_round: int
) -> list[Part]:
    """The curve points that the runs have left behind, and as their last point where they stand."""
    latest, now = judging.measure(saved.runs, owned), min(saved.rounds * a_round, points[-1])
    passed = sum(point < now for point in points[: saved.values.shape[1]])
    steps = np.array([*points[:passed], *[-1] * (len(points) - 1 - passed), now])
    values = np.repeat(latest[:, None], len(points), axis=1)
    counts = np.repeat(count[:, None], len(points), axis=1)
    values[:, :passed] = widened(saved.values, latest.shape[-1])[:, :passed]
    counts[:, :passed] = saved.violations[:, :passed]
    return [replace(part, steps=steps) for part in judging.parts(saved.runs, owned, values, counts)]
