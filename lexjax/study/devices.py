"""Spreading a batch over the devices of this host. XLA gives a loop one core, so each core is made a device."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

SPLIT, WHOLE = PartitionSpec("runs"), PartitionSpec()


def use_all_cores() -> None:
    """Give JAX one CPU device for each core that this process may use. `sweep` then uses them all.

    Call it before any JAX computation. A number that was already chosen, as with `JAX_NUM_CPU_DEVICES`, is kept.

    For a batch of your own, wrap `jax.vmap(...)` in `jax.shard_map` over `jax.local_devices()`. JAX 0.11.2 crashes if
    an empty array enters `shard_map`, and most problems hold one: close over the problem, and put a `jax.jit` between
    the two.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    if jax.config.values["jax_num_cpu_devices"] > 0 or "xla_force_host_platform_device_count" in flags:
        return
    if (cores := _cores()) > 1:
        try:
            jax.config.update("jax_num_cpu_devices", cores)
        except RuntimeError:
            warnings.warn(
                f"JAX has already started with one CPU device, so training will use 1 of {cores} cores. "
                "Call lexjax.use_all_cores() before any JAX computation.",
                stacklevel=2,
            )


def on_devices(function: Callable[..., Any], devices: Sequence[Any], in_specs: Any) -> Callable[..., Any]:
    """Have each device run a batched function on its own share. Nothing passes between them.

    JAX 0.11.2 dies of a segmentation fault if an array of size 0 enters `shard_map`, as the ε-moves of most problems
    would. So such arguments are made afresh inside, and an inner `jit` keeps those that the function closes over.
    """
    mesh = _mesh(devices)

    def empty_share(leaf: jax.Array, spec: PartitionSpec) -> jax.Array:
        return jnp.zeros(NamedSharding(mesh, spec).shard_shape(leaf.shape), leaf.dtype)

    def spread(*arguments: Any) -> Any:
        leaves, specs = jax.tree.leaves(arguments), jax.tree.leaves(jax.tree.broadcast(in_specs, arguments))

        @jax.jit
        def share(*given: jax.Array | None) -> Any:
            parts = zip(given, leaves, specs, strict=True)
            mine = [empty_share(*whole) if own is None else own for own, *whole in parts]
            return function(*jax.tree.unflatten(jax.tree.structure(arguments), mine))

        mapped = jax.shard_map(share, mesh=mesh, in_specs=tuple(specs), out_specs=SPLIT, check_vma=False)
        return mapped(*(leaf if leaf.size else None for leaf in leaves))

    return spread


def compiler_options(device: Any) -> dict[str, Any]:
    """For a table on a CPU: higher levels of LLVM take long to compile its loops, and make them no faster."""
    if device.platform != "cpu":
        return {}
    options: dict[str, Any] = {"xla_backend_optimization_level": 1}
    try:
        jax.jit(lambda: ()).lower().compile(options)
    except jax.errors.JaxRuntimeError:  # XLA drops an option now and then.
        return {}
    return options


def place(tree: Any, devices: Sequence[Any], spec: PartitionSpec) -> Any:
    """Move arrays to where `on_devices` wants them."""
    return jax.device_put(tree, NamedSharding(_mesh(devices), spec))


def filled(members: np.ndarray, size: int) -> np.ndarray:
    """Repeat the last member up to a size that the devices divide. The repeats use time that would be idle."""
    return np.pad(members, (0, size - len(members)), mode="edge")


def _mesh(devices: Sequence[Any]) -> Mesh:
    return Mesh(np.array(devices), ("runs",))


def _cores() -> int:
    """The cores in the affinity mask, or fewer under a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # No such file, or no quota.
        return cores
