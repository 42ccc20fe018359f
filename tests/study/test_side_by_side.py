"""A user's learner in a study, and varying the learner, the steps and the patience."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lexjax
from lexjax.cli.main import main
from lexjax.learn.learners import PRESETS
from lexjax.learn.settings import with_settings
from lexjax.study.batch import Batch
from tests.study import small
from tests.study.lottery import LOTTERY, crashes

OWN = {"problems": "small_risk", "vary": {"crash.chance": [0.1, 0.5]}, "seeds": 3, "curve": 4}
ODD = replace(LOTTERY, name=r"=a|b $\oops{_&%")
FIGURES = ["safety", "ltl", "reward", "wait"]


def run(command):
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    return stop.value.code


def test_a_users_learner_gets_seeds_sweeps_curves_and_judging():
    study = lexjax.sweep(**OWN, hyper=LOTTERY)
    assert study.table["solved"].tolist() == [False] * 3 + [True] * 3
    assert set(study.table["learner"]) == {"lottery"} and set(study.table["enough"]) == {40}
    curve = study.curves.query("run == 4")
    assert curve["violations"].tolist() == [crashes(1, rounds) for rounds in (32, 64, 96, 128)]
    assert curve["safety"].tolist() == [float(count >= 40) for count in curve["violations"]]
    assert study.table.at[2, "violations"] == crashes(2, 128, 0.1)


def test_it_goes_on_from_a_checkpoint_but_only_if_it_is_given_again(tmp_path, slices, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Batch, "advance", small.interrupting(Batch.advance, at_call=3))
        lexjax.sweep(**OWN, hyper=LOTTERY, out=tmp_path)
    with pytest.raises(lexjax.InputError, match=r"the learner 'lottery'\. That is code"):
        lexjax.sweep("small_risk", out=tmp_path)
    with pytest.raises(lexjax.InputError, match=r"other settings \(enough\)"):
        lexjax.sweep("small_risk", hyper=replace(LOTTERY, settings=LOTTERY.settings | {"enough": 1}), out=tmp_path)
    lexjax.sweep("small_risk", hyper=LOTTERY, out=tmp_path)
    assert sum(rounds for _, rounds in slices) == 128
    small.assert_same(lexjax.load_study(tmp_path), lexjax.sweep(**OWN, hyper=LOTTERY))


def test_a_preset_is_one_entry_and_then_needs_no_code_given(tmp_path, monkeypatch):
    monkeypatch.setitem(PRESETS, "lottery", LOTTERY)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Batch, "advance", small.interrupting(Batch.advance, at_call=3))
        lexjax.sweep(**OWN, hyper="lottery", out=tmp_path)
    early, whole = lexjax.load_study(tmp_path, unfinished=True), lexjax.sweep("small_risk", out=tmp_path)
    pd.testing.assert_frame_equal(early.curves, whole.curves.query("steps <= 128").reset_index(drop=True))


def test_a_stored_name_or_a_listed_one_is_never_imported(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "planted.py").write_text("open('ran', 'w').close()")
    (tmp_path / "list.csv").write_text("learner\nplanted:learner\n")
    lexjax.sweep(**OWN, hyper=replace(LOTTERY, name="planted:learner"), out="study")
    assert run("evaluate study") == 0 and run("train small_risk --out study") == 2
    assert run("sweep small_risk --list list.csv") == 2 and not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"hyper": LOTTERY, "vary": {"enough": [0.5]}}, "own is an integer"),
        ({"hyper": LOTTERY, "vary": {"enogh": [1]}}, "Did you mean 'enough'"),
        ({"hyper": replace(LOTTERY, name="paper")}, "another `name`"),
        ({"hyper": replace(LOTTERY, settings={"discount": 0.9})}, "uses that name itself"),
        ({"vary": {"learner": ["papr"]}}, "Did you mean 'paper'"),
        ({"vary": {"learner": [lexjax.Synchronous(), lexjax.Synchronous(mix=0.1)]}}, "Two different learners"),
        ({"vary": {"learner": ["synchronous", "paper"], "restart": [0]}}, "not of 'synchronous'"),
        ({"vary": {"learner": ["paper"]}, "hyper": LOTTERY}, "'lottery' would not run"),
        ({"vary": {"steps": [1.5]}}, "`steps` is 1.5"),
        ({"vary": {"steps": [8]}, "steps": 8}, "both given and varied"),
        ({"vary": {"patience": [0]}}, "`patience` is 0"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, words, tmp_path):
    with pytest.raises(lexjax.InputError, match=words):
        lexjax.sweep("small_risk", out=tmp_path / "study", **arguments)
    assert not list(tmp_path.iterdir())


def test_each_run_is_what_it_would_be_in_a_study_of_its_own(unbroken):
    rows = [{"learner": "episodes", "restart": r, "steps": n, "patience": p} for r in (0, 0.5) for n, p in SIZES]
    study = small.sweep(vary=rows, steps=None)
    same = study.curves.query(f"budget == {small.STEPS}")
    np.testing.assert_array_equal(same[["steps", *FIGURES]], unbroken.curves[["steps", *FIGURES]])
    other = small.sweep(steps=2**12, patience=None).table
    columns = ["steps", "patience", "violations", *FIGURES]
    np.testing.assert_array_equal(study.table.query("steps == 4096")[columns], other[columns])
    assert set(study.summary()["patience"]) == {"auto", "never"} and study.table["best_patience"].nunique() == 1


SIZES = (small.STEPS, "auto"), (2**12, None)


def test_the_command_sets_each_learner_that_has_a_setting_and_goes_on_without_its_flags(tmp_path, slices, capsys):
    learners = "--vary learner=synchronous,tests.study.lottery:LOTTERY --vary steps=2^6,2^8"
    assert run(f"sweep small_risk {learners} --set mix=0.01 --set enough=20 --seeds 2 --out {tmp_path}") == 0
    table = lexjax.load_study(tmp_path).table[::2].fillna({"mix": -1, "enough": -1})
    assert table[["learner", "steps", "mix", "enough"]].values.tolist() == [
        [*each[:1], steps, *each[1:]]
        for each in (("synchronous", 0.01, -1), ("lottery", -1, 20))
        for steps in (64, 256)
    ]
    assert "violations" in capsys.readouterr().out
    del slices[:]
    assert run(f"sweep small_risk {learners} --set enough=20 --out {tmp_path}") == 0 and not slices
    assert run(f"sweep small_risk {learners} --set enough=21 --out {tmp_path}") == 2


def test_a_papers_table_and_the_figures_keep_names_as_text(tmp_path):
    (tmp_path / "summary.md").write_text("mine")
    with pytest.warns(UserWarning, match="md was there already"):
        study = lexjax.sweep("small_risk", {"learner": [LOTTERY, ODD], "enough": [9, 99]}, seeds=3, out=tmp_path)
    assert (tmp_path / "summary.md").read_text() == "mine"
    assert set(pd.read_csv(tmp_path / "summary.csv")["learner"]) == {"lottery", f"'{ODD.name}"}
    assert r"| =a\|b \$\\oops{\_\&% | 9 | 3 | 1.00 [0.44, 1.00] |" in study.to_markdown()
    assert r"=a\textbar{}b \$\textbackslash{}oops\{\_\&\% & 99 & 3 & $0.00$" in (tmp_path / "summary.tex").read_text()
    figures = lexjax.plot_study(study, column="violations")
    means = study.table.groupby("setting")["violations"].mean().to_numpy()
    np.testing.assert_allclose(figures["success"].axes[0].collections[0].get_array().T.ravel(), means)
    np.testing.assert_allclose(figures["learners"].axes[-1].collections[1].get_offsets()[:, 0], means)
    for figure in figures.values():
        figure.savefig(picture := io.BytesIO(), format="svg")
        assert rb"$\oops{_" in picture.getvalue()
    with pytest.raises(lexjax.InputError, match="Did you mean 'wait'"):
        lexjax.plot_study(study, column="wiat")


def test_switching_to_episodes_is_said_once(tmp_path, capsys):
    with warnings.catch_warnings(action="always"):
        assert run("sweep must_mix --vary safety_margin=0.01,0.05 --memory 1kB") == 2
    assert capsys.readouterr().err.count("To name the learner, give --preset episodes") == 1


def test_retired_settings_are_accepted_with_one_warning_and_keep_their_columns(capsys):
    with pytest.warns(UserWarning, match="`fee`, `loss_lag` no longer have") as caught:
        assert with_settings(lexjax.Synchronous(), {"fee": 1, "loss_lag.end": 0}) == lexjax.Synchronous()
        vary, ranges = {"fee": [0.5, 1], "loss_lag": [0.25]}, {"mix": (0.1, 0.2)}
        table = lexjax.sweep("small_risk", vary, ranges=ranges, draws=1, seeds=2, steps=64).table
    assert len(caught) == 2 and set(table["learner"]) == {"synchronous"} and table["step_size.end"].isna().all()
    assert table[["fee", "loss_lag.end"]].values.tolist() == [[0.5, 0.25]] * 2 + [[1, 0.25]] * 2
    with warnings.catch_warnings(action="always"):
        assert run("train small_risk --set fee=0.1 --set loss_lag.end=0 --steps 64 --seeds 4") == 0
    assert capsys.readouterr().err.count("Warning") == 1
