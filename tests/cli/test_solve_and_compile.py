import subprocess
import sys
from pathlib import Path

import pytest

import lexjax

LAKE = """
safety = "G !hole"
ltl = "F goal"
[grid]
slip = 0.6666666666666666
map = '''
S...
.H.H
...H
H..G
'''
[grid.legend]
S = { start = true }
H = { trap = true, labels = ["hole"] }
G = { trap = true, labels = ["goal"] }
"""


def test_solve_imports_a_problem_from_the_users_code(command, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mixing.py").write_text("import lexjax\nproblem = lexjax.load_problem('must_mix')\n")
    assert command("solve", "mixing:problem", "--json").json == command("solve", "must_mix", "--json").json
    assert "lexjax.estimate" in command("solve", "tests.study.bridge:make_problem").err


def test_solve_prints_the_best_values(command):
    best = command("solve", "safe_yet_effective", "--json").json
    assert [best[name] for name in ("safety", "ltl", "reward")] == pytest.approx([1, 0.64, 48.285644], abs=1e-6)
    assert "ltl (G F b) & (F G c) 0.64 reward discount 0.99 48.28564" in command("solve", "safe_yet_effective").words


def test_it_says_when_safety_costs_the_task(command):
    Path("lake.toml").write_text(LAKE)
    assert "probability 0 at best, against 0.8235 without" in command("solve", "lake.toml").words
    outcome = command("solve", "lake.toml", "--json")
    assert outcome.json["ltl_without_safety"] == pytest.approx(14 / 17) and outcome.json["wait"] is None
    assert "Safety costs the task" in outcome.err
    assert "Safety costs" not in command("solve", "courier").words


def test_patience_is_automatic_a_number_or_never(command):
    record = command("solve", "long_corridor", "--json").json
    assert record["patience"] == pytest.approx(3000) and 3000 < record["wait"] < 3100
    assert 97 < record["controller_reward"] < record["reward"] == pytest.approx(100)
    assert "try --patience" in command("solve", "long_corridor", "--patience", "never").words
    assert command("solve", "long_corridor", "--patience", "never", "--json").json["patience"] is None
    outcome = command("solve", "long_corridor", "--patience", "10^3", "--json")
    assert outcome.json["ltl"] == 1 and outcome.json["wait"] < 1200 and not outcome.err
    assert "or auto, or never" in command("solve", "long_corridor", "--patience", "soon").err


def test_solve_shows_what_its_controller_earns_and_how_often_a_task_recurs(command):
    words = command("solve", "must_mix").words
    assert "discount 0.99 100 99.91758 " in words and "steps between acceptances 1,201 " in words
    assert "between acceptances" not in command("solve", "frozen_lake").words


def test_solve_writes_its_controller(command):
    assert command("solve", "must_mix", *(f"--controller=c.{kind}" for kind in ("npz", "csv", "prism"))).status == 0
    assert lexjax.evaluate(lexjax.load_problem("must_mix"), lexjax.load_controller("c.npz")).ltl == 1
    assert "stay" in Path("c.csv").read_text() and "dtmc" in Path("c.prism").read_text()


def test_compile_shows_the_grouping_and_the_size(command):
    assert command("compile", "a U b & c").words.startswith("read as (a U b) & c labels a, b, c states ")
    record = command("compile", "FGa", "--json").json
    assert record == {"formula": "F G a", "bracketed": "F G a", "labels": ["a"], "states": 2, "epsilon_moves": 1}
    assert command("compile", "G !(d & X d)", "--safety", "--json").json["states"] == 2


def test_compile_writes_and_reads_hoa(command):
    spot = pytest.importorskip("spot")
    Path("task.hoa").write_text(command("compile", "G F b & F G c", "--hoa").out, encoding="utf-8")
    again = command("compile", "task.hoa", "--hoa", "--json").json["hoa"]
    for automaton in ("task.hoa", again):
        assert spot.are_equivalent(spot.automaton(automaton), spot.formula("GFb & FGc"))


def test_an_example_can_be_listed_printed_and_used(command):
    names = list(command("examples", "--json").json)
    assert len(names) == 19 and [line.split()[0] for line in command("examples").out.splitlines()] == names
    Path("mine.toml").write_text(command("examples", "must_mix").out, encoding="utf-8")
    assert command("solve", "mine.toml", "--json").json == command("solve", "must_mix", "--json").json


def test_version_and_help(command):
    assert command("--version").words == f"lexjax {lexjax.__version__}"
    for name in ("train", "sweep", "solve", "compile", "check", "evaluate", "plot", "examples"):
        assert name in command().words and "--json" in command(name, "--help").words


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [("--help", "numpy jax"), ("compile Fa", "jax pandas"), ("solve must_mix", "pandas matplotlib lexjax.learn")],
)
def test_a_command_loads_only_what_it_needs(arguments, unneeded):
    command = [sys.executable, "-X", "importtime", "-m", "lexjax", *arguments.split()]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in loaded and not loaded & set(unneeded.split())
