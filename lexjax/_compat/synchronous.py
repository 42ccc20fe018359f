"""What the synchronous learner of format 2 stored, read without that learner: its checkpoints and its pickled runs.

Axes, after those of a batch: S states, M memories, A actions, and C choices: the actions, then the ε-moves.
A table is [S, M, C, 4], of risk, loss, ltl and reward.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lexjax._compat.retired import PARTS

NAME = "old_synchronous"  # of its runs, in a table that also has today's
ROUND = 32  # passes

_MARGIN = 0.05, 0.01, 0.0, 0.5  # the default parts of `safety_margin`. They also stand for a schedule, which is code.
_PASSES = 2**14


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OldSynchronous:
    """Those of an old run's settings that its controller depends on."""

    margin: tuple[Any, ...]  # the parts of `safety_margin`
    mix: Any


def default_steps(problem: Any) -> int:
    """The budget that it took if none was given."""
    pairs = math.prod(problem.env.shape)
    entries = pairs * len(problem.automata.next)
    return round(_PASSES * max((2**10 / entries) ** 0.25, min(2**14 / entries, 1), 0.5) / 1024) * 1024 * pairs


def of_pickle(hyper: Any, done: Any) -> OldSynchronous:
    """From the `hyper` of a pickled run, which unpickling has given its old attributes."""
    own = vars(hyper)
    return _settings(vars(own["safety_margin"]) if "safety_margin" in own else {}, own["mix"], done)


def of_checkpoint(problem: Any, arrays: Mapping[str, Any]) -> tuple[OldSynchronous, Any, Any, Any]:
    """The settings, tables, rounds done and rounds in all, of a checkpoint's runs on one problem.

    Its entries, [A, S × M], stood under the memory after a state's labels were read, and ε-moves had none.
    """
    automata, (states, actions), done = problem.automata, problem.env.shape, arrays["state.done"]
    parts = {part: arrays[name] for part in PARTS if (name := f"state.hyper.safety_margin.{part}") in arrays}
    hyper, rounds = _settings(parts, arrays["state.hyper.mix"], done), arrays["state.rounds"]
    q = {name: arrays[f"state.q.{name}"] for name in ("risk", "loss", "ltl", "reward")}
    q["loss"] = np.where(arrays["state.survey.ended"][:, None, None] > 0, q["loss"], arrays["state.survey.average"])
    rows = np.moveaxis(np.stack([*q.values()], axis=-1), 1, 2).reshape(len(done), states, -1, actions, 4)
    values = np.stack(_appraise(np, rows, _margin(np, hyper, done, rounds))[0], axis=-1)
    letters, runs = _letters(problem.env, arrays), np.arange(len(done))[:, None, None]
    here, after = np.arange(states)[:, None], np.moveaxis(automata.next[:, letters], 0, -1)  # [R, S, M]
    acting = rows[runs, here, after]
    jumps = values[runs[..., None], here[..., None], after[..., automata.jumps], 0]
    jumps[..., 0] = np.where(automata.jumps >= 0, -1, np.inf)
    jumps[..., 3] = np.where(automata.jumps >= 0, jumps[..., 3], -0.0)
    return hyper, np.concatenate([acting, jumps], axis=-2), done, rounds


@jax.numpy_rank_promotion("allow")
def policy(hyper: OldSynchronous, table: Any, done: Any, rounds: Any, discount: Any, patience: Any) -> dict[str, Any]:
    """The fields of the runs' controllers. `patience` is in steps, and inf for never."""
    xp = _numbers((hyper, table, done, rounds, discount, patience))
    table, patience = xp.asarray(table), xp.broadcast_to(xp.float32(patience), np.shape(done))
    (_, loss, ltl, reward), _, good = _appraise(xp, table, _margin(xp, hyper, done, rounds))
    risks, ltls, rewards = xp.where(table[..., 0] < 0, xp.inf, table[..., 0]), table[..., 2], table[..., 3]

    def soonest(among: Any) -> Any:
        among = among & (ltls >= -_least(xp, -ltls, among))
        return among & (risks <= _least(xp, risks, among))

    slack = _spread(1e-3 * (1 - xp.asarray(discount, xp.float32))) * abs(reward)
    patient = soonest(good & (reward - rewards <= slack))
    greedy = xp.where(_spread(patience) < xp.inf, patient, good & (rewards >= reward))
    return {
        "kept": good,
        "greedy": greedy.argmax(-1).astype(xp.int32),
        "pursuit": xp.where(((ltl > 0) & (loss < 1))[..., 0], soonest(good).argmax(-1), -1).astype(xp.int32),
        "known": ((rewards != 0) | ~xp.signbit(rewards)).any(-1),
        "mix": xp.asarray(hyper.mix),
        "patience": patience,
    }


def safe_choices(hyper: OldSynchronous, table: Any, done: Any, rounds: Any) -> Any:
    """[S, M, C] those that give up no safety."""
    xp = _numbers((hyper, table, done, rounds))
    return _appraise(xp, xp.asarray(table), _margin(xp, hyper, done, rounds))[1]


def _settings(margin: Mapping[str, Any], mix: Any, done: Any) -> OldSynchronous:
    usual = (np.full(np.shape(done), part, np.float32) for part in _MARGIN)
    return OldSynchronous(tuple(map(margin.get, PARTS, usual)), mix)


def _letters(env: Any, arrays: Mapping[str, Any]) -> Any:
    """[R, S] the labels at each index. On a simulator they are those of the state that was kept there."""
    if "state.kept.ages" not in arrays:
        return np.broadcast_to(env.letters, (len(arrays["state.done"]), env.shape[0]))
    state = jax.eval_shape(env.reset, (np.uint32(0), np.uint32(0)))
    states = jax.tree.map_with_path(lambda path, _: arrays[f"state.kept.states{jax.tree_util.keystr(path)}"], state)
    return np.asarray(jax.vmap(jax.vmap(env.letter))(states))


def _margin(xp: Any, hyper: OldSynchronous, done: Any, rounds: Any) -> Any:
    """`safety_margin` at this point. It decayed over the first 13/16 of the budget."""
    start, end, half_life, scaling, done, rounds = (xp.asarray(x, xp.float32) for x in (*hyper.margin, done, rounds))
    with np.errstate(all="ignore"):
        share, passes = xp.where(rounds > 0, done / rounds, 1), xp.where(rounds > 0, ROUND * rounds, _PASSES)
        end = xp.minimum(end * xp.exp(-scaling * xp.log(passes / _PASSES)), xp.maximum(start, end))
        along = xp.minimum(share / (13 / 16), 1)
        geometric, straight = start * xp.exp(along * xp.log(end / start)), start + along * (end - start)
        hyperbolic = xp.maximum(start * half_life / (half_life + xp.round(share * passes)), end)
    return _spread(xp.where(half_life > 0, hyperbolic, xp.where((start > 0) & (end > 0), geometric, straight)))


def _appraise(xp: Any, table: Any, margin: Any) -> tuple[tuple[Any, ...], Any, Any]:
    """Each row's four values, [S, M, 1], its safe choices, and its good ones."""
    risks, losses, ltls, rewards = (table[..., column] for column in range(4))
    risk = _least(xp, risks, risks >= 0)
    safe = risks <= risk + margin * (risk * (1.1 - risk))
    loss = _least(xp, losses, safe)
    good = safe & (losses <= loss)
    return (risk, loss, -_least(xp, -ltls, good), -_least(xp, -rewards, good)), safe, good


def _least(xp: Any, values: Any, among: Any) -> Any:
    return xp.where(among, values, xp.inf).min(-1, keepdims=True)


def _spread(number: Any) -> Any:
    return number[..., None, None, None]


def _numbers(arguments: Any) -> Any:
    """NumPy, unless the caller is under `jit` or `vmap`."""
    return jnp if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)) else np
