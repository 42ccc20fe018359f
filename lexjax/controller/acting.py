"""One step of any controller, as pure functions. `AnyController` numbers its parts."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lexjax.automata import Automata
from lexjax.controller.interface import AnyController
from lexjax.envs.sampler import Sampler

CHOICE_WORDS = 5  # the random uint32 words that one step takes


class ControllerState(NamedTuple):
    """What a running controller carries from one step to the next."""

    seed: jax.Array  # uint32 [2] a raw key, which crosses a jit boundary faster than a typed one
    memory: jax.Array  # int32 []
    pursuing: jax.Array  # bool []
    known: jax.Array  # bool [] false if the last action was a guess, in a state that it never met or that is not real


class Response(NamedTuple):
    """All that one step of a controller shows."""

    action: jax.Array  # int32 [] a column of the tables
    state: ControllerState
    accepting: jax.Array  # bool [] the task's automaton accepted
    pursuing: jax.Array  # bool [] the action was chosen to head for the task
    hopeless: Any = False  # bool [] it would head for the task, but knows that there is no way from here


class Directory(NamedTuple):
    """Where to look for the state behind an observation. Axes: O observations, and T states that share one."""

    observations: Any  # int32 [O] sorted
    states: Any  # int32 [O, T] padded with any other states


def make_directory(shown: NDArray[np.int32]) -> Directory:
    """The directory of a controller with these `observations`."""
    order = np.argsort(shown, kind="stable")
    observations, first, counts = np.unique(shown[order], return_index=True, return_counts=True)
    states = order.take(first[:, None] + np.arange(counts.max(where=observations >= 0, initial=1)), mode="clip")
    return Directory(observations, states)


def choose(
    controller: AnyController, state: ControllerState, index: jax.Array, words: jax.Array
) -> tuple[jax.Array, ControllerState]:
    """Parts 1 to 3 of a step in the state with this index: the action, and the state after any ε-move."""
    jumps, num_actions = controller.automata.jumps, controller.num_actions

    def choice_in(memory: jax.Array, pursuing: jax.Array, words: jax.Array) -> tuple[jax.Array, ...]:
        rule = controller.rule(index, memory)
        earning = jnp.where(_happens(words[1], controller.mix), _draw(words[0], rule.weights), rule.greedy)
        pursuing &= rule.pursuit >= 0
        return jnp.where(pursuing, rule.pursuit, earning), pursuing, rule.known

    memory, pursuing = state.memory, state.pursuing | _happens(words[0], 1 / controller.patience)
    choice, pursuing, known = choice_in(memory, pursuing, words[1:3])
    if jumps.shape[-1]:  # No ε-move follows another, so the second choice is an action.
        jumped = choice >= num_actions
        memory = jnp.where(jumped, jumps[memory, jnp.maximum(choice - num_actions, 0)], memory)
        second, pursuing, known_there = choice_in(memory, pursuing, words[3:])
        choice, known = jnp.where(jumped, second, choice), known & known_there
    return choice, ControllerState(state.seed, memory, pursuing, known)


def chance_events(controller: AnyController, words: Any) -> tuple[Any, Any]:
    """Whether these words make `choose` turn to pursuing, and whether they may make it mix. Nothing else is random."""
    mixes = _happens(words[2], controller.mix) | _happens(words[4], controller.mix)
    return _happens(words[0], 1 / controller.patience), mixes


def read(automata: Automata, state: ControllerState, letter: jax.Array) -> ControllerState:
    """Part 4 of a step: the automata read a letter."""
    pursuing = state.pursuing & ~automata.accepting[state.memory, letter]
    return state._replace(memory=automata.next[state.memory, letter], pursuing=pursuing)


def first_state(coin: Any, tails: int, seed: Any, word: Any) -> ControllerState:
    """Earning, in memory 0 or where a random word makes a controller's `coin` fall."""
    memory = 0 if coin is None else tails * _happens(word, coin)
    return ControllerState(seed, jnp.int32(memory), jnp.bool_(False), jnp.bool_(True))


def respond(
    controller: AnyController, directory: Directory, state: ControllerState, observation: Any, letter: Any, words: Any
) -> Response:
    """A whole step, given the observation's number, the letter or None, and the random words."""
    row = jnp.searchsorted(directory.observations, observation, method="scan_unrolled")
    states = directory.states[jnp.minimum(row, len(directory.states) - 1)]
    shown = (controller.observations[states] == observation) & (observation >= 0)
    letters, num_letters = controller.letters[states], controller.automata.next.shape[-1]
    if letter is None:
        letter = jnp.max(jnp.where(shown, letters, -1)) if num_letters > 1 else 0
        fitting = shown & jnp.all(~shown | (letters == letter) | (letters < 0))
    else:
        fitting = shown & ((letters == letter) | (letters < 0))
    known = jax.vmap(controller.rule, (0, None))(states, state.memory).known
    best = jnp.argmax(jnp.where(shown, 1 + 2 * fitting + known, 0))
    action, chosen = choose(controller, state, states[best], words)
    legible = (letter >= 0) & (letter < num_letters)
    if controller.fallback is not None:  # Its rules hold it wherever it has one.
        action = jnp.where(fitting[best] & legible, action, controller.fallback)
    # Without a letter the automata stand still, and without a state they make no ε-move.
    chosen = chosen._replace(memory=jnp.where(shown[best], chosen.memory, state.memory))
    moved = read(controller.automata, chosen, letter)
    after = chosen._replace(
        memory=jnp.where(legible, moved.memory, chosen.memory),
        pursuing=jnp.where(legible, moved.pursuing, chosen.pursuing),
        known=chosen.known & fitting[best] & legible,
    )
    accepting = legible & controller.automata.accepting[chosen.memory, letter]
    stuck = controller.rule(states[best], chosen.memory).pursuit < 0
    return Response(action, after, accepting, chosen.pursuing, stuck & after.known & jnp.isfinite(controller.patience))


def respond_in(
    env: Sampler,
    index: jax.Array,
    controller: AnyController,
    directory: Directory,
    state: ControllerState,
    letter: jax.Array,
    words: jax.Array,
) -> Response:
    """A controller's step on what a state shows. An action that the state lacks is a guess: its first is taken."""
    observation, available = jnp.asarray(env.observations)[index], jnp.asarray(env.available)[index]
    response = respond(controller, directory, state, observation, letter, words)
    possible = available[response.action]
    known = (response.state.known & possible) | (observation < 0)  # Nothing is asked once the episode is over.
    action = jnp.where(possible, response.action, jnp.argmax(available).astype(jnp.int32))
    return response._replace(action=action, state=response.state._replace(known=known))


def _draw(word: jax.Array, weights: jax.Array) -> jax.Array:
    """A choice, with a chance in proportion to its weight."""
    if weights.dtype == bool:
        counts = jnp.cumsum(weights, dtype=jnp.uint32)
        return jnp.argmax(counts > word % counts[-1]).astype(jnp.int32)
    totals = jnp.cumsum(weights.astype(jnp.float32))
    point = (word >> 8).astype(jnp.float32) * 2.0**-24 * totals[-1]
    return jnp.argmax((totals > point) & (weights > 0)).astype(jnp.int32)


def _happens(word: jax.Array, chance: jax.Array) -> jax.Array:
    """True with this chance, to within 2^-32. A uniform float32 would stop at 2^-23."""
    return (word.astype(jnp.float32) < chance * 2.0**32) | (chance >= 1)
