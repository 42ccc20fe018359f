"""What `solve` gives."""

import math
from dataclasses import dataclass
from typing import Any

import jax

from lexjax._util.batches import Batched
from lexjax.controller import Controller
from lexjax.exact.values import Values


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Solution(Batched):
    """The best values, and a controller that has every probability and cost, and comes near the rewards."""

    values: Values  # a reward is the bound, whatever the mixing and patience; `wait` and `period` are the controller's
    controller: Controller
    controller_reward: Any = math.nan  # float: what the controller earns
    later_rewards: Any = ()  # and what it earns of any other rewards

    @property
    def controller_ranked(self) -> tuple[Any, ...]:
        """The controller's own figure for each objective."""
        earned = iter((self.controller_reward, *self.later_rewards))
        pairs = zip(self.values.ranks, self.values.ranked, strict=True)
        return tuple(next(earned) if rank.kind == "reward" else best for rank, best in pairs)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes of a stack; () for one solution."""
        return self.controller.batch_shape
