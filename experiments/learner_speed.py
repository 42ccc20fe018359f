"""The default learner's speed and memory at its default budgets, against an earlier commit, Numba and a simulator.

python -m experiments.learner_speed [--parts case numba simulator command] [--folder FOLDER] [--against 3f281de]

Run it in a clone, on Linux. Training is held to one core; the whole command has them all.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import jax

import lexjax
from experiments import case_simulator, numba_baseline
from experiments.timing import keys, print_table, race

ROOT, CASE, RUNS = Path(__file__).parents[1], "safe_yet_effective", 32
CORES = os.sched_getaffinity(0)


def call(checkout, *arguments, cores=CORES, **variables):
    """The output of Python, with the lexjax of a checkout."""
    os.sched_setaffinity(0, cores)  # It is inherited.
    output = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(checkout), **variables},
        cwd=checkout,
        capture_output=True,
        check=True,
    ).stdout
    os.sched_setaffinity(0, {min(CORES)})
    return output


def training(checkout, repeats, runs, *sources):
    return json.loads(
        call(checkout, ROOT / "experiments/learner_timing.py", repeats, runs, *sources, cores={min(CORES)})
    )


def case(checkouts):
    batch, single = ([training(each, 3, runs, CASE)[0] for each in checkouts] for runs in (RUNS, 1))
    for name, sides, runs in (("a batch", batch, RUNS), ("one run", single, 1)):
        yield f"Milliseconds a run of the case study: {name}", *(1e3 * side["training"] / runs for side in sides)
        yield f"Seconds to trace and compile {name}", *(side["compiling"] for side in sides)
        yield f"Peak memory of {name}, in tables", *(side["memory"] for side in sides)


def files(checkouts, folder):
    sources = sorted(folder.absolute().glob("*.toml"))
    sums = [sum(each["training"] for each in training(checkout, 1, RUNS, *sources)) for checkout in checkouts]
    yield f"Seconds for {RUNS} runs of each of {len(sources)} files", *sums


def command(checkouts):
    def seconds(checkout, cache):
        began = time.perf_counter()
        call(checkout, "-m", "lexjax", "train", CASE, "--seeds", 128, JAX_COMPILATION_CACHE_DIR=cache, **everything)
        return time.perf_counter() - began

    everything, found = {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}, []
    for checkout in checkouts:
        call(checkout, "-m", "compileall", "-q", "lexjax")
        with TemporaryDirectory() as cache:
            found.append((seconds(checkout, cache), min(seconds(checkout, cache) for _ in range(2))))
    for name, sides in zip(("cold", "warm"), zip(*found, strict=True), strict=True):
        yield f"Seconds for the whole command, with a {name} cache", *sides


def batch_of(problem, hyper=None, steps=None):
    train = jax.jit(jax.vmap(lambda key, problem: lexjax.train(key, problem, hyper, steps).table, (0, None)))
    return lambda: train(keys(RUNS), problem), RUNS


def numba(_):
    problem = lexjax.load_problem(CASE)
    numba_baseline.check_agreement(problem)
    loops = lambda: [numba_baseline.learn(key, problem, lexjax.Synchronous()) for key in keys(8)], 8
    speed = race({"ours": batch_of(problem), "Numba": loops}, 3)
    yield "Milliseconds a run in a batch, against Numba with the same passes", *(1e3 / each for each in speed.values())


def simulator(_):
    """With no epoch ending early, both take the same passes, but for the simulator's search for its indices."""
    hyper, passes = lexjax.Synchronous(chance_change=0, reward_change=0), 2**11 * 120
    sides = {"Simulator": (case_simulator.make_problem(), 9), "table": (lexjax.load_problem(CASE), 8)}
    speed = race({name: batch_of(problem, hyper, shares * passes) for name, (problem, shares) in sides.items()}, 2)
    yield "Runs a second on a Simulator, against the table", *speed.values()


def main():
    parts = {part.__name__: part for part in (case, numba, simulator, command)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    parser.add_argument("--folder", type=Path, help="of problem files, to train on each")
    parser.add_argument("--against", default="3f281de", help="a commit")
    options = parser.parse_args()
    os.sched_setaffinity(0, {min(CORES)})
    with TemporaryDirectory() as earlier:
        archive = subprocess.run(
            ["git", "archive", options.against, "lexjax"], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        found = [parts[name]((ROOT, earlier)) for name in options.parts]
        found += [files((ROOT, earlier), options.folder)] if options.folder else []
        rows = ([name, f"{a:.3g}", f"{b:.3g}", f"{a / b:.2f}"] for part in found for name, a, b in part)
        print_table([f"JAX {jax.__version__}", "Ours", "Against", "Ratio"], rows)


if __name__ == "__main__":
    main()
