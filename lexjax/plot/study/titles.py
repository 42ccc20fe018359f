"""What the pictures of a study call its figures, and how they draw them."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from lexjax.objectives import FORMULAS
from lexjax.study.ranks import Ranks, kind_of, with_late_share
from lexjax.study.settings import shown

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's, for colour blindness
BEST: dict[str, Any] = {"color": "#555555", "linestyle": (0, (4, 3)), "linewidth": 1.0}
MOST_ROWS = 4  # More problems than this are pooled.
_MOST_PANELS = 6  # side by side
_EXACT = {"safety": "probability of safety", "ltl": "probability of the task"}
_COSTS = {"wait": "wait (geometric mean)", "violations": "violations in training"}
_SAMPLED = {
    "safety": "episodes kept safe",
    "ltl": "episodes that did the task",
    "late_share": "episodes still accepting late",
}


def titles_of(table: pd.DataFrame, ranks: Ranks) -> dict[str, str]:
    """What curves and comparisons show, by their columns. Waits and violations are left out if there are none."""
    costs = {name: title for name, title in _COSTS.items() if table[name].gt(0).any()}
    return rank_titles(table, ranks) | ({} if table["sampled"].any() else {"solved": "solved"}) | costs


def rank_titles(table: pd.DataFrame, ranks: Ranks) -> dict[str, str]:
    """The ranks that a study has figures for, by their columns. The usual three are described."""
    sampled, names = table["sampled"].any(), ranks.names
    columns = [column for column in with_late_share(names) if table[column].notna().any()] if sampled else names

    def title(column: str) -> str:
        name = names.get(column, names.get("ltl", ""))
        if name in FORMULAS and not ranks.later:
            return (_SAMPLED if sampled else _EXACT).get(column, name)
        return name if len(name) < 30 else f"{name[:26]}..."

    return {column: title(column) for column in columns}


def wrapped(count: int) -> tuple[int, int]:
    """The lines and the columns for so many panels."""
    lines = math.ceil(count / _MOST_PANELS)
    return lines, math.ceil(count / lines)


def panels_of(figure: Figure, rows: int, count: int, **sharing: Any) -> list[list[Axes]]:
    """`count` panels for each of some rows, on as many lines as `wrapped` says."""
    lines, across = wrapped(count)
    grid = figure.subplots(rows * lines, across, squeeze=False, **sharing).reshape(rows, -1)
    for spare in grid[:, count:].flat:
        spare.remove()
    return grid[:, :count].tolist()


def label(row: dict[str, Any], names: Sequence[str]) -> str:
    """What a row of a summary is, in a few words."""
    words = [shown(row[name]) if name == "learner" else f"{name} = {shown(row[name])}" for name in names[:4]]
    return ", ".join(words + ["..."] * (len(names) > 4))


def scale(axes: Axes, axis: str, name: str) -> None:
    """Suit the axis "x" or "y" to a figure, once that is drawn."""
    own = getattr(axes, f"{axis}axis")
    if name in _COSTS:
        low, high = own.get_data_interval()
        if math.isfinite(high) and high > 30 * max(low, 1):
            getattr(axes, f"set_{axis}scale")("symlog", linthresh=1)
            own.get_major_locator().set_params(numticks=5)
            axes.set(**{f"{axis}lim": (low / 2 if low > 1 else -0.3, 2 * high)})
    elif kind_of(name) != "reward":
        axes.set(**{f"{axis}lim": (-0.03, 1.03)})
    if name == "solved":
        own.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.2, linewidth=0.6)
