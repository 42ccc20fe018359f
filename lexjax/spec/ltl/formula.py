"""The syntax tree of an LTL formula, as it was written."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lexjax._util.errors import InputError
from lexjax.spec.limits import MAX_NESTING

CONSTANTS = ("true", "false")
FUTURE, PAST = frozenset("XFGUWRM"), frozenset("YOHS")
_PLAIN_NAME = re.compile(r"(?![FGX]\D|[FGXURWMV]$|xor$|(?i:true|false)$)[^\W\d]\w*")

Bounds = tuple[int, int | None]  # the first step of a window, and the last if there is one


@dataclass(frozen=True, eq=False)
class Formula:
    """An operator and its operands. `&` and `|` take any number of them."""

    operator: str  # label true false ! & | xor -> <->, or one of FUTURE or PAST
    operands: tuple["Formula", ...] = ()
    name: str = ""  # of a label
    bounds: Bounds | None = None
    depth: int = 0

    def parts(self) -> Iterator["Formula"]:
        """The formula and all its subformulas, from left to right."""
        pending = [self]
        while pending:
            yield (part := pending.pop())
            pending += reversed(part.operands)

    def labels(self) -> set[str]:
        return {part.name for part in self.parts() if part.operator == "label"}

    @property
    def has_past(self) -> bool:
        return any(part.operator in PAST for part in self.parts())

    @property
    def symbol(self) -> str:
        """The operator with its bounds."""
        if self.bounds is None:
            return self.operator
        first, last = self.bounds
        steps = first if self.operator in "XY" else f"{first}:{'' if last is None else last}"
        return f"{self.operator}[{steps}]"

    def __str__(self) -> str:
        """The formula with every infix operator's operands in brackets. It reads back the same."""
        return self._write(self.has_past, settled=False)

    def bracketed(self) -> str:
        """The formula with brackets round `X`, `F` and `G` too, so that no rule of precedence can change it."""
        return self._write(self.has_past, settled=True)

    def _write(self, past: bool, settled: bool) -> str:
        if self.operator == "label":
            is_plain = _PLAIN_NAME.fullmatch(self.name) and not (past and set(self.name) <= PAST | FUTURE)
            return self.name if is_plain else quote(self.name)
        encloses = settled and (len(self.operands) > 1 or self.operator == "!")
        parts = []
        for operand in self.operands:
            text = operand._write(past, settled)
            is_loose = len(operand.operands) > 1 or (encloses and operand.operator in FUTURE | PAST)
            parts.append(f"({text})" if is_loose else text)
        if len(parts) != 1:
            return f" {self.symbol} ".join(parts) or self.operator
        return f"!{parts[0]}" if self.operator == "!" else f"{self.symbol} {parts[0]}"


def apply(operator: str, operands: Sequence[Formula], bounds: Bounds | None = None) -> Formula:
    """An operator over operands that it can take."""
    if operator in ("&", "|"):
        operands = [part for each in operands for part in (each.operands if each.operator == operator else [each])]
    depth = 1 + max(operand.depth for operand in operands)
    if depth > MAX_NESTING:
        raise InputError(f"The formula passes the nesting limit of {MAX_NESTING} operators. For a run of X, use X[n].")
    formula = Formula(operator, tuple(operands), bounds=bounds, depth=depth)
    if operator in PAST and (inner := next((part for part in formula.parts() if part.operator in FUTURE), None)):
        raise InputError(
            f"The future inside the past is not supported: {excerpt(formula)} has {inner.symbol} under {operator}. "
            "Move the future operator outside, as in `G (a -> O b)`, and use Y to look back a step."
        )
    return formula


def excerpt(formula: Formula) -> str:
    """A formula as a message shows it."""
    text = str(formula)
    return f"`{text}`" if len(text) <= 120 else f"`{text[:117]}...`"


def quote(text: str) -> str:
    """Text in double quotes, as both formulas and HOA write it."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def unquote(quoted: str) -> str:
    return re.sub(r"\\(.)", r"\1", quoted[1:-1], flags=re.DOTALL)


def find_promise(formula: Formula, positive: bool = True, both: bool = False) -> Formula | None:
    """A part that is F, U or M once negations are pushed in, with its negation. A safety formula has none."""
    operator = formula.operator
    if formula.bounds is None or formula.bounds[1] is None:
        if operator in ("F", "U", "M") and (positive or both):
            return formula
        if operator in ("G", "W", "R") and (not positive or both):
            return Formula("!", (formula,))
    for index, operand in enumerate(formula.operands):
        negated = operator == "!" or (operator == "->" and index == 0)
        if promise := find_promise(operand, positive != negated, both or operator in ("xor", "<->")):
            return promise
    return None
