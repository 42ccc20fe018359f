"""From formulas and HOA files, one or a list, to automaton tensors."""

import warnings
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce

from lexjax._util.errors import InputError, blaming
from lexjax.spec.automaton.alphabet import as_names, make_alphabet
from lexjax.spec.automaton.conjunction import conjoin
from lexjax.spec.automaton.tensors import Automaton, to_graph, to_tensors
from lexjax.spec.hoa.reader import read_hoa, read_names
from lexjax.spec.hoa.syntax import Hoa, is_hoa
from lexjax.spec.hoa.translate import from_hoa
from lexjax.spec.limits import MAX_MEMBERS, REDUCTION_WORK, TooLarge, deep_recursion
from lexjax.spec.ltl.atoms import Words, is_expression
from lexjax.spec.ltl.formula import Formula, apply, excerpt, find_promise
from lexjax.spec.ltl.parse import parse, read_as_prism
from lexjax.spec.ltl.translate import from_formula

Rules = str | Hoa | Sequence[str | Hoa]  # one rule, or a list of rules that must all hold
LabelSets = Sequence[frozenset[str]] | None

_LATE, _LONG = 6, 20  # A window that starts so late, or lasts so long, is the likely cause of a large automaton.


def compile_ltl(
    formula: Rules, *, labels: Sequence[str] | None = None, label_sets: Iterable[Iterable[str]] | None = None
) -> Automaton:
    """A limit-deterministic Büchi automaton that is good for MDPs.

    Args:
        formula: any LTL formula, the text of an automaton in the HOA format, or a list of them that must all hold.
        labels: the names that it may mention. `Goal` is then a label, not `G oal`, and a misspelt name is refused.
        label_sets: the sets of labels that can hold together. By default all can. Fewer give a smaller automaton.
    """
    return compile_rules(formula, labels, label_sets, safety=False)


def compile_safety(
    formula: Rules, *, labels: Sequence[str] | None = None, label_sets: Iterable[Iterable[str]] | None = None
) -> Automaton:
    """The smallest deterministic automaton for a safety formula, in which only the sink rejects.

    A safety formula has no unbounded F, U or M once its negations are pushed in. The arguments are `compile_ltl`'s.
    """
    return compile_rules(formula, labels, label_sets, safety=True)


def compile_rules(
    rules: Rules,
    labels: Sequence[str] | None,
    label_sets: Iterable[Iterable[str]] | None,
    *,
    safety: bool,
    words: Words | None = None,
) -> Automaton:
    """Either of the above. With a PRISM model's `words`, `labels` must have all that `mentioned` gives."""
    if label_sets is not None and not isinstance(label_sets, Iterable):
        raise InputError(f"`label_sets` is a {type(label_sets).__name__}. Give a list of sets of names.")
    names = None if labels is None else as_names(labels, "`labels`")
    shown = None if label_sets is None else [frozenset(as_names(each, "A label set")) for each in label_sets]
    known = set().union(*shown or ()) if names is None else names
    members, trees = list[Automaton](), list[Formula | None]()
    with deep_recursion():
        for place, rule in _members(rules):
            with blaming(place):
                if isinstance(rule, Hoa):
                    members.append(_compile_hoa(rule, names, shown, safety))
                    trees.append(None)
                    continue
                tree = parse(rule, known, others=names is None, words=words)
                if words and (warning := _other_reading(tree, read_as_prism(rule, names, words))):
                    warnings.warn(warning, stacklevel=3)
                members.append(_compile_formula(tree, shown, safety))
                trees.append(tree)
        if isinstance(rules, str | Hoa):
            return members[0]
        with blaming("The rules together: "):
            whole = members[0] if len(members) == 1 else _compile_together(members, trees, shown, safety)
    return replace(whole, members=tuple(members))


def mentioned(rules: Rules, labels: Sequence[str], words: Words) -> set[str]:
    """The labels that rules use, and the names of the conditions on a model's variables that they use."""
    found: set[str] = set()
    with deep_recursion():
        for place, rule in _members(rules):
            with blaming(place):
                if isinstance(rule, str):
                    found |= parse(rule, labels, words=words).labels()
                    continue
                with blaming(f"{rule.name}: "):
                    found |= {name for name in read_names(rule.text) if name in labels or is_expression(words, name)}
    return found


def _members(rules: object) -> list[tuple[str, str | Hoa]]:
    """Each rule, after the words that tell a message which it is."""
    given = [("", rules)]
    if isinstance(rules, list | tuple):
        if len(rules) > MAX_MEMBERS:
            raise InputError(f"There are {len(rules):,} rules, and the limit is {MAX_MEMBERS:,}. Join some with &.")
        given = [(f"Rule {number} of {len(rules)}: ", rule) for number, rule in enumerate(rules, 1)]
    members: list[tuple[str, str | Hoa]] = []
    for place, rule in given:
        if not isinstance(rule, str | Hoa) or (isinstance(rule, Hoa) and not isinstance(rule.text, str)):
            raise InputError(
                f"{place}The formula is a {type(rule).__name__}. Give it as text, such as 'G F goal', and several as "
                "one flat list."
            )
        members.append((place, Hoa(rule) if isinstance(rule, str) and is_hoa(rule) else rule))
    return members


def _compile_formula(tree: Formula, label_sets: LabelSets, safety: bool) -> Automaton:
    if safety and (promise := find_promise(tree)):
        raise InputError(
            f"This is not a safety formula, because {excerpt(promise)} waits for something with no deadline. "
            "Give that part as `ltl`, or write W for U, or set a deadline as in F<=10 or F[0:10]."
        )
    alphabet = make_alphabet(tree.labels(), label_sets)
    try:
        return to_tensors(from_formula(tree, alphabet), alphabet, str(tree), safety)
    except TooLarge as error:
        hint = "" if label_sets else " Or compile against a table, where only the label sets that it shows count."
        raise InputError(_blame_window(tree, error) or f"{error}{hint}") from None


def _blame_window(tree: Formula, error: TooLarge) -> str:
    """The refusal, with the bounded operator that is its likely cause. Empty if there is none."""
    windows = {part: part.bounds for part in tree.parts() if part.bounds}
    late = max(windows, key=lambda part: windows[part][0], default=None)
    long = sorted(
        (part for part in windows if (windows[part][1] or 0) >= _LONG), key=lambda part: windows[part][1] or 0
    )
    passed = f"The automaton passes the limit of {error.limit}."
    if late and windows[late][0] >= _LATE:
        return (
            f"{passed} The window of {late.symbol} in {excerpt(late)} starts {windows[late][0]} steps away, so the "
            "automaton may have to remember each of those steps. Start it sooner: a window from 0 needs only a counter."
        )
    if long:
        names = " and ".join(map(excerpt, long[-2:]))
        return f"{passed} Each deadline multiplies the states by its bound. Shorten {names}, or use fewer conjuncts."
    return ""


def _compile_hoa(hoa: Hoa, labels: Sequence[str] | None, label_sets: LabelSets, safety: bool) -> Automaton:
    with blaming(f"{hoa.name}: "):
        try:
            given = read_hoa(hoa.text, labels, label_sets)
            graph = from_hoa(given)
            automaton = to_tensors(graph, given.alphabet, "", safety)
        except TooLarge as error:
            raise InputError(
                f"The automaton passes the limit of {error.limit}. Give a smaller or a deterministic one."
            ) from None
        if safety and not graph.is_safety():
            raise InputError(
                "This is not a safety automaton: a run can go on forever and be rejected. Give it as `ltl`."
            )
    # The checksum tells two automata of one name apart, and keeps the name from being read as a formula.
    checksum = zlib.crc32(ascii(automaton.labels).encode())
    for table in (automaton.next, automaton.accepting, automaton.jumps):
        checksum = zlib.crc32(table.tobytes(), checksum)
    return replace(automaton, formula=f"{hoa.name} #{checksum:08x}")


def _compile_together(
    members: list[Automaton], trees: list[Formula | None], label_sets: LabelSets, safety: bool
) -> Automaton:
    """The formulas are compiled as one, which gives fewer states. Automata are then joined to that."""
    formulas = [tree for tree in trees if tree]
    joined = apply("&", formulas) if len(formulas) > 1 else formulas[0] if formulas else Formula("true")
    together = _compile_formula(joined, label_sets, safety)
    automata = [member for member, tree in zip(members, trees, strict=True) if tree is None]
    if not automata:
        return together
    alphabet = make_alphabet((name for member in members for name in member.labels), label_sets)
    graph = reduce(partial(conjoin, alphabet=alphabet), (to_graph(each, alphabet) for each in [together, *automata]))
    return to_tensors(graph, alphabet, " & ".join(f"({member.formula})" for member in members), safety)


def _other_reading(ours: Formula, theirs: Formula | None) -> str:
    """A warning if PRISM's precedence gives a formula another meaning, or may."""
    if theirs is None or str(theirs) == str(ours):
        return ""
    with suppress(InputError):
        if not from_formula(apply("xor", [ours, theirs]), make_alphabet(ours.labels(), None), REDUCTION_WORK).rows[0]:
            return ""
    return (
        f"lexjax reads this formula as `{ours.bracketed()}`, but PRISM would read it as `{theirs.bracketed()}`. "
        "Put in the brackets that you mean, or paste the whole property, Pmax=? [ ... ], to get PRISM's reading."
    )
