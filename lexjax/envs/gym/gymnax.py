"""gymnax environments as simulators. gymnax itself is never imported."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.envs.sampled.bins import Bins, Region, bin_boxes, read_region, split_at
from lexjax.envs.simulator import Shown, Simulator
from lexjax.envs.spaces import Axis, Spaces
from lexjax.envs.tables.build import check_size
from lexjax.envs.tables.fields import as_named, as_states, is_whole, wrong


class _State(NamedTuple):
    inner: Any  # gymnax's state
    seen: jax.Array  # the observation, or the result of `index`
    ended: jax.Array


def from_gymnax(
    env: Any,
    params: Any = None,
    labels: Mapping[str, Any] | None = None,
    *,
    index: Callable[[Any], ArrayLike] | None = None,
    num_states: int | None = None,
    bins: Any = None,
    low: Any = None,
    high: Any = None,
) -> Simulator:
    """A simulator of a gymnax environment with discrete actions.

    An episode that has ended stays put, pays nothing and keeps its labels; its index is `num_states` higher.
    Time limits are ignored.

    With bins, each label that is a function doubles the indices, and must be passed to a controller's `step`.

    Args:
        env: the environment, as `gymnax.make` returns it.
        params: its parameters, by default its own. They become the simulator's `params`, which `vmap` can sweep.
        labels: for each name, a list of indices; "terminated"; a function of gymnax's state; or, with `bins`, a range
            of the observation, such as `{"coordinate": 0, "low": 0.5}`.
        index: a function from gymnax's state to an integer. Not needed if the observations are `Discrete`.
        num_states: the number of values that `index` takes.
        bins: in place of `index`, for observations in a `Box`, as in `estimate`. An index is then a bin with its
            labels, and controllers take raw observations.
        low: where the bins begin, if not at the bound of the `Box`.
        high: where they end.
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
    spaces = _read_spaces(env, params, index is not None, num_states, Bins(bins, low, high))
    given = as_named({} if labels is None else labels, "`labels`", "{name: indices, or a function}")
    functions = {name: rule for name, rule in sorted(given.items()) if callable(rule)}
    fixed = {name: _read_rule(rule, f"Label {name!r}", spaces) for name, rule in given.items() if not callable(rule)}
    spaces = split_at(spaces, (rule for rule in fixed.values() if isinstance(rule, Region)))
    # A function may hold in one part of a bin and not in another, so each is a bit of the index.
    bits = list(functions) if spaces.binned else []
    size, live = spaces.size, spaces.size << len(bits)
    check_size(2 * live, num_actions)
    shown = _show(spaces, bits, fixed)

    def wrap(observation: Any, inner: Any, ended: Any) -> _State:
        if spaces.binned:
            seen = spaces.number(jnp.asarray(observation))
        else:
            seen = observation if index is None else index(inner)
        return _State(inner, jnp.asarray(seen).astype(jnp.int32).reshape(()), jnp.asarray(ended, bool).reshape(()))

    def step(key: jax.Array, state: _State, action: jax.Array, params: Any) -> tuple[_State, jax.Array]:
        if len(result := env.step_env(key, state.inner, action, params)) != 5:
            raise InputError(
                f"`step_env` returns {len(result)} things. Return five, (observation, state, reward, terminated, info)."
            )
        observation, inner, reward, ended, _ = result
        moved = jax.tree.map(lambda old, new: jnp.where(state.ended, old, new), state, wrap(observation, inner, ended))
        return moved, jax.tree.map(lambda paid: jnp.where(state.ended, 0.0, paid).squeeze(), reward)

    def reset(key: jax.Array, params: Any) -> _State:
        observation, inner = env.reset_env(key, params)
        state = wrap(observation, inner, False)
        # gymnax starts some fields as Python numbers, whose types a loop would see change at the first step.
        settled, _ = jax.eval_shape(step, key, state, jnp.int32(0), params)
        return jax.tree.map(lambda leaf, like: jnp.asarray(leaf, like.dtype), state, settled)

    def holding(state: _State, params: Any) -> dict[str, ArrayLike]:
        looked_up = {name: jnp.asarray(shown.labels[name])[number(state, params)] for name in fixed}
        return looked_up | {name: rule(state.inner) for name, rule in functions.items()}

    def number(state: _State, params: Any) -> jax.Array:
        marks = sum(jnp.where(functions[name](state.inner), size << bit, 0) for bit, name in enumerate(bits))
        # An index that is too high must not pass for an ended episode's: -1 is one that the checks refuse.
        return jnp.where((state.seen >= 0) & (state.seen < size), state.seen + marks + live * state.ended, -1)

    return Simulator(
        reset=reset,
        step=step,
        index=number,
        labels=holding,
        num_states=2 * live,
        num_actions=num_actions,
        params=params,
        shown=shown if spaces.binned else None,
    )


def _read_spaces(env: Any, params: Any, indexed: bool, num_states: int | None, bins: Bins) -> Spaces:
    space = None if indexed else env.observation_space(params)
    if not hasattr(space, "low"):
        bins.refuse("`index` numbers the states" if indexed else f"those of {env.name} are not")
    elif any(setting is not None for setting in bins):
        axes, bounds = zip(*bin_boxes([space], bins), strict=True)
        return Spaces(axes, scalar=tuple(space.shape) == (), bounds=bounds)  # type: ignore[union-attr]
    size = num_states if indexed else _size(space)
    if size is None or not is_whole(size) or size < 1:
        raise InputError(
            f"The states of {env.name} need numbers. Give `index`, a function from its state to an integer, and "
            "`num_states`, the number of values that it takes. Or give `bins` for its observations, such as bins=10."
        )
    return Spaces((Axis(int(size)),), scalar=True)


def _read_rule(rule: Any, place: str, spaces: Spaces) -> Region | NDArray[np.bool_]:
    region = read_region(rule, place, spaces)
    if region is None and spaces.binned:
        raise wrong(rule, place, 'a range with `coordinate`, `low` and `high`, "terminated", or a function of a state')
    if region and region.ranges and not spaces.binned:
        raise InputError(f"{place} is a range of the observation, which needs `bins`. Give them, or a function.")
    return region or as_states(rule, place, spaces.size)


def _show(spaces: Spaces, bits: list[str], fixed: Mapping[str, Region | NDArray[np.bool_]]) -> Shown:
    """The observation at each index, and the labels that it fixes."""
    marks, numbers = np.divmod(np.arange(2 * spaces.size << len(bits)), spaces.size)
    ended = marks >> len(bits) == 1
    digits = np.unravel_index(numbers, [axis.size for axis in spaces.axes])
    lowest = [
        np.array((-np.inf, *axis.edges))[digit]
        for axis, digit in zip(spaces.axes, digits, strict=True)
        if axis.edges is not None
    ]
    labels = {name: marks >> bit & 1 == 1 for bit, name in enumerate(bits)}
    for name, rule in fixed.items():
        labels[name] = rule.holds(lowest, ended) if isinstance(rule, Region) else rule[numbers]
    return Shown(spaces, np.where(ended, -1, numbers).astype(np.int32), labels)


def _size(space: Any) -> int | None:
    return int(space.n) if hasattr(space, "n") else None
