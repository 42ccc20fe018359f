"""The safety rules that a shield keeps, run in step.

Axes: K rules, Q states of them all together, L letters.
"""

from dataclasses import dataclass

import numpy as np

from lexjax._util.errors import InputError
from lexjax.automata import MAX_MEMORY_STATES, Letters
from lexjax.exact.numerics.graph import Ints, Mask
from lexjax.objectives import leading_rules
from lexjax.problem import Problem


@dataclass(frozen=True, eq=False)
class Rules:
    """The safety ranks that come before any task, as one automaton. State 0 is the start."""

    formulas: tuple[str, ...]  # [K] best first
    labels: tuple[str, ...]
    letters: Letters  # [L]
    next: Ints  # [Q, L]
    broken: Mask  # [Q, K]
    onward: Ints  # [Q] where to go on from: the same state, or to guard afresh, that with each broken rule at its start


def join_rules(problem: Problem, afresh: bool) -> Rules:
    """Join them over the label sets that the problem's environment shows."""
    if not (rules := problem.source.value.formulas[: leading_rules(problem.objectives)]):
        raise InputError(
            f"A shield keeps the safety rules that come first, but here {problem.objectives[0].name!r} does. "
            'Begin the objectives with one, such as { safety = "G !lava" }.'
        )
    labels = tuple(sorted({label for rule in rules for label in rule.labels}))
    letters = tuple(dict.fromkeys(letter.intersection(labels) for letter in problem.vocabulary.value.letters))
    tables = [rule.next[:, rule.columns(letters)].tolist() for rule in rules]

    def targets(state: tuple[int, ...]) -> list[tuple[int, ...]]:
        """By letter, and last the state to go on from."""
        onward = tuple(0 if afresh and rule.sink[q] else q for rule, q in zip(rules, state, strict=True))
        return [*zip(*(table[q] for table, q in zip(tables, state, strict=True)), strict=True), onward]

    found: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    waiting = {(0,) * len(rules)}
    while waiting:
        found |= {state: targets(state) for state in waiting}
        waiting = {target for state in waiting for target in found[state] if target not in found}
        if len(found) > MAX_MEMORY_STATES:
            raise InputError(f"The rules together pass the limit of {MAX_MEMORY_STATES:,} states. Use smaller ones.")
    numbers = {state: number for number, state in enumerate(sorted(found))}
    table = np.array([[numbers[target] for target in found[state]] for state in numbers], np.int32)
    broken = np.array([[rule.sink[q] for rule, q in zip(rules, state, strict=True)] for state in numbers])
    return Rules(tuple(rule.formula for rule in rules), labels, letters, table[:, :-1], broken, table[:, -1])
