"""gymnax environments as simulators. gymnax itself is never imported."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from lexjax.envs.build import check_size
from lexjax.envs.fields import as_named, as_states, is_whole, wrong
from lexjax.envs.simulator import Simulator
from lexjax.errors import InputError


class _State(NamedTuple):
    inner: Any  # gymnax's state
    seen: jax.Array  # the observation, or the result of `index`
    ended: jax.Array


def from_gymnax(
    env: Any,
    params: Any = None,
    labels: Mapping[str, ArrayLike | Callable[[Any], ArrayLike]] | None = None,
    *,
    index: Callable[[Any], ArrayLike] | None = None,
    num_states: int | None = None,
) -> Simulator:
    """A simulator of a gymnax environment with discrete actions.

    An episode that has ended stays put, pays nothing and keeps its labels; its index is `num_states` higher.
    Time limits are ignored.

    Args:
        env: the environment, as `gymnax.make` returns it.
        params: its parameters, by default its own. They become the simulator's `params`, which `vmap` can sweep.
        labels: for each name, a list of indices, or a function of gymnax's state.
        index: a function from gymnax's state to an integer. Not needed if the observations are `Discrete`.
        num_states: the number of values that `index` takes.
    """
    if not hasattr(env, "step_env"):
        raise wrong(env, "`env`", "a gymnax environment: the first of the two things that gymnax.make returns")
    if hasattr(env, "_env"):
        raise InputError(f"{type(env).__name__} is a wrapper, which `step_env` would go around. Pass the bare one.")
    params = env.default_params if params is None else params
    if not hasattr(env, "is_truncated"):  # In gymnax 0.0.9, `step_env` reports the time limit as an ending.
        params = params.replace(max_steps_in_episode=jnp.inf)
    num_actions = _size(env.action_space(params))
    if num_actions is None:
        raise InputError(f"{env.name} has continuous actions. Only a Discrete action space can be learned in a table.")
    size = _size(env.observation_space(params)) if index is None else num_states
    if size is None or not is_whole(size) or size < 1:
        raise InputError(
            f"The states of {env.name} need numbers. Give `index`, a function from its state to an integer, and "
            "`num_states`, the number of values that it takes."
        )
    check_size(2 * size, num_actions)
    rules = {
        name: rule if callable(rule) else as_states(rule, f"Label {name!r}", size)
        for name, rule in as_named(
            {} if labels is None else labels, "`labels`", "{name: indices, or a function}"
        ).items()
    }

    def wrap(observation: Any, inner: Any, ended: Any) -> _State:
        seen = observation if index is None else index(inner)
        return _State(inner, jnp.asarray(seen).astype(jnp.int32).reshape(()), jnp.asarray(ended, bool).reshape(()))

    def step(key: jax.Array, state: _State, action: jax.Array, params: Any) -> tuple[_State, jax.Array]:
        observation, inner, reward, ended, _ = env.step_env(key, state.inner, action, params)
        moved = jax.tree.map(lambda old, new: jnp.where(state.ended, old, new), state, wrap(observation, inner, ended))
        return moved, jnp.where(state.ended, 0.0, reward).reshape(())

    def reset(key: jax.Array, params: Any) -> _State:
        observation, inner = env.reset_env(key, params)
        state = wrap(observation, inner, False)
        # gymnax starts some fields as Python numbers, whose types a loop would see change at the first step.
        settled, _ = jax.eval_shape(step, key, state, jnp.int32(0), params)
        return jax.tree.map(lambda leaf, like: jnp.asarray(leaf, like.dtype), state, settled)

    def holding(state: _State, params: Any) -> dict[str, ArrayLike]:
        return {
            name: rule(state.inner) if callable(rule) else jnp.asarray(rule)[state.seen] for name, rule in rules.items()
        }

    def number(state: _State, params: Any) -> jax.Array:
        # An index that is too high must not pass for an ended episode's: -1 is one that the checks refuse.
        return jnp.where((state.seen >= 0) & (state.seen < size), state.seen + size * state.ended, -1)

    return Simulator(
        reset=reset,
        step=step,
        index=number,
        labels=holding,
        num_states=2 * int(size),
        num_actions=num_actions,
        params=params,
    )


def _size(space: Any) -> int | None:
    return int(space.n) if hasattr(space, "n") else None
