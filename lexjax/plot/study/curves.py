"""Learning curves: the figures of the controllers along the way, with bands across seeds."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, NullFormatter, PercentFormatter

from lexjax.plot.study.titles import BEST, COLOURS, MOST_ROWS, label, panels_of, scale, titles_of, wrapped
from lexjax.study.paper import figures_kind
from lexjax.study.study import Study
from lexjax.study.summary import intervals


def draw_curves(study: Study) -> Figure:
    """A row a problem, a column a figure, and a line a setting. Of many settings, some spread over the ranking."""
    ranking, first = study.summary(), study.table.iloc[0]
    titles = titles_of(study.curves.assign(sampled=first["sampled"]), study._plan.ranks)
    lines = ranking.iloc[np.unique(np.linspace(0, len(ranking) - 1, len(COLOURS)).round().astype(int))]
    curves = study.curves.join(study.table[[f"best_{rank}" for rank in study._plan.ranks.names]], on="run")
    rows = dict(iter(curves.groupby("problem", sort=False)))
    if len(rows) > MOST_ROWS:
        rows = {f"{len(rows):,} problems": curves}
    legend_rows = -(-(len(lines) + 1) // 2)
    down, across = wrapped(len(titles))
    figure = Figure(
        figsize=(max(12, 2.5 * across), 0.5 + 2.6 * down * len(rows) + 0.2 * legend_rows), dpi=130, layout="constrained"
    )
    for panels, (name, own) in zip(panels_of(figure, len(rows), len(titles)), rows.items(), strict=True):
        _draw_row(dict(zip(titles, panels, strict=True)), titles, own, lines[study._rivals])
        panels[0].set_ylabel(name if len(name) < 26 else f"...{name[-22:]}", parse_math=False, weight="bold")
    keys = [
        Line2D([], [], color=colour, marker="o", markersize=3, label=_label(row, study._shown, len(ranking)))
        for colour, row in zip(COLOURS, lines.to_dict("records"), strict=False)
    ]
    keys += [] if first["sampled"] else [Line2D([], [], label="best possible", **BEST)]
    for text in figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False, fontsize=9).texts:
        text.set_parse_math(False)
    figure.suptitle(f"{figures_kind(study.table)}. Means across seeds, with 95% intervals", size=11)
    return figure


def _draw_row(panels: dict[str, Axes], titles: dict[str, str], curves: pd.DataFrame, lines: pd.DataFrame) -> None:
    budgets = curves.groupby("run")["steps"].transform("max")
    in_steps = curves["problem"].nunique() == 1 or budgets.groupby(curves["setting"]).nunique().max() == 1
    curves = curves.assign(
        point=curves.groupby("run").cumcount(), x=curves["steps"] if in_steps else curves["steps"] / budgets
    )
    for colour, (_, line) in zip(COLOURS, lines.iterrows(), strict=False):
        own = curves[(curves[lines.columns] == line).all(axis=1)]
        if own.empty:  # The study is unfinished.
            continue
        means, x = intervals(own, ["point"], 0.95), own.groupby("point")["x"].mean()
        for name, axes in panels.items():
            low, high = means[f"{name}_low"], means[f"{name}_high"]
            axes.plot(x, means[name], color=colour, marker="o", markersize=3, linewidth=1.4)
            if len(x) > 1:
                axes.fill_between(x, low, high, color=colour, alpha=0.14, linewidth=0)
            else:
                axes.vlines(x, low, high, color=colour, alpha=0.25, linewidth=6)
            if f"best_{name}" in own and own[f"best_{name}"].notna().any():
                axes.axhline(own[f"best_{name}"].mean(), zorder=1, **BEST)
    geometric = curves["x"].max() > 4 * (curves["point"].max() + 1) * curves["x"].min()
    for name, axes in panels.items():
        axes.set_title(titles[name], size=10, parse_math=False)
        axes.set_xlabel("steps" if in_steps else "share of training", size=9)
        if geometric:
            axes.set_xscale("log")
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.set_xlim(0, 1.04 * curves["x"].max())
            axes.locator_params("x", nbins=5)
        axes.xaxis.set_major_formatter(EngFormatter(sep="") if in_steps else PercentFormatter(1))
        scale(axes, "y", name)


def _label(row: dict[str, Any], names: tuple[str, ...], count: int) -> str:
    return f"rank {row['rank']} of {count:,}: {label(row, names)}" if count > 1 else label(row, names) or "learned"
