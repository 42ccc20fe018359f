"""The synchronous learner's speed and memory, beside episodes and a Numba loop of the same pass.

python -m experiments.learner_speed [FOLDER] [--repeats 3]

With a folder of problem files, it also trains each at the default budgets, under both learners.
"""

import argparse
import math
import time
from functools import partial
from pathlib import Path

import jax
import numba
import numpy as np

import lexjax
from experiments import numba_baseline
from experiments.timing import keys, print_table, race
from lexjax.study.devices import SPLIT, WHOLE, compiler_options, on_devices, place

PASSES, EPISODES = lexjax.Synchronous(), lexjax.Hyper()
A_CORE = 32  # runs


def entries(problem):
    """Those that a pass updates. An action that a state lacks is padding."""
    return int(np.sum(problem.env.available)) * len(problem.automata.next)


def training(problem, hyper, runs, steps, devices):
    """A call that trains as a study does, and the entries that it updates."""
    learner = lexjax.make_learner(hyper)
    rounds = learner.rounds(problem, steps)
    fresh = place(jax.jit(jax.vmap(lambda key: learner.init(key, problem, hyper, steps)))(keys(runs)), devices, SPLIT)
    train = jax.jit(on_devices(jax.vmap(learner.advance, (None, 0, None)), devices, (WHOLE, SPLIT, WHOLE)))
    arguments = place(problem, devices, WHOLE), fresh, np.int32(rounds)
    return partial(train.lower(*arguments).compile(compiler_options(devices[0])), *arguments), runs * (
        steps if hyper is EPISODES else rounds * 32 * entries(problem)
    )


def passes(problem, count, runs, devices):
    return training(problem, PASSES, runs, count * math.prod(problem.env.shape), devices)


def in_numba(problem, count, runs):
    """The same for the plain loops, on all cores, once they are seen to learn the very same tables."""
    one = numba_baseline.make_trainer(problem, numba.njit(error_model="numpy"))
    own = [numba_baseline.arguments(key, PASSES, count // 32) for key in keys(runs)]
    ours = lexjax.train(keys(1)[0], problem, PASSES, count * math.prod(problem.env.shape)).table
    theirs = numba_baseline.by_product_state(problem, one(*own[0]))
    real = np.isfinite(theirs[..., 0])
    np.testing.assert_allclose(np.asarray(ours)[:, :, : real.shape[-1]][real], theirs[real], rtol=1e-3, atol=1e-5)

    @numba.njit(parallel=True)
    def many(streams, settings):
        sums = np.zeros(len(streams))
        for run in numba.prange(len(streams)):
            sums[run] = one(streams[run], settings[run])[..., 3].sum()
        return sums

    arguments = [np.stack(column) for column in zip(*own, strict=True)]
    return lambda: many(*arguments), runs * count * entries(problem)


def with_actions(actions, states=100):
    """Three random successors an action."""
    rng, chances = np.random.default_rng(0), np.zeros((states, actions, states))
    for row in chances.reshape(-1, states):
        row[rng.choice(states, 3, replace=False)] = 1 / 3
    mdp = lexjax.from_dense(chances, rewards=rng.random(states), labels={"a": [1], "d": [2]})
    return lexjax.make_problem(mdp, safety="G !d", ltl="G F a")


def compiled(problem, hyper, runs, steps=None):
    """A user's `jit` of `train`, from a cold cache, and the seconds that tracing and compiling took."""

    def train(key):
        return lexjax.train(key, problem, hyper, steps)

    function, argument = (jax.vmap(train), keys(runs)) if runs > 1 else (train, jax.random.key(0))
    jax.clear_caches()
    began = time.perf_counter()
    program = jax.jit(function).lower(argument).compile()
    return program, time.perf_counter() - began


def memory(program):
    """The peak, in tables."""
    held = program.memory_analysis()
    return (held.temp_size_in_bytes + held.output_size_in_bytes) / (4 * program.out_info.table.size)


def default_budgets(files, devices):
    """The seconds that each learner takes for them all, without compiling, from timing a sixteenth of each budget."""
    seconds = dict.fromkeys((PASSES, EPISODES), 0.0)
    for problem in map(lexjax.load_problem, files):
        for hyper in seconds:
            steps, runs = lexjax.make_learner(hyper).default_steps(problem, hyper) // 16, A_CORE * len(devices)
            train = training(problem, hyper, runs, steps, devices)[0]
            began = time.perf_counter()
            jax.block_until_ready(train())
            seconds[hyper] += 16 * (time.perf_counter() - began)
    return seconds.values()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    jax.config.update("jax_enable_compilation_cache", False)
    lexjax.use_all_cores()
    problem, cores = lexjax.load_problem("safe_yet_effective"), jax.local_devices()
    runs, one = A_CORE * len(cores), cores[:1]
    speed = race(
        {
            "passes": passes(problem, 4096, runs, cores),
            "episodes": training(problem, EPISODES, runs, 2**20, cores),
            "Numba": in_numba(problem, 4096, runs),
            "one run": passes(problem, 16384, 1, one),
            "one core": passes(problem, 4096, A_CORE, one),
            "4 actions": passes(with_actions(4), 8192, A_CORE, one),
            "64 actions": passes(with_actions(64), 512, A_CORE, one),
        },
        options.repeats,
    )
    ns = {name: 1e9 / each for name, each in speed.items()}
    batch, single, episodic = (
        min((compiled(problem, hyper, count) for _ in range(options.repeats)), key=lambda pair: pair[1])
        for hyper, count in ((PASSES, 128), (PASSES, 1), (EPISODES, 128))
    )
    rows = [
        ("Million entries a second, against steps of episodes", speed["passes"] / 1e6, speed["episodes"] / 1e6),
        ("The same, against Numba", speed["passes"] / 1e6, speed["Numba"] / 1e6),
        ("Nanoseconds an entry: one run, against a batch", ns["one run"], ns["one core"]),
        ("The same: 64 actions, against 4", ns["64 actions"], ns["4 actions"]),
        ("Seconds to trace and compile one run, against 128 of episodes", single[1], episodic[1]),
        ("The same for 128 runs", batch[1], episodic[1]),
    ]
    if options.folder:
        budgets = default_budgets(sorted(options.folder.glob("*.toml")), cores)
        rows.append(("Seconds at the default budgets, against episodes", *budgets))
    print(f"JAX {jax.__version__} on {len(cores)} × {cores[0].device_kind}, with {A_CORE} runs on each.\n")
    print_table(
        ["Measure", "Ours", "Against", "Ratio"], [[n, f"{a:.3g}", f"{b:.3g}", f"{a / b:.2f}"] for n, a, b in rows]
    )
    programs = {"One run": single, "128 runs": batch, "128 runs of 2^40 steps": compiled(problem, PASSES, 128, 2**40)}
    print_table(["Peak memory", "In tables"], [[name, f"{memory(pair[0]):.1f}"] for name, pair in programs.items()])


if __name__ == "__main__":
    main()
