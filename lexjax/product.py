"""One step in the product of an environment and its automata. The product's table is never built.

A choice is one of the A actions of the environment, or `A + e` for ε-move `e`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.envs.sampler import Bits
from lexjax.indexing import pick
from lexjax.problem import Problem


class ProductState(NamedTuple):
    """Where the environment is, and what the automata remember."""

    env: Any  # an index for a table; any pytree for a simulator
    memory: jax.Array  # int32 []


def available_choices(problem: Problem, index: jax.Array, memory: jax.Array) -> jax.Array:
    """[A + E] the actions of a state, then the ε-moves of a memory."""
    return jnp.concatenate([pick(problem.env.available, index), pick(problem.automata.jumps, memory) >= 0])


def next_memory(problem: Problem, memory: jax.Array, letter: jax.Array, choice: jax.Array) -> jax.Array:
    """The memory after a choice: an action reads the letter of the state being left, and an ε-move reads nothing."""
    automata, num_actions = problem.automata, problem.env.available.shape[-1]
    after = pick(automata.next, memory, letter)
    if automata.jumps.shape[-1] == 0:
        return after
    jump = pick(automata.jumps, memory, jnp.maximum(choice - num_actions, 0))
    return jnp.where(choice < num_actions, after, jump)


def sample_step(bits: Bits, problem: Problem, state: ProductState, choice: jax.Array) -> tuple[ProductState, jax.Array]:
    """`product_step`, with its randomness as two words."""
    env, num_actions = problem.env, problem.env.available.shape[-1]
    acts = choice < num_actions
    moved, reward = env.step(bits, state.env, jnp.minimum(choice, num_actions - 1))
    memory = next_memory(problem, state.memory, env.letter(state.env), choice)
    after = jax.tree.map(lambda new, old: jnp.where(acts, new, old), moved, state.env)
    return ProductState(after, memory), jnp.where(acts, reward, 0)


def product_step(
    key: jax.Array, problem: Problem, state: ProductState, choice: jax.Array
) -> tuple[ProductState, jax.Array]:
    """Take one available choice, and give the next product state and the reward. An ε-move takes no time."""
    return sample_step(_bits(key), problem, state, jnp.asarray(choice, jnp.int32))


def product_start(key: jax.Array, problem: Problem) -> ProductState:
    """Draw a start state, with both automata at their start."""
    return ProductState(problem.env.reset(_bits(key)), jnp.int32(0))


def _bits(key: jax.Array) -> Bits:
    words = jax.random.bits(key, (2,), jnp.uint32)
    return words[0], words[1]
