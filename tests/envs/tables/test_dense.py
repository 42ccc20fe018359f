import tracemalloc

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

from lexjax import InputError, from_dense
from tests.envs.models import best, dense, labelled, same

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


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.lil_matrix])
def test_a_sparse_matrix_for_each_action_gives_the_dense_table(kind):
    rewards = np.arange(18).reshape(P.shape) - 4
    listed = [[kind(table[:, action]) for action in range(2)] for table in (P, rewards)]
    assert same(from_dense(*listed), from_dense(P, rewards))
    assert same(from_dense([P[:, 0], listed[0][1]], kind(rewards[..., 0])), from_dense(P, rewards[..., 0]))


def test_repeated_entries_add_up_and_stored_zeros_are_no_action_and_the_input_is_left_alone():
    halves = sparse.coo_array(([0.5, 0.5, 1], ([0, 0, 1], [1, 1, 1])), shape=(2, 2))
    zeros = sparse.csr_array(([0.0, 1], [0, 0], [0, 1, 2]), shape=(2, 2))
    assert dense(from_dense([halves, zeros])).tolist() == [[[0, 1], [0, 0]], [[0, 1], [1, 0]]]
    assert zeros.nnz == 2


def test_sparse_matrices_stay_sparse():
    size = 50_000  # Dense, each would take 20 GB.
    stay, onward = sparse.eye_array(size), sparse.eye_array(size, k=1)
    tracemalloc.start()
    try:
        mdp = from_dense([stay, onward], [2 * stay, onward])
        assert tracemalloc.get_traced_memory()[1] < 1000 * size
    finally:
        tracemalloc.stop()
    assert mdp.successors[7].tolist() == [[7], [8]] and mdp.rewards[7].tolist() == [[2], [1]]


@pytest.mark.parametrize("row", [[0, 0, 0], [0, 0, 1], [1, 1, 1], [np.nan] * 3])
@pytest.mark.parametrize("axes", [2, 3])
def test_an_action_that_pays_minus_infinity_is_lacking(row, axes):
    table, rewards = P.copy(), np.ones(P.shape[:axes])
    table[1, 1], rewards[1:, 1] = row, -np.inf
    assert same(from_dense(table, rewards), from_dense(P, np.ones(3)))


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
        ({"rewards": [0, -np.inf, 0]}, r"`rewards\[1\]` is -inf"),
        ({"rewards": [[0, 0], [-np.inf, 0], [0, 0]]}, "State '1' has no action"),
        ({"P": sparse.eye_array(3)}, "one sparse matrix"),
        ({"P": [sparse.eye_array(3), sparse.eye_array(2)]}, r"`P\[1\]` is float64 of shape \(2, 2\)"),
        ({"P": [sparse.eye_array(3) / 2]}, r"sum to 0\.5"),
        ({"rewards": [sparse.eye_array(3)]}, "has 1 matrices of 3 states. Give 2 of 3"),
        ({"rewards": [sparse.eye_array(3) * np.nan] * 2}, "state '0', action '0' is nan"),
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
