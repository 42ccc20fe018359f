"""Steps a second on the case study, beside a Numba loop and beside the obvious JAX code. It runs on any back end."""

import argparse
import time

import jax
import numba
import numpy as np

import lexjax
from experiments import obvious_learner
from experiments.numba_baseline import make_trainer
from experiments.timing import keys, print_table, race
from lexjax.learn.loop import advance
from lexjax.learn.run import start
from lexjax.learn.schedule import num_rounds
from lexjax.study.devices import SPLIT, WHOLE, on_devices, place

HYPER = lexjax.Hyper()


def as_the_command_line(problem, runs, steps, devices):
    """Runs sharded over devices, with the problem and the settings as arguments."""
    fresh = place(jax.jit(jax.vmap(lambda key: start(key, problem, HYPER, steps)))(keys(runs)), devices, SPLIT)
    train = jax.jit(on_devices(jax.vmap(advance, (None, 0, None)), devices, (WHOLE, SPLIT, WHOLE)))
    return lambda: train(problem, fresh, num_rounds(steps, HYPER)), runs * steps


def as_a_user(train, problem, runs, steps):
    batch, seeds = jax.jit(jax.vmap(lambda key: train(key, problem, HYPER, steps))), keys(runs)
    return lambda: batch(seeds), runs * steps


def in_numba(train, runs, steps, threads):
    def run():
        numba.set_num_threads(threads)
        return train(runs, steps)

    return run, runs * steps


def compile_seconds(problem, runs):
    jax.clear_caches()
    seeds, began = keys(runs), time.perf_counter()
    jax.jit(jax.vmap(lambda key: lexjax.train(key, problem))).lower(seeds).compile()
    return time.perf_counter() - began


def agreement(problem, baseline, runs, steps):
    """Each learner's values at the start, over seeds."""
    first = int(problem.env.starts[0])
    ours = jax.vmap(lambda key: lexjax.train(key, problem, HYPER, steps).table)(keys(runs))
    rows = [np.asarray(tables)[:, first, 0, :4].mean(axis=1) for tables in (ours, baseline(runs, steps))]
    gap = np.abs(rows[0].mean(0) - rows[1].mean(0))
    error = np.sqrt((rows[0].var(0, ddof=1) + rows[1].var(0, ddof=1)) / runs)
    if np.any(gap > 4 * error):
        raise SystemExit(f"The learners disagree: {rows[0].mean(0)} and {rows[1].mean(0)}.")
    return [[name, *(f"{x:.3f}" for x in row.mean(0))] for name, row in zip(("lexjax", "Numba"), rows, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--steps", type=int, default=2**17, help="a run, in a batch; a single run takes 32 times as many"
    )
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    lexjax.use_all_cores()
    problem, devices, steps = lexjax.load_problem("safe_yet_effective"), jax.local_devices(), options.steps
    baseline, threads = make_trainer(problem, HYPER), numba.get_num_threads()
    single, key = jax.jit(lambda key: lexjax.train(key, problem, HYPER, 32 * steps)), jax.random.key(0)
    speed = race(
        {
            "256 runs, all cores": as_the_command_line(problem, 256, steps, devices),
            "Numba, 256 runs, all cores": in_numba(baseline, 256, steps, threads),
            "256 runs, one core": as_the_command_line(problem, 256, steps, devices[:1]),
            "a user's vmap, 256 runs": as_a_user(lexjax.train, problem, 256, steps),
            "one run": (lambda: single(key), 32 * steps),
            "Numba, one run": in_numba(baseline, 1, 32 * steps, 1),
            "128 runs, all cores": as_the_command_line(problem, 128, steps, devices),
            "the obvious vmap, 128 runs": as_a_user(obvious_learner.train, problem, 128, steps // 16),
        },
        options.repeats,
    )
    print(f"JAX {jax.__version__} on {len(devices)} × {devices[0].device_kind}; Numba on {threads} threads.\n")
    pairs = [
        ("256 runs, all cores", "Numba, 256 runs, all cores"),
        ("one run", "Numba, one run"),
        ("a user's vmap, 256 runs", "256 runs, one core"),
        ("256 runs, all cores", "256 runs, one core"),
        ("128 runs, all cores", "the obvious vmap, 128 runs"),
    ]
    print_table(
        ["Measure", "Million steps a second", "Against", "Million steps a second", "Ratio"],
        [[a, f"{speed[a] / 1e6:.1f}", b, f"{speed[b] / 1e6:.1f}", f"{speed[a] / speed[b]:.2f}"] for a, b in pairs],
    )
    print_table(["Runs", "Seconds to trace and compile"], [[n, f"{compile_seconds(problem, n):.1f}"] for n in (1, 128)])
    print_table(["Mean at the start", "risk", "loss", "ltl", "reward"], agreement(problem, baseline, 32, 2**21))


if __name__ == "__main__":
    main()
