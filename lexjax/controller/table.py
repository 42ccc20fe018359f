"""A policy with its automata: what the learner and the solver both hand back.

Axes: S states, M memory states, and C choices: the A actions of the environment, then the E ε-moves.
"""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.typing import ArrayLike
from numpy.typing import NDArray

from lexjax._compat.snapshots import as_snapshot
from lexjax._util.batches import Batched
from lexjax._util.errors import InputError, suggest
from lexjax._util.keys import check_key, threefry
from lexjax._util.snapshot import Snapshot
from lexjax.automata import Automata
from lexjax.envs.names import Names
from lexjax.envs.spaces import number_for
from lexjax.problem import Vocabulary, vocabulary_room

DEFAULT_MIX = 0.001
CHOICE_WORDS = 5  # the random uint32 words that one step takes

Labels = Collection[str] | Mapping[str, ArrayLike]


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


class Directory(NamedTuple):
    """Where to look for the state behind an observation. Axes: O observations, and T states that share one."""

    observations: Any  # int32 [O] sorted
    states: Any  # int32 [O, T] padded with any other states


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Controller(Batched):
    """A finite-memory controller. It is a pytree, and a batch of them has leading axes on every leaf.

    It starts in memory 0, earning. One step in state `s` goes as follows.

    1. If it is earning, it turns to pursuing with probability `1 / patience`.
    2. If it is pursuing and `pursuit[s, memory]` is -1, it turns back to earning.
    3. It chooses: `pursuit[s, memory]` when pursuing; otherwise `greedy[s, memory]`, but with probability `mix` a
       uniformly random one of `kept[s, memory]`. After an ε-move it goes back to 2, in the new memory.
    4. It takes the action, and its automata read the labels of `s`. An accepting edge turns it back to earning.
    """

    automata: Automata
    observations: Any  # int32 [S] what the environment shows in each state; -1 in terminal states
    letters: Any  # int32 [S] each state's column of the automata; -1 if only the caller can tell
    kept: Any  # bool [S, M, C] the choices that give up no safety and no task; at least one in every row
    greedy: Any  # int32 [S, M] the kept choice that is best for reward
    pursuit: Any  # int32 [S, M] the choice that heads for the task; -1 where the task is hopeless
    known: Any  # bool [S, M] met in training, or reachable for the solver; elsewhere the choices are arbitrary
    mix: Any  # float []
    patience: Any  # float [] inf: it never pursues
    vocabulary: Snapshot[Vocabulary]
    fallback: int | None = field(default=None, metadata={"static": True})  # the column that `with_fallback` named

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes; () for one controller."""
        return np.shape(self.greedy)[:-2]

    def with_fallback(self, action: int | str) -> "Controller":
        """The same controller, or batch, taking this action in place of a guess: for NaN, and in states never met.

        Give one of the environment's own actions, or its name. A state that lacks the action keeps its guess.
        """
        num_actions = self.kept.shape[-1] - self.automata.jumps.shape[-1]
        column = fallback_column(self.vocabulary.value.names, num_actions, action)
        if self.fallback not in (None, column):
            raise InputError("This controller has a fallback already. Name the new one on the controller it came from.")
        guess = ~self.known & self.kept[..., column]  # Where nothing is known, every action of the state is kept.
        return replace(
            self,
            kept=np.where(guess[..., None], np.arange(self.kept.shape[-1]) == column, self.kept),
            greedy=np.where(guess, column, self.greedy),
            pursuit=np.where(guess & (self.pursuit >= 0), column, self.pursuit),
            fallback=column,
        )

    def reset(self, key: jax.Array) -> ControllerState:
        """The state at the start of an episode. The key drives all the controller's random choices in it."""
        check_key(key)
        return _reset(key)

    def step(
        self, state: ControllerState, observation: Any, labels: Labels | ArrayLike | None = None
    ) -> tuple[Any, ControllerState]:
        """Give the environment's action and the next state. Outside `jit` the action is a Python int.

        Args:
            state: from `reset`, or from the last step.
            observation: as the environment shows it; for a simulator without bins, its index.
            labels: the labels that hold now, as a set of names, as `{name: bool}`, or as a `letter`. Leave them out
                if observations fix them.

        In a state that it never met it guesses, or takes its fallback. For an observation that is infinite or clearly
        outside the space, it acts as in the nearest bin. Then `state.known` is false, and outside `jit` it warns.
        """
        check_single(self)
        if isinstance(labels, Collection) and not hasattr(labels, "dtype"):
            letter = self.letter(labels)
        else:
            letter = None if labels is None else _integer(labels, "`labels`", "a set of names, or {name: bool}")
        spaces = self.vocabulary.static
        first_action = spaces.first_action if spaces else 0
        number, inside = number_for(spaces, observation)
        number = _integer(number, "The observation", "one integer; for many at once, use jax.vmap")
        if any(isinstance(leaf, Tracer) for leaf in (self.observations, self.letters)):
            controller, directory = self, Directory(jnp.zeros(1, jnp.int32), jnp.arange(len(self.letters))[None])
        elif labels is None and self._needs_labels:
            raise InputError(
                "This controller cannot tell the labels from the observation. Pass those that hold, as in "
                f"step(state, observation, labels={set(self.vocabulary.value.labels[:1])}), or set() for none."
            )
        else:
            controller, directory = self._on_device
        action, state = _step(controller, directory, state, number, letter, inside)
        if isinstance(action, Tracer):
            return action + first_action, state
        if not state.known:
            shown = f"observation {observation}" + ("" if labels is None else f" with labels {labels}")
            has = np.any(np.asarray(self.observations) == number) and number >= 0
            cause = f"never met {shown} at this stage of its task" if has else f"has no {shown} to act on"
            cause = f"was given {shown}, which is outside the environment's space" if has and not inside else cause
            what = "its fallback" if self.fallback == int(action) else "a guess"
            warnings.warn(f"The controller {cause}. Its action is {what}, and may be unsafe.", stacklevel=2)
        return int(action) + first_action, state

    def letter(self, labels: Labels) -> Any:
        """The number under which the automata read a set of labels, or -1 if no state has that set.

        Names live on the host. A controller that is an argument of `jit` or `vmap` reaches them by a callback, at
        every step; to avoid that, call this on a controller or batch that is closed over, and pass `step` the result.
        """
        holds = (
            labels if isinstance(labels, Mapping) else dict.fromkeys({labels} if type(labels) is str else labels, True)
        )
        names, values = tuple(holds), [*holds.values(), False]
        if isinstance(self.vocabulary.data, Tracer):
            shape = jax.ShapeDtypeStruct((self.automata.next.shape[-1], len(values)), np.int8)
            misfits = jax.pure_callback(
                lambda host: _batch_misfits(host, names), shape, self.vocabulary, vmap_method="expand_dims"
            )
        else:
            misfits = self._misfits(names)
        xp: Any = jnp if any(isinstance(item, Tracer) for item in (misfits, *values)) else np
        fits = xp.all(misfits != xp.broadcast_to(xp.asarray(values, bool).astype(np.int8), misfits.shape), axis=-1)
        return xp.where(fits.any(), fits.argmax(), -1).astype(np.int32)

    def __getstate__(self) -> dict[str, Any]:
        """The fields, without what is cached below."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        room = vocabulary_room(np.shape(state["letters"])[-1], state["automata"])
        vars(self).update(state, vocabulary=as_snapshot(state["vocabulary"], room))

    @cached_property
    def _misfits(self) -> Callable[[tuple[str, ...]], NDArray[np.int8]]:
        return cache(partial(_misfits, self.vocabulary.value))

    @cached_property
    def _needs_labels(self) -> bool:
        pairs = np.stack([np.asarray(self.observations), np.asarray(self.letters)], axis=1)
        observations, letters = np.unique(pairs[pairs[:, 0] >= 0], axis=0).T
        return self.automata.next.shape[-1] > 1 and bool(np.any(letters < 0) or np.any(np.diff(observations) == 0))

    @cached_property
    def _on_device(self) -> tuple["Controller", Directory]:
        """Made once, so that a Python loop neither copies nor searches the tables at every step."""
        with jax.ensure_compile_time_eval():
            return jax.tree.map(jnp.asarray, (self, make_directory(np.asarray(self.observations))))


def make_directory(shown: NDArray[np.int32]) -> Directory:
    """The directory of a controller with these `observations`."""
    order = np.argsort(shown, kind="stable")
    observations, first, counts = np.unique(shown[order], return_index=True, return_counts=True)
    states = order.take(first[:, None] + np.arange(counts.max(where=observations >= 0, initial=1)), mode="clip")
    return Directory(observations, states)


def fallback_column(names: Names, num_actions: int, action: object) -> int:
    """The column of an action that the user named."""
    shared, first = names.actions[0] if len(set(names.actions)) == 1 else (), names.first_action
    if isinstance(action, str) and action in shared:
        return shared.index(action)
    if isinstance(action, int | np.integer) and not isinstance(action, bool) and 0 <= action - first < num_actions:
        return int(action - first)
    hint = f" Or give a name. {suggest(str(action), shared)}" if shared else ""
    raise InputError(f"`fallback` is {action!r}. Give an action from {first} to {first + num_actions - 1}.{hint}")


def check_single(controller: Controller) -> None:
    """Refuse anything but one controller."""
    check_controller(controller)
    if controller.batch_shape:
        raise InputError(
            f"This is a batch of controllers, of shape {controller.batch_shape}. "
            "Take one out, as in batch[0], or use jax.vmap."
        )


def check_controller(controller: object) -> None:
    """Refuse what is neither a controller nor a batch of them."""
    if not isinstance(controller, Controller):
        raise InputError(
            f"The controller is a {type(controller).__name__}, not a Controller. "
            "Pass lexjax.make_controller(problem, run) or lexjax.solve(problem).controller."
        )


def choose(
    controller: Controller, state: ControllerState, index: jax.Array, words: jax.Array
) -> tuple[jax.Array, ControllerState]:
    """Parts 1 to 3 of a step in the state with this index: the action, and the state after any ε-move."""
    jumps = controller.automata.jumps
    num_actions = controller.kept.shape[-1] - jumps.shape[-1]

    def choice_in(memory: jax.Array, pursuing: jax.Array, words: jax.Array) -> tuple[jax.Array, jax.Array]:
        pursuit, ranks = controller.pursuit[index, memory], jnp.cumsum(controller.kept[index, memory], dtype=jnp.uint32)
        random = jnp.argmax(ranks > words[0] % ranks[-1]).astype(jnp.int32)
        earning = jnp.where(_happens(words[1], controller.mix), random, controller.greedy[index, memory])
        pursuing &= pursuit >= 0
        return jnp.where(pursuing, pursuit, earning), pursuing

    memory, pursuing = state.memory, state.pursuing | _happens(words[0], 1 / controller.patience)
    choice, pursuing = choice_in(memory, pursuing, words[1:3])
    if jumps.shape[-1]:  # No ε-move follows another, so the second choice is an action.
        jumped = choice >= num_actions
        memory = jnp.where(jumped, jumps[memory, jnp.maximum(choice - num_actions, 0)], memory)
        second, pursuing = choice_in(memory, pursuing, words[3:])
        choice = jnp.where(jumped, second, choice)
    known = controller.known[index, state.memory] & controller.known[index, memory]
    return choice, ControllerState(state.seed, memory, pursuing, known)


def chance_events(controller: Controller, words: Any) -> tuple[Any, Any]:
    """Whether these words make `choose` turn to pursuing, and whether they may make it mix. Nothing else is random."""
    mixes = _happens(words[2], controller.mix) | _happens(words[4], controller.mix)
    return _happens(words[0], 1 / controller.patience), mixes


def read(automata: Automata, state: ControllerState, letter: jax.Array) -> ControllerState:
    """Part 4 of a step: the automata read a letter."""
    pursuing = state.pursuing & ~automata.accepting[state.memory, letter]
    return state._replace(memory=automata.next[state.memory, letter], pursuing=pursuing)


def first_state(seed: Any) -> ControllerState:
    """Memory 0, earning."""
    return ControllerState(seed, jnp.int32(0), jnp.bool_(False), jnp.bool_(True))


@jax.jit
def _reset(key: jax.Array) -> ControllerState:
    return first_state(jax.random.bits(key, (2,), jnp.uint32))


@jax.jit
def _step(
    controller: Controller,
    directory: Directory,
    state: ControllerState,
    observation: jax.Array,
    letter: Any,
    inside: Any,
) -> tuple[jax.Array, ControllerState]:
    words = jax.random.bits(threefry(state.seed), (2 + CHOICE_WORDS,), jnp.uint32)
    action, state = respond(controller, directory, state._replace(seed=words[:2]), observation, letter, words[2:])[:2]
    return action, state._replace(known=state.known & inside)


def respond(
    controller: Controller, directory: Directory, state: ControllerState, observation: Any, letter: Any, words: Any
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
    best = jnp.argmax(jnp.where(shown, 1 + 2 * fitting + controller.known[states, state.memory], 0))
    action, chosen = choose(controller, state, states[best], words)
    legible = (letter >= 0) & (letter < num_letters)
    if controller.fallback is not None:  # The tables hold it wherever they have a row.
        action = jnp.where(fitting[best] & legible, action, controller.fallback)
    # Without a letter the automata stand still, and without a state they make no ε-move.
    chosen = chosen._replace(memory=jnp.where(shown[best], chosen.memory, state.memory))
    moved = read(controller.automata, chosen, letter)
    after = chosen._replace(
        memory=jnp.where(legible, moved.memory, chosen.memory),
        pursuing=jnp.where(legible, moved.pursuing, chosen.pursuing),
        known=chosen.known & fitting[best] & legible,
    )
    return Response(action, after, legible & controller.automata.accepting[chosen.memory, letter], chosen.pursuing)


def _happens(word: jax.Array, chance: jax.Array) -> jax.Array:
    """True with this chance, to within 2^-32. A uniform float32 would stop at 2^-23."""
    return (word.astype(jnp.float32) < chance * 2.0**32) | (chance >= 1)


def _integer(value: Any, what: str, wanted: str) -> Any:
    if isinstance(value, int | np.integer):
        return np.int32(value if 0 <= value < 2**31 else -1)
    if getattr(value, "shape", None) != () or not jnp.issubdtype(value.dtype, jnp.integer):
        raise InputError(f"{what} is {value!r}. Give {wanted}.")
    return value


def _misfits(words: Vocabulary, names: tuple[str, ...]) -> NDArray[np.int8]:
    """[L, N + 1] the truth value of each name that rules each letter out, or -1. The last is for all other names."""
    for name in names:
        if name not in words.names.labels:
            raise InputError(
                f"The controller's problem has no label {name!r}. {suggest(str(name), words.names.labels)}"
            )
    rows = [
        [*(name not in letter if name in words.labels else -1 for name in names), letter.issubset(names)]
        for letter in words.letters
    ]
    return np.array(rows, np.int8)


def _batch_misfits(vocabulary: Snapshot[Vocabulary], names: tuple[str, ...]) -> NDArray[np.int8]:
    data = np.asarray(vocabulary.data)
    tables = np.stack([_misfits_of(row.tobytes(), names) for row in data.reshape(-1, data.shape[-1])])
    return tables.reshape(*data.shape[:-1], *tables.shape[1:])


@lru_cache(maxsize=32)
def _misfits_of(data: bytes, names: tuple[str, ...]) -> NDArray[np.int8]:
    return _misfits(Snapshot(np.frombuffer(data, np.uint32)).value, names)
