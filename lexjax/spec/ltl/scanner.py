"""Cutting the text of a formula into tokens. It is done by hand, because where a name ends depends on the labels."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from lexjax._util.errors import InputError, suggest
from lexjax._util.text import normal
from lexjax.spec.limits import MAX_BOUND, MAX_NESTING
from lexjax.spec.ltl.atoms import Comparisons, Words, is_expression
from lexjax.spec.ltl.formula import CONSTANTS, Bounds, Formula, unquote
from lexjax.spec.ltl.unsupported import name_unsupported

_SPELLINGS = {
    ("NOT", "!"): "! ~ ¬",
    ("PREFIX", "X"): "○ ◯",
    ("PREFIX", "F"): "<> ◇ ◊ ⋄ ♢",
    ("PREFIX", "G"): "[] □ ◻ ☐ ⬜",
    ("AND", "&"): "& && ∧ /\\",
    ("OR", "|"): "| || ∨ \\/",
    ("XOR", "xor"): "^ ⊕",
    ("IMPLIES", "->"): "-> --> => → ⟶ ⇒ ⟹",
    ("IFF", "<->"): "<-> <--> <=> ↔ ⟷ ⇔ ⟺",
    ("ATOM", "true"): "⊤",
    ("ATOM", "false"): "⊥",
    ("_OPEN", "("): "(",
    ("_CLOSE", ")"): ")",
}
_SYMBOLS = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_SYMBOL = re.compile("|".join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True))))
_INFIX_WORDS = {"xor": ("XOR", "xor"), "V": ("UNTIL", "R")} | {word: ("UNTIL", word) for word in "UWRM"}
_OPERAND_STARTS = ("NOT", "PREFIX", "ATOM", "_OPEN")
BLANK = re.compile(r"[\s\ufeff\u200b\u2060]*")
QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"|“[^”]*”', re.DOTALL)
_HINTS = {"and": "&", "or": "|", "not": "!", "until": "U", "u": "U", "implies": "->", "since": "S"}

_BRACKET = re.compile(r"\[(?!\])")
_RELATION = re.compile(r"<=(?!>)|>=|<(?![>=-])|>|=(?![>?])|≤|≥")
_SEPARATOR = re.compile(r":|\.\.|,")
_ENDLESS = re.compile(r"\$?\s*\]|(?:inf|∞)\s*[\])]")
_CLOSING = re.compile(r"\]")
_NUMBER = re.compile(r"[0-9]++(?!\.[0-9]|[eE][0-9]|\s*[-+*/^%])")  # with no arithmetic after it
_ANY_BOUNDS = re.compile(r"\s*(\[[^\]]+\]|(<=?|>=?|[=≤≥])\s*\w+)")


class Scanner:
    """Cuts text into tokens: a kind, a value and a position."""

    def __init__(self, text: str, labels: Iterable[str], others: bool, words: Words | None) -> None:
        self.shown = self.text = text  # Of a pasted property, `text` has all but the formula blanked out.
        self.is_pasted = False
        self.labels, self.others = {normal(name): name for name in labels}, others
        if words is None and not others:  # A column headed `IN WATER` may be written `in_water`.
            plain = Counter(map(_plain, self.labels))
            self.labels |= {_plain(key): name for key, name in self.labels.items() if plain[_plain(key)] == 1}
        self.words = words or Comparisons(None if others else self.labels)
        self.position, self.wants_operand = 0, True
        self._starts = (0, 0)  # of the last token and of this one

    def tokens(self) -> Iterator[tuple[str, Any, int]]:
        while (start := self._skip_blanks(self.position)) < len(self.text):
            self.position, self._starts = start, (self._starts[1], start)
            kind, value = self._token()
            yield kind, value, start
            self.wants_operand = kind not in ("ATOM", "_CLOSE")

    def error(self, message: str, position: int) -> InputError:
        """The message above the line at fault, with a caret. What lexjax leaves out on purpose is named instead."""
        for start in (*self._starts, position):
            if self._word_at(start) not in self.labels and (named := name_unsupported(self.text, start)):
                message, position = named, start
                break
        before, after = self.shown[:position].rpartition("\n")[2], self.shown[position:].partition("\n")[0]
        before = before if len(before) <= 60 else "..." + before[-57:]
        after = after if len(after) <= 40 else after[:37] + "..."
        before, after = ("".join(char if char.isprintable() else " " for char in part) for part in (before, after))
        width = sum(
            1 + (unicodedata.east_asian_width(char) in "WF") - bool(unicodedata.combining(char)) for char in before
        )
        return InputError(f"{message}\n    {(before + after).rstrip()}\n    {' ' * width}^")

    def _token(self) -> tuple[str, Any]:
        start = self.position
        word = self._word_at(start)
        if self.wants_operand and self._starts_past(word):
            self.position += 1
            return self._operator("PREFIX", word[0])
        if self.wants_operand and (token := self._expression(word)):
            return token
        if match := _SYMBOL.match(self.text, start):
            self.position = match.end()
            kind, value = _SYMBOLS[match[0]]
            return (kind, Formula(value)) if kind == "ATOM" else self._operator(kind, value)
        if match := QUOTED.match(self.text, start):
            self.position = match.end()
            return self._label(unquote(match[0]), start)
        if word:
            return self._word(word)
        if self.text[start] in '"“':
            raise self.error("This quote is never closed.", start)
        raise self.error(f"{self.text[start]!r} is not part of LTL. Put a name that holds it in double quotes.", start)

    def _word(self, word: str) -> tuple[str, Any]:
        start = self.position
        self.position += len(word)
        if not self.wants_operand:
            if word in _INFIX_WORDS or word == "S":
                return self._operator(*_INFIX_WORDS.get(word, ("UNTIL", word)))
            if word.lower() in _HINTS:
                raise self.error(f"Expected an operator here. Write {_HINTS[word.lower()]} for {word!r}.", start)
            return "ATOM", None  # The parser refuses it.
        if self._count_glued(word):
            self.position = start + 1
            return self._operator("PREFIX", word[0])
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
            return _SYMBOLS[match[0]][0] in _OPERAND_STARTS
        word = self._word_at(start)
        return start < len(self.text) and (word not in _INFIX_WORDS or word in self.labels)

    def _starts_past(self, word: str) -> bool:
        """Whether a word is a run of operators that has Y, O or H. Those are names wherever a name could stand."""
        if word.strip("FGXYOH") or not word.strip("FGX") or (len(word) > 1 and word in self.labels):
            return False
        end = self.position + len(word)
        if bounds := _ANY_BOUNDS.match(self.text, end):
            end = bounds.end()
        start = self._skip_blanks(end)
        if self._word_at(start) == "S" and self._is_operand(self._skip_blanks(start + 1)):
            return False
        return self._is_operand(start)

    def _is_operand(self, start: int) -> bool:
        """Whether what starts here can only be an operand."""
        if match := _SYMBOL.match(self.text, start):
            return _SYMBOLS[match[0]][0] in _OPERAND_STARTS and not self.text.startswith("!=", start)
        word = self._word_at(start)
        return word not in _INFIX_WORDS if word else self.text.startswith(('"', "“"), start)

    def _expression(self, word: str) -> tuple[str, Any] | None:
        """A condition on a model's variables, or the first of the operators that are glued to one."""
        start, fault = self.position, None
        if not word and self.text[start] not in "(-.":
            return None
        glued = len(word) - len(word.lstrip("FGX"))
        for count in range(glued + 1 if glued < min(len(word), MAX_NESTING) and word not in self.labels else 1):
            try:
                found = self.words.atom(self.text, start + count, bare=self.is_pasted)
            except InputError as error:
                fault = fault or error
                continue
            if found and count:
                self.position += 1
                return self._operator("PREFIX", word[0])
            if found and found[0] not in CONSTANTS:
                self.position = found[1]
                return "ATOM", Formula("label", name=found[0])
        if fault and not 0 < glued == len(word):
            raise self.error(str(fault), start)
        return None

    def _constant(self, word: str) -> str | None:
        if word not in (*CONSTANTS, "0", "1") and word in self.labels:
            return None
        return {"1": "true", "0": "false"}.get(word) or (word.lower() if word.lower() in CONSTANTS else None)

    def _label(self, name: str, start: int) -> tuple[str, Formula]:
        if name not in self.labels and not self.others and not is_expression(self.words, name):
            raise self.error(f"The environment has no label {name[:80]!r}. {suggest(name[:80], self.labels)}", start)
        return "ATOM", Formula("label", name=self.labels.get(name, name))

    def _operator(self, kind: str, operator: str) -> tuple[str, tuple[str, Bounds | None]]:
        start = self._skip_blanks(self.position)
        bounds = self._bounds(operator) if kind in ("PREFIX", "UNTIL") else None
        if bounds:
            first, last = bounds
            if max(first, last or 0) > MAX_BOUND:
                raise self.error(f"This bound passes the limit of {MAX_BOUND:,} steps.", start)
            if last is not None and last < 0:
                raise self.error("No step comes before step 0, which is now. Write <=0 for now alone.", start)
            if last is not None and last < first:
                raise self.error(f"The bounds are the wrong way round. Write [{last}:{first}].", start)
            if operator == "M" or (operator == "W" and first):
                raise self.error(f"{operator} takes no such bound. Write it with U, or with R.", start)
        return kind, (operator, bounds)

    def _bounds(self, operator: str) -> Bounds | None:
        start = self._skip_blanks(self.position)
        wrong = "Bounds are written X[2], F<=5, F>=2, G[1:3] or U[2,5], with whole numbers of steps."
        if relation := self._take(_RELATION):
            if operator in "XY" or (steps := self._whole()) is None:
                raise self.error(wrong, start)
            windows = {"<": (0, steps - 1), ">": (steps + 1, None), "=": (steps, steps)}
            return windows.get(relation, (0, steps) if relation in ("<=", "≤") else (steps, None))
        if not self._take(_BRACKET):
            return None
        first = last = self._whole()
        if first is not None and operator not in "XY" and self._take(_SEPARATOR):
            if self._take(_ENDLESS):
                return first, None
            last = self._whole()
        if first is None or last is None or not self._take(_CLOSING):
            raise self.error(wrong, start)
        return first, last

    def _whole(self) -> int | None:
        """A number of steps: in digits, or from a model's constants."""
        start = self._skip_blanks(self.position)
        if digits := self._take(_NUMBER):
            return int(digits) if len(digits) < 10 else MAX_BOUND + 2
        try:
            found = self.words.whole(self.text, start)
        except InputError as error:
            raise self.error(str(error), start) from None
        if found:
            self.position = found[1]
        return found[0] if found and found[0] >= 0 else None

    def _take(self, pattern: re.Pattern[str]) -> str:
        """Move past the next thing if it fits the pattern, and give it."""
        if match := pattern.match(self.text, self._skip_blanks(self.position)):
            self.position = match.end()
        return match[0] if match else ""

    def _word_at(self, start: int) -> str:
        end = start
        while end < len(self.text) and (f"a{self.text[end]}".isidentifier() or (self.text[end] == "." and end > start)):
            end += 1
        return self.text[start:end]

    def _skip_blanks(self, position: int) -> int:
        match = BLANK.match(self.text, position)
        return match.end() if match else position


def _plain(label: str) -> str:
    return re.sub(r"[\s-]", "_", label.lower())


def _likeness(word: str, labels: Iterable[str]) -> float:
    return max((difflib.SequenceMatcher(None, word.casefold(), name.casefold()).ratio() for name in labels), default=0)
