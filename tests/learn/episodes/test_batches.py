"""A run's tables depend on its problem, settings and key, and on nothing around it."""

from dataclasses import replace

import chex
import jax
import numpy as np
import pytest
from jax.sharding import Mesh, PartitionSpec

import lexjax
from lexjax.learn.episodes.loop import advance, start
from lexjax.study.pad import pad_problems, unpad_controller
from tests.learn.problems import assert_equal, bridge, keys, tangle

STEPS = 4096
PROBLEM = tangle(0)


def alone(seed, problem=PROBLEM, **settings):
    return lexjax.train(jax.random.key(seed), problem, lexjax.Episodic(**settings), STEPS)


def test_keys_and_settings_in_two_vmaps_compile_once_and_match_single_runs():
    @chex.assert_max_traces(n=1)
    def train(key, hyper):
        return lexjax.train(key, PROBLEM, hyper, STEPS)

    def stacked(explores):
        return jax.tree.map(lambda *leaves: np.array(leaves), *(lexjax.Episodic(explore=each) for each in explores))

    batch = jax.jit(jax.vmap(jax.vmap(train, (0, None)), (None, 0)))
    batch(keys(45), stacked([0.2, 0.3, 0.4]))
    explores = [0.0, 0.6, 1.0]
    runs = batch(keys(45), stacked(explores))  # 135 runs do not fill whole blocks.
    for row, seed in [(0, 0), (1, 7), (1, 31), (2, 43), (2, 44)]:
        assert_equal(jax.tree.map(lambda leaf, at=(row, seed): leaf[at], runs), alone(seed, explore=explores[row]))
    assert len({table.tobytes() for table in np.asarray(runs.table).reshape(135, -1)}) == 135


def test_a_budget_that_is_no_power_of_two_gives_the_same_bits_in_a_batch_and_under_jit():
    """XLA would divide by a shared number through its inverse, and take the logarithm of a constant by itself."""
    hyper = lexjax.Episodic(explore=lexjax.Decay(0.7, 0.1, half_life=300), training_mix=lexjax.Decay(0.3, 0.07))

    def table(key):
        return lexjax.train(key, PROBLEM, hyper, 102_400).table

    single = table(jax.random.key(3))
    assert_equal(jax.jit(jax.vmap(table))(keys(4))[3], single)
    assert_equal(jax.jit(table)(jax.random.key(3)), single)


def test_a_simulators_runs_match_single_runs_when_only_one_end_of_a_decay_is_mapped():
    problem = lexjax.make_problem(bridge(0.1), safety="G !wet", ltl="F home")

    def table(end):
        return lexjax.train(jax.random.key(0), problem, lexjax.Episodic(step_size=lexjax.Decay(0.3, end)), 7000).table

    assert_equal(jax.jit(jax.vmap(table))(np.float32([0.01, 0.07]))[1], table(0.07))


def test_padding_to_another_problem_changes_nothing():
    problems = [PROBLEM, tangle(1, states=9, actions=14, successors=6, safety="G !d", ltl="F G b | F G c | G F d")]
    padded = pad_problems(problems)
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *(replace(each, vocabulary=None) for each in padded))
    runs = jax.vmap(
        lambda problem: jax.vmap(lambda key: lexjax.train(key, problem, lexjax.Episodic(), STEPS))(keys(2))
    )(batch)
    for index, problem in enumerate(problems):
        run, own = jax.tree.map(lambda leaf, index=index: leaf[index, 1], runs), alone(1, problem)
        states, memories, actions = *own.table.shape[:2], problem.mdp.num_actions
        assert_equal(run.table[:states, :memories, :actions], own.table[:, :, :actions])
        controller = unpad_controller(lexjax.make_controller(padded[index], run), problem)
        assert_equal(controller, lexjax.make_controller(problem, own))


def test_counterfactual_runs_match_single_runs():
    runs = jax.vmap(lambda key: lexjax.train(key, PROBLEM, lexjax.Episodic(counterfactual=True), STEPS))(keys(5))
    assert_equal(runs.table[4], alone(4, counterfactual=True).table)


def test_training_in_pieces_ends_where_one_call_does():
    run = start(jax.random.key(2), PROBLEM, lexjax.Episodic(), STEPS)
    for rounds in (1, 0, 3):
        run = advance(PROBLEM, run, rounds)
    assert_equal(run, alone(2))


def test_a_users_own_shard_map_matches_single_runs():
    mesh, split = Mesh(np.array(jax.devices()), ("runs",)), PartitionSpec("runs")
    train = jax.vmap(lambda key: lexjax.train(key, PROBLEM, lexjax.Episodic(), STEPS).table)
    assert_equal(jax.jit(jax.shard_map(train, mesh=mesh, in_specs=split, out_specs=split))(keys(2))[1], alone(1).table)


def test_counters_hold_at_the_end_of_2_to_the_40_steps():
    run = start(jax.random.key(0), PROBLEM, lexjax.Episodic(), 2**40)
    late, earlier = (advance(PROBLEM, replace(run, done=run.rounds - back), 2) for back in (2, 2 + 2**22))
    assert int(late.done) * 1024 == 2**40
    assert not np.isnan(late.table).any()
    assert np.any(late.visited.env != earlier.visited.env), "2^32 steps apart, the random words differ"


@pytest.mark.parametrize("dimension", ["64-bit mode", "an old-style key"])
def test_the_way_jax_is_used_changes_nothing(dimension):
    with jax.enable_x64(dimension == "64-bit mode"):
        key = jax.random.PRNGKey(5) if dimension == "an old-style key" else jax.random.key(5)
        table = np.asarray(lexjax.train(key, PROBLEM, lexjax.Episodic(), STEPS).table)
    assert_equal(table, alone(5).table)
