"""The default learner as one would first write it in JAX: four tables, masks and reductions, and a key a step."""

import jax
import jax.numpy as jnp

import lexjax


def train(key, problem, hyper, steps):
    env, automata = jax.tree.map(jnp.asarray, (problem.env, problem.automata))
    actions, episodes = env.available.shape[1], steps // hyper.episode_length

    def uniform_over(key, mask):
        return jax.random.categorical(key, jnp.where(mask, 0.0, -jnp.inf))

    def appraise(q, x, now):
        risk, loss, ltl, reward = (table[x] for table in q)
        v = jnp.min(jnp.where(risk >= 0, risk, jnp.inf))
        safe = risk <= v + now.safety_margin * v * (1.1 - v)
        w = jnp.min(jnp.where(safe, loss, jnp.inf))
        good = safe & (loss <= w + now.loss_margin * w * (1.1 - w))
        return good, (v, w, jnp.max(jnp.where(good, ltl, 0)), jnp.max(jnp.where(good, reward, -jnp.inf)))

    def episode(carry, number):
        q, met = carry
        now, keys = hyper.at(number / episodes), jax.random.split(jax.random.fold_in(key, number), 3)

        def step(carry, key):
            (q, met, x, undone), keys = carry, jax.random.split(key, 3)
            good, (*_, best) = appraise(q, x, now)
            coin = jax.random.uniform(keys[0])
            among = jnp.where(coin < now.explore + now.training_mix, good, good & (q.reward[x] == best))
            a = uniform_over(keys[1], jnp.where(undone, good, jnp.where(coin < now.explore, q.risk[x] < 2, among)))
            (s, m), acts = x, a < actions
            k = jnp.sum(jax.random.bits(keys[2]) > env.thresholds[s, a])
            s2 = jnp.where(acts, env.successors[s, a, k], s)
            m2 = jnp.where(acts, automata.next[m, env.letters[s]], automata.jumps[m, a - actions])
            v, w, f, r = plain = appraise(q, (s2, m2), now)[1]
            w += now.loss_interest * w * (1 - w)
            timed = (
                v + now.safety_interest * v * (1 - v),
                jnp.where(f < now.stuck_below, w + now.stuck_loss * (1 - w), w),
                jnp.where(
                    automata.accepting[m2, env.letters[s2]], f + now.ltl_bonus * (1 - f), f * (1 - now.ltl_bonus**2)
                ),
                env.rewards[s, a, k] + problem.discount * r,
            )
            sizes = now.step_size * acts, now.step_size, now.ltl_step_size, now.reward_step_size
            q = q._make(
                table.at[s, m, a].add(size * (jnp.where(acts, one, other) - table[s, m, a]))
                for table, size, one, other in zip(q, sizes, timed, plain, strict=True)
            )
            return (q, met.at[s2, m2].set(True), (jnp.where(good[a], s2, s), jnp.where(good[a], m2, m)), ~good[a]), None

        old = jnp.unravel_index(jax.random.choice(keys[0], met.size, p=met.ravel() / met.sum()), met.shape)
        restarts = jax.random.uniform(keys[1]) < now.restart
        x = jnp.where(restarts, old[0], env.starts[0]), jnp.where(restarts, old[1], 0)
        return jax.lax.scan(step, (q, met, x, False), jax.random.split(keys[2], hyper.episode_length))[0][:2], None

    q = lexjax.train(key, problem, hyper, steps=0).q
    met = jnp.zeros(q.risk.shape[:2], bool).at[env.starts[0], 0].set(True)
    return jax.lax.scan(episode, (q, met), jnp.arange(episodes))[0][0]
