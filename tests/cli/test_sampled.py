"""A `[gymnasium]` problem with no table."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import lexjax
from lexjax.io.problem_file import examples, find_problem

gymnasium = pytest.importorskip("gymnasium")

FILE = """
ltl = "F door"
[gymnasium]
id = "Corridor-v0"
bins = {bins}
steps = 1500
samples = "corridor.npz"
labels = {{ door = {{ low = 0.95 }} }}
"""


class Corridor(gymnasium.Env):
    """The door is ten steps away, and the time limit is twelve."""

    observation_space, action_space = gymnasium.spaces.Box(0, 2, (1,)), gymnasium.spaces.Discrete(2)
    steps = 0

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.x = 0.0
        return np.float32([self.x]), {}

    def step(self, action):
        Corridor.steps += 1
        self.x += 0.1 * action
        return np.float32([self.x]), -1.0, self.x > 0.95, False, {}


@pytest.fixture
def corridor(command, monkeypatch):
    spec = gymnasium.envs.registration.EnvSpec("Corridor-v0", Corridor, max_episode_steps=12)
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    monkeypatch.setattr(Corridor, "steps", 0)
    return Path("corridor.toml")


def test_fine_bins_agree_with_the_real_environment(command, corridor):
    corridor.write_text(FILE.format(bins=[[0.05 + 0.1 * n for n in range(9)]]))
    record = command("solve", corridor, "--json").json
    assert record["estimated"] and record["parted"] == []
    assert record["assessed"]["ltl"]["value"] == 1 and record["assessed"]["steps"] == 12
    assert record["assessed"]["reward"]["value"] == pytest.approx(-(1 - 0.99**10) / 0.01, abs=0.02)  # It mixes.
    before = Corridor.steps
    assert lexjax.load_problem(corridor).mdp.origin.id == "Corridor-v0" and Corridor.steps == before


def test_flags_set_the_episodes_the_horizon_and_the_fallback(command, corridor):
    corridor.write_text(FILE.format(bins=10))
    flags = "--json", "--episodes", 3, "--horizon", 40, "--fallback", 1, "--controller", "c.npz"
    for words in (("solve", corridor), ("train", corridor, "--steps", 100, "--out", "out"), ("evaluate", "out")):
        real = command(*words, *flags).json["assessed"]
        assert (real["episodes"], real["steps"], real["truncated"]["value"]) == (3, 40, 0)
        assert lexjax.load_controller("c.npz").fallback == 1
        Path("c.npz").unlink()
    for name in ("solve", "train"):
        assert "judged exactly" in command(name, "patrol", "--horizon", 5).err
        assert "Did you mean 'left'" in command(name, "patrol", "--fallback", "lft").err


def test_coarse_bins_are_found_out(command, corridor):
    """In one bin, each step seems to reach the door one time in ten, so that many episodes would run out of time."""
    corridor.write_text(FILE.format(bins=1))
    words = command("solve", corridor).words
    assert "on the estimate in Corridor-v0" in words and "--horizon" in words
    assert "Warning: the estimate and Corridor-v0 part on ltl" in words


def test_a_slip_in_a_formula_costs_no_sample(command, corridor):
    corridor.write_text(FILE.format(bins=1).replace("F door", "F dor"))
    outcome = command("solve", corridor)
    assert outcome.status == 2 and "Did you mean 'door'" in outcome.err and Corridor.steps == 0


@pytest.mark.filterwarnings("ignore:Actions that were never tried", "ignore:No reachable state")
@pytest.mark.parametrize("name", sorted(examples(sampled=True).keys() - examples().keys()))
def test_the_shipped_files_load(name, tmp_path):
    text = find_problem(name).read_text("utf-8")
    (tmp_path / "brief.toml").write_text(text.replace("[gymnasium]\n", "[gymnasium]\nsteps = 2000\n"), "utf-8")
    mdp = lexjax.load_problem(tmp_path / "brief.toml").mdp
    assert mdp.names.spaces.binned and mdp.origin.read_labels() == tomllib.loads(text)["gymnasium"]["labels"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["train", "--episodes", 0], "--episodes"),
        (["train", "--set", "slacks=0.1"], "'slack'"),
        (["train", "--seeds", 0], "--seeds"),
        (["train", "--fallback", "left"], "from 0 to 1"),
        (["solve", "--fallback", 2], "from 0 to 1"),
    ],
)
def test_a_flag_is_refused_before_any_sample_is_drawn(corridor, command, flags, message):
    corridor.write_text(FILE.format(bins=20))
    outcome = command(*flags, corridor)
    assert outcome.status == 2 and message in outcome.err
    assert Corridor.steps == 0
