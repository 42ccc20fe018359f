"""`lexjax compile`."""

import re
from typing import Annotated

from typer import Argument, Option

from lexjax.cli import options
from lexjax.cli.terminal import columns, note, say, say_json


def compile(
    formula: Annotated[str, Argument(metavar="FORMULA", help="An LTL formula in quotes, or the path of a .hoa file.")],
    safety: Annotated[bool, Option("--safety", help="Compile it as a safety rule, not as a task.")] = False,
    hoa: Annotated[bool, Option("--hoa", help="Print the automaton in the HOA format.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show how a formula is read, and the size of its automaton."""
    from lexjax.spec.compile import compile_ltl, compile_safety
    from lexjax.spec.hoa import Hoa
    from lexjax.text import normal, read_text

    given = Hoa(normal(read_text(formula)), formula) if formula.lower().endswith(".hoa") else normal(formula)
    automaton = (compile_safety if safety else compile_ltl)(given)
    states, jumps = automaton.num_states, int((automaton.jumps >= 0).sum())
    if isinstance(given, str):
        _warn_of_split_words(given, automaton.labels)
    if as_json:
        record = {"formula": automaton.formula, "labels": automaton.labels, "states": states, "epsilon_moves": jumps}
        say_json(record | ({"hoa": automaton.to_hoa()} if hoa else {}))
    elif hoa:
        say(automaton.to_hoa().rstrip("\n"))
    else:
        rows = [
            ["read as", automaton.formula],
            ["labels", ", ".join(automaton.labels) or "none"],
            ["states", f"{states:,}" + (" (and a rejecting sink)" if automaton.sink.any() else "")],
            ["ε-moves", f"{jumps:,}"],
        ]
        say(columns(rows, left=2))


def _warn_of_split_words(formula: str, labels: tuple[str, ...]) -> None:
    """With no environment to say which labels there are, `Goal` is `G oal`."""
    for word in dict.fromkeys(re.findall(r"\b[FGX][a-z]{2,}\w*", formula)):
        if word[1:] in labels and word not in labels:
            note(
                f'Warning: {word} is read as {word[0]} {word[1:]}. If it is one label, write "{word}" in quotes. '
                "A problem whose environment has that label needs none."
            )
