"""Judging episodes as they go. An episode of T steps shows T + 1 states, at the times 0 to T, and all are read."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from lexjax._util.errors import InputError
from lexjax.assessment.monitor import DONE, FAILED, Letters, Monitor, make_monitor, recurs
from lexjax.controller import AnyController
from lexjax.spec.automaton.tensors import Automaton
from lexjax.spec.compile import compile_ltl, compile_safety

Formulas = tuple[Automaton, Automaton]  # the safety rule and the task


class Progress(NamedTuple):
    """What an episode has shown so far."""

    safety: Any  # int32 [] the states of the two monitors
    task: Any  # int32 []
    first: Any  # int32 [] the time of the first acceptance, or -1
    late: Any  # int32 [] acceptances in the second half


class Episodes(NamedTuple):
    """Finished episodes. Axes: B controllers, and N episodes of each."""

    progress: Progress  # [B, N]
    reward: Any  # float [B, N] discounted
    unknown: Any  # bool [B, N] some action was a guess
    length: Any  # int [B, N] the steps judged: the whole horizon, unless a time limit came first
    start: Any  # int [B, N] the number of the first observation


class Monitors(NamedTuple):
    """The monitors of both formulas, over the letters of one environment."""

    safety: Monitor
    task: Monitor
    own: Any  # bool [] the task is the controller's, whose automaton then says when it accepts
    recurs: Any  # bool []

    def start(self) -> Progress:
        """Before the first state."""
        return Progress(self.safety.start, self.task.start, jnp.int32(-1), jnp.int32(0))

    def read(self, progress: Progress, letter: Any, ended: Any, accepted: Any, time: Any, length: Any) -> Progress:
        """After one more state, in which the episode may have `ended`, and the controller's automaton `accepted`."""
        task = jnp.where(ended, self.task.ending[progress.task, letter], self.task.next[progress.task, letter])
        accepted = jnp.where(self.own, accepted, self.task.accepting[progress.task, letter])
        accepted = (accepted & (task != FAILED)) | (progress.task == DONE)
        return Progress(
            safety=self.safety.next[progress.safety, letter],
            task=task,
            first=jnp.where(accepted & (progress.first < 0), time, progress.first),
            late=progress.late + (accepted & (time > length // 2)),
        )


def make_monitors(formulas: Formulas, controller: AnyController, letters: Letters) -> Monitors:
    """The monitors of these formulas, for a controller that may have been made for others."""
    safety, task = formulas
    own = task.formula == controller.vocabulary.value.ltl
    return Monitors(make_monitor(safety, letters), make_monitor(task, letters), np.bool_(own), np.bool_(recurs(task)))


def own_formulas(controller: AnyController) -> Formulas:
    """One controller's formulas, each with the automaton that it runs for both."""
    words, automata = controller.vocabulary.value, controller.automata
    shared = words.labels, words.letters, automata.next
    return (
        Automaton(words.safety, *shared, ~automata.unsafe[automata.next], automata.jumps[:, :0], automata.unsafe),
        Automaton(words.ltl, *shared, automata.accepting, automata.jumps, automata.failed),
    )


def recompiled(formulas: Formulas, letters: Letters | None) -> Formulas:
    """The same formulas for an environment that shows `letters`, or any set of labels if that is None."""

    def again(compiler: Callable[..., Automaton], old: Automaton) -> Automaton:
        try:
            return replace(compiler(old.formula, labels=old.labels, label_sets=letters), formula=old.formula)
        except InputError:  # A HOA file leaves only its name, and a formula may be too large for more letters.
            return old

    return again(compile_safety, formulas[0]), again(compile_ltl, formulas[1])
