"""An automaton as text in the Hanoi Omega-Automata format (HOA)."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from lexjax.spec.alphabet import Mask, to_mask
from lexjax.spec.formula import quote
from lexjax.spec.limits import MAX_FREE_LABELS

if TYPE_CHECKING:
    from lexjax.spec.automaton import Automaton

Cube = tuple[str, ...]  # a conjunction of literals, as HOA spells them


def write_hoa(automaton: "Automaton") -> str:
    """A Büchi automaton with no sink. A state has its own edges, and those of the states that its ε-moves lead to."""
    labels = automaton.labels
    bits = {name: 1 << bit for bit, name in enumerate(labels)}
    codes = np.array([sum(map(bits.__getitem__, letter)) for letter in automaton.letters], object)
    live = np.flatnonzero(~automaton.sink).tolist()
    number = {state: index for index, state in enumerate(live)}

    @cache
    def edges(state: int) -> list[str]:
        keys, lines = 2 * automaton.next[state] + automaton.accepting[state], []
        for key in np.unique(keys).tolist():
            if key // 2 in number:
                condition = _condition(codes[keys == key].tolist(), len(labels))
                lines.append(f"[{condition}] {number[key // 2]}" + " {0}" * (key % 2))
        return lines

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


def _condition(codes: list[int], num_labels: int) -> str:
    """A formula that is true of exactly these letters, each given as a number with a bit for each label."""
    if num_labels > MAX_FREE_LABELS:  # A truth table would be too large, but the letters are an environment's few.
        cubes = [tuple("!" * (~code >> bit & 1) + str(bit) for bit in range(num_labels)) for code in codes]
    else:
        table = np.zeros(1 << num_labels, np.bool_)
        table[codes] = True
        cubes = _cover(to_mask(table), to_mask(table), num_labels)[0]
    return " | ".join("&".join(cube) or "t" for cube in cubes)


def _cover(lower: Mask, upper: Mask, num_labels: int) -> tuple[list[Cube], Mask]:
    """Minato and Morreale's irredundant sum of products between two truth tables, and its own truth table."""
    if not lower:
        return [], 0
    if upper.bit_count() == 1 << num_labels:
        return [()], upper
    label = num_labels - 1
    half = 1 << label
    (lower_on, lower_off), (upper_on, upper_off) = ((f >> half, f & (1 << half) - 1) for f in (lower, upper))
    off_cubes, off = _cover(lower_off & ~upper_on, upper_off, label)
    on_cubes, on = _cover(lower_on & ~upper_off, upper_on, label)
    cubes, both = _cover(lower_off & ~off | lower_on & ~on, upper_off & upper_on, label)
    cubes = cubes + [(*cube, f"!{label}") for cube in off_cubes] + [(*cube, str(label)) for cube in on_cubes]
    return cubes, (on | both) << half | off | both
