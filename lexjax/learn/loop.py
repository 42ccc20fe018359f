"""Training: rounds of episodes of steps, as nested `lax.scan`s."""

import math
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from lexjax.controller import check_key
from lexjax.errors import InputError
from lexjax.learn.batching import Each, Put, batched
from lexjax.learn.bits import open_stream
from lexjax.learn.episode import Context, Write, begin, finish, idle, step
from lexjax.learn.hyper import Hyper
from lexjax.learn.run import Run, Store, current_settings, start
from lexjax.learn.schedule import episodes_per_round, num_rounds
from lexjax.learn.table import table_shape
from lexjax.problem import Problem


def train(key: jax.Array, problem: Problem, hyper: Hyper | None = None, steps: int | None = None) -> Run:
    """Learn from sampled steps. It is pure: `jit` it, and `vmap` it over keys, problems or settings.

    Args:
        key: a JAX random key.
        problem: from `make_problem` or `load_problem`.
        hyper: the settings; by default `Hyper()`.
        steps: the budget, which is static, and is rounded up to whole rounds of about 1,024 steps. By default it
            grows with the size of the tables.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"`problem` is a {type(problem).__name__}. Make one with load_problem or make_problem.")
    check_key(key)
    if jax.random.key_data(key).ndim != 1 or np.ndim(problem.discount):
        raise InputError("`train` takes one key and one problem. For a batch of either, use jax.vmap or lexjax.sweep.")
    hyper = Hyper() if hyper is None else hyper
    steps = default_steps(problem) if steps is None else steps
    return advance(problem, start(key, problem, hyper, steps), num_rounds(steps, hyper))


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
    return Context(place, open_stream(run.seed, run.done), current_settings(run))


_advance = jax.jit(batched(_rounds))
