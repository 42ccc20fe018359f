"""A PRISM model's own words: its variables, constants and formulas, as the atoms of LTL formulas.

Axes: S states, V variables.
"""

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError, blaming, suggest
from lexjax.envs.mdp import MDP
from lexjax.envs.prism.expression import FUNCTIONS, Expression, Value, evaluate, names_in, substitute
from lexjax.envs.prism.syntax import parse_expression
from lexjax.envs.tables.build import check_size

_OPERAND = r"[A-Za-z_]\w*|\d*\.?\d+(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"\s*(?:({_OPERAND})|(<?--?>|<=>|=>|<>|/\\|[<>!=]=|\S))")
_ARITHMETIC = ("+", "-", "*", "/", "^", "%")
_INFIX = ("=", "==", "!=", "<", "<=", ">", ">=", *_ARITHMETIC)
_COMPARES = re.compile("[=<>]")
_TEMPORAL = "FGXYOH"


@dataclass(frozen=True, eq=False)
class Words:
    """What a model's names stand for."""

    variables: tuple[tuple[str, str], ...]  # [V] each name with its sort, bool or int
    values: NDArray[np.integer]  # [V, S]
    constants: tuple[tuple[str, Any], ...]
    formulas: tuple[tuple[str, Expression], ...]
    labels: tuple[str, ...]

    def scope(self, states: Any = slice(None)) -> dict[str, Any]:
        """The constants, and the variables in some states."""
        rows = zip(self.variables, self.values[:, states], strict=True)
        return dict(self.constants) | {name: row != 0 if sort == "bool" else row for (name, sort), row in rows}

    def atom(self, text: str, start: int, bare: bool = False) -> tuple[str, int] | None:
        """The name and the end of the condition that begins at `start` in a formula, if one does.

        It runs over arithmetic and comparisons. With `bare`, a name is a variable or a formula even if a label has it.
        """
        ends, complaint = _find_ends(text, start), None
        for end in ends:
            part = " ".join(text[start:end].split())
            try:
                expression = self._read(part, bare)
                if expression is not None and self._value(expression, slice(0)).sort == "bool":
                    name = _unbracketed(part)
                    return f"{name}=true" if name in self.labels else name, end
                if expression is not None and names_in(expression) and part.isidentifier():
                    raise InputError(f"{part!r} is a number, not true or false. Compare it, as in {part}>0.")
            except InputError as error:
                complaint = complaint or error
        # What begins with a bracket may be a formula, whose parts will come here by themselves.
        if complaint and ends and (text[start] != "(" or _unbracketed(part) == part):
            raise complaint
        return None

    def whole(self, text: str, start: int) -> tuple[int, int] | None:
        """The value and the end of the arithmetic on constants that begins at `start`, if any does."""
        end = _skip_operand(text, start, _is_function)
        while end and (token := _TOKEN.match(text, end)) and token[2] in _ARITHMETIC:
            end = _skip_operand(text, token.end(), _is_function)
        expression = parse_expression(text[start:end]) if end else None
        if not (end and expression):
            return None
        value = self._value(expression, slice(0)).as_sort("int")
        if np.ndim(value.data):
            raise InputError("A bound cannot depend on the state. Give a number or a constant.")
        return int(value.defined()), end

    def holds(self, name: str) -> Value | None:
        """[S] where the condition that a name spells holds, if it spells one."""
        expression = parse_expression(name)
        if expression is None or not set(names_in(expression)) <= self._known():
            return None
        value = self._value(expression)
        return value if value.sort == "bool" else None

    def _known(self) -> set[str]:
        return {name for name, _ in (*self.variables, *self.constants, *self.formulas)}

    def _value(self, expression: Expression, states: Any = slice(None)) -> Value:
        return evaluate(substitute(expression, dict(self.formulas)), self.scope(states))

    def _read(self, part: str, bare: bool) -> Expression | None:
        """The expression that some text is, unless the formula's own grammar has the better claim to it."""
        known, compares = self._known(), _COMPARES.search(part)
        first = re.match(r"\w*", part)[0]  # type: ignore[index]
        rest = first.lstrip(_TEMPORAL)
        if rest != first and ((first not in known and (not rest or rest in known)) or not (rest or compares)):
            return None  # It begins with a temporal operator.
        if "==" in part:
            raise InputError("Write = to compare, as PRISM does.")
        expression = parse_expression(part)
        if expression is None:
            return None
        names = names_in(expression)
        if part.isidentifier() and names and part not in known and not any(map(part.endswith, self.labels)):
            near = difflib.get_close_matches(part, [*self.labels, *known], 1, 0.75)
            if near and near[0] not in self.labels:
                raise InputError(f"The model has no label, variable or formula {part!r}. Did you mean {near[0]!r}?")
        if not compares and not (names and known.issuperset(names)):
            return None
        if unknown := [name for name in names if name not in known]:
            raise InputError(
                f"The model has no variable, constant or formula {unknown[0]!r}. {suggest(unknown[0], known)}"
            )
        if not bare and expression[-1][0] in ("name", "!", "&", "|", "=>", "<=>"):
            operators = {kind for kind, _ in expression}
            if not set(names).isdisjoint(self.labels) or operators >= {"=>", "<=>"}:
                return None
        return expression


@dataclass(frozen=True, eq=False, kw_only=True)
class PrismMDP(MDP):
    """An MDP that remembers the words of the PRISM model that it came from."""

    words: Words


def words_of(env: object) -> Words | None:
    """The words of an environment that came from a PRISM model."""
    return env.words if isinstance(env, PrismMDP) else None


def with_atoms(env: Any, names: Iterable[str]) -> Any:
    """The environment with a label for each name that it lacks, and that spells a condition in its own words."""
    if not isinstance(env, PrismMDP):
        return env
    columns = {}
    for name in sorted(set(names) - set(env.names.labels)):
        with blaming(f"In `{name}`: "):
            if (value := env.words.holds(name)) is not None:
                columns[name] = np.broadcast_to(value.defined(state=env.names.state), env.num_states)
    if not columns:
        return env
    check_size(env.num_states, labels=len(env.names.labels) + len(columns))
    labels = np.column_stack([env.labels, *columns.values()])
    return replace(env, labels=labels, names=replace(env.names, labels=(*env.names.labels, *columns)))


def _find_ends(text: str, start: int) -> list[int]:
    """Where a run of operands and arithmetic may end, last first. It may end before a `^`, which is also xor."""
    ends, end = [], _skip_operand(text, start)
    while end:
        token = _TOKEN.match(text, end)
        after = _skip_operand(text, token.end()) if token and token[2] in _INFIX else None
        if not after or (token and token[2] == "^"):
            ends.append(end)
        end = after
    return ends[:8][::-1] if len(ends) <= 8 else [ends[-1], *ends[:7][::-1]]


def _is_function(name: str) -> bool:
    return name == "func" or name in FUNCTIONS


def _skip_operand(text: str, position: int, calls: Callable[[str], bool] = str.isidentifier) -> int | None:
    """The end of a name, a number, a call of a name that `calls` allows, or a bracket, with its signs."""
    while (token := _TOKEN.match(text, position)) and token[2] == "-":
        position = token.end()
    if token and token[1]:
        bracket = _TOKEN.match(text, token.end())
        if not (bracket and bracket[2] == "(" and calls(token[1]) and token[1].strip(_TEMPORAL)):
            return token.end()
        position, token = token.end(), bracket
    if not token or token[2] != "(":
        return None
    depth = 0
    for bracket in re.compile(r'[()"]').finditer(text, position):
        if bracket[0] == '"':
            break
        if not (depth := depth + (1 if bracket[0] == "(" else -1)):
            return bracket.end()
    return None


def _unbracketed(text: str) -> str:
    while text.startswith("(") and _skip_operand(text, 0) == len(text):
        text = text[1:-1].strip()
    return text
