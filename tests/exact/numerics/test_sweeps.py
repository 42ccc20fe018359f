"""What only large problems use, tried on small ones."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

import lexjax
from experiments.solver_agreement import random_problem
from lexjax.exact import solve
from lexjax.exact.numerics import iteration, sweeps
from lexjax.exact.numerics.graph import Choices
from tests.exact.models import figures, problem_of, stack


def test_sweeps_in_waves_reach_the_values_of_plain_value_iteration(monkeypatch):
    monkeypatch.setattr(sweeps, "_LEAST_WAVE", 10)
    rng, size = np.random.default_rng(0), 60
    owner = np.repeat(np.arange(size), rng.choice([1, 3, 4, 11], size))
    moves = rng.random((len(owner), size)) * (np.abs(owner[:, None] - np.arange(size)) <= 1) / 6
    gains, wanted = rng.normal(size=len(owner)), np.zeros(size)
    for _ in range(100):
        scores = gains + moves @ wanted
        wanted = np.array([scores[owner == node].max() for node in range(size)])
    found = sweeps.Sweeper(Choices(csr_array(moves), owner), np.arange(size) == 0).sweep(gains)
    assert np.concatenate(found) == pytest.approx(np.concatenate((scores, wanted)))


def test_sweeps_that_follow_the_best_choices_see_further():
    # On a ring, each step pays 1. Node 0 may stop for 50 instead, which looks better until 69 steps are seen.
    nodes = np.arange(size := 40_000)
    moves = csr_array((np.full(size, 0.99), (2 * nodes + 1, np.roll(nodes, 1))), shape=(2 * size, size))
    gains = np.tile([0.0, 1.0], size)
    gains[0] = 50
    scores, _ = sweeps.Sweeper(Choices(moves, np.repeat(nodes, 2)), nodes >= 0).sweep(gains)
    assert scores.reshape(-1, 2).argmax(axis=1).all()
    assert scores[-1] == pytest.approx((1 - 0.99**141) / 0.01)  # It stops at the first round that changes no choice.


@pytest.mark.parametrize("seed", range(8))
def test_the_work_that_is_spared_costs_no_probability(seed, monkeypatch):
    problem = random_problem(np.random.default_rng(seed))[0]
    best = lexjax.solve(problem).values
    monkeypatch.setattr(solve, "_THOROUGH", 0)
    solutions = [lexjax.solve(problem, patience=patience) for patience in ("auto", None)]
    assert [each.values.reward for each in solutions] == pytest.approx([best.reward] * 2)
    # With no mixing, only the pursuit can do the task.
    found = lexjax.evaluate(problem, stack([replace(each.controller, mix=0.0, patience=1.0) for each in solutions]))
    assert [*found.safety, *found.ltl] == pytest.approx([best.safety] * 2 + [best.ltl] * 2, abs=1e-9)


@pytest.mark.parametrize("formulas", [{"ltl": "F<=60 a"}, {"safety": "G<=60 !a"}])
def test_a_deadline_is_settled_layer_by_layer_with_the_same_result(formulas, monkeypatch):
    legend = {"S": {"start": True, "reward": 1}, "a": {"labels": ["a"]}}
    problem = lexjax.make_problem(lexjax.from_grid(["aSa", "a.a", "a.a"], legend, 0.3), **formulas)
    wanted, rounds, plain = lexjax.solve(problem), [], iteration.evaluate_policy
    monkeypatch.setattr(iteration, "_BACKWARDS", 0)
    monkeypatch.setattr(
        iteration, "evaluate_policy", lambda *both: rounds.append(both[0].complementary) or plain(*both)
    )
    found = lexjax.solve(problem)
    assert sum(rounds) == 1 and figures(found.values) == pytest.approx(figures(wanted.values), rel=1e-10)
    np.testing.assert_array_equal(found.controller.kept, wanted.controller.kept)


def test_off_its_way_the_controller_still_heads_for_the_task(monkeypatch):
    monkeypatch.setattr(solve, "_THOROUGH", 0)
    states = {"start": {"actions": {"good": {"win": 1}, "bad": {"off": 0.5, "lose": 0.5}}}}
    states["off"] = {"actions": {"idle": {"off": 1}, "long": {"far": 1}, "short": {"win": 1}}}
    states["far"] = {"actions": {"back": {"off": 1}}}
    problem = problem_of(states)
    controller = lexjax.solve(problem).controller
    state = [problem.mdp.names.state(number) for number in range(problem.mdp.num_states)].index("off")
    assert controller.pursuit[state, 0] == 2
