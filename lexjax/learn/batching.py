"""What `vmap` does to the training loop.

Left to itself, `vmap` gives every table a batch axis, and a CPU then pays for index arithmetic at each read. Here any
nest of `vmap`s becomes one batch, whose stores lie end to end in flat arrays. An accelerator steps all the runs at
once, and a CPU takes them a block at a time. Results are the same.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap

from lexjax.envs.sampler import TableSampler
from lexjax.errors import InputError
from lexjax.indexing import put
from lexjax.learn.cpu import fit_to_cpu
from lexjax.learn.run import Run, Store
from lexjax.problem import Problem

Each = Callable[..., Callable[..., Any]]
Put = Callable[[jax.Array, jax.Array, jax.Array], jax.Array]
Loop = Callable[[Each, Put, jax.Array, Run, Store, jax.Array], tuple[Run, Store]]
Advance = Callable[[Problem, Run, jax.Array], Run]


def batched(loop: Loop) -> Advance:
    """Make a function of one run from a loop over many."""

    def advance(problem: Problem, run: Run, rounds: jax.Array) -> Run:
        shared = [False] * len(jax.tree.leaves(problem))
        # A simulator's functions may close over traced values, which a rule for `vmap` could not follow.
        many = _over_runs(loop, shared) if isinstance(problem.env, TableSampler) else partial(_run_batch, loop, shared)
        runs = many(problem, jax.tree.map(lambda leaf: leaf[None], _varying(run, problem)), rounds)
        return jax.tree.map(lambda leaf: leaf[0], runs)

    return advance


def _varying(tree: Any, source: Any) -> Any:
    """Under `shard_map`, a loop's carry must be marked as differing between devices if anything that it uses does."""

    def axes(leaf: jax.Array) -> frozenset[Any]:
        return jax.typeof(leaf).manual_axis_type.varying

    wanted = frozenset().union(*map(axes, jax.tree.leaves((tree, source))))
    return (
        jax.tree.map(lambda leaf: lax.pcast(leaf, tuple(wanted - axes(leaf)), to="varying"), tree) if wanted else tree
    )


def _over_runs(loop: Loop, varies: list[bool]) -> Advance:
    """The loop on runs with one leading axis. `varies` marks the leaves of the problem that have that axis too."""
    advance = custom_vmap(partial(_run_batch, loop, varies))

    @advance.def_vmap
    def merge_axes(outer: int, mapped: Any, problem: Problem, runs: Run, rounds: jax.Array) -> tuple[Run, Any]:
        if mapped[2]:
            raise InputError("All the runs in a batch take the same number of steps.")
        inner = runs.done.shape[-1]

        def merged(leaf: jax.Array, has_outer: bool, has_inner: bool = True) -> jax.Array:
            if not (has_outer or has_inner):
                return leaf
            leaf = jnp.expand_dims(leaf, [axis for axis, has in enumerate((has_outer, has_inner)) if not has])
            return jnp.broadcast_to(leaf, (outer, inner, *leaf.shape[2:])).reshape(outer * inner, *leaf.shape[2:])

        (leaves, structure), also = jax.tree.flatten(problem), jax.tree.leaves(mapped[0])
        problems = jax.tree.unflatten(structure, map(merged, leaves, also, varies))
        either = [a or b for a, b in zip(also, varies, strict=True)]
        runs = _over_runs(loop, either)(problems, jax.tree.map(merged, runs, mapped[1]), rounds)
        runs = jax.tree.map(lambda leaf: leaf.reshape(outer, inner, *leaf.shape[1:]), runs)
        return runs, jax.tree.map(lambda _: True, runs)

    return advance


def _run_batch(loop: Loop, varies: list[bool], problem: Problem, runs: Run, rounds: jax.Array) -> Run:
    count, stores = len(runs.done), Store(runs.table, runs.visited, runs.listed)
    if math.prod(stores.table.shape[:-1]) >= 2**30:
        raise InputError(f"The tables of {count:,} runs pass 2^30 entries. Train fewer at once, or use lexjax.sweep.")
    if count == 0:
        return runs
    flat = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), stores)
    flat = flat._replace(table=stores.table.reshape(-1, stores.table.shape[-1]))
    runs, flat = lax.platform_dependent(
        *(flat, problem, replace(runs, table=None, visited=None, listed=None), rounds),
        cpu=fit_to_cpu(partial(_in_blocks, loop, varies), count, problem),
        default=partial(_in_blocks, loop, varies, count, put),
    )
    return replace(runs, **jax.tree.map(lambda leaf, like: leaf.reshape(like.shape), flat, stores)._asdict())


def _in_blocks(
    loop: Loop, varies: list[bool], most: int, write: Put, store: Store, problem: Problem, runs: Run, rounds: jax.Array
) -> tuple[Run, Store]:
    """Train equal blocks of at most so many runs, one block after another."""
    count, (leaves, structure) = len(runs.done), jax.tree.flatten(problem)
    blocks = -(-count // most)
    size = -(-count // blocks)
    size += -size % 4 if blocks > 1 and most > 1 else 0  # Whole vectors.

    def cut(leaf: jax.Array) -> jax.Array:
        """The last run fills up the last block. Its twins write the same values to the same places."""
        filled = jnp.concatenate([leaf, jnp.broadcast_to(leaf[-1], (blocks * size - count, *leaf.shape[1:]))])
        return filled.reshape(blocks, *[size] * (size > 1), *leaf.shape[1:])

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

    places = _varying(jnp.arange(count, dtype=jnp.int32), store)
    own = [leaf if differs else None for leaf, differs in zip(leaves, varies, strict=True)]
    store, (done, met) = lax.scan(one_block, store, jax.tree.map(cut, (places, runs, own)))
    return replace(runs, done=done.ravel()[:count], met=met.ravel()[:count]), store
