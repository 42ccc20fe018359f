"""From a syntax tree to a term: push the negations in, and spell every operator with X, U and W."""

from functools import reduce

from lexjax.spec.alphabet import Alphabet, Mask
from lexjax.spec.bdd import FALSE, TRUE, Term
from lexjax.spec.formula import Formula
from lexjax.spec.terms import Kind, Terms

_DUAL = {"&": "|", "|": "&", "X": "X", "F": "G", "G": "F", "U": "R", "R": "U", "W": "M", "M": "W"}


def to_term(formula: Formula, terms: Terms, alphabet: Alphabet) -> Term:
    """The term that says what `formula` says."""
    memo: dict[tuple[Formula, bool], Term] = {}

    def convert(part: Formula, positive: bool) -> Term:
        if (part, positive) not in memo:
            memo[part, positive] = translate(part, positive)
        return memo[part, positive]

    def translate(part: Formula, positive: bool) -> Term:
        match part.operator, part.operands:
            case "label", _:
                return terms.letters(alphabet.having[part.name] ^ (0 if positive else alphabet.everything))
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


def _binary(terms: Terms, operator: str, left: Term, right: Term) -> Term:
    if operator in ("U", "W"):
        return terms.build(Kind.UNTIL if operator == "U" else Kind.WEAK, left, right)
    end = _join(terms, [left, right], TRUE)
    if operator == "R":
        return terms.build(Kind.WEAK, right, end)
    if terms.traits(right).invariants and not terms.traits(left).invariants:  # Keep the G or W out of the U.
        return terms.both(terms.build(Kind.WEAK, right, end), terms.eventually(left))
    return terms.build(Kind.UNTIL, right, end)
