"""The synchronous learner as loops over one number at a time, written from docs/method.md.

It shares only the random words and the settings' decays with the library. Numba compiles it for a problem's sizes, as a
rival in speed. The tests run it as plain Python, as a check of every entry.
"""

import jax
import jax.numpy as jnp
import numpy as np
from numpy import float32 as f32

from lexjax.learn._xla.bits import open_stream, seed_of

SETTINGS = (
    *("step_size", "ltl_step_size", "reward_step_size", "safety_margin", "safety_interest"),
    *("level_margin", "gamble_margin", "fee", "quiet", "ltl_bonus", "wait_interest", "loss_lag"),
)
RISK, LOSS, LTL, REWARD, AVERAGE, TOLL, BEST, WORST, LEAKS = range(9)
LEVEL = 4  # what a state has in place of an average
ZERO, ONE, INF = f32(0), f32(1), f32(np.inf)


def arguments(key, hyper, rounds):
    """A run's two random words, and its settings, for each round of 32 passes."""
    numbers = jnp.arange(rounds)
    streams = jnp.stack(open_stream(seed_of(key), numbers), axis=1)
    now = jax.vmap(lambda number: hyper.at(number / rounds, passes=32 * rounds))(numbers)
    return np.asarray(streams, np.int64), np.stack([getattr(now, name) for name in SETTINGS], axis=1)


def make_trainer(problem, compiled=lambda function: function):
    """`train(*arguments)` gives [S, M, A, 4], with an entry under the memory after its state's labels were read."""
    env, automata, discount = problem.env, problem.automata, f32(problem.discount)
    (S, A, K), (M, E) = env.successors.shape, automata.jumps.shape
    thresholds, successors, rewards = env.thresholds.astype(np.int64), env.successors.astype(np.uint32), env.rewards
    available, unsafe, failed = env.available, automata.unsafe, automata.failed
    accepting = np.ascontiguousarray(automata.accepting[:, env.letters].T)
    origins = np.column_stack([np.arange(M), automata.jumps])  # To act at once, or after an ε-move.
    allowed = origins >= 0
    onward = np.ascontiguousarray(np.moveaxis(automata.next[origins][..., env.letters], -1, 0), np.uint32)

    @compiled
    def scramble(x):
        x = (x ^ x >> 16) * 0x7FEB352D & 0xFFFFFFFF
        x = (x ^ x >> 15) * 0x846CA68B & 0xFFFFFFFF
        return x ^ x >> 16

    @compiled
    def bound(chance, margin):
        return chance + margin * (chance * (f32(1.1) - chance))

    @compiled
    def level_of(toll, best, fee):
        return max(toll, best + fee * toll)

    @compiled
    def choose(q, safe, good, open_, value, margin):
        for s, m in np.ndindex(S, M):
            risk = loss = INF
            for a in range(A):
                risk = min(risk, q[s, m, a, RISK])
            for a in range(A):
                safe[s, m, a] = q[s, m, a, RISK] <= bound(risk, margin)
                loss = min(loss, q[s, m, a, LOSS] if safe[s, m, a] else INF)
            for a in range(A):
                good[s, m, a] = safe[s, m, a] and q[s, m, a, LOSS] <= loss
            value[s, m, LOSS] = loss
        for s, m in np.ndindex(S, M):
            loss = INF
            for e in range(1 + E):
                loss = min(loss, value[s, onward[s, m, e], LOSS] if allowed[m, e] else INF)
            for e in range(1 + E):
                open_[s, m, e] = allowed[m, e] and value[s, onward[s, m, e], LOSS] <= loss

    @compiled
    def one_pass(q, safe, good, open_, value, target, trail, stream, number, now):
        size, ltl_size, reward_size, interest, fee, bonus = now[0], now[1], now[2], now[4], now[7], now[9]
        lead = ONE / min(max(now[11], size + size, f32(0.001)), ONE)
        for s in range(S):
            for m in range(M):
                risk, loss, ltl, reward, level = INF, INF, -INF, -INF, INF
                for a in range(A):
                    risk = min(risk, q[s, m, a, RISK])
                    if safe[s, m, a]:
                        loss = min(loss, q[s, m, a, AVERAGE])
                        level = min(level, level_of(q[s, m, a, TOLL], q[s, m, a, BEST], fee))
                    if good[s, m, a]:
                        ltl, reward = max(ltl, q[s, m, a, LTL]), max(reward, q[s, m, a, REWARD])
                value[s, m, RISK], value[s, m, LOSS], value[s, m, LEVEL] = risk, loss, level
                value[s, m, LTL], value[s, m, REWARD] = ltl, reward
            for m in range(M):
                risk, loss, ltl, reward, level = value[s, onward[s, m, 0], RISK], INF, -INF, -INF, INF
                for e in range(1 + E):
                    n = onward[s, m, e]
                    if allowed[m, e]:
                        loss, level = min(loss, value[s, n, LOSS]), min(level, value[s, n, LEVEL])
                    if open_[s, m, e]:
                        ltl, reward = max(ltl, value[s, n, LTL]), max(reward, value[s, n, REWARD])
                target[s, m, RISK] = ONE if unsafe[m] else risk + interest * risk * (ONE - risk)
                behind = loss if trail[s, m] < 0 else trail[s, m]
                trail[s, m] = behind + lead * size * (loss - behind)
                target[s, m, LOSS], target[s, m, REWARD] = loss + (lead - ONE) * (loss - behind), discount * reward
                target[s, m, LTL] = ltl + bonus * (ONE - ltl) if accepting[s, m] else ltl - bonus * bonus * ltl
                target[s, m, LEVEL] = ZERO if accepting[s, m] and loss == 0 else level
        for s in range(S):
            word = scramble(scramble(int(stream[0]) + 4 * (number * (S + 1) + s) & 0xFFFFFFFF) ^ int(stream[1]))
            for a in range(A):
                if not available[s, a]:
                    continue
                k = 0
                for column in range(K - 1):
                    k += word > thresholds[s, a, column]
                t, paid = successors[s, a, k], rewards[s, a, k]
                for m in range(M):
                    q[s, m, a, RISK] += size * (target[t, m, RISK] - q[s, m, a, RISK])
                    old = q[s, m, a, AVERAGE]
                    goal = target[t, m, LOSS] + (now[10] * (old * (ONE - old)) if q[s, m, a, TOLL] == 0 else ZERO)
                    q[s, m, a, AVERAGE] = min(max(old + size * (goal - old), old / f32(4)), ONE)
                    q[s, m, a, LTL] += ltl_size * (target[t, m, LTL] - q[s, m, a, LTL])
                    pace = f32(0.2) if q[s, m, a, LEAKS] else ONE
                    q[s, m, a, REWARD] += pace * reward_size * (paid + target[t, m, REWARD] - q[s, m, a, REWARD])
                    q[s, m, a, BEST] = min(q[s, m, a, BEST], target[t, m, LEVEL])
                    q[s, m, a, WORST] = max(q[s, m, a, WORST], target[t, m, LEVEL])

    @compiled
    def settle(q, safe, level_margin, gamble_margin, fee):
        for s, m in np.ndindex(S, M):
            level = ONE
            for a in range(A):
                if safe[s, m, a]:
                    level = min(level, level_of(q[s, m, a, TOLL], q[s, m, a, BEST], fee))
            for a in range(A):
                entry = q[s, m, a]
                best, worst, average = entry[BEST], entry[WORST], entry[AVERAGE]
                if best < 1 <= worst:
                    entry[LEAKS] = ONE
                free = worst <= bound(best, level_margin) and entry[LEAKS] == 0
                own = min(level_of(entry[TOLL], best, fee), ONE)
                variance = max(level - best, ZERO) * max(worst - level, ZERO)
                near = variance > 0 and (own - level) * (level * (ONE - level)) <= gamble_margin * variance
                entry[LOSS] = min(level, own) if near else own
                entry[AVERAGE] = best if free else min(max(bound(best, fee), average), ONE)
                entry[TOLL], entry[BEST], entry[WORST] = ZERO if free else entry[AVERAGE], ONE, ZERO

    @compiled
    def train(streams, settings):
        q, value, target = np.zeros((S, M, A, 9), f32), np.zeros((S, M, 5), f32), np.zeros((S, M, 5), f32)
        safe, good, open_ = (
            np.zeros((S, M, A), np.bool_),
            np.zeros((S, M, A), np.bool_),
            np.zeros(onward.shape, np.bool_),
        )
        for s, m, a in np.ndindex(S, M, A):
            q[s, m, a, RISK], q[s, m, a, BEST] = f32(unsafe[m]) if available[s, a] else INF, ONE
            q[s, m, a, LOSS] = q[s, m, a, AVERAGE] = f32(failed[m])
        rounds, still, before = len(streams), 0, -1.0
        closing, trail = rounds - 3 * rounds // 16, np.full((S, M), -ONE)
        for done, now in enumerate(settings):
            choose(q, safe, good, open_, value, now[3])
            for number in range(32):
                one_pass(q, safe, good, open_, value, target, trail, streams[done], number, now)
            total = 0.0
            for s, m, a in np.ndindex(S, M, A):
                total += np.float64(q[s, m, a, BEST])
            still, before = still + 32 if total == before else 0, total
            if still == 0:
                q[:, :, :, WORST] = ZERO
            elif done < closing and still >= now[8] * 32 * rounds:
                settle(q, safe, now[5], now[6], now[7])
                still, before, trail[:] = 0, -1.0, -ONE
            if done + 1 == closing < rounds:
                q[:, :, :, LTL] *= f32(1e-20)
            elif 0 < rounds - done - 1 == (rounds - closing) // 2:
                q[:, :, :, LTL] *= f32(0.01)
        return q[:, :, :, :4]

    return train


def by_product_state(problem, table):
    """Such a table in the layout of `Run.table`, for the actions alone."""
    after = problem.automata.next[:, problem.env.letters].T
    return table[np.arange(len(after))[:, None], after]
