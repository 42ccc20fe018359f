"""A controller cut down to what a program needs to run it, for the Python file and the C header.

Axes: N states that can be acted in, M memory states, R distinct rules.
"""

from dataclasses import dataclass
from importlib.resources import files
from string import Template
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax import __version__
from lexjax.automata import Automata
from lexjax.controller.interface import AnyController, check_single, needs_labels
from lexjax.envs.spaces import Spaces
from lexjax.problem import Vocabulary


class PlainRule(NamedTuple):
    """What to do in a state and a memory. Most places share theirs with many others, so each is written once."""

    greedy: int
    pursuit: int
    known: bool
    kept: tuple[int, ...]
    cuts: tuple[int, ...]  # the random word at which each kept choice gives way to the next; none if all are as likely


@dataclass(frozen=True, eq=False)
class Compact:
    """The states are in order of observation, and those that end the episode are left out."""

    observations: NDArray[np.int32]  # [N]
    letters: NDArray[np.int32]  # [N]
    places: NDArray[np.intp]  # [N, M] the number of each place's rule
    captions: list[str]  # [N] the user's names for the state and its actions, quoted, on one line
    rules: list[PlainRule]  # [R]
    automata: Automata
    num_actions: int
    action_names: tuple[str, ...]  # empty unless all states share them
    needs_labels: bool
    mix: float
    patience: float
    coin: float  # the chance of starting in memory `tails`
    tails: int
    fallback: int | None
    words: Vocabulary

    @property
    def spaces(self) -> Spaces | None:
        """How raw observations are numbered."""
        return self.words.names.spaces


def compact(controller: AnyController) -> Compact:
    """Sort the states, and share the rules."""
    check_single(controller)
    words, rules = controller.vocabulary.value, controller.rules()
    controller, names = jax.tree.map(np.asarray, controller), words.names
    order = np.argsort(controller.observations, kind="stable")
    states = order[controller.observations[order] >= 0]
    pursuit = np.where(np.isfinite(controller.patience), rules.pursuit, -1)
    heads = np.stack([rules.greedy, pursuit, rules.known], axis=-1)[states].reshape(-1, 3)
    weights = rules.weights[states].reshape(len(heads), -1)
    kept = weights > 0
    cuts = _cuts(weights) if np.any(kept & (weights < weights.max(axis=1, keepdims=True))) else None
    # A row of bytes sorts many times faster than a row of numbers.
    packed = np.hstack([heads.astype(">i4").view(np.uint8), np.packbits(kept, axis=1)])
    packed = packed if cuts is None else np.hstack([packed, cuts.view(np.uint8)])
    _, first, places = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    shared = len(set(names.actions)) == 1

    def rule(row: int) -> PlainRule:
        (greedy, pursuit, known), choices = heads[row].tolist(), np.flatnonzero(kept[row])
        own = () if cuts is None else tuple(cuts[row, choices[:-1]].tolist())
        return PlainRule(greedy, pursuit, bool(known), tuple(choices.tolist()), own)

    def caption(state: int) -> str:
        own = names.actions[state] if names.actions and not shared else ()
        actions = ", ".join(f"{number + names.first_action} {name!r}" for number, name in enumerate(own) if name)
        return repr(names.state(state)) + (f": {actions}" if actions else "")

    return Compact(
        observations=controller.observations[states],
        letters=controller.letters[states],
        places=places.reshape(len(states), -1),
        captions=[caption(state) for state in states.tolist()],
        rules=[rule(row) for row in first],
        automata=controller.automata,
        num_actions=controller.num_actions,
        action_names=names.actions[0] if shared else (),
        needs_labels=needs_labels(controller),
        mix=as_typed(controller.mix),
        patience=as_typed(controller.patience),
        coin=0 if controller.coin is None else as_typed(controller.coin),
        tails=controller.tails,
        fallback=controller.fallback,
        words=words,
    )


def _cuts(weights: NDArray[np.floating]) -> NDArray[np.uint32]:
    """The running sums of each row, on a scale of 2^32."""
    totals = np.cumsum(weights, axis=1, dtype=np.float64)
    return np.minimum(np.round(totals / totals[:, -1:] * 2**32), 2**32 - 1).astype(np.uint32, order="C")


def as_typed(number: NDArray[np.floating]) -> float:
    """The digits that were typed, not a float32's whole expansion."""
    return float(str(number))


def fill(template: str, **fields: object) -> str:
    """A file of `templates/` with its blanks filled in one pass, so that no user's text is read as a blank."""
    text = (files("lexjax.io.export") / "templates" / template).read_text("utf-8")
    return Template(text).substitute(fields, version=__version__)
