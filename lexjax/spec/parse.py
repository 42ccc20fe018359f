"""From the text of a formula to its syntax tree.

The grammar is Lark's job. The tokens are cut here, because where a name ends depends on the environment's labels.
"""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedToken, v_args

from lexjax.errors import InputError, suggest
from lexjax.spec.formula import CONSTANTS, Formula, unquote
from lexjax.spec.limits import MAX_BOUND, MAX_BRACKETS, MAX_FORMULA_LENGTH, MAX_NESTING
from lexjax.text import normal

_GRAMMAR = """
?start: or | or IMPLIES start -> binary
?or: xor (OR xor)*
?xor: and | xor XOR and -> binary
?and: until (AND until)*
?until: unary | unary UNTIL until -> binary
?unary: ATOM -> atom | _OPEN start _CLOSE | PREFIX unary -> prefix
%declare IMPLIES OR XOR AND UNTIL ATOM PREFIX _OPEN _CLOSE
"""
_SPELLINGS = {
    ("PREFIX", "!"): "! ~ ¬",
    ("PREFIX", "X"): "○ ◯",
    ("PREFIX", "F"): "<> ◇ ◊ ⋄ ♢",
    ("PREFIX", "G"): "[] □ ◻ ☐ ⬜",
    ("AND", "&"): "& && ∧ /\\",
    ("OR", "|"): "| || ∨ \\/",
    ("XOR", "xor"): "^ ⊕",
    ("IMPLIES", "->"): "-> --> => → ⟶ ⇒ ⟹",
    ("IMPLIES", "<->"): "<-> <--> <=> ↔ ⟷ ⇔ ⟺",
    ("ATOM", "true"): "⊤",
    ("ATOM", "false"): "⊥",
    ("_OPEN", "("): "(",
    ("_CLOSE", ")"): ")",
}
_SYMBOLS = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_SYMBOL = re.compile("|".join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True))))
_INFIX_WORDS = {"xor": ("XOR", "xor"), "V": ("UNTIL", "R")} | {word: ("UNTIL", word) for word in "UWRM"}
_BLANK = re.compile(r"[\s\ufeff\u200b\u2060]*")
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"|“[^”]*”', re.DOTALL)
_BOUNDS = re.compile(r"\s*\[\s*([0-9]+)\s*(?:(:|\.\.|,)\s*(?:([0-9]+)|\$)?\s*)?\]")
_BRACKET = re.compile(r"\s*\[(?!\])")
_HINTS = {"and": "&", "or": "|", "not": "!", "until": "U", "u": "U", "implies": "->"}


def parse(text: str, labels: Iterable[str] | None = None, *, others: bool = False) -> Formula:
    """Read a formula. If `labels` is given, it may mention no other names, unless `others` is set."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(f"The formula has {len(text):,} characters, and the limit is {MAX_FORMULA_LENGTH:,}.")
    scanner = _Scanner(normal(text), labels or (), others or labels is None)
    parser = _parser().parse_interactive()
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
        if _BLANK.fullmatch(text):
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
    return "Expected an operator such as &, |, -> or U here. Put a name that has spaces in double quotes."


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder())


def _node(operator: str, operands: Sequence[Formula], bounds: tuple[int, int | None] | None = None) -> Formula:
    if operator in ("&", "|"):
        operands = [part for each in operands for part in (each.operands if each.operator == operator else [each])]
    depth = 1 + max(operand.depth for operand in operands)
    if depth > MAX_NESTING:
        raise InputError(f"The formula passes the nesting limit of {MAX_NESTING} operators. For a run of X, use X[n].")
    return Formula(operator, tuple(operands), bounds=bounds, depth=depth)


@v_args(inline=True)
class _Builder(Transformer[Token, Formula]):
    """Runs as each rule is matched, so that no depth of brackets can overflow the stack."""

    def atom(self, token: Token) -> Formula:
        return token.value

    def prefix(self, token: Token, operand: Formula) -> Formula:
        operator, bounds = token.value
        return _node(operator, [operand], bounds)

    def binary(self, *items: Any) -> Formula:
        return _node(items[1].value, items[::2])

    def __default__(self, data: str, children: list[Any], meta: object) -> Any:
        return self.binary(*children) if data in ("and", "or") else super().__default__(data, children, meta)


class _Scanner:
    """Cuts text into tokens: a kind, a value and a position."""

    def __init__(self, text: str, labels: Iterable[str], others: bool) -> None:
        self.text, self.position, self.wants_operand = text, 0, True
        self.labels, self.others = {normal(name): name for name in labels}, others

    def tokens(self) -> Iterator[tuple[str, Any, int]]:
        while (start := self._skip_blanks(self.position)) < len(self.text):
            self.position = start
            kind, value = self._token()
            yield kind, value, start
            self.wants_operand = kind not in ("ATOM", "_CLOSE")

    def error(self, message: str, position: int) -> InputError:
        """The message above the line at fault, with a caret."""
        before, after = self.text[:position].rpartition("\n")[2], self.text[position:].partition("\n")[0]
        before = before if len(before) <= 60 else "..." + before[-57:]
        after = after if len(after) <= 40 else after[:37] + "..."
        before, after = ("".join(char if char.isprintable() else " " for char in part) for part in (before, after))
        width = sum(
            1 + (unicodedata.east_asian_width(char) in "WF") - bool(unicodedata.combining(char)) for char in before
        )
        return InputError(f"{message}\n    {(before + after).rstrip()}\n    {' ' * width}^")

    def _token(self) -> tuple[str, Any]:
        start = self.position
        if match := _SYMBOL.match(self.text, start):
            self.position = match.end()
            kind, value = _SYMBOLS[match[0]]
            return self._prefix(value) if kind == "PREFIX" else (kind, Formula(value) if kind == "ATOM" else value)
        if match := _QUOTED.match(self.text, start):
            self.position = match.end()
            return self._label(unquote(match[0]), start)
        if word := self._word_at(start):
            return self._word(word)
        if self.text[start] in '"“':
            raise self.error("This quote is never closed.", start)
        raise self.error(f"{self.text[start]!r} is not part of LTL. Put a name that holds it in double quotes.", start)

    def _word(self, word: str) -> tuple[str, Any]:
        start = self.position
        self.position += len(word)
        if not self.wants_operand:
            if word in _INFIX_WORDS:
                return _INFIX_WORDS[word]
            if word.lower() in _HINTS:
                raise self.error(f"Expected an operator here. Write {_HINTS[word.lower()]} for {word!r}.", start)
            return "ATOM", None  # The parser refuses it.
        glued = self._count_glued(word)
        if glued:
            self.position = start + 1
            return self._prefix(word[0])
        if constant := self._constant(word):
            return "ATOM", Formula(constant)
        if word not in self.labels:
            if word in _INFIX_WORDS:
                return _INFIX_WORDS[word]  # The parser refuses it.
            if word[0].isdigit() and self.others:
                raise self.error("Put a name that starts with a digit in double quotes.", start)
        return self._label(word, start)

    def _count_glued(self, word: str) -> int:
        """How many of a word's first letters are the operators F, G and X."""
        most = len(word) - len(word.lstrip("FGX"))
        if most > MAX_NESTING:
            return most
        if most == len(word) and (word not in self.labels or self._operand_follows()):
            return most
        for count in range(most + 1):
            if word[count:] in self.labels or (self._constant(word[count:]) and not (count and word[count].isdigit())):
                return count
        if self.others:
            return most - (most > 0 and word[most].isdigit())
        # No reading works. Complain of the one that comes nearest to a label.
        return max(range(most + 1), key=lambda count: _likeness(word[count:], self.labels))

    def _operand_follows(self) -> bool:
        start = self._skip_blanks(self.position)
        if match := _SYMBOL.match(self.text, start):
            return _SYMBOLS[match[0]][0] in ("PREFIX", "ATOM", "_OPEN")
        word = self._word_at(start)
        return start < len(self.text) and (word not in _INFIX_WORDS or word in self.labels)

    def _constant(self, word: str) -> str | None:
        if word not in (*CONSTANTS, "0", "1") and word in self.labels:
            return None
        return {"1": "true", "0": "false"}.get(word) or (word.lower() if word.lower() in CONSTANTS else None)

    def _label(self, name: str, start: int) -> tuple[str, Formula]:
        if name not in self.labels and not self.others:
            raise self.error(f"The environment has no label {name[:80]!r}. {suggest(name[:80], self.labels)}", start)
        return "ATOM", Formula("label", name=self.labels.get(name, name))

    def _prefix(self, operator: str) -> tuple[str, tuple[str, tuple[int, int | None] | None]]:
        if operator == "!" or not (bracket := _BRACKET.match(self.text, self.position)):
            return "PREFIX", (operator, None)
        start = bracket.end() - 1
        match = _BOUNDS.match(self.text, start)
        if not match or (operator == "X" and match[2]):
            raise self.error("Bounds are written X[2], F[0:5] or G[1:3], with whole numbers.", start)
        if any(len(number) > 9 or int(number) > MAX_BOUND for number in (match[1], match[3]) if number):
            raise self.error(f"This bound passes the limit of {MAX_BOUND:,} steps.", start)
        first = int(match[1])
        last = int(match[3]) if match[3] else None if match[2] else first
        if last is not None and last < first:
            raise self.error(f"The bounds are the wrong way round. Write [{last}:{first}].", start)
        self.position = match.end()
        return "PREFIX", (operator, (first, last))

    def _word_at(self, start: int) -> str:
        end = start
        while end < len(self.text) and (f"a{self.text[end]}".isidentifier() or (self.text[end] == "." and end > start)):
            end += 1
        return self.text[start:end]

    def _skip_blanks(self, position: int) -> int:
        match = _BLANK.match(self.text, position)
        return match.end() if match else position


def _likeness(word: str, labels: Iterable[str]) -> float:
    return max((difflib.SequenceMatcher(None, word.casefold(), name.casefold()).ratio() for name in labels), default=0)
