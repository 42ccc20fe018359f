"""How large a specification may be. Every limit counts things, not seconds, so it is the same on every machine."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from lexjax._util.errors import InputError

MAX_FORMULA_LENGTH = 100_000  # characters
MAX_HOA_LENGTH = 2_000_000  # characters
MAX_MEMBERS = 1_000  # in a list of rules
MAX_NESTING = 200
MAX_BRACKETS = 2_000  # open at once
MAX_BOUND = 1_000  # of any operator
MAX_LABELS = 1_000
MAX_FREE_LABELS = 16  # when every subset of them is a letter
MAX_STATES = 20_000  # before reduction
MAX_JUMPS = 1_024  # from one state, before reduction
MAX_TABLE = 2**25  # states times letters
MAX_JOINT_TABLE = 2**23  # the same, for ranked formulas together
MAX_WORK = 6_000_000  # elementary steps of the construction
REDUCTION_WORK = 400_000  # for each way of shrinking an automaton; passing it only ends the shrinking
SHORTCUT_WORK = 1_000_000  # for finding one deadline inside another; passing it only ends the search

_RECURSION_LOCK = threading.RLock()


class TooLarge(InputError):
    """An automaton, or the work of making it, has passed a limit."""

    def __init__(self, limit: str) -> None:
        super().__init__(f"The automaton passes the limit of {limit}. Use fewer conjuncts or shorter bounds.")
        self.limit = limit


class Budget:
    """Counts work, which bounds both time and memory."""

    def __init__(self, num_letters: int, steps: int = MAX_WORK) -> None:
        self._left = steps
        self._num_letters = num_letters

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise TooLarge(f"{MAX_WORK:,} construction steps")

    def spend_on_letters(self, steps: int) -> None:
        """A step on a set of letters takes longer when there are many."""
        self.spend(steps * (1 + self._num_letters // 8192))

    def keep_letters(self, count: int) -> None:
        """Pay for storing sets of letters, at a step for every 64 bytes."""
        self.spend(count * (1 + self._num_letters // 512))


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room for a few frames for each atom that the budget allows. Calls within Python take no C stack."""
    with _RECURSION_LOCK:
        before = sys.getrecursionlimit()
        sys.setrecursionlimit(before + 250_000)
        try:
            yield
        finally:
            sys.setrecursionlimit(before)
