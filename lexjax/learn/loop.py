"""Training."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from lexjax.indexing import pick, put
from lexjax.learn.backend import one_run
from lexjax.learn.bits import draw, episode_seed, uniform
from lexjax.learn.choice import Q, appraise
from lexjax.learn.hyper import Hyper
from lexjax.learn.schedule import increment, settings_at, to_count
from lexjax.problem import Problem
from lexjax.product import ProductState, available_choices, next_memory, sample_step


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Run:
    """A run's whole state."""

    hyper: Hyper
    seed: Any
    episode: Any
    episodes: Any
    tables: Q
    visited: Any


def default_steps(problem: Problem) -> int:
    return 2**20


def num_episodes(steps: int, hyper: Hyper) -> int:
    return -(-steps // hyper.episode_length)


def start(key: jax.Array, problem: Problem, hyper: Hyper, steps: int) -> Run:
    (states, actions), (memories, jumps) = problem.env.available.shape, problem.automata.jumps.shape
    zeros = jnp.zeros((states, actions + jumps, memories), jnp.float32)
    tables = Q(zeros + problem.automata.unsafe, zeros + ~problem.automata.failed, zeros + 0)
    hyper = jax.tree.map(lambda x: jnp.asarray(x, jnp.float32), hyper)
    seed = jax.random.bits(key, (4,), jnp.uint32)
    counts = jnp.asarray(to_count(0)), jnp.asarray(to_count(num_episodes(steps, hyper)))
    return Run(hyper, seed, *counts, tables, jnp.zeros(states, bool))


def _episode(problem: Problem, run: Run) -> Run:
    now, seed = settings_at(run.hyper, run.episode, run.episodes), episode_seed(run.seed, run.episode)
    memories = jnp.arange(problem.automata.next.shape[0])
    actions = problem.env.available.shape[1]

    def step(carry: Any, time: jax.Array) -> Any:
        tables, visited, state = carry
        here = problem.env.index(state.env)
        able = available_choices(problem, here, state.memory)
        rank = (uniform(draw(seed, 2 * time + 2)[0]) * able.sum()).astype(jnp.int32)
        choice = sum(sum(able[: c + 1].astype(jnp.int32)) <= rank for c in range(len(able))) + jnp.int32(0)
        after, reward = sample_step(draw(seed, 2 * time + 3), problem, state, choice)
        there = problem.env.index(after.env)
        rows = jax.tree.map(lambda table: pick(table, there), tables)
        values = jax.vmap(lambda row, m: appraise(row, available_choices(problem, there, m), now)[0], (1, 0))(
            rows, memories
        )
        onward = jax.vmap(lambda m: next_memory(problem, m, problem.env.letter(state.env), choice))(memories)
        risk, ltl, value = jax.tree.map(lambda v: v[onward], values)
        accepting = problem.automata.accepting[onward, problem.env.letter(after.env)]
        paid = jnp.where(accepting, now.ltl_bonus + (1 - now.ltl_bonus) * ltl, (1 - now.ltl_bonus**2) * ltl)
        acts = choice < actions
        target = Q(risk, jnp.where(acts, paid, ltl), jnp.where(acts, reward + problem.discount * value, value))
        tables = jax.tree.map(
            lambda t, y: put(t, pick(t, here, choice) + now.step_size * (y - pick(t, here, choice)), here, choice),
            tables,
            target,
        )
        return (tables, put(visited, jnp.array(True), here), after), None

    carry = run.tables, run.visited, ProductState(problem.env.reset(draw(seed, 0)), jnp.int32(0))
    (tables, visited, _), _ = lax.scan(step, carry, jnp.arange(now.episode_length))
    return replace(run, tables=tables, visited=visited, episode=increment(run.episode))


@one_run
def advance(problem: Problem, run: Run, episodes: Any) -> Run:
    def unfinished(carry: tuple[Run, jax.Array]) -> jax.Array:
        return (carry[1] < episodes) & jnp.any(carry[0].episode != carry[0].episodes)

    return lax.while_loop(unfinished, lambda c: (_episode(problem, c[0]), c[1] + 1), (run, jnp.int32(0)))[0]


def train(key: jax.Array, problem: Problem, hyper: Hyper, steps: int) -> Run:
    return advance(problem, start(key, problem, hyper, steps), num_episodes(steps, hyper))
