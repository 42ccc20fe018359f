"""Any number of ranks, against values that were found on paper or by a solver on parity automata."""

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
