"""The default learner as a Numba loop, to measure lexjax against.

It is compiled for the problem's sizes, allocates nothing in its loop, draws one 64-bit word a step from an inline
generator, keeps sets as bit masks, and skips all that the defaults turn off. Runs share the cores through `prange`.
"""

import platform

import jax
import numba
import numpy as np
from llvmlite import ir
from numba import float32 as f32
from numba import uint64 as u64
from numba.core import cgutils

import lexjax
from lexjax.learn.schedule import REFERENCE_STEPS, episodes_per_round, num_rounds

DECAYS = (
    *("step_size", "ltl_step_size", "reward_step_size", "explore", "training_mix"),
    *("safety_margin", "loss_margin", "safety_interest", "loss_interest"),
)
RISK, LOSS, LTL, REWARD = range(4)
jit = {"fastmath": {"contract", "nnan", "nsz", "arcp"}, "error_model": "numpy", "boundscheck": False}


@numba.njit(inline="always", **jit)
def random_word(state):
    """SplitMix64."""
    state += u64(0x9E3779B97F4A7C15)
    word = (state ^ (state >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> u64(27))) * u64(0x94D049BB133111EB)
    return state, word ^ (word >> u64(31))


@numba.njit(inline="always", **jit)
def grown(chance, share, top):
    return chance + share * chance * (f32(top) - chance)


def make_trainer(problem, hyper):
    """A compiled `(runs, steps) -> tables [runs, S, M, C, 4]`, for a problem with one start and at most 12 choices."""
    env, automata = problem.env, problem.automata
    fresh = np.minimum(lexjax.train(jax.random.key(0), problem, hyper, 0).table, 9).astype(np.float32)
    S, M, C, _ = fresh.shape
    _, A, K = env.successors.shape
    L, E = automata.next.shape[1], C - A
    (start,), length, episodes = env.starts.tolist(), hyper.episode_length, episodes_per_round(hyper)
    decays = np.array([[(d := getattr(hyper, name)).start, d.end, d.scaling] for name in DECAYS])
    discount, bonus, restart = np.float32(problem.discount), np.float32(hyper.ltl_bonus), int(hyper.restart * 2**16)
    stuck_base, stuck_loss = hyper.stuck_below, np.float32(hyper.stuck_loss)
    # Numba treats these arrays as constants. The last two count a mask's members and list them.
    thresholds, successors, rewards, letters, reads, accepting, jumps = (
        np.append(array, 0).astype(kind)
        for array, kind in (
            *((env.thresholds, np.uint64), (env.successors, np.uint64), (env.rewards, np.float32)),
            *((env.letters, np.uint64), (automata.next, np.uint64), (automata.accepting, np.bool_)),
            (np.maximum(automata.jumps, 0), np.uint64),
        )
    )
    sizes = np.array([mask.bit_count() for mask in range(1 << C)], np.uint64)
    members = np.array([sorted(range(C), key=lambda c: not mask >> c & 1) for mask in range(1 << C)], np.uint8)

    @numba.njit(inline="always", **jit)
    def appraise(q, x, safety_margin, loss_margin):
        risk, loss, ltl, reward = f32(9), f32(9), f32(-1), f32(-3e38)
        available = good = greedy = u64(0)
        for c in range(A):
            risk = min(risk, q[x, c, RISK])
        safe = grown(risk, safety_margin, 1.1)
        for c in range(C):
            loss = min(loss, q[x, c, LOSS] if q[x, c, RISK] <= safe else f32(9))
        viable = grown(loss, loss_margin, 1.1)
        for c in range(C):
            keep = (q[x, c, RISK] <= safe) & (q[x, c, LOSS] <= viable)
            ltl = max(ltl, q[x, c, LTL] if keep else f32(-1))
            reward = max(reward, q[x, c, REWARD] if keep else f32(-3e38))
            good |= u64(keep) << u64(c)
            available |= u64(q[x, c, RISK] < f32(9)) << u64(c)
        for c in range(C):
            greedy |= u64(q[x, c, REWARD] >= reward) << u64(c)
        return risk, loss, ltl, reward, available, good, good & greedy

    @numba.njit(inline="always", **jit)
    def member(mask, word):
        return u64(members[mask, ((word & u64(0xFFFF)) * sizes[mask]) >> u64(16)])

    @numba.njit(**jit)
    def one_run(q, rng, rounds):
        listed, visited, met = np.zeros(S * M, np.bool_), np.zeros(S * M + 1, np.uint64), u64(0)
        now = np.empty(len(decays), np.float32)
        for done in range(rounds):
            scarcity = max(met, 1) * REFERENCE_STEPS / (rounds * episodes * length)
            for i, (first, last, scaling) in enumerate(decays):
                now[i] = first * (min(last * scarcity**scaling, max(first, last)) / first) ** (done / rounds)
            size, ltl_size, reward_size, explore, mix, safety_margin, loss_margin, safety_interest, loss_interest = now
            stuck_below = f32(stuck_base ** min(max(1 / scarcity, 0.4), 5))
            explores, mixes = u64(explore * 2**16), u64((explore + mix) * 2**16)
            for _ in range(episodes):
                rng, word = random_word(rng)
                x = u64(start * M)
                if met > 0 and (word & u64(0xFFFF)) < restart:
                    x = visited[((word >> u64(32)) * met) >> u64(32)]
                s, m, noted, moment = x // u64(M), x % u64(M), x, (((word >> u64(16)) & u64(0xFFFF)) * length) >> 16
                _, _, _, _, available, good, greedy = appraise(q, x, safety_margin, loss_margin)
                undone = False
                for time in range(length):
                    rng, word = random_word(rng)
                    coin = (word >> u64(16)) & u64(0xFFFF)
                    c = member(
                        good if undone else available if coin < explores else good if coin < mixes else greedy, word
                    )
                    acts = c < A
                    row = (s * u64(A) + (c if acts else u64(0))) * u64(K)
                    outcome = row
                    for k in range(K - 1):
                        outcome += u64((word >> u64(32)) > thresholds[row + u64(k)])
                    s2 = successors[outcome] if acts else s
                    m2 = reads[m * u64(L) + letters[s]] if acts else jumps[m * u64(E) + c - u64(A)]
                    x2 = s2 * u64(M) + m2
                    risk, loss, ltl, reward, available2, good2, greedy2 = appraise(q, x2, safety_margin, loss_margin)
                    if acts:
                        risk, loss = grown(risk, safety_interest, 1), grown(loss, loss_interest, 1)
                        loss += (stuck_loss if ltl < stuck_below else f32(0)) * (f32(1) - loss)
                        paid, waited = bonus + (f32(1) - bonus) * ltl, (f32(1) - bonus * bonus) * ltl
                        ltl = paid if accepting[m2 * u64(L) + letters[s2]] else waited
                        reward = rewards[outcome] + discount * reward
                        q[x, c, RISK] += size * (risk - q[x, c, RISK])
                    q[x, c, LOSS] += size * (loss - q[x, c, LOSS])
                    q[x, c, LTL] += ltl_size * (ltl - q[x, c, LTL])
                    q[x, c, REWARD] += reward_size * (reward - q[x, c, REWARD])
                    noted = x2 if time == moment else noted
                    undone = not (good >> c) & u64(1)
                    if not undone:
                        s, m, x, available, good, greedy = s2, m2, x2, available2, good2, greedy2
                visited[met] = noted
                met += u64(not listed[noted])
                listed[noted] = True

    @numba.njit(parallel=True, **jit)
    def all_runs(tables, rounds):
        for run in numba.prange(len(tables)):
            flush_denormals(True)
            one_run(tables[run], random_word(u64(run))[1], rounds)
            flush_denormals(False)

    def train(runs, steps):
        tables = np.tile(fresh.reshape(S * M, C, 4), (runs, 1, 1, 1))
        all_runs(tables, num_rounds(steps, hyper))
        tables[..., RISK][tables[..., RISK] == 9] = np.inf
        return tables.reshape(runs, *fresh.shape)

    return train


@numba.extending.intrinsic
def flush_denormals(context, on):
    """XLA flushes them too. Otherwise values that decay to 0 would slow this loop down on x86."""

    def generate(context, builder, signature, args):
        if platform.machine() in ("x86_64", "AMD64"):
            flags = builder.select(args[0], ir.IntType(32)(0x9FC0), ir.IntType(32)(0x1F80))
            pointer = builder.bitcast(cgutils.alloca_once_value(builder, flags), cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [pointer.type])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr"), [pointer])
        return context.get_dummy_value()

    return numba.void(numba.boolean), generate
