"""Any number of ranks, against values that were found on paper or by a solver on parity automata."""

import jax
import numpy as np
import pytest

import lexjax
from lexjax.exact.verdict import solved, worst_solved

BEST = {"skid": (1, 0.89), "rivals": (1, 0.5), "toll": (1, 0.9), "warehouse": (1, 1, 1, 0.9, 0, -81.45173)}


@pytest.mark.parametrize("name", BEST)
def test_the_examples_have_their_values_and_the_controller_attains_them(name):
    problem = lexjax.load_problem(name)
    best = lexjax.solve(problem)
    assert best.values.ranked == pytest.approx(BEST[name], abs=1e-5)
    values = lexjax.evaluate(problem, best.controller)
    assert values.ranked == pytest.approx(best.controller_ranked, abs=1e-7)
    assert solved(values, best.values, worst_solved(best.values, best.controller_ranked))


def test_the_first_of_each_kind_keeps_its_old_name():
    toll, skid = (lexjax.solve(lexjax.load_problem(name)).values for name in ("toll", "skid"))
    assert (toll.safety, toll.ltl, toll.reward) == pytest.approx((0.9, 1, 0))
    assert (skid.safety, skid.ltl, skid.reward) == (1, 1, 0)


def test_eight_ranks_four_of_them_tasks():
    """Touring `a` and `b` rules out the third task. The places that pay most are each forbidden at another rank."""
    pay = {"a": {"x": 1}, "b": {"y": 1}, "c": {"x": 5}, "d": {"x": 9}, "e": {"x": 9}}
    actions = {label: {label: 1} for label in pay}
    mdp = lexjax.from_states({at: {"labels": [at], "reward": pay[at], "actions": actions} for at in pay}, "a")
    tasks = [{"ltl": task} for task in ("G F a", "G F b", "F G a", "G !c")]
    objectives = [{"safety": "G !d"}, *tasks, {"safety": "G !e"}, {"reward": "x"}, {"reward": "y"}]
    problem = lexjax.make_problem(mdp, objectives=objectives, discount=0.5)
    best = lexjax.solve(problem, mix=1e-9, patience=1e9)
    for values in (best.values, lexjax.evaluate(problem, best.controller)):
        assert values.ranked == pytest.approx((1, 1, 1, 0, 1, 1, 2, 0), abs=1e-6)


def test_a_plain_policy_and_a_batch_get_a_figure_for_each_rank():
    problem = lexjax.load_problem("skid")
    assert lexjax.evaluate(problem, [0, 0, 0, 0]).ranked == pytest.approx((0.9, 1))
    batch = jax.tree.map(lambda leaf: np.stack([leaf] * 2), lexjax.solve(problem).controller)
    np.testing.assert_allclose(lexjax.evaluate(problem, batch).ranked, [[1, 1], [0.89, 0.89]])
