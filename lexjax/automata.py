"""The automata of a problem's formulas side by side: the memory of a controller.

Axes: M memory states, L letters, E ε-moves, F formulas in rank order. A memory state holds the state of each leading
safety rule, and that of one automaton for the formulas from the first task on. Only those that can be reached are
listed, and memory 0 is the start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError, blaming
from lexjax.objectives import Objective, leading_rules, of_kind
from lexjax.spec.automaton.commitment import Letters, commit
from lexjax.spec.automaton.tensors import Automaton

MAX_MEMORY_STATES = 100_000


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Automata:
    """All the automata as one set of tensors. They read the letter of the state being left.

    A formula holds if its column of `accepts` fires for ever. That of a leading safety rule fires until it is broken.
    The others fire together, on the `accepting` edges, for those of them that the run has committed to.
    """

    next: Any  # int32 [M, L]
    accepting: Any  # bool [M, L] what pursuit heads for; always true if there is no task
    jumps: Any  # int32 [M, E] where each ε-move leads, or -1; none follows another
    unsafe: Any  # bool [M] the first safety rule is broken
    failed: Any  # bool [M] no edge will accept again
    pairs: Any  # int32 [M, 2] the state of the leading safety rules together, and that of the other formulas
    accepts: Any  # bool [M, L, F]
    broken: Any  # bool [M, F] the formula's automaton is in its sink, or a commitment has left the task out

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "accepts" in state else with_columns(state))


def with_columns(tensors: dict[str, Any]) -> dict[str, Any]:
    """The tensors of one safety rule and one task, with the two that follow from the others."""
    unsafe, accepting, failed = (np.asarray(tensors[name]) for name in ("unsafe", "accepting", "failed"))
    accepts = np.stack(np.broadcast_arrays(~unsafe[..., None], accepting), axis=-1)
    return tensors | {"accepts": accepts, "broken": np.stack((unsafe, failed), axis=-1)}


def join(objectives: Sequence[Objective], formulas: Sequence[Automaton], letters: Letters) -> Automata:
    """Run the automata of the objectives' formulas in step over `letters`."""
    rules = formulas[: leading_rules(objectives)]
    with blaming("The formulas from the first task on, together: "):
        rest = commit(formulas[len(rules) :], letters)
    tables = [*(rule.next[:, rule.columns(letters)] for rule in rules), rest.next]
    keys = [(0,) * len(tables)]
    numbers = {keys[0]: 0}

    def number(key: tuple[int, ...]) -> int:
        if key not in numbers:
            if len(keys) == MAX_MEMORY_STATES:
                raise InputError(
                    f"The automata together pass the limit of {MAX_MEMORY_STATES:,} states. Use smaller formulas."
                )
            numbers[key] = len(keys)
            keys.append(key)
        return numbers[key]

    successors, jumps = [], []
    for key in keys:  # The list grows as it is read.
        targets = zip(*(table[q].tolist() for table, q in zip(tables, key, strict=True)), strict=True)
        successors.append([number(target) for target in targets])
        jumps.append([number((*key[:-1], to)) if to >= 0 else -1 for to in rest.jumps[key[-1]].tolist()])
    states = np.array(keys)
    later, has_task = states[:, -1], len(formulas) > len(rules)
    broken = np.column_stack(
        [*(rule.sink[own] for rule, own in zip(rules, states.T, strict=False)), rest.broken[later]]
    )
    unbroken = np.repeat(~broken[:, None, : len(rules)], len(letters), axis=1)
    together = states[:, 0] if len(rules) == 1 else np.unique(states[:, :-1], axis=0, return_inverse=True)[1].ravel()
    return Automata(
        next=np.array(successors, np.int32),
        accepting=rest.accepts[later].any(axis=-1) | (not has_task),
        jumps=np.array(jumps, np.int32),
        unsafe=broken[:, of_kind(objectives, "safety")[:1]].any(axis=-1),
        failed=rest.broken[later].all(axis=-1) & has_task,
        pairs=np.column_stack((together, later)).astype(np.int32),
        accepts=np.concatenate((unbroken, rest.accepts[later]), axis=-1),
        broken=broken,
    )


def find_columns(labels: tuple[str, ...], own: Letters, letters: Letters) -> NDArray[np.int32]:
    """[L] where each of `letters` stands among `own`, which are subsets of `labels`; -1 if it does not."""
    column = {letter: index for index, letter in enumerate(own)}
    return np.array([column.get(letter.intersection(labels), -1) for letter in letters], np.int32)
