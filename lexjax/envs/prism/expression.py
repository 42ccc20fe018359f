"""What PRISM's expressions mean, in many states at once.

An expression is a flat tuple of terms in postfix order, so that no nesting can overflow the stack. A term is
`("value", number)`, `("name", name)`, or an operator with the number of its operands: `("+", 2)`, `("min()", 3)`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lexjax._util.errors import InputError, suggest

Expression = tuple[tuple[str, Any], ...]
T = TypeVar("T")

MAX_TERMS = 2**20  # of one expression, once its formulas are written out
_SORTS = {"b": "bool", "i": "int", "f": "double"}
_WORDS = {"bool": "true or false", "int": "a number", "double": "a number"}
_FAULTS = (
    "",
    "An integer passes 2^53, or is not finite. Keep it smaller.",
    "An integer has a negative power. Write the base with a point, as in pow(2.0, -1).",
    "`mod` has a divisor that is not positive. Guard against that.",
    "A fraction stands where an integer must, since / does not round in PRISM. Write floor(a/b).",
)
_TOO_LARGE, _NEGATIVE_POWER, _DIVISOR, _FRACTION = map(np.int8, range(1, 5))
_NO_FAULT = np.int8(0)

_Operator = tuple[int, float, Callable[..., Any]]  # its least and most operands, and its meaning
_LOGIC: dict[str, _Operator] = {
    "!": (1, 1, np.logical_not),
    "&": (2, 2, np.logical_and),
    "|": (2, 2, np.logical_or),
    "=>": (2, 2, lambda a, b: ~a | b),
    "<=>": (2, 2, np.equal),
    "atLeastOneOf()": (1, np.inf, lambda *parts: sum(parts) >= 1),  # These three are Storm's.
    "atMostOneOf()": (1, np.inf, lambda *parts: sum(parts) <= 1),
    "exactlyOneOf()": (1, np.inf, lambda *parts: sum(parts) == 1),
}
_OPERATORS: dict[str, _Operator] = {
    **_LOGIC,
    "?": (3, 3, lambda *parts: np.where(*parts)[()]),
    "=": (2, 2, np.equal),
    "!=": (2, 2, np.not_equal),
    "<": (2, 2, np.less),
    "<=": (2, 2, np.less_equal),
    ">": (2, 2, np.greater),
    ">=": (2, 2, np.greater_equal),
    "+": (2, 2, np.add),
    "-": (1, 2, lambda a, b=None: -a if b is None else a - b),
    "*": (2, 2, lambda a, b: np.multiply(a, b, dtype=np.float64)),
    "/": (2, 2, np.true_divide),
    "pow()": (2, 2, np.float_power),
    "mod()": (2, 2, np.mod),
    "min()": (1, np.inf, lambda *parts: reduce(np.minimum, parts)),
    "max()": (1, np.inf, lambda *parts: reduce(np.maximum, parts)),
    "floor()": (1, 1, np.floor),
    "ceil()": (1, 1, np.ceil),
    "round()": (1, 1, lambda x: np.floor(x + 0.5)),  # Ties go up.
    "log()": (2, 2, lambda x, base: np.log(x) / np.log(base)),
}
FUNCTIONS = tuple(name.removesuffix("()") for name in _OPERATORS if name.endswith("()"))


class Value(NamedTuple):
    """An expression's value in each state, or one for all. Its type is that of `data`: bool, int64 or float64."""

    data: Any
    fault: Any = _NO_FAULT  # where it is undefined, the number of the reason

    @property
    def sort(self) -> str:
        return _SORTS[self.data.dtype.kind]

    def as_sort(self, sort: str) -> "Value":
        """The value as a bool, an int or a double."""
        if (sort == "bool") != (self.sort == "bool"):
            raise InputError(f"It has {_WORDS[self.sort]} where {_WORDS[sort]} must stand.")
        if sort == self.sort:
            return self
        if sort == "double":
            return Value(self.data.astype(np.float64), self.fault)
        fits = np.abs(self.data) <= 2**53
        whole = np.where(fits, self.data, 0).astype(np.int64)[()]
        return Value(whole, np.maximum(self.fault, np.where(fits, (whole != self.data) * _FRACTION, _TOO_LARGE)))

    def defined(self, state: Callable[[int], str] | None = None) -> Any:
        """The data, which must be defined in every state. `state` names one by its place."""
        if (faults := np.ravel(self.fault)).any():
            first = int(np.flatnonzero(faults)[0])
            raise InputError((f"In state {state(first)!r}: " if state else "") + _FAULTS[faults[first]])
        return self.data


def fold(expression: Expression, leaf: Callable[[str, Any], T], node: Callable[[str, Sequence[T]], T]) -> T:
    """Work through an expression from its leaves up."""
    stack: list[T] = []
    for kind, argument in expression:
        if kind in ("value", "name"):
            stack.append(leaf(kind, argument))
        else:
            stack[-argument:] = [node(kind, stack[-argument:])]
    return stack[0]


def evaluate(expression: Expression, scope: Mapping[str, Any]) -> Value:
    """The value, given a number for each constant and an array for each variable. Empty arrays check types alone."""

    def leaf(kind: str, argument: Any) -> Value:
        if kind == "name" and argument not in scope:
            raise InputError(f"There is no variable, constant or formula {argument!r}. {suggest(argument, scope)}")
        data = np.asarray(scope[argument] if kind == "name" else argument)[()]
        return Value(data.astype(np.int64, copy=False) if data.dtype.kind in "iu" else data)

    return fold(expression, leaf, apply)


def apply(operator: str, operands: Sequence[Value]) -> Value:
    """One operator, with PRISM's types. An operand that PRISM would skip may be undefined."""
    _check(operator, [operand.sort for operand in operands])
    if operator == "mod()":
        operands = [operand.as_sort("int") for operand in operands]
    data, faults = [operand.data for operand in operands], [operand.fault for operand in operands]
    integers = all(operand.sort == "int" for operand in operands)
    if operator == "?":
        faults[1:] = [np.where(data[0], *faults[1:])]
    elif operator in ("&", "=>", "|") and faults[1].any():
        faults[1] = faults[1] * (data[0] != (operator == "|"))
    elif operator == "mod()":
        faults.append((data[1] <= 0) * _DIVISOR)
    with np.errstate(all="ignore"):
        value = Value(_OPERATORS[operator][2](*data), reduce(np.maximum, faults))
    if operator in ("floor()", "ceil()", "round()") or (integers and operator in ("*", "pow()")):
        value = value.as_sort("int")
    if integers and operator == "pow()":
        return Value(value.data, np.where(data[1] < 0, _NEGATIVE_POWER, value.fault))
    return value


def substitute(expression: Expression, formulas: Mapping[str, Expression]) -> Expression:
    """Write out the formulas that an expression names."""
    terms: list[tuple[str, Any]] = []
    for term in expression:
        terms += formulas.get(term[1], [term]) if term[0] == "name" else [term]
        if len(terms) > MAX_TERMS:
            raise InputError(f"With its formulas written out, it passes the limit of {MAX_TERMS:,} terms. Shorten it.")
    return tuple(terms)


def names_in(expression: Expression) -> list[str]:
    """The variables, constants and formulas that an expression names."""
    return [argument for kind, argument in expression if kind == "name"]


def _check(operator: str, sorts: list[str]) -> None:
    name = operator.removesuffix("()")
    if operator not in _OPERATORS:
        raise InputError(f"There is no function {name!r}. {suggest(name, FUNCTIONS)}")
    least, most, _ = _OPERATORS[operator]
    if not least <= len(sorts) <= most:
        raise InputError(f"`{name}` takes {least} argument{'s' * (least > 1)}, and is given {len(sorts)}.")
    wanted = ["bool" if operator in _LOGIC else "int"] * len(sorts)
    if operator in ("=", "!="):
        wanted = [sorts[0]] * 2
    elif operator == "?":
        wanted = ["bool", sorts[1], sorts[1]]
    for sort, other in zip(sorts, wanted, strict=True):
        if _WORDS[sort] != _WORDS[other]:
            raise InputError(f"`{name}` is given {_WORDS[sort]} where {_WORDS[other]} must stand.")
