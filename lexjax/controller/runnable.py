"""Running any controller in a user's own loop, on raw observations and named labels."""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.typing import ArrayLike
from numpy.typing import NDArray

from lexjax._util.errors import InputError, suggest
from lexjax._util.keys import check_key, threefry
from lexjax._util.snapshot import Snapshot
from lexjax.controller.acting import CHOICE_WORDS, ControllerState, Directory, first_state, make_directory, respond
from lexjax.controller.interface import AnyController, check_single, needs_labels
from lexjax.envs.spaces import number_for
from lexjax.problem import Vocabulary

Labels = Collection[str] | Mapping[str, ArrayLike]


class Runnable(AnyController):
    """A controller as users get it, with `reset`, `step` and `letter`."""

    def reset(self, key: jax.Array) -> ControllerState:
        """The state at the start of an episode. The key drives all the controller's random choices in it."""
        check_key(key)
        return _reset(self.coin, self.tails, key)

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
            excluded = jax.pure_callback(
                partial(_batch_excluded, names=names), shape, self.vocabulary, vmap_method="expand_dims"
            )
        else:
            excluded = self._excluded(names)
        xp: Any = jnp if any(isinstance(item, Tracer) for item in (excluded, *values)) else np
        fits = xp.all(excluded != xp.broadcast_to(xp.asarray(values, bool).astype(np.int8), excluded.shape), axis=-1)
        return xp.where(fits.any(), fits.argmax(), -1).astype(np.int32)

    def __getstate__(self) -> dict[str, Any]:
        """The fields, without what is cached below."""
        return {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]

    @cached_property
    def _excluded(self) -> Callable[[tuple[str, ...]], NDArray[np.int8]]:
        return cache(partial(_excluded, self.vocabulary.value))

    @cached_property
    def _needs_labels(self) -> bool:
        return needs_labels(self)

    @cached_property
    def _on_device(self) -> tuple["Runnable", Directory]:
        """Made once, so that a Python loop neither copies nor searches the tables at every step."""
        with jax.ensure_compile_time_eval():
            return jax.tree.map(jnp.asarray, (self, make_directory(np.asarray(self.observations))))


@jax.jit
def _reset(coin: Any, tails: int, key: jax.Array) -> ControllerState:
    words = jax.random.bits(key, (2 if coin is None else 3,), jnp.uint32)
    return first_state(coin, tails, words[:2], words[-1])


@jax.jit
def _step(
    controller: AnyController,
    directory: Directory,
    state: ControllerState,
    observation: jax.Array,
    letter: Any,
    inside: Any,
) -> tuple[jax.Array, ControllerState]:
    words = jax.random.bits(threefry(state.seed), (2 + CHOICE_WORDS,), jnp.uint32)
    action, state = respond(controller, directory, state._replace(seed=words[:2]), observation, letter, words[2:])[:2]
    return action, state._replace(known=state.known & inside)


def _integer(value: Any, what: str, wanted: str) -> Any:
    if isinstance(value, int | np.integer):
        return np.int32(value if 0 <= value < 2**31 else -1)
    if getattr(value, "shape", None) != () or not jnp.issubdtype(value.dtype, jnp.integer):
        raise InputError(f"{what} is {value!r}. Give {wanted}.")
    return value


def _excluded(vocabulary: Vocabulary, names: tuple[str, ...]) -> NDArray[np.int8]:
    """[L, N + 1] the truth value of each name that rules each letter out, or -1. The last is for all other names."""
    for name in names:
        if name not in vocabulary.names.labels:
            raise InputError(
                f"The controller's problem has no label {name!r}. {suggest(str(name), vocabulary.names.labels)}"
            )
    rows = [
        [*(name not in letter if name in vocabulary.labels else -1 for name in names), letter.issubset(names)]
        for letter in vocabulary.letters
    ]
    return np.array(rows, np.int8)


def _batch_excluded(vocabulary: Snapshot[Vocabulary], names: tuple[str, ...]) -> NDArray[np.int8]:
    data = np.asarray(vocabulary.data)
    tables = np.stack([_excluded_of(row.tobytes(), names) for row in data.reshape(-1, data.shape[-1])])
    return tables.reshape(*data.shape[:-1], *tables.shape[1:])


@lru_cache(maxsize=32)
def _excluded_of(data: bytes, names: tuple[str, ...]) -> NDArray[np.int8]:
    return _excluded(Snapshot(np.frombuffer(data, np.uint32)).value, names)
