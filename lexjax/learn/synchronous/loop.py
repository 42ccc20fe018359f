"""Taking runs through the stages, within a budget that can be cut anywhere. Axes as in `sampling.py`.

Under `vmap` a `switch` would run all of its branches. So a block of runs always works on the earliest stage that any of
them is in, and the others wait. Each run has its own clock, which numbers its draws, so its neighbours change nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from lexjax.automata import Automata
from lexjax.envs.sampler import TableSampler
from lexjax.learn._xla.batching import as_one_batch
from lexjax.learn._xla.bits import open_stream, seed_of
from lexjax.learn._xla.runs_last import Block, block_by_block, choices_like, where, while_loop
from lexjax.learn.budget import whole_rounds
from lexjax.learn.synchronous import stages
from lexjax.learn.synchronous.passes import Epoch, Sample, Survey
from lexjax.learn.synchronous.sampling import DrawPass, by_letter, letters, on_simulator, on_table
from lexjax.learn.synchronous.settings import Synchronous
from lexjax.learn.synchronous.simulators import Held, first_held, self_contained
from lexjax.learn.synchronous.stages import ROUND, Learning, Objective
from lexjax.learn.table import offered, table_shape
from lexjax.problem import Problem

_FORMULA = 3  # shares of the budget. Pursuit, each reward, and the search for a simulator's indices have one.
_SHARE = 2**14  # passes, by default
_SMALL = 2**9  # entries; fewer cost so little that they get more passes, to show rarer leaks
_STAGES, _NEVER = stages.END + 1, 2**30
_ROUNDS = {
    stages.settle: (stages.SURE, stages.HOPE, stages.TIES),
    stages.measure: (stages.MEASURE, stages.STAKES),
    stages.follow: (stages.FOLLOW,),
    stages.improve: (stages.IMPROVE,),
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Training:
    """The whole state of a run under way. One run has no axis R."""

    hyper: Any  # Synchronous
    learning: Learning
    held: Held | None
    seed: Any  # uint32 [4, R]
    ends: Any  # int32 [1 + N, R] the round at which the search for indices ends, and each objective
    done: Any  # int32 [R] rounds so far


def steps_per_round(problem: Problem) -> int:
    """A pass takes a step for every state and action."""
    return ROUND * math.prod(problem.env.shape)


def default_steps(problem: Problem) -> int:
    """Enough for a best way that takes thousands of steps. Most problems are settled with a small part of it."""
    more = 2 ** int(np.clip(math.log2(_SMALL / math.prod(table_shape(problem)[:3])), 0, 3))
    return sum(_shares(problem)) * _SHARE * more * math.prod(problem.env.shape)


def start(key: jax.Array, problem: Problem, hyper: Synchronous, steps: int) -> Training:
    """A run that has taken none of its steps, and keeps every choice that is available."""
    rounds, seed, shares = whole_rounds(steps, steps_per_round(problem)), seed_of(key), _shares(problem)
    ends = jnp.int32([-(-rounds * int(end) // sum(shares)) for end in np.cumsum(shares)])
    kept = offered(problem).reshape(-1, table_shape(problem)[2]).T
    table, value, choice = (
        jnp.zeros(kept.shape, jnp.float32),
        jnp.zeros(kept.shape[1], jnp.float32),
        0 * jnp.int32(kept[0]),
    )
    held = first_held(problem.env, open_stream(seed, jnp.int32(-1)))
    counts = dict.fromkeys(("rank", "stage", "clock", "began", "length", "still", "watched"), jnp.int32(0))
    learning = Learning(
        q=jnp.stack([table] * (len(shares) - 1)),
        kept=kept,
        goal=value > 0,
        survey=Survey(table, table, choice),
        epoch=Epoch(value, table, choice, value, table),
        **counts,
        watching=jnp.bool_(False),
        stale=jnp.bool_(False),
        over=jnp.bool_(held is None),
    )
    return Training(jax.tree.map(jnp.float32, hyper), learning, held, seed, ends, jnp.int32(0))


def advance(problem: Problem, training: Training, rounds: Any) -> Training:
    """Train for some more rounds. How a budget is cut into calls changes no result."""
    return _advance(replace(problem, vocabulary=None, source=None), training, jnp.int32(rounds))  # type: ignore[arg-type]


def _shares(problem: Problem) -> list[int]:
    formulas, rewards = problem.automata.accepts.shape[-1], problem.env.num_rewards
    return [int(not isinstance(problem.env, TableSampler)), *[_FORMULA] * formulas, 1, *[1] * rewards]


def _accepting(automata: Automata) -> jax.Array:
    """bool [F + 1, L, M] for each formula, and then for pursuit."""
    return jnp.concatenate([automata.accepts, automata.accepting[..., None]], axis=-1).T


@jax.jit
def _advance(problem: Problem, training: Training, rounds: jax.Array) -> Training:
    # Every array that is batched takes a few kernels to compile, so the settings travel as one.
    numbers, settings = jax.tree.flatten(training.hyper)

    def train(block: Block, runs: Training) -> Training:
        hyper = jax.tree.unflatten(settings, jnp.unstack(runs.hyper))
        return replace(_train(block, replace(runs, hyper=hyper)), hyper=runs.hyper)

    def many(varies: list[bool], problem: Problem, runs: Training, _: jax.Array) -> Training:
        return block_by_block(train, varies, problem, runs)

    # The compiler would work with numbers that it knew in its own way, and round them otherwise.
    hidden, ends = lax.optimization_barrier((jnp.stack(numbers), training.ends))
    packed = replace(training, hyper=hidden, ends=ends, done=training.done + rounds)
    trained = as_one_batch(many, replace(problem, env=self_contained(problem.env)), packed, rounds)
    return replace(training, learning=trained.learning, held=trained.held, done=packed.done)


@jax.numpy_rank_promotion("allow")
def _train(block: Block, runs: Training) -> Training:
    """Bring each run's clock up to `done`."""
    hyper, ends, table = runs.hyper, runs.ends, None if runs.held else on_table(block, runs.seed)
    accepting = block.lift(lambda problem: problem.automata, _accepting)
    unsafe = jnp.tile(block.lift(lambda problem: problem.automata.unsafe), (block.first.env.shape[0], 1))
    discount = block.lift(lambda problem: problem.discount, jnp.float32)
    timed, formulas = choices_like(runs.learning.kept) < block.first.env.shape[1], len(accepting) - 1

    def turn(state: Learning) -> jax.Array:
        """The place of each run's stage among all, or past them if it has nothing to do for now."""
        due = (state.rank < len(state.q)) & (state.clock < runs.done + state.over)
        return jnp.where(due, state.rank * _STAGES + state.stage, _NEVER)

    def one_stage(carry: tuple[Learning, Any]) -> tuple[Learning, Any]:
        """Take the runs in the earliest stage to its end, or on a simulator through one round of it."""
        (state, held), turns = carry, turn(carry[0])
        (rank, which), mine = divmod(turns.min(), _STAGES), turns == turns.min()
        formula, reward = (jnp.broadcast_to(kind, mine.shape) for kind in (rank < formulas, rank > formulas))
        objective = Objective(
            formula, reward, None, unsafe, timed, discount, ends[rank + 1] - ends[rank], ends[rank + 1]
        )
        paid = jnp.maximum(rank - formulas - 1, 0) if block.first.env.num_rewards > 1 else 0
        if table:
            draw_pass, until = table(paid), runs.done
        else:
            (draw_pass, new), until = on_simulator(block, runs.seed, state.clock, held, paid), state.clock + 1
            state, held = where(mine & ~state.over, _searched(state, held, new, runs), (state, held))

        def in_time(state: Learning) -> Learning:
            return state._replace(over=state.over | (state.clock >= stages.deadline(state.stage, objective)))

        for stage, members in _ROUNDS.items():
            own = mine & (jnp.array(members) == which).any()
            state = _repeat(
                lambda state, own=own: own & ~state.over & (state.clock < until),
                lambda state, stage=stage: in_time(_round(partial(stage, state, objective, hyper), draw_pass, state)),
                state,
            )
        goal = by_letter(accepting[jnp.minimum(rank, formulas)], letters(block, held))
        known = objective._replace(accepting=jnp.broadcast_to(goal, state.goal.shape))
        ended = mine & state.over & (state.clock <= runs.done)
        return where(ended, in_time(stages.next_stage(state, known, hyper, which)), state), held

    state, held = while_loop(lambda carry: turn(carry[0]).min() < _NEVER, one_stage, (runs.learning, runs.held))
    return replace(runs, learning=state, held=held)


def _searched(state: Learning, old: Held, new: Held, runs: Training) -> tuple[Learning, Held]:
    """Before the first objective begins, rounds only find indices, until none has been new for as long as a watch."""
    still, clock, end = jnp.where((new.found == old.found).all(0), state.still + 1, 0), state.clock + 1, runs.ends[0]
    more = old.searching & (clock < end) & (still < runs.hyper.watch * _FORMULA * end)
    searched = state._replace(still=still, clock=jnp.where(more, clock, end), over=~more)
    return where(old.searching, searched, state), new._replace(searching=more)


def _repeat(running: Callable[..., jax.Array], step: Callable[..., Learning], state: Learning) -> Learning:
    """Step the runs that are `running`, until none is."""
    return while_loop(lambda now: running(now).any(), lambda now: where(running(now), step(now), now), state)


def _round(stage: Callable[[stages.Round], Learning], draw_pass: DrawPass, state: Learning) -> Learning:
    """One round of a stage, with its passes in a scan."""
    numbers = jnp.arange(ROUND, dtype=jnp.int32)
    weights = 1 / (ROUND * (state.clock - state.began).astype(jnp.float32) + jnp.float32(numbers + 1)[:, None])

    def run_round(one_pass: Callable[[Any, Sample], Any], tables: Any) -> Any:
        def step(tables: Any, now: tuple[jax.Array, jax.Array]) -> tuple[Any, None]:
            return one_pass(tables, Sample(*draw_pass(state.clock, now[0]), now[1])), None

        return lax.scan(step, tables, (numbers, weights))[0]

    return stage(run_round)._replace(clock=state.clock + 1)
