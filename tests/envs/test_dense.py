import jax.numpy as jnp
import numpy as np
import pytest

from lexjax import InputError, from_dense
from tests.envs.tables import best, dense, labelled

P = np.array([[[0.5, 0.5, 0], [0, 0, 1]], [[1, 0, 0], [0, 0, 0]], [[0, 0, 1], [0, 0, 0]]])


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_random_tables_match_value_iteration(axes):
    rng = np.random.default_rng(axes)
    table = rng.random((6, 3, 6)) * (rng.random((6, 3, 6)) < 0.5) + np.eye(6)[:, None] / 10
    table /= table.sum(axis=-1, keepdims=True)
    table[::2, 1] = 0
    rewards, start = rng.normal(size=table.shape[:axes]), rng.dirichlet(np.ones(6))
    paid, values = rewards.reshape(rewards.shape + (1,) * (3 - axes)), np.zeros(6)
    for _ in range(200):
        values = np.where(table.any(axis=-1), (table * (paid + 0.8 * values)).sum(axis=-1), -np.inf).max(axis=1)
    mdp = from_dense(table, rewards, start=start)
    np.testing.assert_allclose(dense(mdp), table, atol=1e-15)
    assert best(mdp, discount=0.8)[2] == pytest.approx(start @ values, abs=1e-8)


@pytest.mark.parametrize("members", [[0, 2], {2, 0}, range(0, 3, 2), [0.0, 2.0], np.array([True, False, True])])
def test_labels_are_numbers_or_a_mask(members):
    assert labelled(from_dense(P, labels={"x": members}), "x") == {"0", "2"}


@pytest.mark.filterwarnings("error")
def test_float32_from_jax_and_nested_lists_are_read():
    thirds = from_dense(jnp.full((3, 1, 3), 1 / 3), start=jnp.int32(2))
    np.testing.assert_allclose(thirds.probabilities, 1 / 3, atol=1e-15)
    assert thirds.start.tolist() == [0, 0, 1]
    assert best(from_dense([[[1]]], [1e9]), discount=0.5) == pytest.approx((1, 1, 2e9))


def changed(value):
    table = P.copy()
    table[1, 0, 2] = value
    return table


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"P": P.transpose(1, 0, 2)}, r"P\.transpose\(1, 0, 2\)"),
        ({"P": [[[1], [0, 1]]]}, "rectangular"),
        ({"P": np.zeros((0, 1, 0))}, "has shape"),
        ({"P": np.zeros((2, 1, 2))}, "State '0' has no action"),
        ({"P": changed(np.nan)}, "state '1', action '0' is nan"),
        ({"P": changed(np.inf)}, "is inf"),
        ({"P": changed(-0.1)}, r"is -0\.1"),
        ({"P": changed(0.1)}, r"sum to 1\.1"),
        ({"rewards": np.zeros(2)}, "`rewards` has shape"),
        ({"rewards": [[0, 0], [0, np.inf], [0, 0]]}, r"`rewards\[1, 1\]` is inf"),
        ({"labels": {"x": [3]}}, "Label 'x' has state 3"),
        ({"labels": {"x": [-1]}}, "Label 'x' has state -1"),
        ({"labels": {"x": [0, 1, 1]}}, "state numbers or a mask"),
        ({"labels": {"x": [True]}}, "3 booleans"),
        ({"start": 3}, "`start` has state 3"),
        ({"start": [0.5, 0.5]}, "3 probabilities"),
        ({"start": [0, 0, 0]}, "`start` sum to 0"),
    ],
)
def test_bad_arrays_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        from_dense(**{"P": P, **changes})
