"""Labels and LTL formulas in the part of PRISM's syntax that PRISM and Storm both read."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from lexjax._util.errors import InputError
from lexjax.spec.ltl.formula import FUTURE, Formula

# Storm folds `true` or `false` with the operators around it into an expression, which it then takes for a label.
_CONSTANTS = {"true": '("init" | (! "init"))', "false": '("init" & (! "init"))'}
_RESERVED = re.compile(
    # PRISM's keywords and built-in labels
    r"[ACEFGIPRSUWX]|[PR]?(min|max){1,2}|(end)?(init|invariant|module|observables|rewards|system)|bool|clock|const|ctmc"
    r"|deadlock|double|dtmc|false|filter|formula|func|global|int|label|mdp|nondeterministic|observable|of|pomdp|popta"
    r"|prob|probabilistic|pta|rate|stochastic|true"
    r"|ceil|ctmdp|floor|ma|(end)?player|smg|atLeastOneOf|atMostOneOf|exactlyOneOf"  # Storm's
)


def identifiers(names: Sequence[str], used: Sequence[str] = ()) -> list[str]:
    """A distinct PRISM identifier for each name, but none that is `used`. The first that is one already stays."""
    chosen = [_plain(name) for name in names]
    taken = set(used)
    for index in sorted(range(len(names)), key=lambda index: chosen[index] != names[index]):
        while chosen[index] in taken or _RESERVED.fullmatch(chosen[index]):
            chosen[index] += "_"
        taken.add(chosen[index])
    return chosen


def _plain(name: str) -> str:
    bare = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    plain = re.sub(r"[^A-Za-z0-9_]", "_", bare)
    return plain if plain[:1].isalpha() else f"label_{plain}"


def path_formula(formula: Formula, labels: Mapping[str, str]) -> str:
    """A formula for the inside of `P=? [ ]`, given the identifier of each label."""
    if formula.has_past:
        raise InputError("PRISM has no past operators.")
    text = _write(formula, labels)
    return text if _is_temporal(formula) else f"false U {text}"  # Storm wants a temporal operator.


def _is_temporal(formula: Formula) -> bool:
    return (formula.operator in FUTURE and formula.bounds != (0, 0)) or any(map(_is_temporal, formula.operands))


def _write(formula: Formula, labels: Mapping[str, str]) -> str:
    """Every operator gets brackets, since PRISM binds `F` and `G` more loosely than `&`."""
    operator, parts = formula.operator, [_write(operand, labels) for operand in formula.operands]
    if operator == "label":
        return f'"{labels[formula.name]}"'
    if not parts:
        return _CONSTANTS[operator]
    if formula.bounds is not None:
        return _unroll(operator, parts, *formula.bounds)
    if len(parts) == 1:
        return f"({operator} {parts[0]})"
    if operator in ("&", "|", "U"):
        return f"({f' {operator} '.join(parts)})"
    a, b = parts
    return {
        "->": f"((! {a}) | {b})",
        "<->": f"(({a} & {b}) | ((! {a}) & (! {b})))",
        "xor": f"(({a} & (! {b})) | ((! {a}) & {b}))",
        "W": f"(({a} U {b}) | (G {a}))",
        "R": f"(! ((! {a}) U (! {b})))",
        "M": f"({b} U ({a} & {b}))",
    }[operator]


def _unroll(operator: str, parts: list[str], first: int, last: int | None) -> str:
    """A bounded operator as a run of `X`: Storm takes no bound inside a larger formula."""
    left, right = parts[0], parts[-1]
    if operator == "R":
        return f"(! {_unroll('U', [f'(! {left})', f'(! {right})'], first, last)})"
    if operator == "W":
        return _unroll("R", [right, f"({left} | {right})"], first, last)
    wait, close = (f"({left} & (X ", "))") if operator == "U" else ("(X ", ")")
    if last is None:
        inner = f"({left} U {right})" if operator == "U" else f"({operator} {right})"
    else:
        step = f"({right} {'&' if operator == 'G' else '|'} {wait}"
        inner = step * (last - first) + right + f"{close})" * (last - first)
    return wait * first + inner + close * first
