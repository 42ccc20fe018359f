"""From the text of a HOA file to its syntax tree."""

import re
from dataclasses import dataclass
from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from lexjax._util.errors import InputError
from lexjax.spec.limits import MAX_HOA_LENGTH

# A label is one token and is parsed apart, because a file repeats the same few.
_GRAMMAR = r"""
file: "HOA:" WORD headers "--BODY--" body "--END--"
headers: header*
header: STATES INT | START states | AP INT STRING* | ALIAS NAME or | ACCEPTANCE INT or
    | HEADER (INT | STRING | NOT? WORD)*
body: state*
state: "State:" [LABEL] INT [STRING] [marks] edge*
edge: [LABEL] states [marks]
states: INT ("&" INT)*
marks: "{" INT* "}"

label: "[" or "]"
?or: and ("|" and)*
?and: not ("&" not)*
?not: "!" not -> negation | "(" or ")" | "t" -> true | "f" -> false | INT -> proposition | NAME -> alias
    | (FIN | INF) "(" [NOT] INT ")" -> visits

STATES: "States:"
START: "Start:"
AP: "AP:"
ALIAS: "Alias:"
ACCEPTANCE: "Acceptance:"
FIN: "Fin"
INF: "Inf"
NOT: "!"
HEADER: /[A-Za-z_][\w.-]*+:/
WORD: /[A-Za-z_](?:[\w.]|-(?!-BODY--))*+(?!:)/
NAME: /@[\w-]+/
INT: /[0-9]{1,18}(?![0-9])/
STRING: /"(?:[^"\\]|\\.)*+"/s
LABEL: /\[[^\[\]]*+\]/
%ignore /[\s\ufeff]+/
"""
_DESCRIPTIONS = {
    "HEADER": "a header",
    "INT": "a number",
    "LABEL": "a label such as [0 & !1]",
    "NAME": "an @alias",
    "STRING": "a quoted name",
    "WORD": "a word",
    "$END": "the end of the file",
}
EPSILON_MOVES = (
    "HOA has no ε-moves: to write one, give its source state a copy of each edge of the state that it leads to, as "
    "`lexjax compile 'F G a' --hoa` shows."
)
_EPSILON = re.compile(r'\[\s*"?(e|eps|epsilon|ε|ϵ)?"?\s*\]', re.IGNORECASE)
_OUTSIDE_COMMENT = re.compile(r'"(?:[^"\\]|\\.)*+"?|/\*', re.DOTALL)
_INSIDE_COMMENT = re.compile(r"/\*|\*/")


@dataclass(frozen=True)
class Hoa:
    """The text of a HOA file, to be given in place of a formula."""

    text: str
    name: str = "HOA"  # what messages call it


def is_hoa(text: str) -> bool:
    """Whether text is meant as an automaton. No formula starts like one."""
    return re.match(r"[\s\ufeff]*(HOA:|/\*)", text) is not None


def parse_file(text: str) -> Tree[Token]:
    if len(text) > MAX_HOA_LENGTH:
        raise InputError(f"The automaton has {len(text):,} characters, and the limit is {MAX_HOA_LENGTH:,}.")
    text = _blank_comments(text.replace("\r\n", "\n").replace("\r", "\n"))
    if not is_hoa(text):
        raise InputError("A HOA file starts with 'HOA: v1', and this does not. Ask your tool for its HOA output.")
    return _parse(text, "file", 1)


def parse_label(label: Token) -> Tree[Token]:
    return _parse(label.value, "label", label.line or 1)


def error(line: int | None, message: str) -> InputError:
    return InputError(f"Line {line}: {message}")


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", start=["file", "label"])


def _parse(text: str, start: str, first_line: int) -> Tree[Token]:
    try:
        return _parser().parse(text, start)
    except UnexpectedCharacters as fault:
        line, rest, expected = fault.line, text[fault.pos_in_stream :], fault.allowed
    except UnexpectedToken as fault:
        if fault.token.type == "$END":
            raise error(text.rstrip().count("\n") + first_line, "The automaton stops before its --END--.") from None
        line, rest, expected = fault.line, text[fault.token.start_pos :], fault.accepts or fault.expected
    found = rest.partition("\n")[0][:30].rstrip()
    if found.startswith("--ABORT--"):
        message = "The tool that wrote this automaton gave it up with --ABORT--."
    elif start == "label" and _EPSILON.fullmatch(text):
        message = f"The label {text[:30]!r} is not part of HOA. {EPSILON_MOVES}"
    elif found.startswith("HOA:"):
        message = "A second automaton starts here. Keep one in a file."
    else:
        message = f"Cannot read {found!r}. Expected {_describe(expected or {'$END'})}."
    raise error(line + first_line - 1, message)


def _describe(terminals: set[str]) -> str:
    spellings = {terminal.name: repr(terminal.pattern.value) for terminal in _parser().terminals} | _DESCRIPTIONS
    if "HEADER" in terminals:
        terminals = terminals - {"STATES", "START", "AP", "ALIAS", "ACCEPTANCE"}
    return " or ".join(sorted(spellings.get(name, _DESCRIPTIONS["$END"]) for name in terminals))


def _blank_comments(text: str) -> str:
    """Comments nest, which a lexer cannot follow. Their line ends stay, for the line numbers."""
    pieces, copied, position = [], 0, 0
    while opening := _OUTSIDE_COMMENT.search(text, position):
        position, depth = opening.end(), int(opening[0] == "/*")
        while depth:
            if not (mark := _INSIDE_COMMENT.search(text, position)):
                raise error(text.count("\n", 0, opening.start()) + 1, "This comment is never closed.")
            position, depth = mark.end(), depth + (1 if mark[0] == "/*" else -1)
        if opening[0] == "/*":
            pieces += [text[copied : opening.start()], " " + "\n" * text.count("\n", opening.start(), position)]
            copied = position
    return "".join(pieces) + text[copied:]
