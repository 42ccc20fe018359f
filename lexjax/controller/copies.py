"""Controllers whose memory is several copies of the automata: one for each side of a coin, or each tick of a clock.

Axes: S states, M memory states, C choices, K copies, T ticks.
"""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax.automata import Automata
from lexjax.controller.table import Controller

_TABLES = ("kept", "greedy", "pursuit", "known")


def tossed(heads: Controller, tails: Controller, coin: float) -> Controller:
    """The controller that is `tails` with the chance `coin`, and otherwise `heads`. The two have the same automata."""
    tables: dict[str, Any] = {
        name: np.concatenate((getattr(heads, name), getattr(tails, name)), axis=1) for name in _TABLES
    }
    return replace(heads, automata=_copies(heads.automata, np.arange(2)), coin=np.float64(coin), **tables)


def preceded(controller: Controller, plan: NDArray[np.int32]) -> Controller:
    """The controller that takes the choices of `plan` [T, S, M] for T steps, without fail, and then is `controller`."""
    ticks, choices = len(plan), np.concatenate(list(plan), axis=1)
    first = {
        "kept": choices[..., None] == np.arange(controller.kept.shape[-1]),
        "greedy": choices,
        "pursuit": np.full_like(choices, -1),
        "known": np.tile(controller.known, ticks),
    }
    tables: dict[str, Any] = {
        name: np.concatenate((first[name], getattr(controller, name)), axis=1) for name in _TABLES
    }
    return replace(controller, automata=_copies(controller.automata, np.r_[1 : ticks + 1, ticks]), **tables)


def _copies(automata: Automata, onward: NDArray[np.intp]) -> Automata:
    """A step leads from each copy to the one `onward` [K] of it. An ε-move stays in its own."""
    size, tiled = len(automata.next), jax.tree.map(lambda leaf: np.concatenate([leaf] * len(onward)), automata)
    own, after = (np.repeat(size * copy, size)[:, None].astype(np.int32) for copy in (np.arange(len(onward)), onward))
    return replace(tiled, next=tiled.next + after, jumps=np.where(tiled.jumps >= 0, tiled.jumps + own, -1))
