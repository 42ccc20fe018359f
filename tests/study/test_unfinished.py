"""The unfinished studies of commit 3f281de open whole, and go on. `make_3f281de.py` recorded what they held."""

import shutil
import warnings

import jax
import numpy as np
import pandas as pd
import pytest

import lexjax
from lexjax._compat.synchronous import default_steps
from lexjax.study.batch import Batch
from lexjax.study.folder import Folder
from lexjax.study.manifest import renewed
from tests.released.test_3f281de import FIGURES, FILES, STOPPED, pickled
from tests.study import small

pytestmark = pytest.mark.filterwarnings("ignore:.*was begun with", "ignore:.*is unfinished")
TABLES = "kept", "greedy", "pursuit", "known"


def assert_as_at_the_stop(folder, name):
    study, then = lexjax.load_study(folder, unfinished=True), np.load(FILES / f"{name}_at_the_stop.npz")
    for table in TABLES:
        np.testing.assert_array_equal([getattr(study.controller(run), table) for run in (3, 4, 5)], then[table])
    curves = pd.read_csv(FILES / f"{name}_unbroken_curves.csv").query("run >= 3")
    np.testing.assert_allclose(study.curves[["run", "steps", *FIGURES]], curves[["run", "steps", *FIGURES]], 1e-7)
    assert study.table["steps"].tolist() == [8192] * 3  # Their last round was trained, and not yet judged.
    return study


def test_the_old_synchronous_learners_checkpoints_give_their_curves_and_controllers():
    study = assert_as_at_the_stop(FILES / "stopped_synchronous", "stopped_synchronous")
    assert set(lexjax.plot_study(study)) == {"curves"}


def test_those_of_episodes_do_too():
    study = lexjax.load_study(FILES / "stopped_episodes", unfinished=True)
    then = np.load(FILES / "stopped_episodes_at_the_stop.npz")
    for table in ("kept", "greedy", "known"):
        np.testing.assert_array_equal([getattr(study.controller(run), table) for run in (3, 4, 5)], then[table])
    curves = pd.read_csv(FILES / "stopped_episodes_unbroken_curves.csv").query("run >= 3 and steps < 6144")
    np.testing.assert_allclose(study.curves.query("steps < 6144")[FIGURES], curves[FIGURES], 1e-7)
    assert study.table["steps"].tolist() == [6144] * 3 and study.table["violations"].isna().all()


def test_its_runs_begin_again_and_nothing_old_is_touched(tmp_path, slices, monkeypatch):
    folder = shutil.copytree(FILES / "stopped_synchronous", tmp_path / "study")
    old = {path: path.read_bytes() for path in folder.glob("*/*.npz")}
    arguments = STOPPED["stopped_synchronous"] | {"out": folder}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt), pytest.warns(match="under way begin again"):
        patch.setattr(Batch, "advance", small.interrupting(Batch.advance, at_call=2))
        lexjax.sweep(**arguments)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*begin again")
        lexjax.sweep(arguments["problems"], out=folder)
    study, fresh = lexjax.load_study(folder), lexjax.sweep("thin_ice", seeds=3, steps=2**13, curve=4)
    assert study.table["learner"].tolist() == ["old_synchronous"] * 3 + ["synchronous"] * 3
    assert sorted(study.summary()["learner"]) == ["old_synchronous", "synchronous"]
    then = pd.read_csv(FILES / "stopped_synchronous_opened_runs.csv")
    np.testing.assert_allclose(study.table[[*FIGURES, "fee"]][:3], then[[*FIGURES, "fee"]])
    np.testing.assert_array_equal(study.curves[FIGURES][12:], fresh.curves[FIGURES])
    assert {path: path.read_bytes() for path in old} == old and len(list(folder.glob("checkpoints/*"))) == 1
    assert set(assert_as_at_the_stop(folder, "stopped_synchronous").table["learner"]) == {"old_synchronous"}


def test_a_finished_one_is_left_as_it_is(tmp_path, slices):
    folder = shutil.copytree(FILES / "finished", tmp_path / "study")
    study = lexjax.sweep(**STOPPED["stopped_synchronous"], out=folder)
    assert set(study.table["learner"]) == {"synchronous"} and not slices
    assert (folder / "study.npz").read_bytes() == (FILES / "finished/study.npz").read_bytes()


def test_the_old_default_budget_gives_way_to_todays(monkeypatch):
    plan = Folder(FILES / "stopped_synchronous").plan
    assert default_steps(plan.problems[1]) == 16384 * 28 * 4
    assert renewed(plan, same_steps=False).points == plan.points
    monkeypatch.setattr("lexjax.study.manifest.old_default_steps", lambda _: 8192)
    learner = lexjax.make_learner()
    budget = learner.default_steps(plan.problems[1], learner.settings)
    assert renewed(plan, same_steps=False).points[1] == tuple(budget * point // 4 for point in (1, 2, 3, 4))
    assert renewed(plan, same_steps=True).points == plan.points


def test_a_pickled_run_gives_the_controller_that_it_gave_alone_or_in_a_batch():
    problem, run, then = pickled("problem_grid"), pickled("run_synchronous"), pickled("controller_synchronous")
    batch = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), run)
    for made in (lexjax.make_controller(problem, run), jax.jit(lexjax.make_controller)(problem, batch)[1]):
        for name in (*TABLES, "mix"):
            np.testing.assert_array_equal(getattr(made, name), getattr(then, name))
