"""A PRISM program spelt for Storm, so that Storm gives it the meaning that PRISM does."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from lexjax._util.errors import InputError
from lexjax.envs.prism.expression import Expression, Value, apply, evaluate, fold, names_in
from lexjax.envs.prism.program import Program
from lexjax.envs.prism.syntax import Outcome, Variable

PREFIX = "u_"  # of every name, so that none is a keyword of Storm's
NOISE = 1e-12  # 1-0.9-0.1 is negative in floating point, and 0 for Storm, which takes constants as fractions.
_MAX_TABULATED = 2**12
_ZERO = "@"  # stands for a zero that seems to depend on the state
_COUNTS = {"atLeastOneOf()": ">= 1", "atMostOneOf()": "<= 1", "exactlyOneOf()": "= 1"}
_LEVELS = {"&": "&", "|": "|", "+": "+", "-": "+", "*": "*", "/": "*"}  # Operators of one level need no brackets.


def write_program(program: Program) -> Iterator[str]:
    """Its lines, without the labels."""

    def write(expression: Expression, sort: str) -> str:
        return _write_expression(expression, sort, program.scope).replace(_ZERO, zero)

    def declare(variable: Variable) -> str:
        domain = "..".join(write(bound, "int") for bound in variable.bounds)
        first = f" init {write(variable.first, variable.sort)}" if variable.first else ""
        return f"{PREFIX}{variable.name} : {f'[{domain}]' if domain else variable.sort}{first};"

    def outcome(each: Outcome) -> str:
        updates = " & ".join(f"({PREFIX}{name}'={write(value, sorts[name])})" for name, value in each.updates)
        # Storm refuses a negative constant even in a command that is never enabled.
        negative = np.any(evaluate(each.probability, program.scope).data < -NOISE)
        return f"{write(each.probability, 'double')}{f' + {zero}' * bool(negative)} : {updates or 'true'}"

    sorts = {variable.name: variable.sort for variable in program.variables}
    zero = next((f"({PREFIX}{name} = {PREFIX}{name} ? 0 : 1)" for name in sorts), "0")
    yield program.kind
    for _, name, value, _ in program.constants:
        if isinstance(program.scope[name], float):
            yield f"const double {PREFIX}{name}" + (f" = {write(value, 'double')};" if value else ";")
    yield from (f"global {declare(variable)}" for variable in program.globals)
    for number, module in enumerate(program.modules):
        yield f"module m{number}"
        yield from map(declare, module.variables)
        for _, action, guard, outcomes in module.commands:
            yield f"[{action and PREFIX + action}] {write(guard, 'bool')} -> {' + '.join(map(outcome, outcomes))};"
        yield "endmodule"
    for name, items in filter(itemgetter(1), program.rewards.items()):
        yield f'rewards "{PREFIX}{name}"'
        for _, earner, guard, value in items:
            head = "" if earner is None else f"[{earner and PREFIX + earner}] "
            yield f"{head}{write(guard, 'bool')} : {write(value, 'double')};"
        yield "endrewards"
    if program.initial:
        parts = (write(_tabulated(part, program), "bool") for part in _conjuncts(program.initial))
        yield f"init {' & '.join(parts)} endinit"


def _conjuncts(expression: Expression) -> list[Expression]:
    def node(operator: str, operands: Sequence[list[Expression]]) -> list[Expression]:
        if operator == "&":
            return [*operands[0], *operands[1]]
        whole = [term for parts in operands for term in (*chain(*parts), *[("&", 2)] * (len(parts) - 1))]
        return [(*whole, (operator, len(operands)))]

    return fold(expression, lambda *term: [(term,)], node)


def _tabulated(condition: Expression, program: Program) -> Expression:
    """Storm finds the initial states with a solver that knows no fractions, so a condition with one becomes a list."""
    named = [variable for variable in program.variables if variable.name in names_in(condition)]
    parts = (evaluate((term,), program.scope).sort if term[0] in ("name", "value") else term[0] for term in condition)
    if not named or {"double", "/", "mod()", "pow()", "log()", "floor()", "ceil()", "round()"}.isdisjoint(parts):
        return condition
    ranges = [program.range(variable) for variable in named]
    if math.prod(map(len, ranges)) > _MAX_TABULATED:
        raise InputError(
            f"A part of `init ... endinit` has fractions or functions over more than {_MAX_TABULATED:,} values. "
            "Write it with integers, +, - and * alone."
        )
    grids = zip(named, np.meshgrid(*map(np.array, ranges), indexing="ij"), strict=True)
    columns = {variable.name: grid.ravel().astype(variable.sort) for variable, grid in grids}
    value = evaluate(condition, program.scope | columns)
    terms: list[tuple[str, Any]] = [("value", False)]
    for row in np.flatnonzero(value.data & (value.fault == 0)):
        terms += [("value", True)]
        for name, column in columns.items():
            terms += [("name", name), ("value", column.item(row)), ("=", 2), ("&", 2)]
        terms += [("|", 2)]
    return tuple(terms)


class _Written(NamedTuple):
    """A part of an expression, in two spellings.

    Storm regroups arithmetic, and may miss a decimal by its last bit: its x+490.0 is a little more than x+490. That is
    harmless in a probability, but it would turn a comparison or a `floor`, so what feeds one is spelt strictly.
    """

    value: Value  # one number if it is constant, and an empty array otherwise
    plain: str
    strict: str
    level: str = ""  # of its last operator; nothing if it needs no brackets


def _write_expression(expression: Expression, sort: str, scope: dict[str, Any]) -> str:
    def leaf(kind: str, argument: Any) -> _Written:
        text = PREFIX + argument if kind == "name" else repr(argument)
        return _settled(_Written(evaluate(((kind, argument),), scope), text, text))

    whole = fold(expression, leaf, _write_operator)
    if sort == "int" and whole.value.sort == "double":
        down, up = (_write_operator(rounding, [whole]) for rounding in ("floor()", "ceil()"))
        whole = _write_operator("max()", [down, _write_operator("min()", [up, leaf("value", 0)])])  # towards 0
    return f"({whole.plain})" if whole.level else whole.plain


def _write_operator(operator: str, operands: Sequence[_Written]) -> _Written:
    if operator == "mod()":
        operands = [_write_operator("floor()", [each]) if each.value.sort == "double" else each for each in operands]
    value = apply(operator, [operand.value for operand in operands])
    level = _LEVELS.get(operator, operator) if len(operands) > 1 else "sign"
    level = "" if operator.endswith("()") and operator != "log()" else level
    # The left side of a chain and the last arm of a `?` stay bare: long ones would overflow Storm's stack.
    bare = 2 if operator == "?" else 0 if operator in _LEVELS and len(operands) > 1 else -1
    inexact = any(each.value.sort == "double" for each in operands) or value.sort == "double"
    plain, strict = [], []
    for place, each in enumerate(operands):
        loose = not each.level or (place == bare and each.level == level)
        plain.append(each.plain if loose else f"({each.plain})")
        if inexact and each.level and each.value.sort != "bool" and operator != "?":
            strict.append(f"min({each.strict}, pow(2.0, 1023))")  # Storm regroups nothing across a function.
        else:
            strict.append(each.strict if loose else f"({each.strict})")
    exact = _spell(operator, strict)
    if value.sort == "int" and operator == "pow()":
        exact = f"floor({exact})"
    return _settled(_Written(value, _spell(operator, plain) if value.sort == "double" else exact, exact, level))


def _spell(operator: str, parts: list[str]) -> str:
    if operator == "round()":
        return f"floor((2 * {parts[0]} + 1) / 2)"
    if operator == "mod()":  # Storm's own gives 3 for mod(-3, 3).
        return "({0} - {1} * floor(({0} + 0.5) / {1}))".format(*parts)
    if operator == "log()":  # Storm's own is kinder: log(1000, 10) is just under 3 in PRISM.
        return " / ".join(f"log({part}, {_exactly(math.e)})" for part in parts)
    if operator in _COUNTS:
        return f"({' + '.join(f'({part} ? 1 : 0)' for part in parts)} {_COUNTS[operator]})"
    if operator in ("min()", "max()") and len(parts) == 1:
        return parts[0]
    if operator.endswith("()"):
        return f"{operator[:-1]}{', '.join(parts)})"
    if operator == "?":
        return "{} ? {} : {}".format(*parts)
    if len(parts) == 1:  # Storm takes even pow(-x, 2) for -pow(x, 2).
        return f"0 - {parts[0]}" if operator == "-" else f"!{parts[0]}"
    return f" {operator.replace('<=>', '=')} ".join(parts)


def _settled(written: _Written) -> _Written:
    """Give a part that names no variable as its value."""
    value = written.value
    if np.ndim(value.data):
        return written
    if value.sort == "double":
        if not math.isfinite(value.data):  # Storm cannot divide constants by 0, even in an arm that is never taken.
            written = _Written(value, f"({np.nan_to_num(value.data, posinf=1e300, neginf=-1e300)})", "")
        return written._replace(strict=_exactly(float(value.data)))
    text = str(value.data).lower()
    return _Written(value, *[f"(0 {text})" if text[0] == "-" else text] * 2)


def _exactly(number: float) -> str:
    """A number made of integers, with a zero in them that Storm cannot fold back into a decimal."""
    if not math.isfinite(number):
        return f"pow({_ZERO} - 1, 0.5)" if math.isnan(number) else f"({int(np.sign(number))} / {_ZERO})"
    fraction, exponent = math.frexp(number)
    return f"({int(fraction * 2**53)} * pow(2 + {_ZERO}, {exponent - 53}))"
