"""Joining the hosts of a cluster, from flags or from Slurm."""

import os
import re

import jax

from lexjax.errors import InputError

_SLURM = ("SLURM_JOB_ID", "SLURM_STEP_NODELIST", "SLURM_NTASKS", "SLURM_PROCID", "SLURM_LOCALID")


def join_cluster(coordinator: str | None, hosts: int | None, host: int | None) -> bool:
    """Wait for the other hosts, if there are any, and say whether there are. JAX must not have started yet."""
    if hosts == 1 and not host:
        return False
    if coordinator and not ((match := re.fullmatch(r"\S+:(\d{1,5})", coordinator)) and 0 < int(match[1]) < 2**16):
        raise InputError(
            f"--coordinator is {coordinator!r}. Give the name of host 0 and a free port, as in node1:7000."
        )
    by_slurm = hosts is None and host is None and _tasks_of_srun() > 1
    if not by_slurm:
        if coordinator is None and hosts is None and host is None:
            return False
        if not coordinator or hosts is None or host is None:
            raise InputError(
                "To run on several hosts, give each all of --coordinator, --hosts and --host, or use srun."
            )
        if not 0 <= host < hosts:
            raise InputError(
                f"--host is {host} and --hosts is {hosts}. Number the hosts from 0 to one less than --hosts."
            )
    # Hosts share no arrays, and SIGTERM must reach the study, which saves on it.
    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(coordinator, hosts, host, cluster_detection_method="slurm" if by_slurm else "deactivate")
    return True


def _tasks_of_srun() -> int:
    tasks = os.environ.get("SLURM_NTASKS", "")
    return int(tasks) if all(name in os.environ for name in _SLURM) and tasks.isdecimal() else 1
