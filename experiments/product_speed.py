"""What the product costs as an environment: round Gymnasium's FrozenLake, and as pure functions."""

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np

import lexjax
from experiments.timing import keys, print_table, race

STEPS, RUNS, LENGTH = 5000, 256, 1000
SCHEMES = {
    "No scheme": {},
    "`reachability`": {"scheme": "reachability"},
    "`two_discounts`, with weights": {"scheme": "two_discounts", "weights": [10, 1, 0.1]},
}


def played(env):
    """Random actions, with the resets that they lead to. The seed gives every rival the same episodes."""
    actions = list(np.random.default_rng(0).integers(4, size=STEPS))  # NumPy's integers, as agents give them

    def play():
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return play, STEPS


def scanned(start, step, problem):
    """Random choices in many runs. The keys are made beforehand, so that only the steps are timed."""
    choices = np.random.default_rng(0).integers(lexjax.PureProductEnv(problem).num_actions, size=(LENGTH, RUNS))
    given = keys(RUNS * LENGTH).reshape(LENGTH, RUNS), jnp.asarray(choices)

    @jax.jit
    def run(every_key, choices):
        def advance(states, given):
            return jax.vmap(step)(given[0], states, given[1])

        return jax.lax.scan(advance, jax.vmap(start)(every_key[0]), (every_key, choices))

    return lambda: run(*given), RUNS * LENGTH


def bare(problem):
    def step(key, state, choice):
        state, outcome = lexjax.product_step(key, problem, state, choice)
        return state, (state, outcome.reward, outcome.accepting, outcome.unsafe)

    return scanned(lambda key: lexjax.product_start(key, problem), step, problem)


def pure(problem, arguments):
    env = lexjax.PureProductEnv(problem, **arguments)

    def step(key, state, choice):
        observation, state, reward, terminated, truncated, _ = env.step(key, state, choice)
        return state, (observation, reward, terminated, truncated)

    return scanned(lambda key: env.reset(key)[1], step, problem)


def main():
    lake = {"safety": "G !hole", "ltl": "F goal", "labels": {"hole": [5, 7, 11, 12], "goal": [15]}}
    rivals = {
        name: played(lexjax.ProductEnv(gymnasium.make("FrozenLake-v1"), **lake, **SCHEMES[name])) for name in SCHEMES
    }
    wrapped = race(rivals | {"alone": played(gymnasium.make("FrozenLake-v1"))}, repeats=9)
    problem = lexjax.load_problem("safe_yet_effective")
    mapped = race({name: pure(problem, SCHEMES[name]) for name in SCHEMES} | {"alone": bare(problem)}, repeats=25)
    rows = [
        [
            name,
            f"{1e6 / wrapped[name]:.1f} / {1e6 / wrapped['alone']:.1f} = {wrapped['alone'] / wrapped[name]:.2f}",
            f"{mapped[name] / 1e6:.0f} / {mapped['alone'] / 1e6:.0f} = {mapped[name] / mapped['alone']:.2f}",
        ]
        for name in SCHEMES
    ]
    print_table(["Pay", "µs a step: `ProductEnv` / alone", "Million steps a second: pure / `product_step`"], rows)


if __name__ == "__main__":
    main()
