"""Joining the hosts of a cluster, from flags or from Slurm."""

import os
import re
import socket

import jax

from lexjax._util.errors import InputError

_SLURM = ("SLURM_JOB_ID", "SLURM_STEP_NODELIST", "SLURM_NTASKS", "SLURM_PROCID", "SLURM_LOCALID")


def join_cluster(coordinator: str | None, hosts: int | None, host: int | None) -> bool:
    """Wait for the other hosts, if there are any, and say whether there are. JAX must not have started yet."""
    by_slurm = hosts is None and host is None and _tasks_of_srun() > 1
    if (hosts == 1 and not host) or (not by_slurm and (coordinator, hosts, host) == (None, None, None)):
        return False
    if not by_slurm:
        if coordinator is None or hosts is None or host is None:
            raise InputError("To run on several hosts, give each --coordinator, --hosts and --host, or use srun.")
        if not 0 <= host < hosts:
            raise InputError(f"--host is {host} and --hosts is {hosts}. Number the hosts from 0 to one below --hosts.")
    listen = None
    if coordinator is not None:
        name, port = _address(coordinator)
        if re.fullmatch(r"localhost|127\.[\d.]+", name):
            listen = coordinator  # Left to itself, JAX would listen on every interface.
        if host == 0:
            _check_free(name if listen else "", port)
    # Hosts share no arrays, and SIGTERM must reach the study, which saves on it.
    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)
    detection = "slurm" if by_slurm else "deactivate"  # Naming one keeps JAX from probing for others.
    jax.distributed.initialize(
        coordinator,
        hosts,
        host,
        local_device_ids=_own_gpus() if by_slurm else None,
        cluster_detection_method=detection,
        coordinator_bind_address=listen,
    )
    return True


def _tasks_of_srun() -> int:
    """The tasks of this step. The shell that salloc opens is a step of one task, in a job that may have more."""
    tasks = os.environ.get("SLURM_STEP_NUM_TASKS", os.environ.get("SLURM_NTASKS", ""))
    return int(tasks) if all(name in os.environ for name in _SLURM) and tasks.isdecimal() else 1


def _own_gpus() -> list[int] | None:
    """All GPUs that this task sees, unless it shares them with others. Under Slurm, JAX would take only one."""
    alone = os.environ.get("SLURM_STEP_NUM_NODES", os.environ.get("SLURM_NNODES")) == str(_tasks_of_srun())
    if os.environ.get("JAX_LOCAL_DEVICE_IDS") or not (alone or "SLURM_GPUS_PER_TASK" in os.environ):
        return None
    visible = os.environ.get("CUDA_VISIBLE_DEVICES") or os.environ.get("ROCR_VISIBLE_DEVICES")
    return list(range(len(visible.split(",")))) if visible else []  # To JAX, an empty list hides none.


def _address(coordinator: str) -> tuple[str, int]:
    match = re.fullmatch(r"(\S+):(\d{1,5})", coordinator)
    if not match or not 0 < int(match[2]) < 2**16:
        raise InputError(f"--coordinator is {coordinator!r}. Give the name of host 0 and a port, as in node1:7000.")
    return match[1], int(match[2])


def _check_free(name: str, port: int) -> None:
    """JAX would crash on a port that it cannot have."""
    try:
        socket.create_server((name, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Host 0 cannot listen on port {port}: {cause}. Give --coordinator another port.") from None
