"""What `assess` was asked for, checked."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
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
        for name, count, example in (("episodes", self.episodes, 200), ("horizon", self.steps, 1000)):
            if not is_whole(count) or not 1 <= count <= _MOST:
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
