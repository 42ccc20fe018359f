"""An environment whose transition table is known.

Axes: S states, A actions, K successors of one action, P labels, R named rewards.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lexjax.envs.names import Names
from lexjax.envs.origin import Origin
from lexjax.envs.sampled.coverage import Coverage, measure_coverage


@dataclass(frozen=True, eq=False)
class MDP:
    """A labelled Markov decision process, in float64 on the host.

    Rows are padded with probability 0 and any valid successor. A successor may stand in a row more than once.
    """

    successors: NDArray[np.int32]  # [S, A, K]
    probabilities: NDArray[np.float64]  # [S, A, K] rows sum to 1, or to 0 where the action is not available
    rewards: NDArray[
        np.float64
    ]  # [S, A, K] earned on the step that takes the transition; of several, the chosen or first
    labels: NDArray[np.bool_]  # [S, P] in the order of `names.labels`
    start: NDArray[np.float64]  # [S] sums to 1
    observations: NDArray[np.int32]  # [S] what a controller is shown; states that share one differ in labels or ending
    terminal: NDArray[np.bool_]  # [S] the episode is over here: the state is never left and pays nothing
    names: Names
    counts: NDArray[np.int64] | None = None  # [S, A] if the table is an estimate: tries; -1 where none are possible
    origin: Origin | None = None  # if a problem file had it sampled: the real environment
    named_rewards: NDArray[np.float64] | None = None  # [S, A, K, R] in the order of `names.rewards`, if there are any

    def reward_named(self, name: str | int) -> NDArray[np.float64]:
        """[S, A, K] one of the rewards that `names.rewards` lists. Those of a vector go by their position."""
        position = self.names.reward_position(name)
        assert self.named_rewards is not None
        return self.named_rewards[..., position]

    @property
    def available(self) -> NDArray[np.bool_]:
        """[S, A] the actions of each state."""
        return np.asarray(self.probabilities.any(axis=-1))

    @property
    def coverage(self) -> Coverage | None:
        """How far the table can be trusted if it is an estimate, and None if it is exact. Print it for a summary."""
        counts = self.counts
        if counts is not None and self.names.pooled:  # One state stands for those that share its steps.
            first = np.unique(np.where(self.terminal, -1, self.observations), return_index=True)[1]
            counts = np.where(np.isin(np.arange(self.num_states), first)[:, None], counts, -1)
        return None if counts is None else measure_coverage(counts, self.available, self.names)

    @property
    def mismatch(self) -> str:
        """How the table was seen to disagree with its environment's own steps. Empty if it was not."""
        return self.names.mismatch

    @property
    def num_states(self) -> int:
        """The number of states, reachable or not."""
        return self.successors.shape[0]

    @property
    def num_actions(self) -> int:
        """The largest number of actions in a state."""
        return self.successors.shape[1]
