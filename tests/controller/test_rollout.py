from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax import InputError

KEYS = jax.random.split(jax.random.key(0), 1000)


def sample(problem, controller, steps):
    return jax.jit(jax.vmap(lambda key: lexjax.rollout(key, problem, controller, steps)))(KEYS)


def assert_mean(samples, expected):
    samples = np.asarray(samples, np.float64)
    assert samples.mean() == pytest.approx(expected, abs=4 * samples.std() / np.sqrt(len(samples)) + 1e-4)


@pytest.mark.parametrize(("name", "patience"), [("safe_yet_effective", None), ("after_the_fall", 5)])
def test_rollouts_agree_with_evaluate(name, patience):
    problem = replace(lexjax.load_problem(name), discount=0.9)
    controller = lexjax.solve(problem, mix=0.3, patience=patience).controller
    runs, values = sample(problem, controller, 150), lexjax.evaluate(problem, controller)
    assert runs.known.all()
    assert_mean(~runs.unsafe[:, -1], values.safety)
    assert_mean(np.asarray(runs.reward) @ 0.9 ** np.arange(150), values.reward)


def test_patience_gives_the_wait_that_evaluate_reports():
    problem = lexjax.load_problem("long_corridor")
    controller = lexjax.solve(problem, patience=10).controller
    runs = sample(problem, controller, 250)
    assert runs.accepting.any(axis=1).all()
    assert_mean(runs.accepting.argmax(axis=1), lexjax.evaluate(problem, controller).wait)
    assert_mean(runs.pursuing[:, 0], 1 / 10)
    assert len(runs) == len(KEYS) and runs[3].action.tolist() == runs.action[3].tolist()


def test_a_batch_of_controllers_can_be_traced():
    problem = lexjax.load_problem("must_mix")
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *(lexjax.solve(problem, mix=m).controller for m in (0, 1)))
    runs = jax.vmap(lambda one: lexjax.rollout(KEYS[0], problem, one, 3000))(batch)
    assert runs.reward.mean(axis=1).tolist() == pytest.approx([1, 2 / 3], abs=0.03)


def test_a_controller_for_a_table_runs_in_a_simulator():
    """Action 1 in state 0 pays most and leads to `hot`, which may not be seen twice running."""
    moves = np.broadcast_to(np.eye(2), (2, 2, 2))
    table = lexjax.from_dense(moves, np.array([[0.0, 1.0], [0.0, 1.0]]), {"hot": np.array([False, True])})
    simulator = lexjax.Simulator(
        reset=lambda key, _: jnp.int32(0),
        step=lambda key, state, action, _: (action, 1.0 * action),
        index=lambda state, _: state,
        labels=lambda state, _: {"hot": state == 1},
        num_states=2,
        num_actions=2,
    )
    controller = lexjax.solve(lexjax.make_problem(table, safety="G !(hot & X hot)"), mix=0).controller
    run = lexjax.rollout(KEYS[0], lexjax.make_problem(simulator, safety="G !(hot & X hot)"), controller, 6)
    assert run.action.tolist() == [1, 0, 1, 0, 1, 0]
    assert run.known.all()
    assert not run.unsafe.any()
    with pytest.raises(InputError, match="reads the label 'hot'"):
        lexjax.rollout(KEYS[0], lexjax.make_problem(simulator), controller, 6)


def test_bad_input_is_explained():
    problem = lexjax.load_problem("must_mix")
    best = lexjax.solve(problem)
    for steps in (0, 2.5, True):
        with pytest.raises(InputError, match="positive integer"):
            lexjax.rollout(KEYS[0], problem, best.controller, steps)
    with pytest.raises(InputError, match="not a Controller"):
        lexjax.rollout(KEYS[0], problem, best, 5)
    with pytest.raises(InputError, match="has 2 actions and the environment has 4"):
        lexjax.rollout(KEYS[0], lexjax.load_problem("patrol"), best.controller, 5)
