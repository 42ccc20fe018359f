"""Gymnasium environments, through `reset` and `step`."""

import json
from dataclasses import replace

import numpy as np
import pytest

import lexjax
from lexjax import InputError
from lexjax.envs.origin import Origin

gymnasium = pytest.importorskip("gymnasium")

LABELS = {"hole": [5, 7, 11, 12], "goal": [15]}


def lake(limit=-1):
    return gymnasium.make("FrozenLake-v1", max_episode_steps=limit)


@pytest.fixture(scope="module")
def problem():
    return lexjax.make_problem(lexjax.from_gymnasium(lake(), LABELS), "G[0:3] !hole", "F goal")


@pytest.fixture(scope="module")
def controller(problem):
    return lexjax.solve(problem, patience=None).controller


def test_the_real_lake_has_the_exact_values_of_a_controller_that_mixes_and_pursues(problem, controller):
    shaky = replace(controller, kept=np.ones_like(controller.kept), greedy=0 * controller.greedy, mix=0.3, patience=4)
    exact, result = lexjax.evaluate(problem, shaky), lexjax.assess(lake(), shaky, labels=LABELS, confidence=0.99)
    for name in ("safety", "ltl", "reward", "wait"):
        assert getattr(result, name).low <= getattr(exact, name) <= getattr(result, name).high, name
    assert result.failed.value == pytest.approx(1 - result.ltl.value) and 0.3 < exact.ltl < 0.75
    assert result.truncated.value == result.unknown.value == 0


def test_a_time_limit_is_the_horizon_and_is_named_if_it_cuts_a_longer_one(controller):
    within, cut = (lexjax.assess(lake(20), controller, labels=LABELS, steps=steps) for steps in (None, 50))
    assert (within.steps, within.truncated.value) == (20, 0) and "time limit" not in str(within)
    assert cut.ltl == within.ltl and cut.truncated.value == pytest.approx(1 - cut.ltl.value - cut.failed.value)
    assert cut.truncated.value > 0.5 and "A time limit ended" in str(cut)


class Stairs(gymnasium.Env):
    """Action 6 climbs from -2 to the top at 1, which pays and ends the episode. Action 5 waits."""

    action_space = gymnasium.spaces.Discrete(2, start=5)
    observation_space = gymnasium.spaces.Tuple([gymnasium.spaces.Discrete(4, start=-2)] * 2)

    def __init__(self, mask=(1, 1)):
        self.info = {"action_mask": np.array(mask, np.int8)}

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.height = -2
        return (self.height, 0), self.info

    def step(self, action):
        self.height += {5: 0, 6: 1}[action]
        return (self.height, 0), float(self.height == 1), self.height == 1, False, self.info


def test_offsets_label_functions_masks_and_a_task_that_an_ending_settles():
    labels = {"top": lambda step: step.terminated}
    problem = lexjax.make_problem(lexjax.estimate(Stairs(), labels, steps=256), ltl="F G top")
    controller = lexjax.solve(problem, mix=0, patience=None).controller
    result = lexjax.assess(Stairs(), controller, labels=labels, discount=0.5, episodes=3, steps=10)
    assert (result.ltl, result.reward.value, result.unknown.value) == (None, 0.25, 0)
    assert (result.late_share.value, result.late_rate.value, result.failed.value) == (1, 1, 0)
    assert lexjax.assess(Stairs(mask=(1, 0)), controller, labels=labels, episodes=3).unknown.value == 1


def test_a_problem_on_an_estimate_is_judged_where_the_estimate_came_from(problem, controller):
    origin = Origin("FrozenLake-v1", json.dumps({"max_episode_steps": 20}), json.dumps(LABELS))
    rosy = replace(problem.mdp, rewards=problem.mdp.rewards + 5, counts=np.full((len(problem.mdp.start), 4), 9))
    real = lexjax.assess(lexjax.make_problem(replace(rosy, origin=origin), "G[0:3] !hole", "F goal"), controller)
    assert real.as_dict() == lexjax.assess(lake(20), controller, labels=LABELS).as_dict()


def test_bad_input_is_explained(controller):
    with pytest.raises(InputError, match=r"'goal', which the environment lacks\. Pass `labels`"):
        lexjax.assess(lake(), controller)
    with pytest.raises(InputError, match="continuous, and the controller has no bins"):
        lexjax.assess(gymnasium.make("CartPole-v1"), controller)
    with pytest.raises(InputError, match="a single Gymnasium environment"):
        lexjax.assess(gymnasium.make_vec("FrozenLake-v1"), controller, labels=LABELS)


def test_equal_waits_have_an_interval_and_a_hopeless_task_is_not_blamed_on_the_horizon():
    labels = {"top": "terminated"}
    mdp = lexjax.estimate(Stairs(), labels, steps=1000)
    hopeful, hopeless = (
        lexjax.assess(Stairs(), lexjax.solve(problem, patience=patience).controller, labels=labels, steps=10)
        for problem, patience in (
            (lexjax.make_problem(mdp, ltl="F top"), 1),
            (lexjax.make_problem(mdp, "G !top", "F top"), 3000),
        )
    )
    assert hopeful.wait.low < hopeful.wait.value < hopeful.wait.high < hopeful.wait.value + 0.1
    assert "no way to the task" in str(hopeless) and "no way" not in str(hopeful)
    assert not any("understates" in remark or "yet be done" in remark for remark in hopeless.remarks)
