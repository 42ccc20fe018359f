"""How a batch of episodic runs is laid out.

Left to itself, `vmap` gives every table a batch axis, and a CPU then pays for index arithmetic at each read. Here the
stores of all the runs lie end to end in flat arrays. An accelerator steps all the runs at once, and a CPU takes them a
block at a time. Results are the same.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from lexjax._util.errors import InputError
from lexjax.learn._xla.batching import in_blocks, varying
from lexjax.learn.episodes.cpu import fit_to_cpu
from lexjax.learn.episodes.indexing import put
from lexjax.learn.run import Run
from lexjax.problem import Problem


class Store(NamedTuple):
    """The large arrays of all the runs in a batch, end to end. Axes as in `Run`, and R runs."""

    table: Any  # [R × X × C, 4]
    visited: Any  # [R × (X + 1)]
    listed: Any  # [R × X]


Each = Callable[..., Callable[..., Any]]
Put = Callable[[jax.Array, jax.Array, jax.Array], jax.Array]
Loop = Callable[[Each, Put, jax.Array, Run, Store, jax.Array], tuple[Run, Store]]


def run_batch(loop: Loop, varies: list[bool], problem: Problem, runs: Run, rounds: jax.Array) -> Run:
    """Train runs with one leading axis by `loop`. `varies` marks the leaves of the problem that have that axis too."""
    count, stores = len(runs.done), Store(runs.table, runs.visited, runs.listed)
    if math.prod(stores.table.shape[:-1]) >= 2**30:
        raise InputError(f"The tables of {count:,} runs pass 2^30 entries. Train fewer at once, or use lexjax.sweep.")
    if count == 0:
        return runs
    flat = jax.tree.map(lambda leaf: lax.collapse(leaf, 0, 2), stores)
    flat = flat._replace(table=stores.table.reshape(-1, stores.table.shape[-1]))
    runs, flat = lax.platform_dependent(
        *(flat, problem, replace(runs, table=None, visited=None, listed=None), rounds),
        cpu=fit_to_cpu(partial(_block_by_block, loop, varies), count, problem),
        default=partial(_block_by_block, loop, varies, count, put),
    )
    return replace(runs, **jax.tree.map(lambda leaf, like: leaf.reshape(like.shape), flat, stores)._asdict())


def _block_by_block(
    loop: Loop, varies: list[bool], most: int, write: Put, store: Store, problem: Problem, runs: Run, rounds: jax.Array
) -> tuple[Run, Store]:
    """Train equal blocks of at most so many runs, one block after another."""
    count, (leaves, structure) = len(runs.done), jax.tree.flatten(problem)
    blocks = -(-count // most)
    size = -(-count // blocks)
    size += -size % 4 if blocks > 1 and most > 1 else 0  # Whole vectors.

    def cut(leaf: jax.Array) -> jax.Array:
        """The twins that fill the last block write the same values to the same places."""
        return in_blocks(leaf, blocks, size).reshape(blocks, *[size] * (size > 1), *leaf.shape[1:])

    def one_block(store: Store, block: Any) -> tuple[Store, Any]:
        places, runs, own = block

        def each(function: Callable[..., Any], *shared: Any) -> Callable[..., Any]:
            def one(own: list[Any], args: Any) -> Any:
                problem = jax.tree.unflatten(
                    structure, [a if b is None else b for a, b in zip(leaves, own, strict=True)]
                )
                return jax.jit(function, inline=True)(problem, *args, *shared)

            return lambda *args: (jax.vmap(one) if size > 1 else one)(own, args)

        runs, store = loop(each, write, places, runs, store, rounds)
        return store, (runs.done, runs.met)

    places = varying(jnp.arange(count, dtype=jnp.int32), store)
    own = [leaf if differs else None for leaf, differs in zip(leaves, varies, strict=True)]
    store, (done, met) = lax.scan(one_block, store, jax.tree.map(cut, (places, runs, own)))
    return replace(runs, done=done.ravel()[:count], met=met.ravel()[:count]), store
