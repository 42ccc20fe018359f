"""Costs, against values on paper and a search through all plain policies."""

from itertools import product

import numpy as np
import pytest

import lexjax
from lexjax.exact.verdict import shortfall


def errand(**changes):
    """The goal is 3 steps away by road, at 2 fuel a step. The ferry takes 4 steps on average, at 1 a step."""
    road = {"reward": {"fuel": -2}}
    states = {
        "home": {
            "actions": {"idle": {"home": 1}, "drive": {"a": 1}, "sail": {"sea": 1}, "leap": {"goal": 0.9, "pit": 0.1}}
        },
        "a": road | {"actions": {"on": {"b": 1}}},
        "b": road | {"actions": {"on": {"goal": 1}}},
        "sea": {"reward": {"fuel": -1}, "actions": {"on": {"sea": 2 / 3, "goal": 1 / 3}}},
        "goal": road | {"labels": ["goal"], "actions": {"stay": {"goal": 1}, "back": {"shop": 0.5, "pit": 0.5}}},
        "shop": road | {"labels": ["shop"], "actions": {"stay": {"shop": 1}}},
        "pit": road | {"actions": {"stay": {"pit": 1}}},
    }
    return lexjax.from_states(states | changes, "home")


@pytest.mark.parametrize(
    ("below", "best"),
    [
        ([{"cost": "steps"}], (1, 3)),  # The leap is quicker, but gives up probability.
        ([{"cost": "fuel"}], (1, 3)),  # Idling is free, and never gets there.
        ([{"cost": "fuel"}, {"cost": "steps"}], (1, 3, 4)),
        ([{"cost": "steps"}, {"cost": "fuel"}], (1, 3, 4)),
        ([{"ltl": "F shop"}, {"cost": "steps"}], (1, 0.5, 4)),  # The pit ends the count.
        ([{"cost": "steps"}, {"reward": "fuel"}], (1, 3, -2)),
    ],
)
def test_costs_on_paper(below, best):
    problem = lexjax.make_problem(errand(), objectives=[{"ltl": "F goal"}, *below], discount=0.5)
    solution = lexjax.solve(problem)
    assert solution.values.ranked == pytest.approx(best) and solution.values.accurate
    assert lexjax.evaluate(problem, solution.controller).ranked == pytest.approx(best)


def test_a_task_that_only_a_rule_makes_hopeless_costs_nothing():
    objectives = [{"safety": "G !shop"}, {"ltl": "F goal"}, {"ltl": "F shop"}, {"cost": "steps"}]
    problem = lexjax.make_problem(errand(), objectives=objectives)
    solution = lexjax.solve(problem)
    for values in (solution.values, lexjax.evaluate(problem, solution.controller)):
        assert values.ranked == pytest.approx((1, 1, 0, 3))


def test_a_dearer_policy_falls_short_at_the_cost():
    problem = lexjax.make_problem(errand(), objectives=[{"ltl": "F goal"}, {"cost": "steps"}])
    by_sea = lexjax.evaluate(problem, [2, 0, 0, 0, 0, 0, 0])
    assert by_sea.ranked == pytest.approx((1, 4))
    short = shortfall(by_sea, lexjax.solve(problem).values)
    assert (short.rank, short.gap) == ("steps", pytest.approx(1))


def chance_and_cost(moves, costs):
    """Of a chain that starts in state 0 and whose goal is the last state."""
    size = len(moves)
    going = np.linalg.matrix_power(moves + np.eye(size), size)[:, -1] > 0
    going[-1] = False
    if not going[0]:
        return 0, 0
    chance, cost = np.linalg.solve(np.eye(going.sum()) - moves[going][:, going], np.c_[moves[:, -1], costs][going])[0]
    return round(chance, 9), cost


@pytest.mark.filterwarnings("ignore:No reachable state")
def test_the_cost_is_the_least_of_any_policy_with_the_best_chance():
    rng, between = np.random.default_rng(0), 0
    for _ in range(60):
        moves = np.eye(6)[rng.integers(6, size=(6, 2, 2))].mean(axis=2)
        moves[4], costs = np.eye(6)[4], rng.integers(3, size=(6, 2)) * rng.integers(2, size=(6, 2))
        states = {
            f"s{s}": {
                "labels": ["goal"] * (s == 5),
                "actions": {f"a{a}": {f"s{t}": p for t, p in enumerate(moves[s, a]) if p} for a in range(2)},
            }
            for s in range(6)
        }
        mdp = lexjax.from_states(states, "s0")
        mdp.rewards[...] = -costs[:, :, None]
        found = [chance_and_cost(moves[range(6), own], costs[range(6), own]) for own in product((0, 1), repeat=6)]
        best = min(found, key=lambda pair: (-pair[0], pair[1]))
        problem = lexjax.make_problem(mdp, objectives=[{"ltl": "F goal"}, {"cost": "reward"}])
        solution = lexjax.solve(problem)
        for values in (solution.values, lexjax.evaluate(problem, solution.controller)):
            assert values.ranked == pytest.approx(best, abs=1e-8)
        between += 0 < best[0] < 1 and best[1] > 0
    assert between > 5


@pytest.mark.parametrize("task", ["G F goal", "F G goal", "G !shop", "F goal & G !shop", "F goal | G !shop"])
def test_a_cost_needs_tasks_that_end(task):
    with pytest.raises(lexjax.InputError, match=r"In objective 2: .*`trip` can hold with no finite run"):
        lexjax.make_problem(errand(), objectives=[{"name": "trip", "ltl": task}, {"cost": "steps"}])


def test_a_cost_is_never_negative():
    mdp = errand(pit={"reward": {"fuel": 3}, "actions": {"stay": {"pit": 1}}})
    with pytest.raises(lexjax.InputError, match="in state pit the action stay earns 3"):
        lexjax.make_problem(mdp, objectives=[{"ltl": "F goal"}, {"cost": "fuel"}])
