"""A safety automaton and a task automaton side by side: the memory of a controller.

Axes: M memory states, L letters, E ε-moves. A memory state is a pair of automaton states. Only pairs that can be
reached are listed, and memory 0 is the start.
"""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.spec.automaton.tensors import Automaton

MAX_MEMORY_STATES = 100_000

Letters = tuple[frozenset[str], ...]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Automata:
    """Both automata as one set of tensors. They read the letter of the state being left."""

    next: Any  # int32 [M, L]
    accepting: Any  # bool [M, L] the task automaton takes an accepting edge
    jumps: Any  # int32 [M, E] where each ε-move leads, or -1
    unsafe: Any  # bool [M] the safety automaton is in its sink
    failed: Any  # bool [M] the task automaton is in its sink
    pairs: Any  # int32 [M, 2] the states of the safety automaton and of the task automaton


def join(safety: Automaton, task: Automaton, letters: tuple[frozenset[str], ...]) -> Automata:
    """Run the two automata in step over `letters`."""
    safety_columns, task_columns = safety.columns(letters), task.columns(letters)
    numbers = {(0, 0): 0}
    pairs = [(0, 0)]

    def number(pair: tuple[int, int]) -> int:
        if pair not in numbers:
            if len(pairs) == MAX_MEMORY_STATES:
                raise InputError(
                    f"The two automata together pass the limit of {MAX_MEMORY_STATES:,} states. Use smaller formulas."
                )
            numbers[pair] = len(pairs)
            pairs.append(pair)
        return numbers[pair]

    successors, jumps = [], []
    for p, q in pairs:  # The list grows as it is read.
        targets = zip(safety.next[p, safety_columns].tolist(), task.next[q, task_columns].tolist(), strict=True)
        successors.append([number(pair) for pair in targets])
        jumps.append([number((p, target)) if target >= 0 else -1 for target in task.jumps[q].tolist()])
    safety_states, task_states = np.array(pairs).T
    return Automata(
        next=np.array(successors, np.int32),
        accepting=task.accepting[np.ix_(task_states, task_columns)],
        jumps=np.array(jumps, np.int32),
        unsafe=safety.sink[safety_states],
        failed=task.sink[task_states],
        pairs=np.array(pairs, np.int32),
    )


def find_columns(labels: tuple[str, ...], own: Letters, letters: Letters) -> NDArray[np.int32]:
    """[L] where each of `letters` stands among `own`, which are subsets of `labels`; -1 if it does not."""
    column = {letter: index for index, letter in enumerate(own)}
    return np.array([column.get(letter.intersection(labels), -1) for letter in letters], np.int32)
