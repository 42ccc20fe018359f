"""`lexjax compile`."""

import io
import re
import sys
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from lexjax._util.errors import InputError
from lexjax.cli import options
from lexjax.cli.terminal import columns, note, say, say_json

if TYPE_CHECKING:
    from lexjax.spec.automaton.tensors import Automaton
    from lexjax.spec.hoa.syntax import Hoa


def compile(
    formula: Annotated[
        list[str],
        Argument(metavar="FORMULA...", help="An LTL formula in quotes, or a .hoa file. Several must all hold."),
    ],
    safety: Annotated[bool, Option("--safety", help="Compile it as a safety rule, not as a task.")] = False,
    hoa: Annotated[bool, Option("--hoa", help="Print the automaton in the HOA format.")] = False,
    dot: Annotated[bool, Option("--dot", help="Print a drawing for Graphviz: add `| dot -Tsvg -o FILE.svg`.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show how a formula is read, and the size of its automaton."""
    from lexjax.spec.compile import compile_ltl, compile_safety

    if hoa and dot and not as_json:
        raise InputError("--hoa and --dot each print a whole file. Give one of them, or add --json to get both.")
    rules = [read_rule(text) for text in formula]
    automaton = (compile_safety if safety else compile_ltl)(rules if len(rules) > 1 else rules[0])
    for rule in rules:
        if isinstance(rule, str):
            _warn_of_split_words(rule, automaton.labels)
    record = _describe(automaton)
    files = ({"hoa": automaton.to_hoa()} if hoa else {}) | ({"dot": automaton.to_dot()} if dot else {})
    if as_json:
        say_json(record | files)
    elif files:
        _say_file(*files.values())
    else:
        rows = [
            ["read as", automaton.formula],
            *([["that is", record["bracketed"]]] if record["bracketed"] != automaton.formula else []),
            ["labels", ", ".join(automaton.labels) or "none"],
            ["states", f"{record['states']:,}" + (" (and a rejecting sink)" if automaton.sink.any() else "")],
            ["ε-moves", f"{record['epsilon_moves']:,}"],
        ]
        say(columns(rows, left=2))


def read_rule(argument: str) -> "str | Hoa":
    """A formula, or the automaton in the file that it names."""
    from lexjax._util.text import normal, read_text
    from lexjax.spec.hoa.syntax import Hoa

    if argument.lower().endswith(".hoa"):
        return Hoa(normal(read_text(argument)), argument)
    # Under an ASCII locale, other characters arrive as the bytes of their UTF-8.
    return normal(argument.encode("utf-8", "surrogateescape").decode("utf-8", "replace"))


def _describe(automaton: "Automaton") -> dict[str, Any]:
    return {
        "formula": automaton.formula,
        "bracketed": automaton.bracketed,
        "labels": automaton.labels,
        "states": automaton.num_states,
        "epsilon_moves": int((automaton.jumps >= 0).sum()),
    } | ({"members": list(map(_describe, automaton.members))} if automaton.members else {})


def _say_file(text: str) -> None:
    """HOA and DOT files are UTF-8, whatever the locale. Only a terminal gets stand-ins for what it cannot show."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))
        sys.stdout.buffer.flush()
    else:
        say(text.rstrip("\n"))


def _warn_of_split_words(formula: str, labels: tuple[str, ...]) -> None:
    """With no environment to say which labels there are, `Goal` is `G oal`."""
    for word in dict.fromkeys(re.findall(r"\b[FGX][a-z]{2,}\w*", formula)):
        if word[1:] in labels and word not in labels:
            note(
                f'Warning: {word} is read as {word[0]} {word[1:]}. If it is one label, write "{word}" in quotes. '
                "A problem whose environment has that label needs none."
            )
