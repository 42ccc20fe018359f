"""What `vmap` does to a training loop: any nest of `vmap`s becomes one batch, for the learner to lay out."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap

from lexjax._util.errors import InputError
from lexjax.problem import Problem

# `many(varies, problem, runs, rounds)` trains runs with one leading axis. `varies` marks the leaves of the problem
# that have that axis too.
Many = Callable[[list[bool], Problem, Any, jax.Array], Any]


def as_one_batch(many: Many, problem: Problem, run: Any, rounds: jax.Array, merge: bool = True) -> Any:
    """Train one run by `many`, which under `vmap` gets all the runs at once, or without `merge` one at a time."""
    shared = [False] * len(jax.tree.leaves(problem))
    advance = _over_runs(many, shared) if merge else partial(many, shared)
    runs = advance(problem, jax.tree.map(lambda leaf: leaf[None], varying(run, problem)), rounds)
    return jax.tree.map(lambda leaf: leaf[0], runs)


def in_blocks(leaf: jax.Array, blocks: int, size: int) -> jax.Array:
    """[runs, ...] as [blocks, size, ...]. The last run fills up the last block."""
    filled = jnp.concatenate([leaf, jnp.broadcast_to(leaf[-1], (blocks * size - len(leaf), *leaf.shape[1:]))])
    return filled.reshape(blocks, size, *leaf.shape[1:])


def varying(tree: Any, source: Any) -> Any:
    """Under `shard_map`, a loop's carry must be marked as differing between devices if anything that it uses does."""

    def axes(leaf: jax.Array) -> frozenset[Any]:
        return jax.typeof(leaf).manual_axis_type.varying

    wanted = frozenset().union(*map(axes, jax.tree.leaves((tree, source))))
    return (
        jax.tree.map(lambda leaf: lax.pcast(leaf, tuple(wanted - axes(leaf)), to="varying"), tree) if wanted else tree
    )


def _over_runs(many: Many, varies: list[bool]) -> Callable[[Problem, Any, jax.Array], Any]:
    advance = custom_vmap(partial(many, varies))

    @advance.def_vmap
    def merge_axes(outer: int, mapped: Any, problem: Problem, runs: Any, rounds: jax.Array) -> tuple[Any, Any]:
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
        runs = _over_runs(many, either)(problems, jax.tree.map(merged, runs, mapped[1]), rounds)
        runs = jax.tree.map(lambda leaf: leaf.reshape(outer, inner, *leaf.shape[1:]), runs)
        return runs, jax.tree.map(lambda _: True, runs)

    return advance
