"""What the pictures of a study call its figures, and how they draw them."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from lexjax.study.settings import shown

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's, for colour blindness
BEST: dict[str, Any] = {"color": "#555555", "linestyle": (0, (4, 3)), "linewidth": 1.0}
MOST_ROWS = 4  # More problems than this are pooled.
_EXACT = {"safety": "probability of safety", "ltl": "probability of the task", "reward": "reward", "solved": "solved"}
_COSTS = {"wait": "wait (geometric mean)", "violations": "violations in training"}
_SAMPLED = {
    "safety": "episodes kept safe",
    "ltl": "episodes that did the task",
    "late_share": "episodes still accepting late",
    "reward": "reward",
}


def titles_of(table: pd.DataFrame) -> dict[str, str]:
    """What curves and comparisons show, by their columns. Waits and violations are left out if there are none."""
    costs = {name: title for name, title in _COSTS.items() if table[name].gt(0).any()}
    return (sampled_titles(table) if table["sampled"].any() else _EXACT) | costs


def sampled_titles(table: pd.DataFrame) -> dict[str, str]:
    """The ranks that a sampled study has figures for, by their columns."""
    return {name: title for name, title in _SAMPLED.items() if table[name].notna().any()}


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
    elif name != "reward":
        axes.set(**{f"{axis}lim": (-0.03, 1.03)})
    if name == "solved":
        own.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.2, linewidth=0.6)
