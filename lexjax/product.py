"""One step in the product of an environment and its automata. The product's table is never built.

A choice is one of the A actions of the environment, or `A + e` for ε-move `e`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.envs.sampler import Bits, lookup
from lexjax.problem import Problem


class ProductState(NamedTuple):
    """Where the environment is, and what the automata remember."""

    env: Any  # an index for a table; any pytree for a simulator
    memory: jax.Array  # int32 []


class Outcome(NamedTuple):
    """What a step showed, besides the state that it led to."""

    reward: jax.Array  # float32 []
    discount: jax.Array  # float32 [] the problem's
    jumped: jax.Array  # bool [] the choice was an ε-move
    unsafe: jax.Array  # bool [] in the new state, the safety rule has been broken
    accepting: jax.Array  # bool [] in the new state, the task automaton is about to take an accepting edge
    from_sink: jax.Array  # bool [] one of the automata was in its sink before the step


def product_start(key: jax.Array, problem: Problem) -> ProductState:
    """Draw a start state, with both automata at their start."""
    return sample_start(random_words(key), problem)


def product_choices(problem: Problem, state: ProductState) -> jax.Array:
    """[A + E] the mask of the choices that are available in a state. At least one action is."""
    actions = lookup(problem.env.available, problem.env.index(state.env))
    return jnp.concatenate([actions, lookup(problem.automata.jumps, state.memory) >= 0])


def product_step(key: jax.Array, problem: Problem, state: ProductState, choice: Any) -> tuple[ProductState, Outcome]:
    """Take one choice. An ε-move changes the memory alone, and takes no time.

    In place of a choice that is not available, or is out of range, it takes the state's first available action.
    """
    return sample_step(random_words(key), problem, state, available_choice(problem, state, choice))


def available_choice(problem: Problem, state: ProductState, choice: Any) -> jax.Array:
    """The choice, or the first available action in its place."""
    available, choice = product_choices(problem, state), jnp.asarray(choice, jnp.int32)
    valid = available.at[choice].get(mode="fill", fill_value=False, wrap_negative_indices=False)
    return jnp.where(valid, choice, jax.lax.argmax(available, 0, jnp.int32))


def sample_start(bits: Bits, problem: Problem) -> ProductState:
    """`product_start`, with its randomness as two words."""
    return ProductState(problem.env.reset(bits), jnp.int32(0))


def sample_step(bits: Bits, problem: Problem, state: ProductState, choice: jax.Array) -> tuple[ProductState, Outcome]:
    """`product_step` for a choice that is available, with its randomness as two words."""
    env, automata, actions = problem.env, problem.automata, problem.env.shape[1]
    jumped = choice >= actions
    moved, reward = env.step(bits, state.env, jnp.where(jumped, 0, choice))
    memory = lookup(automata.next, state.memory, env.letter(state.env))  # The automata read the state being left.
    if automata.jumps.shape[-1]:
        memory = jnp.where(jumped, lookup(automata.jumps, state.memory, jnp.where(jumped, choice - actions, 0)), memory)
        moved, reward = jax.tree.map(lambda old, new: jnp.where(jumped, old, new), (state.env, 0), (moved, reward))
    return ProductState(moved, memory), Outcome(
        reward=reward,
        discount=jnp.float32(problem.discount),
        jumped=jumped,
        unsafe=lookup(automata.unsafe, memory),
        accepting=lookup(automata.accepting, memory, env.letter(moved)),
        from_sink=lookup(automata.unsafe, state.memory) | lookup(automata.failed, state.memory),
    )


def random_words(key: jax.Array) -> Bits:
    """The randomness of one step."""
    words = jax.random.bits(key, (2,), jnp.uint32)
    return words[0], words[1]
