"""Every entry against plain NumPy that was written from the manual."""

import jax
import numpy as np
import pytest

import lexjax
from experiments.numba_baseline import first_words, product_of
from tests.learn.problems import tangle
from tests.learn.synchronous.transcription import learn

ROUNDS = 200


@pytest.mark.parametrize(
    "problem",
    [tangle(1, ltl="F G b | (c U b)"), tangle(1, states=9, actions=13, successors=8, safety="true", ltl="X X b")],
    ids=["few", "many"],
)
def test_passes_follow_the_manual(problem):
    key = jax.random.key(3)
    hyper = lexjax.Synchronous(quiet=0.02, epoch=0.02, watch=0.1)
    (place, successors, thresholds, rewards), facts = product_of(problem)
    first = first_words(key, problem)[place]

    def sample(number):
        words = first + np.uint32(number * 0x9E3779B9 % 2**32)
        outcome = (words[:, None, None] > thresholds).sum(-1, keepdims=True)
        return (np.take_along_axis(table, outcome, -1)[..., 0] for table in (successors, rewards))

    kept, risk, loss, prompt, reward = learn(sample, *facts, problem.discount, hyper, ROUNDS)
    run = lexjax.train(key, problem, hyper, ROUNDS * 32 * np.prod(problem.env.shape))
    q = jax.tree.map(lambda table: np.reshape(table, kept.shape), run.q)
    assert np.count_nonzero((loss > 0) & (loss < 1)) > 2
    assert np.array_equal(np.reshape(lexjax.make_controller(problem, run).kept, kept.shape), kept)
    np.testing.assert_allclose(np.where(q.risk < 0, np.inf, q.risk).min(1), risk, rtol=1e-5)
    np.testing.assert_allclose(q.loss.min(1), loss, rtol=1e-5)
    np.testing.assert_allclose(q.ltl[kept], prompt[kept], rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(q.reward[kept], reward[kept], rtol=1e-5, atol=1e-6)
