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


def test_a_plain_policy_and_a_batch_get_a_figure_for_each_rank():
    problem = lexjax.load_problem("skid")
    assert lexjax.evaluate(problem, [0, 0, 0, 0]).ranked == pytest.approx((0.9, 1))
    batch = jax.tree.map(lambda leaf: np.stack([leaf] * 2), lexjax.solve(problem).controller)
    np.testing.assert_allclose(lexjax.evaluate(problem, batch).ranked, [[1, 1], [0.89, 0.89]])
