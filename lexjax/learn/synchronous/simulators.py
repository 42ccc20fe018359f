"""Stepping a simulator from all of its indices at once. For that, a state is held for each index that was found.

These functions are for one run. Axes: A actions, S indices, W rewards.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lexjax.envs.conformance import check_alike
from lexjax.envs.sampler import Bits, Sampler, SimulatorSampler, TableSampler
from lexjax.envs.simulator import Simulator, state_and_reward
from lexjax.learn._xla.batching import varying
from lexjax.learn._xla.bits import Words, draw

_LUCK = 2**8  # steps of age that a state can make up for, in the draw for an index
_OLDEST = 7 * _LUCK  # No greater age is told apart.


class Held(NamedTuple):
    """A state of a simulator for each index. One that is not found holds a start state, and is ignored."""

    states: Any  # [S, ...]
    ages: Any  # int32 [S] the passes since its episode began
    found: Any  # bool [S]
    searching: Any  # bool [] for more indices. Once learning has begun, a step to a new one counts as staying put.


def first_held(env: Sampler, bits: Bits) -> Held | None:
    """A start state. A table needs nothing held, since its states are their indices."""
    if isinstance(env, TableSampler):
        return None
    states, start = env.shape[0], env.reset(bits)
    copies = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (states, *jnp.shape(leaf))), start)
    return Held(copies, jnp.zeros(states, jnp.int32), jnp.arange(states) == env.index(start), jnp.bool_(True))


def step_all(env: Any, stream: Bits, held: Held, passes: int) -> tuple[jax.Array, jax.Array, Held]:
    """The indices [passes, A, S] that some passes lead to, their mean rewards [A, S, W], and what to hold next."""
    states, actions = env.shape
    here = jnp.arange(states, dtype=jnp.int32)
    step = jax.vmap(jax.vmap(env.step_ranked, (0, 0, None)), (None, None, 0))

    def one_pass(carry: tuple[Held, jax.Array], number: jax.Array) -> tuple[Any, jax.Array]:
        held, first = carry[0], number * (states + 1)
        there, rewards = step(draw(stream, first + here)[:2], held.states, jnp.arange(actions, dtype=jnp.int32))
        successors = jax.vmap(jax.vmap(env.index))(there)
        known = jnp.where(held.found[None] & held.found[successors], successors, here[None])
        held = _refresh(env, held, there, successors, draw(stream, first + states))
        return (held, carry[1] + rewards), known.astype(np.min_scalar_type(states))

    unpaid = varying(jnp.zeros((actions, states, env.num_rewards), jnp.float32), held)
    (held, total), successors = jax.lax.scan(one_pass, (held, unpaid), jnp.arange(passes, dtype=jnp.int32))
    return successors, total / passes, held


def _refresh(env: Any, held: Held, there: Any, successors: jax.Array, words: Words) -> Held:
    """Hold for each index a random one of the states that came to it, a new start state among them.

    An index may hide some of a state, as a bin does, so that the same state held for good might never leave it.
    The young are favoured, or what is hidden would drift far from all that an episode from the start would meet.
    """
    states, start = env.shape[0], env.reset(words[:2])
    real = env.available.T & held.found[None]
    places = jnp.append(jnp.where(real, successors, states), env.index(start))
    # The largest lot wins, in whatever order they are written. Its low bits say whose it is.
    numbers, low = jnp.arange(len(places), dtype=jnp.int32), (1 << len(places).bit_length()) - 1
    older = jnp.minimum(held.ages + 1, _OLDEST)
    ages = jnp.append(jnp.broadcast_to(older, successors.shape), 0)
    luck = (draw(words[2:], numbers)[0] >> 4).astype(jnp.int32)
    lots = ((_OLDEST - ages) * (2**28 // _LUCK) + luck) & ~low | numbers
    won = jnp.full(states + 1, -1, jnp.int32).at[places].max(lots, mode="promise_in_bounds")[:states]
    taken = (won >= 0) & (held.found | held.searching)

    def winners(old: jax.Array, many: jax.Array, one: Any) -> jax.Array:
        many = jnp.concatenate([many.reshape(successors.size, *old.shape[1:]), jnp.asarray(one)[None]])
        return jnp.where(taken.reshape(-1, *[1] * (old.ndim - 1)), many[jnp.maximum(won, 0) & low], old)

    chosen, ages = jax.tree.map(winners, (held.states, older), (there, ages[:-1]), (start, ages[-1]))
    return Held(chosen, ages, held.found | taken, held.searching)


def self_contained(env: Sampler) -> Sampler:
    """A simulator whose `params` also hold all that its functions close over. A rule for `vmap` must see those too."""
    if not isinstance(env, SimulatorSampler):
        return env
    simulator, key = env.simulator, jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32"))
    state = jax.eval_shape(lambda key: jax.tree.map(jnp.asarray, simulator.reset(key, simulator.params)), key)
    simulator = replace(simulator, step=partial(_step_alike, simulator))
    examples = {"reset": (key,), "step": (key, state, jnp.int32(0)), "index": (state,), "labels": (state,)}
    functions, params = {}, {}
    for name, example in examples.items():
        traced, shape = jax.make_jaxpr(partial(_last, getattr(simulator, name), simulator.params), return_shape=True)(
            *example
        )
        params[name] = traced.consts
        functions[name] = partial(_replay, name, traced.jaxpr, jax.tree.structure(shape))
    return replace(env, simulator=replace(simulator, params=params, **functions))  # type: ignore[arg-type]


def _step_alike(simulator: Simulator, key: jax.Array, state: Any, *rest: Any) -> tuple[Any, Any]:
    """A step whose state has the types of the one before. They may be widened for that, and never narrowed."""
    after, reward = state_and_reward(simulator.step(key, state, *rest))
    if len({jax.tree.structure(after), jax.tree.structure(state)}) == 1:
        after = jax.tree.map(lambda new, old: jnp.asarray(new, jnp.result_type(new, old.dtype)), after, state)
    check_alike(state, after)
    return after, reward


def _last(function: Callable[..., Any], last: Any, *first: Any) -> Any:
    return function(*first, last)


def _replay(name: str, program: Any, structure: Any, *arguments: Any) -> Any:
    return structure.unflatten(jax.core.eval_jaxpr(program, arguments[-1][name], *jax.tree.leaves(arguments[:-1])))
