"""Judging episodes as they go. An episode of T steps shows T + 1 states, at the times 0 to T, and all are read.

Axes: F formulas, in the order of `Aims.formulas`; W payments; M memory states of the controller.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from lexjax._util.errors import InputError
from lexjax.assessment.monitor import DONE, FAILED, Letters, Monitor, make_monitor, recurs
from lexjax.controller import AnyController
from lexjax.objectives import FORMULAS, Objective, of_kind
from lexjax.spec.automaton.tensors import Automaton
from lexjax.spec.compile import compile_ltl, compile_safety


class Aims(NamedTuple):
    """What episodes are judged by."""

    objectives: tuple[Objective, ...]
    automata: tuple[Automaton, ...]  # of the formulas among those

    @property
    def formulas(self) -> list[tuple[str, Automaton]]:
        """[F] each with its kind. "true" follows for a kind that is lacking, since some figures are of the first."""
        kinds = [objective.kind for objective in self.objectives]
        lacking = [(kind, compile_safety("true")) for kind in FORMULAS if kind not in kinds]
        return [*zip(kinds, self.automata, strict=False), *lacking]

    @property
    def payments(self) -> tuple[Objective, ...]:
        """[W] the costs and the rewards."""
        return self.objectives[len(self.automata) :]

    def first(self, kind: str) -> int:
        """Where the first of a kind stands in `formulas`."""
        return [own for own, _ in self.formulas].index(kind)


class Report(NamedTuple):
    """What the controller made of a state."""

    accepted: Any  # bool []
    memory: Any  # int32 [] after the step
    hopeless: Any  # bool [] it heads for its tasks where it can, and sees no way from here


class Progress(NamedTuple):
    """What an episode has shown so far of one formula."""

    state: Any  # int32 [] of its monitor
    first: Any  # int32 [] the time of the first acceptance, or -1
    late: Any  # int32 [] acceptances in the second half


class Shown(NamedTuple):
    """And of them all."""

    formulas: tuple[Progress, ...]  # [F]
    busy: Any  # int32 [] the steps so far that began with some task neither met nor hopeless


class Episodes(NamedTuple):
    """Finished episodes. Axes: B controllers, and N episodes of each."""

    shown: Shown  # [B, N]
    totals: Any  # float [B, N, W] of a cost while it was busy, or of a reward with the discount
    unknown: Any  # bool [B, N] some action was a guess
    length: Any  # int [B, N] the steps judged: the whole horizon, unless a time limit came first
    start: Any  # int [B, N] the number of the first observation


class Watch(NamedTuple):
    """One formula's monitor, over the letters of one environment."""

    monitor: Monitor
    task: Any  # bool []
    recurs: Any  # bool []
    own: Any  # bool [] the controller has this task too
    timed: Any  # bool [] and its automaton says when it accepts
    member: Any  # bool [M] the memories in which that automaton's acceptance counts for this task

    def read(self, progress: Progress, letter: Any, ended: Any, report: Report, time: Any, length: Any) -> Progress:
        """After one more state, in which the episode may have `ended`."""
        monitor, before = self.monitor, progress.state
        state = jnp.where(ended & self.task, monitor.ending[before, letter], monitor.next[before, letter])
        told = report.accepted & self.member[report.memory]
        accepted = jnp.where(self.timed, told, monitor.accepting[before, letter])
        accepted = (accepted & (state != FAILED)) | (before == DONE)
        first = jnp.where(accepted & (progress.first < 0), time, progress.first)
        return Progress(state, first, progress.late + (accepted & (time > length // 2)))


class Monitors(NamedTuple):
    """Those of all the formulas."""

    formulas: tuple[Watch, ...]  # [F]
    trusted: Any  # bool [] the controller has just these tasks, and so can tell when they are over

    def start(self) -> Shown:
        """Before the first state."""
        zero = jnp.int32(0)
        return Shown(tuple(Progress(watch.monitor.start, zero - 1, zero) for watch in self.formulas), zero)

    def read(self, shown: Shown, letter: Any, ended: Any, report: Report, time: Any, length: Any) -> Shown:
        """After one more state."""
        pairs = list(zip(self.formulas, shown.formulas, strict=True))
        after = tuple(watch.read(own, letter, ended, report, time, length) for watch, own in pairs)
        waiting = [watch.task & (own.state > DONE) for watch, own in zip(self.formulas, after, strict=True)]
        # A trap shows in no label, but the controller knows: it gives up, or it accepts for the tasks that it has met.
        busy = jnp.stack(waiting).any() & ~(self.trusted & (report.accepted | report.hopeless))
        return Shown(after, shown.busy + (busy & (shown.busy == time)))


def make_monitors(aims: Aims, controller: AnyController, letters: Letters) -> Monitors:
    """The monitors of some aims, for a controller that may have been made for others."""
    objectives, broken = controller.vocabulary.value.objectives, np.asarray(controller.automata.broken)
    tasks, watches = {objectives[rank].text: rank for rank in of_kind(objectives, "ltl")}, []
    for kind, formula in aims.formulas:
        own = kind == "ltl" and formula.formula in tasks
        # Formulas after the first task accept together. One with no ε-move to time is better judged by itself.
        timed = own and (formula.jumps.size > 0 or min(tasks.values()) == broken.shape[1] - 1)
        flags = map(np.bool_, (kind == "ltl", recurs(formula), own, timed))
        member = ~broken[:, tasks[formula.formula]] if own else np.zeros(len(broken), bool)
        watches.append(Watch(make_monitor(formula, letters), *flags, member))  # type: ignore[call-arg]
    same = {formula.formula for kind, formula in aims.formulas if kind == "ltl"} == set(tasks)
    return Monitors(tuple(watches), np.bool_(same))


def own_aims(controller: AnyController) -> Aims:
    """One controller's objectives, each formula with the automaton that it runs for all."""
    words, automata, formulas = controller.vocabulary.value, controller.automata, []
    for rank in of_kind(words.objectives, *FORMULAS):
        objective, broken = words.objectives[rank], automata.broken[:, rank]
        rule = objective.kind == "safety"
        edges = (
            (~broken[automata.next], automata.jumps[:, :0]) if rule else (automata.accepts[..., rank], automata.jumps)
        )
        formulas.append(Automaton(objective.text, words.labels, words.letters, automata.next, *edges, broken))
    return Aims(words.objectives, tuple(formulas))


def recompiled(aims: Aims, letters: Letters | None) -> Aims:
    """The same aims for an environment that shows `letters`, or any set of labels if that is None."""

    def again(objective: Objective, old: Automaton) -> Automaton:
        compiler = compile_safety if objective.kind == "safety" else compile_ltl
        try:
            return replace(compiler(old.formula, labels=old.labels, label_sets=letters), formula=old.formula)
        except InputError:  # A HOA file leaves only its name, and a formula may be too large for more letters.
            return old

    return Aims(aims.objectives, tuple(map(again, aims.objectives, aims.automata)))
