"""A saved study goes on as it began, whatever the defaults have become.

Version 0.1.0 wrote `stopped_1/`, and was stopped by Ctrl-C under the commands below. `defaults_unbroken.csv` is the
`curves.csv` that it wrote when it was left to finish. They are never made again.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lexjax
from lexjax.cli.main import main
from lexjax.problem import assemble
from tests.study import small

STOPPED = Path(__file__).parents[1] / "released/0189532/stopped_1"
DEFAULTS = "sweep thin_ice --vary mix=0.001,0.01 --seeds 3"  # stopped after 8,001 of 8,192 rounds
FLAGS = "train thin_ice --seeds 6 --seed 2 --steps 2^13 --set restart=0.5 --patience 50 --curve 2"  # after 4 of 8

pytestmark = pytest.mark.filterwarnings("error:.*begin again", "ignore:.*was begun with")


def stopped(name, tmp_path):
    return shutil.copytree(STOPPED / name, tmp_path / name)


def run(command, folder):
    with pytest.raises(SystemExit) as stop:
        main([*command.split(), "--out", str(folder)])
    return stop.value.code


@pytest.mark.parametrize("by_command", [True, False])
def test_what_began_under_the_old_defaults_ends_as_it_would_have(by_command, tmp_path, slices, monkeypatch):
    monkeypatch.setattr("lexjax.study.checkpoints.__version__", "9.9")
    folder = stopped("defaults", tmp_path)
    if by_command:
        assert run(DEFAULTS, folder) == 0
    else:
        lexjax.sweep("thin_ice", {"mix": [0.001, 0.01]}, seeds=3, out=folder)
    assert sum(rounds for _, rounds in slices) == 8192 - 8001
    study, then = lexjax.load_study(folder), pd.read_csv(STOPPED / "defaults_unbroken.csv")
    names = ["run", "mix", "seed", "steps", "safety", "ltl", "reward", "solved"]
    pd.testing.assert_frame_equal(study.curves[names], then[names], rtol=1e-6)
    assert set(study.table["learner"]) == {"episodes"} and set(study.table["patience"]) == {np.inf}
    assert study.controller().patience == np.inf


@pytest.mark.parametrize("command", [FLAGS, "train thin_ice", "train thin_ice --seeds 6 --set mix=0.001 --steps 8192"])
def test_omitted_flags_take_the_stored_values(command, tmp_path, slices):
    folder = stopped("flags", tmp_path)
    assert run(command, folder) == 0
    assert sum(rounds for _, rounds in slices) == 4
    study = lexjax.load_study(folder)
    assert study.table[["seed", "restart", "patience"]].values.tolist() == [[seed, 0.5, 50] for seed in range(2, 8)]
    assert study.curves["steps"].tolist() == [4096, 8192] * 6


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--patience auto", "other patience"),
        ("--preset synchronous", "other learner"),
        ("--preset episodes", "other settings (restart)"),
        ("--seed 0", "other seeds"),
        ("--curve 4", "other steps or curve points"),
        ("--set discount=0.5", "'thin_ice' had discount=0.99"),
    ],
)
def test_a_flag_that_is_given_is_never_overruled(flags, words, tmp_path, capsys):
    folder = stopped("flags", tmp_path)
    before = small.contents(folder)
    assert run(f"train thin_ice {flags}", folder) == 2 and words in capsys.readouterr().err
    assert small.contents(folder) == before


def test_another_table_or_formula_is_another_study(tmp_path):
    folder, problem = stopped("flags", tmp_path), lexjax.load_problem("thin_ice")
    mdp, safety = problem.mdp, problem.vocabulary.value.safety
    for other, words in (
        (lexjax.make_problem(replace(mdp, rewards=2 * mdp.rewards), safety, "F G shore"), "another environment"),
        (lexjax.make_problem(mdp, safety, "G F shore"), "other formulas"),
    ):
        with pytest.raises(lexjax.InputError, match=words):
            lexjax.sweep({"thin_ice": other}, out=folder)


def test_it_keeps_its_automata_if_the_compiler_now_gives_others(tmp_path, slices, monkeypatch):
    source = lexjax.load_problem("thin_ice").source.value
    tables = {name: getattr(source.task, name) for name in ("next", "accepting", "jumps", "sink")}
    grown = replace(source.task, **{name: np.concatenate([table, table[:1]]) for name, table in tables.items()})
    grown.next[0] = np.where(grown.next[0] == 0, len(source.task.next), grown.next[0])  # A twin of the first state.
    problem = assemble(source.mdp, source.safety, grown, source.discount)
    assert len(problem.automata.next) > len(lexjax.load_problem("thin_ice").automata.next)
    monkeypatch.setattr("lexjax.study.manifest.make_problem", lambda *_, **__: problem)
    lexjax.sweep({"thin_ice": problem}, out=stopped("flags", tmp_path))
    assert sum(rounds for _, rounds in slices) == 4
