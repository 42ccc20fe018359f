"""The time that `solve` takes as a deadline grows, on a 20 × 20 grid. It should grow in step with the product.

Times are CPU seconds, with the problem built beforehand.
"""

import argparse

import numpy as np

import lexjax
from experiments.processor_time import least_time
from experiments.timing import print_table
from lexjax.exact.product import problem_product


def grid_problem(deadline, reward):
    cells = np.full((20, 20), ".")
    cells[0, 0], cells[-1, -1], cells[0, -1] = "Sar"
    legend = {"S": {"start": True}, "a": {"labels": ["a"]}, "r": {"reward": reward}}
    return lexjax.make_problem(lexjax.from_grid(list(map("".join, cells)), legend, 0.2), ltl=f"F<={deadline} a")


def rows(deadlines, repeats):
    for deadline in deadlines:
        problems = [grid_problem(deadline, reward) for reward in (0, 1)]
        size = len(problem_product(problems[0]).state)
        times = [least_time(repeats, lexjax.solve, problem)[0] for problem in problems]
        yield [f"{deadline:,}", f"{size:,}", *(f"{each:.1f} s, {1e6 * each / size:.0f} µs" for each in times)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deadlines", type=int, nargs="+", default=[100, 200, 400, 1000])
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    header = ["k in `F<=k a`", "Product states", "`solve`: in all, and a state", "With a reward"]
    print_table(header, rows(options.deadlines, options.repeats))


if __name__ == "__main__":
    main()
