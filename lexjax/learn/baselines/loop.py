"""The loop that the baselines share, and their `Learner`s. Axes as in `table.py`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from lexjax.controller import Controller
from lexjax.controller.patience import Patience
from lexjax.envs.sampler import TableSampler
from lexjax.learn._xla.arithmetic import divided
from lexjax.learn._xla.barriers import barrier
from lexjax.learn._xla.batching import as_one_batch, varying
from lexjax.learn._xla.bits import draw, open_stream, seed_of
from lexjax.learn._xla.blocks import in_cached_blocks
from lexjax.learn._xla.indexing import read, with_quick_reads, write
from lexjax.learn.baselines.q_learning import Walker, first_table, scheme_of, step
from lexjax.learn.baselines.settings import PRESETS, Baseline
from lexjax.learn.budget import whole_rounds
from lexjax.learn.episodes import loop as episodes
from lexjax.learn.episodes.decay import at_a_moment, spelled_out
from lexjax.learn.extract import make_controller
from lexjax.learn.learner import Learner
from lexjax.problem import Problem, without_words
from lexjax.product import sample_start

ROUND = 1024  # steps, between which the settings change
_REFERENCE_ROUNDS = 1024  # the budget that a scaled `end` is meant for


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Walk:
    """The whole state of a run."""

    hyper: Any  # Baseline
    table: Any  # float32 [S, M, C] Q, or -inf for a choice that is not available
    walker: Any  # Walker
    seed: Any  # uint32 [4]
    done: Any  # int32 [] rounds so far
    rounds: Any  # int32 [] rounds in the budget


def start(key: jax.Array, problem: Problem, hyper: Baseline, steps: int) -> Walk:
    """A run that has taken none of its steps."""
    hyper, seed, zero = jax.tree.map(jnp.float32, spelled_out(hyper)), seed_of(key), jnp.int32(0)
    walker = Walker(sample_start(draw(open_stream(seed, zero - 1), zero)[:2], problem), zero, zero)
    table = first_table(problem, lax.optimization_barrier(hyper))
    return Walk(hyper, table, walker, seed, zero, jnp.int32(whole_rounds(steps, ROUND)))


def advance(problem: Problem, walk: Walk, rounds: Any = 1) -> Walk:
    """Train for some more rounds. How a budget is cut into calls changes no result."""
    return _advance(without_words(problem), walk, jnp.int32(rounds))


def controller(problem: Problem, walk: Walk, patience: Patience = "auto") -> Controller:
    """The greedy choice; or with the chance `mix`, any that is within a share `tolerance` of it. It has no patience."""
    greedy, best = make_controller(problem, policy=walk.table.argmax(-1)), walk.table.max(-1, keepdims=True)
    near = (best - walk.table <= walk.hyper.tolerance * jnp.abs(best)) & (problem.env.observations >= 0)[:, None, None]
    return replace(greedy, kept=greedy.kept | near, mix=walk.hyper.mix)


@jax.jit
def _advance(problem: Problem, walk: Walk, rounds: jax.Array) -> Walk:
    # A simulator's functions may close over traced values, which a rule for `vmap` could not follow.
    merge = isinstance(problem.env, TableSampler)
    return as_one_batch(partial(in_cached_blocks, _rounds, ("table",)), problem, walk, rounds, merge)


def _rounds(problem: Problem, walk: Walk, rounds: jax.Array) -> Walk:
    problem, shape = with_quick_reads(problem), walk.table.shape

    def one_round(_: jax.Array, walk: Walk) -> Walk:
        now, stream = barrier(_current_settings(walk)), open_stream(walk.seed, walk.done)
        scheme = scheme_of(problem, now)

        def one_step(carry: Any, time: jax.Array) -> Any:
            table, walker, change = carry
            table = write(table, *change)  # That of the last step: a read before a write would copy the table.
            return (table, *step(problem, scheme, now, table, walker, stream, time)), None

        no_change = jnp.int32(0), read(walk.table, 0)
        carry = varying((walk.table, walk.walker, no_change), stream)
        (table, walker, change), _ = lax.scan(one_step, carry, jnp.arange(ROUND, dtype=jnp.int32))
        return replace(walk, table=write(table, *change), walker=walker, done=walk.done + 1)

    walk = lax.fori_loop(0, rounds, one_round, replace(walk, table=walk.table.ravel()))
    return replace(walk, table=walk.table.reshape(shape))


def _current_settings(walk: Walk) -> Baseline:
    # XLA would work with constants otherwise than with arguments, and a user's `jit` would change the last bits.
    hyper, done, rounds = lax.optimization_barrier((walk.hyper, jnp.float32(walk.done), jnp.float32(walk.rounds)))
    rounds = jnp.maximum(rounds, 1)
    return at_a_moment(hyper, divided(done, rounds), done, rounds / _REFERENCE_ROUNDS)


def _default_steps(problem: Problem, _: Baseline) -> int:
    return episodes.default_steps(problem)


def _violations(walk: Walk) -> jax.Array:
    return walk.walker.violations


def _never(_: Baseline) -> bool:
    return False


def _cost(_: Baseline, memories: int, choices: int) -> int:
    return 8 + choices  # Most of a step is the same however many there are.


def _learner(name: str, hyper: Baseline) -> Learner:
    """Its functions have names, so that a run can be pickled."""
    counts: dict[str, Any] = {"steps_per_round": ROUND, "default_steps": _default_steps, "violations": _violations}
    return Learner(
        start, advance, controller, hyper, name, advance=advance, patient=_never, padded_cost=_cost, **counts
    )


BASELINES = {name: _learner(name, hyper) for name, hyper in PRESETS.items()}
