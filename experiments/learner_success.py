"""How often a learner solves a set of problems, with its default settings and budget.

python -m experiments.learner_success examples | FOLDER | random [--scale 6] [--seeds N] [--preset episodes]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

import lexjax
from experiments.random_problems import REPORT_SEED, draw_problems
from experiments.timing import keys, print_table
from lexjax.exact.verdict import RANKS, least_reward, shortfall
from lexjax.io.problem_file import examples
from lexjax.learn.learners import PRESETS

EXAMPLES = list(examples())


def share(runs):
    return f"{runs['solved'].sum()} of {len(runs)}"


def row(source, seeds, hyper):
    """With no reward, the solver's wait is the least that the best probabilities allow."""
    problem = lexjax.load_problem(source)
    study, least = lexjax.sweep(problem, seeds=seeds, hyper=hyper), lexjax.solve(problem).values.wait
    runs = study.table
    mixing = [lexjax.evaluate(problem, replace(study.controller(run), patience=np.inf)) for run in runs.index]
    cost = max(np.max([getattr(each, level) for each in mixing] - runs[level]) for level in RANKS[:2])
    soon = (runs["solved"] & (runs["wait"] <= 3 * least)).sum()
    return Path(source).stem, f"{runs['steps'].iloc[0]:,}", share(runs), soon, f"{max(cost, 0):.3f}"


def short_at(problem, seeds, hyper):
    """The level at which each run falls short, or "". The patience is the solver's, as in a study."""
    best = lexjax.solve(problem)
    patience = float(best.controller.patience)
    learn = jax.jit(lambda key: lexjax.make_controller(problem, lexjax.train(key, problem, hyper), patience))
    least = least_reward(best.values.reward, best.controller_reward)
    levels = [shortfall(lexjax.evaluate(problem, learn(key)), best.values, least).rank for key in keys(seeds)]
    jax.clear_caches()  # Each problem has a shape of its own, and so a program.
    return levels


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems")
    parser.add_argument("--preset", default="synchronous", choices=PRESETS)
    parser.add_argument("--seeds", type=int, help="by default 64, and 2 for each random problem")
    parser.add_argument("--count", type=int, default=100, help="of random problems")
    parser.add_argument("--scale", type=int, default=1, help="times the states, for random problems")
    parser.add_argument("--draw", type=int, default=REPORT_SEED, help="the seed of the random problems")
    options = parser.parse_args()
    lexjax.use_all_cores()
    hyper = PRESETS[options.preset]

    if options.problems == "random":
        problems = draw_problems(options.draw, options.count, options.scale)
        levels = np.array([short_at(problem, options.seeds or 2, hyper) for problem in problems])
        kinds = {"grids": levels[::2], "graphs": levels[1::2], "all": levels}
        shorts = {name: own.ravel().tolist() for name, own in kinds.items()}
        print_table(
            ["Random problems", "Solved", *(f"Short at {level}" for level in RANKS)],
            [[name, f"{own.count('')} of {len(own)}", *map(own.count, RANKS)] for name, own in shorts.items()],
        )
        return
    sources = EXAMPLES if options.problems == "examples" else sorted(Path(options.problems).glob("*.toml"))
    print_table(
        ["Problem", "Steps", "Solved", "With at most 3 times the solver's wait", "The most that patience cost"],
        (row(source, options.seeds or 64, hyper) for source in sources),
    )


if __name__ == "__main__":
    main()
