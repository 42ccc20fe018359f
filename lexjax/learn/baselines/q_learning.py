"""One step of Q-learning on a scheme's reward, for one run. It only ever walks on, or begins again at the start.

Barriers and `unfused` give their argument back, `read` and `lookup` index, and `columns` gives vectors: they are there
for speed, and so that a run's last bits do not depend on its batch. Axes: X product states, and C choices.
"""

import operator
from functools import reduce
from itertools import takewhile
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.envs.sampler import Bits, lookup
from lexjax.learn._xla.arithmetic import unfused
from lexjax.learn._xla.barriers import barrier, index_barrier
from lexjax.learn._xla.bits import draw, uniform
from lexjax.learn._xla.indexing import read
from lexjax.learn._xla.per_choice import columns
from lexjax.learn.baselines.settings import Baseline
from lexjax.learn.episodes.algorithm import either, largest, one_of, row_number
from lexjax.learn.table import offered, table_shape
from lexjax.problem import Problem, listed_kinds
from lexjax.product import ProductState, sample_start, sample_step
from lexjax.schemes import Scheme, Signals, pay


class Walker(NamedTuple):
    """Where a run stands."""

    state: ProductState
    age: Any  # int32 [] the steps of this episode so far
    violations: Any  # int32 [] the steps of training that broke the first safety rule


def scheme_of(problem: Problem, now: Baseline) -> Scheme:
    """The scheme, with a weight for each leading rule, other formula and reward. Each falls by `weight_ratio`."""
    formulas = problem.automata.broken.shape[-1]
    rules = len(list(takewhile("safety".__eq__, listed_kinds(problem) or ("safety",))))
    counts = rules, formulas - rules, problem.env.num_rewards
    weights: list[Any] = []
    for weight, count in zip((now.safety_weight, now.ltl_weight, now.reward_weight), counts, strict=True):
        for place in range(count):
            weights.append(weights[-1] * now.weight_ratio if place else weight)
    accept, other = (getattr(now, name, jnp.float32(problem.discount)) for name in ("accept_discount", "step_discount"))
    return Scheme(now.SCHEME, accept, other, tuple(weights), rules)


def first_table(problem: Problem, hyper: Baseline) -> jax.Array:
    """[S, M, C] a share `optimism` of what accepting for ever pays, but 0 once a formula is broken."""
    lost, formulas = problem.automata.broken.any(-1), problem.automata.broken.shape[-1]
    no = [False] * formulas
    for_ever = Signals([True] * formulas, no, no, [0.0] * problem.env.num_rewards, ended=True)
    most = pay(scheme_of(problem, hyper), for_ever, 0.0).reward
    return jnp.where(offered(problem), jnp.where(lost[None, :, None], 0, hyper.optimism * most), -jnp.inf)


def step(
    problem: Problem, scheme: Scheme, now: Baseline, table: jax.Array, walker: Walker, stream: Bits, time: jax.Array
) -> tuple[Walker, tuple[jax.Array, jax.Array]]:
    """Choose, step and learn. It gives the walker, and the place in the table [X × C] that changes with its number."""
    env, automata, state, choices = problem.env, problem.automata, walker.state, table_shape(problem)[2]
    (choosing, *words, coin), (*starting, quitting, _) = draw(stream, 2 * time), draw(stream, 2 * time + 1)
    sampling = index_barrier(words[0]), words[1]

    def look(state: ProductState) -> tuple[jax.Array, Any, Any, jax.Array]:
        number = index_barrier(row_number(problem, state))
        (row,) = columns(read(table.reshape(-1, choices, 1), number))
        available = ~(row <= -jnp.inf)
        return number, row, available, largest(row, available)

    number, row, available, best = look(state)
    choice = barrier(one_of(choosing, (available & (uniform(choosing) < now.explore)) | (row >= best)))
    after, outcome = barrier(sample_step(sampling, problem, state, choice))

    rewards = [outcome.reward]
    if env.num_rewards > 1:  # XLA sees that it is the same step.
        paid = env.step_ranked(sampling, state.env, jnp.where(outcome.jumped, 0, choice))[1]
        rewards = [jnp.where(outcome.jumped, 0, each) for each in paid]
    accepts = [each & ~outcome.jumped for each in lookup(automata.accepts, state.memory, env.letter(state.env))]
    broken, was_broken = (list(lookup(automata.broken, each.memory)) for each in (after, state))
    signals = Signals(accepts, broken, was_broken, rewards, outcome.jumped)
    reward, discount, done = barrier(pay(scheme, signals, uniform(coin)))
    target = reward + unfused(discount * jnp.where(done, 0, look(after)[3]))  # Only `done` is a true end.
    old = row.at(choice)
    new = old + unfused(now.step_size * (target - old))

    next_memory = lookup(automata.next, after.memory, env.letter(after.env))
    broke = lookup(automata.unsafe, next_memory) & ~outcome.unsafe & ~outcome.jumped  # It is counted on arrival.
    gives_up = reduce(operator.or_, broken) & (uniform(quitting) < now.give_up)
    over = done | gives_up | (walker.age + 1 >= now.episode_length)
    state, age = either(over, (sample_start((starting[0], starting[1]), problem), 0), (after, walker.age + 1))
    return Walker(state, age, walker.violations + broke), (number * choices + choice, new)
