"""How often estimate-then-solve gives a solved controller on the random problems.

The controller is solved for on the estimate, and evaluated exactly on the true problem. The rows for the true table
show what mixing alone costs.
"""

import argparse
import warnings
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

import lexjax
from experiments.random_problems import REPORT_SEED, draw_problems
from experiments.timing import print_table
from lexjax.controller import DEFAULT_MIX
from lexjax.exact.verdict import RANKS, least_reward, shortfall


def solve_from_samples(problem, steps, seed):
    words, estimated = problem.vocabulary.value, lexjax.estimate(problem.mdp, steps=steps, seed=seed)
    return lexjax.solve(lexjax.make_problem(estimated, words.safety, words.ltl, problem.exact_discount)).controller


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--draw", type=int, default=REPORT_SEED, help="the seed that draws the problems")
    parser.add_argument("--log-steps", type=int, nargs="+", default=[20], help="budgets, as powers of two")
    parser.add_argument("--mix", type=float, nargs="+", default=[DEFAULT_MIX])
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "No reachable state has the label")

    misses = defaultdict(Counter)  # for each row, the first level that falls short; "" if none does
    for seed, problem in enumerate(draw_problems(options.draw, options.problems)):
        best = lexjax.solve(problem)
        controllers = {f"2^{power} samples": solve_from_samples(problem, 2**power, seed) for power in options.log_steps}
        least = least_reward(best.values.reward, best.controller_reward)
        for source, controller in {"true table": best.controller, **controllers}.items():
            for mix in options.mix:
                values = lexjax.evaluate(problem, replace(controller, mix=np.float32(mix)))
                misses[source, mix][shortfall(values, best.values, least).rank] += 1

    rows = []
    for (source, mix), levels in misses.items():
        solved = f"{levels['']} of {options.problems} ({levels[''] / options.problems:.1%})"
        rows.append([source, f"{mix:g}", solved, *(levels[level] for level in RANKS)])
    print_table(["Solved from", "mix", "Solved", *(f"Short on {level}" for level in RANKS)], rows)


if __name__ == "__main__":
    main()
