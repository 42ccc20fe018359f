"""Heading for a task costs reward only where it makes the task sooner."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax


@pytest.mark.parametrize("ltl", ["F goal", "true", "F G east"])
def test_a_task_that_is_done_for_good_costs_no_reward(ltl):
    """Three steps to the right pass the goal and reach the reward, which is then paid for ever."""
    east = {"labels": ["east"]}
    legend = {"S": {"start": True}, "G": {"labels": ["goal", "east"]}, "e": east, "R": east | {"reward": 1}}
    problem = lexjax.make_problem(lexjax.from_grid("S G e R", legend), ltl=ltl)
    run = lexjax.train(jax.random.key(0), problem, lexjax.Episodic(), 2**18)
    values = lexjax.evaluate(problem, lexjax.make_controller(problem, run, patience=1))
    assert values.ltl == 1 and values.reward == pytest.approx(0.99**3 / 0.01, rel=0.002)


def test_reward_decides_among_the_soonest_and_risk_among_those():
    entries = [[0.1, 0, 0.5, 9], [0.1, 0, 0.6, 1], [0.1002, 0, 0.6, 2], [0.1001, 0, 0.6, 2]]  # risk, loss, ltl, reward
    problem = lexjax.make_problem(lexjax.from_dense(np.ones((1, 4, 1))))
    run = lexjax.train(jax.random.key(0), problem, lexjax.Episodic(), steps=0)
    controller = lexjax.make_controller(problem, replace(run, table=np.float32(entries)[None, None]))
    assert (controller.greedy.item(), controller.pursuit.item()) == (0, 3)
