"""One sampled step for every state and action.

The actions of a state get the same random bits, so that equal risks come out equal. Each state gets its own, or errors
would add up along a path. Axes as in `passes.py`, and K successors of one action.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.envs.conformance import check_alike
from lexjax.envs.sampler import Bits, Sampler, SimulatorSampler, TableSampler
from lexjax.envs.simulator import Simulator, state_and_reward
from lexjax.learn._xla.bits import Words, draw
from lexjax.learn.synchronous.runs_last import Block, by_row, read, stored

_FEW = 6  # successors
_LUCK = 2**8  # steps of age that a state can make up for, in the draw for an index
_OLDEST = 7 * _LUCK  # No greater age is told apart.


class Kept(NamedTuple):
    """A state of a simulator for each index. One that is not found yet holds a start state, and is ignored."""

    states: Any  # [S, ...]
    ages: Any  # int32 [S] the passes since its episode began; -1 if it is not found

    @property
    def found(self) -> Any:
        """bool [S]"""
        return self.ages >= 0


class Sample(NamedTuple):
    """What a pass has drawn."""

    at_successor: Callable[[jax.Array], jax.Array]  # reads [X, R] for every entry: [A, X, R]
    reward: jax.Array  # float32 [A, X, R]
    kept: Kept | None = None  # for a simulator, to step from in the next pass
    successors: Any = None  # and int32 [A, S, R] where this one led


def first_kept(env: Sampler, bits: Bits) -> Kept | None:
    """For one run, a start state. A table needs nothing kept, since its states are their indices."""
    if isinstance(env, TableSampler):
        return None
    states, start = env.shape[0], env.reset(bits)
    copies = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (states, *jnp.shape(leaf))), start)
    return Kept(copies, jnp.where(jnp.arange(states) == env.index(start), 0, -1).astype(jnp.int32))


def sampler(block: Block, memories: int) -> Callable[[Bits, jax.Array, Kept | None], Sample]:
    """`sample(stream, number, kept)` draws the pass with this number in each run's stream."""
    env = block.problem.env
    if not isinstance(env, TableSampler) or env.successors.shape[-2 if block.axes.env.successors else -1] > _FEW:
        return partial(_by_stepping, block, memories)
    parts = (lambda p: p.env.thresholds, lambda p: p.env.successors, lambda p: p.env.rewards)
    thresholds, successors, rewards = (block.lift(part, jnp.transpose) for part in parts)
    table = by_row(thresholds, memories), _same_memory(successors, memories), by_row(rewards, memories)
    return partial(_by_selecting, stored(table), memories)


def letters(block: Block, kept: Kept | None) -> jax.Array:
    """[S, R] the labels at each index."""
    if kept is None:
        return block.lift(lambda problem: problem.env.letters)
    return block.each(lambda env, states: jax.vmap(env.letter)(states), kept.states)


def _by_selecting(table: tuple[jax.Array, ...], memories: int, stream: Bits, number: jax.Array, _: None) -> Sample:
    """What `TableSampler.step` draws, for a table [K, A, X, R] with few successors."""
    thresholds, successors, rewards = table
    states = successors.shape[2] // memories
    word = stored(by_row(stored(draw(stream, _positions(number, states)[:-1, None])[0]), memories))

    def drawn(of: Callable[[Any], jax.Array]) -> jax.Array:
        return reduce(lambda got, k: jnp.where(word > thresholds[k - 1], of(k), got), range(1, len(rewards)), of(0))

    reward = drawn(lambda k: rewards[k])
    if successors.shape[-1] < word.shape[-1]:  # The runs share them, and a read for all is as quick as a read for one.
        return Sample(lambda table: drawn(lambda k: read(table, successors[k])), reward)
    return Sample(partial(read, index=stored(drawn(lambda k: successors[k]))), reward)


def _by_stepping(block: Block, memories: int, stream: Bits, number: jax.Array, kept: Kept | None) -> Sample:
    successors, reward, kept = stored(block.each(partial(_step_all, number), stream, kept))
    at_successor = partial(read, index=stored(_same_memory(successors, memories)))
    return Sample(at_successor, by_row(reward, memories), kept, successors)


def _same_memory(states: jax.Array, memories: int) -> jax.Array:
    """For states [..., S, R] that are stepped to, the rows [..., X, R]."""
    memory = jnp.tile(jnp.arange(memories, dtype=jnp.int32), states.shape[-2])
    return by_row(states, memories) * memories + memory[:, None]


def _positions(number: jax.Array, states: int) -> jax.Array:
    """Where in a stream a pass finds its words: those of each state, and then its own."""
    return number * (states + 1) + jnp.arange(states + 1, dtype=jnp.int32)


def _step_all(number: jax.Array, env: Sampler, stream: Bits, kept: Kept | None) -> tuple[Any, ...]:
    """For one run: the indices of the successors [A, S], the rewards, and what to keep."""
    states, actions = env.shape
    positions = _positions(number, states)
    here = jnp.arange(states, dtype=jnp.int32) if kept is None else kept.states
    step = jax.vmap(jax.vmap(env.step, (0, 0, None)), (None, None, 0))
    there, reward = step(draw(stream, positions[:-1])[:2], here, jnp.arange(actions, dtype=jnp.int32))
    successors = jax.vmap(jax.vmap(env.index))(there)
    return successors, reward, kept and _refresh(env, kept, there, successors, draw(stream, positions[-1]))


def _refresh(env: Any, kept: Kept, there: Any, successors: jax.Array, words: Words) -> Kept:
    """Keep for each index a random one of the states that came to it, a new start state among them.

    An index may hide some of a state, as a bin does, so that the same state kept for good might never leave it.
    The young are favoured, or what is hidden would drift far from all that an episode from the start would meet.
    """
    states, start = env.shape[0], env.reset(words[:2])
    real = env.available.T & kept.found[None]
    places = jnp.append(jnp.where(real, successors, states), env.index(start))
    # The largest ticket wins, in whatever order they are written. Its low bits say whose it is.
    numbers, low = jnp.arange(len(places), dtype=jnp.int32), (1 << len(places).bit_length()) - 1
    older = jnp.where(kept.found, jnp.minimum(kept.ages + 1, _OLDEST), -1)
    ages = jnp.append(jnp.broadcast_to(older, successors.shape), 0)
    luck = (draw(words[2:], numbers)[0] >> 4).astype(jnp.int32)
    tickets = ((_OLDEST - ages) * (2**28 // _LUCK) + luck) & ~low | numbers
    won = jnp.full(states + 1, -1, jnp.int32).at[places].max(tickets, mode="promise_in_bounds")[:states]

    def winners(old: jax.Array, many: jax.Array, one: jax.Array) -> jax.Array:
        new = jnp.concatenate([many.reshape(successors.size, *old.shape[1:]), one[None]])[jnp.maximum(won, 0) & low]
        return jnp.where((won >= 0).reshape(-1, *[1] * (old.ndim - 1)), new, old)

    start = Kept(jax.tree.map(jnp.asarray, start), ages[-1])
    return jax.tree.map(winners, Kept(kept.states, older), Kept(there, ages[:-1]), start)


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
