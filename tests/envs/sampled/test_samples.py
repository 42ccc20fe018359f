"""Samples that are saved, added to and interrupted."""

import re
import signal
import tempfile

import numpy as np
import pytest

from lexjax import InputError, estimate
from tests.envs.models import dense, same
from tests.envs.simulators import LADDER, ladder_table

gymnasium = pytest.importorskip("gymnasium")


class Counted(gymnasium.Wrapper):
    """A lake that records its steps, and does `trouble` before the 300th."""

    def __init__(self, trouble=lambda: None, **options):
        super().__init__(gymnasium.make("FrozenLake-v1", desc=["SFF", "FFG"], **options))
        self.steps, self.trouble = [], trouble

    def step(self, action):
        if len(self.steps) == 299:
            self.trouble()
        result = self.env.step(action)
        self.steps.append(result[0])
        return result


def test_new_samples_are_added_to_the_old_and_do_not_repeat_them(tmp_path):
    path, envs = tmp_path / "lake.npz", [Counted() for _ in range(3)]
    first, again, more = (estimate(env, steps=n, samples=path) for env, n in zip(envs, (600, 600, 1200), strict=True))
    assert same(first, again) and same(first, estimate(Counted(), steps=600)) and not envs[1].steps
    assert more.coverage.steps == len(envs[0].steps) + len(envs[2].steps) <= 1200
    assert (more.counts >= first.counts).all() and envs[0].steps[:50] != envs[2].steps[:50]


@pytest.mark.parametrize("env", [LADDER, ladder_table(0.7)], ids=["simulator", "table"])
def test_so_are_those_of_what_can_be_put_back(env, tmp_path):
    first, more = (estimate(env, steps=steps, samples=tmp_path / "ladder.npz") for steps in (2**13, 2**14))
    assert 1.9 * first.coverage.steps < more.coverage.steps < 2**14
    assert not np.array_equal(dense(first), dense(more))
    np.testing.assert_allclose(dense(more), dense(ladder_table(0.7)), atol=0.04)


@pytest.mark.parametrize(
    ("trouble", "error", "steps"),
    [(lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, 300), (lambda: 1 / 0, ZeroDivisionError, 299)],
)
def test_an_interrupted_run_loses_no_step_even_if_it_was_given_no_file(trouble, error, steps, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    env = Counted(trouble)
    with pytest.warns(UserWarning, match="stopped early") as caught, pytest.raises(error):
        estimate(env, steps=5000)
    (path,) = tmp_path.glob("*/*.npz")
    assert re.search(r"samples=(.*)\.", str(caught[0].message))[1] == repr(str(path))
    assert estimate(Counted(), steps=2, samples=path).coverage.steps == len(env.steps) == steps
    assert env.get_wrapper_attr("_max_episode_steps") == 100


@pytest.mark.parametrize("other", [[1, 5], "terminated", lambda step: step.terminated])
def test_samples_are_not_mixed_under_a_label_that_has_changed_its_meaning(other, tmp_path):
    arguments = {"steps": 200, "samples": tmp_path / "lake.npz"}
    estimate(Counted(), {"x": [1, 4]}, **arguments)
    assert estimate(Counted(), {"x": (4, 1)}, **arguments).labels.sum() == 2
    with pytest.raises(InputError, match="other labels"):
        estimate(Counted(), {"x": other}, **arguments)


def test_a_file_that_does_not_fit_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "lake.npz"
    estimate(Counted(), steps=200, samples=path)
    saved = path.read_bytes()
    for env, labels, message in ((Counted(is_slippery=False), None, "environment"), (Counted(), {"x": [1]}, "labels")):
        with pytest.raises(InputError, match=f"drawn with .*other {message}"):
            estimate(env, labels, samples=path)
    assert path.read_bytes() == saved
    path.write_bytes(saved[:-50])
    env = Counted()
    for place, message in (
        (path, "damaged"),
        (tmp_path / "no" / "x.npz", "Make its folder"),
        ("x.csv", "ends in .npz"),
    ):
        with pytest.raises(InputError, match=message):
            estimate(env, samples=place)
    assert not env.steps


class Paying(gymnasium.Wrapper):
    """It records no arguments, and `paid` is both one of them and its state."""

    def __init__(self, env, rate, paid=0):
        super().__init__(env)
        self.rate, self.paid = rate, paid

    def step(self, action):
        self.paid += self.rate
        return self.env.step(action)


def lake(row="SFG"):
    return gymnasium.make("FrozenLake-v1", desc=np.array([row], "c"))


@pytest.mark.parametrize(
    ("make", "values", "name"),
    [
        (lake, ("SFG", "SGF"), "`(desc|P)` of FrozenLakeEnv"),
        (lambda slips: type(lake().unwrapped)(desc=["SFG"], is_slippery=slips), (True, False), "`P`"),
        (lambda chance: gymnasium.wrappers.StickyAction(lake(), chance), (0, 0.9), "`repeat_action_probability`"),
        (lambda rate: Paying(lake(), rate), (1, 2), "`rate` of Paying"),
    ],
)
def test_every_argument_tells_environments_apart(make, values, name, tmp_path):
    env = make(values[0])
    for same_again in (env, env, make(values[0])):
        assert estimate(same_again, steps=200, samples=tmp_path / "lake.npz").num_states == 3
    with pytest.raises(InputError, match=f"another environment, in the {name}"):
        estimate(make(values[1]), steps=200, samples=tmp_path / "lake.npz")
