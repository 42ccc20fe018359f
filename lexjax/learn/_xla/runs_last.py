"""Arrays with the runs of a block on their last axis. What all runs share has a last axis of 1.

A read at a shared index then copies a whole row of runs, and all arithmetic is elementwise. Shapes line up from the
right, so what works on these arrays allows rank promotion.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from lexjax.envs.sampler import lookup
from lexjax.learn._xla.barriers import NEWER_XLA, divided, on_cpu
from lexjax.learn._xla.batching import in_blocks
from lexjax.problem import Problem

_LANES = 8  # runs in a CPU's vector
_BLOCK = 32  # runs; XLA makes slow code for a shorter last axis
_FEWEST = 12  # runs worth a block; fewer go one by one
_MOST_UNROLLED = 12  # choices; XLA on a CPU is slow to reduce over a short axis


class Block(NamedTuple):
    """The problems of a block's runs."""

    problem: Problem
    axes: Any  # a Problem whose leaves are -1 where the runs differ, and None elsewhere

    @property
    def first(self) -> Problem:
        """That of one run, for its sizes."""
        return jax.tree.map(
            lambda axis, leaf: leaf if axis is None else leaf[..., 0],
            self.axes,
            self.problem,
            is_leaf=lambda axis: axis is None,
        )

    def lift(self, part: Callable[[Problem], Any], function: Callable[[Any], Any] = lambda same: same) -> Any:
        """`function(part(problem))` for every run, or just once if they do not differ in that part."""
        if jax.tree.leaves(part(self.axes)):
            return jax.vmap(function, (part(self.axes),), -1)(part(self.problem))
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[..., None], function(part(self.problem)))

    def each(self, function: Callable[..., Any], *own: Any) -> Any:
        """`function(env, *own)` for every run."""
        return jax.vmap(function, (self.axes.env, *[-1] * len(own)), -1)(self.problem.env, *own)


def block_by_block(train: Callable[[Block, Any], Any], varies: list[bool], problem: Problem, runs: Any) -> Any:
    """Train runs [R, ...]. A CPU takes a few vectors of them at a time, to keep their tables in cache."""
    count, (leaves, structure) = len(jax.tree.leaves(runs)[0]), jax.tree.flatten(problem)
    axes = jax.tree.unflatten(structure, [-1 if own else None for own in varies])
    own = [leaf if differs else None for leaf, differs in zip(leaves, varies, strict=True)]

    def one_block(block: tuple[Any, list[Any]]) -> Any:
        runs, own = jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), block)
        problems = jax.tree.unflatten(structure, [a if b is None else b for a, b in zip(leaves, own, strict=True)])
        return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), train(Block(problems, axes), runs))

    blocks = count if count < _FEWEST else max(1, count // _BLOCK)
    size = 1 if count < _FEWEST else max(_BLOCK, -(-count // (blocks * _LANES)) * _LANES)

    def in_turn(whole: Any) -> Any:
        trained = lax.map(one_block, jax.tree.map(lambda leaf: in_blocks(leaf, blocks, size), whole))
        return jax.tree.map(lambda leaf: leaf.reshape(blocks * size, *leaf.shape[2:])[:count], trained)

    if count in (0, size):
        return one_block((runs, own)) if count else runs
    return lax.platform_dependent((runs, own), cpu=in_turn, default=one_block)


def read(table: jax.Array, index: jax.Array) -> jax.Array:
    """`table[index]`, run by run."""
    index = index.astype(jnp.uint32)  # XLA clamps an index, and an unsigned one only from above.
    if index.shape[-1] == table.shape[-1] == 1:
        return lookup(table[..., 0], index[..., 0])[..., None]
    if index.shape[-1] == 1:
        return lookup(table, index[..., 0])
    if table.shape[-1] == 1:
        return jax.vmap(lookup, (None, -1), -1)(table[..., 0], index)
    if table.ndim == 2 and table.size < 2**31:  # One index is quicker than a pair.
        return lookup(table.ravel(), index * table.shape[-1] + jnp.arange(table.shape[-1], dtype=jnp.uint32))
    return jax.vmap(lookup, -1, -1)(table, index)


def best_of(values: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The least of some values along the first axis, and the first choice that has it."""
    if len(values) > _MOST_UNROLLED:
        return values.min(0), lax.argmin(values, 0, jnp.int32)
    least, best = values[0], jnp.zeros(values.shape[1:], jnp.int32)
    for choice in range(1, len(values)):
        less = lax.lt(value := values[choice], least)
        least, best = lax.select(less, value, least), lax.select(less, jnp.full_like(best, choice), best)
    return least, best


def chosen(values: jax.Array, choice: jax.Array) -> jax.Array:
    """The value of one choice in each state."""
    if len(values) > _MOST_UNROLLED:
        return jnp.take_along_axis(values, choice[None], 0, mode="promise_in_bounds")[0]
    value = values[0]
    for each in range(1, len(values)):
        value = lax.select(choice == each, values[each], value)
    return value


def choices_like(values: jax.Array) -> jax.Array:
    """The index along the first axis."""
    return jnp.arange(len(values), dtype=jnp.int32).reshape(-1, *[1] * (values.ndim - 1))


def where(mask: jax.Array, new: Any, old: Any) -> Any:
    """`jnp.where` for pytrees. What was left as it is costs nothing."""
    return jax.tree.map(lambda new, old: old if new is old else jnp.where(mask, new, old), new, old)


def select(which: jax.Array, trees: list[Any]) -> Any:
    """`trees[which]`. A `switch` would compile each array once for every branch."""

    def one(*leaves: jax.Array) -> jax.Array:
        usual = max(leaves, key=lambda leaf: sum(leaf is other for other in leaves))
        return reduce(
            lambda got, k: got if leaves[k] is usual else jnp.where(which == k, leaves[k], got),
            range(len(leaves)),
            usual,
        )

    return jax.tree.map(one, *trees)


def clamp(lowest: jax.Array, value: jax.Array, highest: jax.Array) -> jax.Array:
    """`max(lowest, min(value, highest))`, without their look-out for NaN."""
    value = jnp.where(value < highest, value, highest)
    return jnp.where(value > lowest, value, lowest)


def while_loop(running: Callable[[Any], jax.Array], step: Callable[[Any], Any], start: Any) -> Any:
    """`lax.while_loop`, with the counters [R] in one array. Each array of a carry is a kernel to compile."""
    leaves, structure = jax.tree.flatten(start)
    small = [leaf.ndim == 1 and leaf.dtype in (jnp.int32, bool) for leaf in leaves]

    def pack(tree: Any) -> tuple[jax.Array, list[jax.Array]]:
        marked = list(zip(jax.tree.leaves(tree), small, strict=True))
        return jnp.stack([a.astype(jnp.int32) for a, mark in marked if mark]), [a for a, mark in marked if not mark]

    def unpack(packed: tuple[jax.Array, list[jax.Array]]) -> Any:
        counters, rest = iter(jnp.unstack(packed[0])), iter(packed[1])
        parts = zip(leaves, small, strict=True)
        return jax.tree.unflatten(
            structure, [next(counters).astype(a.dtype) if mark else next(rest) for a, mark in parts]
        )

    return unpack(lax.while_loop(lambda now: running(unpack(now)), lambda now: pack(step(unpack(now))), pack(start)))


def once(values: Any) -> Any:
    """The same values, worked out once. On a CPU, XLA would repeat that work in each of their readers."""
    return on_cpu(lax.optimization_barrier if NEWER_XLA else partial(jax.tree.map, _unfusable), values)


def _unfusable(array: jax.Array) -> jax.Array:
    """Older versions ignore a barrier, but repeat no division, and fuse nothing across a window."""
    if array.dtype == jnp.float32 or (array.ndim == 1 and array.dtype in (jnp.uint32, jnp.int32)):
        return divided(array)
    if array.dtype not in (jnp.uint32, jnp.int32):
        return array
    lowest, ones = array.dtype.type(jnp.iinfo(array.dtype).min), (1,) * array.ndim
    return lax.reduce_window(array[None], lowest, lax.max, (2, *ones), (1, *ones), [(0, 1)] + [(0, 0)] * array.ndim)[0]
