"""Fitting a controller to an environment's table, which need not be the one that it was made on.

Axes: S states of the table, M memory states, L letters of the controller.
"""

from dataclasses import dataclass

import numpy as np

from lexjax._util.errors import InputError, suggest
from lexjax.controller import Controller
from lexjax.envs.mdp import MDP
from lexjax.envs.prism.atoms import with_atoms
from lexjax.envs.tables.renumber import match_names, renumbered
from lexjax.exact.numerics.graph import Ints
from lexjax.exact.product import EnvironmentProduct, environment_product
from lexjax.problem import Vocabulary, _label_sets


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a controller reads an environment."""

    rows: Ints  # [S] the controller's row for each state, or -1 if it has none
    product: EnvironmentProduct  # of the environment and the controller's automata


def align(mdp: MDP, controller: Controller, vocabulary: Vocabulary) -> Alignment:
    """Match states by what they show: their observation, or its name, and the labels of the controller's formulas."""
    automata, mdp = controller.automata, with_atoms(mdp, vocabulary.labels)
    num_actions = controller.kept.shape[-1] - automata.jumps.shape[-1]
    mdp = match_names(renumbered(mdp, vocabulary.names.spaces), vocabulary.names, controller.observations, num_actions)[
        0
    ]
    _check_same_environment(mdp, vocabulary, num_actions)
    letters = read_letters(mdp, vocabulary.labels, vocabulary.letters)
    rows = _match_states(mdp, letters, controller.observations, controller.letters, controller.known.any(axis=-1))
    starts = (mdp.start > 0) & ~mdp.terminal
    if starts.any() and (rows[starts] < 0).all():
        raise InputError(
            f"The controller has no state like the start state {mdp.names.state(int(starts.argmax()))}, with its "
            "labels. It was made for another environment: evaluate it on that one."
        )
    # A set of labels that the automata have no column for is letter -1: a last column, which changes nothing.
    step = np.column_stack((automata.next, np.arange(len(automata.next))))
    accepting = np.pad(automata.accepting, ((0, 0), (0, 1)))
    return Alignment(rows, environment_product(mdp, letters, step, accepting, automata.jumps))


def read_letters(mdp: MDP, labels: tuple[str, ...], letters: tuple[frozenset[str], ...]) -> Ints:
    """[S] which of `letters`, the subsets of `labels`, each state shows; -1 if none."""
    sets, which = _label_sets(mdp, labels)
    column = {letter: index for index, letter in enumerate(letters)}
    return np.array([column.get(shown, -1) for shown in sets])[which]


def _match_states(mdp: MDP, letters: Ints, own_observations: Ints, own_letters: Ints, known: np.ndarray) -> Ints:
    shown = np.where(mdp.terminal, -1, mdp.observations)
    if np.array_equal(shown, own_observations) and np.array_equal(letters, own_letters):
        return np.arange(mdp.num_states)
    # Of rows that look alike, one that the controller has met is written last, and so wins.
    order = np.lexsort((-np.arange(len(known)), known))
    row = dict(
        zip(
            zip(own_observations[order].tolist(), own_letters[order].tolist(), strict=True), order.tolist(), strict=True
        )
    )
    states = zip(shown.tolist(), mdp.observations.tolist(), letters.tolist(), strict=True)
    rows = np.array([row.get((seen, letter), row.get((index, -1), -1)) for seen, index, letter in states])
    return np.where(letters < 0, -1, rows)


def _check_same_environment(mdp: MDP, vocabulary: Vocabulary, num_actions: int) -> None:
    fix = "Evaluate it on the environment that it was made for."
    if num_actions != mdp.num_actions:
        raise InputError(f"The controller has {num_actions} actions and the environment has {mdp.num_actions}. {fix}")
    for label in vocabulary.labels:
        if label not in mdp.names.labels:
            raise InputError(
                f"The controller reads the label {label!r}, which the environment lacks. "
                f"{suggest(label, mdp.names.labels)}"
            )
    own, given = vocabulary.names.layout, mdp.names.layout
    if own and given:
        sizes = [f"{len(layout.rows)} × {len(layout.rows[0])}" for layout in (own, given)]
        if sizes[0] != sizes[1]:
            raise InputError(f"The controller is for a {sizes[0]} grid and the environment is {sizes[1]}. {fix}")
