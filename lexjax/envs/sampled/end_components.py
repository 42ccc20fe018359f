"""Spurious end components: loops among bins that only look closed.

A small step may stay in its bin. If that is all that an action was seen to do in a bin that is seldom met, a run seems
able to stay there forever: safe, say, with the pole about to fall. The best controller would make for that place.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SHARE = 8  # A loop is believed once it has one part in this many of the average state's tries.


def find_spurious(
    tries: NDArray[np.int64], states: NDArray[Any], actions: NDArray[Any], successors: NDArray[Any]
) -> NDArray[np.bool_]:
    """[S, A] the actions of the end components that too few samples stand behind."""
    from scipy.sparse import csgraph, csr_array

    size, inside = len(tries), tries > 0
    while True:
        kept = inside[states, actions]
        graph = csr_array((np.ones(kept.sum()), (states[kept], successors[kept])), shape=(size, size))
        _, component = csgraph.connected_components(graph, connection="strong")
        leaving = kept & (component[states] != component[successors])
        if not leaving.any():
            break
        inside[states[leaving], actions[leaving]] = False
    evidence = np.bincount(component, np.sum(tries, axis=1, where=inside))
    return np.asarray(inside & (_SHARE * size * evidence < tries[tries > 0].sum())[component, None])
