"""The method in plain Python and float64, from its description. It shares only random words with the library."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np

from lexjax.learn._xla.bits import draw, open_stream, seed_of


@functools.partial(jax.jit, static_argnums=2)
def _words(seed, number, count):
    return jnp.stack(draw(open_stream(seed, number), jnp.arange(count)), axis=1)


def episodes(key, length, rounds):
    """For each episode its round and its words: a row to begin it, one for its first choice, and one for each step."""
    seed, count = seed_of(key), math.ceil(1024 / length)
    for number in range(rounds):
        words = np.asarray(_words(seed, jnp.int32(number), count * (length + 2)))
        for rows in words.reshape(count, length + 2, 4).tolist():
            yield number, rows


def coin(word):
    return (word >> 8) / 2**24


def one_of(word, options):
    share = ((word & 0xFFFF) << 16 | word >> 16) >> 9
    return options[int(np.float32(share / 2**23) * np.float32(len(options)))]


def outcome(word, probabilities):
    return int(np.searchsorted(np.cumsum(probabilities), (word + 0.5) / 2**32))


def decayed(decay, number, rounds, per_round, budget=1.0):
    if decay.half_life:
        return max(decay.start * decay.half_life / (decay.half_life + number * per_round), decay.end)
    end = min(decay.end / budget**decay.scaling, max(decay.start, decay.end))
    return decay.start * (end / decay.start) ** (number / rounds) if decay.start else 0.0


class Product:
    """States are (s, m)."""

    def __init__(self, problem):
        self.mdp, self.automata, self.letters = problem.mdp, problem.automata, problem.env.letters
        self.actions = self.mdp.num_actions
        self.shape = self.mdp.num_states, len(self.automata.next), self.actions + self.automata.jumps.shape[1]
        self.available = self.mdp.available

    def start(self, word):
        return outcome(word, self.mdp.start), 0

    def choices(self, x):
        jumps = [self.actions + e for e, target in enumerate(self.automata.jumps[x[1]]) if target >= 0]
        return np.flatnonzero(self.available[x[0]]).tolist() + jumps

    def step(self, word, x, a):
        s, m = x
        if a >= self.actions:
            return (s, self.automata.jumps[m, a - self.actions]), 0.0
        k = outcome(word, self.mdp.probabilities[s, a])
        return (self.mdp.successors[s, a, k], self.automata.next[m, self.letters[s]]), self.mdp.rewards[s, a, k]

    def accepting(self, x):
        return self.automata.accepting[x[1], self.letters[x[0]]]


def choose(word, available, good, reward, explore, mix):
    if coin(word) < explore:
        return one_of(word, available)
    if coin(word) < explore + mix:
        return one_of(word, good)
    return one_of(word, [a for a in good if reward[a] == max(reward[good])])


def paper(key, problem, hyper, rounds):
    """The published learner: Qψ, Qφ and QR, [S, M, C] each."""
    product, automata, gamma = Product(problem), problem.automata, problem.exact_discount
    r_psi, r_phi = hyper.safety_bonus, hyper.ltl_bonus
    q_psi, q_phi, q_r = np.ones(product.shape), np.ones(product.shape), np.zeros(product.shape)
    q_psi[:, automata.unsafe], q_phi[:, automata.failed] = 0, 0

    def look(word, x):
        available = product.choices(x)
        best = max(q_psi[x][available])
        safe = [a for a in available if best - q_psi[x][a] <= tau_psi]
        m = max(q_phi[x][safe])
        good = [a for a in safe if m - q_phi[x][a] <= tau_phi]
        return choose(word, available, good, q_r[x], epsilon, upsilon), best, m

    for number, words in episodes(key, hyper.episode_length, rounds):
        alpha, epsilon, upsilon, tau_psi, tau_phi = (
            decayed(getattr(hyper, name), number, rounds, 1)
            for name in ("step_size", "explore", "training_mix", "safety_tolerance", "ltl_tolerance")
        )
        x = product.start(words[0][1])
        a, _, _ = look(words[1][0], x)
        for choice_word, step_word, *_ in words[2:]:
            if hyper.end_at_sink and (automata.unsafe[x[1]] or automata.failed[x[1]]):
                break
            x2, r = product.step(step_word, x, a)
            a2, best, m = look(choice_word, x2)
            if a >= product.actions:
                targets = best, m, q_r[x2][a2]
            else:
                targets = (
                    0 if automata.unsafe[x2[1]] else r_psi + (1 - r_psi) * best,
                    r_phi + (1 - r_phi) * m if product.accepting(x2) else (1 - r_phi**2) * m,
                    r + gamma * q_r[x2][a2],
                )
            for q, target in zip((q_psi, q_phi, q_r), targets, strict=True):
                q[x][a] += alpha * (target - q[x][a])
            x, a = x2, a2
    return q_psi, q_phi, q_r


def default(key, problem, hyper, rounds):
    """The learner of docs/episodes.md: risk, loss, ltl and reward, [S, M, C] each; and its violations."""
    product, automata, gamma = Product(problem), problem.automata, problem.exact_discount
    risk, loss, ltl, reward = tables = np.zeros((4, *product.shape))
    risk[:, automata.unsafe], loss[:, automata.failed], ltl[:, ~automata.failed] = 1, 1, 1
    risk[:, :, product.actions :] = -1
    visited, now, last, violations = [], {}, None, 0

    def look(x):
        available = product.choices(x)
        v = min(risk[x][a] for a in available if a < product.actions)
        safe = [a for a in available if risk[x][a] <= v + now["safety_margin"] * v * (1.1 - v)]
        w = min(loss[x][safe])
        good = [a for a in safe if loss[x][a] <= w + now["loss_margin"] * w * (1.1 - w)]
        return good, (v, w, max(ltl[x][good]), max(reward[x][good]))

    def broken(x):
        return bool(automata.unsafe[automata.next[x[1], product.letters[x[0]]]])

    def plan(words, x):
        good, _ = look(x)
        a = choose(words[0], product.choices(x), good, reward[x], now["explore"], now["training_mix"])
        return a, None if a in good else one_of(words[3], good)

    def targets(word, x, a):
        x2, r = product.step(word, x, a)
        v, w, m, value = look(x2)[1]
        if a >= product.actions:
            return -1, w, m, value
        w += now["loss_interest"] * w * (1 - w)
        return (
            v + now["safety_interest"] * v * (1 - v),
            w + hyper.stuck_loss * (1 - w) if m < hyper.stuck_below ** min(max(budget, 0.4), 5) else w,
            hyper.ltl_bonus + (1 - hyper.ltl_bonus) * m if product.accepting(x2) else (1 - hyper.ltl_bonus**2) * m,
            r + gamma * value,
        )

    for number, words in episodes(key, hyper.episode_length, rounds):
        if number != last:
            budget, last = rounds * 1024 / (25_000 * max(len(visited), 1)), number
            now = {n: decayed(d, number, rounds, 0, budget) for n, d in vars(hyper).items() if hasattr(d, "end")}
            sizes = np.array([now[n] for n in ("step_size", "step_size", "ltl_step_size", "reward_step_size")])
        restarts = visited and coin(words[1][1]) < hyper.restart
        x = one_of(words[0][0], visited) if restarts else product.start(words[0][1])
        a, instead = plan(words[1], x)
        reached = []
        for step_words in words[2:]:
            x2, _ = product.step(step_words[1], x, a)
            reached.append(x2)
            violations += broken(x2) and not broken(x)
            onward = plan(step_words, x2)
            learners = [(x[0], m) for m in range(product.shape[1])] if hyper.counterfactual else [x]
            for y, goal in [(y, targets(step_words[1], y, a)) for y in learners if a in product.choices(y)]:
                tables[:, *y, a] += sizes * (goal - tables[:, *y, a])
            x, (a, instead) = (x2, onward) if instead is None else (x, (instead, None))
        if (noted := one_of(words[0][3], reached)) not in visited:
            visited.append(noted)
    return tables, violations
