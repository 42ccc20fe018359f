"""Whether `solve` finds Storm's best probability, when the task comes as a formula and as each kind of HOA file."""

import argparse
import random

import numpy as np
import spot

import lexjax
from experiments.random_formulas import random_formula
from experiments.solver_storm import best_probability, to_storm
from experiments.timing import print_table
from lexjax.io.export.prism_formula import path_formula
from lexjax.spec.ltl.parse import parse

LABELS = "abc"
ROUTES = {
    "The formula": lambda formula: formula,
    "lexjax's own HOA": lambda formula: lexjax.compile_ltl(formula).to_hoa(),
    "Spot's Büchi automaton": lambda formula: spot.translate(formula, "BA", "any", "low").to_str(),
    "Spot's generalised Büchi automaton": lambda formula: spot.translate(formula).to_str(),
    "Spot's deterministic parity automaton": lambda formula: spot.translate(formula, "det", "parity").to_str(),
}
# Under these a run must guess, and the truth of what is inside changes from step to step.
SHAPES = ("F G ({})", "G F ({})", "F G ({}) | G F ({})", "F (({}) & G ({}))", "G (({}) | F G ({}))", "({}) U ({})")


def noisy_mdp(rng):
    """A few choices, then one of four closed parts in which chance alone orders the labels. That punishes a guess."""
    choosing, parts, width = 3, 4, 3
    size = choosing + parts * width
    table = np.zeros((size, 2, size))
    for state in range(choosing):
        for action in range(2):
            table[state, action, rng.choice(size, 3, replace=False)] = 1
        table[state, 0, (state + 1) % choosing] = 1
    table[0, 0, choosing::width] = 1
    for part in np.arange(choosing, size).reshape(parts, width):
        table[part, 0, np.roll(part, 1)] = 1
        table[part, 0, rng.choice(part, width)] = 1
    table /= np.maximum(table.sum(axis=-1, keepdims=True), 1)
    labels = {name: (rng.random(size) < 0.6) | (np.arange(size) == rng.integers(size)) for name in LABELS}
    return lexjax.from_dense(table, labels=labels)


def storms_probability(mdp, formula):
    spelt_out = formula.replace("true", "(a | !a)").replace("false", "(a & !a)")  # Storm misreads `!false`.
    query = path_formula(parse(spelt_out), dict(zip(LABELS, LABELS, strict=True)))
    return best_probability(to_storm(mdp), query, precision=1e-9)


def compare(seed):
    """Storm's probability for one random MDP and formula, and `solve`'s by each route."""
    rng, mdp = random.Random(seed), noisy_mdp(np.random.default_rng(seed))
    formula = rng.choice(SHAPES).format(*(random_formula(rng, rng.randint(2, 6), LABELS) for _ in range(2)))
    found = [lexjax.solve(lexjax.make_problem(mdp, ltl=route(formula))).values.ltl for route in ROUTES.values()]
    return storms_probability(mdp, formula), found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=400)
    wanted, found = map(np.array, zip(*map(compare, range(parser.parse_args().problems)), strict=True))
    between = np.sum(np.abs(wanted - 0.5) < 0.499)
    gaps = np.abs(found.T - wanted).max(axis=1)
    print_table(
        ["The task is given as", "Problems", "With a probability strictly between 0 and 1", "Largest difference"],
        [[name, len(wanted), between, f"{gap:.1e}"] for name, gap in zip(ROUTES, gaps, strict=True)],
    )


if __name__ == "__main__":
    main()
