"""Controllers from passes, on problems made to trip a moving average. Each is judged exactly."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax
from experiments.random_problems import draw_ledges
from lexjax.exact.verdict import solved
from tests.learn.problems import bridge, keys
from tests.study.bridge import BRIDGE

ENDS = {
    "won": {"labels": ["a"], "actions": {"stay": {"won": 1}}},
    "lost": {"actions": {"stay": {"lost": 1}}},
}


def judged(problem, seeds=4, patience="auto"):
    runs = jax.vmap(lambda key: lexjax.train(key, problem))(keys(seeds))
    return lexjax.evaluate(problem, lexjax.make_controller(problem, runs, patience))


def waiting_room(leak, chance=0.7):
    """Two rooms with a gamble in one. The other pays, and one way of staying in it leaks."""
    stay = {"paid": 1 - leak, "lost": leak}
    states = {
        "door": {"actions": {"try": {"won": chance, "lost": 1 - chance}, "walk": {"paid": 0.1, "door": 0.9}}},
        "paid": {"reward": 1, "actions": {"stay": stay, "walk": {"door": 0.5, "paid": 0.5}}},
    }
    return lexjax.make_problem(lexjax.from_states(states | ENDS, start="paid"), ltl="F a")


def test_waiting_ties_with_the_way_out_so_that_both_task_and_reward_are_had():
    values = judged(waiting_room(1e-12))
    np.testing.assert_allclose(values.ltl, 0.7, atol=1e-6)
    assert np.all(values.reward > 96)


def test_a_wait_that_leaks_once_in_a_thousand_steps_is_dropped():
    np.testing.assert_allclose(judged(waiting_room(0.001)).ltl, 0.7, atol=1e-6)


def test_waiting_does_not_outshine_a_long_shot_in_heading_for_the_task():
    np.testing.assert_allclose(judged(waiting_room(1e-12, chance=0.05)).ltl, 0.05, atol=1e-6)


def test_the_case_study_is_solved_and_patience_costs_no_probability():
    problem = lexjax.load_problem("safe_yet_effective")
    values = judged(problem)
    assert solved(values, lexjax.solve(problem).values).all()
    assert np.all(values.ltl > judged(problem, patience=None).ltl - 0.01)


@pytest.mark.parametrize("slip", [0.0, 0.2])
def test_with_no_reward_the_wait_is_nearly_the_least(slip):
    legend = {"S": {"start": True}, "#": {"wall": True}, "a": {"labels": ["a"]}, "b": {"labels": ["b"]}}
    grid = lexjax.from_grid("S..#..b\n.#.#.#.\n.#...#.\n.#####.\n......a", legend, slip=slip)
    problem = lexjax.make_problem(grid, ltl="F (a & F b)")
    assert np.all(judged(problem, seeds=2).wait < 1.1 * lexjax.solve(problem).values.wait)


def test_an_index_that_a_simulator_never_reaches_is_marked():
    problem = lexjax.make_problem(bridge(0.0), ltl="F home")
    controller = lexjax.make_controller(problem, lexjax.train(jax.random.key(0), problem, steps=8192))
    assert controller.known[:, 0].tolist() == [True, True, True, True, False]


def test_a_slow_way_out_is_not_taken_for_a_safe_one():
    """Trying mostly leads back, and wins 6 times in 10 in the end. The quick gamble wins 7 times in 10."""
    slow = {"room": 0.99, "won": 0.006, "lost": 0.004}
    states = {
        "hall": {"actions": {"quick": {"won": 0.7, "lost": 0.3}, "enter": {"room": 1}}},
        "room": {"actions": {"wait": {"room": 1}, "try": slow}},
    }
    problem = lexjax.make_problem(lexjax.from_states(states | ENDS, start="hall"), ltl="F a")
    np.testing.assert_allclose(judged(problem).ltl, 0.7, atol=1e-6)


def test_a_slow_leak_is_not_taken_for_safety():
    """Backing away loses about 1e-8 a step, and so everything. Crossing loses 1%, once."""
    values = judged(lexjax.load_problem("retreat"))
    np.testing.assert_allclose([values.safety, values.ltl], 0.99, atol=1e-6)


def test_a_ledge_with_a_lure_is_crossed():
    problem = draw_ledges(0, 4)[3]
    assert solved(judged(problem, seeds=1), lexjax.solve(problem).values).all()


def test_a_curve_rises_for_safety_then_the_task_and_then_reward():
    curves = lexjax.sweep("safe_yet_effective", curve=8).curves
    best = {"safety": 1, "ltl": 0.64, "reward": 48.29}
    reached = [np.argmax(abs(curves[name] / value - 1) < 0.01) for name, value in best.items()]
    assert reached[0] < reached[1] < reached[2]


def test_any_budget_gives_a_valid_controller():
    problem = waiting_room(0.001)
    for rounds in (1, 2, 5, 11, 30):
        run = lexjax.train(jax.random.key(0), problem, steps=rounds * 32 * 8)
        controller = lexjax.make_controller(problem, run)
        assert np.take_along_axis(controller.kept, controller.greedy[..., None], -1).all()
        assert not (controller.kept & ~problem.env.available[:, None]).any() and not np.isnan(run.table).any()


def test_two_tasks_that_exclude_each_other_are_ranked():
    """The east offers either task and not both. The west does the first for sure, and the second half of the time."""
    states = {
        "fork": {"actions": {"east": {"nook": 1}, "west": {"both": 0.5, "one": 0.5}}},
        "nook": {"labels": ["b"], "actions": {"stay": {"nook": 1}, "go": {"rope": 1}}},
        "rope": {"labels": ["a"], "actions": {"back": {"nook": 1}}},
        "both": {"labels": ["a", "b"], "actions": {"stay": {"both": 1}}},
        "one": {"labels": ["a"], "actions": {"stay": {"one": 1}}},
    }
    problem = lexjax.make_problem(lexjax.from_states(states, "fork"), objectives=[{"ltl": "G F a"}, {"ltl": "F G b"}])
    np.testing.assert_allclose(np.transpose(judged(problem, seeds=2).ranked), [[1, 0.5]] * 2, atol=1e-6)


def test_a_second_reward_breaks_the_ties_of_the_first():
    pays = {"a": (1, 0), "b": (1, 2), "c": (0, 9)}
    actions = {name: {"here": 1, "reward": {"gold": gold, "gems": gems}} for name, (gold, gems) in pays.items()}
    objectives = [{"reward": "gold"}, {"reward": "gems"}]
    problem = lexjax.make_problem(lexjax.from_states({"here": {"actions": actions}}, "here"), objectives=objectives)
    assert lexjax.make_controller(problem, lexjax.train(jax.random.key(0), problem)).greedy.item() == 1


def test_noise_never_makes_waiting_the_way_to_the_task():
    """On a simulator with few passes, a lucky estimate can make waiting look sooner than the gamble."""
    problem = lexjax.make_problem(replace(BRIDGE, params={"hold": 0.5, "pay": 1}), ltl="F over")
    runs = jax.vmap(lambda key: lexjax.train(key, problem, steps=2**16))(keys(8))
    assert np.all(lexjax.make_controller(problem, runs).pursuit[:, :2, 0] == 1)


def test_a_failure_that_must_come_is_put_off_where_nothing_else_is_at_stake():
    actions = {"rash": {"up": 0.9, "down": 0.1}, "wary": {"up": 0.99, "down": 0.01}}
    states = {"up": {"actions": actions}, "down": {"labels": ["down"], "actions": {"lie": {"down": 1}}}}
    problem = lexjax.make_problem(lexjax.from_states(states, "up"), safety="G !down")
    assert lexjax.make_controller(problem, lexjax.train(jax.random.key(0), problem)).greedy[0, 0] == 1


def test_the_long_watch_sees_a_leak_that_a_short_one_misses():
    actions = {"slow": {"road": 1}, "fast": {"road": 1 - 2e-4, "lost": 2e-4, "reward": 1}}
    states = {"road": {"actions": actions}, "lost": {"labels": ["lost"], "actions": {"stay": {"lost": 1}}}}
    problem = lexjax.make_problem(lexjax.from_states(states, "road"), safety="G !lost")

    def safe(watch):
        runs = [lexjax.train(key, problem, lexjax.Synchronous(watch=watch)) for key in keys(6)]
        return [lexjax.evaluate(problem, lexjax.make_controller(problem, run)).safety == 1 for run in runs]

    assert all(safe(lexjax.Synchronous().watch)) and not all(safe(0.0025))
