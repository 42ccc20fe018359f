"""From a formula or a HOA file to automaton tensors."""

from collections.abc import Iterable, Sequence

import numpy as np

from lexjax.errors import InputError
from lexjax.spec.alphabet import Alphabet, make_alphabet
from lexjax.spec.automaton import Automaton
from lexjax.spec.formula import find_promise
from lexjax.spec.from_formula import from_formula
from lexjax.spec.graph import Graph
from lexjax.spec.hoa import Hoa
from lexjax.spec.parse import parse
from lexjax.spec.reduce import reduce


def compile_ltl(
    formula: str | Hoa, *, labels: Sequence[str] | None = None, label_sets: Iterable[frozenset[str]] | None = None
) -> Automaton:
    """A limit-deterministic Büchi automaton that is good for MDPs."""
    return _compile(formula, labels, label_sets, False)


def compile_safety(
    formula: str | Hoa, *, labels: Sequence[str] | None = None, label_sets: Iterable[frozenset[str]] | None = None
) -> Automaton:
    """A deterministic automaton for a safety formula."""
    return _compile(formula, labels, label_sets, True)


def _compile(
    formula: str | Hoa, labels: Sequence[str] | None, label_sets: Iterable[frozenset[str]] | None, safety: bool
) -> Automaton:
    if not isinstance(formula, str):
        raise InputError("HOA is not supported.")
    tree = parse(formula, labels)
    if safety and (promise := find_promise(tree)):
        raise InputError(f"`{tree}` is not a safety formula, because of `{promise}`. Give it as `ltl`.")
    alphabet = make_alphabet(tree.labels(), label_sets)
    return _to_tensors(reduce(from_formula(tree, alphabet), len(alphabet.letters)), alphabet, str(tree), safety)


def _to_tensors(graph: Graph, alphabet: Alphabet, formula: str, safety: bool) -> Automaton:
    rows = graph.rows if graph.rows[0] else []
    size = len(rows) + (not rows or any(sum(row.values()) != alphabet.everything for row in rows))
    successors = np.full((size, len(alphabet.letters)), len(rows), np.int32)
    accepting = np.zeros(successors.shape, np.bool_)
    jumps = np.full((size, max(map(len, graph.jumps))), -1, np.int32)
    for state, row in enumerate(rows):
        jumps[state, : len(graph.jumps[state])] = graph.jumps[state]
        for (target, mark), mask in row.items():
            columns = alphabet.columns(mask)
            successors[state, columns], accepting[state, columns] = target, mark or safety
    return Automaton(
        formula, alphabet.labels, alphabet.letters, successors, accepting, jumps, np.arange(size) == len(rows)
    )
