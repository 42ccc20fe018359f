"""A run's result depends on its problem, its settings and its seed, and on nothing else."""

import re

import jax
import numpy as np
import pandas as pd
import pytest

import lexjax
from lexjax._util import progress
from lexjax.learn.episodes.loop import advance, start
from lexjax.learn.settings import with_settings
from lexjax.study import batch, groups, runner
from tests.study import small

VALUES = ["safety", "ltl", "reward", "wait"]


def figures(values):
    return [getattr(values, name) for name in VALUES]


def test_the_table_has_a_row_a_run(unbroken):
    table = unbroken.table
    assert table[["restart", "seed"]].values.tolist() == [[r, s] for r in (0, 0.5) for s in range(3)]
    assert set(table["problem"]) == {"thin_ice"} and set(table["steps"]) == {small.STEPS}
    assert set(table["mix"]) == {lexjax.Hyper().mix}
    np.testing.assert_allclose(table[["best_safety", "best_ltl", "best_reward"]], [[1, 0.68464244, 48.189806]] * 6)
    solved = (table["safety"] >= 0.99) & (table["ltl"] >= 0.67464244) & (table["reward"] >= 0.9 * 48.189806)
    assert table["solved"].tolist() == solved.tolist()
    assert table["reward"].nunique() > 3, "the runs must differ, or comparing them shows nothing"


def test_a_row_and_its_curve_are_what_the_learner_gives_alone(unbroken):
    problem, hyper = lexjax.load_problem(small.PROBLEM), with_settings(lexjax.Hyper(), {"restart": 0.0})
    run = jax.jit(start, static_argnums=3)(jax.random.key(2), problem, hyper, small.STEPS)
    curve = unbroken.curves.query("restart == 0 and seed == 2")
    assert curve["steps"].tolist() == [2048, 4096, 6144, 8192]
    for _, row in curve.iterrows():
        run = jax.jit(advance)(problem, run, 2)
        controller = jax.jit(lexjax.make_controller)(problem, run, 3000)
        np.testing.assert_array_equal(row[VALUES].tolist(), figures(lexjax.evaluate(problem, controller)))
    small.assert_same_controller(unbroken.controller(2), controller)


def test_any_rows_controller_has_that_rows_values(unbroken):
    for run, row in unbroken.table.iterrows():
        values = lexjax.evaluate(unbroken.problem(run), unbroken.controller(run))
        np.testing.assert_array_equal(row[VALUES].tolist(), figures(values))
    with pytest.raises(lexjax.InputError, match="no run 6"):
        unbroken.controller(6)


def test_a_count_that_the_devices_do_not_divide(unbroken):
    assert jax.local_device_count() > 1
    listed = [{"restart": 0.5}, {"restart": 0.1}, {"restart": 0.0}, {"mix": 0.3}, {"explore": 1}]
    table = small.sweep(vary=listed, seeds=[2]).table
    np.testing.assert_array_equal(table.loc[[0, 2], VALUES], unbroken.table.loc[[5, 2], VALUES])


def test_a_refusal_names_a_budget_that_is_enough_and_chunks_change_nothing(unbroken, slices, monkeypatch):
    with pytest.raises(lexjax.InputError, match=r"results of 6 runs needs .* budget is 1 kB"):
        small.sweep(memory="1kB")
    with pytest.raises(lexjax.InputError, match="A run of 'thin_ice'") as refusal:
        small.sweep(memory=groups.result_bytes((unbroken.problem(),), 6, saved=False))
    assert not slices
    monkeypatch.setattr(runner, "_FIRST_SLICE", 1)
    small.assert_same(small.sweep(memory=re.search(r"needs (\S+ \w+)", str(refusal.value))[1]), unbroken)
    assert {runs for runs, _ in slices} == {1}


def test_an_absurd_sweep_is_refused_before_its_memory_is_taken():
    with pytest.raises(lexjax.InputError, match=r"8,000,000,000 runs needs [\d.,]+ TB"):
        small.sweep(seeds=4 * 10**9)


def test_padding_and_other_discounts_change_nothing(unbroken, slices):
    listed = [{"restart": 0.0}, {"discount": 0.5}]
    study = small.sweep(problems=["safe_yet_effective", small.PROBLEM, "must_mix"], vary=listed)
    assert {runs for runs, _ in slices} == {18}, "all three problems are in one batch"
    own = study.curves.query("problem == 'thin_ice' and setting == 0")
    np.testing.assert_array_equal(own[VALUES], unbroken.curves.query("restart == 0")[VALUES])
    small.assert_same_controller(study.controller(7), unbroken.controller(1))
    last = study.table.query("problem == 'must_mix'")
    np.testing.assert_allclose(last["best_reward"], 1 / (1 - last["discount"]))
    assert last["discount"].tolist() == [0.99] * 3 + [0.5] * 3 and last["solved"].all()
    assert study.problem(17).exact_discount == 0.5
    assert study.summary(by_problem=True)["rank"].tolist() == [1, 2] * 3


def test_other_seeds_and_settings_compile_nothing(unbroken):
    advance = batch._programs(jax.devices()[0], True)[1]
    before = advance._cache_size()
    small.sweep(vary={"step_size.end": [0, 0.1], "mix": [0, 0.5, 1]}, seeds=[77])
    assert advance._cache_size() == before > 0


def test_the_bar_counts_the_steps_of_real_runs_only(monkeypatch, capsys):
    counted, update = [], progress.Bar.update
    monkeypatch.setattr(progress.Bar, "update", lambda bar, *given: (counted.extend(given[1:]), update(bar, *given)))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    small.sweep(hyper=lexjax.Hyper(), vary=None, seeds=5)
    assert sum(counted) == 5 * small.STEPS and capsys.readouterr() == ("", "")
    small.sweep(hyper=lexjax.Hyper(), vary=None, seeds=5, progress=True)
    out, err = capsys.readouterr()
    assert not out and all(words in err for words in ("100%", "steps/s", "left"))


def test_chosen_curve_points_change_no_result(unbroken):
    study = small.sweep(curve=[4096, 1])
    assert study.curves["steps"].tolist() == [1, 4096, 8192] * 6
    pd.testing.assert_frame_equal(study.table, unbroken.table, check_exact=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problems": []}, "no problems"),
        ({"problems": ["must_mix", "must_mix"]}, "given twice"),
        ({"problems": 3}, "int is not a problem"),
        ({"vary": {"mixx": [0.1]}}, "Did you mean 'mix'"),
        ({"vary": {"mix": 0.1}}, "Give a list"),
        ({"vary": {"mix": [0.1, 2]}}, "mix is 2"),
        ({"vary": {"mix": [float("nan")]}}, "mix is nan"),
        ({"vary": {"discount": [1]}}, "`discount` is 1"),
        ({"vary": "mix"}, "must be a grid"),
        ({"ranges": {"mix": (0, 1)}}, "number of `draws`"),
        ({"ranges": {"mix": (0, 1, "log")}, "draws": 2}, "above 0"),
        ({"ranges": {"restart": (0, 1)}, "draws": 2}, "both varied and drawn"),
        ({"seeds": 0}, "`seeds` is 0"),
        ({"seeds": [1, 1]}, "given twice"),
        ({"seeds": [2**32]}, "out of range"),
        ({"steps": 1.5}, "`steps` is 1.5"),
        ({"steps": 10**30}, "the limit is"),
        ({"curve": [10**6]}, "a run ends at"),
        ({"patience": 0}, "`patience` is 0"),
        ({"memory": "lots"}, "such as 2GB"),
        ({"save_every": -1}, "`save_every`"),
        ({"hyper": {"mix": 0.1}}, "Give a lexjax.Synchronous"),
        ({"hyper": lexjax.Hyper(mix=np.array([0.1, 0.2]))}, "several values of `mix`"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(changes, message, tmp_path):
    with pytest.raises(lexjax.InputError, match=message):
        small.sweep(out=tmp_path / "study", **changes)
    assert not list(tmp_path.iterdir())
