"""A run of episodes: its first tables, where each episode begins, and the rounds between which its settings change."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import chex
import jax
import jax.numpy as jnp
from jax import lax

from lexjax.envs.sampler import TableSampler
from lexjax.learn._xla.arithmetic import divided, unfused
from lexjax.learn._xla.barriers import barrier
from lexjax.learn._xla.batching import as_one_batch
from lexjax.learn._xla.bits import below, draw, open_stream, seed_of, uniform
from lexjax.learn._xla.blocks import in_cached_blocks
from lexjax.learn._xla.indexing import read, with_quick_reads, write
from lexjax.learn.budget import whole_rounds
from lexjax.learn.episodes.algorithm import either, episode, row_number
from lexjax.learn.episodes.decay import spelled_out
from lexjax.learn.episodes.hyper import Episodic
from lexjax.learn.run import Run
from lexjax.learn.table import UNTRIED, Q, offered, table_shape
from lexjax.problem import Problem
from lexjax.product import product_start, sample_start

_ROUND = 1024  # steps, at the least
REFERENCE_STEPS = 25_000  # steps for each product state met: the budget that a scaled `end` is meant for


def start(key: jax.Array, problem: Problem, hyper: Episodic, steps: int) -> Run:
    """A run that has taken none of its steps."""
    rounds = jnp.int32(whole_rounds(steps, steps_per_round(hyper)))
    hyper = jax.tree.map(jnp.float32, spelled_out(hyper))
    table = _new_table(problem, hyper)
    size = table.shape[0] * table.shape[1]
    state = jax.eval_shape(product_start, key, problem)
    visited = jax.tree.map(lambda leaf: jnp.zeros((size + 1, *leaf.shape), leaf.dtype), state)
    seed, zero = seed_of(key), jnp.int32(0)
    return Run(hyper, table, visited, jnp.full(size, -1, jnp.int32), zero, seed, zero, rounds, violations=zero)


def advance(problem: Problem, run: Run, rounds: Any) -> Run:
    """Train for some more rounds. How a budget is cut into calls changes no result."""
    return _advance(replace(problem, vocabulary=None, source=None), run, jnp.int32(rounds))  # type: ignore[arg-type]


def default_steps(problem: Problem) -> int:
    """The power of two that gives each entry of the tables 3,000 steps or more, and at least 2^22."""
    return max(2**22, 1 << (3000 * math.prod(table_shape(problem)[:3]) - 1).bit_length())


def episodes_per_round(hyper: Episodic) -> int:
    """The fewest episodes that make 1,024 steps."""
    return -(-_ROUND // hyper.episode_length)


def steps_per_round(hyper: Episodic) -> int:
    """The steps in a round."""
    return episodes_per_round(hyper) * hyper.episode_length


def current_settings(run: Run) -> Episodic:
    """The settings at this point of a run, each as one number. With no budget, they are the last ones."""
    # XLA would work with constants otherwise than with arguments, and a user's `jit` would change the last bits.
    hyper, done, rounds = lax.optimization_barrier((run.hyper, jnp.float32(run.done), jnp.float32(run.rounds)))
    budget = divided(rounds * steps_per_round(hyper), jnp.float32(jnp.maximum(run.met, 1)) * REFERENCE_STEPS)
    progress, budget = either(rounds > 0, (divided(done, rounds), budget), (1, 1))
    return hyper.at(progress, episode=unfused(done * episodes_per_round(hyper)), budget=budget)


@jax.jit
def _advance(problem: Problem, run: Run, rounds: jax.Array) -> Run:
    chex.assert_shape(run.table, table_shape(problem))
    chex.assert_type([run.table, run.seed], [jnp.float32, jnp.uint32])
    # A simulator's functions may close over traced values, which a rule for `vmap` could not follow.
    merge = isinstance(problem.env, TableSampler)
    return as_one_batch(partial(in_cached_blocks, _rounds, ("table", "visited", "listed")), problem, run, rounds, merge)


def _rounds(problem: Problem, run: Run, rounds: jax.Array) -> Run:
    unsafe = problem.automata.unsafe
    breaking = unsafe[problem.automata.next] & ~unsafe[:, None]
    problem, shape = with_quick_reads(problem), run.table.shape

    def one_round(_: jax.Array, run: Run) -> Run:
        now, stream = barrier(current_settings(run)), open_stream(run.seed, run.done)
        positions = jnp.arange(episodes_per_round(now), dtype=jnp.int32) * (now.episode_length + 2)

        def one_episode(run: Run, position: jax.Array) -> tuple[Run, None]:
            return _restart(problem, breaking, now, run, stream, position), None

        return replace(lax.scan(one_episode, run, positions)[0], done=run.done + 1)

    run = lax.fori_loop(0, rounds, one_round, replace(run, table=lax.collapse(run.table, 0, 3)))
    return replace(run, table=run.table.reshape(shape))


def _restart(problem: Problem, breaking: jax.Array, now: Episodic, run: Run, stream: Any, position: jax.Array) -> Run:
    """An episode from the start, or with probability `restart` from a state met so far. One of its states is listed."""
    which, left, right, when = draw(stream, position)
    coin = draw(stream, position + 1)[1]  # The first choice takes no step, which leaves this word free.
    old = barrier(jax.tree.map(lambda leaf: read(leaf, below(which, run.met)), run.visited))
    state = either((uniform(coin) < now.restart) & (run.met > 0), old, sample_start((left, right), problem))
    table, noted, broke = episode(
        problem, breaking, now, run.table, state, stream, position + 1, below(when, now.episode_length)
    )
    run = replace(run, violations=run.violations + broke)

    row = row_number(problem, noted)
    place = barrier(read(run.listed, row))  # Or XLA would read it late, and copy the list for that.
    new = place < 0  # The state is always written past the end of the list, and counted only if it is new.
    visited = jax.tree.map(lambda leaf, value: write(leaf, run.met, value), run.visited, noted)
    listed = write(run.listed, row, jnp.where(new, run.met, place))
    return replace(run, table=table, visited=visited, listed=listed, met=run.met + jnp.int32(new))


def _new_table(problem: Problem, hyper: Episodic) -> jax.Array:
    """[S, M, C, 4] every choice is taken to be safe and good for the task, until a step shows otherwise."""
    *shape, _ = table_shape(problem)
    automata, actions = problem.automata, problem.env.shape[1]
    unsafe, failed = (jnp.asarray(sink, jnp.float32)[None, :, None] for sink in (automata.unsafe, automata.failed))
    # An ε-move leaves the safety automaton alone, so it cannot be the riskier choice, nor the safer one.
    risk = jnp.where((jnp.arange(shape[2]) >= actions)[None, None] & hyper.safe_jumps, -1, unsafe)
    entry = Q(jnp.where(offered(problem), risk, jnp.inf), failed * (hyper.stuck_loss > 0), 1 - failed, UNTRIED)
    return jnp.stack([jnp.broadcast_to(jnp.float32(part), shape) for part in entry], axis=-1)
