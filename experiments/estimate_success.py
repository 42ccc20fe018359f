"""How often estimate-then-solve gives a solved controller on the random problems.

The controller is solved for on the estimate, and evaluated exactly on the true problem.
"""

import argparse
import warnings
from collections import Counter

import lexjax
from experiments.random_problems import REPORT_SEED, draw_problems
from lexjax.exact.verdict import LEVELS, shortfall


def first_miss(problem, best, steps, seed):
    """The first level at which the controller falls short, or "" if it is solved."""
    words = problem.vocabulary.value
    estimated = lexjax.estimate(problem.mdp, steps=steps, seed=seed)
    controller = lexjax.solve(
        lexjax.make_problem(estimated, words.safety, words.ltl, problem.exact_discount)
    ).controller
    return shortfall(lexjax.evaluate(problem, controller), best).level


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--draw", type=int, default=REPORT_SEED, help="the seed that draws the problems")
    parser.add_argument("--log-steps", type=int, nargs="+", default=[16, 20], help="budgets, as powers of two")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "No reachable state has the label")

    problems = draw_problems(options.draw, options.problems)
    bests = [lexjax.solve(problem).values for problem in problems]
    print(f"| Steps | Solved | {' | '.join(f'Short on {level}' for level in LEVELS)} |\n|---|---|---|---|---|")
    for power in options.log_steps:
        misses = Counter(
            first_miss(*case, 2**power, seed) for seed, case in enumerate(zip(problems, bests, strict=True))
        )
        solved = f"{misses['']} of {len(problems)} ({misses[''] / len(problems):.1%})"
        print(f"| 2^{power} | {solved} | {' | '.join(str(misses[level]) for level in LEVELS)} |", flush=True)


if __name__ == "__main__":
    main()
