"""Rounds of episodes of steps, as nested `lax.scan`s."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import chex
import jax
import jax.numpy as jnp
from jax import lax

from lexjax.envs.sampler import TableSampler
from lexjax.learn._xla.batching import as_one_batch
from lexjax.learn._xla.bits import open_stream, seed_of
from lexjax.learn.budget import whole_rounds
from lexjax.learn.episodes.blocks import Each, Put, Store, run_batch
from lexjax.learn.episodes.episode import Context, Write, begin, finish, idle, step
from lexjax.learn.episodes.hyper import Hyper
from lexjax.learn.episodes.schedule import current_settings, episodes_per_round, steps_per_round
from lexjax.learn.episodes.staging import staged
from lexjax.learn.rule import Q
from lexjax.learn.run import Run
from lexjax.learn.settings import spelled_out
from lexjax.learn.table import UNTRIED, table_shape
from lexjax.problem import Problem
from lexjax.product import product_start


def start(key: jax.Array, problem: Problem, hyper: Hyper, steps: int) -> Run:
    """A run that has taken none of its steps."""
    rounds = jnp.int32(whole_rounds(steps, steps_per_round(hyper)))
    hyper = jax.tree.map(jnp.float32, spelled_out(hyper))
    table = _new_table(problem, hyper)
    size = table.shape[0] * table.shape[1]
    state = jax.eval_shape(product_start, key, problem)
    visited = jax.tree.map(lambda leaf: jnp.zeros((size + 1, *leaf.shape), leaf.dtype), state)
    seed, zero = seed_of(key), jnp.int32(0)
    return Run(hyper, table, visited, jnp.full(size, -1, jnp.int32), zero, seed, zero, rounds)


def default_steps(problem: Problem) -> int:
    """The power of two that gives each entry of the tables 3,000 steps or more, and at least 2^22."""
    return max(2**22, 1 << (3000 * math.prod(table_shape(problem)[:3]) - 1).bit_length())


def advance(problem: Problem, run: Run, rounds: Any) -> Run:
    """Train for some more rounds. How a budget is cut into calls changes no result."""
    return _advance(replace(problem, vocabulary=None, source=None), run, jnp.int32(rounds))  # type: ignore[arg-type]


def _rounds(each: Each, put: Put, place: jax.Array, runs: Run, store: Store, rounds: jax.Array) -> tuple[Run, Store]:
    """`each(f, *shared)(*own)` calls `f(problem, *own, *shared)` for every run. `store` stands in for the runs' own."""
    length = runs.hyper.episode_length

    def apply(arrays: Any, write: Write) -> Any:
        return jax.tree.map(lambda array, value: put(array, write.where, value), arrays, write.value)

    def enter(table: jax.Array, write: Write) -> jax.Array:
        return put(table, write.where, jnp.stack(write.value, axis=-1))

    def one_round(_: jax.Array, carry: tuple[Run, Store]) -> tuple[Run, Store]:
        runs, store = carry
        context = each(_context)(place, runs)

        def one_step(carry: Any, position: jax.Array) -> Any:
            table, walker, write = carry
            table = enter(table, write)  # The last step's update comes first: a read before a write copies the table.
            return (table, *each(step, table, position)(context, walker)), None

        def one_episode(carry: tuple[Store, Write, jax.Array], position: jax.Array) -> Any:
            store, write, met = carry
            walker = each(begin, store.visited, position)(context, met)
            positions = position + 1 + jnp.arange(length + 1, dtype=jnp.int32)
            (table, walker, write), _ = lax.scan(one_step, (store.table, walker, write), positions)
            met, flag, entry = each(finish, store.listed)(context, walker, met)
            return (Store(table, apply(store.visited, entry), apply(store.listed, flag)), write, met), None

        positions = jnp.arange(episodes_per_round(runs.hyper), dtype=jnp.int32) * (length + 2)
        (store, write, met), _ = lax.scan(one_episode, (store, each(idle, store.table)(context), runs.met), positions)
        return replace(runs, done=runs.done + 1, met=met), store._replace(table=enter(store.table, write))

    return lax.fori_loop(0, rounds, one_round, (runs, store))


def _context(problem: Problem, place: jax.Array, run: Run) -> Context:
    return Context(place, open_stream(run.seed, run.done), staged(current_settings(run)))


@jax.jit
def _advance(problem: Problem, run: Run, rounds: jax.Array) -> Run:
    chex.assert_shape(run.table, table_shape(problem))
    chex.assert_type([run.table, run.seed], [jnp.float32, jnp.uint32])
    # A simulator's functions may close over traced values, which a rule for `vmap` could not follow.
    return as_one_batch(partial(run_batch, _rounds), problem, run, rounds, merge=isinstance(problem.env, TableSampler))


def _new_table(problem: Problem, hyper: Hyper) -> jax.Array:
    """[S, M, C, 4] every choice is taken to be safe and good for the task, until a step shows otherwise."""
    *shape, _ = table_shape(problem)
    automata, actions = problem.automata, problem.env.shape[1]
    unsafe, failed = (jnp.asarray(sink, jnp.float32)[None, :, None] for sink in (automata.unsafe, automata.failed))
    available = jnp.concatenate(
        [
            jnp.broadcast_to(problem.env.available[:, None], (*shape[:2], actions)),
            jnp.broadcast_to(automata.jumps >= 0, (*shape[:2], shape[2] - actions)),
        ],
        axis=-1,
    )
    # An ε-move leaves the safety automaton alone, so it cannot be the riskier choice, nor the safer one.
    risk = jnp.where((jnp.arange(shape[2]) >= actions)[None, None] & hyper.safe_jumps, -1, unsafe)
    entry = Q(jnp.where(available, risk, jnp.inf), failed * (hyper.stuck_loss > 0), 1 - failed, UNTRIED)
    return jnp.stack([jnp.broadcast_to(jnp.float32(part), shape) for part in entry], axis=-1)
