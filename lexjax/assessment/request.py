"""What `assess` was asked for, checked."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError, suggest
from lexjax.controller import Controller
from lexjax.controller.rollout import check_spaces
from lexjax.envs.names import Names
from lexjax.envs.tables.fields import is_whole

_MOST = 2**31 - 3  # Times and episodes are counted in int32.
_OWN_STREAM = 0xA55E55  # Training and `estimate` with the same seed must not have met these very episodes.


@dataclass(frozen=True)
class Request:
    """The arguments of `assess`, with every default filled in."""

    discount: float
    episodes: int
    steps: int
    seed: int
    confidence: float

    def __post_init__(self) -> None:
        for name, example in (("episodes", 200), ("steps", 1000)):
            if not is_whole(count := getattr(self, name)) or not 1 <= count <= _MOST:
                raise InputError(f"`{name}` is {count!r}. Give a positive integer below 2^31, such as {example}.")
        if not is_whole(self.seed) or self.seed < 0:
            raise InputError(f"`seed` is {self.seed!r}. Give an integer, 0 or more.")
        if isinstance(self.discount, bool) or not isinstance(self.discount, Real) or not 0 <= self.discount <= 1:
            raise InputError(f"`discount` is {self.discount!r}. Give a number from 0 to 1; 1 gives the plain sum.")
        if not isinstance(self.confidence, Real) or not 0 < self.confidence < 1:
            raise InputError(f"`confidence` is {self.confidence!r}. Give a number between 0 and 1, such as 0.95.")

    def seeds(self, count: int) -> NDArray[np.uint32]:
        """Random words that follow from the seed."""
        return np.random.SeedSequence([int(self.seed), _OWN_STREAM]).generate_state(count).astype(np.uint32)


def check_fit(controller: Controller, names: Names, num_actions: int, fix: str = "") -> None:
    """Refuse an environment that the controller cannot act in. `fix` says how to add a label."""
    words, own = controller.vocabulary.value, controller.kept.shape[-1] - controller.automata.jumps.shape[-1]
    if own != num_actions:
        raise InputError(
            f"The controller has {own} actions and the environment has {num_actions}. "
            "Assess it on the environment that it was made for."
        )
    check_spaces(names, words.names)
    for label in words.labels:
        if label not in names.labels:
            raise InputError(
                f"The controller reads the label {label!r}, which the environment lacks. "
                + (fix or suggest(label, names.labels))
            )
