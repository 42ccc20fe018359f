"""No probability is lost to a guess, however the task is given."""

import numpy as np
import pytest

import lexjax

# It reads every word, but only by announcing `a` a step ahead. Set 0 marks `b`.
CLAIRVOYANT = """HOA: v1 Start: 0 Start: 1 AP: 2 "a" "b" Acceptance: 1 {}
--BODY--
State: 0 [0&1] 0 {{0}} [0&1] 1 {{0}} [0&!1] 0 [0&!1] 1
State: 1 [!0&1] 0 {{0}} [!0&1] 1 {{0}} [!0&!1] 0 [!0&!1] 1
--END--"""


@pytest.mark.parametrize("condition", ["Inf(0)", "Fin(!0)"])
def test_an_automaton_that_must_foresee_a_coin_is_made_suitable(condition):
    coin = {"toss": {"heads": 0.5, "tails": 0.5}}
    states = {
        "start": {"actions": {"go": {"start": 0.5, "heads": 0.35, "lost": 0.15}}},
        "heads": {"labels": ["a", "b"], "actions": coin},
        "tails": {"labels": ["b"], "actions": coin},
        "lost": {"actions": {"stay": {"lost": 1}}},
    }
    problem = lexjax.make_problem(lexjax.from_states(states, start="start"), ltl=CLAIRVOYANT.format(condition))
    assert lexjax.solve(problem).values.ltl == pytest.approx(0.7)


def test_formulas_and_hoa_files_reach_storms_probability():
    pytest.importorskip("spot")
    pytest.importorskip("stormpy")
    from experiments.compiler_suitability import compare

    wanted, found = map(np.array, zip(*map(compare, range(60)), strict=True))
    assert np.abs(found - wanted[:, None]).max() < 1e-6
    assert np.sum(np.abs(wanted - 0.5) < 0.49) >= 15
