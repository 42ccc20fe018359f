"""No way of stopping a study loses what it has saved, or changes how it ends."""

import errno
import itertools
import json
import os
import shutil
import signal
import zipfile

import numpy as np
import pandas as pd
import pytest

import lexjax
from lexjax._util.archive import FORMAT_VERSION
from lexjax.study import groups, runner
from lexjax.study.batch import Batch
from tests.study import small

ROUNDS = small.STEPS // 1024


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "a stüdy"


@pytest.fixture
def saved(folder):
    small.sweep(out=folder)
    return folder


@pytest.fixture
def always_saving(monkeypatch):
    monkeypatch.setattr(runner, "_WORK_A_SAVE", 0)
    return {"save_every": 0}


def interrupt(folder, monkeypatch, at_slice):
    advance, calls = Batch.advance, itertools.count(1)

    def pressed(batch, rounds):
        if rounds and next(calls) == at_slice:
            signal.raise_signal(signal.SIGINT)
        advance(batch, rounds)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Batch, "advance", pressed)
        small.sweep(out=folder)


def test_a_saved_study_stands_alone(unbroken, tmp_path):
    file = shutil.copy(lexjax.io.problem_file.find_problem(small.PROBLEM), tmp_path)
    small.sweep(problems=file, out=tmp_path / "here")
    os.remove(file)
    moved = (tmp_path / "here").rename(tmp_path / "there")
    study = lexjax.load_study(moved)
    small.assert_same(study, unbroken)
    assert study.versions["lexjax"] == lexjax.__version__ and "jax" in study.versions
    assert lexjax.solve(study.problem()).values.ltl == pytest.approx(0.68464244)
    for path in moved.rglob("*.npz"):
        with np.load(path, allow_pickle=False) as arrays:
            assert json.loads(arrays["lexjax.json"])["version"] == FORMAT_VERSION
            assert all(arrays[name].dtype.kind in "biuf" for name in arrays if name != "lexjax.json")


def test_the_csv_files_hold_the_tables_and_names_stay_text(folder):
    study = small.sweep(problems={'=1+1,"é"': small.PROBLEM}, out=folder)
    for name, table in (("runs", study.table.reset_index()), ("curves", study.curves)):
        read = pd.read_csv(folder / f"{name}.csv", engine="python").fillna({"short": ""})
        pd.testing.assert_frame_equal(read, table.assign(problem='\'=1+1,"é"'), rtol=1e-11, atol=0, check_dtype=False)


def test_a_finished_study_is_not_run_again(saved, unbroken, slices):
    small.assert_same(small.sweep(out=saved), unbroken)
    assert not slices


def test_ctrl_c_saves_within_a_run(folder, unbroken, slices, monkeypatch):
    interrupt(folder, monkeypatch, at_slice=2)
    assert 0 < sum(rounds for _, rounds in slices) < ROUNDS
    with pytest.raises(lexjax.InputError, match=r"No run .* is finished yet"):
        lexjax.load_study(folder)
    small.assert_same(small.sweep(out=folder), unbroken)
    assert sum(rounds for _, rounds in slices) == ROUNDS, "no round is trained twice"
    assert not (folder / "checkpoints").exists()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_it_goes_on_in_other_chunks_and_can_be_read_unfinished(folder, unbroken, monkeypatch):
    interrupt(folder, monkeypatch, at_slice=1)
    monkeypatch.setattr(groups.Group, "capacity", lambda *_: 1)
    interrupt(folder, monkeypatch, at_slice=8)
    with pytest.warns(UserWarning, match="it has 2 of 6 runs"):
        study = lexjax.load_study(folder)
    pd.testing.assert_frame_equal(study.table, unbroken.table.loc[:1])
    with pytest.raises(lexjax.InputError, match="Run 5 is not finished"):
        study.controller(5)
    small.assert_same(small.sweep(out=folder), unbroken)


def test_every_moment_of_writing_leaves_a_folder_to_go_on_from(folder, unbroken, always_saving, monkeypatch):
    replace, moments = os.replace, []

    def watched(source, target):
        moments.append(shutil.copytree(folder, folder.parent / str(len(moments))))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", watched)
        small.sweep(out=folder, **always_saving)
    assert len(moments) == 11  # the plan, four checkpoints, the runs, two tables and three summaries
    for moment in moments:
        small.assert_same(small.sweep(out=moment), unbroken)
        assert (moment / "runs.csv").read_bytes() == (folder / "runs.csv").read_bytes()
        assert not list(moment.rglob("*.tmp"))


@pytest.mark.parametrize("writes", [0, 2, 5, 7])
def test_a_full_disk_loses_nothing(writes, folder, unbroken, always_saving, monkeypatch):
    fsync, calls = os.fsync, itertools.count()

    def full(descriptor):
        if next(calls) >= 2 * writes:  # A write syncs its file and its folder.
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(lexjax.InputError, match="Free some space"):
        patch.setattr(os, "fsync", full)
        small.sweep(out=folder, **always_saving)
    small.assert_same(small.sweep(out=folder), unbroken)


def test_a_live_study_keeps_its_folder_and_a_killed_one_gives_it_up(folder, unbroken, launch, slices):
    process = launch([*small.COMMAND, "--out", folder, "--save-every", 0], small.HANG, JAX_NUM_CPU_DEVICES="2")
    small.wait_for(process, "saved")
    before = small.contents(folder)
    with pytest.raises(lexjax.InputError, match="still running"):
        small.sweep(out=folder)
    assert small.contents(folder) == before
    process.kill()
    process.wait()
    small.assert_same(small.sweep(out=folder), unbroken)
    assert 0 < sum(rounds for _, rounds in slices) < ROUNDS


def test_a_different_study_is_refused_and_the_folder_left_as_it_was(saved, tmp_path):
    edited = tmp_path / "thin_ice.toml"
    edited.write_text(lexjax.io.problem_file.find_problem(small.PROBLEM).read_text().replace("0.99", "0.98"))
    before = small.contents(saved)
    for changes, words in (
        ({"problems": edited}, "problems"),
        ({"seeds": 4}, "seeds"),
        ({"steps": 2**12}, "steps"),
        ({"vary": {"restart": [0.0, 0.6]}}, "varied settings"),
        ({"hyper": lexjax.Hyper(mix=0.5)}, r"settings \(mix\)"),
        ({"patience": 10}, "patience"),
    ):
        with pytest.raises(lexjax.InputError, match=f"different study, with other {words}"):
            small.sweep(out=saved, **changes)
    assert small.contents(saved) == before


def test_files_of_the_users_own_are_not_overwritten(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(lexjax.InputError, match=r"holds runs\.csv"):
        small.sweep(out=tmp_path)
    with pytest.raises(lexjax.InputError, match="it is a file"):
        small.sweep(out=tmp_path / "runs.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("pattern", ["study.npz", "runs/*.npz"])
def test_damage_and_a_newer_format_are_named(saved, pattern):
    (path,) = saved.glob(pattern)
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for broken in (whole[: len(whole) // 2], whole[:100] + bytes([whole[100] ^ 1]) + whole[101:], b""):
        path.write_bytes(broken)
        for reader in (lexjax.load_study, lambda folder: small.sweep(out=folder)):
            with pytest.raises(lexjax.InputError, match=f"{path.name} is damaged"):
                reader(saved)
    members["lexjax.json"] = json.dumps(json.loads(members["lexjax.json"]) | {"version": FORMAT_VERSION + 1})
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    with pytest.raises(lexjax.InputError, match="newer lexjax"):
        lexjax.load_study(saved)


def test_a_damaged_checkpoint_costs_only_time(folder, unbroken, monkeypatch):
    interrupt(folder, monkeypatch, at_slice=2)
    (path,) = folder.glob("checkpoints/*")
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.warns(UserWarning, match="damaged .* begin again"):
        small.assert_same(small.sweep(out=folder), unbroken)
