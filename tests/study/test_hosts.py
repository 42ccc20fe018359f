"""Two real processes under `jax.distributed`, on loopback."""

import json
import socket

import pytest

import lexjax
from lexjax.cli import cluster
from tests.study import lottery, small

SLURM = {"SLURM_JOB_ID": "1", "SLURM_STEP_NODELIST": "127.0.0.1", "SLURM_NTASKS": "2", "SLURM_LOCALID": "0"}


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def flags(port, host):
    return ["--coordinator", f"127.0.0.1:{port}", "--hosts", 2, "--host", host]


def test_hosts_found_from_slurm_give_what_one_gives(launch, port, unbroken):
    address = {"JAX_COORDINATOR_PORT": str(port), "JAX_COORDINATOR_BIND_ADDRESS": f"127.0.0.1:{port}"}
    hosts = [launch([*small.COMMAND, "--json"], **SLURM, **address, SLURM_PROCID=str(host)) for host in range(2)]
    (first, _), (second, notes) = (host.communicate(timeout=200) for host in hosts)
    assert [host.returncode for host in hosts] == [0, 0], notes
    assert "host 1 of 2" in notes and not second
    for name in ("seed", "safety", "ltl", "reward"):
        assert [run[name] for run in json.loads(first)["runs"]] == unbroken.table[name].tolist()


def test_hosts_share_out_a_users_learner(launch, port):
    command = ["train", "small_risk", "--preset", f"{lottery.__file__}:LOTTERY", "--seeds", 3, "--json"]
    hosts = [launch([*command, *flags(port, host)]) for host in range(2)]
    (first, notes), _ = (host.communicate(timeout=200) for host in hosts)
    assert [host.returncode for host in hosts] == [0, 0], notes
    assert [run["violations"] for run in json.loads(first)["runs"]] == [lottery.crashes(seed, 128) for seed in range(3)]


def test_a_dead_host_ends_the_other_and_both_can_go_on(launch, port, tmp_path, unbroken):
    command = [*small.COMMAND, "--out", tmp_path, "--save-every", 0]
    first = launch([*command, *flags(port, 0)], "from lexjax.study import hosts; hosts.SILENCE = 4")
    second = launch([*command, *flags(port, 1)], small.HANG)
    small.wait_for(second, "saved")
    second.kill()
    _, notes = first.communicate(timeout=200)
    assert first.returncode == 1 and "Host 1 has died" in notes and "Traceback" not in notes

    hosts = [launch([*command, *flags(port, host)]) for host in range(2)]
    notes = [host.communicate(timeout=200)[1] for host in hosts]
    assert [host.returncode for host in hosts] == [0, 0], notes
    small.assert_same(lexjax.load_study(tmp_path), unbroken)


def test_a_dead_coordinator_ends_the_other(launch, port, tmp_path):
    idle = "import time; from lexjax.study.runner import Runner\n"
    idle += "Runner.finish = lambda *_: (print('began', flush=True), time.sleep(600))"
    first, second = (launch([*small.COMMAND, "--out", tmp_path, *flags(port, host)], idle) for host in range(2))
    small.wait_for(first, "began")
    small.wait_for(second, "began")
    first.kill()
    _, notes = second.communicate(timeout=200)
    assert second.returncode != 0 and "The same command goes on" in notes and "task died" in notes


def test_hosts_with_different_studies_are_refused(launch, port):
    hosts = [launch([*small.COMMAND, "--seed", host, *flags(port, host)]) for host in range(2)]
    notes = [host.communicate(timeout=200)[1] for host in hosts]
    assert all("given different studies" in text for text in notes)
    assert all(host.returncode in (1, 2) for host in hosts)


def test_a_port_that_is_taken_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as server, pytest.raises(lexjax.InputError, match="another port"):
        cluster.join_cluster(f"127.0.0.1:{server.getsockname()[1]}", 2, 0)


def test_a_lone_task_in_a_slurm_job_joins_nobody(monkeypatch):
    monkeypatch.setattr("jax.distributed.initialize", lambda *_, **__: pytest.fail("It tried to join."))
    for name, value in (SLURM | {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "2"}).items():
        monkeypatch.setenv(name, value)
    assert not cluster.join_cluster(None, 1, None)
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "1")
    assert not cluster.join_cluster(None, None, None)


@pytest.mark.parametrize(
    ("given", "gpus"),
    [
        ({"SLURM_STEP_NUM_NODES": "2", "CUDA_VISIBLE_DEVICES": "0,1,4,5"}, [0, 1, 2, 3]),
        ({"SLURM_STEP_NUM_NODES": "2"}, []),
        ({"SLURM_STEP_NUM_NODES": "1", "SLURM_GPUS_PER_TASK": "1", "CUDA_VISIBLE_DEVICES": "3"}, [0]),
        ({"SLURM_STEP_NUM_NODES": "1", "CUDA_VISIBLE_DEVICES": "0,1"}, None),
        ({"SLURM_STEP_NUM_NODES": "2", "JAX_LOCAL_DEVICE_IDS": "1"}, None),
    ],
)
def test_a_task_takes_all_the_gpus_that_it_does_not_share(monkeypatch, given, gpus):
    calls = []
    monkeypatch.setattr("jax.distributed.initialize", lambda *_, **options: calls.append(options))
    monkeypatch.setattr("jax.config.update", lambda *_: None)
    monkeypatch.setattr("os.environ", SLURM | {"SLURM_PROCID": "0"} | given)
    assert cluster.join_cluster(None, None, None) and calls[0]["local_device_ids"] == gpus
