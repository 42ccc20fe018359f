"""What the default learner compiles to for an H100. It needs `pip install "jax[cuda12]"`, and no GPU: nothing is run.

JAX_SKIP_CUDA_CONSTRAINTS_CHECK=1 JAX_PLATFORMS=cpu python -m experiments.learner_gpu

For each stage's pass it counts the kernels, the scatters, and the loops whose end the host must wait to learn.
"""

import re

import jax
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import lexjax
from experiments.timing import keys, print_table
from lexjax.learn.synchronous.stages import ROUND

RUNS = 1024
H100 = """
gpu_device_info {
  threads_per_block_limit: 1024  threads_per_warp: 32  threads_per_core_limit: 2048  core_count: 132  fpus_per_core: 128
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 232448  shared_memory_per_core: 233472
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  memory_bandwidth: 3350000000000  l2_cache_size: 52428800  clock_rate_ghz: 1.98  device_memory_size: 85000000000
  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  cuda_compute_capability { major: 9 }
}
platform_name: "CUDA"
device_description_str: "NVIDIA H100 80GB HBM3"
"""


def main():
    device = topologies.get_topology_desc("H100", "cuda", target_config=H100, topology="1x1x1").devices[0]
    problem = lexjax.load_problem("safe_yet_effective")
    there = NamedSharding(Mesh([device], ("gpu",)), PartitionSpec())
    shapes = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=there),
        jax.eval_shape(lambda: (keys(RUNS), problem)),
    )
    program = (
        jax.jit(jax.vmap(lambda key, problem: lexjax.train(key, problem).table, (0, None))).lower(*shapes).compile()
    )
    text = program.as_text()
    bodies = dict(re.findall(r"^%(\S+) \(.*?\{\n(.*?)^\}", text, re.M | re.S))

    def count(name, operation):
        """In a computation, and in those that it calls but for loops."""
        inner = re.findall(r"(?:calls|to_apply)=%([\w.-]+)", bodies[name])
        return bodies[name].count(f" {operation}(") + sum(count(each, operation) for each in inner if each in bodies)

    loops = re.findall(r" while\(.*?body=%([\w.-]+)(.*)", text)
    passes = [name for name, rest in loops if f'"n":"{ROUND}"' in rest]
    rows = [
        [number, count(name, "fusion") + bodies[name].count(" copy("), count(name, "scatter"), count(name, "while")]
        for number, name in enumerate(passes, 1)
    ]
    print_table(["Kind of pass", "Kernels", "Scatters", "Host waits"], rows)
    waiting = sum("known_trip_count" not in rest for _, rest in loops)
    scratch = program.memory_analysis().temp_size_in_bytes / (4 * program.out_info.size)
    print(
        f"JAX {jax.__version__}, {RUNS} runs. {waiting} other loops wait for the host. Scratch: {scratch:.1f} tables."
    )


if __name__ == "__main__":
    main()
