"""`estimate`, `assess` and `Shield` read an environment alike."""

import json

import numpy as np
import pytest

import lexjax
from lexjax import InputError
from lexjax._util.archive import read_archive, write_archive
from lexjax.envs.gym.reader import Reader
from lexjax.envs.gym.spaces import read_observations
from lexjax.envs.sampled.bins import Bins
from lexjax.envs.sampled.labelling import Labeller
from tests.envs.models import best

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.spaces import Box, Dict, Discrete  # noqa: E402


class Shop(gymnasium.Env):
    """Action 0 buys. Action 1 sells, pays 1, and costs something if there is no stock."""

    observation_space, action_space = Discrete(2), Discrete(2)

    def reset(self, *, seed=None, options=None):
        self.stock = 0
        return self.show(), {}

    def step(self, action):
        cost, self.stock = action * (1 - self.stock), 1 - action
        return self.show(), float(action), False, False, {"cost": cost}

    def show(self):
        return self.stock


class MaskedShop(Shop):
    def action_masks(self):
        return [True, self.stock == 1]


class InPlace(Shop):
    """It shows one object all the time."""

    def __init__(self, nested):
        self.array, box = np.zeros(1, np.int64), Box(0, 1, (1,), np.int64)
        self.shown, self.observation_space = ({"a": self.array}, Dict({"a": box})) if nested else (self.array, box)

    def show(self):
        self.array[0] = self.stock
        return self.shown


def greedy(mdp, safety="true"):
    return lexjax.solve(lexjax.make_problem(mdp, safety, discount=0.9), mix=0).controller


def test_a_method_masks_as_info_does():
    env = gymnasium.wrappers.TimeLimit(MaskedShop(), 5)
    mdp = lexjax.estimate(env, steps=200)
    assert best(mdp, discount=0.9)[2] == pytest.approx(0.9 / (1 - 0.81))
    for table, guessed in ((mdp, 0), (lexjax.estimate(Shop(), steps=200), 1)):
        assert lexjax.assess(env, greedy(table), episodes=2).unknown.value == guessed


def test_samples_from_before_the_method_was_read_get_a_warning(tmp_path):
    path = tmp_path / "old.npz"
    lexjax.estimate(MaskedShop(), steps=200, samples=path)
    meta, arrays = read_archive(path, "set of samples")
    del meta["settings"], arrays["checksums"]
    write_archive(path, "set of samples", meta, arrays)
    with pytest.warns(UserWarning, match="ignored action_masks"):
        lexjax.estimate(MaskedShop(), steps=200, samples=path)


def test_labels_read_info_and_a_step_still_has_five_fields():
    def short(step):
        _, action, _, _, _ = step
        return action and step.info["cost"] > 0

    labels = {"short": short}
    problem = lexjax.make_problem(lexjax.estimate(Shop(), labels, steps=300), "G !short", discount=0.9)
    assert lexjax.solve(problem).values.reward == pytest.approx(0.9 / (1 - 0.81))
    assert lexjax.assess(Shop(), greedy(problem.mdp), labels=labels, episodes=2, steps=5).reward.value > 4
    assert lexjax.Shield(Shop(), problem, labels=labels).reset()[1]["action_mask"].tolist() == [1, 0]
    with pytest.raises(InputError, match=r"`step.info`, which neither a table"):
        lexjax.from_gymnasium(gymnasium.make("FrozenLake-v1"), labels)


@pytest.mark.parametrize("nested", [False, True])
def test_an_observation_that_is_changed_in_place_is_remembered(nested):
    env, labels = InPlace(nested), {"moved": lambda step: str(step.observation) != str(step.next_observation)}
    mdp = lexjax.estimate(env, labels, steps=300)
    problem = lexjax.make_problem(mdp, "G !moved")
    controller = lexjax.solve(lexjax.make_problem(mdp, ltl="F moved"), patience=1).controller
    assert lexjax.assess(env, controller, labels=labels, episodes=2, steps=5).ltl.value == 1
    assert lexjax.Shield(env, problem, labels=labels).reset()[1]["action_mask"].tolist() == [0, 1]
    shield = lexjax.Shield(env, lexjax.make_problem(mdp, "G (moved -> X !moved)"), labels=labels)
    assert shield.reset()[1]["action_mask"].tolist() == [1, 1]
    assert shield.step(0)[4]["action_mask"].tolist() == [1, 0]


def test_it_needs_no_numbers_for_observations_or_actions():
    env = gymnasium.make("Pendulum-v1")
    labels = {"fast": {"coordinate": 2, "low": 0.5}, "pushed": lambda step: step.action[0] > 1}
    reader, seen = Reader(env, Labeller(read_observations(env.observation_space, Bins(1)), labels)), set()
    reader.reset(seed=0)
    for torque in [2] * 20 + [-2] * 20:
        observation = reader.step(np.float32([torque]))[0]
        assert reader.labels == (observation[2] >= 0.5, torque > 1) and reader.mask() is None
        seen.add(reader.labels[0])
    assert seen == {False, True}


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("step", (0, 0.0, 1.0, False, False, {}), r'five things.*info\["cost"\]'),
        ("step", (0, 0.0, False, {}), "five things"),
        ("reset", 0, "Return two things"),
        ("action_masks", [True], r"action_masks\(\) has 1 entries"),
    ],
)
def test_an_environment_that_breaks_the_interface_is_told_so(method, result, message):
    problem = lexjax.make_problem(lexjax.estimate(Shop(), {"full": [1]}, steps=50), "G !full")
    env, controller = Shop(), lexjax.solve(problem).controller
    setattr(env, method, lambda *_, **__: result)
    shield = lexjax.Shield(env, problem)
    for call in (
        lambda: lexjax.estimate(env, steps=50),
        lambda: lexjax.assess(env, controller, labels={"full": [1]}),
        lambda: (shield.reset(), shield.step(0)),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_a_spec_that_is_first_read_while_sampling_keeps_its_time_limit():
    env = gymnasium.make("FrozenLake-v1", desc=["SG"])
    lexjax.estimate(env, {"named": lambda step: bool(env.spec.id)}, steps=100)
    assert gymnasium.make(env.spec).spec.max_episode_steps == 100


def test_a_shields_spec_goes_into_json_and_says_why_it_cannot_come_back():
    env, labels = gymnasium.make("FrozenLake-v1"), {"hole": lambda step: step.next_observation in (5, 7, 11, 12)}
    problem = lexjax.make_problem(lexjax.from_gymnasium(env, labels), "G !hole")
    spec = gymnasium.wrappers.RecordEpisodeStatistics(lexjax.Shield(env, problem, labels=labels)).spec
    assert "G !hole" in json.loads(spec.to_json())["additional_wrappers"][0]["kwargs"]["problem"]
    assert gymnasium.make(spec).reset()[1]["shield_known"]
    with pytest.raises(InputError, match=r"wrap it in lexjax\.Shield again"):
        gymnasium.make(type(spec).from_json(spec.to_json()))
