"""Time the default learner of whichever lexjax is imported, on one core. It uses only released names, and prints JSON.

python experiments/learner_timing.py REPEATS RUNS PROBLEM...
"""

import json
import sys
import time

import jax

import lexjax


def timed(source, runs, repeats):
    """As a study compiles it: seconds to compile and to train, and the peak memory in tables."""
    problem, keys = lexjax.load_problem(source), jax.vmap(jax.random.key)(jax.numpy.arange(runs))
    problem = jax.tree.map(jax.numpy.asarray, problem)
    began = time.perf_counter()
    lowered = jax.jit(jax.vmap(lexjax.train, (0, None))).lower(keys, problem)
    train = lowered.compile({"xla_backend_optimization_level": 1})
    compiling, held, seconds = time.perf_counter() - began, train.memory_analysis(), []
    for _ in range(repeats):
        began = time.perf_counter()
        table = jax.block_until_ready(train(keys, problem)).table
        seconds.append(time.perf_counter() - began)
    peak = (held.temp_size_in_bytes + held.output_size_in_bytes) / table.nbytes
    return {"compiling": compiling, "training": min(seconds), "memory": peak}


if __name__ == "__main__":
    jax.config.update("jax_enable_compilation_cache", False)
    print(json.dumps([timed(source, int(sys.argv[2]), int(sys.argv[1])) for source in sys.argv[3:]]))
