"""The default learner in plain NumPy, written from docs/method.md. Arrays are [X, C] and [X], in float32."""

from math import ceil

import numpy as np

F = np.float32


class Learner:
    """`sample(n)` gives the successors and rewards of the nth pass. The clock counts rounds of 32 passes."""

    def __init__(self, sample, available, timed, settings):
        self.sample, self.kept, self.timed, self.clock, self.end = sample, available, timed, 0, 0
        self.s = {name: F(value) for name, value in vars(settings).items()}
        self.rows, self.policy = np.arange(len(available)), np.zeros(len(available), int)

    def round(self):
        self.clock += 1
        return map(self.sample, range(32 * self.clock - 32, 32 * self.clock))

    def begin(self, end):
        self.clock, self.span, self.end = self.end, end - self.end, end

    def rounds(self, share):
        return ceil(F(share) * F(self.span))

    def by(self, share):
        return self.end - self.rounds(1 - share)

    def better(self, costs, choice):
        return np.where(costs.min(1) < costs[self.rows, choice], costs.argmin(1), choice)

    def keep_policy(self):
        self.policy = np.where(self.kept[self.rows, self.policy], self.policy, self.kept.argmax(1))

    def price(self, costs):
        return np.where(self.kept, np.clip(costs, 0, 1), F(1))

    def search(self, toll, offer, way, after):
        offer = np.maximum(toll, np.minimum(offer, offer.min(1)[after]))
        return offer, self.better(offer, way)

    def settle(self, goal, price, watch, deadline):
        self.keep_policy()
        toll, watched = F(~self.kept), 0
        while True:
            offer, still = np.where(goal[:, None], toll, F(1)), 0
            while still < self.rounds(self.s["quiet"]):
                if self.clock >= deadline:
                    return offer
                level = offer.min(1)
                for after, _ in self.round():
                    offer, self.policy = self.search(toll, offer, self.policy, after)
                still = still + 1 if np.array_equal(level, offer.min(1)) else 0
            still, leaked = 0, False
            while still < self.rounds(self.s["quiet"]) or (not leaked and watched < watch and np.ptp(offer.min(1))):
                if self.clock >= deadline:
                    return offer
                old, watched = offer, watched + 1
                for after, _ in self.round():
                    offer = np.maximum(offer, np.minimum(price, offer.min(1)[after]))
                    self.policy = self.better(offer, self.policy)
                rose = ((old == old.min(1, keepdims=True)) & (offer > old)).any()
                still, leaked = 0 if rose else still + 1, leaked or rose
            if not leaked:
                return offer
            toll = offer

    def mean(self, rounds, observe):
        mean, n = np.zeros(self.kept.shape, F), 0
        for _ in range(rounds):
            for after, reward in self.round():
                n += 1
                mean += 1 / F(n) * (observe(after, reward) - mean)
        return mean

    def epochs(self, anchor, goal=None, leak=None, unsafe=False):
        """For a formula if no `leak` is given, and for a reward if no `goal`. It gives anchor, advantage and leak."""
        chances, searches = leak is None, goal is not None
        advantage, length = np.zeros(self.kept.shape, F), 0
        pace, deadline = (self.s["chance_pace"], self.by(0.88)) if chances else (self.s["reward_pace"], self.end)
        self.keep_policy()
        while True:
            longer = min(max(2 * length, self.rounds(self.s["epoch"])), (deadline - self.clock) // 2)
            if longer < max(length, 1):
                break
            length = longer
            if chances:
                leak = self.s["delay"] / F(32 * length)
            cost, paid = (leak * np.where(goal, F(unsafe) / 2, F(1))[:, None], 0) if searches else (0, 1)

            def observe(after, reward, anchor=anchor, leak=leak, paid=paid):
                return (1 - leak) * (anchor[after] - anchor[:, None]) - paid * reward

            residual = self.mean(length, observe) + (cost - leak * anchor[:, None])
            change, n, offer = 0 * anchor, 0, None
            for _ in range(length):
                if searches:
                    if offer is None:
                        toll, way = self.price(anchor[:, None] + advantage), self.policy
                        offer = np.where(goal[:, None], toll, F(1))
                    level = offer.min(1)
                for after, _ in self.round():
                    n += 1
                    target = residual + (1 - leak) * change[after]
                    advantage = advantage + min(1 / F(n) / self.s["recent"], F(0.5)) * (target - advantage)
                    if searches:
                        offer, way = self.search(toll, offer, way, after)
                    else:
                        self.policy = self.better(np.where(self.kept, advantage, np.inf), self.policy)
                    change = change + pace * (target[self.rows, self.policy] - change)
                if searches and np.array_equal(level, offer.min(1)):
                    self.policy, offer = way, None
            step = advantage[self.rows, self.policy]
            anchor, advantage = anchor + step, advantage - step[:, None]
            total = abs(anchor - searches).max()
            if abs(step).max() <= (self.s["chance_change"] if chances else self.s["reward_change"] * total):
                break
        return anchor, advantage, leak

    def formula(self, accepting, end):
        """Narrows `kept`, and gives each state's chance of failure."""
        self.begin(end)
        offer = self.settle(accepting, F(1), self.rounds(self.s["watch"]), self.by(0.3))
        sure = offer.min(1) == 0
        self.kept = self.kept & (~sure[:, None] | (offer == 0))
        hope = self.settle(sure, F(~self.kept), 0, self.by(0.35)).min(1) == 0
        if not (hope & ~sure).any():
            return F(~sure)
        anchor, advantage, leak = self.epochs(F(~sure), sure)
        level = self.settle(sure, self.price(anchor[:, None] + advantage), 0, self.by(0.96)).min(1)
        rounds = min(self.rounds(self.s["watch"] / 2), end - self.clock)
        stake = self.mean(rounds, lambda after, _: (1 - leak) * np.maximum(level[after] - level[:, None], 0))
        regret = advantage - advantage.min(1, where=self.kept, initial=np.inf, keepdims=True)
        way = np.arange(len(self.timed)) == self.policy[:, None]
        self.kept = self.kept & (way | (stake == 0) | (regret <= self.s["tie"] * stake))
        return level

    def total(self, end, discount, goal=None, unsafe=False):
        """Each choice's promptness, or with no `goal` its reward."""
        self.begin(end)
        first = np.full(len(self.kept), goal is not None, F)
        anchor, advantage, _ = self.epochs(first, goal, np.where(self.timed, 1 - F(discount), F(0)), unsafe)
        return (first - anchor)[:, None] - advantage


def learn(sample, available, timed, safe, accepting, discount, settings, rounds):
    """The kept choices; each state's risk and loss; and each choice's promptness and reward."""
    learner, ends = Learner(sample, available, timed, settings), [ceil(rounds * end / 8) for end in (3, 6, 7, 8)]
    risk, loss = learner.formula(safe, ends[0]), learner.formula(accepting, ends[1])
    prompt = np.maximum(learner.total(ends[2], 0.99, accepting, ~safe), 0)
    own = prompt[learner.rows, learner.policy][:, None]
    prompt = np.where(prompt > own * (1 + learner.s["slack"] * F(0.01)), F(0.99) * own, prompt)
    return learner.kept, risk, loss, prompt, learner.total(ends[3], discount)
