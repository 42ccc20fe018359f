"""The whole state of one training run."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.learn.hyper import Hyper, check_hyper, spelled_out
from lexjax.learn.schedule import num_rounds, settings_at
from lexjax.learn.table import Q, new_table
from lexjax.problem import Problem
from lexjax.product import ProductState, product_start


class Store(NamedTuple):
    """The large arrays of a run. Axes as in `table.py`, and X = S × M product states."""

    table: Any  # float32 [S, M, C, 4]
    listed: Any  # int32 [X] where each product state stands in `visited`, or -1
    visited: ProductState  # [X + 1] states that episodes may restart from, in the order met


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Run:
    """What `train` gives: turn it into a controller with `make_controller`. A batch has leading axes on every leaf."""

    hyper: Hyper
    seed: Any  # uint32 [4]
    done: Any  # int32 [] rounds so far
    rounds: Any  # int32 [] rounds in the budget
    met: Any  # int32 [] how many of `store.visited` are filled
    store: Store

    @property
    def tables(self) -> Q:
        """The learned `.risk`, `.loss`, `.ltl` and `.reward`, each [S, M, C]."""
        return Q(*jnp.unstack(self.store.table, axis=-1))

    @property
    def now(self) -> Hyper:
        """The settings at this point of the run, each as one number."""
        return settings_at(self.hyper, self.done, self.rounds, self.met)


def start(key: jax.Array, problem: Problem, hyper: Hyper, steps: int) -> Run:
    """A run that has taken none of its steps."""
    check_hyper(hyper)
    rounds = jnp.int32(num_rounds(steps, hyper))
    hyper = jax.tree.map(jnp.float32, spelled_out(hyper))
    table = new_table(problem, hyper)
    size = table.shape[0] * table.shape[1]
    state = jax.eval_shape(product_start, key, problem)
    visited = jax.tree.map(lambda leaf: jnp.zeros((size + 1, *leaf.shape), leaf.dtype), state)
    store = Store(table, jnp.full(size, -1, jnp.int32), visited)
    return Run(hyper, jax.random.bits(key, (4,), jnp.uint32), jnp.int32(0), rounds, jnp.int32(0), store)
