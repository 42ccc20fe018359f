"""The parts of an episode, each for one run. They only read the store, and say what is to be written to it.

The stores of all the runs in a batch lie end to end in flat arrays, and `Context.run` says which part is this run's.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.envs.sampler import Bits
from lexjax.learn._xla.bits import below, draw, uniform
from lexjax.learn.episodes.hyper import Hyper
from lexjax.learn.episodes.indexing import pick, rows
from lexjax.learn.episodes.per_choice import split_row
from lexjax.learn.episodes.staging import staged, staged_index, staged_parts
from lexjax.learn.episodes.transition import choose, learn_from
from lexjax.learn.rule import Appraisal, Q, appraise
from lexjax.learn.table import table_shape
from lexjax.problem import Problem
from lexjax.product import ProductState, sample_start, sample_step


class Context(NamedTuple):
    """What holds for a run throughout a round."""

    run: jax.Array  # int32 [] its place in the batch
    stream: Bits
    now: Hyper


class Walker(NamedTuple):
    """Where a run stands in an episode."""

    state: ProductState
    row: jax.Array  # uint32 [] where the state's entries begin in the table
    choice: jax.Array  # what it does next; -1 at the beginning
    instead: jax.Array  # if that step is to be undone, the choice that follows it from the same state; else -1
    noted: ProductState  # one state of the episode, to be restarted from later
    moment: jax.Array  # the position in the stream at which that state is taken


class Write(NamedTuple):
    """A value for one index of a flat array, or for each of several."""

    where: jax.Array
    value: Any


def begin(problem: Problem, context: Context, met: jax.Array, visited: ProductState, position: jax.Array) -> Walker:
    """Begin at the start, or with probability `restart` in any state met so far."""
    now, (word, left, right, when) = context.now, draw(context.stream, position)
    coin = draw(context.stream, position + 1)[1]  # The first choice takes no step, which leaves this word free.
    slot = staged(_first_slot(problem, context) + below(word, met))
    old = staged(jax.tree.map(lambda leaf: pick(leaf, slot), visited))
    state = _either((uniform(coin) < now.restart) & (met > 0), old, sample_start((left, right), problem, pick))
    none = met * 0 - 1  # Not a constant, so that under `shard_map` it has the type of the choices to come.
    moment = position + 2 + below(when, now.episode_length)
    return Walker(state, _row_index(problem, context, state), none, none, state, moment)


def idle(problem: Problem, context: Context, table: jax.Array) -> Write:
    """A write that changes nothing."""
    memories, choices = table_shape(problem)[1:3]
    first = context.run * math.prod(table_shape(problem)[:3])
    index = first + jnp.arange(memories, dtype=jnp.int32) * choices if context.now.counterfactual else first
    return Write(index, Q(*jnp.unstack(table[index], axis=-1)))


def step(
    problem: Problem, context: Context, walker: Walker, table: jax.Array, position: jax.Array
) -> tuple[Walker, Write]:
    """Take the choice, make the next one, and work out the update. With no choice yet, only make one."""
    now, words, (_, memories, choices, width) = context.now, draw(context.stream, position), table_shape(problem)
    moves, taken = walker.choice >= 0, staged(jnp.maximum(walker.choice, 0))
    (choosing, undoing), sampling = staged((words[0], words[3])), staged_index(words[1])

    def learn(memory: jax.Array) -> tuple[Any, Write]:
        state = walker.state._replace(memory=memory)
        after, outcome = sample_step((sampling, words[2]), problem, state, taken, pick)
        after, outcome = staged((_either(moves, after, state), outcome))
        onward = staged_index(_row_index(problem, context, after))
        row = split_row(rows(table.ravel(), onward * width, choices * width))
        appraisal = appraise(row, now)
        choice, instead = _plan(choosing, undoing, appraisal, now)
        value = appraisal.value._replace(reward=row.reward.at(choice)) if now.sarsa else appraisal.value
        index = jnp.int32(walker.row) + (memory - walker.state.memory) * choices + taken
        old = Q(*staged_parts(pick(table, index)))
        new = _either(moves & (old.risk < jnp.inf), learn_from(old, outcome, value, now), old)
        return (after, onward, choice, instead), Write(index, new)

    if now.counterfactual:  # The environment's step does not depend on the memory, so it is sampled once.
        results, write = jax.vmap(learn)(jnp.arange(memories, dtype=jnp.int32))
        ahead = jax.tree.map(lambda leaf: leaf[walker.state.memory], results)
    else:
        ahead, write = learn(walker.state.memory)
    noted = _either(position == walker.moment, ahead[0], walker.noted)
    back = walker.state, walker.row, walker.instead, -1
    state, row, choice, instead = _either(walker.instead < 0, ahead, back)
    return Walker(state, row, choice, instead, noted, walker.moment), write


def finish(
    problem: Problem, context: Context, walker: Walker, met: jax.Array, listed: jax.Array
) -> tuple[jax.Array, Write, Write]:
    """List the noted state. It is always written past the end of the list, and counted only if it is new."""
    index = _product_index(problem, context, walker.noted)
    place = staged(pick(listed, index))
    slot = _first_slot(problem, context) + met
    return met + jnp.int32(place < 0), Write(index, jnp.where(place < 0, met, place)), Write(slot, walker.noted)


def _plan(word: jax.Array, other_word: jax.Array, state: Appraisal, now: Hyper) -> tuple[jax.Array, jax.Array]:
    """A choice, and if it is not a good one, a good one to take instead once it has been learned from."""
    choice = staged(choose(word, state, now))
    if not now.undo:
        return choice, jnp.int32(-1)
    instead = state.good.nth(below(other_word, state.good.count()))
    return choice, jnp.where(state.good.has(choice) | (now.restart == 0), -1, instead)


def _row_index(problem: Problem, context: Context, state: ProductState) -> jax.Array:
    return jnp.uint32(_product_index(problem, context, state) * table_shape(problem)[2])


def _product_index(problem: Problem, context: Context, state: ProductState) -> jax.Array:
    states, memories, *_ = table_shape(problem)
    return (context.run * states + problem.env.index(state.env)) * memories + state.memory


def _first_slot(problem: Problem, context: Context) -> jax.Array:
    states, memories, *_ = table_shape(problem)
    return context.run * (states * memories + 1)


def _either(condition: jax.Array, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
