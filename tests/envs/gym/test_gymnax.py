import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax import InputError, from_gymnax
from tests.envs.models import best

gymnax = pytest.importorskip("gymnax")


@pytest.fixture(scope="module")
def lake():
    if "FrozenLake-misc" not in gymnax.registered_envs:
        pytest.skip("This version of gymnax has no FrozenLake.")
    env, params = gymnax.make("FrozenLake-misc")
    return env, params.replace(max_steps_in_episode=1)


@pytest.fixture(scope="module")
def rooms():
    env, params = gymnax.make("FourRooms-misc", pos_fixed=[8, 7])
    labels = {"goal": lambda state: (state.pos == state.goal).all()}
    params = params.replace(max_steps_in_episode=1)
    return from_gymnax(env, params, labels, index=lambda state: state.pos[0] * 13 + state.pos[1], num_states=169)


def test_the_lake_has_gymnasiums_values_whatever_its_time_limit(lake):
    simulator = from_gymnax(*lake, {"goal": [15], "hole": [5, 7, 11, 12]})
    lexjax.check_simulator(simulator)
    mdp = lexjax.estimate(simulator, steps=2**18)
    assert mdp.observations.tolist() == [0, 1, 2, 3, 4, 6, 8, 9, 10, 13, 14, 21, 23, 27, 28, 31]
    assert best(mdp, ltl="F G goal") == pytest.approx((1, 14 / 17, 0.542026), abs=0.03)


def test_parameters_are_swept_by_vmap_and_an_ended_episode_stays_put(rooms):
    def walk_right(key, fail_prob):
        params = rooms.params.replace(fail_prob=fail_prob)

        def advance(state, key):
            state, reward = rooms.step(key, state, jnp.int32(1), params)
            return state, (rooms.index(state, params), rooms.labels(state, params)["goal"], reward)

        return jax.lax.scan(advance, rooms.reset(key, params), jax.random.split(key, 4))[1]

    sweep = jax.jit(jax.vmap(jax.vmap(walk_right, (0, None)), (None, 0)))
    indices, goals, rewards = sweep(jax.random.split(jax.random.key(0), 500), jnp.array([0, 0.5]))
    assert (np.asarray(indices[0]) == [112, 113 + 169, 113 + 169, 113 + 169]).all()
    assert (np.asarray(goals[0]) == [False, True, True, True]).all()
    assert (np.asarray(rewards[0]) == [0, 1, 0, 0]).all()
    assert goals[1, :, 1].mean() == pytest.approx(0.25, abs=0.06)


def test_an_index_past_num_states_is_not_taken_for_an_ending(lake):
    simulator = from_gymnax(*lake, index=lambda state: state.position + 16, num_states=16)
    start = jax.jit(lambda key: simulator.index(simulator.reset(key, simulator.params), simulator.params))
    assert start(jax.random.key(0)) == -1


def test_what_the_adapter_cannot_take_is_refused():
    from gymnax.wrappers import LogWrapper

    env, params = gymnax.make("FourRooms-misc")
    for given, message in [
        ((env, params), "the first of the two things"),
        (LogWrapper(env), "LogWrapper is a wrapper"),
        (env, "Give `index`"),
        (gymnax.make("Pendulum-v1")[0], "continuous actions"),
    ]:
        with pytest.raises(InputError, match=message):
            from_gymnax(given)


def test_small_steps_get_across_bins_and_the_controller_takes_raw_observations():
    env, params = gymnax.make("MountainCar-v0")
    labels = {"flag": {"coordinate": 0, "low": 0.5}, "over": "terminated", "west": lambda state: state.position < -1}
    simulator = from_gymnax(env, params, labels, bins=20)
    lexjax.check_simulator(simulator)
    with warnings.catch_warnings(action="ignore"):  # Some bins are met too late to be tried.
        mdp = lexjax.estimate(simulator, steps=2**18)
    assert len(set(mdp.observations)) > 250
    positions = np.array([simulator.spaces.coordinates(number)[0] for number in mdp.observations])
    assert np.array_equal(mdp.labels[:, 0], positions >= 19) and np.array_equal(mdp.labels[:, 1], mdp.terminal)
    assert set(mdp.labels[positions == 2, 2]) == {False, True}  # -1 lies inside this bin.

    controller = lexjax.solve(lexjax.make_problem(mdp, ltl="F flag")).controller

    def advance(carry, _):
        observation, inner, state = carry
        action, state = controller.step(state, observation)
        observation, inner, *_ = env.step_env(key, inner, action, params)
        return (observation, inner, state), observation[0]

    key = jax.random.key(0)
    start = (np.float32([-0.5, 0]), type(env.reset_env(key, params)[1])(time=0, position=-0.5, velocity=0.0))
    assert jax.lax.scan(advance, (*start, controller.reset(key)), length=300)[1].max() >= 0.5
