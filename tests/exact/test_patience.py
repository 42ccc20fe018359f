"""`patience` and `wait`, against values on paper."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import eye_array

import lexjax
from lexjax.exact.evaluate import closed_loop
from tests.exact.models import gamble, problem_of, slope


def test_patience_does_the_task_of_the_long_corridor_in_useful_time():
    problem = lexjax.load_problem("long_corridor")
    assert 1e50 < lexjax.solve(problem, patience=None).values.wait < np.inf
    values = lexjax.evaluate(problem, lexjax.solve(problem, patience=1000).controller)
    assert values.ltl == 1 and 1000 < values.wait < 1200 and values.reward > 90


@pytest.mark.parametrize(("mix", "patience"), [(0.2, None), (1e-30, None), (0, 10), (0.2, 10), (0.5, 1)])
def test_wait_and_reward_of_two_states(mix, patience):
    problem = lexjax.load_problem("must_mix")
    best = lexjax.solve(problem, mix=mix, patience=patience)
    turn = 1 / patience if patience else 0
    go = turn + (1 - turn) * mix / 2
    values = lexjax.evaluate(problem, best.controller)
    assert (best.values.wait, values.wait) == pytest.approx((1 / go, 1 / go), rel=1e-12)
    assert values.reward == pytest.approx(1 / (1 - 0.99 * (1 - go) - 0.99**2 * go), rel=1e-12)
    assert values.ltl == 1


def test_with_neither_mixing_nor_patience_the_task_is_put_off_forever():
    problem = lexjax.load_problem("must_mix")
    values = lexjax.evaluate(problem, lexjax.solve(problem, mix=0, patience=None).controller)
    assert values.ltl == 0 and np.isnan(values.wait) and values.reward == pytest.approx(100)


def test_pursuit_takes_the_kept_way_with_the_fewest_expected_steps():
    ways = {"risky": gamble(0.999), "short": {"win": 0.1, "start": 0.9}, "sure": {"s1": 1}}
    states = {"start": {"reward": 1, "actions": ways}, "s1": {"actions": {"on": {"s2": 1}}}}
    states["s2"] = {"actions": {"on": {"win": 1}}}
    problem = problem_of(states)
    patient = lexjax.solve(problem, patience=1).controller
    for controller in (patient, replace(lexjax.solve(problem, patience=None).controller, patience=1)):
        values = lexjax.evaluate(problem, controller)
        assert (values.ltl, values.wait) == pytest.approx((1, 3))


def test_wait_counts_only_the_runs_that_accept():
    states = {"start": {"actions": {"go": {"quick": 0.25, "slow": 0.75}}}, "quick": {"actions": {"go": {"win": 1}}}}
    states["slow"] = {"actions": {"go": {"slow": 0.9, "win": 0.02, "lose": 0.08}}}
    assert lexjax.solve(problem_of(states)).values.wait == pytest.approx((0.25 * 2 + 0.15 * 11) / 0.4)


def test_a_wait_past_the_range_of_a_float_is_infinite():
    foot = {"foot": {"actions": {"up": {"s0": 1}}}}
    values = lexjax.solve(problem_of(foot | slope("s", 400, gamble(0.5)))).values
    assert values.ltl == pytest.approx(0.5) and values.wait == np.inf and values.accurate


def test_a_lengthened_patience_earns_what_is_reported():
    states = {f"s{n}": {"actions": {"on": {f"s{n + 1}": 0.9, f"s{max(n - 1, 0)}": 0.1}}} for n in range(500)}
    states["s0"] = {"reward": 1, "actions": {"stay": {"s0": 1}, "on": {"s1": 1}}}
    states["s500"] = {"reward": -10_000, "actions": {"on": gamble(0.5)}}
    problem = problem_of(states, discount=0.999)
    best = lexjax.solve(problem, mix=0)
    assert best.controller.patience > 30_001
    assert best.controller_reward == pytest.approx(lexjax.evaluate(problem, best.controller).reward, rel=1e-12)


def two_ends(dots):
    legend = {"S": {"start": True, "reward": 1}, "a": {"labels": ["a"]}, "b": {"labels": ["b"]}}
    return lexjax.make_problem(lexjax.from_grid(f"a{'.' * dots}S{'.' * dots}b", legend, 0.1), ltl="G F a & G F b")


@pytest.mark.parametrize("dots", [43, 45, 200])
def test_a_period_is_found_however_seldom_some_states_come(dots):
    # It idles at S for its patience, walks to a and on to b, and then drifts back, in which time it may turn again.
    problem = two_ends(dots)
    best = lexjax.solve(problem)
    loop = closed_loop(problem, best.controller)
    balance = (loop.moves.T - eye_array(len(loop.start))).toarray()
    balance[0] = 1
    wanted = 1 / (np.linalg.solve(balance, np.eye(len(balance))[0]) @ loop.accepts)
    assert 3000 + 3 * dots < wanted < 3010 + 4 * dots
    assert [best.values.period, lexjax.evaluate(problem, best.controller).period] == pytest.approx([wanted] * 2)


def test_a_period_past_the_range_of_a_float_is_infinite():
    assert 1e20 < lexjax.solve(two_ends(20), patience=None).values.period < 1e270
    assert lexjax.solve(two_ends(400), patience=None).values.period == np.inf
