"""`format_1/` was saved in format 1, and every later lexjax must read it. Once released it is never made again.

It came from: lexjax sweep thin_ice must_mix --vary discount=0.9,0.99 --seeds 2 --steps 2^14 --curve 2 --out format_1
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lexjax

FOLDER = Path(__file__).parents[1] / "released/0189532/format_1"
VALUES = ["safety", "ltl", "reward", "wait"]


def test_it_gives_the_tables_that_it_gave_when_it_was_saved():
    study = lexjax.load_study(FOLDER)
    assert len(study.table) == 8 and len(study.curves) == 16 and study.varied == ("discount",)
    for name, table in (("runs", study.table.reset_index()), ("curves", study.curves)):
        then = pd.read_csv(FOLDER / f"{name}.csv").fillna({"short": ""})
        pd.testing.assert_frame_equal(table[then.columns], then, check_dtype=False, rtol=1e-11)


def test_its_problems_and_controllers_still_have_their_values():
    study = lexjax.load_study(FOLDER)
    for run, row in study.table.iterrows():
        values = lexjax.evaluate(study.problem(run), study.controller(run))
        np.testing.assert_allclose([getattr(values, name) for name in VALUES], row[VALUES].tolist(), 1e-6, 1e-9)
    best = lexjax.solve(study.problem(2)).values
    np.testing.assert_allclose([best.safety, best.ltl, best.reward], [1, 0.68464244, 48.189806], atol=1e-6)


def test_a_study_on_a_simulator_in_format_2_gives_the_table_that_it_gave():
    """From: lexjax sweep tests.study.bridge:make_problem --vary params.hold=0.5,1 --steps 2^12 --horizon 20"""
    folder = FOLDER.parents[1] / "3f281de/format_2"
    study, then = lexjax.load_study(folder), pd.read_csv(folder / "runs.csv").dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(study.table.reset_index()[then.columns], then, check_dtype=False, rtol=1e-11)
    assert study.table["ltl"].iloc[1] == 1 and study.controller(1).patience == 300


def test_a_verdict_stands_as_it_was_stored():
    """From: lexjax train toll.toml --steps 2^12 --curve 1, on the map `Sx` where x pays -1. Today that is solved."""
    folder = FOLDER.parents[1] / "3f281de/penalties"
    study, then = lexjax.load_study(folder), pd.read_csv(folder / "runs.csv")
    pd.testing.assert_frame_equal(study.table.reset_index()[then.columns], then, check_dtype=False, rtol=1e-11)
    row = study.table.iloc[0]
    assert row["reward"] == pytest.approx(row["best_controller_reward"]) and not row["solved"]
    assert row["prompt"] is pd.NA and study.summary()["prompt"].isna().all() and study.best_run == 0
