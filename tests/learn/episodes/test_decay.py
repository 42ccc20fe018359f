"""Schedules as people first write them."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from tests.learn.problems import tangle

UNTRACEABLE = {
    "if": lambda count: 0.5 if count < 100 else 0.1,
    "max": lambda count: max(0.5 / (1 + count), 0.01),
    "math": lambda count: 0.5 * math.exp(-count),
    "numpy": lambda count: 0.5 * np.exp(-count),
    "a list": lambda count: [0.5, 0.1][count // 1000],
    "no argument": lambda: 0.5,
    "no result": lambda count: None,
    "two results": lambda count: jnp.ones(2),
}


@pytest.mark.parametrize("schedule", UNTRACEABLE.values(), ids=UNTRACEABLE)
def test_a_schedule_that_jax_cannot_trace_is_explained_wherever_it_is_given(schedule):
    problem, hyper = tangle(0), lexjax.Episodic(explore=schedule)
    for call in (
        lambda: lexjax.train(jax.random.key(0), problem, hyper, 1024),
        lambda: lexjax.sweep(problem, {"explore": [schedule]}, steps=1024),
        lambda: jax.jit(lambda count: hyper.at(0.5, episode=count))(3),
    ):
        with pytest.raises(lexjax.InputError, match=r"schedule of explore .* jnp\.where"):
            call()


def test_the_advice_works():
    hyper = lexjax.Episodic(explore=lambda count: jnp.where(count < 100, 0.5, 0.125))
    assert [hyper.at(0, episode=count).explore for count in (99, 100)] == [0.5, 0.125]


def test_the_older_names_mean_the_same():
    assert lexjax.Hyper is lexjax.Episodic
    hyper = lexjax.Episodic(explore=lexjax.Decay(0.5, 0.01, scaling=0.5))
    assert hyper.at(1, plenty=4).explore == hyper.at(1, budget=4).explore == pytest.approx(0.005, rel=1e-5)
