"""Exploring a generative model: an environment that can be put back into any state that it has shown.

The n-th try of every action in one state draws on the same random bits, so that actions that are equally risky for the
same reason look exactly equal. Different states share nothing, or their errors would add up along a path.
"""

from collections.abc import Generator

import numpy as np

from lexjax._util.archive import Arrays
from lexjax.envs.sampled.models import Bits, Numbers, SimulatorModel, TableModel
from lexjax.envs.sampled.tally import RESERVE_SHARE, RESET_SHARE

_ROUND = 2**16  # the most steps that are held at once
_REFRESHES = 1024  # rounds, where the examples of a state must be replaced as often as can be afforded


class Generative:
    """Spends a budget on whatever has been tried least. Resets count as steps."""

    advice = "Give more `steps`"

    def __init__(self, model: TableModel | SimulatorModel) -> None:
        self._model, self.tally, self.source, self.rules = model, model.tally, model.source, model.rules

    def run(self, steps: int, seed: int) -> Generator[int, None, None]:
        """Sample in rounds. Samples that are added to earlier ones have a random stream of their own."""
        model, tally, spent = self._model, self.tally, self.tally.spent
        random = np.random.PCG64([seed, spent])
        resets = max(not spent, (steps - spent) // RESET_SHARE)
        for done in range(0, resets, _ROUND):
            tally.add_starts(model.reset(random.random_raw(min(_ROUND, resets - done))))
        left = steps - spent - resets
        while left and (tally.tries >= 0).any():
            yield steps - left
            pairs = np.flatnonzero(tally.tries >= 0)
            tries = tally.tries.ravel()[pairs]
            least = int(tries.min())
            spare = left - (steps // RESERVE_SHARE if least else 0)
            if least and spare < (len(pairs) if model.hides_state else np.count_nonzero(tries == least)):
                break
            if least and model.hides_state:
                # A small step may not leave its bin. Only by going on from its successors does any get across.
                budget = min(max(steps // _REFRESHES, 64, len(pairs)), spare)
                shortfalls = np.full(len(pairs), budget // len(pairs))
            else:
                # Raise the least tried to a common level: at most double, so that new successors get their turn.
                budget = min(_ROUND, spare)
                level = least + max(1, min(least, budget // int(np.count_nonzero(tries < 2 * least + 1))))
                shortfalls = np.maximum(level - tries, 0)
            states, actions = np.divmod(np.repeat(pairs, shortfalls)[:budget], tally.num_actions)
            turns = np.arange(shortfalls.sum()) + np.repeat(tries + shortfalls - np.cumsum(shortfalls), shortfalls)
            tally.add_steps(states, actions, *model.step(_bits(random, states, turns[:budget]), states, actions))
            left -= len(states)
            if model.hides_state and (resets := min(len(states) // RESET_SHARE, left - steps // RESERVE_SHARE)) > 0:
                # What the index hides would drift away from the start for good.
                tally.add_starts(model.reset(random.random_raw(resets)))
                left -= resets

    def settings(self) -> dict[str, str]:
        """There are none beyond `source`."""
        return {}

    def arrays(self) -> Arrays:
        """The counts, and the states to go back to."""
        return self.tally.arrays() | self._model.arrays()

    def restore(self, arrays: Arrays) -> None:
        """Undo `arrays`."""
        self.tally.restore(arrays)
        self._model.restore(arrays)


def _bits(random: np.random.PCG64, states: Numbers, turns: Numbers) -> Bits:
    """Fresh bits for each state and number of a try."""
    different, which = np.unique(states << 40 | turns, return_inverse=True)
    return random.random_raw(len(different))[which]
