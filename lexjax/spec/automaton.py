"""An automaton as tensors.

Axes: Q states, L letters, E ε-moves. A letter is a set of labels that hold together.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lexjax.spec.hoa_writer import write_hoa


@dataclass(frozen=True, eq=False)
class Automaton:
    """A complete automaton that starts in state 0, is deterministic but for its ε-moves, and accepts on edges.

    A word is accepted if some run takes accepting edges forever. A state that an ε-move leads to has no ε-move, nor
    has any state after it. In a safety automaton, every edge that does not end in the sink accepts.
    """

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

    def to_hoa(self) -> str:
        """The automaton in the HOA format. That has no ε-moves, so they become a choice of edges.

        If it was compiled against an environment, it rejects the label sets that the environment never shows.
        """
        return write_hoa(self)
