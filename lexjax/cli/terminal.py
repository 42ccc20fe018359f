"""Writing to the terminal. All of it is plain text, so no name can be taken for markup or for an escape sequence."""

import io
import json
import math
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lexjax._util.display import columns as columns
from lexjax._util.display import harmless

if TYPE_CHECKING:
    from lexjax.problem import Problem

BEST = ("safety", "ltl", "reward", "wait", "accurate")  # What JSON tells of the best possible values.

WAITS = {"wait": "steps until the task accepts", "period": "steps between acceptances"}

_WIDTH = 100


def prepare_streams() -> None:
    """Let a terminal that lacks a character show its code instead."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(*blocks: str) -> None:
    """Write results to standard output, with a blank line between blocks."""
    print(harmless("\n\n".join(block for block in blocks if block)), flush=True)


def note(text: str) -> None:
    """Write to standard error."""
    print(harmless(text), file=sys.stderr, flush=True)


def say_json(record: dict[str, Any]) -> None:
    """Write one JSON object. Numbers that JSON lacks become null."""
    print(json.dumps(_finite(record), allow_nan=False, default=lambda scalar: scalar.item()), flush=True)


def conclude(results: dict[str, Any] | str, remarks: list[str]) -> None:
    """Write the results, then the remarks on them. Beside JSON, those go to standard error."""
    wrapped = [textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False) for text in remarks if text]
    if isinstance(results, str):
        say(results, *wrapped)
        return
    say_json(results)
    for text in wrapped:
        note(text)


def number(value: float, digits: int = 4) -> str:
    """A value to so many significant digits, with two decimals if it is large and a dash if it is undefined."""
    if math.isnan(value):
        return "-"
    if 10 ** (digits - 2) <= abs(value) < 1e9:
        return f"{value:,.2f}".rstrip("0").rstrip(".")
    return f"{value + 0.0:.{digits}g}"


def figure(name: str, value: float, digits: int = 4) -> str:
    """One of the exact values. A probability near 1 shows three digits of what it lacks, unless that is rounding."""
    if name == "wait":
        return f"{value:,.0f}" if 1000 <= value < 1e9 else number(value)
    if name not in ("reward", "cost") and 0.99 < value < 1 - 1e-12:
        digits = max(digits, 2 - math.floor(math.log10(1 - value)))
    return number(value, digits)


def risk(safety: float) -> str:
    """The chance of breaking the safety rule, unless it is rounding."""
    return number(0.0 if 1 - safety <= 1e-12 else 1 - safety, 3)


def risk_row(safeties: Sequence[float], name: str = "safety") -> list[list[str]]:
    """A row to stand below some chances of safety, if any of them is too near 1 to be read at a glance."""
    small = any(0.99 <= safety < 1 - 1e-12 for safety in safeties)
    return [["risk", f"1 - {name}", *map(risk, safeties)]] if small else []


def formulas(problem: "Problem") -> dict[str, str]:
    """What the figure of each objective measures, by its name."""
    automata, words = iter(problem.source.value.formulas), {}
    for each in problem.objectives:
        if each.is_formula:
            enough = "" if each.at_least is None else f", at least {each.at_least}"
            words[each.name] = shortened(next(automata).bracketed, 40) + enough
        else:
            how = f"discount {problem.exact_discount}" if each.kind == "reward" else "cost until the tasks end"
            words[each.name] = how if each.text in ("", each.name) else f"{shortened(each.text, 20)}, {how}"
    return words


def best_heading(estimated: bool) -> str:
    """What stands above the solver's values."""
    return "best on the estimate" if estimated else "best possible"


def shortened(text: str, width: int) -> str:
    """Text that fits a column."""
    return text if len(text) <= width else f"{text[: width - 3]}..."


def counted(count: int, noun: str) -> str:
    """As in "1 run" and "1,024 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
