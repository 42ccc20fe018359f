"""The paper's Algorithm 1, for one run: choose an action, take it, and update all the tables at once.

The paper's symbols stand beside our words. `now` holds the settings of the moment. A row has the choices on its first
axis. Barriers and `unfused` give their argument back, `read` and `write` index, and `columns` gives vectors:
they are there for speed, and so that a run's last bits do not depend on its batch.

Axes: X product states, and C choices.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from lexjax.envs.sampler import Bits
from lexjax.learn._xla.arithmetic import unfused
from lexjax.learn._xla.barriers import barrier, index_barrier, unstack
from lexjax.learn._xla.batching import varying
from lexjax.learn._xla.bits import Words, below, draw, uniform
from lexjax.learn._xla.indexing import read, write
from lexjax.learn._xla.per_choice import columns
from lexjax.learn.episodes.hyper import Episodic
from lexjax.learn.table import Q, always_safe, available, table_shape
from lexjax.problem import Problem
from lexjax.product import Outcome, ProductState, sample_step


class Appraisal(NamedTuple):
    """What a row says of its state. Each set of choices lies within the one before."""

    value: Q  # in each table, the best among the choices that the tables before it left
    available: Any
    safe: Any  # Aψ: they give up no safety
    good: Any  # Aψ,φ: nor any of the task
    greedy: Any  # and are best for reward


class Plan(NamedTuple):
    """What a run does next."""

    state: ProductState
    row: jax.Array  # the state's `row_number`
    choice: jax.Array
    undo: Any  # bool [] the choice is not a good one, so the run will learn from it and then come back
    instead: jax.Array  # the good choice that it will then take


def appraise(row: Q, now: Episodic) -> Appraisal:
    """Narrow the choices down: safety first, the task second, reward third."""
    offered, exempt = available(row), always_safe(row)
    risk = least(row.risk, offered & ~exempt)
    safe = offered & (exempt | (row.risk <= _worst_tie(risk, now.safety_margin) + now.safety_tolerance))  # τψ

    loss = least(row.loss, safe)
    viable = safe & (row.loss <= _worst_tie(loss, now.loss_margin))
    ltl = largest(row.ltl, viable)
    good = viable & (row.ltl >= ltl - now.ltl_tolerance)  # τφ

    reward = largest(row.reward, good)
    return Appraisal(Q(risk, loss, ltl, reward), offered, safe, good, good & (row.reward >= reward))


def choose(word: jax.Array, state: Appraisal, now: Episodic) -> jax.Array:
    """Any available choice with probability ε, any good one with probability υ, and otherwise a greedy one."""
    explores, mixes = uniform(word) < now.explore, uniform(word) < now.explore + now.training_mix
    return one_of(word, (state.available & explores) | (state.good & mixes) | state.greedy)


def update(entry: Q, outcome: Outcome, after: Q, now: Episodic) -> Q:
    """The triple update, and that of `loss`. `after` is the value of the state that the entry's choice led to."""
    risk, loss = _with_interest(after.risk, now.safety_interest), _with_interest(after.loss, now.loss_interest)
    bonus = now.ltl_bonus  # rφ
    target = Q(
        risk=jnp.where(outcome.unsafe, 1, (1 - now.safety_bonus) * risk),  # rψ
        loss=jnp.where(after.ltl < now.stuck_below, _towards(loss, 1, now.stuck_loss), loss),
        ltl=jnp.where(outcome.accepting, _towards(after.ltl, 1, bonus), _towards(after.ltl, 0, bonus**2)),
        reward=outcome.reward + unfused(outcome.discount * after.reward),  # γ
    )
    target = either(outcome.jumped, after, target)  # An ε-move takes no time, so it is worth just what it leads to.
    sizes = Q(now.step_size, now.step_size, now.ltl_step_size, now.reward_step_size)  # α
    new = Q(*map(_towards, entry, target, sizes))
    new = new._replace(risk=jnp.where(always_safe(entry), entry.risk, new.risk))
    return either(available(entry) & ~(outcome.from_sink & now.end_at_sink), new, entry)


def episode(
    problem: Problem,
    breaking: jax.Array,
    now: Episodic,
    table: jax.Array,
    start: ProductState,
    stream: Bits,
    first: Any,
    noted_step: Any,
) -> tuple[jax.Array, ProductState, jax.Array]:
    """One episode, on the random words from position `first`.

    It gives the table [X × C, 4], where one step led, and how many steps broke the safety rule, undone ones included.
    `breaking` [M, L] marks the letters that break it.
    """
    _, memories, choices, width = table_shape(problem)
    every_memory = jnp.arange(memories, dtype=jnp.int32)

    def decide(table: jax.Array, state: ProductState, words: Words) -> tuple[Plan, Q]:
        """What to do in a state, and what the state is worth."""
        number = index_barrier(row_number(problem, state))
        row = Q(*columns(read(table.reshape(-1, choices, width), number)))
        appraisal = appraise(row, now)
        choice = barrier(choose(words[0], appraisal, now))
        undo = ~appraisal.good.has(choice) & (now.restart > 0) if now.undo else jnp.bool_(False)
        value = appraisal.value._replace(reward=row.reward.at(choice)) if now.sarsa else appraisal.value
        return Plan(state, number, choice, undo, one_of(words[3], appraisal.good)), value

    def learn(table: jax.Array, plan: Plan, words: Words, memory: jax.Array) -> tuple[Any, Any]:
        """Take the choice with this memory. Give the next plan, any violation, and the entry's place and numbers."""
        state, sampling = plan.state._replace(memory=memory), (index_barrier(words[1]), words[2])
        after, outcome = sample_step(sampling, problem, state, plan.choice)
        broke = read(breaking, after.memory, problem.env.letter(after.env)) & ~outcome.jumped
        after, outcome, broke = barrier((after, outcome, broke))
        onward, value = decide(table, after, words)
        place = (plan.row + memory - plan.state.memory) * choices + plan.choice
        return (onward, broke), (place, update(Q(*unstack(read(table, place))), outcome, value, now))

    def step(carry: Any, time: jax.Array) -> Any:
        table, change, plan, noted, violations = carry
        table = _changed(table, *change)  # That of the last step: a read before a write would copy the table.
        learn_with = partial(learn, table, plan, draw(stream, first + 1 + time))
        if now.counterfactual:  # The environment's step does not depend on the memory, so it is sampled once.
            plans, change = jax.vmap(learn_with)(every_memory)
            onward, broke = jax.tree.map(lambda leaf: leaf[plan.state.memory], plans)
        else:
            (onward, broke), change = learn_with(plan.state.memory)
        plan = either(plan.undo, plan._replace(choice=plan.instead, undo=False), onward) if now.undo else onward
        return (table, change, plan, either(time == noted_step, onward.state, noted), violations + broke), None

    place = every_memory if now.counterfactual else jnp.int32(0)
    no_change = place, Q(*jnp.unstack(read(table, place), axis=-1))
    carry = varying((table, no_change, decide(table, start, draw(stream, first))[0], start, jnp.int32(0)), stream)
    (table, change, _, noted, violations), _ = lax.scan(step, carry, jnp.arange(now.episode_length, dtype=jnp.int32))
    return _changed(table, *change), noted, violations


def row_number(problem: Problem, state: ProductState) -> jax.Array:
    """A product state's place on the axis X."""
    return problem.env.index(state.env) * problem.automata.next.shape[0] + state.memory


def least(values: Any, among: Any) -> jax.Array:
    """The least value among some of the choices."""
    return values.min(0, where=among, initial=jnp.inf)


def largest(values: Any, among: Any) -> jax.Array:
    """The largest value among some of the choices."""
    return values.max(0, where=among, initial=-jnp.inf)


def either(condition: Any, first: Any, second: Any) -> Any:
    """`jnp.where`, for pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


def one_of(word: jax.Array, among: Any) -> jax.Array:
    """Any one of some choices, each as likely."""
    return among.nth(below(word, among.count()))


def _changed(table: jax.Array, place: jax.Array, entry: Q) -> jax.Array:
    return write(table, place, jnp.stack(entry, axis=-1))


def _worst_tie(chance: jax.Array, margin: Any) -> jax.Array:
    """The worst chance that ties with this one. At 0 only 0 does; near 1 there is room for rounding."""
    return chance + unfused(margin * (chance * (1.1 - chance)))


def _with_interest(chance: jax.Array, rate: Any) -> jax.Array:
    """A chance that is not 0 grows while it is put off, so that waiting cannot hide it."""
    return _towards(chance, 1, rate * chance)


def _towards(value: jax.Array, goal: Any, share: Any) -> jax.Array:
    """`optax.incremental_update` would round a value off a goal that it has reached, and differently in a batch."""
    return value + unfused(share * (goal - value))
