import jax
import numpy as np
import pytest

import lexjax
from lexjax import InputError


@pytest.fixture(scope="module")
def mixing():
    problem = lexjax.load_problem("must_mix")
    return problem, lexjax.solve(problem, mix=1, patience=None).controller


@pytest.mark.parametrize("kind", ["philox2x32", "rbg", "legacy"])
def test_keys_of_any_generator_drive_a_controller(mixing, kind):
    problem, controller = mixing
    try:
        keys = [jax.random.PRNGKey(seed) if kind == "legacy" else jax.random.key(seed, impl=kind) for seed in (0, 1)]
    except ValueError:
        pytest.skip(f"This JAX has no {kind}.")
    first, second = (lexjax.rollout(key, problem, controller, 3000).reward for key in keys)
    assert np.mean(first) == pytest.approx(2 / 3, abs=0.03) and not np.array_equal(first, second)
    assert len({tuple(controller.reset(key).seed.tolist()) for key in keys}) == 2
    jax.eval_shape(lambda key: lexjax.product_step(key, problem, lexjax.product_start(key, problem), 0), keys[0])


@pytest.mark.parametrize(
    ("key", "message"),
    [(0, "Give a JAX key"), (np.array([0, 1]), "Give a JAX key"), (np.zeros((3, 2), np.uint32), "batch of keys")],
)
def test_what_is_not_one_key_is_explained(mixing, key, message):
    with pytest.raises(InputError, match=message):
        mixing[1].reset(key)
