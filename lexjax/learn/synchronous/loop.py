"""Rounds of passes, as `lax.scan`s over blocks of runs. Axes as in `passes.py`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import chex
import jax
import jax.numpy as jnp
from jax import lax

from lexjax.controller import Controller
from lexjax.learn._xla.arithmetic import largest, least
from lexjax.learn._xla.batching import as_one_batch, in_blocks
from lexjax.learn._xla.bits import open_stream, seed_of
from lexjax.learn.budget import whole_rounds
from lexjax.learn.rule import Q, appraise
from lexjax.learn.run import Run
from lexjax.learn.settings import spelled_out
from lexjax.learn.synchronous.passes import by_letter, choices, marked, of_options, one_pass, options
from lexjax.learn.synchronous.runs_last import Block, by_row, read, stored
from lexjax.learn.synchronous.sampling import Kept, first_kept, letters, sampler, self_contained
from lexjax.learn.synchronous.settings import CLOSING, REFERENCE_PASSES, Synchronous
from lexjax.learn.synchronous.survey import Survey, first_survey, review
from lexjax.learn.table import UNTRIED, as_row, table_shape, tried
from lexjax.problem import Problem

ROUND = 32  # passes
_LANES = 8  # runs in a CPU's vector
_BLOCK = 32  # runs; XLA makes slow code for a shorter last axis
_FEWEST = 20  # runs worth a block; fewer go one by one
_REWARD_TIE = 1e-3  # Choices tie if the worse one, at every step, would cost at most this share of the reward.
_FADES = 1e-20, 0.01  # of `ltl`, as the closing begins and halfway through it


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Training:
    """The whole state of a run under way. One run has no axis R."""

    hyper: Any  # Synchronous
    q: Q  # float32 [A, X, R] each; `loss` is what the last survey settled
    survey: Survey
    kept: Kept | None
    seed: Any  # uint32 [4, R]
    done: Any  # int32 [R] rounds so far
    rounds: Any  # int32 [R] rounds in the budget


def steps_per_round(problem: Problem) -> int:
    """A pass takes a step for every state and action."""
    return ROUND * math.prod(problem.env.shape)


def default_steps(problem: Problem) -> int:
    """The reference passes for tables of 2^10 to 2^14 entries: more for smaller ones, and down to half for larger."""
    entries = math.prod(table_shape(problem)[:2]) * problem.env.shape[1]
    passes = REFERENCE_PASSES * max((2**10 / entries) ** 0.25, min(2**14 / entries, 1), 0.5)
    return round(passes / 1024) * 1024 * math.prod(problem.env.shape)


def current_settings(run: Run | Training) -> Synchronous:
    """The settings at this point of a run, each as one number. With no budget, they are the last ones."""
    done, rounds = jnp.float32(run.done), jnp.float32(run.rounds)
    share, passes = jnp.where(rounds > 0, done / rounds, 1), jnp.where(rounds > 0, ROUND * rounds, REFERENCE_PASSES)
    return run.hyper.at(share, passes=passes)


def start(key: jax.Array, problem: Problem, hyper: Synchronous, steps: int) -> Training:
    """A run that has taken none of its steps. Every choice counts as safe and good until a step shows otherwise."""
    rounds, seed = jnp.int32(whole_rounds(steps, steps_per_round(problem))), seed_of(key)
    shape, automata = (problem.env.shape[1], *table_shape(problem)[:2]), problem.automata
    risk = jnp.where(problem.env.available.T[:, :, None], automata.unsafe[None, None], jnp.inf)
    parts = (jnp.broadcast_to(jnp.float32(part), shape) for part in (risk, automata.failed, 0, UNTRIED))
    q = Q(*(part.reshape(len(part), -1) for part in parts))
    kept = first_kept(problem.env, open_stream(seed, jnp.int32(-1)))
    hyper = jax.tree.map(jnp.float32, spelled_out(hyper))
    return Training(hyper, q, first_survey(q.loss), kept, seed, jnp.int32(0), rounds)


def advance(problem: Problem, training: Training, rounds: Any) -> Training:
    """Train for some more rounds. How a budget is cut into calls changes no result."""
    return _advance(_bare(problem), training, jnp.int32(rounds))


def finish(problem: Problem, training: Training) -> Run:
    """The run as far as it has come, with its table laid out by product state and choice."""
    return _finish(_bare(problem), training)


@jax.numpy_rank_promotion("allow")
def controller(problem: Problem, run: Run, patience: jax.Array) -> Controller:
    """That of one run. `patience` is a number of steps, or inf for never."""
    now, row = current_settings(run), as_row(run.table)
    state = appraise(row, now)

    def soonest(among: jax.Array) -> jax.Array:
        """And of those the safest action. An ε-move, which has no risk of its own, comes last."""
        among, risk = among & (row.ltl >= largest(row.ltl, among)), jnp.where(row.risk < 0, jnp.inf, row.risk)
        return among & (risk <= least(risk, among))

    slack = _REWARD_TIE * (1 - problem.discount) * jnp.abs(state.value.reward)
    rewarding = state.good & (state.value.reward - row.reward <= slack)

    first: Callable[[Any], jax.Array] = partial(jax.lax.argmax, axis=0, index_dtype=jnp.int32)
    hopeful = (state.value.ltl > now.stuck_below) & (state.value.loss < 1)
    return Controller(
        automata=problem.automata,
        observations=problem.env.observations,
        letters=problem.env.letters,
        kept=jnp.moveaxis(state.good, 0, -1),
        greedy=first(jnp.where(patience < jnp.inf, soonest(rewarding), state.greedy)),
        pursuit=jnp.where(hopeful, first(soonest(state.good)), -1),
        known=tried(row).any(axis=0),
        mix=now.mix,
        patience=patience,
        vocabulary=problem.vocabulary,
    )


@jax.numpy_rank_promotion("allow")
def safe_actions(problem: Problem, run: Run) -> jax.Array:
    """[S, M, A] the actions that one run holds to be safest."""
    return jnp.moveaxis(appraise(as_row(run.table), current_settings(run)).safe[: problem.env.shape[1]], 0, -1)


def _bare(problem: Problem) -> Problem:
    return replace(problem, vocabulary=None, source=None)  # type: ignore[arg-type]


@jax.jit
def _advance(problem: Problem, training: Training, rounds: jax.Array) -> Training:
    tables = [*training.q, *training.survey[:4]]
    chex.assert_shape(tables, (problem.env.shape[1], math.prod(table_shape(problem)[:2])))
    chex.assert_type(tables, jnp.float32)
    # Every array that is batched takes a few kernels to compile, so the settings travel as one.
    numbers, settings = jax.tree.flatten(training.hyper)
    problem = replace(problem, env=self_contained(problem.env))
    # Decays from numbers that the compiler knew would be worked out by it, and rounded otherwise.
    hidden, budget = lax.optimization_barrier((jnp.stack(numbers), training.rounds))
    packed = replace(training, hyper=hidden, rounds=budget)
    trained = as_one_batch(partial(_block_by_block, settings), problem, packed, rounds)
    return replace(training, q=trained.q, survey=trained.survey, kept=trained.kept, done=training.done + rounds)


def _block_by_block(settings: Any, varies: list[bool], problem: Problem, runs: Training, rounds: jax.Array) -> Training:
    """A CPU takes the runs a few vectors at a time, to keep their tables in cache. An accelerator takes them all."""
    count, (leaves, structure) = len(runs.done), jax.tree.flatten(problem)
    if count == 0:
        return runs
    blocks, size = 1, count
    if jax.default_backend() == "cpu":
        blocks = count if count < _FEWEST else max(1, count // _BLOCK)
        size = 1 if count < _FEWEST else max(_BLOCK, -(-count // (blocks * _LANES)) * _LANES)
    axes = jax.tree.unflatten(structure, [-1 if own else None for own in varies])

    def one_block(block: tuple[Training, list[Any]]) -> Training:
        runs, own = jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), block)
        runs = replace(runs, hyper=settings.unflatten(jnp.unstack(runs.hyper)))
        problems = jax.tree.unflatten(structure, [a if b is None else b for a, b in zip(leaves, own, strict=True)])
        return jax.tree.map(
            lambda leaf: jnp.moveaxis(leaf, -1, 0), replace(_rounds(Block(problems, axes), runs, rounds), hyper=None)
        )

    own = [leaf if differs else None for leaf, differs in zip(leaves, varies, strict=True)]
    trained = lax.map(one_block, jax.tree.map(lambda leaf: in_blocks(leaf, blocks, size), (runs, own)))
    return jax.tree.map(lambda leaf: leaf.reshape(blocks * size, *leaf.shape[2:])[:count], trained)


@jax.numpy_rank_promotion("allow")
def _rounds(block: Block, runs: Training, rounds: jax.Array) -> Training:
    automata = block.lift(lambda problem: problem.automata, by_letter)
    memories = len(automata[-1])
    draw = sampler(block, memories)
    discount = block.lift(lambda problem: problem.discount, jnp.float32)

    def one_round(_: jax.Array, runs: Training) -> Training:
        now = current_settings(runs)
        stream, ways = stored((open_stream(runs.seed, runs.done), options(automata, letters(block, runs.kept))))
        chosen = choices(runs.q, ways, now)

        def step(carry: tuple[Q, Survey, Any], number: jax.Array) -> tuple[Any, Any]:
            q, survey, kept = carry
            sample = draw(stream, number, kept)
            tables = one_pass(q, survey, sample, ways, chosen, discount, now)
            if runs.kept:  # An index takes part from the round after it was found.
                known = runs.kept.found & read(runs.kept.found, sample.successors)
                tables = _only(stored(by_row(stored(known), memories)), tables, (q, survey))
            return (*tables, sample.kept), None

        (q, survey, kept), _ = lax.scan(step, (runs.q, runs.survey, runs.kept), jnp.arange(ROUND, dtype=jnp.int32))
        closing = runs.rounds - jnp.int32(CLOSING * runs.rounds)  # its first round
        wait = jnp.where(runs.done < closing, now.quiet * (ROUND * jnp.float32(runs.rounds)), jnp.inf)
        if kept and runs.kept:  # No survey ends while indices are being found.
            survey = survey._replace(checksum=survey.checksum + (kept.found != runs.kept.found).any(axis=0))
        reviewed = review(survey, q.loss, chosen.actions.safe, ROUND, wait, now)
        survey, loss = _only(by_row(kept.found, memories), reviewed, (survey, q.loss)) if kept else reviewed
        # A loop would keep for long what `ltl` promised: first by a way out that was dropped, and then by luck.
        left, last = runs.rounds - runs.done - 1, runs.rounds - closing
        ltl = q.ltl * jnp.where(
            left == 0, 1, jnp.where(left == last, _FADES[0], jnp.where(left == last // 2, _FADES[1], 1))
        )
        return replace(runs, q=q._replace(loss=loss, ltl=ltl), survey=survey, kept=kept, done=runs.done + 1)

    return lax.fori_loop(0, rounds, one_round, runs)


def _only(entries: jax.Array, new: Any, old: Any) -> Any:
    """The new tables [A, X, R] at these entries, and the old ones elsewhere. A run's own counters are all new."""
    return jax.tree.map(lambda new, old: jnp.where(entries, new, old) if new.ndim == 3 else new, new, old)


@jax.jit
@jax.numpy_rank_promotion("allow")
def _finish(problem: Problem, training: Training) -> Run:
    block, now = Block(problem, jax.tree.map(lambda _: None, problem)), current_settings(training)
    q, survey, kept = jax.tree.map(lambda leaf: leaf[..., None], (training.q, training.survey, training.kept))
    q = q._replace(loss=jnp.where(training.survey.ended > 0, q.loss, survey.average))
    ways = options(block.lift(lambda problem: problem.automata, by_letter), letters(block, kept))
    actions = jax.vmap(of_options, (0, None))(q, ways._replace(rows=ways.rows[:1]))
    jumps = marked(of_options(stored(appraise(q, now).value), ways), ways)
    jumps = jumps._replace(reward=jnp.where(ways.allowed, jumps.reward, UNTRIED))
    parts = [jnp.concatenate([action[:, 0], jump[1:]])[..., 0] for action, jump in zip(actions, jumps, strict=True)]
    table = jnp.stack([jnp.moveaxis(part, 0, -1) for part in parts], axis=-1).reshape(table_shape(problem))
    return Run(training.hyper, table, None, None, None, training.seed, training.done, training.rounds)
