"""Budgets and trade-offs, against values on paper, a linear program on Spot's automata, and Storm's `multi`."""

import math

import numpy as np
import pytest

import lexjax
from experiments import budget_agreement
from experiments.budget_agreement import with_budget
from lexjax.exact import spending
from lexjax.exact.verdict import shortfall, solved, worst_solved

pytestmark = pytest.mark.filterwarnings("error")
CASE = lexjax.load_problem("safe_yet_effective")
REWARD = {"reward": "reward"}


def checked(problem, **options):
    """The solution, once `evaluate` has confirmed its controller."""
    best = lexjax.solve(problem, **options)
    values = lexjax.evaluate(problem, best.controller)
    assert values.ranked == pytest.approx(best.controller_ranked, abs=1e-8)
    for objective, value in zip(problem.objectives, values.ranked, strict=True):
        assert objective.at_least is None or value >= objective.at_least - 1e-12
    assert solved(values, best.values, worst_solved(best.values, best.controller_ranked))
    return best


def road(*objectives, risk=0.01, slow=0, discount=0.99):
    """Each fast step pays 1, and may crash. After a crash, driving goes on."""
    moves = {"slow": {"road": 1}, "fast": {"road": 1 - risk, "crash": risk}}
    states = {"road": {"actions": moves}, "crash": {"labels": ["crash"], "actions": moves}}
    mdp = lexjax.from_states(states, start="road")
    mdp.rewards[:, 0], mdp.rewards[:, 1] = slow, 1
    return lexjax.make_problem(mdp, objectives=list(objectives), discount=discount)


def crossing(*objectives, discount=0.99):
    """The goal is one step away through the mud half the time, or three steps away by the bridge."""
    states = {
        "bank": {"actions": {"wait": {"bank": 1}, "wade": {"goal": 0.5, "mud": 0.5}, "walk": {"bridge": 1}}},
        "mud": {"labels": ["mud"], "actions": {"go": {"goal": 1}}},
        "bridge": {"actions": {"go": {"path": 1}}},
        "path": {"actions": {"go": {"goal": 1}}},
        "goal": {"labels": ["goal"], "reward": 1, "actions": {"stay": {"goal": 1}}},
    }
    return lexjax.make_problem(lexjax.from_states(states, start="bank"), objectives=list(objectives), discount=discount)


@pytest.mark.parametrize(("safety", "task"), [(1, 0.64), (0.97, 0.694), (0.9, 0.82), (0.8, 1)])
def test_the_case_study(safety, task):
    best = checked(with_budget(CASE, 0, safety))
    assert best.values.ranked[:2] == pytest.approx((safety, task))
    assert (best.controller.coin is None) == (task in (0.64, 1))


def test_the_case_study_has_one_line_for_a_curve():
    table = lexjax.tradeoff(CASE)
    assert list(table) == ["safety", "ltl"]
    np.testing.assert_allclose(table, [[1, 0.64], [0.8, 1]])


def test_a_budget_on_a_task_serves_a_rule_below_it():
    toll = lexjax.load_problem("toll")
    assert checked(with_budget(toll, 0, 0.6)).values.ranked == pytest.approx((0.6, 0.94))


def test_waiting_for_ever_does_not_pass_for_keeping_a_budget():
    problem = lexjax.make_problem(
        lexjax.load_problem("toll").mdp, objectives=[{"safety": "G !bad", "at_least": 0.5}, {"ltl": "F goal"}]
    )
    assert checked(problem).values.ranked == pytest.approx((0.9, 1))


def test_a_budget_that_cannot_be_met_says_what_can():
    with pytest.raises(lexjax.InputError, match=r"`ltl` cannot be met.* ranks above it .* is 0\.64\. Lower"):
        lexjax.solve(with_budget(CASE, 1, 0.7))
    assert checked(with_budget(CASE, 1, 0.64)).values.ranked[:2] == pytest.approx((1, 0.64))


def test_what_a_task_does_not_need_goes_on_to_a_cost_or_a_reward():
    rules = {"safety": "G !mud", "at_least": 0.8}, {"ltl": "F goal"}  # So it wades in 40% of the runs.
    assert checked(crossing(*rules, {"cost": "steps"})).values.ranked == pytest.approx((0.8, 1, 0.4 * 1.5 + 0.6 * 3))
    np.testing.assert_allclose(lexjax.tradeoff(crossing(*rules, {"cost": "steps"})), [[1, 3], [0.5, 1.5]])
    best = checked(crossing(*rules, REWARD, discount=0.5))
    assert best.values.ranked == pytest.approx((0.8, 1, 0.4 * 0.75 + 0.6 * 0.25), rel=1e-3)
    assert best.controller_reward == pytest.approx(best.values.reward, rel=0.02)


def test_a_budget_on_a_task_buys_a_shortcut():
    states = {
        "top": {"actions": {"jump": {"goal": 0.8, "pit": 0.2}, "climb": {"ledge": 1}}},
        "ledge": {"actions": {"climb": {"goal": 1}}},
        "pit": {"actions": {"stay": {"pit": 1}}},
        "goal": {"labels": ["goal"], "actions": {"stay": {"goal": 1}}},
    }
    objectives = [{"ltl": "F goal", "at_least": 0.9}, {"cost": "steps"}]
    problem = lexjax.make_problem(lexjax.from_states(states, start="top"), objectives=objectives)
    assert checked(problem).values.ranked == pytest.approx((0.9, 1.5))


def test_a_budget_that_no_rank_uses_up_needs_no_coin():
    best = checked(crossing({"safety": "G !mud", "at_least": 0.2}, {"ltl": "F goal"}, REWARD, discount=0.5))
    assert best.values.ranked == pytest.approx((0.5, 1, 0.75), rel=0.02)  # Pursuit takes the bridge once in 60.
    assert best.controller.coin is None


def test_no_risk_is_taken_for_next_to_nothing():
    problem = road({"safety": "G !crash", "at_least": 0.5}, REWARD, slow=1 - 1e-7)
    assert checked(problem).values.ranked == pytest.approx((1, 100))


def on_paper(budget, steps=math.inf):
    """The best on the road. For a price, it is best to be fast for the first n steps, and for good after a crash."""
    times = np.arange(2000)
    fast = np.minimum(times[:, None], steps)  # [n, 1]
    pays = np.where((times < fast) | (times >= steps), 1, 1 - 0.99**fast) * 0.95**times
    return np.interp(budget, 0.99 ** fast[::-1, 0], pays.sum(axis=1)[::-1])


def test_a_risk_that_recurs_is_taken_early():
    problem = road({"safety": "G !crash", "at_least": 0.8}, REWARD, discount=0.95)
    best = checked(problem)
    assert best.values.reward == pytest.approx(on_paper(0.8), rel=1e-3)
    assert 0.97 * on_paper(0.8) < best.controller_reward <= on_paper(0.8) * (1 + 1e-9)
    chances, rewards = lexjax.tradeoff(problem).to_numpy().T
    np.testing.assert_allclose(rewards, on_paper(chances), atol=0.01)
    assert (chances[0], rewards[0], rewards[-1]) == pytest.approx((1, 0, 20), abs=0.03)


def test_it_warns_if_there_is_no_room_for_the_clock(monkeypatch):
    monkeypatch.setattr(spending, "_MAX_CLOCKED", 0)
    with pytest.warns(UserWarning, match="at most 14.87"):
        checked(road({"safety": "G !crash", "at_least": 0.8}, REWARD, discount=0.95))


def test_a_deadline_needs_no_second_clock():
    problem = road({"safety": "G<=40 !crash", "at_least": 0.8}, REWARD, discount=0.95)
    best = checked(problem)
    assert best.controller_reward == pytest.approx(on_paper(0.8, steps=40), rel=3e-3)
    assert best.controller.tails == len(problem.automata.next)


def test_it_warns_if_the_task_can_wait_for_the_rule_to_lapse():
    rule = {"safety": "G<=20 !mud", "at_least": 0.99}
    with pytest.warns(UserWarning, match="`safety` lapses after 21 steps, and the task `ltl` can wait"):
        lexjax.solve(crossing(rule, {"ltl": "F goal"}))
    lexjax.solve(crossing(rule, {"ltl": "F<=20 goal"}))
    lexjax.solve(crossing(rule | {"safety": "G !mud"}, {"ltl": "F goal"}))
    skid = lexjax.load_problem("skid").mdp  # It cannot wait.
    lexjax.solve(lexjax.make_problem(skid, objectives=[rule | {"safety": "G<=20 !person"}, {"ltl": "F shelf"}]))


def test_solved_asks_for_the_budget_and_no_more():
    budgeted = with_budget(CASE, 0, 0.9)
    best = lexjax.solve(budgeted).values
    for budget, short in ((0.895, ""), (0.85, "safety"), (0.95, "ltl")):
        controller = lexjax.solve(with_budget(CASE, 0, budget)).controller
        assert shortfall(lexjax.evaluate(budgeted, controller), best).rank == short


def test_the_curve_between_two_rewards():
    ways = {"fly": {"energy": -4, "time": -1}, "ride": {"energy": -1, "time": -2}, "walk": {"time": -6}}
    states = {name: {"reward": pays, "actions": {"go": {"end": 1}}} for name, pays in ways.items()}
    states |= {"home": {"actions": {name: {name: 1} for name in ways}}, "end": {"actions": {"stay": {"end": 1}}}}
    objectives = [{"reward": "energy"}, {"reward": "time"}]
    problem = lexjax.make_problem(lexjax.from_states(states, start="home"), objectives=objectives, discount=0.5)
    np.testing.assert_allclose(lexjax.tradeoff(problem, "energy", 2), [[0, -3], [-0.5, -1], [-2, -0.5]], atol=1e-9)


@pytest.mark.parametrize(
    ("ranks", "message"),
    [(("safty",), "'safety'"), ((4,), "from 1 to 3"), ((True,), "no rank"), (("ltl", "safety"), "a rank below it")],
)
def test_ranks_that_make_no_tradeoff_are_refused(ranks, message):
    with pytest.raises(lexjax.InputError, match=message):
        lexjax.tradeoff(CASE, *ranks)


def test_it_agrees_with_a_linear_program_on_spots_automata():
    pytest.importorskip("spot")
    # In the last, a task that the controller gives up may come true by luck.
    gaps, binding = budget_agreement.compare(budget_agreement.against_program, [*range(16), 167])
    assert gaps.max() < 1e-6 and binding.sum() >= 3


def test_it_agrees_with_storms_multi():
    pytest.importorskip("stormpy")
    gaps, _ = budget_agreement.compare(budget_agreement.against_storm, range(5))
    assert np.isfinite(gaps).sum() >= 3 and np.nanmax(gaps) < 3e-4  # Storm's own precision is 1e-4.
