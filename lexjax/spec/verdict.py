"""What a finite trace settles: a rule is broken once no way of going on keeps it, and met once every way does."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.spec.automaton.alphabet import Alphabet
from lexjax.spec.automaton.graph import components, reaching
from lexjax.spec.automaton.tensors import Automaton, to_graph
from lexjax.spec.compile import compile_ltl


class TraceCheck:
    """Follows one rule, compiled for every set of its labels, along a trace that comes in pieces."""

    def __init__(self, automaton: Automaton) -> None:
        self.verdict: Literal["open", "broken", "met"] = "open"
        self._labels = automaton.labels
        # Until its ε-move an automaton loses nothing, so a run that makes none decides if a rule is broken.
        self._runs = [_Run(automaton, "broken", automaton.sink), _Run(automaton, "met", sure_states(automaton))]
        if (automaton.jumps >= 0).any():  # Every word may be accepted, though no one ε-move serves them all.
            with suppress(InputError):  # A HOA file has no formula to negate.
                opposite = compile_ltl(f"!({automaton.formula})", labels=automaton.labels)
                self._runs.append(_Run(opposite, "met", opposite.sink))

    def read(self, holds: Mapping[str, NDArray[np.bool_]], length: int) -> int | None:
        """Go on by `length` steps, given each label at each. Give the step among them that settles the rule, if any."""
        letters = np.zeros(length, np.int64)  # Letters are in binary counting order.
        for bit, name in enumerate(self._labels):
            letters |= holds[name].astype(np.int64) << bit
        stops = [(step, run.verdict) for run in self._runs if (step := run.read(letters.tolist())) is not None]
        if not stops:
            return None
        step, self.verdict = min(stops)
        return step


class _Run:
    def __init__(self, automaton: Automaton, verdict: Literal["broken", "met"], final: NDArray[np.bool_]) -> None:
        self.verdict, self._next, self._final, self._state = verdict, automaton.next, final.tolist(), 0

    def read(self, letters: list[int]) -> int | None:
        for step, letter in enumerate(letters):
            self._state = self._next.item(self._state, letter)
            if self._final[self._state]:
                return step
        return None


def is_finite(automaton: Automaton) -> bool:
    """Whether each word that it accepts is met after finitely many steps, and with no ε-move."""
    component = np.array(components([set(row) for row in automaton.next.tolist()]))
    recurring = automaton.accepting & (component[automaton.next] == component[:, None])
    return not (automaton.jumps >= 0).any() and not recurring[~sure_states(automaton)].any()


def sure_states(automaton: Automaton) -> NDArray[np.bool_]:
    """[Q] the states that accept every word with no ε-move."""
    alphabet = Alphabet(automaton.labels, automaton.letters)
    graph = to_graph(automaton, alphabet)
    partial = [state for state, row in enumerate(graph.rows) if sum(row.values()) != alphabet.everything]
    sure = ~automaton.sink
    sure[sorted(reaching(graph.successors(), [*partial, *graph.on_rejecting_cycles()]))] = False
    return sure
