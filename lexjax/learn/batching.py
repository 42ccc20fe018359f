"""What `vmap` does to the training loop, and how the loop is laid out on each back end.

Left to itself, `vmap` gives every table a batch axis, and a CPU then pays for index arithmetic at each read. Here any
nest of `vmap`s becomes one batch, whose stores lie end to end in flat arrays. A large batch steps all its runs at once.
A small one on a CPU takes them in turn, in a loop that XLA compiles as a single kernel. Results are the same.
"""

import math
import os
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
from lexjax.learn.run import Run, Store
from lexjax.problem import Problem

Each = Callable[[Callable[..., Any]], Callable[..., Any]]
Loop = Callable[[Each, jax.Array, Run, Store, jax.Array], tuple[Run, Store]]
Advance = Callable[[Problem, Run, jax.Array], Run]

MOST_IN_TURN = int(os.environ.get("TURN", 8))


def batched(loop: Loop) -> Advance:
    """Make a function of one run from a loop over many."""

    def advance(problem: Problem, run: Run, rounds: jax.Array) -> Run:
        shared = [False] * len(jax.tree.leaves(problem))
        runs = _over_runs(loop, shared)(problem, jax.tree.map(lambda leaf: leaf[None], run), rounds)
        return jax.tree.map(lambda leaf: leaf[0], runs)

    return advance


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
        problems = structure.unflatten(map(merged, leaves, also, varies))
        either = [a or b for a, b in zip(also, varies, strict=True)]
        runs = _over_runs(loop, either)(problems, jax.tree.map(merged, runs, mapped[1]), rounds)
        runs = jax.tree.map(lambda leaf: leaf.reshape(outer, inner, *leaf.shape[1:]), runs)
        return runs, jax.tree.map(lambda _: True, runs)

    return advance


def _run_batch(loop: Loop, varies: list[bool], problem: Problem, runs: Run, rounds: jax.Array) -> Run:
    count, stores = len(runs.done), runs.store
    if math.prod(stores.table.shape[:-1]) >= 2**31:
        raise InputError(f"The tables of {count:,} runs pass 2^31 entries. Train fewer at once, or use lexjax.sweep.")
    if count == 0:
        return runs
    leaves, structure = jax.tree.flatten(problem)

    def at_once(runs: Run, store: Store) -> tuple[Run, Store]:
        axes = structure.unflatten([0 if own else None for own in varies])

        def each(function: Callable[..., Any]) -> Callable[..., Any]:
            return lambda *args: jax.vmap(function, (axes, *[0] * len(args)))(problem, *args)

        return loop(each, jnp.arange(count, dtype=jnp.int32), runs, store, rounds)

    def in_turn(runs: Run, store: Store) -> tuple[Run, Store]:
        def one(store: Store, member: tuple[jax.Array, Run]) -> tuple[Store, Run]:
            place, run = member
            own = structure.unflatten([leaf[place] if own else leaf for leaf, own in zip(leaves, varies, strict=True)])
            return loop(lambda function: partial(function, own), place, run, store, rounds)[::-1]

        return lax.scan(one, store, (jnp.arange(count, dtype=jnp.int32), runs))[::-1]

    flat = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), stores)
    arguments = replace(runs, store=None), flat._replace(table=stores.table.reshape(-1, 4))  # type: ignore[arg-type]
    # A user's simulator may hold operations that a single kernel cannot, and counterfactual updates need a scatter.
    if count <= MOST_IN_TURN and isinstance(problem.env, TableSampler) and not runs.hyper.counterfactual:
        runs, flat = lax.platform_dependent(*arguments, cpu=_as_one_kernel(in_turn), default=at_once)
    else:
        runs, flat = at_once(*arguments)
    return replace(runs, store=jax.tree.map(lambda leaf, like: leaf.reshape(like.shape), flat, stores))


def _as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """XLA otherwise launches a kernel for each small operation. The request is not a stable API, so it is optional."""
    try:
        from jax.experimental.xla_metadata import set_xla_metadata
    except ImportError:
        return function
    return lambda *args: set_xla_metadata(jax.jit(function)(*args), xla_cpu_small_call="true", inlineable="false")
