from dataclasses import replace
from functools import partial

import jax
import numpy as np
import optax
import pytest

import lexjax
from lexjax import Decay, Hyper, Synchronous
from lexjax.learn.episodes.loop import default_steps
from lexjax.learn.learners import PRESETS, default_settings
from lexjax.learn.settings import settings, with_settings
from tests.learn.problems import tangle

KEY, PROBLEM = jax.random.key(0), tangle(0)
STILL = lexjax.Simulator(
    lambda key, _: 0, lambda key, s, a, _: (s, 0.0), lambda s, _: s, lambda s, _: {}, num_states=3, num_actions=2
)


@pytest.mark.parametrize(
    ("decay", "point", "expected"),
    [
        (Decay(0.4, 0.004), {"progress": 0.5}, 0.04),
        (Decay(0.4, 0.0), {"progress": 0.25}, 0.3),
        (Decay(0.0, 0.4), {"progress": 0.25}, 0.1),
        (Decay(0.0, 0.0, scaling=1.0), {"progress": 1, "plenty": 9}, 0),
        (Decay(0.5, 0.05, half_life=1024), {"progress": 0, "episode": 3072}, 0.125),
        (Decay(0.5, 0.05, half_life=1024), {"progress": 0, "episode": 1e6}, 0.05),
        (Decay(0.5, 0.01, scaling=0.5), {"progress": 1, "plenty": 4}, 0.005),
        (Decay(0.5, 0.01, scaling=1.0), {"progress": 1, "plenty": 1e-9}, 0.5),
        (0.3, {"progress": 0.7}, 0.3),
    ],
)
def test_a_decay_has_the_value_worked_out_on_paper(decay, point, expected):
    assert Hyper(explore=decay).at(**point).explore == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("value", [0.0, 1.0])
@pytest.mark.parametrize("hyper", [Synchronous(), Hyper()], ids=["passes", "episodes"])
def test_every_number_may_be_at_either_end_of_its_range(hyper, value):
    names = [name for name, default in settings(hyper).items() if isinstance(default, float)]
    for changes in [*({name: value} for name in names), dict.fromkeys(names, value)]:
        run = lexjax.train(KEY, PROBLEM, with_settings(hyper, changes), 8192)
        assert not np.isnan(run.table).any(), changes
        assert np.all(np.any(lexjax.make_controller(PROBLEM, run).kept, axis=-1)), changes


def test_an_optax_schedule_runs_over_episodes():
    """One state pays 1 and the future is worth nothing, so the reward is 1 less the product of every 1 - step size."""
    problem = lexjax.make_problem(lexjax.from_dense(np.ones((1, 1, 1)), rewards=[1.0]), discount=0.0)
    schedule = optax.piecewise_constant_schedule(0.001, {64: 2.0})
    steps = 128 * 16
    run = lexjax.train(KEY, problem, Hyper(reward_step_size=schedule), steps)
    assert run.q.reward.item() == pytest.approx(1 - (0.999 * 0.998) ** (steps // 2), abs=1e-4)


def test_a_schedule_works_under_jit_and_its_own_numbers_cannot_be_mapped():
    def table(key, first):
        return lexjax.train(key, PROBLEM, Hyper(step_size=optax.linear_schedule(first, 0.01, 100)), 64).table

    shape = jax.eval_shape(table, KEY, 0.5).shape
    assert jax.eval_shape(jax.vmap(lambda key: table(key, 0.5)), jax.random.split(KEY, 3)).shape == (3, *shape)
    with pytest.raises(lexjax.InputError, match=r"Give a lexjax\.Decay"):
        jax.vmap(table, (None, 0))(KEY, np.array([0.5, 0.1]))


@pytest.mark.parametrize(
    "changes",
    [
        {"reset": lambda *_: (0, np.zeros(0)), "index": lambda state, _: state[0]},
        {"step": lambda key, state, *_: [jax.numpy.int8(state), 0.0]},
        {"reset": lambda *_: 0.0, "step": lambda key, state, action, _: (action, 0.0)},
    ],
    ids=["an empty array", "a narrower integer", "an integer for a float"],
)
def test_passes_take_the_states_that_episodes_take(changes):
    problem = lexjax.make_problem(replace(STILL, **changes))
    shapes = [jax.eval_shape(partial(lexjax.train, KEY, problem, kind(), 1)).table for kind in (Synchronous, Hyper)]
    assert shapes[0] == shapes[1]


def test_a_state_is_never_rounded_to_fit():
    with pytest.raises(lexjax.InputError, match=r"int32\[\], but `step` gives float32"):
        lexjax.train(KEY, lexjax.make_problem(replace(STILL, step=lambda key, state, *_: (state + 0.5, 0.0))), steps=1)


def test_passes_are_the_default_unless_they_would_be_mostly_waste():
    huge = lexjax.make_problem(replace(STILL, num_states=10**6))
    assert isinstance(lexjax.train(KEY, PROBLEM, steps=8192).hyper, Synchronous)
    assert isinstance(default_settings(lexjax.make_problem(STILL)), Synchronous)
    assert isinstance(default_settings(huge), Hyper)
    middling = lexjax.make_problem(replace(STILL, num_states=60_000))
    assert isinstance(default_settings(middling, steps=2**16), Hyper)
    assert isinstance(default_settings(middling, steps=2**26), Synchronous)
    assert PRESETS["synchronous"] == Synchronous() and PRESETS["episodes"] == PRESETS["default"] == Hyper()


def test_without_restarts_nothing_is_undone():
    tables = [lexjax.train(KEY, PROBLEM, Hyper(restart=0.0, undo=undo), 2048).table for undo in (True, False)]
    np.testing.assert_array_equal(*tables)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hyper": Hyper(mix=1.5)}, "mix is 1.5. Give a number from 0 to 1"),
        ({"hyper": Hyper(step_size=Decay(0.5, -1))}, "step_size.end is -1"),
        ({"hyper": Hyper(explore=float("nan"))}, "explore.start is nan"),
        ({"hyper": Hyper(restart="high")}, "restart is 'high'"),
        ({"hyper": Hyper(mix=Decay(0.5, 0.1))}, "mix is Decay"),
        ({"hyper": Hyper(mix=np.ones(3))}, "sweep it with vmap"),
        ({"hyper": Hyper(episode_length=0)}, "episode_length is 0"),
        ({"hyper": Synchronous(tie=2)}, "tie is 2"),
        ({"hyper": Hyper(step_size=optax.constant_schedule(3.0))}, "schedule of step_size starts at 3"),
        ({"hyper": {"mix": 0.1}}, "`hyper` is a dict"),
        ({"steps": -1}, "`steps` is -1"),
        ({"steps": 2**41}, "from 0 to 2\\*\\*40"),
        ({"problem": "patrol"}, "load_problem"),
        ({"key": jax.random.split(KEY)}, "use jax.vmap"),
        ({"key": 0}, "jax.random.key"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        lexjax.train(**{"key": KEY, "problem": PROBLEM, "steps": 1024} | arguments)


def test_a_discount_may_be_a_jax_scalar():
    assert lexjax.make_problem(PROBLEM.mdp, discount=jax.numpy.float32(0.5)).exact_discount == 0.5


def test_traced_steps_are_explained():
    with pytest.raises(ValueError, match="static_argnames"):
        jax.jit(lexjax.train)(KEY, PROBLEM, Hyper(), 1024)


def test_a_misspelt_setting_gets_the_nearest_name():
    with pytest.raises(ValueError, match=r"Did you mean 'step_size\.end'"):
        with_settings(Hyper(), {"stepsize.end": 0.1})


def test_the_presets_hold_the_published_numbers():
    for name, bonuses in (("paper", (0.0001, 0.01)), ("csrl", (0.01, 0.1))):
        hyper = PRESETS[name]
        assert (hyper.safety_bonus, hyper.ltl_bonus, hyper.episode_length) == (*bonuses, 1024)
        last = hyper.at(1, episode=2**17)
        assert [last.step_size, last.ltl_tolerance, last.explore] == pytest.approx([0.05, 0.05, 0.005], rel=1e-5)


def test_tables_past_the_limit_are_refused_before_they_are_made():
    small, large = (lexjax.make_problem(replace(STILL, num_states=size)) for size in (3, 10**5))
    assert default_steps(small) == 2**22 < default_steps(large)
    with pytest.raises(ValueError, match="past the limit of 268,435,456 entries"):
        lexjax.train(KEY, lexjax.make_problem(replace(STILL, num_states=10**9)), steps=1)
