"""The picture of a trade-off between two ranks."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexjax._util.errors import InputError
from lexjax.plot.grid.board import FAINT, INK, PATH

_MOST_MARKED = 40  # corners
_LONGEST = 60  # characters of an axis label


def plot_tradeoff(table: pd.DataFrame) -> Figure:
    """Draw the curve that `tradeoff` gives, with the problem's budget if it lies on the curve."""
    if not isinstance(table, pd.DataFrame) or table.shape[1] != 2 or table.empty:
        raise InputError("This is no trade-off. Call plot_tradeoff(lexjax.tradeoff(problem)).")
    figure = Figure((6.4, 4.2), dpi=150, layout="constrained")
    axes, (x, y) = figure.subplots(), table.sort_values(table.columns[0]).to_numpy(float).T
    axes.plot(x, y, color=INK, marker="o" if len(x) <= _MOST_MARKED else "", markersize=4)
    budget = table.attrs.get("at_least")
    if budget is not None and x[0] <= budget <= x[-1]:
        bought = np.interp(budget, x, y)
        axes.plot(budget, bought, "o", color=PATH, markersize=8, label=f"at least {budget:g}: {bought:.4g}")
        axes.legend(loc="center left")
    meanings = table.attrs.get("meanings", ("", ""))
    for name, meaning, axis in zip(table.columns, meanings, (axes.xaxis, axes.yaxis), strict=True):
        text = f"{name}: {meaning}" if meaning else str(name)
        axis.set_label_text(text if len(text) <= _LONGEST else f"{text[: _LONGEST - 3]}...", parse_math=False)
    kind = "on the estimate" if table.attrs.get("estimated") else "possible"
    axes.set_title(f"The best {kind}" + ": nothing to trade" * (len(x) == 1), loc="left", size=11)
    axes.grid(color=FAINT, alpha=0.2)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure
