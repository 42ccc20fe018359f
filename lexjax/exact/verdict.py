"""Judging exact values against the best ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lexjax.exact.values import Values
from lexjax.objectives import Objective, of_kind

RANKS = ("safety", "ltl", "reward")
PROBABILITY_SLACK = 0.01
REWARD_SHARE = 0.1
REWARD_SLACK = 1e-6
_WAIT_FACTOR, _WAIT_SLACK = 10, 100


@dataclass(frozen=True)
class Shortfall:
    """The first rank at which a controller is not solved: a string and a float, or arrays of them for a batch."""

    rank: Any  # the objective's name, or "" if it is solved
    gap: Any  # how far that rank's value is from what it should be, or 0


def solved(values: Values, best: Values, least: Any = None) -> Any:
    """Whether no rank falls short: a bool, or an array of them."""
    return shortfall(values, best, least).rank == ""


def shortfall(values: Values, best: Values, least: Any = None) -> Shortfall:
    """The first rank that falls short of solved, and by how much. A value that is nan falls short.

    `least` is from `worst_solved`, or for the first reward alone from `least_reward`. Without it, rewards are held
    against their bounds alone.
    """
    limits = list(least if isinstance(least, tuple) else worst_solved(best))
    if least is not None and not isinstance(least, tuple):
        for rank in of_kind(best.ranks, "reward")[:1]:
            limits[rank] = least
    short, gaps = [], []
    for objective, value, aim, limit in zip(best.ranks, values.ranked, _aims(best), limits, strict=True):
        sign = -1 if objective.kind == "cost" else 1
        short.append(~(sign * np.asarray(value) >= sign * limit))
        gaps.append(sign * (aim - np.asarray(value)))
    name, gap = np.select(short, [objective.name for objective in best.ranks], ""), np.select(short, gaps, 0.0)
    return Shortfall(name, gap) if name.ndim else Shortfall(name.item(), gap.item())


def worst_solved(best: Values, earned: Sequence[Any] | None = None) -> tuple[Any, ...]:
    """The worst figure that is solved at each rank. `earned` is the `controller_ranked` of the solution."""

    def limit(objective: Objective, aim: Any, own: Any) -> Any:
        if objective.is_formula:
            return aim - PROBABILITY_SLACK
        return -least_reward(-aim, -own) if objective.kind == "cost" else least_reward(aim, own)

    return tuple(map(limit, best.ranks, _aims(best), earned or [np.nan] * len(best.ranks)))


def _aims(best: Values) -> list[Any]:
    """The best figures, but no more than a budget asks for."""
    pairs = zip(best.ranks, best.ranked, strict=True)
    return [value if rank.at_least is None else np.minimum(value, rank.at_least) for rank, value in pairs]


def least_reward(bound: Any, earned: Any = np.nan) -> Any:
    """A margin below the bound; or, if even `solve`'s controller `earned` less than that, below what it earned."""
    least = bound - reward_slack(bound)
    return np.where(earned < least, earned - reward_slack(earned), least)[()]


def reward_slack(best: Any) -> Any:
    """The margin below a reward."""
    return REWARD_SHARE * np.abs(best) + REWARD_SLACK


def longest_wait(best: Values) -> float:
    """The longest wait that is prompt, given `solve`'s values. Where the task cannot be done, any is."""
    possible = best.ltl > 0 or any(best.ranked[rank] > 0 for rank in of_kind(best.ranks, "ltl"))
    return _WAIT_FACTOR * best.wait + _WAIT_SLACK if possible and not np.isnan(best.wait) else np.inf


def prompt(wait: Any, longest: Any) -> Any:
    """Whether the task is done soon enough. A controller that never does it waits forever."""
    return np.where(np.isnan(wait), np.inf, wait) <= longest
