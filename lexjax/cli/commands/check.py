"""`lexjax check`."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from lexjax._util.errors import InputError
from lexjax.cli import options
from lexjax.cli.commands.compile import read_rule
from lexjax.cli.terminal import columns, counted, say, say_json

if TYPE_CHECKING:
    from lexjax._util.csv_reader import CsvFile
    from lexjax.spec.automaton.tensors import Automaton
    from lexjax.spec.hoa.syntax import Hoa


def check(
    formulas: Annotated[list[str], Argument(metavar="FORMULA...", help="LTL formulas in quotes, or .hoa files.")],
    trace: Annotated[
        Path, Argument(metavar="TRACE.csv", help="A row for each step, and a column of 0 and 1 for each label.")
    ],
    as_json: options.Json = False,
) -> None:
    """Say at which line a recorded run broke a rule or met a task, or that it is still open."""
    from lexjax._util.csv_reader import open_csv
    from lexjax.spec.verdict import TraceCheck

    rules = [read_rule(formula) for formula in formulas]
    names = {name for rule in rules for name in _possible_labels(rule)}
    with open_csv(trace, expect=names) as file:
        automata = [_compile(rule, file, names) for rule in rules]
        checks = [TraceCheck(automaton) for automaton in automata]
        found: list[dict[str, Any]] = [
            {"formula": each.formula, "bracketed": each.bracketed, "verdict": "open", "line": None, "step": None}
            for each in automata
        ]
        places = {name: place for each in automata for name in each.labels if (place := file.find(name)) is not None}
        steps = 0
        for rows in file.blocks():
            holds = {name: rows.flags(place) for name, place in places.items()}
            for each, record in zip(checks, found, strict=True):
                if each.verdict == "open" and (row := each.read(holds, len(rows.lines))) is not None:
                    record |= {"verdict": each.verdict, "line": int(rows.lines[row]), "step": steps + row}
            steps += len(rows.lines)
    if not steps:
        raise InputError(
            f"{trace} has no steps. Give the names of the labels in its first row, and a row for each step."
        )
    if as_json:
        say_json({"steps": steps, "rules": found})
    else:
        say(columns([[record["bracketed"], _in_words(record, steps)] for record in found], left=2))


def _possible_labels(rule: "str | Hoa") -> set[str]:
    """What a rule's labels may be, before the trace's header settles whether `Goal` is one or is `G oal`."""
    from lexjax.spec.hoa.reader import read_names
    from lexjax.spec.hoa.syntax import is_hoa
    from lexjax.spec.ltl.parse import parse

    text = rule if isinstance(rule, str) else rule.text
    names = set() if is_hoa(text) else {word for word in re.findall(r"\w+", text) if word.strip("FGXUWRMVYOHS")}
    with suppress(InputError):  # Compiling will say what is wrong.
        names |= set(read_names(text)) if is_hoa(text) else parse(text).labels()
    return names


def _compile(rule: "str | Hoa", file: "CsvFile", names: set[str]) -> "Automaton":
    from lexjax.spec.compile import compile_ltl

    labels = {*filter(None, file.names), *(name for name in names if file.find(name) is not None)}
    try:
        return compile_ltl(rule, labels=sorted(labels))
    except InputError as error:
        raise InputError(str(error).replace("The environment has no label", f"{file.path} has no column")) from None


def _in_words(record: dict[str, Any], steps: int) -> str:
    if record["verdict"] == "open":
        return f"still open after {counted(steps, 'step')}: not broken so far, and not yet certain"
    return f"{record['verdict']} at line {record['line']} (step {record['step']})"
