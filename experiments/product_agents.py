"""Stable-Baselines3's agents on `ProductEnv`. It needs `pip install stable-baselines3 sb3-contrib`.

python -m experiments.product_agents grid        PPO on the case study, with and without masks, judged exactly
python -m experiments.product_agents pendulum    PPO on Pendulum-v1 under a speed limit, judged by `assess`
"""

import argparse
from itertools import product

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import lexjax
from experiments.timing import print_table

LIMIT = 7.0  # Radians a second. The pendulum's own is 8, and a swing to the top needs about 6.4.


def grid(example, steps, seeds):
    problem = lexjax.load_problem(example)
    best = lexjax.evaluate(problem, lexjax.solve(problem).controller)
    yield "`solve`", "", "", f"{best.safety:.3f}", f"{best.ltl:.3f}"

    for weights, kind in product([None, (4, 1, 0)], [PPO, MaskablePPO]):

        def make(weights=weights):
            return lexjax.ProductEnv(problem, scheme="reachability", weights=weights, accept_discount=0.8, horizon=100)

        for seed in range(seeds):
            settings = {"n_steps": 64, "batch_size": 256, "n_epochs": 4, "learning_rate": 2e-3, "ent_coef": 0.02}
            model = kind("MultiInputPolicy", make_vec_env(make, 16, seed), seed=seed, **settings).learn(steps)

            def policy(seen, action_masks, model=model):
                masks = {"action_masks": action_masks} if isinstance(model, MaskablePPO) else {}
                return model.predict(seen, deterministic=True, **masks)[0]

            values = lexjax.evaluate(problem, lexjax.make_controller(make(), policy=policy))
            yield kind.__name__, weights or "None", seed, f"{values.safety:.3f}", f"{values.ltl:.3f}"


def pendulum(steps, seeds, penalties):
    fast = [{"coordinate": 2, "low": LIMIT}, {"coordinate": 2, "high": -LIMIT}]
    for penalty in penalties:

        def make(weights=(penalty, 0, 1)):
            env = gymnasium.make("Pendulum-v1")
            return lexjax.ProductEnv(env, safety="G !fast", labels={"fast": fast}, weights=weights)

        for seed in range(seeds):
            envs = VecNormalize(make_vec_env(make, 16, seed), norm_obs=False, gamma=0.95)
            settings = {"n_steps": 128, "batch_size": 256, "learning_rate": 2e-3, "gamma": 0.95}
            model = PPO("MultiInputPolicy", envs, seed=seed, **settings).learn(steps)
            env = make()
            agent = lexjax.make_controller(env, policy=lambda seen, m=model: m.predict(seen, deterministic=True)[0])
            found = lexjax.assess(env, agent, discount=1, episodes=100)
            safety, reward = "{:.2f} ({:.2f} to {:.2f})", "{:.0f} ({:.0f} to {:.0f})"
            yield f"{penalty:g}", seed, safety.format(*found.safety), reward.format(*found.reward)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("experiment", choices=["grid", "pendulum"])
    parser.add_argument("--example", default="safe_yet_effective")
    parser.add_argument("--steps", type=int, help="by default 2^16 on the grid, and 2^17 on the pendulum")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--penalties", type=float, nargs="+", default=[0, 100])
    given = parser.parse_args()
    torch.set_num_threads(1)
    if given.experiment == "grid":
        print_table(
            ["Agent", "Weights", "Seed", "safety", "ltl"], grid(given.example, given.steps or 2**16, given.seeds)
        )
    else:
        print_table(
            ["Weight of the rule", "Seed", "safety", "reward"],
            pendulum(given.steps or 2**17, given.seeds, given.penalties),
        )


if __name__ == "__main__":
    main()
