"""The columns of a study's objectives.

They go by kind, as in `ltl` and `ltl_2`. So problems with other objectives share a table, and no name of a user's can
stand in the way of a setting. Reports and pictures show the names.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from lexjax.exact.verdict import RANKS
from lexjax.objectives import Objective, numbered, short_form


def by_column(objectives: Sequence[Objective]) -> dict[str, Objective]:
    """One problem's objectives, best first."""
    found, seen = {}, Counter[str]()
    for objective in objectives:
        found[numbered(objective.kind, seen[objective.kind])] = objective
        seen[objective.kind] += 1
    return found


def kind_of(column: str) -> str:
    """The kind of the objectives in a column. Any other column is its own kind."""
    match = re.fullmatch(rf"({'|'.join(RANKS)})_\d+", column)
    return match[1] if match else column


def rank_columns(columns: Iterable[str]) -> list[str]:
    """Those that hold objectives."""
    return [column for column in columns if kind_of(column) in RANKS]


def with_late_share(columns: Iterable[str]) -> list[str]:
    """The columns, and after `ltl` the one that a sampled study has in its place if the first task recurs."""
    return [name for column in columns for name in ([column, "late_share"] if column == "ltl" else [column])]


@dataclass(frozen=True)
class Ranks:
    """The objectives of each problem, by its name and then by their columns."""

    problems: Mapping[str, Mapping[str, Objective]] = field(default_factory=lambda: {"": by_column(short_form())})

    @property
    def names(self) -> dict[str, str]:
        """What to call each column that some problem ranks, formulas first: its objectives' name, if they share one."""
        found: dict[str, set[str]] = {}
        for own in self.problems.values():
            for column, objective in own.items():
                found.setdefault(column, set()).add(objective.name)
        order = sorted(found, key=lambda column: kind_of(column) == "reward")
        return {column: min(found[column]) if len(found[column]) == 1 else column for column in order}

    @property
    def later(self) -> tuple[str, ...]:
        """The columns besides the first of each kind, which every table has."""
        return tuple(column for column in self.names if column not in RANKS)

    def by_place(self, table: pd.DataFrame, figures: pd.DataFrame, *kinds: str) -> list[pd.Series]:
        """Of `figures` by column, each run's first of these kinds, then its second, and so on; 0 past its last."""
        orders = {name: [c for c in own if kind_of(c) in kinds] for name, own in self.problems.items()}
        if len(set(map(tuple, orders.values()))) == 1:
            return [figures[column] for column in next(iter(orders.values()))]
        parts = [
            figures.loc[rows, orders[name]].set_axis(range(len(orders[name])), axis=1)
            for name, rows in table.groupby("problem").groups.items()
        ]
        return [column for _, column in pd.concat(parts).fillna(0).loc[table.index].items()]
