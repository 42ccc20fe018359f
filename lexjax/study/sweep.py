"""Running a study: many seeds, settings and problems in one call."""

import math
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jax

from lexjax._util.errors import InputError
from lexjax._util.progress import progress_bar
from lexjax._util.signals import deferred_signals
from lexjax.controller.patience import Patience, check_patience
from lexjax.learn.learner import Learner
from lexjax.learn.learners import Settings
from lexjax.study import request
from lexjax.study.chunks import Chunk, my_chunks
from lexjax.study.folder import Folder, begun, claim, join, warn_of_other_versions
from lexjax.study.groups import make_groups, result_bytes
from lexjax.study.hosts import Hosts, connected_hosts
from lexjax.study.learners import checked_learner, starting_learner
from lexjax.study.manifest import continued, pack_plan, renewed
from lexjax.study.memory import budget, check_fits
from lexjax.study.paper import write_summaries
from lexjax.study.parts import Part, read_part, versions, write_part
from lexjax.study.plan import Plan
from lexjax.study.request import Problems
from lexjax.study.runner import Runner
from lexjax.study.schedules import without_code
from lexjax.study.settings import Ranges, Vary, applied, names_in, stored_settings
from lexjax.study.simulators import probe
from lexjax.study.study import Study
from lexjax.study.tables import write_tables

SAVED_CURVE = 4  # points


class _Default(str):
    """A default that can be told from the same word given on purpose."""


_AUTO: Any = _Default("auto")


def sweep(
    problems: Problems,
    vary: Vary | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    steps: int | None = None,
    hyper: Learner | Settings | str | None = None,
    ranges: Ranges | None = None,
    draws: int | None = None,
    draw_seed: int = 0,
    curve: int | Sequence[int] | None = None,
    patience: Patience = _AUTO,
    episodes: int | None = None,
    horizon: int | None = None,
    out: str | os.PathLike[str] | None = None,
    save_every: float = 10.0,
    memory: float | str | None = None,
    progress: bool | None = None,
) -> Study:
    """Train every problem under every setting with every seed, and judge each run.

    Runs on a table are judged exactly, and runs on a simulator by `assess`.

    It uses every device of this host, and every host that `jax.distributed.initialize` has joined. On a CPU, call
    `use_all_cores` first. A run's result depends only on its problem, its settings and its seed.

    The bare name of a setting that decays takes a number, which holds it constant, or a whole `Decay`. If that leaves
    out a `scaling` or `half_life` which the setting has, it is 0, with a warning.

    A setting that only `Synchronous` has selects that learner, whatever the size. One that it no longer has is accepted
    with a warning, and its column is empty unless it is varied. A folder of format 1 goes on in episodes.

    Problems of equal shapes share a compiled program. Under episodes, tables of different sizes and formulas are also
    padded into one batch, unless padding would cost more than compiling another program.

    A setting that decays may be an optax schedule, in `hyper` or among the values of `vary`. Each compiles a program of
    its own, where the numbers of a `Decay` all share one. It is never stored: the table and the folder hold a
    description, with a checksum of its value in every episode. The folder opens and plots without it. To go on, pass
    the same `hyper` and `vary` again.

    Args:
        problems: a `Problem`, an example's name or a path; a list of those; or a dict of them by name.
        vary: a grid, `{"mix": [0.01, 0.05], "discount": [0.9, 0.99]}`, or a list of settings, `[{"mix": 0.01}, ...]`.
            A simulator's parameters are named `params.NAME`, or `params` if that is one number. `learner`,
            `steps` and `patience` can be varied too, over what `hyper`, `steps` and `patience` take.
        seeds: how many, counted from 0, or which; by default one. Seed k is `jax.random.key(k)`.
        steps: environment steps a run. By default, each problem has its own.
        hyper: the learner, with its settings that are not varied: a `Learner`, a settings object or a preset's name.
            By default `Synchronous()`, but episodes, with a warning, if one of their settings but `mix` is varied.
        ranges: settings to draw at random, `{"step_size.end": (1e-4, 1e-2, "log"), "restart": (0, 1)}`.
        draws: how many to draw. Each is tried with each setting of `vary`.
        draw_seed: the seed of those draws.
        curve: how many evenly spaced points of training to evaluate, or the steps at which to. The end is always one.
            By default there are 4 with `out`, and otherwise only the end.
        patience: the controllers head for the task once in so many steps, or with None never. "auto" is
            30 / (1 - discount), or longer where `solve` finds that it must be.
        episodes: on a simulator, how many episodes each controller is assessed on; by default 200.
        horizon: the steps of each. By default 1,000, or if there is a task ten times the patience, up to 100,000.
        out: a folder to save the study in as it goes. The same call goes on from the last save, and what it
            leaves out takes the stored value.
        save_every: the seconds between two saves of runs under way.
        memory: a host's budget for runs and results, in bytes or as "2GB". By default, half of its memory.
        progress: whether to show a bar on standard error. By default, only on a terminal.
    """
    with ExitStack() as stack:
        signals = stack.enter_context(deferred_signals()) if out is not None else []
        hosts = stack.enter_context(connected_hosts(signals))
        named, room, stored = request.named_problems(problems), budget(memory), begun(out)
        before = renewed(stored.plan, same_steps=steps is not None) if stored else None
        members = tuple(named.values())
        given = hyper is not None
        learner = checked_learner(hyper if given else starting_learner(members, names_in(vary, ranges), steps, before))
        varied, settings = request.checked_settings(learner, given, named, vary, ranges, draws, draw_seed, before)
        request.check_objectives(named, [setting.get("learner", learner) for setting in settings])
        chosen = request.checked_seeds((before.seeds if before else 1) if seeds is None else seeds)
        if curve is None and out is not None and not before:
            curve = SAVED_CURVE
        runs_each = len(settings) * len(chosen)
        reserved = result_bytes(members, runs_each, saved=out is not None)
        fix = "run fewer" if out is not None else "save the study with `out`, or run fewer"
        check_fits(f"Keeping the results of {runs_each * len(members):,} runs", reserved, room, fix)
        if isinstance(save_every, bool) or not isinstance(save_every, Real) or not 0 <= float(save_every) <= math.inf:
            raise InputError(f"`save_every` is {save_every!r}. Give a number of seconds, 0 or more.")
        if patience is not _AUTO and all("patience" in setting for setting in settings):
            raise InputError("`patience` is both given and varied. Keep one.")
        courses = request.checked_courses(members, learner, settings, steps, curve, before)
        plan = Plan(
            names=tuple(named),
            problems=members,
            probes=tuple(map(probe, members)),
            learner=learner.name,
            base=stored_settings(learner),
            varied=varied,
            settings=settings,
            seeds=tuple(chosen),
            points=courses[0].points,
            patience=(before.patience if before else "auto") if patience is _AUTO else check_patience(patience),
            sampling=None,
            courses=courses if {"learner", "steps"} & {*varied} else (),
        )
        plan = without_code(plan, before)
        plan = replace(plan, sampling=request.checked_sampling(plan, episodes, horizon, before))
        if stored and before:
            stored.check_same(plan)
            plan = continued(before, plan)
        devices, groups = jax.local_devices(), make_groups(plan, [applied(learner, each) for each in settings])
        capacities = [group.capacity(devices, room, reserved) for group in groups]

        _agree(hosts, plan, saved=out is not None)
        folder = None if out is None else _open(stack, Path(out).expanduser(), plan, hosts)
        parts = folder.read_parts() if folder else []
        if folder and folder.plan.outdated:
            if len({run for part in parts if part.learners is None for run in part.runs}) == plan.num_runs:
                plan = folder.plan
            elif hosts.index == 0:
                folder.renew(plan)
        chunks = my_chunks(groups, capacities, len(devices), hosts, folder, parts)
        if folder and chunks:
            warn_of_other_versions(folder)
        new: list[Part] = []
        with progress_bar(*_steps_to_make(chunks), progress) as bar:
            runner = Runner(plan, learner, devices, hosts, folder, save_every, bar)
            for chunk in chunks:
                new += runner.finish(chunk)
            bar.update("Waiting" if hosts.count > 1 else "Saving")
            parts += new + _exchange(hosts, plan, folder, new)
        study = Study(plan, parts, folder.versions if folder else versions())
        if folder and hosts.index == 0:
            write_tables(folder.path, study.table, study.curves)
            write_summaries(folder.path, study._for_a_paper())
            folder.remove_checkpoints()
        return study


def _agree(hosts: Hosts, plan: Plan, saved: bool) -> None:
    if hosts.count > 1 and len(set(hosts.share(f"{pack_plan(plan)[0]['identity']} {saved}".encode()))) > 1:
        raise InputError("The hosts were given different studies. Give each the same problems, settings and seeds.")


def _open(stack: ExitStack, path: Path, plan: Plan, hosts: Hosts) -> Folder:
    folder = stack.enter_context(claim(path, plan)) if hosts.index == 0 else None
    hosts.share()
    return folder or stack.enter_context(join(path, plan))


def _steps_to_make(chunks: list[Chunk]) -> tuple[int, int]:
    """The steps of these chunks in all, and those that checkpoints already hold."""
    total = done = 0
    for chunk in chunks:
        a_round = len(chunk.runs) * chunk.group.steps_per_round
        total += a_round * chunk.group.rounds(chunk.group.points[-1])
        done += a_round * chunk.rounds
    return total, done


def _exchange(hosts: Hosts, plan: Plan, folder: Folder | None, mine: list[Part]) -> list[Part]:
    """What the other hosts have finished: through the folder if there is one, and otherwise in its stored form."""
    if hosts.count == 1:
        return []
    if folder:
        names = hosts.share(" ".join(Path(str(part.stored)).name for part in mine).encode())
        del names[hosts.index]
        return [folder.read_part(name) for name in b" ".join(names).decode().split()]
    theirs = []
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "part.npz")
        for turn in range(max(map(int, hosts.share(b"%d" % len(mine))))):
            if turn < len(mine):
                write_part(path, mine[turn], "")
            for host, message in enumerate(hosts.share(path.read_bytes() if turn < len(mine) else b"")):
                if message and host != hosts.index:
                    path.write_bytes(message)
                    part = read_part(path, plan, "")
                    theirs.append(replace(part, stored=part.controllers))
    return theirs
