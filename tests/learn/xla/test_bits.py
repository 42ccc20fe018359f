"""The counter hash against what chance allows. Each bound is passed by a true generator but once in 10,000."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import lexjax
from lexjax.learn._xla.bits import below, draw, open_stream, seed_of, uniform

RARE = 1e-4


def streams(seeds, rounds):
    """Two words for each round of each run."""
    words = jax.vmap(lambda seed: seed_of(jax.random.key(seed)))(jnp.arange(seeds))
    return jax.vmap(jax.vmap(open_stream, (None, 0)), (0, None))(words, jnp.arange(rounds))


@functools.partial(jax.jit, static_argnums=1)
def run_words(stream, positions):
    """[rounds, positions, 4] the words of one run."""
    return jax.vmap(lambda stream: jnp.stack(draw(stream, jnp.arange(positions)), -1))(stream)


@pytest.fixture(scope="module")
def words():
    return np.stack([run_words(stream, 256) for stream in zip(*streams(32, 64), strict=True)])


def assert_uniform(cells, count):
    p = stats.chisquare(np.bincount(np.ravel(cells), minlength=count)).pvalue
    assert RARE < p < 1 - RARE


def test_the_check_rejects_a_plain_counter():
    with pytest.raises(AssertionError):
        assert_uniform(np.arange(2**20) % 4096, 4096)


@pytest.mark.parametrize("shift", [0, 10, 20])
def test_words_are_uniform(words, shift):
    assert_uniform(words >> shift & 4095, 4096)


@pytest.mark.parametrize("axis", range(4), ids=["runs", "rounds", "steps", "draws"])
@pytest.mark.parametrize("shifts", [(0, 0), (26, 26), (10, 26), (26, 10)])
def test_neighbours_are_independent(words, axis, shifts):
    along = np.moveaxis(words, axis, 0)
    assert_uniform((along[0::2] >> shifts[0] & 63) * 64 + (along[1::2] >> shifts[1] & 63), 4096)


def test_words_repeat_as_often_as_chance_has_it(words):
    repeats = words.size - len(np.unique(words))
    assert RARE < stats.poisson.cdf(repeats, words.size**2 / 2**33) < 1 - RARE


def test_the_coin_and_the_pick_of_one_word_are_independent(words):
    thirds = np.asarray(uniform(words) < 1 / 3, int) + np.asarray(uniform(words) < 2 / 3)
    assert_uniform(thirds * 5 + np.asarray(below(words, 5)), 15)


def test_certain_and_impossible_things_are_exact():
    ends = jnp.array([0, 2**32 - 1], jnp.uint32)
    assert (uniform(ends) < 1).all() and not (uniform(ends) < 0).any()
    for count in (1, 3, 7, 1000, 2**23 - 1):
        assert below(ends, count).tolist() == [0, count - 1]


@pytest.mark.parametrize("order", [1, -1])
def test_an_outcome_of_one_in_a_million_comes_at_that_rate(order):
    chances = dict([("usual", 1 - 1e-6), ("rare", 1e-6)][::order])
    states = {name: {"actions": {"go": chances}} for name in chances}
    env = lexjax.make_problem(lexjax.from_states(states, start="usual")).env
    rare = list(states).index("rare")

    @jax.jit
    def count(stream):
        sampled = jax.vmap(lambda word: env.step((word, word), jnp.int32(0), jnp.int32(0))[0])
        return jnp.sum(sampled(run_words(stream, 1024)[..., 1].ravel()) == rare)

    seen = sum(int(count(stream)) for stream in zip(*streams(64, 4096), strict=True))
    assert RARE < stats.binom.cdf(seen, 2**28, 1e-6) < 1 - RARE
