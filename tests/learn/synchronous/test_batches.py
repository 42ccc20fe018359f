"""A run's tables depend on its problem, settings and key, and on nothing around it."""

from dataclasses import replace

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import Mesh, PartitionSpec

import lexjax
from lexjax.learn.synchronous.loop import advance, start
from lexjax.learn.synchronous.result import finish
from tests.learn.problems import assert_equal, bridge, keys, tangle

STEPS = 2**15
PROBLEM = tangle(0)


def alone(seed, problem=PROBLEM, **settings):
    return lexjax.train(jax.random.key(seed), problem, lexjax.Synchronous(**settings), STEPS)


def stacked(trees):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def test_keys_and_settings_in_two_vmaps_compile_once_and_match_single_runs():
    chex.clear_trace_counter()

    @chex.assert_max_traces(n=1)
    def train(key, hyper):
        return lexjax.train(key, PROBLEM, hyper, STEPS)

    batch, sizes = jax.jit(jax.vmap(jax.vmap(train, (0, None)), (None, 0))), [0.01, 0.1, 1.0]
    batch(keys(23), stacked([lexjax.Synchronous(tie=0.3, quiet=0.2)] * 3))
    runs = batch(keys(23), stacked([lexjax.Synchronous(reward_pace=size) for size in sizes]))  # No whole blocks.
    for row, seed in [(0, 0), (1, 7), (1, 17), (2, 22)]:
        assert_equal(runs[row, seed], alone(seed, reward_pace=sizes[row]))
    assert len({table.tobytes() for table in np.asarray(runs.table).reshape(69, -1)}) == 69


def test_stacked_problems_match_single_runs():
    problems = [PROBLEM, tangle(1)]
    train = jax.vmap(jax.vmap(lambda key, problem: lexjax.train(key, problem, steps=STEPS), (0, None)), (None, 0))
    runs = train(keys(12), stacked(problems))
    for index, problem in enumerate(problems):
        assert_equal(runs[index, 11], alone(11, problem))


def test_a_simulator_that_closes_over_what_is_mapped_matches_single_runs():
    def problem(wind):
        plain = bridge(0.0)
        windy = replace(plain, step=lambda key, state, action, _: plain.step(key, state, action, wind))
        return lexjax.make_problem(windy, safety="G !wet", ltl="F home")

    train = jax.vmap(jax.vmap(lambda key, wind: lexjax.train(key, problem(wind), steps=STEPS), (0, None)), (None, 0))
    runs = train(keys(12), jnp.array([0.1, 0.5]))
    assert_equal(runs[1, 3], alone(3, problem(jnp.float32(0.5))))
    np.testing.assert_allclose(runs.q.reward[:, :, 0, 0, 1].mean(axis=1), 1)  # Running pays once; walking is kept.


def test_training_in_pieces_ends_where_one_call_does():
    training = start(jax.random.key(2), PROBLEM, lexjax.Synchronous(), STEPS)
    for rounds in (1, 0, 12, 2, 20, 22):
        training = advance(PROBLEM, training, rounds)
    assert_equal(finish(PROBLEM, training), alone(2))


def test_a_users_own_shard_map_matches_single_runs():
    mesh, split = Mesh(np.array(jax.devices()), ("runs",)), PartitionSpec("runs")
    train = jax.vmap(lambda key: lexjax.train(key, PROBLEM, steps=STEPS).table)
    assert_equal(jax.jit(jax.shard_map(train, mesh=mesh, in_specs=split, out_specs=split))(keys(2))[1], alone(1).table)


def test_64_bit_mode_and_an_old_style_key_change_nothing():
    with jax.enable_x64():
        table = np.asarray(lexjax.train(jax.random.PRNGKey(5), PROBLEM, steps=STEPS).table)
    assert_equal(table, alone(5).table)


def test_keys_of_another_generator_give_runs_of_their_own():
    try:
        first, second = (jax.random.key(seed, impl="philox2x32") for seed in range(2))
    except ValueError:
        pytest.skip("This JAX has no Philox.")
    tables = [lexjax.train(key, PROBLEM, steps=STEPS).table for key in (first, first, second)]
    assert np.array_equal(*tables[:2]) and not np.array_equal(*tables[1:])
