"""The time that `solve` takes beside Storm's, on problem files, lakes and grids; and that `evaluate` takes on a batch.

Times are CPU seconds, with the problem and Storm's model built beforehand. Storm gets each formula alone. The target
is three times Storm's time plus 0.3 s. Memory is the peak of what NumPy and Python hold, without the LU factors.
"""

import argparse
import math
import multiprocessing
import tracemalloc
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

import lexjax
from experiments.processor_time import least_time
from experiments.solver_agreement import random_controller
from experiments.solver_storm import time_formulas
from experiments.timing import print_table
from lexjax.io.export.prism_formula import path_formula
from lexjax.spec.ltl.parse import parse

LEGEND = {
    "S": {"start": True},
    "T": {"trap": True},
    "d": {"labels": ["d"]},
    "c": {"labels": ["c"]},
    "b": {"labels": ["b", "c"]},
    "r": {"labels": ["c"], "reward": 1},
    "H": {"labels": ["hole"], "trap": True},
    "G": {"labels": ["goal"], "trap": True},
    "1": {"labels": ["one"]},
    "2": {"labels": ["two"]},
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
    return grid_problem(cells, 0.2, "G !(d & X d)", "G F b & F G c")


def scattered_lake(side):
    """One cell in ten is a hole, and the goal is in the far corner."""
    cells = np.random.default_rng(0).choice(list("H."), size=(side, side), p=[0.1, 0.9])
    cells[:3, :3] = cells[-3:, -3:] = "."
    cells[0, 0], cells[-1, -1] = "S", "G"
    return grid_problem(cells, 0.02, "G !hole", "F goal")


def open_lake(side):
    """Few holes, so that the best risks are far below rounding, and a tour of three corners."""
    cells = np.random.default_rng(0).choice(list("H."), size=(side, side), p=[0.02, 0.98])
    cells[0, 0], cells[0, -1], cells[-1, 0], cells[-1, -1] = "S12G"
    return grid_problem(cells, 0.02, "true", "!hole U (one & (!hole U (two & (!hole U goal))))")


def grid_problem(cells, slip, safety, ltl):
    legend = {mark: meaning for mark, meaning in LEGEND.items() if mark in cells}
    return lexjax.make_problem(lexjax.from_grid(["".join(row) for row in cells], legend, slip), safety, ltl)


def storm_time(problem, repeats, limit):
    """Storm's seconds, or inf past the limit. It cannot be interrupted, so it runs in a process of its own."""
    source, names = problem.source.value, {name: name for name in problem.mdp.names.labels}
    formulas = [parse(each.formula, each.labels) for each in (source.safety, source.task) if each.formula != "true"]
    texts = [path_formula(formula, names) for formula in formulas]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(time_formulas, problem.mdp, texts, repeats, limit).result()
        except BrokenProcessPool:
            return math.inf


def peak_memory(problem):
    tracemalloc.start()
    lexjax.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def comparison(name, problem, options):
    """Our time, and a row of the table."""
    ours, solution = least_time(options.repeats, lexjax.solve, problem)
    theirs, values = storm_time(problem, options.repeats, options.limit), solution.values
    over, theirs = "over " * (theirs > options.limit), min(theirs, options.limit)
    times = [f"{ours:.2f} s", f"{over}{theirs:.2f} s", f"{over}{3 * theirs + 0.3:.2f} s"]
    met = "yes" if ours <= 3 * theirs + 0.3 and values.accurate else "unknown" if over and values.accurate else "no"
    return ours, [name, f"{problem.mdp.num_states:,}", *times, met, f"{values.safety:.6g}, {values.ltl:.6g}"]


def rows(options):
    for path in sorted(path for folder in options.folders for path in folder.glob("*.toml")):
        yield [*comparison(f"`{path.stem}`", lexjax.load_problem(path), options)[1], ""]
    for make, sides in ((scattered_lake, options.lakes), (open_lake, options.lakes), (large_grid, options.sides)):
        last = None
        for side in sides:
            problem = make(side)
            seconds, row = comparison(f"{make.__name__.replace('_', ' ')}, {side} × {side}", problem, options)
            size = np.array([problem.mdp.num_states, seconds, peak_memory(problem)])
            yield [*row, "" if last is None else ", ".join(f"{growth:.1f}" for growth in size / last)]
            last = size


def batches(count, repeats):
    problem, rng = lexjax.load_problem("safe_yet_effective"), np.random.default_rng(0)
    best = lexjax.solve(problem, patience=None).controller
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
    parser.add_argument("folders", type=Path, nargs="*", help="of problem files, each with one start state")
    parser.add_argument("--lakes", type=int, nargs="*", default=[32, 100])
    parser.add_argument("--sides", type=int, nargs="*", default=[32, 100, 316])
    parser.add_argument("--controllers", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--limit", type=float, default=3, help="the seconds after which Storm is stopped")
    options = parser.parse_args()
    print_table(
        ["Problem", "States", "`solve`", "Storm", "Target", "Met", "safety, ltl", "Growth in states, time, memory"],
        rows(options),
    )
    print_table(
        [f"{options.controllers:,} distinct controllers of the case study", "`evaluate`", "Each"],
        batches(options.controllers, options.repeats),
    )


if __name__ == "__main__":
    main()
