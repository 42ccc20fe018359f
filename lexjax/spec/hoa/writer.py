"""An automaton as text in the Hanoi Omega-Automata format (HOA)."""

from functools import cache

import numpy as np

from lexjax.spec.automaton.conditions import Conditions, Cube
from lexjax.spec.automaton.transitions import Transitions
from lexjax.spec.ltl.formula import quote


def write_hoa(automaton: Transitions) -> str:
    """A Büchi automaton with no sink. A state has its own edges, and those of the states that its ε-moves lead to."""
    labels, conditions = automaton.labels, Conditions(automaton, exact=True)
    live = np.flatnonzero(~automaton.sink).tolist()
    number = {state: index for index, state in enumerate(live)}

    @cache
    def edges(state: int) -> list[str]:
        return [
            f"[{' | '.join(map(_product, cubes))}] {number[target]}" + " {0}" * accepting
            for target, accepting, cubes in conditions.edges(state)
        ]

    shape = "semi-deterministic" if (automaton.jumps >= 0).any() else "deterministic"
    lines = [
        "HOA: v1",
        f"name: {quote(automaton.formula)}",
        'tool: "lexjax"',
        f"States: {max(len(live), 1)}",
        "Start: 0",
        " ".join([f"AP: {len(labels)}", *map(quote, labels)]),
        "acc-name: Buchi",
        "Acceptance: 1 Inf(0)",
        f"properties: trans-labels explicit-labels trans-acc {shape}",
        "--BODY--",
    ]
    for state in live:
        sources = [state, *(target for target in automaton.jumps[state].tolist() if target >= 0)]
        lines += [f"State: {number[state]}", *dict.fromkeys(line for source in sources for line in edges(source))]
    return "\n".join([*lines, *([] if live else ["State: 0"]), "--END--\n"])


def _product(cube: Cube) -> str:
    return "&".join("!" * (not holds) + str(label) for label, holds in cube) or "t"
