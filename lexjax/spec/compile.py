"""From a formula or a HOA file to automaton tensors."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from lexjax.errors import InputError
from lexjax.spec.alphabet import Alphabet, as_names, make_alphabet
from lexjax.spec.automaton import Automaton
from lexjax.spec.formula import find_promise
from lexjax.spec.from_formula import from_formula
from lexjax.spec.from_hoa import from_hoa
from lexjax.spec.graph import Graph
from lexjax.spec.hoa import Hoa
from lexjax.spec.hoa_reader import read_hoa
from lexjax.spec.hoa_syntax import is_hoa
from lexjax.spec.limits import MAX_TABLE, TooLarge, deep_recursion
from lexjax.spec.parse import parse

LabelSets = Sequence[frozenset[str]] | None


def compile_ltl(
    formula: str | Hoa, *, labels: Sequence[str] | None = None, label_sets: Iterable[Iterable[str]] | None = None
) -> Automaton:
    """A limit-deterministic Büchi automaton that is good for MDPs.

    Args:
        formula: any LTL formula, or the text of an automaton in the HOA format.
        labels: the names that it may mention. `Goal` is then a label, not `G oal`, and a misspelt name is refused.
        label_sets: the sets of labels that can hold together. By default all can. Fewer give a smaller automaton.
    """
    return _compile(formula, labels, label_sets, safety=False)


def compile_safety(
    formula: str | Hoa, *, labels: Sequence[str] | None = None, label_sets: Iterable[Iterable[str]] | None = None
) -> Automaton:
    """The smallest deterministic automaton for a safety formula, in which only the sink rejects.

    A safety formula has no unbounded F, U or M once its negations are pushed in. The arguments are `compile_ltl`'s.
    """
    return _compile(formula, labels, label_sets, safety=True)


def _compile(
    formula: str | Hoa, labels: Sequence[str] | None, label_sets: Iterable[Iterable[str]] | None, safety: bool
) -> Automaton:
    if not isinstance(formula.text if isinstance(formula, Hoa) else formula, str):
        raise InputError(f"The formula is a {type(formula).__name__}. Give it as text, such as 'G F goal'.")
    if label_sets is not None and not isinstance(label_sets, Iterable):
        raise InputError(f"`label_sets` is a {type(label_sets).__name__}. Give a list of sets of names.")
    names = None if labels is None else as_names(labels, "`labels`")
    shown = None if label_sets is None else [frozenset(as_names(each, "A label set")) for each in label_sets]
    with deep_recursion():
        if isinstance(formula, str) and not is_hoa(formula):
            return _compile_formula(formula, names, shown, safety)
        hoa = Hoa(formula) if isinstance(formula, str) else formula
        try:
            return _compile_hoa(hoa, names, shown, safety)
        except TooLarge as error:
            raise InputError(
                f"{hoa.name}: The automaton passes the limit of {error.limit}. Give a smaller or a deterministic one."
            ) from None
        except InputError as error:
            raise InputError(f"{hoa.name}: {error}") from None


def _compile_formula(text: str, labels: Sequence[str] | None, label_sets: LabelSets, safety: bool) -> Automaton:
    tree = parse(text, labels) if labels is not None else parse(text, set().union(*label_sets or ()), others=True)
    if safety and (promise := find_promise(tree)):
        raise InputError(
            f"This is not a safety formula, because `{_shorten(str(promise))}` waits for something with no deadline. "
            "Give that part as `ltl`, or write W for U, or set a deadline as in F[0:10]."
        )
    alphabet = make_alphabet(tree.labels(), label_sets)
    return _to_tensors(from_formula(tree, alphabet), alphabet, str(tree), safety)


def _compile_hoa(hoa: Hoa, labels: Sequence[str] | None, label_sets: LabelSets, safety: bool) -> Automaton:
    given = read_hoa(hoa.text, labels, label_sets)
    graph = from_hoa(given)
    if safety and not graph.is_safety():
        raise InputError("This is not a safety automaton: a run can go on forever and be rejected. Give it as `ltl`.")
    automaton = _to_tensors(graph, given.alphabet, "", safety)
    # The checksum tells two automata of one name apart, and keeps the name from being read as a formula.
    checksum = zlib.crc32(ascii(automaton.labels).encode())
    for table in (automaton.next, automaton.accepting, automaton.jumps):
        checksum = zlib.crc32(table.tobytes(), checksum)
    return replace(automaton, formula=f"{hoa.name} #{checksum:08x}")


def _shorten(text: str) -> str:
    return text if len(text) <= 120 else text[:117] + "..."


def _to_tensors(graph: Graph, alphabet: Alphabet, formula: str, safety: bool) -> Automaton:
    rows = graph.rows if graph.rows[0] else []
    if len(rows) * len(alphabet.letters) > MAX_TABLE:
        raise TooLarge(f"{MAX_TABLE:,} states times label sets")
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
