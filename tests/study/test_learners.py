"""Which learner a study runs, and with what patience. All that holds of one learner holds of the other."""

import jax
import numpy as np
import optax
import pytest

import lexjax
from lexjax.cli.main import main
from lexjax.learn.settings import settings
from lexjax.study import runner
from lexjax.study.batch import Batch
from tests.study import small

SYNCHRONOUS = {"vary": {"mix": [0.001, 0.01]}}


class Planned(Exception):
    pass


@pytest.fixture
def plan_of(monkeypatch):
    """The plan of a call, which is stopped before it trains."""

    def stop(self, chunk):
        raise Planned(self.plan)

    def plan_of(function, *arguments, **more):
        with monkeypatch.context() as patch, pytest.raises(Planned) as planned:
            patch.setattr(runner.Runner, "finish", stop)
            function(*arguments, **more)
        return planned.value.args[0]

    return plan_of


@pytest.fixture
def untrained(monkeypatch):
    """Skip training, and so the compiling of its loop. This lists the settings that each batch was started with."""
    seen = []
    monkeypatch.setattr(Batch, "compile", lambda batch: seen.append(batch.state().hyper))
    monkeypatch.setattr(Batch, "advance", lambda *_: None)
    return seen


@pytest.mark.parametrize(
    ("arguments", "learner"),
    [
        ({}, "synchronous"),
        ({"vary": {"mix": [0.1], "discount": [0.5]}}, "synchronous"),
        ({"vary": [{"mix": 0.1}, {"restart": 0}]}, "episodes"),
        ({"ranges": {"step_size.end": (0, 1)}, "draws": 1}, "episodes"),
        ({"vary": {"step_size.end": [0.1]}, "hyper": lexjax.Synchronous()}, "synchronous"),
        ({"hyper": lexjax.Hyper()}, "episodes"),
    ],
)
def test_naming_a_setting_of_episodes_gets_episodes(arguments, learner, plan_of):
    assert plan_of(lexjax.sweep, "must_mix", **arguments).learner == learner


@pytest.mark.parametrize(
    ("flags", "learner"),
    [
        ("--set mix=0.1 --vary discount=0.5", "synchronous"),
        ("--set explore=0.1", "episodes"),
        ("--vary undo=0,1", "episodes"),
        ("--draw restart=0:1 --draws 1", "episodes"),
        ("--list list.csv", "episodes"),
        ("--preset default", "episodes"),
        ("--preset synchronous --set step_size=0.1", "synchronous"),
    ],
)
def test_so_it_does_on_the_command_line(flags, learner, plan_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "list.csv").write_text("restart\n0\n")
    assert plan_of(main, f"sweep must_mix {flags}".split()).learner == learner


def test_a_setting_of_the_other_learner_is_said_to_be_so():
    with pytest.raises(lexjax.InputError, match="setting of the learner 'episodes'"):
        small.sweep(hyper=lexjax.Synchronous())


def test_a_synchronous_run_is_what_train_gives_however_it_is_stopped(tmp_path, slices, monkeypatch):
    whole = small.sweep(**SYNCHRONOUS)
    rounds = sum(count for _, count in slices)
    assert set(settings(lexjax.Synchronous())) <= set(whole.table) and "restart" not in whole.table
    problem = lexjax.load_problem(small.PROBLEM)
    run = lexjax.train(jax.random.key(2), problem, steps=small.STEPS)
    small.assert_same_controller(whole.controller(2), lexjax.make_controller(problem, run))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Batch, "advance", small.interrupting(Batch.advance, at_call=3))
        small.sweep(**SYNCHRONOUS, out=tmp_path)
    small.assert_same(lexjax.sweep(small.PROBLEM, out=tmp_path), whole)
    assert sum(count for _, count in slices) == 2 * rounds, "no round is trained twice"


def test_a_schedule_is_described_and_never_stored(tmp_path, untrained):
    def scheduled(end):
        return {"hyper": lexjax.Episodic(), "vary": {"step_size": [optax.linear_schedule(0.5, end, 20)]}}

    arguments = {"problems": "must_mix", "steps": 2**10, "out": tmp_path}
    lexjax.sweep(**arguments, **scheduled(0.125))
    assert untrained[0].step_size.function(20) == 0.125
    row = lexjax.load_study(tmp_path).table.iloc[0]
    assert row["step_size"].startswith("schedule from 0.5 to 0.125 #") and np.isnan(row["step_size.end"])
    assert lexjax.sweep(**arguments, **scheduled(0.125)).table.iloc[0].equals(row)
    with pytest.raises(lexjax.InputError, match="other varied settings"):
        lexjax.sweep(**arguments, **scheduled(0.25))
    with pytest.raises(lexjax.InputError, match="same `vary` again"):
        lexjax.sweep(**arguments)


def test_patience_follows_each_discount_and_the_solver(untrained):
    """Staying pays 1 a step, and the task costs 100. That is dear where the future counts for little."""
    states = {"home": {"reward": 1, "actions": {"stay": {"home": 1}, "go": {"away": 1}}}}
    states["away"] = {"reward": -100, "labels": ["a"], "actions": {"back": {"home": 1}}}
    problem = lexjax.make_problem(lexjax.from_states(states, "home"), ltl="G F a")
    study = lexjax.sweep(problem, {"discount": [0.5, 0.99]}, steps=2**12, hyper=lexjax.Synchronous(mix=0))
    lengthened = lexjax.solve(study.problem(0), mix=0).controller.patience
    assert lengthened > 10 * 60 and study.table["patience"].tolist() == [lengthened, 3000]
    assert study.controller(0).patience == lengthened


def test_the_published_presets_and_none_only_mix(untrained):
    for given in ({"patience": None}, {"hyper": lexjax.Hyper.preset("paper")}):
        table = small.sweep(**given).table
        assert set(table["patience"]) == set(table["best_patience"]) == {np.inf}
