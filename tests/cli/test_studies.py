"""`train`, `sweep`, `evaluate` and `plot`. Most runs have the shape of the small study, and share its programs."""

import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import lexjax
from lexjax.cli import advice
from lexjax.envs.origin import Origin
from lexjax.learn.episodes.loop import default_steps
from lexjax.learn.learners import PRESETS
from lexjax.learn.settings import settings
from lexjax.study.batch import Batch
from tests.study import small

TRAIN = ["train", small.PROBLEM, "--steps", "2^13", "--seeds", 6]
SWEEP = ["sweep", small.PROBLEM, "--steps", small.STEPS, "--seeds", 3]


def test_train_prints_the_contracts_json(command):
    record = command(*TRAIN, "--seed", 5, "--set", "mix=0.25", "--json").json
    assert record["steps"] == small.STEPS and [run["seed"] for run in record["runs"]] == list(range(5, 11))
    assert record["best"]["reward"] == command("solve", small.PROBLEM, "--json").json["reward"]
    table = small.sweep(vary={"mix": [0.25]}, seeds=range(5, 11)).table
    for name in ("safety", "ltl", "reward", "solved"):
        assert [run[name] for run in record["runs"]] == table[name].tolist()


def test_train_says_how_runs_fell_short_and_what_to_try(command):
    outcome = command(*TRAIN, "--set", "step_size=0")
    assert "best possible median lowest highest" in outcome.words and "Solved: 0 of 6 runs." in outcome.words
    assert "6 runs of 8,192 steps, learned in episodes" in outcome.words  # No flag said so.
    usual = default_steps(lexjax.load_problem(small.PROBLEM))
    assert "fell short at" in outcome.words and f"Try --steps {usual} or more" in outcome.words and not outcome.err


def test_advice_names_the_level_the_gap_and_the_setting():
    shared = settings(lexjax.Hyper()) | {
        "problem": "p",
        "learner": "episodes",
        "steps": 10,
        "patience": 5.0,
        "mix": 0.5,
    }
    best = {"best_safety": 1.0, "best_ltl": 0.75, "best_reward": 10.0}
    rows = [(3, 1, 0.5, 10, "ltl"), (4, 1, 0.25, 10, "ltl"), (5, 1, 0.75, 4, "reward"), (6, 1, 0.75, 10, "")]
    runs = pd.DataFrame(rows, columns=["seed", "safety", "ltl", "reward", "short"]).assign(**shared, **best)
    runs["solved"] = runs["short"] == ""
    (text,) = advice.falling_short(runs)
    assert "2 runs fell short at ltl, by 0.25 to 0.5 (seeds 3, 4). 1 run fell short at reward, by 6 (seed 5)." in text
    assert all(tip in text for tip in ("--steps 40", "larger --patience", "--set mix=0.1", "the default mix"))
    assert advice.falling_short(runs[runs["solved"]]) == []


def test_a_sweep_of_problems_and_discounts_gives_the_best_in_each_run(command):
    arguments = ["sweep", "safe_yet_effective", *SWEEP[1:], "must_mix", "--vary", "discount=0.5,0.9"]
    arguments += ["--preset", "episodes"]  # They are then padded, and share one program.
    record = command(*arguments, "--json").json
    last = record["runs"][-6:]
    assert "best" not in record and [run["discount"] for run in last] == [0.5] * 3 + [0.9] * 3
    assert [run["best"]["reward"] for run in last] == pytest.approx([2] * 3 + [10] * 3)
    assert "must_mix 0.5 1 1 2 3 of 3" in command(*arguments).words


def test_learned_controllers_get_the_patience(command):
    record = command(*TRAIN, "--patience", 20, "--controller", "best.npz", "--json").json
    assert lexjax.load_controller("best.npz").patience == 20
    assert record["best"].items() <= command("solve", small.PROBLEM, "--patience", 20, "--json").json.items()


def test_presets_and_changes_reach_the_study(command, monkeypatch):
    given = {}

    def interrupted(**arguments):
        given.update(arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr("lexjax.cli.launch.sweep", interrupted)
    command("train", "must_mix", "--preset", "paper", "--set", "explore.end=1e-3", "--set", "discount=0.5")
    assert settings(given["hyper"].settings) == settings(PRESETS["paper"]) | {"explore.end": 0.001}
    assert given["problems"]["must_mix"].exact_discount == 0.5


@pytest.mark.parametrize(
    "data", [b"restart,mix\n0,0.25\n0.5,\n", "sep=;\r\nRestart ; mix\r\n\r\n0;0,25\r\n0,5;\r\n;\r\n".encode("utf-16")]
)
def test_a_list_of_settings_as_spreadsheets_save_it(command, data):
    Path("list.csv").write_bytes(data)
    runs = command(*SWEEP, "--list", "list.csv", "--json").json["runs"]
    assert [(run["restart"], run["mix"]) for run in runs[::3]] == [(0, 0.25), (0.5, lexjax.Hyper().mix)]


def test_a_comma_in_a_list_that_commas_part_is_not_a_decimal_point(command, tmp_path):
    (tmp_path / "list.csv").write_text('restart,explore\n"1,000",0.5\n')
    assert "restart is 1000" in command(*SWEEP, "--list", "list.csv").err
    (tmp_path / "list.csv").write_text('restart,explore\n"1,000",1\n')
    assert "list.csv, line 2, has '1,000'" in command(*SWEEP, "--list", "list.csv").err


def test_settings_can_be_drawn(command):
    runs = command(*SWEEP, "--draw", "mix=0.1:0.2:log", "--draws", 2, "--json").json["runs"]
    assert len({run["mix"] for run in runs}) == 2 and all(0.1 <= run["mix"] <= 0.2 for run in runs)


def test_a_saved_study_is_evaluated_and_plotted(command):
    first = command(*SWEEP, "--vary", "restart=0,0.5", "--out", "study", "--json").json
    assert command("evaluate", "study", "--json").json == first
    assert "rank restart solved safety ltl reward wait 1 " in command("evaluate", "study").words
    assert command("evaluate", "study", "--run", 4, "--controller", "study/mine.npz").status == 0
    values = lexjax.evaluate(lexjax.load_problem(small.PROBLEM), lexjax.load_controller("study/mine.npz"))
    assert values.reward == first["runs"][4]["reward"]
    assert "part of a study" in command("evaluate", "study", "--controller", "study/runs.csv").err
    paths = command("plot", "study", "--json").json
    assert list(paths) == ["curves", "success", "policy", "animation"] and all(
        imread(path).std() > 0.01 for path in paths.values()
    )


def test_a_grid_problem_is_plotted(command):
    assert command("plot", "thin_ice", "--out", "new/pictures", "--format", "svg").status == 0
    assert "<svg" in Path("new/pictures/policy.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(("number", "expected"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_saves_and_says_how_to_go_on(command, monkeypatch, number, expected):
    monkeypatch.setattr(Batch, "advance", lambda _, rounds: rounds and signal.raise_signal(number))
    status, out, err = command(*TRAIN, "--out", "study")
    assert (status, out) == (expected, "") and "goes on from the last save in study" in err
    assert list(Path("study/checkpoints").iterdir())


def test_figures_from_samples_or_a_doubted_table_are_marked_and_need_no_environment(command):
    problem = lexjax.load_problem(small.PROBLEM)
    mdp, words = problem.mdp, problem.vocabulary.value
    tables = {
        "estimated": replace(mdp, counts=np.full((28, 4), 1000), origin=Origin("Gone-v0", "{}", "{}")),
        "mismatched": replace(mdp, names=replace(mdp.names, mismatch="Step 3 disagreed.")),
    }
    for (mark, table), remark in zip(tables.items(), ("could not be assessed", "Step 3 disagreed."), strict=True):
        small.sweep(problems=lexjax.make_problem(table, words.safety, words.ltl), out=mark, curve=1)
        outcome = command("evaluate", mark, "--json")
        assert [name for name in (*tables, "sampled") if outcome.json[name]] == [mark]
        assert outcome.json["runs"][0][mark] and remark in outcome.err and "accuracy" not in outcome.err


def test_names_reach_the_terminal_as_text(command):
    small.sweep(problems={"[red]\x1b[2J": small.PROBLEM}, out="study")
    assert command("evaluate", "study").words.startswith(r"[red]\x1b[2J: 6 runs")


def test_every_core_is_used_unasked():
    before = "import atexit, jax, lexjax.study.devices as d; d._cores = lambda: 3\n"
    before += "atexit.register(lambda: print(jax.local_device_count()))"
    with small.launch(["train", "must_mix", "--seeds", 0], before, JAX_NUM_CPU_DEVICES="-1") as process:
        assert process.communicate()[0] == "3\n"
