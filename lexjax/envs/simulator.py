"""An environment written in JAX, with no table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.envs.names import Names
from lexjax.envs.spaces import Spaces


@dataclass(frozen=True, eq=False)
class Shown:
    """What can be seen at each index of a simulator whose controllers take raw observations."""

    spaces: Spaces
    observations: NDArray[np.int32]  # [S] the observation's number; -1 once the episode has ended
    labels: Mapping[str, NDArray[np.bool_]]  # [S] each


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Simulator:
    """Pure functions over a state, which is any pytree of arrays. `check_simulator` tells what is wrong with one.

    Attributes:
        reset: `(key, params) -> state`.
        step: `(key, state, action, params) -> (state, reward)`. It never resets: an ended episode stays where it is.
            Several rewards are a dict by name, or a vector.
        index: `(state, params) -> int` below `num_states`. States with one index must behave alike.
        labels: `(state, params) -> {name: bool}`, with the same names in every state.
        num_states: the number of indices.
        num_actions: actions are the integers below it.
        params: any pytree. Its leaves are traced, so `vmap` can sweep them.
        available: `[num_states, num_actions]` booleans, if some states lack some actions.
        shown: what lies behind each index, if that is known. `from_gymnax` sets it for bins.
    """

    reset: Callable[[jax.Array, Any], Any] = field(metadata={"static": True})
    step: Callable[[jax.Array, Any, jax.Array, Any], tuple[Any, Any]] = field(metadata={"static": True})
    index: Callable[[Any, Any], ArrayLike] = field(metadata={"static": True})
    labels: Callable[[Any, Any], Mapping[str, ArrayLike]] = field(metadata={"static": True})
    num_states: int = field(metadata={"static": True})
    num_actions: int = field(metadata={"static": True})
    params: Any = None
    available: ArrayLike | None = None
    shown: Shown | None = field(default=None, metadata={"static": True})

    @property
    def label_names(self) -> tuple[str, ...]:
        """The names of the labels, found without running anything."""
        labels = jax.eval_shape(lambda key: self.labels(self.reset(key, self.params), self.params), jax.random.key(0))
        return tuple(sorted(labels))

    @property
    def reward_names(self) -> tuple[str, ...]:
        """The names of the rewards in sorted order, or the positions in a vector. Empty if there is one, unnamed."""

        def first_reward(key: jax.Array) -> Any:
            return self.step(key, self.reset(key, self.params), jnp.int32(0), self.params)[1]

        try:
            reward = jax.eval_shape(first_reward, jax.random.key(0))
        except Exception:  # It is the user's code. `check_simulator`, or its first use, will say what is wrong.
            return ()
        if isinstance(reward, Mapping):
            return tuple(sorted(reward))
        return tuple(map(str, range(reward.shape[0]))) if getattr(reward, "ndim", 0) == 1 and reward.size > 1 else ()

    def reward_named(self, name: str | int) -> "Simulator":
        """The same simulator, whose `step` gives only one of its rewards."""
        return replace(self, step=_OneReward(self.step, Names(rewards=self.reward_names).reward_position(name)))

    @property
    def spaces(self) -> Spaces | None:
        """How raw observations are numbered. None if controllers are given the index."""
        return self.shown.spaces if self.shown else None

    @property
    def names(self) -> Names:
        """The words that go with its problems and controllers."""
        return Names(labels=self.label_names, spaces=self.spaces).with_rewards(self.reward_names)

    @property
    def observations(self) -> NDArray[np.int32]:
        """[S] the number that a controller is shown at each index."""
        return self.shown.observations if self.shown else np.arange(self.num_states, dtype=np.int32)

    def letters(self, labels: tuple[str, ...]) -> NDArray[np.int32]:
        """[S] bit i says whether `labels[i]` holds at an index. All -1 if an index alone does not tell."""
        if self.shown is None:
            return np.full(self.num_states, -1, np.int32)
        bits = (self.shown.labels[name].astype(np.int32) << bit for bit, name in enumerate(labels))
        return sum(bits, np.zeros(self.num_states, np.int32))


def state_and_reward(result: Any) -> tuple[Any, Any]:
    """What a simulator's `step` returned, if it is a pair."""
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise InputError("`step` must return two things, (state, reward). An ended episode stays where it is.")
    return result[0], result[1]


def as_vector(reward: Any, dtype: Any = jnp.float32) -> jax.Array:
    """What `step` gave as its reward, in the order of `reward_names`. One with no name stays a scalar."""
    if isinstance(reward, Mapping):
        return jnp.stack([jnp.asarray(reward[name], dtype) for name in sorted(reward)])
    return jnp.asarray(reward, dtype)


@dataclass(frozen=True)
class _OneReward:
    """A `step` that gives one of its rewards. Unlike two closures, two of these can be equal, and so compile once."""

    step: Callable[..., tuple[Any, Any]]
    position: int

    def __call__(self, *arguments: Any) -> tuple[Any, jax.Array]:
        state, reward = self.step(*arguments)
        return state, as_vector(reward)[self.position]
