"""A published table against what `step` does."""

import threading

import pytest

import lexjax
from tests.envs.models import best

gymnasium = pytest.importorskip("gymnasium")
Lake = gymnasium.envs.registration.load_env_creator(gymnasium.spec("FrozenLake-v1").entry_point)


class Toll(Lake):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - 1, *rest


class Gritted(Lake):
    """It slips less than its table says, but never in a way that the table lacks."""

    def step(self, action):
        if self.np_random.random() < 0.5:
            return super().step(action)
        row = self.P[self.s][action]
        _, self.s, reward, ended = row[len(row) // 2]
        return self.s, reward, ended, False, {}


class Shaped(gymnasium.RewardWrapper):
    def reward(self, reward):
        return reward + (self.unwrapped.s == 62)


class Moved(gymnasium.Wrapper):
    def reset(self, **arguments):
        _, info = self.env.reset(**arguments)
        self.unwrapped.s = 14
        return 14, info


class Passive(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step(action)


def shaped_by_a_closure():
    env = Lake(is_slippery=False)
    return gymnasium.wrappers.TransformReward(env, lambda reward: reward + env.unwrapped.s)


@pytest.mark.parametrize(
    ("make", "step"),
    [
        (lambda: Toll(is_slippery=False), "gave observation 0 with reward -1, where the table has .* with reward 0"),
        (lambda: Shaped(Lake(map_name="8x8", is_slippery=False)), "gave observation 62 with reward 1,"),
        (shaped_by_a_closure, "gave observation 4 with reward 4,"),
        (lambda: Moved(Lake()), "`reset` gave observation 14, where the table has observation 0"),
        (Gritted, r"in \d+ of \d+ tries, where the table has a probability of 0\.[36]"),
    ],
)
def test_a_step_that_disagrees_is_named_and_the_table_is_marked(make, step):
    env = make()
    with pytest.warns(UserWarning, match=f"{step}.*lexjax.estimate") as caught:
        mdp = lexjax.from_gymnasium(env)
    assert mdp.mismatch == str(caught[0].message)
    assert not hasattr(env.unwrapped, "s")  # Only a copy was reset.


def test_the_tables_figures_are_kept_and_marked_and_the_estimates_are_right():
    with pytest.warns(UserWarning, match="disagrees"):
        problem = lexjax.make_problem(lexjax.from_gymnasium(Toll(is_slippery=False)))
    solution = lexjax.solve(problem)
    for values in (solution.values, lexjax.evaluate(problem, solution.controller)):
        assert values.reward == pytest.approx(0.99**5, abs=0.01)
        assert values.mismatched and not values.accurate
    assert best(lexjax.estimate(Toll(is_slippery=False), steps=1000))[2] == pytest.approx(-1.99)


@pytest.mark.filterwarnings("error")
def test_a_subclass_and_a_wrapper_that_change_nothing_pass():
    assert lexjax.from_gymnasium(Passive(type("Mine", (Lake,), {})())).mismatch == ""


def test_what_cannot_be_copied_is_said_to_be_unchecked():
    env = Lake()
    env.lock = threading.Lock()
    with pytest.warns(UserWarning, match="cannot be copied .* not checked"):
        assert lexjax.from_gymnasium(env).mismatch == ""
