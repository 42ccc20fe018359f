"""From the text of a PRISM model to its declarations, by PRISM's grammar.

Storm's own parser refuses some valid models and groups some operators otherwise, so it is not shown the user's text.
A few of its extensions are read too: `%`, a sign `+`, a bare label name, and an update with no probability in a sum.
"""

import re
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from lexjax._util.errors import InputError
from lexjax.envs.prism.expression import Expression

_GRAMMAR = r"""
model: (kind | formula | label | constant | global_variable | module | copy | rewards | initial | system)*
!kind: "mdp" | "nondeterministic" | "dtmc" | "probabilistic"
formula: "formula" NAME "=" expression ";"
label: "label" (QUOTED | NAME) "=" expression ";"
constant: sort NAME ["=" expression] ";"
!sort: "const" ("int" | "double" | "bool")? | "rate" | "prob"
global_variable: "global" variable
variable: NAME ":" domain ["init" expression] ";"
!domain: "[" expression ".." expression "]" | "int" | "bool"
module: "module" NAME (variable | command)* "endmodule"
copy: "module" NAME "=" NAME "[" NAME "=" NAME ("," NAME "=" NAME)* "]" "endmodule"
command: action expression "->" (stay | outcome ("+" outcome)*) ";"
!action: "[" [NAME] "]"
outcome: expression ":" update | expression ":" "true" | update -> certain
stay: "true" -> certain
update: assignment ("&" assignment)*
assignment: "(" NAME "'" "=" expression ")"
rewards: rewards_head reward* "endrewards"
!rewards_head: "rewards" [QUOTED]
!reward: [action] expression ":" expression ";"
!initial: "init" expression "endinit"
system: SYSTEM

?expression: implication | implication "?" expression ":" expression -> choice
!?implication: equivalence | equivalence "=>" implication -> binary
!?equivalence: disjunction | equivalence "<=>" disjunction -> binary
!?disjunction: conjunction | disjunction "|" conjunction -> binary
!?conjunction: negation | conjunction "&" negation -> binary
!?negation: equality | "!" negation -> unary
!?equality: relation | equality ("=" | "!=") (relation | negated) -> binary
!negated: "!" atom -> unary
!?relation: sum | relation ("<" | "<=" | ">" | ">=") sum -> binary
!?sum: product | sum ("+" | "-") product -> binary
!?product: power | product ("*" | "/") power -> binary
!?power: signed | signed ("^" | "%") power -> binary
!?signed: atom | "-" signed -> unary | "+" signed -> unary
?atom: NUMBER -> number | "true" -> true | "false" -> false | NAME -> name | "(" expression ")"
    | NAME "(" expression ("," expression)* ")" -> call

NAME: /[A-Za-z_]\w*/
NUMBER: /\d*\.?\d+([eE][-+]?\d+)?/
QUOTED: /"\s*\w+\s*"/
SYSTEM: /system\b[^;]*?\bendsystem/
%ignore /\s+/
"""
_OTHER_TYPES = re.compile(r"(csg|ctmc|ctmdp|lts|ma|pomdp|popta|pta|smg|stochastic|tptg)\b")
_HINTS = {
    r"==": "Write = to compare.",
    r"&&|\|\|": "Write & and | once.",
    r"/\*|#": "Begin a comment with //.",
    r"clock\b|invariant\b": "Clocks make the model a pta. Give an mdp or a dtmc, with an integer for each clock.",
    r"observables?\b": "Observables make the model a pomdp. Give an mdp or a dtmc.",
    r"\[[^\[\]]*,[^\[\]]*\]\s*:": "An interval of probabilities makes the model uncertain. Give one number.",
}


class Definition(NamedTuple):
    """A formula, a label or a constant."""

    line: int
    name: str
    value: Expression | None
    sort: str = ""  # of a constant: bool, int or double


class Variable(NamedTuple):
    line: int
    name: str
    sort: str  # bool or int
    bounds: tuple[Expression, ...]  # lowest and highest, or neither
    first: Expression | None


class Outcome(NamedTuple):
    probability: Expression
    updates: tuple[tuple[str, Expression], ...]


class Command(NamedTuple):
    line: int
    action: str
    guard: Expression
    outcomes: tuple[Outcome, ...]


class Module(NamedTuple):
    line: int
    name: str
    variables: tuple[Variable, ...] = ()
    commands: tuple[Command, ...] = ()
    base: str = ""  # the module that this one copies
    renaming: tuple[tuple[str, str], ...] = ()


class Reward(NamedTuple):
    line: int
    action: str | None  # None: earned in a state
    guard: Expression
    value: Expression


@dataclass
class Declarations:
    """What a model's file holds, each kind in the order written."""

    kinds: list[tuple[int, str]] = field(default_factory=list)
    formulas: list[Definition] = field(default_factory=list)
    labels: list[Definition] = field(default_factory=list)
    constants: list[Definition] = field(default_factory=list)
    globals: list[Variable] = field(default_factory=list)
    modules: list[Module] = field(default_factory=list)
    rewards: list[tuple[str, tuple[Reward, ...]]] = field(default_factory=list)
    initial: list[tuple[int, Expression]] = field(default_factory=list)
    systems: list[tuple[int, str]] = field(default_factory=list)


def parse_model(text: str) -> Declarations:
    """Read a model's file."""
    code = re.sub(r"[^\S\n]", " ", re.sub(r"//.*", "", text))
    if odd := re.search(r"[^\x00-\x7f]", code):
        line = code.count("\n", 0, odd.start()) + 1
        raise InputError(f"Line {line} has {odd[0]!r}, but PRISM allows only ASCII outside comments. Replace it.")
    if other := _OTHER_TYPES.match(code.lstrip()):
        raise InputError(f"The model's type is {other[0]}. Give an mdp or a dtmc.")
    try:
        return _parser().parse(code, "model")  # type: ignore[return-value]
    except UnexpectedInput as error:
        raise InputError(_complaint(code, error)) from None


def parse_expression(text: str) -> Expression | None:
    """One expression, or None if the text is not one."""
    try:
        return tuple(_parser().parse(text, "expression"))  # type: ignore[arg-type]
    except UnexpectedInput:
        return None


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", start=["model", "expression"], transformer=_Builder())


def _complaint(code: str, error: Any) -> str:
    if getattr(error, "token", None) is not None and error.token.type == "$END":
        return f"The model breaks off at line {error.line}. Check for a missing ; or `endmodule` or `endrewards`."
    at = error.pos_in_stream
    if other := _OTHER_TYPES.match(code, at):
        return f"The model's type is {other[0]}. Give an mdp or a dtmc."
    shown = code[at:].partition("\n")[0].strip()[:30]
    hints = (hint for form, hint in _HINTS.items() if any(re.compile(form).match(code, at - back) for back in (0, 1)))
    ends = "SEMICOLON" in error.interactive_parser.accepts()
    hint = next(hints, "Is a ; missing before it?" if ends else "Check the syntax there.")
    return f"Line {error.line} cannot be read from {shown!r} on. {hint}"


@v_args(inline=True)
class _Builder(Transformer[Token, Any]):
    """Runs as each rule is matched. An expression is a list until a declaration takes it."""

    def model(self, *items: tuple[str, Any]) -> Declarations:
        declared = Declarations()
        for kind, item in items:
            getattr(declared, kind).append(item)
        return declared

    def kind(self, word: Token) -> Any:
        return "kinds", (word.line, "dtmc" if word in ("dtmc", "probabilistic") else "mdp")

    def formula(self, name: Any, value: Any) -> Any:
        return "formulas", Definition(name.line, str(name), tuple(value))

    def label(self, name: Any, value: Any) -> Any:
        return "labels", Definition(name.line, name.strip('" \n'), tuple(value))

    def constant(self, sort: str, name: Any, value: Any) -> Any:
        return "constants", Definition(name.line, str(name), value and tuple(value), sort)

    def sort(self, *words: Token) -> str:
        return {"const": "int", "rate": "double", "prob": "double"}.get(words[-1], str(words[-1]))

    def global_variable(self, variable: Variable) -> Any:
        return "globals", variable

    def variable(self, name: Any, domain: Any, first: Any) -> Variable:
        sort = "bool" if domain[0] == "bool" else "int"
        return Variable(name.line, str(name), sort, tuple(map(tuple, domain[1::2])), first and tuple(first))

    def domain(self, *parts: Any) -> Any:
        return parts

    def module(self, name: Any, *parts: Any) -> Any:
        variables, commands = (tuple(part for part in parts if isinstance(part, kind)) for kind in (Variable, Command))
        return "modules", Module(name.line, str(name), variables, commands)  # type: ignore[arg-type]

    def copy(self, name: Any, base: Token, *names: Token) -> Any:
        renaming = tuple(zip(map(str, names[::2]), map(str, names[1::2]), strict=True))
        return "modules", Module(name.line, str(name), base=str(base), renaming=renaming)

    def command(self, action: tuple[int, str], guard: Any, *outcomes: Outcome) -> Command:
        return Command(*action, tuple(guard), outcomes)

    def action(self, bracket: Token, name: Token | None, _: Token) -> Any:
        return bracket.line, str(name or "")

    def outcome(self, probability: Any, updates: Any = ()) -> Outcome:
        return Outcome(tuple(probability), updates)

    def certain(self, updates: Any = ()) -> Outcome:
        return self.outcome([("value", 1)], updates)

    def update(self, *assignments: Any) -> Any:
        return assignments

    def assignment(self, name: Token, value: Any) -> Any:
        return str(name), tuple(value)

    def rewards(self, name: str, *items: Reward) -> Any:
        return "rewards", (name, items)

    def rewards_head(self, _: Token, name: Token | None) -> str:
        return (name or "").strip('" \n')

    def reward(self, action: Any, guard: Any, colon: Any, value: Any, _: Token) -> Reward:
        return Reward(colon.line, action and action[1], tuple(guard), tuple(value))

    def initial(self, word: Token, condition: Any, _: Token) -> Any:
        return "initial", (word.line, tuple(condition))

    def system(self, text: Token) -> Any:
        return "systems", (text.line, text.removeprefix("system").removesuffix("endsystem"))

    def choice(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return [*condition, *then, *otherwise, ("?", 3)]

    def binary(self, left: Any, operator: Token, right: Any) -> Any:
        left += [*right, ({"^": "pow()", "%": "mod()"}.get(operator, str(operator)), 2)]
        return left

    def unary(self, operator: Token, operand: Any) -> Any:
        return operand if operator == "+" else [*operand, (str(operator), 1)]

    def call(self, name: Token, *operands: Any) -> Any:
        if name == "func" and len(operands) > 1 and operands[0][-1][0] == "name":  # the old spelling: func(floor, x)
            name, operands = operands[0][0][1], operands[1:]
        return [*(term for operand in operands for term in operand), (f"{name}()", len(operands))]

    def number(self, digits: Token) -> Any:
        return [("value", int(digits) if digits.isdigit() and len(digits) < 16 else float(digits))]

    def true(self) -> Any:
        return [("value", True)]

    def false(self) -> Any:
        return [("value", False)]

    def name(self, name: Token) -> Any:
        return [("name", str(name))]
