"""Running a controller in a problem's environment. Axes: T steps, F formulas, W ranked rewards."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

from lexjax._util.batches import Batched
from lexjax._util.errors import InputError
from lexjax._util.keys import check_key
from lexjax.automata import find_columns
from lexjax.controller.acting import (
    CHOICE_WORDS,
    ControllerState,
    Directory,
    Response,
    choose,
    first_state,
    make_directory,
    read,
    respond_in,
)
from lexjax.controller.interface import AnyController, check_fit, check_single
from lexjax.envs.mdp import MDP
from lexjax.envs.sampler import Sampler, sample_table
from lexjax.envs.tables.renumber import match_names
from lexjax.objectives import paid
from lexjax.problem import Problem


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Rollout(Batched):
    """One run, a step an entry. ε-moves take no step. Under `vmap` the axes of the batch come first."""

    state: Any  # [T, ...] the environment's state as the step begins
    index: jax.Array  # int32 [T] its index
    memory: jax.Array  # int32 [T] the controller's memory as the step begins
    action: jax.Array  # int32 [T] counted from 0, as in the tables
    reward: jax.Array  # float32 [T] the first in rank
    unsafe: jax.Array  # bool [T] the states so far, this one included, break the first safety rule
    known: jax.Array  # bool [T] false where the action was a guess
    accepting: Any = None  # bool [T] the task's automaton accepts on this step
    pursuing: Any = None  # bool [T] the action was chosen to head for the task
    rewards: Any = None  # float32 [T, W] all the problem's, best first
    broken: Any = None  # bool [T, F] like `unsafe`, for each of the controller's formulas; or it gave the task up

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The axes before T; () for one run."""
        return self.action.shape[:-1]


def rollout(key: jax.Array, problem: Problem, controller: AnyController, steps: int) -> Rollout:
    """Sample `steps` steps from the start. It is pure: `vmap` it over keys, controllers or problems.

    The controller may come from another problem with the same observations, actions and labels, such as an estimate
    of this one. Then neither may be an argument of `jit` or `vmap`, since their labels are matched by name.
    """
    if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"`steps` is {steps!r}. Give a positive integer; under jit, make it static.")
    check_key(key)
    check_single(controller)
    if _share_tables(problem, controller):
        check_fit(controller, problem.env.shape[1])
        return _run_own(key, problem.env, controller, int(steps))
    given, wanted, env, columns = problem.vocabulary.value, controller.vocabulary.value, problem.env, None
    if table := problem.source.value.mdp:
        matched, columns = match_names(table, wanted.names, controller.observations, controller.num_actions)
        env = env if matched is table else sample_table(matched, np.asarray(env.letters), _pays(problem, matched))
    hint = "A problem shows only the labels of its formulas, so make it with the controller's."
    check_fit(controller, env.shape[1], replace(given.names, labels=given.labels), hint)
    letters = find_columns(wanted.labels, wanted.letters, given.letters)
    directory = make_directory(np.asarray(controller.observations))
    run = _run_foreign(key, env, controller, directory, letters, int(steps))
    return run if columns is None else replace(run, action=jnp.asarray(columns, jnp.int32)[run.index, run.action])


def _pays(problem: Problem, mdp: MDP) -> list[Any]:
    return [paid(mdp, each) for each in problem.objectives if each.kind == "reward"] or [np.zeros(mdp.rewards.shape)]


def _share_tables(problem: Problem, controller: AnyController) -> bool:
    """Whether the two number their states and letters alike. Of traced arrays, only the shapes can be compared."""
    ours = (controller.observations, controller.letters, controller.vocabulary.data)
    with jax.ensure_compile_time_eval():
        theirs = (problem.env.observations, problem.env.letters, problem.vocabulary.data)
    if not any(isinstance(leaf, Tracer) for leaf in (*ours, *theirs)):
        return all(map(np.array_equal, ours, theirs))
    if ours[0].shape != theirs[0].shape or controller.automata.next.shape[-1] != problem.automata.next.shape[-1]:
        raise InputError(
            "The controller was made for a problem with other states or labels. "
            "Close over both, and pass only the key through jit or vmap."
        )
    return True


@partial(jax.jit, static_argnames="steps")
def _run_own(key: jax.Array, env: Sampler, controller: AnyController, steps: int) -> Rollout:
    def act(state: ControllerState, index: jax.Array, letter: jax.Array, words: jax.Array) -> Response:
        action, state = choose(controller, state, index, words)
        accepting = controller.automata.accepting[state.memory, letter]
        return Response(action, read(controller.automata, state, letter), accepting, state.pursuing)

    return _run(key, env, controller, act, steps)


@partial(jax.jit, static_argnames="steps")
def _run_foreign(
    key: jax.Array, env: Sampler, controller: AnyController, directory: Directory, letters: jax.Array, steps: int
) -> Rollout:
    def act(state: ControllerState, index: jax.Array, letter: jax.Array, words: jax.Array) -> Response:
        return respond_in(env, index, controller, directory, state, letters[letter], words)

    return _run(key, env, controller, act, steps)


def _run(key: jax.Array, env: Sampler, controller: AnyController, act: Callable[..., Response], steps: int) -> Rollout:
    def step(carry: tuple[Any, ControllerState], words: jax.Array) -> tuple[tuple[Any, ControllerState], Rollout]:
        here, before = carry
        index = env.index(here)
        action, after, accepting, pursuing, _ = act(before, index, env.letter(here), words[2:])
        there, rewards = env.step_ranked((words[0], words[1]), here, action)
        unsafe, broken = controller.automata.unsafe[after.memory], controller.automata.broken[after.memory]
        return (there, after), Rollout(
            here, index, before.memory, action, rewards[0], unsafe, after.known, accepting, pursuing, rewards, broken
        )

    # One flat draw: under vmap, a second draw or a second axis adds seconds of compiling.
    words = jax.random.bits(key, ((steps + 1) * (2 + CHOICE_WORDS),), jnp.uint32).reshape(steps + 1, -1)
    first = (
        env.reset((words[0, 0], words[0, 1])),
        first_state(controller.coin, controller.tails, words[0, 2:4], words[0, 4]),
    )
    return jax.lax.scan(step, first, words[1:])[1]
