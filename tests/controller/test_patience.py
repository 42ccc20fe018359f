import math

import jax
import numpy as np
import pytest

import lexjax
from lexjax.controller.patience import check_patience, patience_steps


@pytest.mark.parametrize(
    ("given", "steps"), [(None, math.inf), (math.inf, math.inf), ("auto", 300), (7, 7), (np.array(2.5), 2.5)]
)
def test_each_kind_of_patience(given, steps):
    assert patience_steps(given, 0.9) == pytest.approx(steps)


@pytest.mark.parametrize("given", [0, 0.5, -1, math.nan, True, np.True_, "never", "1000", [5], np.ones(2)])
def test_a_bad_patience_is_refused(given):
    with pytest.raises(lexjax.InputError, match=r'`patience` is .*"auto"'):
        check_patience(given)


def test_the_patience_and_the_discount_may_be_traced():
    both = jax.jit(lambda patience, discount: (patience_steps(patience, discount), patience_steps("auto", discount)))
    assert both(5.0, 0.5) == (5, 60)
