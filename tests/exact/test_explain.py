"""`explain`, against values on paper."""

from dataclasses import replace

import numpy as np
import pytest

import lexjax
from lexjax.problem import assemble


def rows(found, state, *names):
    return found.at(state).set_index("action")[list(names)].T.to_dict("list")


def test_each_action_has_its_values_and_the_rank_that_drops_it():
    found = lexjax.explain(lexjax.load_problem("skid"))
    assert rows(found, "skid", "safety", "safety_2", "dropped_at", "taken") == {
        "left": [pytest.approx(0.9), 1, "safety", 0],
        "right": [1, pytest.approx(0.89), "", 1],
    }
    (failure,) = found.failures
    assert failure == ("safety_2", pytest.approx(0.11), "shelf", pytest.approx(0.11), True, (("skid", "right"),))
    assert "skid [right] -> shelf" in " ".join(str(found).split())
    with pytest.raises(lexjax.InputError, match="Did you mean 'shelf'"):
        found.at("shelv")


def test_a_task_that_is_never_met_is_told_from_one_that_is_broken():
    found = lexjax.explain(lexjax.load_problem("rivals"))
    assert rows(found, "fork", "ltl", "ltl_2", "dropped_at") == {"east": [1, 0, "ltl_2"], "west": [1, 0.5, ""]}
    assert found.failures == (("ltl_2", 0.5, "tower", 0.5, False, (("fork", "west"),)),)
    assert found.at("nook")["taken"].isna().all() and "never is" in found.describe("nook")


def test_costs_and_rewards_have_values_too():
    actions = {"walk": {"road": 1}, "fly": {"goal": 0.5, "home": 0.5}, "rest": {"home": 1}}
    states = {
        "home": {"actions": actions},
        "road": {"reward": 1, "actions": {"on": {"goal": 1}}},
        "goal": {"labels": ["goal"], "actions": {"stay": {"goal": 1}}},
    }
    ranks = [{"ltl": "F goal"}, {"cost": "steps"}, {"reward": "reward", "name": "state"}]
    found = lexjax.explain(lexjax.make_problem(lexjax.from_states(states, "home"), objectives=ranks, discount=0.5))
    assert rows(found, "home", "steps", "state (value)", "dropped_at") == {
        "walk": [2, 0.5, ""],
        "fly": [2, 0.125, "state"],
        "rest": [3, 0.25, "steps"],
    }
    assert not found.failures and not found.at("goal")["steps"].any()


def test_any_controller_or_policy_is_explained():
    problem = lexjax.load_problem("skid")
    other = lexjax.make_problem(problem.mdp, safety="G !shelf", ltl="F G !person")
    states = {name: {"actions": {"go": {"clear": 1}}, "labels": [name]} for name in ("person", "shelf", "clear")}
    actions = {"right": {"shelf": 0.11, "clear": 0.89}, "left": {"person": 0.1, "clear": 0.9}}
    swapped = lexjax.make_problem(lexjax.from_states({"skid": {"actions": actions}} | states, "skid"), "G !shelf")
    mixed = np.array([[0.25, 0.75], [1, 0], [1, 0], [1, 0]])
    for policy, left in (
        (lexjax.solve(other).controller, 1),
        (lexjax.solve(swapped).controller, 1),
        (lambda _: 0, 1),
        (mixed, 0.25),
    ):
        found = lexjax.explain(problem, policy)
        assert found.at("skid")["taken"].tolist() == pytest.approx([left, 1 - left])
        assert found.failures[0][2:] == ("person", pytest.approx(0.1 * left), True, (("skid", "left"),))


def test_the_case_study_is_as_the_paper_tells_it():
    found = lexjax.explain(lexjax.load_problem("safe_yet_effective"))
    start = found.table[found.table["memory"] == 0]
    kept = start[~start["dropped_at"].isin(["safety", "ltl"])].groupby("state")["action"].agg(list)
    assert kept["(0, 2)"] == ["left"] and kept["(3, 2)"] == kept["(3, 3)"] == ["right"]
    assert found.at((3, 2)).equals(found.at("3,2"))
    (failure,) = found.failures  # The first pair of traps takes 0.1 each, however long the controller waits.
    assert (failure.probability, failure.chance) == pytest.approx((0.36, 0.1))
    assert failure.path[-1] == ("(3, 2)", "right")


def test_an_epsilon_move_that_cannot_wait_is_taken():
    mdp = lexjax.load_problem("toll").mdp
    task = lexjax.compile_ltl("G !bad")
    rows_of, marks = np.where(task.next == 0, 1, 2)[0], np.array([False, True, False])[:, None] & task.accepting[:1]
    step = np.array([np.full_like(rows_of, 2), rows_of, np.full_like(rows_of, 2)], np.int32)
    hasty = replace(task, next=step, accepting=marks, jumps=np.int32([[1], [-1], [-1]]), sink=np.arange(3) == 2)
    found = lexjax.explain(assemble(mdp, lexjax.compile_safety("true"), hasty, 0.9))
    assert rows(found, "bank", "ltl", "taken") == {"wait": [1, 1], "cross": [0.9, 0]}
