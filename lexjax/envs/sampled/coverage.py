"""How well samples cover an estimated table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lexjax.envs.names import Names

_SHOWN = 5
_DOUBT = 0.05


@dataclass(frozen=True)
class Coverage:
    """What stands behind an estimate. Figures computed on it are exact for the counts, not for the environment."""

    steps: int  # sampled from the table's states
    least_tried: tuple[tuple[str, str, int], ...]  # state, action and tries, fewest first
    left_out: int  # actions that no controller may take: untried, or seen to lead where nothing was tried
    unseen_risk: float  # an outcome this likely, per step, escapes the least-tried usable action one time in 20

    def __str__(self) -> str:
        pairs = ", ".join(f"action {action!r} in {state!r} ({tries:,})" for state, action, tries in self.least_tried)
        lines = [
            f"Estimated from {self.steps:,} steps. Least tried: {pairs}.",
            f"A risk of up to {self.unseen_risk:.2g} a step could have gone unseen ({1 - _DOUBT:.0%} confidence).",
        ]
        if self.left_out:
            lines.append(f"Actions left out for want of samples: {self.left_out:,}.")
        return "\n".join(lines)


def measure_coverage(counts: NDArray[np.int64], available: NDArray[np.bool_], names: Names) -> Coverage:
    """Summarise `[S, A]` counts, which are -1 where there is nothing to try."""
    states, actions = np.nonzero(counts >= 0)
    tries, usable = counts[states, actions], available[states, actions]
    fewest = np.argsort(tries, kind="stable")[:_SHOWN]
    least_usable = tries[usable].min() if usable.any() else np.inf
    return Coverage(
        steps=int(tries.sum()),
        least_tried=tuple((names.state(states[i]), names.action(states[i], actions[i]), int(tries[i])) for i in fewest),
        left_out=int(np.count_nonzero(~usable)),
        unseen_risk=float(1 - _DOUBT ** (1 / least_usable)) if least_usable else 1.0,
    )
