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

from lexjax.envs.sampler import Bits, TableSampler
from lexjax.learn._xla.bits import draw, open_stream
from lexjax.learn._xla.runs_last import Block, once, read
from lexjax.learn.synchronous.simulators import Held, step_all

# On a table, each state's word moves on by the golden ratio from a random start. The frequencies in n passes are then
# right to about 1 / n, where independent words would give 1 / √n.
_GOLDEN = np.uint32(0x9E3779B9)
_FEW = 6  # successors

Reader = Callable[[jax.Array], jax.Array]
# `draw_pass(number, held)` gives a `Sample`'s `after` and `reward`, and what a simulator holds for the next pass.
DrawPass = Callable[[jax.Array, Held | None], tuple[Reader, jax.Array, Held | None]]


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


def sampler(block: Block, seed: jax.Array) -> Callable[[Any, jax.Array, Held | None], DrawPass]:
    """`sampler(block, seed)(paid, clock, held)` draws the passes of one round, with the reward of the rank `paid`."""
    env = block.first.env
    following, jumps = block.lift(lambda problem: problem.automata, lambda each: (each.next.T, each.jumps.T))
    memories, indices = len(following[0]), jnp.arange(env.shape[0], dtype=jnp.int32)[:, None]
    jumps = _by_row(indices, memories) * memories + jnp.tile(jnp.maximum(jumps, 0), (1, len(indices), 1))

    def moves(held: Held | None) -> Moves:
        return Moves(by_letter(following, letters(block, held)), jumps)

    def of_simulator(paid: Any, clock: jax.Array, held: Held | None) -> DrawPass:
        return partial(_of_simulator, block, *once((moves(held), open_stream(seed, clock))), paid)

    if not isinstance(env, TableSampler):
        return of_simulator
    fixed, first = moves(None), draw(open_stream(seed, jnp.int32(-1)), indices)[0]
    if env.successors.shape[-1] > _FEW:
        return lambda paid, *_: partial(_by_stepping, block, fixed, first, paid)
    thresholds, successors, rewards = block.lift(
        lambda problem: problem.env, lambda env: (env.thresholds.T, env.successors.T, env.ranked_rewards.T)
    )
    table = once(
        (_by_row(first, memories), _padded(thresholds, fixed), _rows(successors, fixed), _padded(rewards, fixed))
    )
    return lambda paid, *_: partial(_by_selecting, *table[:3], table[3][paid])


def _by_selecting(
    first: jax.Array, thresholds: jax.Array, successors: jax.Array, rewards: jax.Array, number: jax.Array, _: Any
) -> Any:
    """What `TableSampler.step` draws, from tables [K, C, X, R] with few successors."""
    word = first + once(number.astype(jnp.uint32) * _GOLDEN)

    def drawn(of: Callable[[int], jax.Array]) -> jax.Array:
        value = reduce(lambda got, k: jnp.where(word > thresholds[k - 1], of(k), got), range(1, len(rewards)), of(0))
        return jnp.broadcast_to(value, (len(value), *word.shape))

    reward = drawn(lambda k: rewards[k])
    if successors.shape[-1] < word.shape[-1]:  # The runs share them, and a read for all is as quick as a read for one.
        return lambda values: drawn(lambda k: read(values, successors[k])), reward, None
    return partial(read, index=once(drawn(lambda k: successors[k]))), reward, None


def _by_stepping(block: Block, moves: Moves, first: jax.Array, paid: Any, number: jax.Array, _: Any) -> Any:
    def step(env: TableSampler, words: jax.Array) -> tuple[jax.Array, jax.Array]:
        states, actions = (jnp.arange(size, dtype=jnp.int32) for size in env.shape)
        return jax.vmap(jax.vmap(env.step_ranked, (0, 0, None)), (None, None, 0))((words, words), states, actions)

    successors, rewards = once(block.each(step, first + number.astype(jnp.uint32) * _GOLDEN))
    return *_drawn(successors, rewards[:, :, paid], moves), None


def _of_simulator(block: Block, moves: Moves, stream: Bits, paid: Any, number: jax.Array, held: Any) -> Any:
    successors, rewards, held = block.each(step_all, stream, number, held)
    return *_drawn(once(successors), rewards[:, :, paid], moves), held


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
