"""What ranks cost `solve`: on three of them beside another checkout, on `warehouse`, and from three ranks to eight.

Times are the least CPU seconds of some repeats, with the problem built beforehand.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import lexjax
from experiments.processor_time import least_time
from experiments.timing import print_table

FORMULAS = {
    "Tasks that end": ["F a", "F b", "F c", "!a U e"],
    "Tasks that recur": ["G F a", "G F b", "F G !c", "G F e"],
}


def field(side, named):
    """A slippery field with scattered traps and dangers, and a place to visit near each corner."""
    cells = np.random.default_rng(0).choice(list("Tdfm."), size=(side, side), p=[0.02, 0.02, 0.02, 0.1, 0.84])
    cells[:3, :3] = "."
    cells[0, 0], cells[0, -1], cells[-1, 0], cells[-1, -1], cells[side // 2, side // 2], cells[0, 2] = "Sabcer"
    legend = {mark: {"labels": [mark]} for mark in "abcdef"} | {"S": {"start": True}, "T": {"trap": True}}
    legend |= {"r": {"reward": {"pay": 1} if named else 1}, "m": {"reward": {"wear": -1}} if named else {}}
    return lexjax.from_grid(list(map("".join, cells)), legend, 0.1)


def three_rank_times(repeats):
    problems = {name: lexjax.load_problem(name) for name in ("safe_yet_effective", "keys_and_doors", "patrol")}
    for side, task in ((60, "G F a & F G !c"), (60, "F (a & F b)"), (20, "F<=100 a")):
        problems[f"{side} × {side}, `{task}`"] = lexjax.make_problem(field(side, False), "G !(d & X d)", task)
    return {name: least_time(repeats, lexjax.solve, problem)[0] for name, problem in problems.items()}


def beside(other, repeats):
    """Each checkout runs in a process of its own, and they take turns."""

    def times(folder):
        command = [sys.executable, __file__, "--worker", "--repeats", str(repeats)]
        return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(folder)}))

    turns = [[times(folder) for folder in (other, Path(__file__).parents[1])] for _ in range(2)]
    for name in turns[0][0]:
        then, now = (min(turn[side][name] for turn in turns) for side in (0, 1))
        yield [name, f"{1e3 * then:,.0f} ms", f"{1e3 * now:,.0f} ms", f"{now / then:.2f}"]


def by_ranks(side, repeats):
    from lexjax.exact.product import problem_product

    for family, tasks in FORMULAS.items():
        rules, first = ["G !(d & X d)", "G !f"], None
        # Fewer ranks get a larger field, or what any call costs would flatter the many.
        for counts, wider in (((1, 1, 1), 6), ((2, 4, 2), 1)):
            kinds = zip(("safety", "ltl", "reward"), (rules, tasks, ["pay", "wear"]), counts, strict=True)
            objectives = [{kind: text} for kind, texts, count in kinds for text in texts[:count]]
            problem = lexjax.make_problem(field(side * wider, True), objectives=objectives)
            size, seconds = len(problem_product(problem).state), least_time(repeats, lexjax.solve, problem)[0]
            each = 1e6 * seconds / size / len(objectives)
            first = first or each
            yield [family, len(objectives), f"{size:,}", f"{seconds:.2f} s", f"{each:.1f} µs", f"{each / first:.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="another checkout of lexjax; then nothing else is timed")
    parser.add_argument("--side", type=int, default=30)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        print(json.dumps(three_rank_times(options.repeats)))
    elif options.beside:
        print_table(["Three ranks", "The other", "This one", "Ratio"], beside(options.beside, options.repeats))
    else:
        print(f"warehouse: {least_time(options.repeats, lexjax.solve, lexjax.load_problem('warehouse'))[0]:.2f} s\n")
        header = ["", "Ranks", "Product states", "`solve`", "A state and rank", "Against three ranks"]
        print_table(header, by_ranks(options.side, options.repeats))


if __name__ == "__main__":
    main()
