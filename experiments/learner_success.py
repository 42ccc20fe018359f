"""How often the defaults solve the examples and fresh random problems, with and without restarts."""

import argparse

import lexjax
from experiments.random_problems import REPORT_SEED, draw_problems
from experiments.timing import print_table
from lexjax.learn.hyper import PRESETS
from lexjax.problem_file import examples

EXAMPLES = list(examples())
EXAMPLE_STEPS, RANDOM_STEPS = 2**22, 2**24


def share(runs):
    return f"{runs['solved'].sum()} of {len(runs)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", default="default", choices=PRESETS)
    parser.add_argument("--seeds", type=int, default=64, help="for each example")
    parser.add_argument("--problems", type=int, default=100)
    parser.add_argument("--problem-seeds", type=int, default=2, help="for each random problem")
    parser.add_argument("--draw", type=int, default=REPORT_SEED, help="the seed of the random problems")
    options = parser.parse_args()
    lexjax.use_all_cores()
    hyper = PRESETS[options.preset]

    if options.seeds:
        runs = lexjax.sweep(EXAMPLES, seeds=options.seeds, steps=EXAMPLE_STEPS, hyper=hyper).table
        print_table(["Example", "Solved"], [[name, share(own)] for name, own in runs.groupby("problem")])
    if options.problems:
        problems = {str(number): each for number, each in enumerate(draw_problems(options.draw, options.problems))}
        runs = lexjax.sweep(problems, seeds=options.problem_seeds, steps=RANDOM_STEPS, hyper=hyper).table
        is_grid = runs["problem"].astype(int) % 2 == 0
        levels = ["safety", "ltl", "reward"]
        print_table(
            ["Random problems", "Solved", *(f"Short at {level}" for level in levels)],
            [
                [name, share(own), *((own["short"] == level).sum() for level in levels)]
                for name, own in (("grids", runs[is_grid]), ("graphs", runs[~is_grid]), ("all", runs))
            ],
        )


if __name__ == "__main__":
    main()
