"""Judging exact values against the best ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lexjax.exact.values import Values

RANKS = ("safety", "ltl", "reward")
PROBABILITY_SLACK = 0.01
REWARD_SHARE = 0.1
REWARD_SLACK = 1e-6
_WAIT_FACTOR, _WAIT_SLACK = 10, 100


@dataclass(frozen=True)
class Shortfall:
    """The first rank at which a controller is not solved: a string and a float, or arrays of them for a batch."""

    rank: Any  # one of RANKS, or "" if it is solved
    gap: Any  # how far that rank's value is below the best, or 0


def solved(values: Values, best: Values, least: Any = None) -> Any:
    """Whether no rank falls short: a bool, or an array of them."""
    return shortfall(values, best, least).rank == ""


def shortfall(values: Values, best: Values, least: Any = None) -> Shortfall:
    """The first rank that falls short of solved, and by how much. A value that is nan falls short.

    `least` is from `least_reward`. Without it, reward is held against its bound alone.
    """
    least = least_reward(best.reward) if least is None else least
    needed = (best.safety - PROBABILITY_SLACK, best.ltl - PROBABILITY_SLACK, least)
    found = [np.asarray(getattr(values, name)) for name in RANKS]
    short = [~(value >= low) for value, low in zip(found, needed, strict=True)]
    rank = np.select(short, RANKS, "")
    gap = np.select(short, [getattr(best, name) - value for name, value in zip(RANKS, found, strict=True)], 0.0)
    return Shortfall(rank, gap) if rank.ndim else Shortfall(rank.item(), gap.item())


def least_reward(bound: Any, earned: Any = np.nan) -> Any:
    """A margin below the bound; or, if even `solve`'s controller `earned` less than that, below what it earned."""
    least = bound - reward_slack(bound)
    return np.where(earned < least, earned - reward_slack(earned), least)[()]


def reward_slack(best: Any) -> Any:
    """The margin below a reward."""
    return REWARD_SHARE * np.abs(best) + REWARD_SLACK


def longest_wait(best: Values) -> float:
    """The longest wait that is prompt, given `solve`'s values. Where the task cannot be done, any is."""
    return _WAIT_FACTOR * best.wait + _WAIT_SLACK if best.ltl > 0 and not np.isnan(best.wait) else np.inf


def prompt(wait: Any, longest: Any) -> Any:
    """Whether the task is done soon enough. A controller that never does it waits forever."""
    return np.where(np.isnan(wait), np.inf, wait) <= longest
