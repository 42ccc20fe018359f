import warnings

import jax
import numpy as np
import pytest

import lexjax
from lexjax.exact import product
from lexjax.exact import solve as module
from lexjax.exact.product import problem_product
from lexjax.exact.safety import best_ltl_without_safety
from lexjax.exact.values import Values
from lexjax.exact.verdict import least_reward, longest_wait, prompt, shortfall, solved
from tests.exact.models import figures


@pytest.fixture(scope="module")
def problem():
    return lexjax.load_problem("safe_yet_effective")


def test_float64_survives_a_trip_through_jax(problem):
    assert not jax.config.jax_enable_x64
    rounded = jax.jit(lambda same: same)(problem)
    np.testing.assert_array_equal(figures(lexjax.solve(rounded).values), figures(lexjax.solve(problem).values))
    assert not jax.config.jax_enable_x64


def test_the_shortcuts_for_large_problems_change_no_value(problem, monkeypatch):
    thorough = lexjax.solve(problem)
    monkeypatch.setattr(module, "_THOROUGH", 0)
    quick = lexjax.solve(problem)
    assert figures(quick.values)[:3] == pytest.approx(figures(thorough.values)[:3], rel=1e-12)
    np.testing.assert_array_equal(quick.controller.kept, thorough.controller.kept)
    assert np.take_along_axis(quick.controller.kept, quick.controller.greedy[..., None], axis=-1).all()
    assert lexjax.evaluate(problem, quick.controller).reward == pytest.approx(
        lexjax.evaluate(problem, thorough.controller).reward, rel=1e-3
    )


def test_only_reachable_pairs_are_built():
    mdp = lexjax.from_grid("S..a", {"S": {"start": True}, "a": {"labels": ["a"], "trap": True}})
    assert len(problem_product(lexjax.make_problem(mdp, ltl="F a")).state) == 5


@pytest.mark.parametrize(
    "option", [{"mix": -0.1}, {"mix": "0.1"}, {"mix": np.nan}, {"patience": 0}, {"patience": True}]
)
def test_bad_options(problem, option):
    with pytest.raises(lexjax.InputError, match=f"`{next(iter(option))}` is"):
        lexjax.solve(problem, **option)


@pytest.mark.parametrize(
    ("home", "limit"), [(product, "MAX_PAIRS"), (product, "MAX_TRANSITIONS"), (module, "MAX_TABLE")]
)
def test_a_problem_past_a_limit_is_refused(problem, home, limit, monkeypatch):
    monkeypatch.setattr(home, limit, 17)
    with pytest.raises(lexjax.InputError, match=r"\b17 .*smaller"):
        lexjax.solve(problem)


def test_what_safety_costs():
    legend = {"S": {"start": True}, "H": {"trap": True, "labels": ["hole"]}, "G": {"trap": True, "labels": ["goal"]}}
    lake = lexjax.from_grid(["S...", ".H.H", "...H", "H..G"], legend, slip=2 / 3)
    problem = lexjax.make_problem(lake, "G !hole", "F goal")
    best = lexjax.solve(problem).values
    assert (best.safety, best.ltl) == (1, 0)
    assert best_ltl_without_safety(problem) == pytest.approx(14 / 17, rel=1e-12)


def test_the_first_rank_that_falls_short():
    best = Values(1.0, 0.5, -10.0, np.nan)
    rows = [(0.995, 0.495, -10.9), (0.98, 0.1, -99), (1, 0.48, 5), (1, 0.9, -11.1), (1, np.nan, 0)]
    batch = Values(*np.transpose(rows), np.nan)
    assert shortfall(batch, best).rank.tolist() == ["", "safety", "ltl", "reward", "ltl"]
    assert shortfall(batch, best).gap[:4] == pytest.approx([0, 0.02, 0.02, 1.1])
    assert solved(batch, best).tolist() == [True, False, False, False, False]
    assert solved(Values(1, 1, -1e-7, 0), Values(1, 1, 0, 0)) is True


@pytest.mark.parametrize(("bound", "earned", "least"), [(10, 9.5, 9), (10, 8, 7.2), (0, -2, -2.2), (-10, np.nan, -11)])
def test_the_margin_is_taken_from_the_solvers_controller_only_where_that_falls_outside_it(bound, earned, least):
    assert least_reward(bound, earned) == pytest.approx(least - 1e-6, abs=1e-12)


def test_prompt_is_ten_times_the_solvers_wait_and_a_hundred_steps():
    waits = np.array([0, 170, 170.1, np.inf, np.nan])
    assert prompt(waits, longest_wait(Values(1, 0.5, 0, 7))).tolist() == [True, True, False, False, False]
    assert all(prompt(waits, longest_wait(Values(1, 0, 0, wait))).all() for wait in (7, np.nan))


def test_it_warns_when_every_controller_fails_some_day():
    actions = {"slow": {"up": 1 - 1e-4, "down": 1e-4}, "fast": {"edge": 1 - 1e-3, "down": 1e-3}}
    states = {
        "up": {"reward": 0.5, "actions": actions},
        "edge": {"reward": 1, "actions": actions},
        "down": {"labels": ["fail"], "actions": {"stay": {"down": 1}}},
    }
    problem = lexjax.make_problem(lexjax.from_states(states, "up"), "G !fail")
    with pytest.warns(UserWarning, match=r"probability 0\.0952, and the safest with 0\.00995.*G<=100 !fail") as caught:
        lexjax.solve(problem, mix=0)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert lexjax.evaluate(problem, lambda _: 0).safety == 0
