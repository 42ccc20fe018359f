"""What training gives."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from lexjax._compat.synchronous import of_pickle
from lexjax._util.batches import Batched
from lexjax.learn.table import Q


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Run(Batched):
    """What `train` gives: turn it into a controller with `make_controller`. A batch has leading axes on every leaf.

    Axes as in `table.py`, and X = S × M product states. Only `hyper`, `table`, `q` and `state` are public. For episodes
    this is the whole state of training; the synchronous learner leaves `visited`, `listed` and `met` at None.

    `table` is [states, memories, choices, 4], where the choices are the environment's actions and then the ε-moves.
    """

    hyper: Any  # the settings of the learner that ran
    table: Any  # float32 [S, M, C, 4]
    visited: Any  # ProductState [X + 1] states that episodes may restart from, in the order met
    listed: Any  # int32 [X] where each product state stands in `visited`, or -1
    met: Any  # int32 [] how many of `visited` are filled
    seed: Any  # uint32 [4]
    done: Any  # int32 [] rounds so far
    rounds: Any  # int32 [] rounds in the budget
    state: Any = None  # of a user's learner, which is then `hyper`, and has no table
    violations: Any = None  # int32 [] of episodes: the steps that broke the safety rule; negative if the count is lost

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """A synchronous run that was pickled before format 3 keeps what its own controller needs."""
        if "state" not in fields and fields["visited"] is None:
            fields = fields | {"state": of_pickle(fields["hyper"], fields["done"])}
        vars(self).update(fields)

    @property
    def q(self) -> Q:
        """The table's `.risk`, `.loss`, `.ltl` and `.reward`, each [S, M, C]."""
        if self.table is None:
            raise AttributeError(f"A run of the learner {self.hyper.name!r} has no table. Its own arrays are `state`.")
        return Q(*jnp.unstack(self.table, axis=-1))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes; () for one run."""
        return jnp.shape(self.done)
