"""From the text of a formula to its syntax tree, with Spot's precedence or, in a pasted property, with PRISM's."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedToken, v_args

from lexjax._util.errors import InputError
from lexjax._util.text import normal
from lexjax.spec.limits import MAX_BRACKETS, MAX_FORMULA_LENGTH
from lexjax.spec.ltl.atoms import Comparisons, Words
from lexjax.spec.ltl.formula import Formula, apply
from lexjax.spec.ltl.scanner import BLANK, QUOTED, Scanner

_TOKENS = "%declare IMPLIES IFF OR XOR AND UNTIL ATOM NOT PREFIX _OPEN _CLOSE"
_SPOT = """
?start: or | or (IMPLIES | IFF) start -> infix
?or: xor (OR xor)*
?xor: and | xor XOR and -> infix
?and: until (AND until)*
?until: unary | unary UNTIL until -> infix
?unary: ATOM -> atom | _OPEN start _CLOSE | (NOT | PREFIX) unary -> prefix
"""
# X, F and G reach as far as the next U: Lark settles that conflict by reading on. After `&` or `!`, PRISM itself wants
# brackets round them, and Storm reads them like this.
_PRISM = """
?start: implies | implies UNTIL implies -> infix
?implies: iff | iff IMPLIES implies -> infix
?iff: or | iff IFF or -> infix
?or: xor (OR xor)*
?xor: and | xor XOR and -> infix
?and: unary (AND unary)*
?unary: ATOM -> atom | _OPEN start _CLOSE | NOT unary -> prefix | PREFIX implies -> prefix
"""
_LABELS_ALONE = Comparisons(())
_COMMENT = re.compile(rf"{QUOTED.pattern}|(//[^\n]*)")
_PROPERTY = re.compile(rf'{BLANK.pattern}(?:"[^"]*"\s*:\s*)?P\s*(?:max\s*)?=\s*\?\s*\[')


def parse(
    text: str, labels: Iterable[str] | None = None, *, others: bool = False, words: Words | None = None
) -> Formula:
    """Read a formula. If `labels` is given, it may mention no other names but those of `words`, unless `others`."""
    scanner = _scanner(text, labels, others, words)
    if words and not scanner.is_pasted:
        with suppress(InputError):  # Labels come before a model's variables.
            return _read(_scanner(text, labels, others, _LABELS_ALONE), _SPOT)
    return _read(scanner, _PRISM if scanner.is_pasted else _SPOT)


def read_as_prism(text: str, labels: Iterable[str] | None, words: Words) -> Formula | None:
    """What a bare formula would mean inside `P=? [ ]`. None if it is pasted already, or could not stand there."""
    for each in (_LABELS_ALONE, words):
        scanner = _scanner(text, labels, False, each)
        with suppress(InputError):
            return None if scanner.is_pasted else _read(scanner, _PRISM)
    return None


def _scanner(text: str, labels: Iterable[str] | None, others: bool, words: Words | None) -> Scanner:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(f"The formula has {len(text):,} characters, and the limit is {MAX_FORMULA_LENGTH:,}.")
    scanner = Scanner(normal(text), labels or (), others or labels is None, words)
    code = scanner.text
    if "//" in code:
        code = _COMMENT.sub(lambda match: " " * len(match[0]) if match[1] else match[0], code)
    if opening := _PROPERTY.match(code):
        inside = code.rstrip().removesuffix(";").rstrip()
        scanner.text, scanner.is_pasted = " " * opening.end() + inside[opening.end() : -1], True
        if not inside.endswith("]"):
            raise scanner.error("End the property with the ']' that closes this '['.", opening.end() - 1)
    return scanner


def _read(scanner: Scanner, grammar: str) -> Formula:
    parser = _parser(grammar).parse_interactive()
    opened: list[int] = []
    for kind, value, start in scanner.tokens():
        try:
            parser.feed_token(Token(kind, value))
        except UnexpectedToken:
            raise scanner.error(_complaint(kind, scanner.wants_operand, bool(opened)), start) from None
        if kind == "_OPEN":
            opened.append(start)
            if len(opened) > MAX_BRACKETS:
                raise scanner.error(f"The formula passes the nesting limit of {MAX_BRACKETS:,} brackets.", start)
        elif kind == "_CLOSE":
            opened.pop()
    if scanner.wants_operand:
        if BLANK.fullmatch(scanner.text):
            raise InputError("The formula is empty. Write `true` to ask for nothing.")
        raise scanner.error("The formula ends where a label or a '(' should follow.", len(scanner.text.rstrip()))
    if opened:
        raise scanner.error("This '(' is never closed.", opened[-1])
    formula: Formula = parser.feed_token(Token("$END", ""))
    return formula


def _complaint(kind: str, wants_operand: bool, in_brackets: bool) -> str:
    if wants_operand:
        return "Expected a label, a '(' or one of ! X F G here."
    if kind == "_CLOSE" and not in_brackets:
        return "This ')' closes nothing."
    if kind == "UNTIL":
        return "In a PRISM property, one U, W or R cannot follow another. Put brackets round one of them."
    return "Expected an operator such as &, |, -> or U here. Put a name that has spaces in double quotes."


@cache
def _parser(grammar: str) -> Lark:
    return Lark(grammar + _TOKENS, parser="lalr", lexer="basic", transformer=_Builder())


@v_args(inline=True)
class _Builder(Transformer[Token, Formula]):
    """Runs as each rule is matched, so that no depth of brackets can overflow the stack."""

    def atom(self, token: Token) -> Formula:
        return token.value

    def prefix(self, token: Token, operand: Formula) -> Formula:
        operator, bounds = token.value
        return apply(operator, [operand], bounds)

    def infix(self, *items: Any) -> Formula:
        operator, bounds = items[1].value
        return apply(operator, items[::2], bounds)

    def __default__(self, data: str, children: list[Any], meta: object) -> Any:
        return self.infix(*children) if data in ("and", "or") else super().__default__(data, children, meta)
