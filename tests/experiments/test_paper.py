from dataclasses import replace

import pytest

import lexjax
from experiments.paper_claims import case_study_claims, example_claims, kept_claims


@pytest.fixture(scope="module")
def problem():
    return lexjax.load_problem("safe_yet_effective")


def test_the_exact_claims_hold(problem):
    claims = [*case_study_claims(problem), *example_claims()]
    assert [claim.holds for claim in claims] == [True] * 10
    assert {"87.965", "85.97 before the ε-move, 85.77 after"} <= {claim.found for claim in claims}


def test_the_claims_fail_without_the_formulas(problem):
    controller = lexjax.solve(problem).controller
    careless = replace(controller, kept=controller.kept | True)
    assert not any(claim.holds for claim in kept_claims(problem, careless))
