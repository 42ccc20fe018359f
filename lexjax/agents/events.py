"""What each formula shows on arriving in a state, as tables. They are made in NumPy, or in JAX for traced automata.

Axes: M memory states, L letters, E ε-moves, F formulas. The memory has yet to read the letter.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lexjax.automata import Automata


class Events(NamedTuple):
    """The first axis is whether the environment has ended, so that its letter repeats forever."""

    accepts: Any  # bool [2, M, L, F] the formula accepts now; after the end, it holds
    broken: Any  # bool [2, M, L, F] it can no longer hold, whatever ε-move is taken


def make_events(automata: Automata) -> Events:
    """The tables of one set of automata."""
    xp = numpy_for(automata)
    broken = after = xp.asarray(automata.broken)[automata.next]
    for targets in automata.jumps.T:
        broken = broken & (after[targets] | (targets < 0)[:, None, None])
    holds = endings(automata)[0]
    return Events(xp.stack([automata.accepts & ~broken, holds]), xp.stack([broken, ~holds]))


def endings(automata: Automata) -> tuple[Any, Any]:
    """If a letter repeats forever: the formulas [M, L, F] that hold, and the ε-move [M, L] to take now for that, or -1.

    Nobody is asked once an environment has ended, so the ε-move is the best one, by rank.
    """
    xp = numpy_for(automata)

    def ahead(values: Any) -> tuple[Any, Any]:
        """The largest value [M, L, :] that lies ahead, and a memory of the cycle. Each round looks twice as far."""
        far = automata.next[..., None]
        for _ in range(len(far).bit_length()):
            values, far = xp.maximum(values, xp.take_along_axis(values, far, 0)), xp.take_along_axis(far, far, 0)
        return values, far

    places = np.arange(automata.accepts.shape[-1], dtype=np.int32)[None, None, ::-1]
    unaided = (xp.take_along_axis(*ahead(automata.accepts), 0) << places).sum(-1)  # The first rank is the highest bit.
    options = xp.stack([unaided, *(xp.where(each[:, None] < 0, -1, unaided[each]) for each in automata.jumps.T)], -1)
    best = ahead(options.max(-1, keepdims=True))[0]
    return best >> places & 1 == 1, (options == best).argmax(-1) - 1


def numpy_for(*trees: Any) -> Any:
    """JAX's NumPy if anything is traced. Otherwise NumPy, which keeps float64 and is safe in a forked process."""
    return jnp if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees)) else np
