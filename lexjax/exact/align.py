"""Fitting a controller to an environment's table, which need not be the one that it was made on.

Axes: S states of the table, M memory states, L letters of the controller.
"""

from dataclasses import dataclass, replace

import numpy as np

from lexjax._util.errors import InputError
from lexjax.automata import find_columns
from lexjax.controller.interface import AnyController, check_fit, first_memories
from lexjax.envs.mdp import MDP
from lexjax.envs.prism.atoms import with_atoms
from lexjax.envs.tables.renumber import match_names, renumbered
from lexjax.exact.numerics.graph import Ints
from lexjax.exact.product import EnvironmentProduct, environment_product
from lexjax.problem import _label_sets


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a controller reads an environment."""

    rows: Ints  # [S] the controller's row for each state, or -1 if it has none
    product: EnvironmentProduct  # of the environment and the controller's automata
    fallback: int | None  # its action in the states that it has no row for
    mdp: MDP  # the table, with the controller's numbers for actions
    actions: Ints | None  # [S, A] the table's own number for each of those, if any differs


def align(mdp: MDP, controller: AnyController, known: np.ndarray) -> Alignment:
    """Match states by what they show: their observation, or its name, and the labels of the controller's formulas.

    `known` marks the controller's states that it has met.
    """
    automata, words = controller.automata, controller.vocabulary.value
    mdp = renumbered(with_atoms(mdp, words.labels), words.names.spaces)
    mdp, actions = match_names(mdp, words.names, controller.observations, controller.num_actions)
    check_fit(controller, mdp.num_actions, replace(mdp.names, spaces=None))
    letters = read_letters(mdp, words.labels, words.letters)
    rows = _match_states(mdp, letters, controller.observations, controller.letters, known)
    starts = (mdp.start > 0) & ~mdp.terminal
    if starts.any() and (rows[starts] < 0).all():
        raise InputError(
            f"The controller has no state like the start state {mdp.names.state(int(starts.argmax()))}, with its "
            "labels. It was made for another environment: evaluate it on that one."
        )
    # A set of labels that the automata have no column for is letter -1: a last column, which changes nothing.
    step = np.column_stack((automata.next, np.arange(len(automata.next))))
    accepting = np.pad(automata.accepting, ((0, 0), (0, 1)))
    product = environment_product(mdp, letters, step, accepting, automata.jumps, first_memories(controller))
    return Alignment(rows, product, controller.fallback, mdp, actions)


def read_letters(mdp: MDP, labels: tuple[str, ...], letters: tuple[frozenset[str], ...]) -> Ints:
    """[S] which of `letters`, the subsets of `labels`, each state shows; -1 if none."""
    sets, which = _label_sets(mdp, labels)
    return find_columns(labels, letters, sets).astype(np.intp)[which]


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
