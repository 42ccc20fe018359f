"""A batch of runs that walk. An accelerator steps them all at once, and a CPU takes them a block at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from lexjax.envs.sampler import TableSampler
from lexjax.learn._xla.barriers import NEWER_XLA
from lexjax.learn._xla.one_kernel import as_one_kernel
from lexjax.problem import Problem

_BLOCK = 32  # runs. The tables of more would not fit a core's cache.
_FEWEST_AT_ONCE = 4  # runs. Fewer are quicker one by one.

Run = Any  # a dataclass of arrays, with the rounds that are `done`
Train = Callable[[Problem, Run, jax.Array], Run]


def in_cached_blocks(
    train: Train, large: tuple[str, ...], varies: list[bool], problem: Problem, runs: Run, rounds: jax.Array
) -> Run:
    """`vmap(train)` over runs with one leading axis. `varies` marks the leaves of the problem that have it too.

    `large` names the fields of a run that grow with the problem.
    """
    count, structure = len(runs.done), jax.tree.structure(problem)

    def part(problem: Problem, runs: Run, take: Callable[[jax.Array], jax.Array]) -> tuple[Problem, Run]:
        leaves = [take(leaf) if own else leaf for leaf, own in zip(jax.tree.leaves(problem), varies, strict=True)]
        return jax.tree.unflatten(structure, leaves), jax.tree.map(take, runs)

    def together(problem: Problem, runs: Run, rounds: jax.Array) -> Run:
        if len(runs.done) == 1:
            return jax.tree.map(lambda leaf: leaf[None], train(*part(problem, runs, lambda leaf: leaf[0]), rounds))
        axes = jax.tree.unflatten(structure, [0 if own else None for own in varies])
        return jax.vmap(train, (axes, 0, None))(problem, runs, rounds)

    def block_by_block(train: Train, problem: Problem, runs: Run, rounds: jax.Array) -> Run:
        blocks = -(-count // _BLOCK) if count >= _FEWEST_AT_ONCE else count
        if blocks == 1:
            return train(problem, runs, rounds)
        size = -(-count // blocks)

        def one_block(number: jax.Array, runs: Run) -> Run:
            first = jnp.minimum(number * size, count - size)  # The last block may reach back over runs that are done.
            take = partial(lax.dynamic_slice_in_dim, start_index=first, slice_size=size)

            def put(leaf: jax.Array, new: jax.Array) -> jax.Array:
                fresh = first + lax.broadcasted_iota(first.dtype, new.shape, 0) >= number * size
                return lax.dynamic_update_slice_in_dim(leaf, jnp.where(fresh, new, take(leaf)), first, 0)

            return jax.tree.map(put, runs, train(*part(problem, runs, take), rounds))

        return lax.fori_loop(0, blocks, one_block, runs)

    if count == 0:
        return runs
    # An older kernel cannot hold all that a simulator may do.
    ask = not NEWER_XLA and isinstance(problem.env, TableSampler)
    together = jax.jit(together, inline=True)  # So that it is traced once for all back ends.
    on_cpu = partial(block_by_block, as_one_kernel(together, large) if ask else together)
    return lax.platform_dependent(problem, runs, rounds, cpu=on_cpu, default=together)
