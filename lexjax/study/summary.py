"""Ranking settings: means with confidence intervals, in lexicographic order."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from lexjax.study.ranks import kind_of, rank_columns

RUN_CONFIDENCE = 0.95  # of the intervals of one sampled run
_SHARES = ("solved", "prompt")
_MEANS = ("failed", "late_share", "wait", "violations")
_RANGES = {"reward": (None, None), "wait": (0, None), "violations": (0, None)}  # The others are shares.


class Standing(NamedTuple):
    """How well N rivals did in K figures, in their order. One ties with a leader whose `low` its `high` reaches."""

    value: NDArray[np.float64]  # [N, K] more is better
    low: NDArray[np.float64]
    high: NDArray[np.float64]


def summarise(
    table: pd.DataFrame, keys: list[str], shown: list[str], confidence: float, standing: Standing
) -> pd.DataFrame:
    """A row for each value of `keys`, best first, with the columns `shown` carried over. Ties share a rank."""
    rows, tiers = table.groupby(keys)[shown].first().join(intervals(table, keys, confidence)), ranked(standing)
    rows, sizes = rows.iloc[np.concatenate(tiers)].reset_index(), np.array([len(tier) for tier in tiers])
    rows.insert(0, "rank", np.repeat(np.cumsum(sizes) - sizes + 1, sizes))
    return rows


def intervals(table: pd.DataFrame, keys: list[str], confidence: float) -> pd.DataFrame:
    """For each value of `keys`: the runs, the shares solved and prompt, and the means, with `_low` and `_high` ends."""
    groups = table.groupby(keys)
    rows = pd.DataFrame({"runs": groups.size()})
    for name in [name for name in _SHARES if name in table]:
        rows[name] = share = groups[name].mean().astype(float)
        judged = groups[name].count().clip(lower=1)
        rows[f"{name}_low"], rows[f"{name}_high"] = wilson(share.to_numpy(), judged.to_numpy(), confidence)
    names = [name for name in (*rank_columns(table), *_MEANS) if name in table]
    # Waits differ by many powers of ten, so their mean is taken over log(1 + wait).
    waits = [name for name in ("wait", "wait_low", "wait_high") if name in table]
    table = table.assign(**{name: np.log1p(table[name]) for name in waits})
    groups = table.groupby(keys)
    # Only the seeds are a sample. How pooled problems differ from each other is no uncertainty.
    seeds = table.groupby([*keys, "seed"])[names].mean().groupby(keys)
    stretch = ndtri((1 + confidence) / 2) / ndtri((1 + RUN_CONFIDENCE) / 2)
    for name in names:
        rows[name] = mean = seeds[name].mean()
        across = stdtrit(seeds[name].count() - 1, (1 + confidence) / 2) * seeds[name].sem()  # One seed has none.
        for end, sign in ((f"{name}_low", -1), (f"{name}_high", 1)):
            # Sampled runs all meet the same episodes, so the error of those does not shrink with more seeds.
            half = np.hypot(across.fillna(0), stretch * (groups[end].mean() - mean)) if end in table else across
            rows[end] = (mean + sign * half).clip(*_RANGES.get(kind_of(name), (0, 1)))
    with np.errstate(over="ignore"):
        return rows.assign(**{name: np.expm1(rows[name]) for name in ("wait", "wait_low", "wait_high") if waits})


def ranked(standing: Standing) -> list[NDArray[np.intp]]:
    """The rivals in tiers, best first: each figure settles the ties of those before it."""
    tiers = [np.arange(len(standing.value))]
    for value, low, high in zip(*(part.T for part in standing), strict=True):
        tiers = [part for tier in tiers for part in _tiers(np.sort(tier), value, low, high)]
    return tiers


def wilson(share: NDArray[np.float64], count: NDArray[np.int64], confidence: float) -> tuple[NDArray[np.float64], ...]:
    """Wilson's interval for a proportion. It stays honest at 0 and 1."""
    pull = ndtri((1 + confidence) / 2) ** 2 / count
    centre, half = (share + pull / 2) / (1 + pull), np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)


def _tiers(rows: NDArray[np.intp], value: NDArray, low: NDArray, high: NDArray) -> list[NDArray[np.intp]]:
    """The leader and those that tie with it, then the leader of the rest and its ties, and so on."""
    rows, tiers = rows[np.argsort(-value[rows], kind="stable")], []
    reach = -np.fmax.accumulate(high[rows][::-1])[::-1]  # Rising, so that a search finds where the ties end.
    free = np.ones(len(rows), bool)
    for first, leader in enumerate(rows):
        if free[first]:
            rest = np.arange(first + 1, np.searchsorted(reach, -low[leader], side="right"))
            tier = np.append(first, rest[free[rest] & ~(high[rows[rest]] < low[leader])])
            free[tier] = False
            tiers.append(rows[tier])
    return tiers
