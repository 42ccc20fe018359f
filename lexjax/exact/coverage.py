"""How thin the samples of an estimate are along a controller's own runs.

The best controller on few samples makes for the places where they happened to look good. Actions that it never takes
do not matter, however seldom they were tried.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lexjax.envs.mdp import MDP
from lexjax.exact.closed_loop import ClosedLoop
from lexjax.exact.noise import product_tries
from lexjax.exact.product import EnvironmentProduct

FEW = 20  # tries. That many miss a risk of 14% a step one time in 20.
_MANY = 0.1  # of the runs
_HORIZONS = (100, 1000)  # A run is followed for 1 / (1 - discount) steps, within these.


def warn_if_thin(
    mdp: MDP,
    product: EnvironmentProduct,
    close: Callable[[EnvironmentProduct], ClosedLoop],
    discount: float,
    stacklevel: int = 3,
) -> None:
    """Warn if many runs take an action that was seldom tried. `close` puts one controller on a product."""
    tries = product_tries(product, mdp)
    if tries is None or tries.min() >= FEW:
        return
    loop = close(replace(product, reward=(tries < FEW).astype(float)))  # A reward is the chance of taking one.
    horizon, onward = round(np.clip(1 / (1 - discount), *_HORIZONS)), loop.moves.T
    runs, first = loop.start, np.zeros(len(loop.start))  # those that have taken none yet, and where the others did
    for _ in range(horizon):
        first += runs * loop.reward
        runs = onward @ (runs * (1 - loop.reward))
    if first.sum() >= _MANY:
        state = mdp.names.state(int(np.bincount(loop.state, first).argmax()))
        warnings.warn(
            f"The samples are thin where the controller goes: within {horizon:,} steps, {first.sum():.0%} of its runs "
            f"take an action that was tried fewer than {FEW} times, as in state {state}. Its figures may be far too "
            "good. Give more samples, or judge it in the real environment with lexjax.assess.",
            stacklevel=stacklevel,
        )
