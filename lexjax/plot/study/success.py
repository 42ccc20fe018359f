"""The heat maps over two settings: the share of runs that are solved, or with no best to go by, each rank's mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from lexjax.study.ranks import kind_of
from lexjax.study.settings import shown

_SHARES = "solved", "prompt", "safety", "ltl", "failed", "late_share", "unknown"
_MOST_VALUES = 16  # A setting with more, as when it is drawn at random, is cut into bins.
_BINS = 5
_MOST_MARKED = 30  # Cells to a side that can still hold text.
SOLVED = {"solved": "Runs solved"}


def draw_success(table: pd.DataFrame, x: str, y: str | None = None, titles: Mapping[str, str] = SOLVED) -> Figure:
    """A map for each column in `titles`. A cell pools the runs with its `x` and `y`; with none it is blank."""
    across, x_labels = _cells(table[x])
    up, y_labels = _cells(table[y]) if y else (np.zeros(len(table), np.intp), [""])
    width, height = np.minimum([len(x_labels), len(y_labels)], _MOST_MARKED)
    margin = 0.07 * max(map(len, y_labels))
    size = max(4.5, 2.4 + margin + 0.85 * width), 0.3 + len(titles) * (1.4 + 0.55 * height)
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    slant: dict[str, Any] = (
        {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if max(map(len, x_labels)) > 10 else {}
    )
    for axes, (name, title) in zip(figure.subplots(len(titles), squeeze=False)[:, 0], titles.items(), strict=True):
        values = table[name].to_numpy(float, na_value=np.nan)
        runs, sums = np.zeros((2, len(y_labels), len(x_labels)))
        np.add.at(runs, (up, across), ~np.isnan(values))
        np.add.at(sums, (up, across), np.where(np.isnan(values), 0, values))
        _draw_map(figure, axes, name, sums, runs)
        axes.set_xticks(np.arange(len(x_labels)) + 0.5, x_labels, parse_math=False, size=9, **slant)
        axes.set_yticks(np.arange(len(y_labels)) + 0.5, y_labels, parse_math=False, size=9)
        axes.set_xlabel(x, parse_math=False)
        axes.set_ylabel(y or "", parse_math=False)
        axes.set_title(title, size=11, parse_math=False)
    return figure


def _draw_map(figure: Figure, axes: Axes, name: str, sums: NDArray[np.float64], runs: NDArray[np.float64]) -> None:
    means, share = np.where(runs > 0, sums / np.maximum(runs, 1), np.nan), kind_of(name) in _SHARES
    finite = means[np.isfinite(means)]
    wide = not share and len(finite) and finite.min() >= 0 and finite.max() > 1000 * max(finite.min(), 1)
    norm = SymLogNorm(1) if wide else Normalize(*((0, 1) if share else ()))
    mesh = axes.pcolormesh(np.ma.masked_invalid(means), cmap="YlGnBu", norm=norm, edgecolors="white", linewidth=0.8)
    figure.colorbar(mesh, format=PercentFormatter(1) if share else None).ax.tick_params(labelsize=8)
    if max(runs.shape) <= _MOST_MARKED:
        for row, column in np.argwhere(runs):
            mean = means[row, column]
            text = f"{mean:.0%}" if share else f"{mean:.3g}"
            text += f"\n{sums[row, column]:,.0f} of {runs[row, column]:,.0f}" if name in ("solved", "prompt") else ""
            ink = "white" if np.isfinite(mean) and np.asarray(mesh.norm(mean)) > 0.55 else "black"
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8, color=ink)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _cells(values: pd.Series) -> tuple[NDArray[np.intp], list[str]]:
    """Each run's cell along one axis, and the cells' labels."""
    if not pd.api.types.is_numeric_dtype(values):  # Problems, or schedules.
        cells, names = pd.factorize(values.map(str))
        return cells, [name if len(name) < 48 else f"...{name[-44:]}" for name in names]
    numbers = values.to_numpy(float)
    distinct, cells = np.unique(numbers, return_inverse=True)
    if len(distinct) <= _MOST_VALUES:
        return cells, [shown(number) for number in distinct]
    bins = np.array_split(distinct, _BINS)  # Equally full, whether the values were drawn evenly or by logarithm.
    return np.searchsorted([part[-1] for part in bins], numbers), [f"{part[0]:.3g} to {part[-1]:.3g}" for part in bins]
