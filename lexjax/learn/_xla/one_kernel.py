"""Before JAX 0.12, each small operation of a loop costs a kernel launch on a CPU, unless one kernel is asked for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

Train = Callable[[Any, Any, jax.Array], Any]
_FIXED = "hyper", "seed", "rounds"


def as_one_kernel(train: Train, names: tuple[str, ...]) -> Train:
    """`train(problem, runs, rounds)` as one kernel. `names` are those of the runs' large fields.

    XLA aborts on such a kernel if an argument turns out to be unused. The large arrays are always used, and all else
    travels in one array of words, which is hidden from constant folding.
    """
    from jax.experimental.xla_metadata import set_xla_metadata

    def call(problem: Any, runs: Any, rounds: jax.Array) -> Any:
        large = {name: getattr(runs, name) for name in names}
        leaves, structure = jax.tree.flatten((problem, replace(runs, **dict.fromkeys(large)), rounds))
        ends = np.cumsum([leaf.size for leaf in leaves])[:-1]

        @jax.jit
        def kernel(large: Any, words: jax.Array) -> Any:
            problem, runs, rounds = jax.tree.unflatten(structure, map(_from_words, jnp.split(words, ends), leaves))
            runs = train(problem, replace(runs, **large), rounds)
            return {name: field for name, field in vars(runs).items() if name not in _FIXED}

        hidden = lax.optimization_barrier((large, jnp.concatenate([_to_words(leaf) for leaf in leaves])))
        return replace(runs, **set_xla_metadata(kernel(*hidden), xla_cpu_small_call="true", inlineable="false"))

    return call


def _to_words(array: jax.Array) -> jax.Array:
    if jnp.issubdtype(array.dtype, jnp.floating):
        return lax.bitcast_convert_type(array.astype(jnp.float32), jnp.uint32).ravel()
    return array.astype(jnp.uint32).ravel()


def _from_words(words: jax.Array, like: jax.Array) -> jax.Array:
    if jnp.issubdtype(like.dtype, jnp.floating):
        words = lax.bitcast_convert_type(words, jnp.float32)
    return words.astype(like.dtype).reshape(like.shape)
