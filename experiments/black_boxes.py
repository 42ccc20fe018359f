"""CartPole and MountainCar, with no table: the share of 200 fresh episodes that last, or arrive in time.

The Gymnasium rows load the shipped files, with nothing changed but the seed, and then solve or train with the
defaults. The gymnax rows train on the simulator, with the same bins. Sampling a file takes most of a minute a seed.
"""

import argparse
import sys
import tempfile
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path

import jax

import lexjax
from experiments.timing import print_table
from lexjax.io.problem_file import find_problem

GOALS = {"cartpole": ("safety", 500, 0.95), "mountain_car": ("ltl", 200, 0.9)}  # the figure, the horizon, the target
FRESH = 10**6  # added to the seed of the episodes that judge


def sampled(name, seed, folder):
    text = find_problem(name).read_text("utf-8")
    path = Path(folder) / f"{name}-{seed}.toml"
    path.write_text(
        text.replace("[gymnasium]\n", f'[gymnasium]\nseed = {seed}\nsamples = "{path.stem}.npz"\n'), "utf-8"
    )
    return lexjax.load_problem(path)


def simulated(name):
    import gymnax

    file = tomllib.loads(find_problem(name).read_text("utf-8"))
    table = file.pop("gymnasium")
    return lexjax.make_problem(lexjax.from_gymnax(*gymnax.make(table.pop("id")), **table), **file)


def unpaid(problem):
    mdp, words = problem.mdp, problem.vocabulary.value
    return lexjax.make_problem(replace(mdp, rewards=0 * mdp.rewards), words.safety, words.ltl)


def controller_for(problem, method, seed):
    if method == "solve":
        return lexjax.solve(problem).controller
    return lexjax.make_controller(problem, lexjax.train(jax.random.key(seed), problem))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", nargs="+", choices=GOALS, default=list(GOALS))
    parser.add_argument("--sources", nargs="+", choices=["Gymnasium", "gymnax"], default=["Gymnasium", "gymnax"])
    parser.add_argument("--methods", nargs="+", choices=["solve", "train"], default=["solve", "train"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--samples", help="a folder that keeps Gymnasium's samples from one call to the next")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "Actions that were never tried")

    shares = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.examples:
            figure, horizon, _ = GOALS[name]
            simulator = simulated(name) if "gymnax" in options.sources else None
            for seed in range(options.seeds):
                cases = [("gymnax", simulator, "train")] if simulator and "train" in options.methods else []
                if "Gymnasium" in options.sources:
                    problem = sampled(name, seed, options.samples or scratch)
                    problems = {"Gymnasium": problem}
                    if figure == "safety":
                        problems["Gymnasium, no reward"] = unpaid(problem)
                    cases += [(*case, method) for case in problems.items() for method in options.methods]
                for source, problem, method in cases:
                    controller = controller_for(problem, method, seed)
                    result = lexjax.assess(problem, controller, episodes=200, steps=horizon, seed=FRESH + seed)
                    share = getattr(result, figure).value
                    shares.setdefault((name, source, method), []).append(share)
                    print(f"{name}, {source}, {method}, seed {seed}: {share:.1%}", file=sys.stderr)

    rows = []
    for (name, *how), values in shares.items():
        met = sum(value >= GOALS[name][2] for value in values)
        rows.append([name, *how, ", ".join(f"{value:.1%}" for value in values), f"{met} of {len(values)}"])
    print_table(["Example", "Through", "By", "Episodes, by seed", "Seeds on target"], rows)


if __name__ == "__main__":
    main()
