"""The learner's controllers, judged exactly."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax.exact.verdict import solved
from lexjax.io.problem_file import examples
from tests.learn.problems import bridge

BOTH = pytest.mark.parametrize("hyper", [lexjax.Synchronous(), lexjax.Hyper()], ids=["passes", "episodes"])


def test_episodes_solve_every_example_but_the_one_with_a_slow_leak():
    names = [name for name in examples() if not lexjax.load_problem(name).source.value.listed]
    table = lexjax.sweep(names, seeds=2, steps=2**21, hyper=lexjax.Hyper()).table
    assert len(table) == 2 * len(names)
    assert table.loc[~table["solved"], "problem"].tolist() == ["retreat"] * 2


@BOTH
def test_a_learned_controller_with_patience_does_a_far_task_in_time(hyper):
    problem = lexjax.load_problem("long_corridor")
    run = lexjax.train(jax.random.key(0), problem, hyper, steps=2**21)
    aimless, patient = (lexjax.evaluate(problem, lexjax.make_controller(problem, run, each)) for each in (None, 1000))
    assert aimless.wait > 1e6
    assert patient.ltl == 1 and patient.wait < 1200 and patient.reward > 90


def test_states_that_episodes_never_met_are_marked():
    stay = {"actions": {"stay": {"here": 1}}}
    problem = lexjax.make_problem(lexjax.from_states({"here": stay, "away": stay}, start="here"))
    controller = lexjax.make_controller(problem, lexjax.train(jax.random.key(0), problem, lexjax.Hyper(), 1024))
    assert controller.known.tolist() == [[True], [False]]


@BOTH
def test_a_simulator_is_learned_under_a_vmap_of_its_parameters(hyper):
    def greedy(wind):
        problem = lexjax.make_problem(bridge(wind), safety="G !wet", ltl="F home")
        return lexjax.make_controller(problem, lexjax.train(jax.random.key(0), problem, hyper, 2**15)).greedy[:3, 0]

    assert jax.jit(jax.vmap(greedy))(jnp.array([0.0, 0.1])).tolist() == [[1, 1, 1], [0, 0, 0]]


def test_a_users_own_loop_learns_from_the_public_steps():
    problem, hyper, steps = lexjax.load_problem("must_mix"), lexjax.Hyper(), 20_000
    run = lexjax.train(jax.random.key(0), problem, hyper, steps=0)

    def step(carry, time):
        (table, state), now = carry, hyper.at(time / steps)
        keys = jax.random.split(jax.random.key(time))
        choice = lexjax.choose_action(keys[0], table[state], now)
        after, outcome = lexjax.product_step(keys[1], problem, state, choice)
        entry = lexjax.triple_update(table[*state, choice], outcome, table[after], now)
        return (table.at[*state, choice].set(entry), after), None

    (table, _), _ = jax.lax.scan(step, (run.table, lexjax.product_start(jax.random.key(1), problem)), jnp.arange(steps))
    values = lexjax.evaluate(problem, lexjax.make_controller(problem, replace(run, table=table)))
    assert solved(values, lexjax.solve(problem).values)
    assert np.max(table[..., 3]) > 90


def test_one_update_has_the_value_worked_out_on_paper():
    problem = lexjax.load_problem("must_mix")
    _, outcome = lexjax.product_step(jax.random.key(0), problem, lexjax.product_start(jax.random.key(0), problem), 0)
    outcome = outcome._replace(reward=2.0, discount=0.5, accepting=True)
    halves = dict.fromkeys(("step_size", "ltl_step_size", "reward_step_size", "ltl_bonus"), 0.5)
    now = lexjax.Hyper(**halves, safety_interest=0.0, loss_interest=0.1).at(0)
    row = jnp.array([[0.0, 0.2, 0.6, 4.0], [0.3, 0.0, 1.0, 9.0], [0.0, 0.9, 0.8, 7.0]])  # Good, unsafe and wasteful.
    new = lexjax.triple_update(jnp.array([0.2, 0.0, 0.0, 1.0]), outcome, row, now)
    np.testing.assert_allclose(new, [0.1, 0.108, 0.4, 2.5], rtol=1e-5)
    with pytest.raises(ValueError, match=r"hyper\.at"):
        lexjax.choose_action(jax.random.key(0), row, lexjax.Hyper())


def test_a_run_is_refused_with_another_problem():
    run = lexjax.train(jax.random.key(0), lexjax.load_problem("must_mix"), steps=0)
    with pytest.raises(ValueError, match="the problem that it was trained on"):
        lexjax.make_controller(lexjax.load_problem("patrol"), run)
