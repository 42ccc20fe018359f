"""Our learners and a user's are one kind of record."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from tests.study.lottery import LOTTERY, crashes

KEYS = jax.vmap(jax.random.key)(jnp.arange(2))
RISK = lexjax.load_problem("small_risk")


@pytest.mark.parametrize("name", ["synchronous", "episodes"])
def test_a_loop_of_ones_own_gives_what_train_gives(name):
    learner, steps = lexjax.make_learner(name), 2**16

    def drive(key):
        state = learner.init(key, RISK, learner.settings, steps)
        state, _ = jax.lax.scan(lambda s, _: (learner.step(RISK, s), None), state, length=learner.rounds(RISK, steps))
        return learner.finish(RISK, state).table, learner.controller(RISK, state)

    tables, controllers = jax.jit(jax.vmap(drive))(KEYS)
    run = lexjax.train(KEYS[1], RISK, learner, steps)
    np.testing.assert_array_equal(tables[1], run.table)
    np.testing.assert_array_equal(run.table, lexjax.train(KEYS[1], RISK, learner.settings, steps).table)
    assert learner.rounds(RISK, steps) > 1 and not np.array_equal(*tables)
    np.testing.assert_array_equal(controllers[1].kept, lexjax.make_controller(RISK, run).kept)


def test_train_takes_a_users_learner_and_maps_over_its_settings():
    def train(key, enough):
        return lexjax.train(key, RISK, replace(LOTTERY, settings=LOTTERY.settings | {"enough": enough}), 39)

    runs = jax.jit(jax.vmap(train))(KEYS, jnp.array([1, 99]))
    assert runs.state["crashes"].tolist() == [crashes(0, 20), crashes(1, 20)] and not hasattr(runs, "q")
    values = lexjax.evaluate(RISK, lexjax.make_controller(RISK, runs))
    assert values.safety.tolist() == [1, 0] and values.reward[0] == pytest.approx(0.99 / (1 - 0.99**2))
    with pytest.raises(lexjax.InputError, match="does not say which actions are safe"):
        lexjax.make_masks(RISK, run=runs[0])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"step": None}, "`step` is a NoneType"),
        ({"name": " "}, "`name` is ' '"),
        ({"steps_per_round": 0}, "`steps_per_round` of the learner 'lottery' is 0"),
        ({"controller": lambda *_: jnp.zeros(3)}, "not a Controller"),
    ],
)
def test_a_faulty_learner_is_told_what_is_wrong(changes, words):
    with pytest.raises(lexjax.InputError, match=words):
        lexjax.make_controller(RISK, lexjax.train(KEYS[0], RISK, replace(LOTTERY, **changes), 0))


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda p: p[:2], "in the shape"), (lambda p: p + 0.5, "holds float64"), (lambda p: p + 2, "from 0 to 1")],
)
def test_a_policy_that_does_not_fit_is_refused(change, words):
    with pytest.raises(lexjax.InputError, match=words):
        lexjax.make_controller(RISK, policy=change(np.zeros((4, len(RISK.automata.next)), int)))
