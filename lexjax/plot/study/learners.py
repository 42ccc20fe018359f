"""Learners side by side: where each ends, with intervals across seeds."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexjax.plot.study.titles import BEST, COLOURS, MOST_ROWS, label, panels_of, scale, titles_of, wrapped
from lexjax.study.paper import figures_kind
from lexjax.study.study import Study
from lexjax.study.summary import intervals

_MOST_LINES = 24


def draw_learners(study: Study) -> Figure:
    """A row a problem, a column a figure, and a line a setting. Of many, each learner's best at each budget."""
    table, lines, titles = study.table, study.summary(), titles_of(study.table, study._plan.ranks)
    if chosen := len(lines) > _MOST_LINES:
        best = lines.drop_duplicates([name for name in ("learner", "steps") if name in lines])
        lines = best if len(best) <= _MOST_LINES else lines.drop_duplicates("learner")
    learners = list(dict.fromkeys(lines.sort_values("setting")["learner"]))
    lines = lines.assign(place=lines["learner"].map(learners.index)).sort_values(["place", "setting"])
    colours, places = [COLOURS[place % len(COLOURS)] for place in lines["place"]], np.arange(len(lines))
    names = [label(row, study._shown) for row in lines.to_dict("records")]
    rows = dict(iter(table.groupby("problem", sort=False)))
    rows = rows if len(rows) <= MOST_ROWS else {f"{len(rows):,} problems": table}
    down, across = wrapped(len(titles))
    size = 1 + 0.07 * max(map(len, names)) + 2 * across, 0.5 + down * len(rows) * (0.9 + 0.27 * len(lines))
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    grid = panels_of(figure, len(rows), len(titles), sharey=True)
    for panels, (problem, own) in zip(grid, rows.items(), strict=True):
        means = pd.merge(lines[study._rivals], intervals(own, study._rivals, 0.95).reset_index(), how="left")
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            value, low, high = (means[name + end].replace(np.inf, np.nan) for end in ("", "_low", "_high"))
            axes.hlines(places, low, high, colors=colours, linewidth=1.6)
            axes.scatter(value, places, color=colours, s=18, zorder=3)
            for place in np.flatnonzero(value.isna()).tolist():
                words = "infinite" if means[name][place] == np.inf else "no figure"
                axes.text(0.5, place, words, transform=axes.get_yaxis_transform(), ha="center", va="center", size=7)
            if name in study._plan.ranks.names and own[f"best_{name}"].notna().any():
                axes.axvline(own[f"best_{name}"].mean(), zorder=1, **BEST)
            axes.set_title(title, size=10, parse_math=False)
            scale(axes, "x", name)
        for first in panels[::across]:
            first.set_yticks(places, names, parse_math=False)
        panels[0].set_ylim(len(lines) - 0.5, -0.5)
        panels[0].set_ylabel(problem if len(problem) < 26 else f"...{problem[-22:]}", parse_math=False, weight="bold")
    remarks = [figures_kind(table), "Means across seeds, with 95% intervals"]
    remarks += ["Dashed: the best possible"] * (not table["sampled"].any()) + ["The best settings of each"] * chosen
    figure.suptitle(". ".join(remarks), size=11)
    return figure
