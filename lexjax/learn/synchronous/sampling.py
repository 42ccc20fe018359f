"""One sampled step for every choice in every product state, on a table or a simulator.

The actions of a state get the same random bits, so that equal risks come out equal, and one step serves every memory.
Axes: A actions, E ε-moves, C = A + E, S states, M memories, X = S × M, K successors of an action, and last R runs.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lexjax.envs.sampler import TableSampler
from lexjax.learn._xla.bits import draw, open_stream
from lexjax.learn._xla.runs_last import Block, once, read
from lexjax.learn.synchronous.simulators import Held, step_all
from lexjax.learn.synchronous.stages import ROUND

# On a table, each state's word moves on by the golden ratio from a random start. The frequencies in n passes are then
# right to about 1 / n, where independent words would give 1 / √n.
_GOLDEN = np.uint32(0x9E3779B9)
_FEW = 6  # successors

Reader = Callable[[jax.Array], jax.Array]
# `draw_pass(clock, number)` gives a `Sample`'s `after` and `reward`, for one pass of the round at each run's clock.
DrawPass = Callable[[jax.Array, jax.Array], tuple[Reader, jax.Array]]


class Moves(NamedTuple):
    """What the automata do in each product state."""

    memory: Any  # int32 [X, R] after any action, which reads the labels of the state being left
    jumps: Any  # int32 [E, X, R] the product states that the ε-moves lead to


def letters(block: Block, held: Held | None) -> jax.Array:
    """[S, R] the labels at each index."""
    if held is None:
        return block.lift(lambda problem: problem.env.letters)
    return block.each(lambda env, states: jax.vmap(env.letter)(states), held.states)


def by_letter(table: jax.Array, letters: jax.Array) -> jax.Array:
    """A table [L, M, R] of the automata, as [X, R]."""
    rows = read(table, letters)
    return rows.reshape(-1, rows.shape[-1])


def on_table(block: Block, seed: jax.Array) -> Callable[[Any], DrawPass]:
    """`on_table(block, seed)(paid)` draws any pass, with the reward of the rank `paid`."""
    env, moves = block.first.env, _moves(block, None)
    first = draw(open_stream(seed, jnp.int32(-1)), jnp.arange(env.shape[0], dtype=jnp.int32)[:, None])[0]
    assert isinstance(env, TableSampler)
    if env.successors.shape[-1] > _FEW:
        return lambda paid: partial(_by_stepping, block, moves, first, paid)
    thresholds, successors, rewards = block.lift(
        lambda problem: problem.env, lambda env: (env.thresholds.T, env.successors.T, env.ranked_rewards.T)
    )
    first = _by_row(first, len(moves.memory) // len(first))
    *table, rewards = once((first, _padded(thresholds, moves), _rows(successors, moves), _padded(rewards, moves)))
    return lambda paid: partial(_by_selecting, *table, rewards[paid])


def on_simulator(block: Block, seed: jax.Array, clock: jax.Array, held: Held, paid: Any) -> tuple[DrawPass, Held]:
    """The passes of one round, and what to hold after it. They are drawn at once, so the user's step compiles once."""
    moves = _moves(block, held)
    successors, rewards, held = block.each(partial(step_all, passes=ROUND), open_stream(seed, clock), held)
    successors, reward, moves = once((successors, rewards[:, :, paid], moves))
    return lambda _, number: _drawn(successors[number].astype(jnp.int32), reward, moves), held


def _moves(block: Block, held: Held | None) -> Moves:
    following, jumps = block.lift(lambda problem: problem.automata, lambda each: (each.next.T, each.jumps.T))
    memories, states = len(following[0]), block.first.env.shape[0]
    rows = _by_row(jnp.arange(states, dtype=jnp.int32)[:, None], memories) * memories
    return Moves(by_letter(following, letters(block, held)), rows + jnp.tile(jnp.maximum(jumps, 0), (1, states, 1)))


def _words(first: jax.Array, clock: jax.Array, number: jax.Array) -> jax.Array:
    return first + once((ROUND * clock + number).astype(jnp.uint32) * _GOLDEN)


def _by_selecting(first: jax.Array, thresholds: jax.Array, successors: jax.Array, rewards: jax.Array, *now: Any) -> Any:
    """What `TableSampler.step` draws, from tables [K, C, X, R] with few successors."""
    word = _words(first, *now)

    def drawn(of: Callable[[int], jax.Array]) -> jax.Array:
        value = reduce(lambda got, k: jnp.where(word > thresholds[k - 1], of(k), got), range(1, len(rewards)), of(0))
        return jnp.broadcast_to(value, (len(value), *word.shape))

    reward = drawn(lambda k: rewards[k])
    if successors.shape[-1] < word.shape[-1]:  # The runs share them, and a read for all is as quick as a read for one.
        return lambda values: drawn(lambda k: read(values, successors[k])), reward
    return partial(read, index=once(drawn(lambda k: successors[k]))), reward


def _by_stepping(block: Block, moves: Moves, first: jax.Array, paid: Any, *now: Any) -> Any:
    def step(env: TableSampler, words: jax.Array) -> tuple[jax.Array, jax.Array]:
        states, actions = (jnp.arange(size, dtype=jnp.int32) for size in env.shape)
        return jax.vmap(jax.vmap(env.step_ranked, (0, 0, None)), (None, None, 0))((words, words), states, actions)

    successors, rewards = once(block.each(step, _words(first, *now)))
    return _drawn(successors, rewards[:, :, paid], moves)


def _drawn(successors: jax.Array, reward: jax.Array, moves: Moves) -> tuple[Reader, jax.Array]:
    return partial(read, index=once(_rows(successors, moves))), _padded(reward, moves)


def _rows(successors: jax.Array, moves: Moves) -> jax.Array:
    """For the states [..., A, S, R] that actions lead to, the product states [..., C, X, R] that choices lead to."""
    memories = len(moves.memory) // successors.shape[-2]
    rows = _by_row(successors, memories) * memories + moves.memory
    runs = max(rows.shape[-1], moves.jumps.shape[-1])
    parts = (jnp.broadcast_to(part, (*rows.shape[:-3], *part.shape[-3:-1], runs)) for part in (rows, moves.jumps))
    return jnp.concatenate(list(parts), -3)


def _padded(numbers: jax.Array, moves: Moves) -> jax.Array:
    """Numbers [..., A, S, R] as [..., C, X, R], with 0 for the ε-moves."""
    widths = [(0, 0)] * (numbers.ndim - 3) + [(0, len(moves.jumps)), (0, 0), (0, 0)]
    return jnp.pad(_by_row(numbers, len(moves.memory) // numbers.shape[-2]), widths)


def _by_row(array: jax.Array, memories: int) -> jax.Array:
    """[..., S, R] as [..., X, R]: the same for every memory of a state."""
    return jnp.repeat(array, memories, axis=-2)
