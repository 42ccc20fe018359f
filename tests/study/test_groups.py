from functools import partial

import pytest

import lexjax
from lexjax.study.groups import _alike


@pytest.mark.parametrize(
    ("other", "steps", "counterfactual", "batches"),
    [
        ((20, 8, 4), 1e12, False, 1),
        ((20, 8, 4), 1e12, True, 2),
        ((20, 8, 4), 1e6, True, 1),
        ((20, 2, 8), 1e12, False, 2),
        ((20, 2, 8), 1e6, False, 1),
        ((20_000, 2, 4), 1, False, 2),
    ],
)
def test_problems_are_padded_together_while_that_is_cheaper_than_compiling(other, steps, counterfactual, batches):
    learner = lexjax.make_learner(lexjax.Episodic(counterfactual=counterfactual))
    assert len(_alike({0: (20, 2, 4), 1: other}, steps, partial(learner.padded_cost, learner.settings))) == batches
