"""Studies on a simulator, whose figures can be worked out on paper."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lexjax
from lexjax.cli.main import main
from lexjax.study.batch import Batch
from lexjax.study.variants import problem_settings, with_params
from tests.study import bridge, small

ARGUMENTS = {"vary": {"params.hold": [0.5, 1.0, 0.999]}, "seeds": 2, "steps": 2**15, "curve": 2, "horizon": 20}
FLAGS = "--vary params.hold=0.5,1,0.999 --seeds 2 --steps 2^15 --curve 2 --horizon 20"
NAME = "tests.study.bridge:make_problem"


def sweep(problem=None, **changes):
    return lexjax.sweep({NAME: problem or bridge.make_problem()}, **ARGUMENTS | changes)


def command(capsys, line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    return stop.value.code, *capsys.readouterr()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def study(folder):
    return sweep(out=folder)


def test_each_run_is_assessed_under_its_own_parameters(study):
    table = study.table
    best = table.groupby("params.hold")[["ltl_low", "ltl_high"]].max()
    assert ((best["ltl_low"] <= best.index**2) & (best.index**2 <= best["ltl_high"])).all()
    assert table["ltl_high"].min() < 0.35 and table["sampled"].all() and set(table["params.pay"]) == {1}
    assert table.loc[2, "reward"] == pytest.approx(sum(0.9**step for step in range(2, 20)), rel=0.01)
    alone = lexjax.assess(study.problem(1), study.controller(np.int64(1)), steps=20)
    assert table.loc[1, ["ltl", "ltl_low", "reward_high"]].tolist() == [
        alone.ltl.value,
        alone.ltl.low,
        alone.reward.high,
    ]
    assert table["patience"].tolist() == pytest.approx([300] * 6)


def test_no_longer_horizon_is_advised_for_a_hopeless_task(folder, study, tmp_path, capsys):
    sweep(out=tmp_path, vary={"params.hold": [0.0]})
    hopeless, hopeful = (" ".join(command(capsys, f"evaluate {each}")[1].split()) for each in (tmp_path, folder))
    assert "no horizon will help" in hopeless and "steps or more" not in hopeless
    assert "no horizon will help" not in hopeful


def test_the_report_of_a_ranked_study_has_every_rank(tmp_path, capsys):
    ranks = [{"ltl": "F over", "name": "cross"}, {"ltl": "G F !over", "name": "stay"}, {"reward": "reward"}]
    problem = lexjax.make_problem(
        replace(bridge.BRIDGE, params={"hold": 1.0, "pay": 1}), objectives=ranks, discount=0.9
    )
    sweep(problem, out=tmp_path, vary=None, seeds=1, curve=1)
    rows = [line.split()[:2] for line in command(capsys, f"evaluate {tmp_path}")[1].splitlines()]
    assert ["cross", "1"] in rows and ["stay", "0"] in rows


def test_what_needs_the_optimum_is_empty(study, folder):
    for table in (study.table, pd.read_csv(folder / "runs.csv")):
        assert table[["solved", "period", *table.filter(like="best_")]].isna().all(axis=None)
    assert study.summary()["solved"].isna().all()


def test_settings_that_the_episodes_cannot_tell_apart_share_a_rank(study):
    summary = study.summary()
    assert summary["rank"].tolist() == [1, 1, 3] and summary["params.hold"].iloc[-1] == 0.5
    assert study.table.loc[study.best_run, "params.hold"] > 0.9


def test_the_folder_opens_and_plots_without_the_code(study, folder, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "tests.study.bridge", None)
    small.assert_same(loaded := lexjax.load_study(folder), study)
    assert problem_settings(loaded.problem(0)) == {"discount": 0.9, "params.hold": 0.5, "params.pay": 1}
    with pytest.raises(lexjax.InputError, match="none of its simulator's code"):
        lexjax.sweep({NAME: loaded.problem()}, out=folder)
    maps = lexjax.plot_study(loaded)["success"].axes
    means = study.table.groupby("params.hold")["ltl"].mean()
    np.testing.assert_allclose(maps[1].collections[0].get_array(), [means])
    assert list(json.loads(command(capsys, f"plot {folder} --json")[1])) == ["curves", "success"]
    status, out, _ = command(capsys, f"evaluate {folder} --controller {folder}/best.npz")
    assert status == 0 and "200 episodes" in out and "Solved" not in out


def test_it_goes_on_from_a_checkpoint_with_the_same_simulator_alone(study, tmp_path, slices, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Batch, "advance", small.interrupting(Batch.advance, at_call=2))
        sweep(out=tmp_path)
    first = sum(rounds for _, rounds in slices)
    for other, words in (
        (replace(bridge.BRIDGE, params={"hold": 0.8, "pay": 2}), "had params.pay=1"),
        (replace(bridge.BRIDGE, step=lambda *given: (bridge.step(*given)[0], 0.0)), "behaved otherwise"),
    ):
        with pytest.raises(lexjax.InputError, match=words):
            sweep(lexjax.make_problem(other, ltl="F over", discount=0.9), out=tmp_path)
    assert list(tmp_path.glob("checkpoints/*"))
    small.assert_same(lexjax.sweep({NAME: bridge.make_problem()}, out=tmp_path), study)
    assert 0 < first < sum(rounds for _, rounds in slices)


def test_the_command_line_imports_the_problem(study, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    record = json.loads(command(capsys, f"sweep {NAME} {FLAGS} --json")[1])
    assert (record["sampled"], record["best"], record["solved"], record["horizon"]) == (True, None, None, 20)
    assert [run["ltl_low"] for run in record["runs"]] == study.table["ltl_low"].tolist()
    assert {run["solved"] for run in record["runs"]} == {None}


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("nowhere:make", "no module 'nowhere'"),
        ("nowhere.py:make", "no file nowhere.py"),
        ("mine:make_problems", "Did you mean 'make_problem'"),
        ("./mine.py:make_problem", "gives a list, not a problem"),
        ("tests.study.bridge:step", "is missing a required argument: 'key'"),
        ("mine.py", "as in mine.py:make_problem"),
        ("json.py:make_problem", "already named 'json'"),
        (f"{NAME} --controller chain.prism", "needs a table"),
    ],
)
def test_a_wrong_name_in_the_users_code_is_explained(source, words, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mine.py").write_text("print('hello')\nmake_problem = list\n")
    Path("json.py").write_text("")
    status, out, err = command(capsys, f"train {source}")
    sys.modules.pop("mine", None)
    assert (status, out) == (2, "") and words in err


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"vary": {"params.hld": [0.5]}}, "Did you mean 'params.hold'"),
        ({"vary": {"hold": [0.5]}}, "Name it params.hold"),
        ({"vary": {"preset": ["paper"]}}, "vary `learner`"),
        ({"vary": {"params.pay": [0.5]}}, "is an integer"),
        ({"vary": {"params.hold": ["firm"]}}, "Give a number"),
        ({"episodes": 0}, "`episodes` is 0"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(lexjax.InputError, match=words):
        sweep(**changes)


def test_an_index_out_of_range_is_never_trained_on():
    with pytest.raises(lexjax.InputError, match="raise `num_states`"):
        sweep(lexjax.make_problem(replace(bridge.BRIDGE, num_states=3), ltl="F over"))


@pytest.mark.parametrize(
    ("params", "name", "expected"),
    [(0.5, "params", 0.25), ({"a": (1.0, np.float32(2)), "b": np.ones(3)}, "params.a.1", 0.25)],
)
def test_parameters_are_named_by_their_paths(params, name, expected):
    problem = lexjax.make_problem(replace(bridge.BRIDGE, params=params))
    before = problem_settings(problem)
    assert "params.b" not in before and before[name] != expected
    assert problem_settings(with_params(problem, {name: expected})) == before | {name: expected}
