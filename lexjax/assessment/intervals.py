"""Sampled figures and their confidence intervals. Samples lie along the last axis."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv, stdtrit


class Figure(NamedTuple):
    """What was measured, and the ends of its confidence interval: floats, or float64 arrays for a batch."""

    value: Any
    low: Any
    high: Any


def share(hits: ArrayLike, count: int, confidence: float) -> Figure:
    """The share `hits / count`, with the exact binomial interval of Clopper and Pearson."""
    hits, tail = np.asarray(hits, np.float64), (1 - confidence) / 2
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), count - hits + 1, tail), 0.0)
    high = np.where(hits < count, betaincinv(hits + 1, np.maximum(count - hits, 1), 1 - tail), 1.0)
    return Figure(hits / count, low, high)


def mean(samples: ArrayLike, confidence: float, possible: float = np.nan, step: Any = 0) -> Figure:
    """The mean of the samples that are not NaN. `possible` is a value that may occur even if none of them shows it,
    and so may one that is a `step` beyond them, if they are counts.

    Student's interval alone is far too narrow when one outcome is rare, as a fall or a success often is. So each end is
    moved out to `_end_with` that outcome, which for samples of two values is the exact binomial one.
    """
    samples, tail = np.asarray(samples, np.float64), (1 - confidence) / 2
    count = np.sum(~np.isnan(samples), axis=-1)
    least, most = np.fmin(_floor(samples, step), possible), np.fmax(-_floor(-samples, step), possible)
    with np.errstate(all="ignore"):
        value = np.nansum(samples, axis=-1) / count
        squares = np.nansum((samples - value[..., None]) ** 2, axis=-1)
        half = np.where(count > 1, stdtrit(count - 1, 1 - tail) * np.sqrt(squares / (count - 1) / count), np.inf)
        low = np.fmin(value - half, _end_with(least, most, value, squares, count, tail))
        high = np.fmax(value + half, _end_with(most, least, value, squares, count, tail))
    return Figure(value, *(np.where(count > 0, end, np.nan) for end in (low, high)))


def _floor(samples: NDArray[np.float64], step: Any) -> NDArray[np.float64]:
    """A guess at the least value that can occur: as far below the least sample as the next one is above it."""
    lowest = np.sort(samples, axis=-1)[..., :2]
    return np.fmin(lowest[..., 0] - step, 2 * lowest[..., 0] - lowest[..., -1])


def _end_with(extreme: Any, other: Any, value: Any, squares: Any, count: Any, tail: float) -> NDArray[np.float64]:
    """The end of the interval toward `extreme`, or NaN if all values are equal.

    One more sample is put at `extreme`, and all get uniformly random weights. The end is a quantile of the weighted
    mean, taken from the beta distribution between the two extremes that has its mean and variance.
    """
    span = other - extreme
    centre = (value - extreme) / span
    middle = centre * count / (count + 1)
    variance = (squares / span**2 + centre * middle) / (count + 1) / (count + 2)
    size = middle * (1 - middle) / variance - 1
    return extreme + span * betaincinv(middle * size, (1 - middle) * size, tail)
