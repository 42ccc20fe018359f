"""The safe actions as a pure function of the safety rules' state and an observation.

Axes: S states, O observations, T states that share one, Q states of the rules, L of their letters, P of their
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
from lexjax.envs.tables.fields import as_flag, as_number
from lexjax.exact.product import check_single
from lexjax.learn.run import Run
from lexjax.problem import Problem
from lexjax.shield.actions import learned_actions, solved_actions
from lexjax.shield.rules import join_rules

_ANY, _NONE = -1, -2  # in place of a letter: only the caller can tell; there is no such state or set of labels


class Masked(NamedTuple):
    """The answer for one step."""

    mask: Any  # bool [A] the actions that give up no safety; at least one
    memory: Any  # int32 [] for the next step of the episode, whichever action is taken
    known: Any  # bool [] false if the shield has nothing to go by here, or the observation is no real one


def make_masks(
    problem: Problem,
    *,
    run: Run | None = None,
    risk: float | None = None,
    lookahead: float | None = None,
    afresh: bool = False,
) -> "Masks":
    """A shield for JAX agents: the pure function `masks(memory, observation, labels=None) -> (mask, memory, known)`.

    `memory` is 0 at the start of an episode. Observations and labels are as for `Controller.step`. The other
    arguments are those of `Shield`.
    """
    return Masks(problem, run, risk, lookahead, afresh)


class Masks:
    """What `make_masks` gives. Outside `jit` it computes with NumPy, which is quick enough for a Python loop."""

    def __init__(
        self,
        problem: Problem,
        run: Run | None,
        risk: float | None = None,
        lookahead: float | None = None,
        afresh: bool = False,
    ) -> None:
        check_single(problem)
        risk, lookahead = _checked_limits(risk, lookahead, run)
        words, rule = problem.vocabulary.value, join_rules(problem, as_flag(afresh, "`afresh`"))
        self.names, self.labels = words.names, rule.labels
        self._safe, met = (
            solved_actions(problem, rule, risk, lookahead) if run is None else learned_actions(problem, rule, run)
        )
        self._known = met | rule.broken.all(axis=1)  # Once the rules are broken there is nothing to know.
        self._next = rule.onward[rule.next]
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
                f"The shield blocks no action anywhere: under {' and '.join(map(repr, rule.formulas))} they are all "
                "alike, either safe enough or unable to be safe forever. lexjax.solve(problem).values.safety tells "
                "which. A small `risk` would have it put a violation off.",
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


def _checked_limits(risk: Any, lookahead: Any, run: Run | None) -> tuple[float | None, float | None]:
    if run is not None and (risk is not None or lookahead is not None):
        raise InputError("`risk` and `lookahead` need a table, and a `run` holds only its own verdicts. Drop either.")
    if risk is not None and not 0 <= (risk := as_number(risk, "`risk`")) <= 1:
        raise InputError(f"`risk` is {risk:g}. Give a probability from 0 to 1, such as 0.01.")
    if lookahead is not None and not 0 < (lookahead := as_number(lookahead, "`lookahead`")) < 1:
        raise InputError(
            f"`lookahead` is {lookahead:g}. Give a number between 0 and 1: to look about N steps ahead, 1 - 1 / N."
        )
    return risk, lookahead
