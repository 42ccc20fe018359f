"""How large a specification may be. Every limit counts things, not seconds, so it is the same on every machine."""

from lexjax.errors import InputError

MAX_FORMULA_LENGTH = 100_000  # characters
MAX_HOA_LENGTH = 2_000_000  # characters
MAX_NESTING = 200
MAX_BOUND = 1_000  # in X[n], F[a:b] and G[a:b]
MAX_FREE_LABELS = 16  # when every subset of them is a letter
MAX_STATES = 20_000  # before reduction
MAX_TABLE = 2**25  # states times letters
MAX_WORK = 6_000_000  # elementary steps of the construction
REDUCTION_WORK = 400_000  # for each way of shrinking an automaton; passing it only ends the shrinking


class TooLarge(InputError):
    """An automaton, or the work of making it, has passed a limit."""

    def __init__(self, limit: str) -> None:
        super().__init__(
            f"The automaton passes the limit of {limit}. Use fewer conjuncts or shorter bounds, "
            "or compile against an environment, where only the label sets that it shows count."
        )


class Budget:
    """Counts work, which bounds both time and memory."""

    def __init__(self, num_letters: int, steps: int = MAX_WORK) -> None:
        self._left = steps
        self._weight = 1 + num_letters // 4096  # A step on a set of letters takes longer when there are many.

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise TooLarge(f"{MAX_WORK:,} construction steps")

    def spend_on_letters(self, steps: int) -> None:
        self.spend(steps * self._weight)
