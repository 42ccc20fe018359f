import runpy
from pathlib import Path

import pytest

import lexjax


def test_a_controller_is_written_as_programs(command):
    assert command("solve", "thin_ice", "--controller", "ice.py", "--controller", "ice.H").status == 0
    assert "ice_step(" in Path("ice.H").read_text(encoding="utf-8")
    assert runpy.run_path("ice.py")["ACTION_NAMES"] == ("up", "down", "left", "right")
    assert ".py, .h" in command("solve", "thin_ice", "--controller", "ice.c").err


def test_an_export_is_replaced_and_the_users_own_code_is_not(command):
    Path("mine.py").write_text("x = 1", encoding="utf-8")
    assert "lexjax did not write" in command("solve", "thin_ice", "--controller", "mine.py").err
    assert Path("mine.py").read_text(encoding="utf-8") == "x = 1"
    for _ in range(2):
        assert command("solve", "thin_ice", "--controller", "ice.py", "--controller", "ice.h").status == 0


LOG = "observation,action,reward,next_observation,terminated\n0,0,1,0,0\n"


@pytest.mark.parametrize("spelling", ["trips.csv", "./sub/../trips.csv", "soft.csv", "hard.csv"])
def test_no_output_replaces_an_input(command, spelling):
    Path("sub").mkdir()
    Path("trips.csv").write_text(LOG)
    Path("soft.csv").symlink_to("trips.csv")
    Path("hard.csv").hardlink_to("trips.csv")
    Path("trips.toml").write_text('[log]\nfile = "trips.csv"')
    for problem in ("trips.toml", "thin_ice"):
        assert "is a log" in command("solve", problem, "--controller", spelling).err
    assert Path("trips.csv").read_text() == LOG


def test_nor_a_list_of_settings_a_model_or_samples(command):
    pytest.importorskip("stormpy")
    pytest.importorskip("gymnasium")
    Path("list.csv").write_text("mix\n0.1\n")
    assert "replace the input" in command("sweep", "thin_ice", "--list", "list.csv", "--controller", "list.csv").err
    for _ in range(2):
        assert command("solve", "thin_ice", "--controller", "loop.prism", "--controller", "out.csv").status == 0
    before = Path("loop.prism").read_text()
    Path("loop.toml").write_text('[prism]\nfile = "loop.prism"')
    assert "replace the input" in command("solve", "loop.toml", "--controller", "loop.prism").err
    Path("lake.toml").write_text('[gymnasium]\nid = "FrozenLake-v1"\nsteps = 2000\nsamples = "lake.npz"')
    assert "holds a set of samples" in command("solve", "lake.toml", "--controller", "lake.npz").err
    assert Path("loop.prism").read_text() == before and Path("list.csv").read_text() == "mix\n0.1\n"


def test_nor_does_python_replace_what_a_problem_is_read_from(tmp_path):
    problem = lexjax.load_problem("thin_ice")
    controller = lexjax.solve(problem).controller
    (tmp_path / "trips.csv").write_text(LOG)
    (tmp_path / "mine.pm").write_text("dtmc\nmodule m\n  x : bool;\n  [] true -> true;\nendmodule\n", "utf-16")
    lexjax.estimate(problem.mdp, steps=2000, samples=tmp_path / "drawn.npz")
    for path in list(tmp_path.iterdir()):
        before = path.read_bytes()
        with pytest.raises(lexjax.InputError, match="would overwrite"):
            lexjax.save_controller(path, controller, problem)
        assert path.read_bytes() == before
        for _ in range(2):
            lexjax.save_controller(path.with_stem("own"), controller, problem)
