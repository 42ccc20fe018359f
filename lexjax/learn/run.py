"""The whole state of one training run."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.learn.bits import seed_of
from lexjax.learn.hyper import Hyper, check_hyper, spelled_out
from lexjax.learn.schedule import num_rounds, settings_at
from lexjax.learn.table import Q, new_table
from lexjax.problem import Problem
from lexjax.product import product_start


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Run:
    """What `train` gives: turn it into a controller with `make_controller`. A batch has leading axes on every leaf.

    Axes as in `table.py`, and X = S × M product states. Only `hyper`, `table` and `q` are public.
    """

    hyper: Hyper
    table: Any  # float32 [S, M, C, 4]
    visited: Any  # ProductState [X + 1] states that episodes may restart from, in the order met
    listed: Any  # int32 [X] where each product state stands in `visited`, or -1
    met: Any  # int32 [] how many of `visited` are filled
    seed: Any  # uint32 [4]
    done: Any  # int32 [] rounds so far
    rounds: Any  # int32 [] rounds in the budget

    @property
    def q(self) -> Q:
        """The table's `.risk`, `.loss`, `.ltl` and `.reward`, each [S, M, C]."""
        return Q(*jnp.unstack(self.table, axis=-1))


class Store(NamedTuple):
    """The large arrays of all the runs in a batch, end to end."""

    table: Any  # [R × X × C, 4]
    visited: Any  # [R × (X + 1)]
    listed: Any  # [R × X]


def current_settings(run: Run) -> Hyper:
    """The settings at this point of a run, each as one number."""
    return settings_at(run.hyper, run.done, run.rounds, run.met)


def start(key: jax.Array, problem: Problem, hyper: Hyper, steps: int) -> Run:
    """A run that has taken none of its steps."""
    check_hyper(hyper)
    rounds = jnp.int32(num_rounds(steps, hyper))
    hyper = jax.tree.map(jnp.float32, spelled_out(hyper))
    table = new_table(problem, hyper)
    size = table.shape[0] * table.shape[1]
    state = jax.eval_shape(product_start, key, problem)
    visited = jax.tree.map(lambda leaf: jnp.zeros((size + 1, *leaf.shape), leaf.dtype), state)
    seed, zero = seed_of(key), jnp.int32(0)
    return Run(hyper, table, visited, jnp.full(size, -1, jnp.int32), zero, seed, zero, rounds)
