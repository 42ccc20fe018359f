"""Running a controller in a problem's environment. Axis: T steps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

from lexjax.controller import (
    CHOICE_WORDS,
    Controller,
    ControllerState,
    check_key,
    check_single,
    choose,
    first_state,
    read,
)
from lexjax.errors import InputError
from lexjax.problem import Problem

_Acted = tuple[jax.Array, ControllerState]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Rollout:
    """One run, a step an entry. ε-moves take no step. Under `vmap` the axes of the batch come first."""

    state: Any  # [T, ...] the environment's state as the step begins
    index: jax.Array  # int32 [T] its index
    memory: jax.Array  # int32 [T] the controller's memory as the step begins
    action: jax.Array  # int32 [T]
    reward: jax.Array  # float32 [T]
    unsafe: jax.Array  # bool [T] the states so far, this one included, break the safety rule
    known: jax.Array  # bool [T] false where the action was a guess


def rollout(key: jax.Array, problem: Problem, controller: Controller, steps: int) -> Rollout:
    """Sample `steps` steps from the start. It is pure: `vmap` it over keys, controllers or problems.

    The controller may come from another problem with the same observations, actions and labels, such as an estimate
    of this one. Then neither may be an argument of `jit` or `vmap`, since their labels are matched by name.
    """
    if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"`steps` is {steps!r}. Give a positive integer; under jit, make it static.")
    check_key(key)
    check_single(controller)
    num_actions = controller.kept.shape[-1] - controller.automata.jumps.shape[-1]
    if num_actions != problem.env.available.shape[-1]:
        raise InputError(
            f"The controller has {num_actions} actions and the problem has {problem.env.available.shape[-1]}. "
            "Give the problem that it was made for."
        )
    if _share_tables(problem, controller):
        return _run_own(key, problem, controller, int(steps))
    given, wanted = problem.vocabulary.value, controller.vocabulary.value
    if missing := sorted(set(wanted.labels) - set(given.labels)):
        raise InputError(
            f"The controller reads the label {missing[0]!r}, which this problem's formulas do not mention. "
            "Make the problem with the controller's formulas."
        )
    letters = jnp.array([controller.letter(letter.intersection(wanted.labels)) for letter in given.letters])

    def act(state: ControllerState, index: jax.Array, letter: jax.Array, _: jax.Array) -> _Acted:
        observation, available = jnp.asarray(problem.env.observations)[index], jnp.asarray(problem.env.available)[index]
        action, state = controller.step(state, observation, letters[letter])
        known = (state.known & available[action]) | (observation < 0)  # Nothing is asked once the episode is over.
        return jnp.where(available[action], action, jnp.argmax(available)), state._replace(known=known)

    return _run(key, problem, controller, act, int(steps))


def _share_tables(problem: Problem, controller: Controller) -> bool:
    """Whether the two number their states and letters alike. Of traced arrays, only the shapes can be compared."""
    ours = (controller.observations, controller.letters, controller.vocabulary.ticket)
    with jax.ensure_compile_time_eval():
        theirs = (problem.env.observations, problem.env.letters, problem.vocabulary.ticket)
    if not any(isinstance(leaf, Tracer) for leaf in (*ours, *theirs)):
        return all(map(np.array_equal, ours, theirs))
    if ours[0].shape != theirs[0].shape or controller.automata.next.shape[-1] != problem.automata.next.shape[-1]:
        raise InputError(
            "The controller was made for a problem with other states or labels. "
            "Close over both, and pass only the key through jit or vmap."
        )
    return True


@partial(jax.jit, static_argnames="steps")
def _run_own(key: jax.Array, problem: Problem, controller: Controller, steps: int) -> Rollout:
    def act(state: ControllerState, index: jax.Array, letter: jax.Array, words: jax.Array) -> _Acted:
        action, state = choose(controller, state, index, words)
        return action, read(controller.automata, state, letter)

    return _run(key, problem, controller, act, steps)


def _run(key: jax.Array, problem: Problem, controller: Controller, act: Callable[..., _Acted], steps: int) -> Rollout:
    env, unsafe = problem.env, jnp.asarray(controller.automata.unsafe)

    def step(carry: tuple[Any, ControllerState], words: jax.Array) -> tuple[tuple[Any, ControllerState], Rollout]:
        here, before = carry
        index = env.index(here)
        action, after = act(before, index, env.letter(here), words[2:])
        there, reward = env.step((words[0], words[1]), here, action)
        return (there, after), Rollout(here, index, before.memory, action, reward, unsafe[after.memory], after.known)

    # One flat draw: under vmap, a second draw or a second axis adds seconds of compiling.
    words = jax.random.bits(key, ((steps + 1) * (2 + CHOICE_WORDS),), jnp.uint32).reshape(steps + 1, -1)
    return jax.lax.scan(step, (env.reset((words[0, 0], words[0, 1])), first_state(words[0, 2:4])), words[1:])[1]
