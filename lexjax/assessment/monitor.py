"""What a finite trace shows about a formula: that it can no longer hold, that it must hold, or neither yet.

A controller's own automata cannot say. They may have guessed wrong with an ε-move, and they know only the label sets of
the table that they were made on: if an estimate never saw a fall, they have no edge for one.

Axes: Q states of the automaton, N states of the monitor, L letters.

A controller's automata know only the label sets of the table that it was made on: if an estimate never saw a fall, they
have no edge for one. So the formulas are compiled again for the environment at hand, and followed under every timing of
their ε-moves. Only `wait` and the two late figures ask the controller's own automaton when it accepts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lexjax.automata import Letters, find_columns
from lexjax.exact.numerics.graph import Mask, components, reaching
from lexjax.spec.automaton.tensors import Automaton

FAILED, DONE, _LOST = 0, 1, 2  # None of these is left. A trace is lost if the monitor had no room to follow it.
_MOST_ENTRIES = 2**20


class Monitor(NamedTuple):
    """A deterministic automaton whose states are the sets of states that any timing of ε-moves can lead to."""

    start: Any  # int32 []
    next: Any  # int32 [N, L]
    accepting: Any  # bool [N, L] under some timing, an accepting edge is taken
    ending: Any  # int32 [N, L] `DONE` or `FAILED`: the verdict if this letter is repeated forever


def make_monitor(automaton: Automaton, letters: Letters) -> Monitor:
    """The monitor of an automaton over `letters`. One that the automaton has no edge for counts as a failure."""
    sure, forever = _sure(automaton), _accepts_forever(automaton)
    width = len(automaton.letters)
    numbers: dict[bytes, int] = {}
    sets: list[NDArray[np.int32]] = []

    def number(states: NDArray[np.int32]) -> int:
        states = np.union1d(states, automaton.jumps[states])
        states = states[(states >= 0) & ~automaton.sink[states]]
        if not len(states) or sure[states].any():
            return DONE if len(states) else FAILED
        if (key := states.tobytes()) not in numbers:
            if automaton.jumps.size and len(sets) * max(width, 64) > _MOST_ENTRIES:
                return _LOST
            numbers[key] = _LOST + 1 + len(sets)
            sets.append(states)
        return numbers[key]

    start = number(np.zeros(1, np.int32))
    successors = [np.append(np.full(width, state), FAILED) for state in (FAILED, DONE, _LOST)]
    accepting, ending = [row == DONE for row in successors], list(successors)
    for states in sets:  # The list grows as it is read.
        targets, which = np.unique(automaton.next[states].T, axis=0, return_inverse=True)
        successors.append(np.append(np.array([number(target) for target in targets])[which.ravel()], FAILED))
        accepting.append(np.append(automaton.accepting[states].any(axis=0), False))
        ending.append(np.append(np.where(forever[states].any(axis=0), DONE, FAILED), FAILED))
    spare = ((0, max(8, 1 << (len(successors) - 1).bit_length()) - len(successors)), (0, 0))  # Fewer shapes to compile.
    columns = find_columns(automaton.labels, automaton.letters, letters)
    tables = np.array(successors, np.int32), np.array(accepting), np.array(ending, np.int32)
    return Monitor(np.int32(start), *(np.pad(table[:, columns], spare) for table in tables))


def recurs(automaton: Automaton) -> bool:
    """Whether a trace can satisfy the formula without that ever being certain, as for `G F a`, `F G a` and `G a`."""
    looping = _on_cycles(automaton, np.ones_like(automaton.accepting))
    return bool((looping & automaton.accepting)[~_sure(automaton)].any())


def _sure(automaton: Automaton) -> Mask:
    """[Q] every trace is accepted from here, with no ε-move: no cycle without an accepting edge can be reached."""
    idle = np.asarray(_on_cycles(automaton, ~automaton.accepting).any(axis=1))
    return ~reaching(_graph(automaton, np.ones_like(automaton.accepting)), idle)


def _on_cycles(automaton: Automaton, edges: Mask) -> Mask:
    """[Q, L] which of `edges` lie on a cycle of such edges."""
    component = components(_graph(automaton, edges))
    return edges & (component[automaton.next] == component[:, None])


def _graph(automaton: Automaton, edges: Mask) -> csr_array:
    sources, targets = np.nonzero(edges)[0].astype(np.int32), automaton.next[edges]
    return csr_array((np.ones(len(sources)), (sources, targets)), shape=(len(edges),) * 2)


def _accepts_forever(automaton: Automaton) -> Mask:
    """[Q, L] from this state, the trace that repeats this letter is accepted under some timing."""

    def ever(marks: Mask) -> tuple[Mask, NDArray[np.int32]]:
        """Whether a mark lies ahead, and a state of the cycle that lies ahead. Each round looks twice as far."""
        far = automaton.next
        for _ in range(len(far).bit_length()):
            marks, far = marks | np.take_along_axis(marks, far, 0), np.take_along_axis(far, far, 0)
        return marks, far

    unaided = np.take_along_axis(*ever(automaton.accepting), 0)
    wins = unaided.copy()
    for targets in automaton.jumps.T:
        wins |= unaided[targets] & (targets >= 0)[:, None]
    return ever(wins)[0]
