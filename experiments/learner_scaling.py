"""How the time of a step changes with the number of runs, actions and states, on one core; and a solved run's cost."""

import argparse
import time

import jax
import numpy as np

import lexjax
from experiments.timing import keys, print_table, race


def random_problem(states, actions, reach=None):
    """Three random successors an action, among the first `reach` states, and automata with one state."""
    rng = np.random.default_rng(0)
    small = lexjax.from_dense(np.ones((1, actions, 1)))
    return lexjax.make_problem(
        lexjax.MDP(
            successors=rng.integers(reach or states, size=(states, actions, 3), dtype=np.int32),
            probabilities=np.full((states, actions, 3), 1 / 3),
            rewards=rng.random((states, actions, 3)),
            labels=np.zeros((states, 0), bool),
            start=np.eye(1, states)[0],
            observations=np.arange(states, dtype=np.int32),
            terminal=np.zeros(states, bool),
            names=small.names,
        )
    )


def training(problem, runs, total):
    steps, arguments = total // runs, jax.device_put((keys(runs), problem))
    train = jax.jit(jax.vmap(lambda key, problem: lexjax.train(key, problem, steps=steps), (0, None)))
    return lambda: train(*arguments), total


def report(what, rivals, repeats):
    speeds = race(rivals, repeats)
    first = next(iter(speeds.values()))
    print_table(
        [what, *speeds],
        [
            ["Nanoseconds a step", *(f"{1e9 / speed:.0f}" for speed in speeds.values())],
            ["Against the first", *(f"{first / speed:.2f}" for speed in speeds.values())],
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2**22, help="in all, for each measurement")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    lexjax.use_all_cores()
    case_study, total, repeats = lexjax.load_problem("safe_yet_effective"), options.steps, options.repeats
    print(f"JAX {jax.__version__}\n")

    began = time.perf_counter()
    solved = lexjax.sweep(case_study, seeds=128).table["solved"].sum()
    seconds = time.perf_counter() - began
    print(f"{solved} of 128 runs solved in {seconds:.1f} s on all cores: {seconds / solved:.2f} s each.\n")

    report("Runs", {runs: training(case_study, runs, total) for runs in (1, 2, 8, 32, 256)}, repeats)
    report("Actions, 32 runs", {n: training(random_problem(100, n), 32, total // 4) for n in (4, 8, 9, 64)}, repeats)
    report("States, one run", {f"10^{n}": training(random_problem(10**n, 4), 1, total) for n in (2, 4, 6)}, repeats)
    cached = {f"10^{n}": training(random_problem(10**n, 4, reach=100), 1, total) for n in (2, 4, 6)}
    report("The same, but only 100 are reached", cached, repeats)


if __name__ == "__main__":
    main()
