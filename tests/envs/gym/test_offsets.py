"""Spaces that do not start at 0."""

import jax
import numpy as np
import pytest

import lexjax

gymnasium = pytest.importorskip("gymnasium")
Discrete, MultiDiscrete = gymnasium.spaces.Discrete, gymnasium.spaces.MultiDiscrete

SHOWN = {  # a space, and the observations of the five cells in it
    "negative": (Discrete(5, start=-2), [-2, -1, 0, 1, 2]),
    "positive": (Discrete(5, start=3), [3, 4, 5, 6, 7]),
    "multi": (MultiDiscrete([1, 5], start=[7, -2]), [(7, cell - 2) for cell in range(5)]),
    "tuple": (gymnasium.spaces.Tuple([Discrete(5, start=1), Discrete(1, start=-4)]), [(n, -4) for n in range(1, 6)]),
}


class Ledge(gymnasium.Env):
    """Cell 0 is a pit and cell 4 the goal. Action 5 leads on from even cells and 6 from odd ones; the other falls."""

    action_space = Discrete(2, start=5)

    def __init__(self, kind):
        self.observation_space, self.shown = SHOWN[kind]
        self.initial_state_distrib = [0, 1, 0, 0, 0]
        self.P = {
            self.shown[cell]: {action: [(1.0, *self.move(cell, action))] for action in (5, 6)} for cell in range(1, 4)
        }

    def move(self, cell, action):
        assert action in self.action_space
        cell = cell + 1 if action == 5 + cell % 2 else 0
        return self.shown[cell], 0.0, cell in (0, 4)

    def reset(self, seed=None, options=None):
        self.seen = self.shown[1]
        return self.seen, {}

    def step(self, action):
        self.seen, reward, ended = self.move(self.shown.index(self.seen), action)
        return self.seen, reward, ended, False, {}


def solved(mdp):
    return lexjax.solve(lexjax.make_problem(mdp, "G !pit", "F goal"), mix=0).controller


def actions(step, controller, observations):
    state = controller.reset(jax.random.key(0))
    return [int(step(controller, state, observation)[0]) for observation in observations]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SHOWN)
def test_a_controller_takes_and_gives_the_environments_own_values(kind, tmp_path):
    env = Ledge(kind)
    labels = {"pit": env.shown[:1], "goal": lambda step: step.action == 6 and step.observation == env.shown[3]}
    table, sampled = lexjax.from_gymnasium(env, labels), lexjax.estimate(env, labels, steps=600)
    assert table.names == sampled.names and table.names.state(table.start.argmax()) == str(env.shown[1])
    assert table.names.action(0, 1) == "6"
    lexjax.save_controller(tmp_path / "saved.npz", solved(sampled))
    numbers = [lexjax.flatten_observation(env.observation_space, seen) for seen in env.shown[1:4]]
    for controller in (solved(table), lexjax.load_controller(tmp_path / "saved.npz")):
        for observations in (env.shown[1:4], numbers):
            assert actions(lexjax.Controller.step, controller, observations) == [6, 5, 6]


@pytest.mark.parametrize("kind", ["negative", "multi"])
def test_so_does_one_that_is_an_argument_of_jit(kind):
    env = Ledge(kind)
    controller = solved(lexjax.from_gymnasium(env, {"pit": env.shown[:1], "goal": env.shown[4:]}))
    assert actions(jax.jit(lexjax.Controller.step), controller, np.array(env.shown[1:4])) == [6, 5, 6]


def test_lists_go_by_position_unless_they_are_long_enough_to_go_by_value():
    env = Ledge("positive")
    expected = lexjax.from_gymnasium(env)
    env.P = [[env.P[seen][action] for action in (5, 6)] if seen in env.P else [] for seen in env.shown]
    env.initial_state_distrib = [0, 0, 0, 0, 1, 0, 0, 0]
    mdp = lexjax.from_gymnasium(env)
    assert np.array_equal(mdp.successors, expected.successors) and np.array_equal(mdp.start, expected.start)


def test_the_advice_for_other_action_spaces_works():
    env, choices = gymnasium.make("Pendulum-v1"), np.float32([[-2], [2]])
    with pytest.raises(lexjax.InputError, match=r"TransformAction\(env, lambda i: actions\[i\]"):
        lexjax.estimate(env, bins=1)
    wrapped = gymnasium.wrappers.TransformAction(env, lambda i: choices[i], Discrete(len(choices)))
    assert lexjax.estimate(wrapped, bins=1, steps=50).num_actions == 2
