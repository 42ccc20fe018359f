"""How a batch is laid out on a CPU. No other back end sees any of this."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from lexjax.envs.sampler import TableSampler
from lexjax.learn.hyper import Hyper
from lexjax.learn.staging import NEWER_XLA
from lexjax.problem import Problem

_FEWEST_AT_ONCE = int(os.environ.get("TURN", 4 if NEWER_XLA else 32))
_MOST_AT_ONCE = int(os.environ.get("BLOCK", 32 if NEWER_XLA else 128))  # More would not fit a core's cache.


def fit_to_cpu(in_blocks: Callable[..., Any], count: int, problem: Problem, hyper: Hyper) -> Callable[..., Any]:
    """Fix the first argument of `in_blocks`, the size of a block, for a batch of `count` runs."""
    if count >= _FEWEST_AT_ONCE:
        return partial(in_blocks, _MOST_AT_ONCE)
    if NEWER_XLA:
        return partial(in_blocks, 1)
    # Older kernels cannot hold a scatter, which counterfactual updates need, nor all that a simulator may do.
    if isinstance(problem.env, TableSampler) and not hyper.counterfactual:
        return _as_one_kernel(partial(in_blocks, 1))
    return partial(in_blocks, count)


def _as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask for what newer versions do unasked.

    XLA aborts on such a kernel if one of its arguments turns out to be unused. So it gives them all back, and empty
    arrays, which XLA would replace with constants, are made inside.
    """
    from jax.experimental.xla_metadata import set_xla_metadata

    def call(*args: Any) -> Any:
        leaves, structure = jax.tree.flatten(args)

        @jax.jit
        def kernel(full: list[jax.Array]) -> Any:
            given = iter(full)
            result = function(*structure.unflatten(next(given) if x.size else jnp.zeros(x.shape, x.dtype) for x in leaves))
            return result, lax.optimization_barrier([leaf for leaf in full if leaf.ndim != 2 or leaf.dtype != jnp.float32])

        results = kernel([leaf for leaf in leaves if leaf.size])
        return lax.optimization_barrier(set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false"))[0]

    return call
