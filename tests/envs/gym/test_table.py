import sys

import numpy as np
import pytest

from lexjax import InputError, flatten_observation, from_gymnasium
from lexjax.envs.gym.registry import from_gymnasium_id
from tests.envs.models import best, labelled, outcomes, same

gymnasium = pytest.importorskip("gymnasium")
spaces, wrappers = gymnasium.spaces, gymnasium.wrappers

FALL = {"cliff": lambda step: step.reward == -100}


class Table(gymnasium.Env):
    """A user's own environment, with a table but no published start."""

    observation_space, action_space = spaces.Discrete(2), spaces.Discrete(2)

    def __init__(self, first_row, starts=(0,)):
        self.P, self.starts = {0: {0: first_row}, 1: {1: [(1, 1, 1, False)]}}, starts

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        return self.starts[self.np_random.integers(len(self.starts))], {}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "reward"),
    [
        ("FrozenLake-v1", 0.542026),
        ("FrozenLake8x8-v1", 0.414640),
        ("CliffWalking-v1", -12.247898),
        ("CliffWalkingSlippery-v1", -46.352672),
        ("Taxi-v4", 6.327464),
    ],
)
def test_the_best_reward_of_each_toy_environment(name, reward):
    if name not in gymnasium.registry:
        pytest.skip(f"This version of Gymnasium has no {name}.")
    env = gymnasium.make(name)
    mdp = from_gymnasium(env)
    assert best(mdp) == pytest.approx((1, 1, reward), abs=1e-6)
    assert same(mdp, from_gymnasium(env.unwrapped))
    assert same(mdp, from_gymnasium_id(name))
    starts = np.bincount(mdp.observations, mdp.start, env.observation_space.n)
    np.testing.assert_allclose(starts, env.unwrapped.initial_state_distrib)


def test_an_ended_episode_keeps_its_labels_and_pays_nothing():
    mdp = from_gymnasium(gymnasium.make("CliffWalking-v1"), {"goal": [47]})
    assert mdp.observations[mdp.terminal].tolist() == [47]
    assert best(mdp, ltl="F G goal", discount=0.5) == pytest.approx((1, 1, -2 + 2 * 0.5**13))
    assert best(mdp, ltl="F (goal & F !goal)")[1] == 0


def test_the_lake_is_crossed_with_its_known_probability():
    mdp = from_gymnasium(gymnasium.make("FrozenLake-v1"), {"hole": [5, 7, 11, 12], "goal": [15]})
    assert best(mdp, ltl="F goal")[1] == pytest.approx(14 / 17)
    assert best(mdp, "G !hole", "F goal") == pytest.approx((1, 0, 0))


def test_a_bump_and_a_fall_into_one_cell_are_two_states():
    mdp = from_gymnasium(gymnasium.make("CliffWalkingSlippery-v1"), FALL)
    assert outcomes(mdp, "36", 0) == pytest.approx({"24": 1 / 3, "36": 1 / 3, "36 (cliff)": 1 / 3})
    assert labelled(mdp, "cliff") == {"36 (cliff)"}
    assert best(mdp)[2] == pytest.approx(-46.352672, abs=1e-6)
    assert best(mdp, "G !cliff")[0] == 1


def test_a_label_on_cells_that_nobody_stands_on_gets_a_warning():
    with pytest.warns(UserWarning, match="No reachable state has the label 'cliff'"):
        from_gymnasium(gymnasium.make("CliffWalking-v1"), {"cliff": range(37, 47)})


def test_one_observation_may_end_the_episode_or_not():
    mdp = from_gymnasium(Table([(0.25, 1, 0, True), (0.5, 1, 0, False), (0.25, 1, 4, False)]))
    assert outcomes(mdp, "0", 0) == {"1": 0.75, "1 (ended)": 0.25}
    assert mdp.available.tolist() == [[True, False], [False, True], [True, False]]
    assert best(mdp, discount=0.5)[2] == pytest.approx(0.25 * 4 + 0.75 * 0.5 * 2)


def test_a_start_that_is_not_published_is_sampled_with_a_warning():
    with pytest.warns(UserWarning, match="start was estimated"):
        mdp = from_gymnasium(Table([(1, 1, 0, False)], starts=(0, 1, 1, 1)))
    assert mdp.start == pytest.approx([0.25, 0.75], abs=0.03)


@pytest.mark.filterwarnings("error")
def test_reward_wrappers_apply_from_the_inside_out():
    env = wrappers.TransformReward(wrappers.ClipReward(gymnasium.make("FrozenLake-v1"), 0, 0.5), lambda r: 10 * r)
    assert best(from_gymnasium(wrappers.RecordEpisodeStatistics(env)))[2] == pytest.approx(5 * 0.542026, abs=1e-5)


@pytest.mark.parametrize(
    "wrap", [wrappers.FlattenObservation, wrappers.NormalizeReward, lambda env: wrappers.StickyAction(env, 0.5)]
)
def test_a_wrapper_that_the_table_misses_gets_a_warning(wrap):
    env = wrap(gymnasium.make("FrozenLake-v1"))
    with pytest.warns(UserWarning, match=f"leaves out the effect of the wrapper {type(env).__name__}"):
        from_gymnasium(env)


@pytest.mark.parametrize(
    ("space", "observation", "number"),
    [
        (spaces.Discrete(5, start=3), np.int64(4), 4),
        (spaces.Discrete(5, start=-2), -1, 1),
        (spaces.Tuple([spaces.Discrete(32), spaces.Discrete(11), spaces.Discrete(2)]), (14, 10, 1), 14 * 22 + 21),
        (spaces.MultiDiscrete([3, 4]), np.array([2, 1]), 9),
        (spaces.MultiBinary(3), np.array([1, 1, 0]), 6),
        (spaces.Box(-1, 1, (2,), int), np.array([0, 1]), 5),
        (spaces.Dict(a=spaces.Discrete(2), b=spaces.Discrete(3)), {"b": 2, "a": 1}, 5),
    ],
)
def test_observations_are_numbered_digit_by_digit(space, observation, number):
    assert flatten_observation(space, observation) == number


@pytest.mark.parametrize(
    ("make", "labels", "message"),
    [
        ("Blackjack-v1", None, "no transition table `P`. Estimate one"),
        ("CartPole-v1", None, "is not discrete"),
        ("Pendulum-v1", None, "The action space is Box"),
        ("FrozenLake-v1", {"x": [16]}, "In label 'x': 16 is not in the observation space"),
        ("FrozenLake-v1", {"x": 5}, "Label 'x' is 5. Give a list"),
        ("FrozenLake-v1", {"x": [True] * 16}, "Label 'x'"),
        ("FrozenLake-v1", {"x": lambda s, a, t: True}, "must take one argument"),
        (lambda: "FrozenLake-v1", None, r"gymnasium\.make"),
        (lambda: gymnasium.make_vec("FrozenLake-v1", 2), None, "a single Gymnasium environment"),
        (lambda: Table([(0.9, 1, 0, False)]), None, r"sum to 0\.9"),
        (lambda: Table([(0, 1, 0, False)]), None, "sum to 0"),
        (lambda: Table([(1.5, 1, 0, False), (-0.5, 1, 0, False)]), None, "no negative probability"),
        (lambda: Table([(1, 1, np.nan, False)]), None, r"A reward in P\[0\]\[0\] is nan"),
        (lambda: Table([(1, 1)]), None, r"P\[0\]\[0\] is"),
        (lambda: Table([]), None, "State '0' has no action"),
    ],
)
def test_bad_environments_and_labels_are_refused(make, labels, message):
    env = gymnasium.make(make) if isinstance(make, str) else make()
    with pytest.raises(InputError, match=message):
        from_gymnasium(env, labels)


def test_options_reach_the_environment():
    mdp = from_gymnasium_id("FrozenLake-v1", {"is_slippery": False, "desc": ["SFG"], "max_episode_steps": 1})
    assert best(mdp, discount=0.5)[2] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("FrozenLake", None, "Did you mean 'FrozenLake-v1'"),
        ("FrozenLake-v1", {"is_slipery": False}, "unknown key 'is_slipery'. Did you mean 'is_slippery'"),
        ("FrozenLake-v1", {"is_slippery": "false"}, "Option `is_slippery` is 'false'"),
        ("FrozenLake-v1", {"map_name": "5x5"}, "cannot make 'FrozenLake-v1' with the `options` map_name.*5x5"),
        ("FrozenLake-v1", {"render_mode": "human"}, "nothing is rendered"),
        ("FrozenLake-v1", {"desc": ["F" * 600] * 600}, "over the limit of 250,000 characters"),
        ("FrozenLake-v1", [], "`options` is"),
    ],
)
def test_bad_ids_and_options_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        from_gymnasium_id(name, options)


def test_an_id_never_imports_a_module(tmp_path, monkeypatch):
    (tmp_path / "my_lakes.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="names a module to import"):
        from_gymnasium_id("my_lakes:FrozenLake-v1")
    assert "my_lakes" not in sys.modules
