"""Continuous observations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax import InputError, estimate
from lexjax.envs.gym.spaces import observe
from lexjax.envs.sampled.bins import Bins
from lexjax.envs.sampled.tally import Tally
from lexjax.envs.spaces import Axis, Spaces
from lexjax.envs.tables.observed import Naming, Observed
from lexjax.learn.synchronous import simulators
from tests.envs.models import best

gymnasium = pytest.importorskip("gymnasium")


class Line(gymnasium.Env):
    """Small steps from 0, left or right, until |x| passes 1."""

    observation_space, action_space = gymnasium.spaces.Box(-np.inf, np.inf, (1,)), gymnasium.spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.x = self.np_random.uniform(-0.1, 0.1)
        return np.float32([self.x]), {}

    def step(self, action):
        self.x += (2 * action - 1) * self.np_random.uniform(0.05, 0.1)
        return np.float32([self.x]), 0.0, abs(self.x) > 1, False, {}


def test_bins_are_numbered_as_gymnasium_does_in_python_and_in_jax():
    env = gymnasium.make("MountainCar-v0")
    wrapped, spaces = (
        gymnasium.wrappers.DiscretizeObservation(env, (7, 4)),
        observe(env, None, bins=Bins([7, 4])).spaces,
    )
    points = np.random.default_rng(0).uniform([-1.5, -0.1], [1, 0.1], (300, 2)).astype(np.float32)
    expected = [wrapped.observation(point) for point in points]
    edge = np.float32([spaces.axes[0].edges[2], 0])
    points, expected = np.vstack([points, edge, np.nextafter(edge, -1), [np.nan, 0]]), [*expected, 14, 9, -1]
    points[-2, 1] = -1e-9  # Just below 0 lie numbers that a compiled program may take for 0.
    assert [spaces.number(point) for point in points] == expected
    assert jax.jit(jax.vmap(spaces.number))(points).tolist() == expected


def test_a_label_is_judged_on_the_true_observation_and_a_saved_controller_takes_that(tmp_path):
    labels = {"dock": {"low": 0.7, "high": 0.85}, "off": "terminated", "far": [{"high": -0.9}, {"low": 0.9}]}
    observer = observe(Line(), labels, bins=Bins(4, -1, 1))
    assert [observer.start([x]).labels[0] for x in (0.69, 0.7, 0.85, 0.86)] == [False, True, True, False]
    assert [observer.start([x]).labels[1] for x in (-0.9, 0, 0.95)] == [True, False, True]

    mdp = estimate(Line(), labels, bins=4, low=-1, high=1, steps=3000)
    problem = lexjax.make_problem(mdp, "G !off", "F dock")
    lexjax.save_controller(tmp_path / "line.npz", lexjax.solve(problem).controller)
    controller, env = lexjax.load_controller(tmp_path / "line.npz"), Line()
    state, (observation, _), path = controller.reset(jax.random.key(0)), env.reset(seed=0), []
    for _ in range(40):
        action, state = controller.step(state, observation)
        observation = env.step(action)[0]
        path.append(env.x)
    assert state.known and 0.7 <= max(path) < 1


def test_a_function_splits_a_bin_into_states():
    with pytest.warns(UserWarning, match="No reachable state has the label 'never'"):
        labels = {"past": lambda step: step.next_observation[0] > 0.3, "never": []}
        mdp = estimate(Line(), labels, bins=[[0.0]], steps=1000)
    assert {"0..inf", "0..inf (past)"} <= set(mdp.names.states)


@pytest.mark.filterwarnings("ignore:Actions that were never tried")
@pytest.mark.parametrize(("stays", "safety"), [(1, 0), (1000, 1)])
def test_a_bin_is_no_end_component_for_having_been_stayed_in_once(stays, safety):
    tally = Tally(Naming(("fallen",), spaces=Spaces((Axis(3, edges=(0.0, 1.0)),))), 2)
    start, rare, fallen = (tally.number(Observed(n, n == 2, (n == 2,))) for n in range(3))
    tally.add_starts([start])
    steps = [(start, 0, fallen)] * 1000 + [(start, 1, rare), (rare, 1, fallen)] + [(rare, 0, rare)] * stays
    tally.add_steps(*np.transpose(steps), np.zeros(len(steps)))
    assert best(tally.to_mdp(), "G !fallen")[0] == safety


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("CartPole-v1", {}, "not discrete. Give `bins`.*with `low` and `high`"),
        ("CartPole-v1", {"bins": 5}, "Coordinate 1 of the observation is unbounded"),
        ("CartPole-v1", {"bins": 10**4, "low": -1, "high": 1}, "Give fewer `bins`"),
        ("MountainCar-v0", {"bins": [5]}, "a list of 2"),
        ("MountainCar-v0", {"bins": 2.5}, "`bins` of coordinate 0 is 2.5"),
        ("MountainCar-v0", {"low": 0}, "`bins` of coordinate 0 is None"),
        ("MountainCar-v0", {"bins": [3, [0.1, 0]]}, "edges of `bins` of coordinate 1 do not rise"),
        ("MountainCar-v0", {"bins": 3, "low": [0, 1]}, "Coordinate 1 runs from 1 to 0.07"),
        ("MountainCar-v0", {"bins": 3, "labels": {"x": [4]}}, "Label 'x' is .4.. Give a range"),
        ("MountainCar-v0", {"bins": 3, "labels": {"x": "done"}}, '"terminated"'),
        ("MountainCar-v0", {"bins": 3, "labels": {"x": {"low": 0}}}, "has no `coordinate`"),
        ("MountainCar-v0", {"bins": 3, "labels": {"x": {"coordinate": 2, "low": 0}}}, "from 0 to 1"),
        ("MountainCar-v0", {"bins": 3, "labels": {"x": {"coordinate": 0, "low": 1, "high": 0}}}, "two ranges"),
        ("FrozenLake-v1", {"bins": 3}, "`bins` is for observations in a Box"),
    ],
)
def test_bad_bins_and_ranges_are_refused(name, arguments, message):
    with pytest.raises(InputError, match=message):
        estimate(gymnasium.make(name), **arguments)


def test_what_an_index_hides_does_not_drift_for_good_in_the_learners_passes():
    """Steps go round a ring, and count themselves. Eight actions lead on for each start, so old counts would last."""
    ring = lexjax.Simulator(
        reset=lambda *_: jnp.int32(0),
        step=lambda key, count, action, _: (count + 1, 0.0),
        index=lambda count, _: count % 64,
        labels=lambda *_: {},
        num_states=64,
        num_actions=8,
    )
    env, bits = lexjax.make_problem(ring).env, (jnp.uint32(1), jnp.uint32(2))
    kept = simulators.step_all(env, bits, simulators.first_held(env, bits), 2000)[2]
    assert np.array_equal(kept.ages, kept.states) and 128 < kept.states.max() < 256 + 64
