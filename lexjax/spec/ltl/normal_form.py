"""From a syntax tree to a term: push the negations in, and spell every operator with X, U and W."""

from collections.abc import Callable
from functools import reduce

from lexjax.spec.automaton.alphabet import Mask
from lexjax.spec.ltl.bdd import FALSE, TRUE, Term
from lexjax.spec.ltl.formula import PAST, Formula
from lexjax.spec.ltl.terms import Kind, Terms

_DUAL = {"&": "|", "|": "&", "X": "X", "F": "G", "G": "F", "U": "R", "R": "U", "W": "M", "M": "W"}
_SWAPPED = {"W": "R", "M": "U"}


def to_term(formula: Formula, terms: Terms, holds: Callable[[Formula], Mask]) -> Term:
    """The term that says what `formula` says, given the letters on which each label and past subformula holds."""
    memo: dict[tuple[Formula, bool], Term] = {}

    def convert(part: Formula, positive: bool) -> Term:
        if (part, positive) not in memo:
            memo[part, positive] = translate(part, positive)
        return memo[part, positive]

    def translate(part: Formula, positive: bool) -> Term:
        if part.operator == "label" or part.operator in PAST:
            return terms.letters(holds(part) ^ (0 if positive else terms.everything))
        match part.operator, part.operands:
            case "true" | "false", _:
                return TRUE if (part.operator == "true") == positive else FALSE
            case "!", (operand,):
                return convert(operand, not positive)
            case "->", (left, right):
                return _join(
                    terms, [convert(left, not positive), convert(right, positive)], FALSE if positive else TRUE
                )
            case "<->" | "xor", (left, right):
                same = (part.operator == "<->") == positive
                cases = [[convert(left, value), convert(right, value == same)] for value in (True, False)]
                return _join(terms, [_join(terms, case, TRUE) for case in cases], FALSE)
        operator = part.operator if positive else _DUAL[part.operator]
        operands = [convert(operand, positive) for operand in part.operands]
        if operator in ("&", "|"):
            return _join(terms, operands, TRUE if operator == "&" else FALSE)
        if operator in ("X", "F", "G"):
            return _unary(terms, operator, operands[0], *(part.bounds or ((1, 1) if operator == "X" else (0, None))))
        if part.bounds:
            return _bounded(terms, operator, operands[0], operands[1], *part.bounds)
        return _binary(terms, operator, *operands)

    return convert(formula, True)


def _join(terms: Terms, operands: list[Term], unit: Term) -> Term:
    """A conjunction or disjunction in which all that speaks of the first letter alone is one atom."""
    masks: list[Mask] = []
    others = []
    for f in operands:
        if f > TRUE and f == terms.node(terms.variable[f]) and terms.atoms[terms.variable[f]].kind is Kind.LETTERS:
            masks.append(terms.atoms[terms.variable[f]].right)
        else:
            others.append(f)
    if masks:
        others.append(terms.letters(reduce(int.__and__ if unit == TRUE else int.__or__, masks)))
    return terms.join(others, unit)


def _unary(terms: Terms, operator: str, f: Term, first: int, last: int | None) -> Term:
    if last is None:
        f, last = terms.eventually(f) if operator == "F" else terms.always(f), first
    shifted = [f]
    for _ in range(last):
        shifted.append(terms.next(shifted[-1]))
    return terms.join(shifted[first:], TRUE if operator == "G" else FALSE)


def _bounded(terms: Terms, operator: str, left: Term, right: Term, first: int, last: int | None) -> Term:
    """`left U right` with `right` due within a window, or one of its relatives. R is the dual of U."""
    if operator in ("W", "M"):  # Their windows start now. a W b is b R (a | b), and a M b is b U (a & b).
        operator, left, right = _SWAPPED[operator], right, _join(terms, [left, right], TRUE * (operator == "M"))
    if last is None:
        right, last = _binary(terms, operator, left, right), first
    some, every = (terms.either, terms.both) if operator == "U" else (terms.both, terms.either)
    # Growing at the far end keeps each shorter deadline inside the longer ones, where the diagrams share it.
    result, so_far = (FALSE, TRUE) if operator == "U" else (TRUE, FALSE)
    for step in range(last + 1):
        if step >= first:
            result = some(result, every(so_far, right))
        so_far = every(so_far, left)
        left, right = terms.next(left), terms.next(right)
    return result


def _binary(terms: Terms, operator: str, left: Term, right: Term) -> Term:
    if operator in ("U", "W"):
        return terms.build(Kind.UNTIL if operator == "U" else Kind.WEAK, left, right)
    end = _join(terms, [left, right], TRUE)
    if operator == "R":
        return terms.build(Kind.WEAK, right, end)
    if terms.traits(right).invariants and not terms.traits(left).invariants:  # Keep the G or W out of the U.
        return terms.both(terms.build(Kind.WEAK, right, end), terms.eventually(left))
    return terms.build(Kind.UNTIL, right, end)
