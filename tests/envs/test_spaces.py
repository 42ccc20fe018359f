"""An observation gets one number, and one verdict on whether it is real, in Python, in JAX and in both exports."""

import pickle
from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax
from lexjax import InputError
from lexjax.envs.spaces import Axis, Spaces
from tests.envs.models import best
from tests.io.export.test_programs import as_c, as_python, compile_c

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.spaces import Box, Dict, Discrete  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:The controller")
EMPTY = {"empty": {"high": 0}}


class Tank(gymnasium.Env):
    """Action 5 drains a quarter, 6 fills one, and 7 waits. The level stops at 0 and 1, and is shown by `show`."""

    action_space = Discrete(3, start=5)

    def __init__(self, space=None, show=lambda level: np.float32([level / 4])):
        self.observation_space, self.show = space or Box(0, 1, (1,)), show

    def reset(self, *, seed=None, options=None):
        self.level = 2
        return self.show(self.level), {}

    def step(self, action):
        self.level = min(max(self.level + {5: -1, 6: 1, 7: 0}[action], 0), 4)
        return self.show(self.level), float(self.level), False, False, {}


def players(controller, folder, call):
    """Functions from an observation to the first action, whether it was known, and the memory after it."""

    def own(step):
        def play(observation):
            action, state = step(controller.reset(jax.random.key(0)), observation)
            return int(action), bool(state.known), int(state.memory)

        return play

    def exported(program):
        return lambda seen: program.reset() or (program.step(seen.ravel().tolist()), program.known, program.memory)

    programs = as_python(controller, folder), as_c(controller, folder, call=call, fast=True)
    return own(controller.step), own(jax.jit(controller.step)), *map(exported, programs)


def test_a_level_of_exactly_0_is_empty_and_what_is_outside_the_space_is_not_known(tmp_path):
    problem = lexjax.make_problem(lexjax.estimate(Tank(), EMPTY, bins=4, steps=1000), "G !empty")
    lexjax.save_controller(tmp_path / "tank.npz", lexjax.solve(problem, mix=0).controller.with_fallback(7))
    controller = lexjax.load_controller(tmp_path / "tank.npz")
    assert controller.automata.unsafe.tolist() == [False, True]
    expected = {0: (6, True, 1), 1e-40: (6, True, 1), -1e-40: (6, True, 1), 0.25: (6, True, 0), 1.05: (6, True, 0)}
    expected |= {50: (6, False, 0), np.inf: (6, False, 0), -np.inf: (6, False, 1)}
    expected |= {np.nan: (7, False, 0), 0.1: (7, False, 0)}  # No level lies in that bin.
    for play in players(controller, tmp_path, "const float x[] = {(float)v[0]}; return c_step(&one, x, labels);"):
        assert {level: play(np.float32([level])) for level in expected} == expected
    masks = lexjax.make_masks(problem)
    assert [bool(jax.jit(masks)(0, np.float32([level])).known) for level in (1, 50)] == [True, False]

    broken = Tank(show=lambda level: np.float32([level * 50]))
    assert lexjax.assess(broken, controller, labels=EMPTY, episodes=1, steps=2).unknown.value == 1
    with pytest.warns(UserWarning, match="outside the observation space"):
        assert not lexjax.Shield(broken, problem).reset()[1]["shield_known"]


def test_through_gymnax_a_tank_that_must_run_empty_is_not_safe():
    class Draining:
        name, default_params, is_truncated = "Draining", None, None
        action_space, observation_space = (lambda *_: Discrete(1)), (lambda *_: Box(0, 1, (1,)))

        def reset_env(self, key, params):
            return (jax.numpy.full(1, 0.5),) * 2

        def step_env(self, key, level, action, params):
            return *(jax.numpy.maximum(level - 0.25, 0),) * 2, 0.0, False, {}

    assert best(lexjax.estimate(lexjax.from_gymnax(Draining(), None, EMPTY, bins=4), steps=500), "G !empty")[0] == 0


def test_a_stored_subnormal_edge_is_mended():
    old = Spaces((Axis(2, edges=(1.401298464324817e-45,)),))
    for spaces in (pickle.loads(pickle.dumps(old)), Spaces.from_json(old.to_json())):
        assert jax.jit(jax.vmap(spaces.number))(np.float32([[0], [1e-30]])).tolist() == [0, 1]


@pytest.mark.parametrize(
    "box", [Box(0, np.inf, (1,), np.int64), Box(0, np.inf, (1,), np.int8), Box(0, 2**31 - 1, (1,), np.int32)]
)
def test_an_unbounded_box_of_integers_needs_ends_for_bins_and_none_without(box):
    env = Tank(box, lambda level: np.array([level], box.dtype))
    with pytest.raises(InputError, match=r"unbounded. Give `low` and `high`"):
        lexjax.estimate(env, bins=3)
    assert lexjax.estimate(env, bins=5, high=5, steps=500).num_states == lexjax.estimate(env, steps=500).num_states == 5


def picture(level):
    return np.uint8(255 * (np.indices((7, 7, 3))[0] < level))


def test_an_image_of_which_few_occur_is_numbered_by_its_hash(tmp_path):
    env, labels = (
        Tank(Box(0, 255, (7, 7, 3), np.uint8), picture),
        {"full": [picture(4)], "empty": {"coordinate": 0, "high": 0}},
    )
    first, mdp = (lexjax.estimate(env, labels, steps=steps, samples=tmp_path / "s.npz") for steps in (500, 1000))
    numbers = [lexjax.flatten_observation(env.observation_space, picture(level)) for level in range(5)]
    assert first.observations.tolist() == mdp.observations.tolist() == sorted(numbers)
    problem = lexjax.make_problem(mdp, "G !full & G !empty")
    lexjax.save_controller(tmp_path / "c.npz", lexjax.solve(problem, mix=0).controller.with_fallback(5))
    controller = lexjax.load_controller(tmp_path / "c.npz")
    call = "int32_t x[147]; for (int i = 0; i < 147; i++) x[i] = (int32_t)v[i]; return c_step(&one, x, labels);"
    for play in players(controller, tmp_path, call):
        assert [play(picture(level))[:2] for level in (2, 3, 6)] == [(6, True), (7, True), (5, False)]
    assert compile_c(tmp_path, '#include "c.h"', "-fsyntax-only", compiler="c++").stderr == ""
    assert lexjax.assess(env, controller, labels=labels, episodes=1, steps=4, discount=1).reward.value == 12
    shield = lexjax.Shield(env, problem)
    assert shield.reset() and shield.step(6)[4]["action_mask"].tolist() == [1, 0, 1]


def test_two_observations_with_one_hash_are_not_merged(monkeypatch):
    monkeypatch.setattr("lexjax.envs.spaces._hash", lambda values: 7)
    with pytest.raises(InputError, match="have one hash"):
        lexjax.estimate(Tank(Box(0, 255, (7, 7, 3), np.uint8), picture))


def test_a_learned_controller_falls_back_wherever_training_never_came():
    problem = lexjax.load_problem("patrol")
    run = lexjax.train(jax.random.key(0), problem, lexjax.Hyper(), steps=256)
    controller = lexjax.make_controller(problem, run, fallback="left")
    unmet = ~np.asarray(controller.known) & problem.mdp.available[:, 2:3]
    assert unmet.sum() > 10 and set(controller.greedy[unmet]) == {2}


def test_a_key_of_numpys_is_exported_as_text(tmp_path):
    env = Tank(Dict({np.str_("level"): Discrete(5)}), lambda level: {"level": level})
    controller = lexjax.solve(lexjax.make_problem(lexjax.estimate(env, steps=500)), mix=0).controller
    assert as_python(controller, tmp_path).step({"level": 2}) == 6


def test_the_fallback_is_what_evaluate_judges_and_a_state_that_lacks_it_keeps_its_guess():
    states = {
        name: {"actions": {"on": {other: 1}, "stay": {name: 1}}, "reward": "ab".index(name)}
        for name, other in ("ab", "ba")
    }
    problem = lexjax.make_problem(lexjax.from_states(states, "a"), discount=0.5)
    best = lexjax.solve(problem, mix=0).controller
    blind = replace(best, known=np.zeros_like(best.known))
    assert [lexjax.evaluate(problem, each.with_fallback("stay")).reward for each in (best, blind)] == [1, 0]
    rowless = replace(best, observations=np.int32([0, 9]))
    assert lexjax.evaluate(problem, rowless.with_fallback("on")).reward == pytest.approx(0.5 / (1 - 0.25))
    lacking = replace(blind, kept=blind.kept & [True, False])
    assert lacking.with_fallback("stay").greedy.tolist() == best.greedy.tolist() == [[0], [1]]
    with pytest.raises(InputError, match=r"from 0 to 1.*Did you mean 'stay'"):
        best.with_fallback("stya")
