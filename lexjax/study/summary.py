"""Ranking settings: means with confidence intervals, in lexicographic order."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from lexjax.exact.verdict import LEVELS

TIE = 0.001  # Mean probabilities this near the best count as equal. Otherwise rounding alone would settle the order.


def summarise(table: pd.DataFrame, keys: list[str], shown: list[str], confidence: float) -> pd.DataFrame:
    """A row for each value of `keys`, best first, with the columns `shown` carried over."""
    rows = table.groupby(keys)[shown].first().join(intervals(table, keys, confidence))
    shortfalls = shortfall(table).groupby([table[key] for key in keys]).mean()
    rows = rows.iloc[lexicographic_order(shortfalls.to_numpy())].reset_index()
    rows.insert(0, "rank", np.arange(1, len(rows) + 1))
    return rows


def intervals(table: pd.DataFrame, keys: list[str], confidence: float) -> pd.DataFrame:
    """For each value of `keys`: the runs, the share solved and each level's mean, with `_low` and `_high` ends."""
    groups = table.groupby(keys)
    rows = pd.DataFrame({"runs": groups.size(), "solved": groups["solved"].mean()})
    rows["solved_low"], rows["solved_high"] = wilson(rows["solved"].to_numpy(), rows["runs"].to_numpy(), confidence)
    # Only the seeds are a sample. How pooled problems differ from each other is no uncertainty.
    seeds = table.groupby([*keys, "seed"])[list(LEVELS)].mean().groupby(keys)
    for level in LEVELS:
        rows[level] = seeds[level].mean()
        ends = mean_interval(rows[level], seeds[level].std(), seeds[level].count(), confidence)
        rows[f"{level}_low"], rows[f"{level}_high"] = (end if level == "reward" else end.clip(0, 1) for end in ends)
    return rows


def shortfall(table: pd.DataFrame) -> pd.DataFrame:
    """How far each run is below the best. Reward counts as a share of |best|, so that problems weigh alike."""
    gaps = pd.DataFrame({level: table[f"best_{level}"] - table[level] for level in LEVELS})
    scale = table["best_reward"].abs()
    return gaps.assign(reward=gaps["reward"] / scale.where(scale > 1e-6, 1.0))


def lexicographic_order(shortfalls: NDArray[np.float64], tie: float = TIE) -> list[int]:
    """Rows of [N, 3] shortfalls, best first: by reward within ties on the task within ties on safety."""
    order = []
    for safe in _tiers(shortfalls[:, 0], np.arange(len(shortfalls)), tie):
        for able in _tiers(shortfalls[:, 1], safe, tie):
            order += sorted(able.tolist(), key=lambda row: (shortfalls[row, 2], row))
    return order


def wilson(share: NDArray[np.float64], count: NDArray[np.int64], confidence: float) -> tuple[NDArray[np.float64], ...]:
    """Wilson's interval for a proportion. It stays honest at 0 and 1."""
    pull = ndtri((1 + confidence) / 2) ** 2 / count
    centre, half = (share + pull / 2) / (1 + pull), np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)


def mean_interval(mean: pd.Series, deviation: pd.Series, count: pd.Series, confidence: float) -> tuple[pd.Series, ...]:
    """Student's interval for a mean. One seed has none."""
    half = stdtrit(count - 1, (1 + confidence) / 2) * deviation / np.sqrt(count)
    return mean - half, mean + half


def _tiers(gaps: NDArray[np.float64], rows: NDArray[np.intp], tie: float) -> list[NDArray[np.intp]]:
    """The rows within `tie` of the best, then those within `tie` of the best of the rest, and so on."""
    rows = rows[np.argsort(gaps[rows], kind="stable")]
    ordered, tiers, first = gaps[rows], [], 0
    while first < len(rows):
        last = int(np.searchsorted(ordered, ordered[first] + tie, side="right"))
        tiers.append(rows[first:last])
        first = last
    return tiers
