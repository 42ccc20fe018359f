"""The heat map of the share of runs that are solved, over two settings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

_MOST_VALUES = 16  # A setting with more, as when it is drawn at random, is cut into bins.
_BINS = 5
_MOST_MARKED = 30  # Cells to a side that can still hold text.


def draw_success(table: pd.DataFrame, x: str, y: str | None = None) -> Figure:
    """Each cell pools the runs of a study's table that have its values of `x` and `y`. A cell with none is blank."""
    across, x_labels = _cells(table[x])
    up, y_labels = _cells(table[y]) if y else (np.zeros(len(table), np.intp), [""])
    runs, solved = np.zeros((2, len(y_labels), len(x_labels)), int)
    np.add.at(runs, (up, across), 1)
    np.add.at(solved, (up, across), table["solved"].to_numpy())
    shares = np.where(runs > 0, solved / np.maximum(runs, 1), np.nan)

    width, height = np.minimum([len(x_labels), len(y_labels)], _MOST_MARKED)
    margin = 0.07 * max(map(len, y_labels))
    figure = Figure(figsize=(2.4 + margin + 0.85 * width, 1.6 + 0.55 * height), dpi=130, layout="constrained")
    axes = figure.subplots()
    mesh = axes.pcolormesh(shares, cmap="YlGnBu", vmin=0, vmax=1, edgecolors="white", linewidth=0.8)
    if max(runs.shape) <= _MOST_MARKED:
        for row, column in np.argwhere(runs):
            text = f"{shares[row, column]:.0%}\n{solved[row, column]:,} of {runs[row, column]:,}"
            ink = "white" if shares[row, column] > 0.55 else "black"
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8, color=ink)
    slant: dict[str, Any] = (
        {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if max(map(len, x_labels)) > 10 else {}
    )
    axes.set_xticks(np.arange(len(x_labels)) + 0.5, x_labels, parse_math=False, size=9, **slant)
    axes.set_yticks(np.arange(len(y_labels)) + 0.5, y_labels, parse_math=False, size=9)
    axes.set(xlabel=x, ylabel=y or "")
    axes.set_title("Runs solved", size=11)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.colorbar(mesh, format=PercentFormatter(1)).ax.tick_params(labelsize=8)
    return figure


def _cells(values: pd.Series) -> tuple[NDArray[np.intp], list[str]]:
    """Each run's cell along one axis, and the cells' labels."""
    if values.name == "problem":
        cells, names = pd.factorize(values)
        return cells, [name if len(name) < 32 else f"...{name[-28:]}" for name in names]
    numbers = values.to_numpy(float)
    distinct, cells = np.unique(numbers, return_inverse=True)
    if len(distinct) <= _MOST_VALUES:
        return cells, [f"{number:g}" for number in distinct]
    bins = np.array_split(distinct, _BINS)  # Equally full, whether the values were drawn evenly or by logarithm.
    return np.searchsorted([part[-1] for part in bins], numbers), [f"{part[0]:.3g} to {part[-1]:.3g}" for part in bins]
