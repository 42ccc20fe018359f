"""The parts of an episode, each for one run. They only read the store, and say what is to be written to it.

The stores of all the runs in a batch lie end to end in flat arrays, and `Context.run` says which part is this run's.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.envs.sampler import Bits
from lexjax.indexing import pick, rows
from lexjax.learn.bits import below, draw, happens
from lexjax.learn.choice import appraise, choose
from lexjax.learn.hyper import Hyper
from lexjax.learn.run import Store
from lexjax.learn.table import Q, split_row, table_shape
from lexjax.learn.update import update
from lexjax.problem import Problem
from lexjax.product import Outcome, ProductState, sample_start, sample_step


class Context(NamedTuple):
    """What holds for a run throughout a round."""

    run: jax.Array  # int32 [] its place in the batch
    stream: Bits
    now: Hyper


class Walker(NamedTuple):
    """Where a run stands in an episode."""

    state: ProductState
    choice: jax.Array  # what it does next
    noted: ProductState  # one state of the episode, to be restarted from later
    moment: jax.Array  # the position in the stream at which that state is taken


class Write(NamedTuple):
    """A value for one index of a flat array, or for each of several."""

    index: jax.Array
    value: Any


def begin(
    problem: Problem, context: Context, met: jax.Array, *, store: Store, position: jax.Array
) -> tuple[Walker, Write]:
    """Start from the start, or with probability `restart` from any state met so far. The write changes nothing."""
    words, (coin, which, when, _) = draw(context.stream, position), draw(context.stream, position + 1)
    old = jax.tree.map(lambda leaf: pick(leaf, _first_slot(problem, context) + below(which, met)), store.visited)
    state = _either(happens(coin, context.now.restart) & (met > 0), old, sample_start(words[1:3], problem))
    choice = choose(words[0], appraise(_row(problem, context, store.table, state), context.now), context.now)
    moment = position + 2 + below(when, context.now.episode_length)
    return Walker(state, choice, state, moment), _each_memory(_keep, problem, context, store.table, state, choice)


def step(
    problem: Problem, context: Context, walker: Walker, *, table: jax.Array, position: jax.Array
) -> tuple[Walker, Write]:
    """Take the choice, make the next one, and work out the update."""
    now, words = context.now, draw(context.stream, position)

    def learn(problem: Problem, context: Context, table: jax.Array, state: ProductState, choice: jax.Array) -> Any:
        after, outcome = sample_step(words[1:3], problem, state, choice)
        row = _row(problem, context, table, after)
        appraisal = appraise(row, now)
        onward = choose(words[0], appraisal, now)
        value = appraisal.value._replace(reward=row.reward.at(onward)) if now.sarsa else appraisal.value
        index, entry = _keep(problem, context, table, state, choice)
        new = jnp.stack(update(Q(*entry), outcome, value, now))
        return (after, onward), Write(index, new)

    (after, onward), write = learn(problem, context, table, walker.state, walker.choice)
    noted = _either(position == walker.moment, after, walker.noted)
    return Walker(after, onward, noted, walker.moment), write


def finish(
    problem: Problem, context: Context, walker: Walker, met: jax.Array, *, listed: jax.Array
) -> tuple[jax.Array, Write, Write]:
    """List the noted state. It is always written past the end of the list, and counted only if it is new."""
    index = _product_index(problem, context, walker.noted)
    slot = _first_slot(problem, context) + met
    return met + jnp.int32(~pick(listed, index)), Write(index, jnp.bool_(True)), Write(slot, walker.noted)


def _each_memory(f, problem, context, table, state, choice):
    return f(problem, context, table, state, choice)


def _keep(problem: Problem, context: Context, table: jax.Array, state: ProductState, choice: jax.Array) -> Write:
    index = _product_index(problem, context, state) * table_shape(problem)[2] + choice
    return Write(index, pick(table, index))


def _row(problem: Problem, context: Context, table: jax.Array, state: ProductState) -> Q:
    choices = table_shape(problem)[2]
    return split_row(rows(table, _product_index(problem, context, state) * choices, choices))


def _product_index(problem: Problem, context: Context, state: ProductState) -> jax.Array:
    states, memories, *_ = table_shape(problem)
    return (context.run * states + problem.env.index(state.env)) * memories + state.memory


def _first_slot(problem: Problem, context: Context) -> jax.Array:
    states, memories, *_ = table_shape(problem)
    return context.run * (states * memories + 1)


def _either(condition: jax.Array, first: ProductState, second: ProductState) -> ProductState:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
