"""The safe actions as a pure function of the safety automaton's state and an observation.

Axes: S states, O observations, T states that share one, Q states of the safety automaton, L of its letters, P of its
labels, A actions.
"""

import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

from lexjax._util.errors import InputError, suggest
from lexjax.controller import Labels
from lexjax.envs.spaces import number_for
from lexjax.exact.product import check_single
from lexjax.learn.run import Run
from lexjax.problem import Problem
from lexjax.shield.actions import learned_actions, solved_actions

_ANY, _NONE = -1, -2  # in place of a letter: only the caller can tell; there is no such state or set of labels


class Masked(NamedTuple):
    """The answer for one step."""

    mask: Any  # bool [A] the actions that give up no safety; at least one
    memory: Any  # int32 [] for the next step of the episode, whichever action is taken
    known: Any  # bool [] false if the shield has nothing to go by here, or the observation is no real one


def make_masks(problem: Problem, *, run: Run | None = None) -> "Masks":
    """A shield for JAX agents: the pure function `masks(memory, observation, labels=None) -> (mask, memory, known)`.

    `memory` is 0 at the start of an episode. Observations and labels are as for `Controller.step`. The actions come
    from the exact solver, or else from a `run` that was trained on the problem.
    """
    return Masks(problem, run)


class Masks:
    """What `make_masks` gives. Outside `jit` it computes with NumPy, which is quick enough for a Python loop."""

    def __init__(self, problem: Problem, run: Run | None) -> None:
        check_single(problem)
        words, rule = problem.vocabulary.value, problem.source.value.safety
        self.names, self.labels = words.names, rule.labels
        self._safe, met = solved_actions(problem) if run is None else learned_actions(problem, run)
        self._known = met | rule.sink  # Once the rule is broken there is nothing to know.
        self._next = rule.next
        self._holds = np.array([[name in letter for name in rule.labels] for letter in rule.letters], bool)  # [L, P]

        shown = np.asarray(problem.env.observations)
        column = {letter: index for index, letter in enumerate(rule.letters)}
        columns = np.array([*(column[letter.intersection(rule.labels)] for letter in words.letters), _ANY])
        order = np.argsort(shown, kind="stable")[np.sum(shown < 0) :]
        self._observations, first, counts = np.unique(shown[order], return_index=True, return_counts=True)  # [O]
        # A short row repeats its last state.
        self._states = order[first[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)]  # [O, T]
        self._letters = columns[np.asarray(problem.env.letters)[self._states]]  # [O, T]

        holds = self._holds[self._letters]
        varies = (holds != holds[:, :1]).any(axis=(0, 1)) | (self._letters == _ANY).any()
        self.open_labels = tuple(name for name, flag in zip(rule.labels, varies, strict=True) if flag)
        if np.all(self._safe == np.asarray(problem.env.available)[:, None]):
            warnings.warn(
                f"The shield blocks no action anywhere: under the safety rule {words.safety!r} they are all alike, "
                "either safe or unable to keep it forever. lexjax.solve(problem).values.safety tells which.",
                stacklevel=3,
            )

    @property
    def num_actions(self) -> int:
        """The length of a mask."""
        return int(self._safe.shape[-1])

    def __call__(self, memory: Any, observation: Any, labels: Labels | None = None) -> Masked:
        """The mask for this step. Call it once for each step, since the automaton reads the labels."""
        given: dict[str, Any] = {}
        if isinstance(labels, Collection) and not hasattr(labels, "dtype"):
            names = [labels] if isinstance(labels, str) else labels
            given = dict.fromkeys(self.labels, False) | (
                dict(labels) if isinstance(labels, Mapping) else dict.fromkeys(names, True)
            )
        elif labels is not None:
            raise InputError(f"`labels` is {labels!r}. Give a set of names, or {{name: bool}}.")
        self.check_labels(given, "labels={{{0!r}: True}}")
        number, inside = number_for(self.names.spaces, observation)
        for what, value in (("The observation", number), ("`memory`", memory)):
            if np.shape(value) != () or np.dtype(getattr(value, "dtype", type(value))).kind not in "iu":
                raise InputError(f"{what} is {value!r}. Give one integer; for many at once, use jax.vmap.")
        if not isinstance(memory, Tracer) and not 0 <= memory < len(self._next):
            raise InputError(
                f"`memory` is {memory}. Give 0 at the start of an episode, and then the last one returned."
            )
        masked = self.look_up(memory, number, given)[0]
        return masked._replace(known=masked.known & inside)

    def check_labels(self, names: Collection[str], example: str) -> None:
        """Refuse names that the problem lacks, and the lack of any that the observation leaves open."""
        for name in names:
            if name not in self.names.labels:
                raise InputError(f"The problem has no label {name!r}. {suggest(str(name), self.names.labels)}")
        for name in self.open_labels:
            if name not in names:
                raise InputError(
                    f"The shield cannot tell the label {name!r} from the observation. Pass it, as in "
                    f"{example.format(name)}."
                )

    def look_up(self, memory: Any, number: Any, given: Mapping[str, Any]) -> tuple[Masked, Any]:
        """The answer, and the state that it is for. Labels that are not given are those of the observation."""
        xp: Any = jnp if any(isinstance(item, Tracer) for item in (memory, number, *given.values())) else np
        number, memory = xp.asarray(number), xp.asarray(memory)
        observations, holds = xp.asarray(self._observations), xp.asarray(self._holds)
        row = xp.minimum(xp.searchsorted(observations, number), len(observations) - 1)
        listed = observations[row] == number
        states, letters = xp.asarray(self._states)[row], xp.asarray(self._letters)[row]

        usual = holds[letters[0]]
        values = xp.asarray([given.get(name, usual[i]) for i, name in enumerate(self.labels)], bool)
        matches = (holds == values[None]).all(axis=1) & (listed | all(name in given for name in self.labels))
        letter = xp.where(matches.any(), matches.argmax(), _NONE)

        fits = listed & (letter >= 0) & ((letters == letter) | (letters == _ANY))
        fits &= xp.asarray(self._known)[states, memory]
        state, known = states[fits.argmax()], fits.any()
        after = xp.where(letter >= 0, xp.asarray(self._next)[memory, xp.maximum(letter, 0)], memory)
        return Masked(xp.asarray(self._safe)[state, memory] | ~known, after.astype(np.int32), known), state
