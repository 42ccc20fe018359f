from collections.abc import Iterable
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import lexjax

MIXES = np.arange(6).reshape(2, 3) / 8


@pytest.fixture(scope="module")
def one():
    return lexjax.solve(lexjax.load_problem("must_mix")).controller


@pytest.fixture(scope="module")
def batch(one):
    return replace(jax.tree.map(lambda leaf: np.broadcast_to(leaf, (2, 3, *np.shape(leaf))), one), mix=MIXES)


@pytest.mark.parametrize(
    "index", [1, -1, (1, 2), slice(1, None), (..., 0), [1, 1, 0], MIXES > 0.2, ([0, 1], [2, 0]), None], ids=str
)
def test_a_batch_is_indexed_like_an_array_of_its_shape(one, batch, index):
    part = batch[index]
    np.testing.assert_array_equal(part.mix, MIXES[index])
    assert part.batch_shape == MIXES[index].shape and part.kept.shape == MIXES[index].shape + one.kept.shape
    assert part.vocabulary.value == one.vocabulary.value


def test_iteration_ends_on_a_device_too(batch):
    row = jax.device_put(replace(batch[1], patience=7.0))
    assert len(batch) == 2 and [(float(each.mix), each.patience) for each in row] == [(mix, 7) for mix in MIXES[1]]
    assert jax.jit(lambda index: batch[1, index].mix)(2) == MIXES[1, 2]
    for index in (3, -4, (0, 0)):
        with pytest.raises(IndexError):
            row[index]


def test_a_single_one_is_true_and_is_no_sequence(one):
    assert one and not isinstance(one, Iterable)
    assert np.array([one, one]).shape == (2,) and pd.DataFrame({"controller": one}, [0]).iat[0, 0] is one
    for use in (len, list, lambda one: one[0]):
        with pytest.raises(TypeError, match="a single Controller"):
            use(one)
