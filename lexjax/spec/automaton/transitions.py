"""The arrays of an automaton, which are all that it takes to write or draw one.

Axes: Q states, L letters, E ε-moves. A letter is a set of labels that hold together.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Transitions:
    """The fields of an `Automaton`."""

    formula: str  # how the input was read
    labels: tuple[str, ...]  # the labels that the input mentions
    letters: tuple[frozenset[str], ...]  # [L] subsets of `labels`
    next: NDArray[np.int32]  # [Q, L]
    accepting: NDArray[np.bool_]  # [Q, L]
    jumps: NDArray[np.int32]  # [Q, E] the targets of a state's ε-moves first, then -1
    sink: NDArray[np.bool_]  # [Q] marks the one state that accepts no word; it exists only if it can be reached

    @property
    def num_states(self) -> int:
        """The number of states, without the rejecting sink."""
        return int(np.sum(~self.sink))
