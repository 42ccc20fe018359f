"""The reward schemes, against their tables on paper."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lexjax import InputError
from lexjax.schemes import SCHEMES, Scheme, Signals, check_scheme, pay

NONE = (False, False)
STEPS = {
    "accepts": Signals((True, True), NONE, NONE, (2.0,)),
    "waits": Signals((True, False), NONE, NONE, (2.0,)),
    "jumps": Signals((True, False), NONE, NONE, (0.0,), jumped=True),
    "breaks": Signals((False, True), (True, False), NONE, (2.0,)),
    "broke": Signals((False, False), (True, True), (True, False), (2.0,)),
    "ends": Signals((True, True), NONE, NONE, (2.0,), ended=True),
}


@pytest.mark.parametrize(
    ("name", "weights", "step", "coin", "expected"),
    [
        ("reachability", None, "accepts", 0.7, (0, 0.9, False)),
        ("reachability", None, "accepts", 0.8, (1, 0.9, True)),
        ("reachability", None, "waits", 0.8, (0, 0.9, False)),
        ("reachability", None, "ends", 0.0, (1, 0.9, True)),
        ("two_discounts", None, "accepts", 0, (0.25, 0.75, False)),
        ("two_discounts", None, "waits", 0, (0, 0.9, False)),
        ("two_discounts", None, "jumps", 0, (0, 1, False)),
        ("two_discounts", None, "breaks", 0, (0, 0.9, True)),
        ("two_discounts", None, "ends", 0, (1, 0.75, True)),
        ("eventual", None, "accepts", 0, (1, 0.75, False)),
        ("eventual", None, "waits", 0, (0, 1, False)),
        ("eventual", None, "ends", 0, (4, 0.75, True)),
        ("accepting", None, "accepts", 0, (1, 0.9, False)),
        ("accepting", None, "ends", 0, (10, 0.9, True)),
        ("accepting", (100, 10, 1), "waits", 0, (2, 0.9, False)),
        ("accepting", (100, 10, 1), "breaks", 0, (-88, 0.9, False)),
        ("accepting", (100, 10, 1), "broke", 0, (2, 0.9, False)),
        ("accepting", (100, 10, 0), "broke", 0, (0, 0.9, True)),
        ("two_discounts", (0, 8, 0), "breaks", 0, (2, 0.75, False)),
        ("two_discounts", (1, 0, 0), "accepts", 0, (0, 0.9, False)),
        ("reachability", (100, 10, 1), "accepts", 0.8, (12, 0.9, True)),
    ],
)
def test_a_step_is_paid_as_on_paper(name, weights, step, coin, expected):
    assert pay(Scheme(name, 0.75, 0.9, weights), STEPS[step], coin) == pytest.approx(expected)


@pytest.mark.parametrize("weights", [None, (100.0, 10.0, 1.0)])
@pytest.mark.parametrize("name", SCHEMES)
def test_arrays_are_paid_like_numbers(name, weights):
    scheme, stacked = Scheme(name, 0.75, 0.9, weights), jax.tree.map(lambda *all: np.array(all), *STEPS.values())
    expected = np.array([pay(scheme, step, 0.8) for step in STEPS.values()], float).T
    traced = jax.jit(jax.vmap(pay, (None, 0, None)))(scheme, stacked, jnp.float32(0.8))
    for found in (pay(scheme, stacked, 0.8), traced):
        np.testing.assert_allclose(np.broadcast_arrays(*found), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("scheme", "words"),
    [
        (Scheme("eventaul"), "eventual"),
        (Scheme("eventual", accept_discount=1), "`accept_discount` is 1"),
        (Scheme("accepting", step_discount=1), "`step_discount` is 1"),
        (Scheme("accepting", weights=(1, 2)), "each of the 3 ranks"),
        (Scheme("accepting", weights=(1, 2, np.nan)), "finite"),
    ],
)
def test_a_bad_scheme_is_refused(scheme, words):
    with pytest.raises(InputError, match=words):
        check_scheme(scheme, 3)
