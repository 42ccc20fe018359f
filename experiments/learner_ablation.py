"""What each part of the default learner is worth: the problems solved when that part alone is switched off.

It runs the Numba copy, which compiles once for all shapes, and is first seen to keep the choices that lexjax does.
"""

import argparse
from dataclasses import replace

import jax
import numpy as np

import lexjax
from experiments.families import add_options, drawn, short_at
from experiments.learner_success import THREE_RANKS
from experiments.numba_baseline import Parts, as_controller, check_agreement, learn
from experiments.timing import print_table

CHANGES = {
    "Nothing": ({}, {}),
    "The long watch": ({"watch": 0.0025}, {}),
    "The first survey, for any way": ({}, {"hope": False}),
    "Anchors": ({}, {"anchors": False}),
    "Surveys that choose the policy": ({}, {"surveys": False}),
    "Epochs after the first": ({"chance_change": 1}, {}),
    "The delay": ({"delay": 0}, {}),
    "The survey for ties": ({}, {"ties": False}),
    "Ties among gambles": ({"tie": 0}, {}),
    "The golden ratio": ({}, {"golden": False}),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", nargs="+", default=["ledges=20", "fresh=40", "large=8", "plants=10"])
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(CHANGES)))
    add_options(parser)
    options = parser.parse_args()
    check_agreement(lexjax.load_problem("safe_yet_effective"))
    families = {"examples": [(problem, lexjax.solve(problem)) for problem in map(lexjax.load_problem, THREE_RANKS)]}
    families |= {name: drawn(name, int(n), options) for name, n in (each.split("=") for each in options.counts)}

    def row(name):
        hyper, parts = replace(lexjax.Synchronous(), **CHANGES[name][0]), Parts(**CHANGES[name][1])
        solved, passes = dict.fromkeys(families, 0), []
        for family, cases in families.items():
            for number, (problem, best) in enumerate(cases):
                tables, _, count = learn(jax.random.key(number), problem, hyper, parts)
                solved[family] += short_at(problem, best, as_controller(tables, best.controller)) == ""
                passes.append(count)
        return [name, *solved.values(), f"{np.median(passes):,.0f}"]

    header = ["Without", *(f"{len(cases)} {name}" for name, cases in families.items()), "Median passes"]
    print_table(header, (row(list(CHANGES)[number]) for number in options.rows))


if __name__ == "__main__":
    main()
