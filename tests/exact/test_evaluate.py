from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax
from experiments.solver_agreement import random_controller
from lexjax.exact import evaluate as module
from lexjax.exact import measures
from lexjax.exact.values import AccuracyWarning
from tests.exact.models import figures, gamble, problem_of, slope, stack

LEGEND = {"S": {"start": True}, "a": {"labels": ["a"], "reward": 1}}


@pytest.fixture(scope="module")
def case():
    problem = lexjax.load_problem("safe_yet_effective")
    return problem, lexjax.solve(problem).controller


def test_a_batch_gives_each_controller_the_figures_that_it_gets_alone(case, monkeypatch):
    (problem, best), rng = case, np.random.default_rng(0)
    members = [best, *(random_controller(rng, problem, best) for _ in range(10)), best]
    alone = np.transpose([figures(lexjax.evaluate(problem, member)) for member in members]).reshape(4, 2, 6)
    batch = stack([stack(members[:6]), stack(members[6:])])
    np.testing.assert_array_equal(figures(lexjax.evaluate(problem, batch)), alone)
    monkeypatch.setattr(module, "_CHUNK", 5000)
    np.testing.assert_array_equal(figures(lexjax.evaluate(problem, batch)), alone)


def test_an_empty_batch(case):
    problem, best = case
    assert lexjax.evaluate(problem, jax.tree.map(lambda leaf: leaf[:0], stack([best]))).ltl.shape == (0,)


def test_the_task_is_judged_on_the_trace_and_not_by_the_controllers_automaton():
    problem = lexjax.make_problem(lexjax.from_grid("Sa", LEGEND), ltl="F G a")
    best = lexjax.solve(problem, patience=None).controller
    assert best.automata.jumps.size
    right = np.full_like(best.greedy, 3)
    values = lexjax.evaluate(problem, replace(best, greedy=right, mix=0))  # It never takes its ε-move.
    assert values.ltl == 1 and np.isnan(values.wait)


def test_a_controller_is_judged_by_the_formulas_of_the_problem(case):
    problem, _ = case
    both = lexjax.solve(lexjax.make_problem(problem.mdp, ltl="G !(d & X d) & G F b & F G c"))
    values = lexjax.evaluate(problem, both.controller)
    assert (both.values.ltl, values.safety) == pytest.approx((0.8, 0.8))


def test_a_start_distribution():
    states = {"a": {"reward": 4, "actions": {"go": gamble(0.5)}}, "b": {"actions": {"go": gamble(0.9)}}}
    mdp = replace(problem_of(states).mdp, start=np.array([0.25, 0.75, 0, 0]))
    problem = lexjax.make_problem(mdp, "G !lose", "G F win")
    best = lexjax.solve(problem)
    for values in (best.values, lexjax.evaluate(problem, best.controller)):
        assert figures(values) == pytest.approx([0.8, 0.8, 1, 1])


def test_a_state_that_the_controller_lacks_gets_a_random_action_and_a_warning():
    table = np.zeros((3, 2, 3))
    table[0, :, 1] = table[1, :, 1] = table[2, 0, 1] = table[2, 1, 2] = 1
    small = lexjax.make_problem(lexjax.from_dense(table[:2, :, :2], [0, 1]), discount=0.5)
    table[0] = [0, 0, 1]
    large = lexjax.make_problem(lexjax.from_dense(table, [0, 1, 0]), discount=0.5)
    with pytest.warns(UserWarning, match="no usable choice in 1 of"):
        assert lexjax.evaluate(large, lexjax.solve(small).controller).reward == pytest.approx(1 / 3)


def test_a_figure_that_cannot_be_found_is_nan_with_a_warning(monkeypatch):
    problem = problem_of({"foot": {"actions": {"up": {"s0": 1}}}} | slope("s", 400, gamble(0.5)))
    controller, original = lexjax.solve(problem).controller, measures.win_probability
    monkeypatch.setattr(measures, "win_probability", lambda *args: original(*args[:3], work=0))
    with pytest.warns(AccuracyWarning, match="1 of 1"):
        values = lexjax.evaluate(problem, controller)
    assert np.isnan(values.ltl) and values.accurate is False


def test_the_chain_from_everywhere_covers_what_the_controller_avoids(case):
    problem, best = case
    assert not best.automata.unsafe[module.closed_loop(problem, best).memory].any()
    assert len(module.play(problem, replace(best, patience=np.inf), everywhere=True).actions) == best.known.sum()


def test_bad_input(case):
    problem, best = case
    small = lexjax.make_problem(lexjax.from_grid("Sa", LEGEND))
    unavailable = replace(best, kept=np.zeros_like(best.kept))
    for arguments, message in [
        ((problem, lexjax.solve(problem)), "a Solution, not a Controller"),
        ((best, problem), "a Controller, not a Problem"),
        ((stack([problem] * 2), best), "batch of problems"),
        ((problem, replace(best, mix=2)), "`mix` is 2"),
        ((problem, replace(best, patience=np.nan)), "`patience` is nan"),
        ((problem, unavailable), r"state \(0, 0\) the controller has no choice"),
        ((lexjax.load_problem("must_mix"), best), "4 actions and the environment has 2"),
        ((small, best), "reads the label 'b'"),
        ((problem, lexjax.solve(small).controller), "1 × 2 grid"),
    ]:
        with pytest.raises(lexjax.InputError, match=message):
            lexjax.evaluate(*arguments)
    with pytest.raises(lexjax.InputError, match="outside jit"):
        jax.jit(lambda controller: lexjax.evaluate(problem, controller))(best)
