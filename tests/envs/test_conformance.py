from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lexjax import Hyper, InputError, Synchronous, check_simulator, make_problem, train
from tests.envs.simulators import LADDER


def with_clock(pay):
    """The ladder, with a clock in its state that the index leaves out."""

    def step(key, state, action, grip):
        position, reward = LADDER.step(key, state["position"], action, grip)
        return {"position": position, "time": state["time"] + 1}, pay(reward, state["time"])

    return replace(
        LADDER,
        reset=lambda key, grip: {"position": LADDER.reset(key, grip), "time": jnp.int32(0)},
        step=step,
        index=lambda state, grip: state["position"],
        labels=lambda state, grip: {},
    )


def test_a_clock_is_refused_only_if_it_matters():
    assert check_simulator(with_clock(lambda reward, time: reward)) is None
    with pytest.raises(InputError, match=r"Two states with index \d behave differently"):
        check_simulator(with_clock(lambda reward, time: reward + (time > 50)))


def test_a_label_that_the_index_hides_is_refused():
    late = replace(with_clock(lambda reward, time: reward), labels=lambda state, grip: {"late": state["time"] > 50})
    with pytest.raises(InputError, match="Label 'late' holds in some states with index"):
        check_simulator(late)


def test_actions_that_are_not_available_are_never_tried():
    def step(key, position, action, grip):
        return position, jnp.where(action == 0, jnp.nan, 0)

    assert check_simulator(replace(LADDER, step=step, available=[[False, True]] * 4)) is None
    with pytest.raises(InputError, match="`step` gave the reward nan"):
        check_simulator(replace(LADDER, step=step))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"num_states": 4.0}, "`num_states` is 4.0"),
        ({"num_actions": 0}, "`num_actions` is 0"),
        ({"num_states": 10**12}, "over the limit"),
        ({"available": np.ones((2, 4))}, r"`available` has shape \(2, 4\)"),
        ({"available": np.eye(4, 2)}, "leaves index 2 with no action"),
        ({"params": {"name": "ladder"}}, "A leaf of `params` is 'ladder'"),
        ({"reset": lambda key: 0}, r"`reset` failed under jit, as \(key, params\) -> state. TypeError"),
        ({"reset": lambda key, grip: (0, key)}, "holds a random key"),
        ({"step": lambda key, s, a, grip: (s + 1 if a else s, 0.0)}, "use jnp.where for `if`"),
        ({"step": lambda key, s, a, grip: (s, 0.0, False)}, r"two things, \(state, reward\)"),
        (
            {"step": lambda key, s, a, grip: (s + 0.5, 0.0)},
            r"`reset` gives the state int32\[\], but `step` gives float",
        ),
        ({"step": lambda key, s, a, grip: (s, jnp.zeros(1))}, r"The reward from `step` is float32\[1\]"),
        ({"step": lambda key, s, a, grip: (s, np.random.rand())}, "`step` differs from call to call"),
        ({"index": lambda s, grip: s / 2}, r"The result of `index` is float32\[\]"),
        ({"labels": lambda s, grip: [s == 0]}, "Return a dict"),
        ({"labels": lambda s, grip: {"top": s}}, r"Label 'top' is int32\[\]"),
        ({"num_states": 3}, "`index` gave 3, outside 0 to 2"),
    ],
)
def test_each_fault_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        check_simulator(replace(LADDER, **changes))


def test_a_constant_key_in_a_function_is_not_mistaken_for_impurity():
    key = jax.random.key(3)
    assert check_simulator(replace(LADDER, reset=lambda _, grip: LADDER.reset(key, grip))) is None


def test_an_index_may_bin_what_is_continuous_but_must_tell_the_rest():
    def drifting(pay):
        def step(key, state, action, _):
            place = jnp.clip(state[0] + 0.6 * action - 0.3 + 0.05 * jax.random.normal(key), 0, 3.99)
            return (place, state[1] + 1), pay(*state)

        return replace(
            LADDER,
            reset=lambda *_: (jnp.float32(1.5), jnp.float32(0)),
            step=step,
            index=lambda state, _: state[0].astype(jnp.int32),
            labels=lambda state, _: {"high": state[0] > 2.5},
        )

    assert check_simulator(drifting(lambda place, time: place)) is None
    with pytest.raises(InputError, match="behave differently"):
        check_simulator(drifting(lambda place, time: place + (time > 50)))


@pytest.mark.parametrize("settings", [Hyper, Synchronous])
def test_train_too_says_what_step_must_return(settings):
    problem = make_problem(replace(LADDER, step=lambda key, s, a, grip: (s, s, 0.0, False, False, {})))
    with pytest.raises(InputError, match=r"two things, \(state, reward\)"):
        train(jax.random.key(0), problem, settings(), steps=100)
