"""How often the default learner solves a set of problems, with its default settings and budget.

python -m experiments.learner_success examples | FOLDER [--seeds 64]
python -m experiments.learner_success ledges | fresh | large | plants | ranked [--count 200] [--simulators]
"""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

import lexjax
from experiments.families import FAMILIES, add_options, drawn, learn_all, short_at
from experiments.timing import print_table
from lexjax.io.problem_file import examples

EXAMPLES = list(examples())
THREE_RANKS = [name for name in EXAMPLES if not lexjax.load_problem(name).vocabulary.value.listed]
FOR_EPISODES = [name for name in THREE_RANKS if name != "retreat"]  # Episodes do not solve that one.


def share(runs):
    return f"{runs['solved'].sum()} of {len(runs)}"


def row(source, seeds):
    """With no reward, the solver's wait is the least that the best probabilities allow."""
    problem = lexjax.load_problem(source)
    runs, least = lexjax.sweep(problem, seeds=seeds).table, lexjax.solve(problem).values.wait
    return Path(source).stem, share(runs), (runs["solved"] & (runs["wait"] <= 3 * least)).sum()


def kind(family, number, problem):
    if family == "ledges":
        post = "post" in problem.vocabulary.value.labels
        return ("lure" if number % 2 else "no lure") + ", task with a post" * post
    return ("grids", "graphs")[number % 2] if family in ("fresh", "large") else family


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+")
    parser.add_argument("--seeds", type=int, default=64, help="for each example or file; a random problem gets one")
    parser.add_argument("--count", type=int, default=200, help="of random problems")
    parser.add_argument("--simulators", action="store_true", help="give each random problem as a Simulator")
    add_options(parser)
    options = parser.parse_args()
    lexjax.use_all_cores()

    for name in options.problems:
        if name not in FAMILIES:
            sources = EXAMPLES if name == "examples" else sorted(Path(name).glob("*.toml")) or [name]
            header = ["Problem", "Solved", "With at most 3 times the solver's wait"]
            print_table(header, (row(source, options.seeds) for source in sources))
            continue
        cases, found = drawn(name, options.count, options), defaultdict(Counter)
        for number, controller in enumerate(learn_all([problem for problem, _ in cases], options.simulators)):
            rank = short_at(*cases[number], controller)
            for group in {kind(name, number, cases[number][0]), name}:
                found[group][rank] += 1
        rows = [
            [group, f"{own['']} of {own.total()}", dict(own - Counter({"": own[""]}))] for group, own in found.items()
        ]
        print_table(["Problems", "Solved", "Short at"], sorted(rows))


if __name__ == "__main__":
    main()
