"""A summary as a paper would print it: in CSV, Markdown and LaTeX, with as many digits as its intervals bear."""

import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lexjax._util.atomic import write_text
from lexjax.study.layout import SUMMARY
from lexjax.study.ranks import Ranks, kind_of, with_late_share
from lexjax.study.settings import shown
from lexjax.study.tables import as_csv

_CHANCES = "safety", "ltl", "late_share"
_ENDS = "", "_low", "_high"
_MOST_DIGITS = 4
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "-": "{-}"}
_LATEX |= {sign: f"\\{sign}" for sign in "&%$#_{}"}


class Paper(NamedTuple):
    """A row a setting, best first."""

    rows: pd.DataFrame  # `names`, `runs`, and as text each of `figures` with its `_low` and `_high` ends
    names: list[str]
    figures: list[str]
    caption: str
    titles: dict[str, str]  # the names of the objectives among the figures


def figures_kind(table: pd.DataFrame) -> str:
    """Whether the figures of a study's table are exact, estimates or sampled."""
    if table["sampled"].any():
        return f"Sampled, from {table['episodes'].iloc[0]:,} episodes of {table['horizon'].iloc[0]:,} steps a run"
    if table["mismatched"].any():
        return "From a table that disagrees with its environment"
    return "Estimates on a sampled table" if table["estimated"].any() else "Exact values"


def paper(summary: pd.DataFrame, names: list[str], kind: str, confidence: float, ranks: Ranks | None = None) -> Paper:
    """Round a summary, whose columns `names` say what each row is. Figures that no row has are left out."""
    titles = (ranks or Ranks()).names
    wanted = "solved", "prompt", *with_late_share(titles), "wait", "violations"
    figures = [name for name in wanted if name in summary and summary[name].notna().any()]
    rows = summary[[*names, "runs"]].copy()
    for name in figures:
        columns = [name + end for end in _ENDS]
        rows[columns] = [rounded(kind_of(name), *numbers) for numbers in summary[columns].to_numpy(float)]
    waits = " That of the wait is geometric." * ("wait" in figures)
    caption = f"{kind}. Means, with {100 * confidence:g}% intervals over the seeds.{waits}"
    return Paper(rows, names, figures, caption, titles)


def rounded(name: str, value: float, low: float, high: float) -> list[str]:
    """A figure and its ends, to two digits of the interval's half and to four of its own. NaN is empty.

    A chance that is short of 1 by more than rounding gets the digits that show it.
    """
    if name in ("wait", "violations"):  # Their ends may be powers of ten apart, so each has three digits of its own.
        return [
            "" if math.isnan(x) else f"{x:.2e}" if x >= 1e7 else f"{float(f'{x:.3g}'):.7g}" for x in (value, low, high)
        ]
    size, half = abs(value) if math.isfinite(value) else 0, (high - low) / 2
    places = _MOST_DIGITS - 1 - (math.floor(math.log10(size)) if size else 0)
    if name in ("solved", "prompt"):
        places = 2
    elif 0 < half < math.inf:
        places = min(places, 1 - math.floor(math.log10(half)))
    if name in ("solved", "prompt", *_CHANCES):
        places = min(places, 12)
        while round(value, places) == 1 and value < 1 - 1e-12:
            places += 1

    def text(number: float) -> str:
        if not math.isfinite(number):
            return "" if math.isnan(number) else str(number)
        if abs(number) >= 1e7 or (places > 8 and 0 < abs(round(number, places)) < 1e-4):
            return f"{number:.2e}"
        return f"{round(number, places) + 0.0:.{max(places, 0)}f}"

    found = [text(number) for number in (value, low, high)]
    if re.fullmatch(r"-?\d+\.0+", found[0]) and all(end in ("", found[0]) for end in found[1:]):
        return [each.partition(".")[0] for each in found]
    return found


def as_markdown(table: Paper) -> str:
    """A table with pipes, and its caption."""

    def text(words: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|~&$!]", r"\\\g<0>", _one_line(words))

    header, *rows = _cells(table, text, str, "{} [{}, {}]")
    rule = [":--"] * len(table.names) + ["--:"] * (1 + len(table.figures))
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows)) + f"\n{table.caption}\n"


def as_latex(table: Paper) -> str:
    """A `tabular` with the rules of booktabs, and its caption as a comment."""

    def text(words: str) -> str:
        return "".join(_LATEX.get(sign, sign) for sign in _one_line(words))

    def number(digits: str) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", digits).replace("inf", r"\infty").join("$$")

    header, *rows = (" & ".join(row) + r" \\" for row in _cells(table, text, number, r"{} {{\scriptsize [{}, {}]}}"))
    begin = rf"\begin{{tabular}}{{{'l' * len(table.names)}{'r' * (1 + len(table.figures))}}}"
    lines = f"% {table.caption}", begin, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"
    return "\n".join(lines) + "\n"


def write_summaries(folder: Path, table: Paper) -> None:
    """Write all three forms. A file that is there already may be the user's own, or edited, and so it stays."""
    for suffix, text in (("csv", as_csv(table.rows)), ("md", as_markdown(table)), ("tex", as_latex(table))):
        if not (path := folder / f"{SUMMARY}.{suffix}").exists():
            write_text(path, text)
        elif not path.is_file() or path.read_bytes().splitlines() != text.encode().splitlines():
            warnings.warn(f"{path} was there already, and is left as it is. Remove it to get a new one.", stacklevel=1)


def _cells(table: Paper, text: Callable[[str], str], number: Callable[[str], str], interval: str) -> list[list[str]]:
    def figure(value: str, low: str, high: str) -> str:
        if not (low and high) or low == high == value:
            return number(value) if value else "-"
        return interval.format(*map(number, (value, low, high)))

    rows = [[text(name) for name in (*table.names, "runs", *(table.titles.get(f, f) for f in table.figures))]]
    for row in table.rows.to_dict("records"):
        figures = (figure(*(row[name + end] for end in _ENDS)) for name in table.figures)
        rows.append([*(text(shown(row[name])) for name in table.names), str(row["runs"]), *figures])
    return rows


def _one_line(words: str) -> str:
    return "".join(sign if sign.isprintable() else " " for sign in words)
