"""The default learner as plain loops under Numba: a rival for speed, and a copy whose parts can be switched off.

It takes the same passes as lexjax, and compiles once for problems of all shapes. Axes: X product states, C choices.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import jax
import numba
import numpy as np

import lexjax
from lexjax.learn._xla.bits import draw, open_stream, seed_of
from lexjax.learn.synchronous.loop import default_steps, steps_per_round

F = np.float32
compiled = numba.njit(cache=True, error_model="numpy")
Settings = NamedTuple("Settings", [(name, F) for name in vars(lexjax.Synchronous())])


class Parts(NamedTuple):
    """The mechanisms that no setting switches off."""

    golden: bool = True  # or independent draws
    anchors: bool = True  # or each pass samples the whole value
    surveys: bool = True  # or chances follow the least average, as rewards do
    ties: bool = True  # or the levels are the averages
    hope: bool = True  # or the first policy is any


def product_of(problem):
    """What a pass draws from, and what the automata say, for every product state."""
    env, automata = problem.env, problem.automata
    (states, actions, width), (memories, moves) = env.successors.shape, automata.jumps.shape
    place, memory = np.divmod(np.arange(states * memories), memories)
    letter, jumps, more = env.letters[place], automata.jumps[memory], ((0, 0), (0, moves), (0, 0))
    stepped = env.successors[place] * memories + automata.next[memory, letter][:, None, None]
    jumped = np.repeat((place[:, None] * memories + np.maximum(jumps, 0))[..., None], width, 2)
    successors = np.concatenate([stepped, jumped], 1).astype(np.uint32)
    world = place, successors, np.pad(env.thresholds[place, :, :-1], more), np.pad(env.rewards[place], more)
    available, timed = np.concatenate([env.available[place], jumps >= 0], 1), np.arange(actions + moves) < actions
    return world, (available, timed, ~automata.unsafe[memory], automata.accepting[memory, letter])


def first_words(key, problem):
    """Where lexjax starts each state's random words."""
    return np.array(draw(open_stream(seed_of(key), np.int32(-1)), np.arange(problem.env.shape[0]))[0])


@compiled
def sample(world, clock, n, after, earned):
    place, successors, thresholds, rewards, first, golden = world
    words = first + np.uint32((32 * clock[0] + n) * 0x9E3779B9)
    if not golden:
        words = np.random.randint(0, 2**32, len(first)).astype(np.uint32)
    for x in range(after.shape[0]):
        word = words[place[x]]
        for c in range(after.shape[1]):
            k = 0
            for j in range(thresholds.shape[2]):
                k += word > thresholds[x, c, j]
            after[x, c], earned[x, c] = successors[x, c, k], rewards[x, c, k]
    clock[0] += n == 31
    clock[1] += 1


@compiled
def survey(after, lowest, highest, offer, level, way):
    before = level.copy()
    for x in range(len(level)):
        least, best = F(2), 0
        for c in range(offer.shape[1]):
            offer[x, c] = max(lowest[x, c], min(before[after[x, c]], highest[x, c]))
            if offer[x, c] < least:
                least, best = offer[x, c], c
        level[x] = least
        if least < offer[x, way[x]]:
            way[x] = best


@compiled
def fresh(goal, toll):
    offer = np.where(goal[:, None], toll, F(1))
    return offer, np.array([row.min() for row in offer])


@compiled
def settle(world, clock, kept, goal, price, way, quiet, watch, deadline):
    after, earned, toll = np.zeros(kept.shape, np.uint32), np.zeros(kept.shape, F), (~kept).astype(F)
    (offer, level), watching, leaked, still, watched = fresh(goal, toll), False, False, 0, 0
    while clock[0] < deadline:
        old, before = offer.copy(), level.copy()
        for n in range(32):
            sample(world, clock, n, after, earned)
            survey(after, offer if watching else toll, price if watching else offer, offer, level, way)
        changed = (level != before).any() or (watching and ((old == before[:, None]) & (offer > old)).any())
        still, watched, leaked = 0 if changed else still + 1, watched + watching, leaked or (watching and changed)
        if still >= quiet and (leaked or not watching):
            if leaked:
                toll = offer
                offer, level = fresh(goal, toll)
            watching, leaked, still = not watching, False, 0
        elif still >= quiet and (watched >= watch or level.min() == level.max()):
            break
    return offer, level


@compiled
def measure(world, clock, shape, rounds, value, leak, floor, paid):
    after, earned, mean = np.zeros(shape, np.uint32), np.zeros(shape, F), np.zeros(shape, F)
    for n in range(32 * rounds):
        sample(world, clock, n % 32, after, earned)
        weight = F(1) / F(n + 1)
        for x in range(shape[0]):
            for c in range(shape[1]):
                rise = (F(1) - leak[c]) * max(value[after[x, c]] - value[x], floor)
                mean[x, c] += weight * (rise - paid * earned[x, c] - mean[x, c])
    return mean


@compiled
def epochs(world, clock, kept, goal, policy, anchor, costly, leak, paid, chances, first, deadline, s, parts):
    after, earned, advantage = np.zeros(kept.shape, np.uint32), np.zeros(kept.shape, F), np.zeros(kept.shape, F)
    length, pace, surveyed = 0, s.chance_pace if chances else s.reward_pace, not paid and parts.surveys
    while (deadline - clock[0]) // 2 >= max(length, 1):
        length = min(max(2 * length, first), (deadline - clock[0]) // 2)
        if chances:
            leak[:] = s.delay / F(32 * length)
        cost = costly[:, None] * leak
        mean = measure(
            world, clock, kept.shape, length, anchor if parts.anchors else 0 * anchor, leak, F(-np.inf), paid
        )
        residual, change, way, done = mean + (cost - leak * anchor[:, None]), np.zeros_like(anchor), policy.copy(), True
        toll = np.ones(kept.shape, F)
        offer, level = fresh(goal, toll)
        before = level
        for n in range(32 * length):
            if surveyed and n % 32 == 0:
                if done:
                    toll = np.where(kept, np.clip(anchor[:, None] + advantage, F(0), F(1)), F(1))
                    offer, level = fresh(goal, toll)
                before = level.copy()
            sample(world, clock, n % 32, after, earned)
            old, size = change if parts.anchors else change + anchor, min(F(1) / F(n + 1) / s.recent, F(0.5))
            change = np.empty_like(old)
            for x in range(len(anchor)):
                own, least, best = F(0) if parts.anchors else anchor[x], F(np.inf), 0
                for c in range(kept.shape[1]):
                    target = residual[x, c] + (F(1) - leak[c]) * (old[after[x, c]] - own)
                    advantage[x, c] += size * (target - advantage[x, c])
                    if kept[x, c] and advantage[x, c] < least:
                        least, best = advantage[x, c], c
                if not surveyed and least < advantage[x, policy[x]]:
                    policy[x] = best
                target = residual[x, policy[x]] + (F(1) - leak[policy[x]]) * (old[after[x, policy[x]]] - own)
                change[x] = (old[x] - own) + pace * (target - (old[x] - own))
            if surveyed:
                survey(after, toll, offer, offer, level, way)
                done = n % 32 == 31 and np.array_equal(level, before)
                if done:
                    policy[:] = way
        step = np.take_along_axis(advantage, policy[:, None], 1).ravel()
        anchor, advantage = anchor + step, advantage - step[:, None]
        if np.abs(step).max() <= (s.chance_change if chances else s.reward_change * np.abs(anchor - (1 - paid)).max()):
            break
    return anchor, advantage


def learn(key, problem, hyper, parts=Parts()):  # noqa: B008
    """The tables of a controller, at the default budget; its rewards; and how many passes were taken."""
    (world, (kept, timed, *formulas)), s = product_of(problem), Settings(*map(F, vars(hyper).values()))
    world, clock = (*world, first_words(key, problem), parts.golden), np.zeros(2, int)
    rows, span = np.arange(len(kept)), 3 * default_steps(problem) // steps_per_round(problem) // 8
    policy, no = np.zeros(len(kept), int), np.zeros(kept.shape, F)

    def rounds(share):
        return math.ceil(F(share) * F(span))

    def kept_policy():
        policy[:] = np.where(kept[rows, policy], policy, kept.argmax(1))
        return policy

    def settled(goal, price, watch, by):
        price = np.where(kept, np.clip(price, 0, 1), F(1))
        return settle(world, clock, kept, goal, price, kept_policy(), rounds(s.quiet), watch, end - rounds(1 - by))

    for accepting, end in zip(formulas, (span, 2 * span), strict=True):
        offer, level = settled(accepting, no + 1, rounds(s.watch), 0.3)
        sure, leak = level == 0, np.zeros(len(timed), F)
        kept = kept & (~sure[:, None] | (offer == 0))
        if not parts.hope or ((settled(sure, no, 0, 0.35)[1] == 0) & ~sure).any():
            timing = rounds(s.epoch), end - rounds(1 - 0.88)
            level, advantage = epochs(
                world, clock, kept, sure, policy, level, F(~sure), leak, F(0), True, *timing, s, parts
            )
            if parts.ties:
                level = settled(sure, level[:, None] + advantage, 0, 0.96)[1]
            length = min(rounds(s.watch / 2), end - clock[0])
            stake = measure(world, clock, kept.shape, length, level, leak, F(0), F(0))
            regret = advantage - advantage.min(1, where=kept, initial=np.inf, keepdims=True)
            kept = kept & ((np.arange(len(timed)) == policy[:, None]) | (stake == 0) | (regret <= s.tie * stake))
        clock[0] = end

    def total(discount, paid):
        leak, end, first = np.where(timed, 1 - F(discount), F(0)), clock[0] + span, no[:, 0] + (1 - paid)
        costly = np.where(accepting, F(~formulas[0]) / 2, F(1)) * first
        arguments = kept, accepting, kept_policy(), first, costly, leak, F(paid), False, rounds(s.epoch), end
        anchor, advantage = epochs(world, clock, *arguments, s, parts)
        clock[0] = end
        return (first - anchor)[:, None] - advantage

    span //= 3
    prompt = np.maximum(total(0.99, 0), F(1e-30) * (np.arange(len(timed)) == policy[:, None]))
    own = prompt[rows, policy][:, None]
    prompt, reward = np.where(prompt > own * (1 + s.slack / 100), 0.99 * own, prompt), total(problem.discount, 1)
    most = reward.max(1, where=kept, initial=-np.inf, keepdims=True)
    paying = kept & (most - reward <= s.slack * (1 - problem.discount) * abs(most))

    def soonest(among, share=0):
        among = among & (prompt >= (1 - share) * prompt.max(1, where=among, initial=-np.inf, keepdims=True))
        return np.where(among, reward, -np.inf).argmax(1).astype(np.int32)

    return (
        {"kept": kept, "greedy": soonest(paying), "pursuit": np.where(level < 1, soonest(kept, s.slack / 100), -1)},
        reward,
        clock[1],
    )


def as_controller(tables, like):
    """These tables in the place of a controller's."""
    shaped = {name: table.reshape(np.shape(getattr(like, name))) for name, table in tables.items()}
    return replace(like, **shaped, mix=F(lexjax.Synchronous().mix), known=np.ones_like(like.known))


def check_agreement(problem):
    """Make sure that it learns what lexjax does."""
    key = jax.random.key(0)
    (tables, reward, _), run = learn(key, problem, lexjax.Synchronous()), lexjax.train(key, problem)
    kept = tables["kept"]
    np.testing.assert_array_equal(np.reshape(lexjax.make_controller(problem, run).kept, kept.shape), kept)
    np.testing.assert_allclose(np.reshape(run.q.reward, kept.shape)[kept], reward[kept], rtol=1e-4, atol=1e-5)
