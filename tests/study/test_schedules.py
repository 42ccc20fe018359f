"""A stored study tells one schedule from another."""

from types import SimpleNamespace

import jax.numpy as jnp
import optax
import pytest
from jax import lax

from lexjax.study.plan import Plan
from lexjax.study.schedules import without_code


def words(schedule, steps=2**22, stored=None, **setting):
    base = {"episode_length": 16, "explore": schedule}
    plan = Plan((), (), (), "episodes", base, (), (setting,), (0,), ((steps,),), "auto", None)
    return without_code(plan, stored).base["explore"]


def drop(boundary, factor=0.1):
    return optax.piecewise_constant_schedule(0.5, {boundary: factor})


@pytest.mark.parametrize(
    ("make", "first", "second"),
    [
        (drop, 1000, 1050),
        (drop, 200_000, 200_001),
        (lambda factor: drop(1000, factor), 0.1, 0.10001),
        (lambda at: lambda count: jnp.where(count == at, 0.9, 0.5), 1234, 1235),
        (lambda steps: optax.cosine_decay_schedule(0.5, steps), 100_000, 100_001),
        (lambda at: lambda count: lax.min(count, jnp.int32(at)) / 2**12, 1000, 1001),
    ],
    ids=["boundaries", "by one episode", "the fifth digit", "one episode alone", "smooth", "32 bits alone"],
)
def test_schedules_are_the_same_only_if_all_their_values_are(make, first, second):
    assert words(make(first)) == words(make(first)) != words(make(second))


def test_the_checksum_reaches_the_last_episode_of_the_shortest_length():
    early, late = drop(2**21), drop(2**21 + 1)
    assert words(early, episode_length=1) != words(late, episode_length=1)


def test_a_study_in_format_2_knows_its_schedule_again():
    stored = SimpleNamespace(base={"explore": "schedule from 0.5 to 0.05 #e06d14af"}, settings=({},))
    assert words(drop(1000), stored=stored) == stored.base["explore"] != words(drop(5000), stored=stored)
