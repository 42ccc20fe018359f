"""An environment written in JAX, with no table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
from jax.typing import ArrayLike


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Simulator:
    """Pure functions over a state, which is any pytree of arrays. `check_simulator` tells what is wrong with one.

    Attributes:
        reset: `(key, params) -> state`.
        step: `(key, state, action, params) -> (state, reward)`. It never resets: an ended episode stays where it is.
        index: `(state, params) -> int` below `num_states`. States with one index must behave alike.
        labels: `(state, params) -> {name: bool}`, with the same names in every state.
        num_states: the number of indices.
        num_actions: actions are the integers below it.
        params: any pytree. Its leaves are traced, so `vmap` can sweep them.
        available: `[num_states, num_actions]` booleans, if some states lack some actions.
    """

    reset: Callable[[jax.Array, Any], Any] = field(metadata={"static": True})
    step: Callable[[jax.Array, Any, jax.Array, Any], tuple[Any, ArrayLike]] = field(metadata={"static": True})
    index: Callable[[Any, Any], ArrayLike] = field(metadata={"static": True})
    labels: Callable[[Any, Any], Mapping[str, ArrayLike]] = field(metadata={"static": True})
    num_states: int = field(metadata={"static": True})
    num_actions: int = field(metadata={"static": True})
    params: Any = None
    available: ArrayLike | None = None

    @property
    def label_names(self) -> tuple[str, ...]:
        """The names of the labels, found without running anything."""
        labels = jax.eval_shape(lambda key: self.labels(self.reset(key, self.params), self.params), jax.random.key(0))
        return tuple(sorted(labels))
