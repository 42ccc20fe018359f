"""The syntax tree of an LTL formula, as it was written."""

import re
from dataclasses import dataclass

CONSTANTS = ("true", "false")
_PLAIN_NAME = re.compile(r"(?![FGX]\D|[FGXURWMV]$|xor$|(?i:true|false)$)[^\W\d]\w*")


@dataclass(frozen=True, eq=False)
class Formula:
    """An operator and its operands. `&` and `|` take any number of them."""

    operator: str  # label true false ! & | xor -> <-> X F G U W R M
    operands: tuple["Formula", ...] = ()
    name: str = ""  # of a label
    bounds: tuple[int, int | None] | None = None  # of X, F or G: the first step and the last, if there is one
    depth: int = 0

    def labels(self) -> set[str]:
        if self.operator == "label":
            return {self.name}
        return set().union(*(operand.labels() for operand in self.operands))

    def __str__(self) -> str:
        """The formula with every grouping in brackets. It reads back the same, here and in Spot."""
        if self.operator == "label":
            return self.name if _PLAIN_NAME.fullmatch(self.name) else quote(self.name)
        parts = [f"({operand})" if len(operand.operands) > 1 else str(operand) for operand in self.operands]
        if len(parts) != 1:
            return f" {self.operator} ".join(parts) or self.operator
        if self.bounds is None:
            return f"!{parts[0]}" if self.operator == "!" else f"{self.operator} {parts[0]}"
        first, last = self.bounds
        steps = first if self.operator == "X" else f"{first}:{'' if last is None else last}"
        return f"{self.operator}[{steps}] {parts[0]}"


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
