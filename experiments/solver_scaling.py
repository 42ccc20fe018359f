"""The time that `solve` takes beside Storm's as a grid grows, and that `evaluate` takes on a batch.

Times are CPU seconds, with the problem and Storm's model built beforehand.
"""

import argparse
from dataclasses import replace

import jax
import numpy as np

import lexjax
from experiments.processor_time import least_time
from experiments.solver_agreement import random_controller
from experiments.solver_storm import best_probability, to_storm
from experiments.timing import print_table

SAFETY, LTL = "G !(d & X d)", "G F b & F G c"
STORM_FORMULAS = ('G !("d" & (X "d"))', '(G (F "b")) & (F (G "c"))')
LEGEND = {
    "S": {"start": True},
    "T": {"trap": True},
    "d": {"labels": ["d"]},
    "c": {"labels": ["c"]},
    "b": {"labels": ["b", "c"]},
    "r": {"labels": ["c"], "reward": 1},
}


def large_grid(side):
    """The case study at another size: a field with scattered traps, a barrier with two ways across, and a band of c."""
    cells = np.random.default_rng(0).choice(list("Td#."), size=(side, side), p=[0.02, 0.02, 0.03, 0.93])
    edge, middle = side * 2 // 3, side // 2
    cells[:, edge:] = "c"
    cells[:, edge - 4 : edge - 2] = cells[:2, :2] = "."
    cells[:, edge - 2 : edge] = "T"
    cells[:2, edge - 2 : edge] = [[".", "d"], ["#", "#"]]
    cells[middle, edge - 2 : edge] = "."
    cells[0, 0], cells[0, -1], cells[middle, -1] = "S", "r", "b"
    return lexjax.from_grid(["".join(row) for row in cells], LEGEND, slip=0.2)


def scaling(sides, repeats):
    last = None
    for side in sides:
        mdp = large_grid(side)
        ours, solution = least_time(repeats, lexjax.solve, lexjax.make_problem(mdp, SAFETY, LTL))
        theirs, _ = least_time(
            repeats, lambda model: [best_probability(model, each) for each in STORM_FORMULAS], to_storm(mdp)
        )
        growth = f"{(side / last[0]) ** 2:.1f}, {ours / last[1]:.1f}" if last else ""
        values = f"{solution.values.safety:.6g}, {solution.values.ltl:.6g}"
        yield [f"{side} × {side}", f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}", growth, values]
        last = side, ours


def batches(count, repeats):
    problem, rng = lexjax.load_problem("safe_yet_effective"), np.random.default_rng(0)
    best = lexjax.solve(problem).controller
    kinds = {
        "The best kept choices, a random greedy one": lambda: replace(
            best, greedy=(rng.random(best.kept.shape) * best.kept).argmax(axis=-1).astype(np.int32)
        ),
        "Random choices": lambda: replace(random_controller(rng, problem, best), mix=best.mix, patience=best.patience),
    }
    for name, draw in kinds.items():
        batch = jax.tree.map(lambda *leaves: np.stack(leaves), *(draw() for _ in range(count)))
        seconds, _ = least_time(repeats, lexjax.evaluate, problem, batch)
        yield [name, f"{seconds:.2f} s", f"{1000 * seconds / count:.2f} ms"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="*", default=[32, 100, 316])
    parser.add_argument("--controllers", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    print_table(
        ["Grid", "`solve`", "Storm, each formula alone", "`solve` / Storm", "Growth in states, in time", "safety, ltl"],
        scaling(options.sides, options.repeats),
    )
    print_table(
        [f"{options.controllers:,} distinct controllers of the case study", "`evaluate`", "Each"],
        batches(options.controllers, options.repeats),
    )


if __name__ == "__main__":
    main()
