"""Problems on which a plain solver in floating point goes wrong."""

import itertools

import numpy as np
import pytest

import lexjax
from lexjax.exact.numerics import optimum
from lexjax.exact.numerics.differences import Result
from lexjax.exact.numerics.iteration import iterate
from lexjax.exact.values import ACCURACY, AccuracyWarning
from tests.exact.models import QUESTIONS, exact_totals, figures, gamble, problem_of, slope, valley

both_ranks = pytest.mark.parametrize("rank", ["safety", "ltl"])


def check(problem, rank, wanted, tolerance=1e-12):
    """The solver finds this probability, and its controller has it."""
    best = lexjax.solve(problem)
    for values in (best.values, lexjax.evaluate(problem, best.controller)):
        assert getattr(values, rank) == pytest.approx(wanted, rel=tolerance, abs=0)
        assert values.accurate
    return best


@both_ranks
@pytest.mark.parametrize("length", [32, 150, 400], ids=["1e30", "1e143", "1e381"])
def test_a_chain_that_is_very_slow_to_leave(rank, length):
    # The right slope is one step higher, so its top is reached a ninth as often.
    foot = {"foot": {"actions": {"either": {"left0": 0.5, "right0": 0.5}}}}
    states = foot | slope("left", length, gamble(0.2)) | slope("right", length + 1, gamble(0.7))
    check(problem_of(states, rank), rank, 0.9 * 0.2 + 0.1 * 0.7)


@both_ranks
@pytest.mark.parametrize("length", [32, 400])
@pytest.mark.parametrize(("left", "right"), [(0.3, 0.7), (0.7, 0.3), (0.3, 0.3 + 1e-7)])
def test_a_choice_that_matters_only_after_1e30_steps_or_more(rank, length, left, right):
    best = check(problem_of(valley(length, gamble(left), gamble(right)), rank), rank, max(left, right))
    assert best.controller.kept[0, 0, :2].tolist() == [left > right, right > left]


@both_ranks
@pytest.mark.parametrize("length", [1, 32])
@pytest.mark.parametrize("order", [1, -1])
def test_equal_actions_are_not_split_by_rounding(rank, length, order):
    assert 0.1 + 0.2 != 0.3
    tops = [gamble(0.1 + 0.2), gamble(0.3)][::order]
    best = check(problem_of(valley(length, *tops), rank), rank, 0.3)
    assert best.controller.kept[0, 0, :2].all()
    assert best.values.reward > 0.5


@both_ranks
@pytest.mark.parametrize("length", [32, 400], ids=["differences", "decimals"])
def test_ties_survive_beside_a_choice_that_needs_higher_precision(rank, length):
    states = {"start": {"actions": {"plain": gamble(0.1 + 0.2), "paid": {"rich": 1}, "down": {"foot": 1}}}}
    states["rich"] = {"reward": 8, "actions": {"go": gamble(0.3)}}
    best = check(problem_of(states | valley(length, gamble(0.1), gamble(0.3)), rank), rank, 0.3)
    assert best.controller.kept[0, 0, :3].all()
    assert best.values.reward == pytest.approx(4)


@both_ranks
@pytest.mark.parametrize(("base", "extra"), [(0, 1e-7), (0.3, 1e-7), (1 - 1e-6, 1e-7), (0, 1e-200), (1e-40, 1e-47)])
def test_a_small_risk_is_not_a_tie(rank, base, extra):
    states = {
        "start": {"actions": {"paid": {"rich": 1}, "plain": {"lose": base, "win": 1 - base}}},
        "rich": {"reward": 1, "actions": {"go": {"lose": base + extra, "win": 1 - base - extra}}},
    }
    assert check(problem_of(states, rank), rank, 1 - base).values.reward == 0


@both_ranks
def test_a_risk_below_rounding_is_dropped_when_it_can_be_repeated(rank):
    states = {
        "here": {"reward": 1, "actions": {"loop": {"there": 1, "lose": 1e-20}, "leave": gamble(0.6)}},
        "there": {"actions": {"back": {"here": 1}}},
    }
    assert check(problem_of(states, rank), rank, 0.6).values.reward == pytest.approx(1)


def test_a_tiny_chance_keeps_its_digits():
    states = {f"s{n}": {"actions": {"a": {f"s{n + 1}": 0.1, "lose": 0.9}, "b": {"lose": 1}}} for n in range(120)}
    check(problem_of(states | {"s120": {"actions": {"go": {"win": 1}}}}), "ltl", 1e-120)


@both_ranks
def test_a_solve_that_cannot_confirm_its_accuracy_says_so(rank, monkeypatch):
    monkeypatch.setattr(optimum, "WORK", 0)
    problem = problem_of(valley(400, gamble(0.3), gamble(0.7)), rank)
    with pytest.warns(AccuracyWarning, match=f"`{rank}`.*1e-08"):
        best = lexjax.solve(problem)
    assert best.values.accurate is False
    assert getattr(lexjax.evaluate(problem, best.controller), rank) == pytest.approx(getattr(best.values, rank))


def twin_loops():
    """Two actions pay alike, for so long that rounding could add up."""
    return lexjax.make_problem(lexjax.from_dense(np.ones((1, 2, 1)), [[1, 1]]), discount=1 - 1e-9)


SWITCHED_OFF = {
    "ties": ("ties_are_harmless", lambda *_: False),
    "plateaus": ("plateaus_are_harmless", lambda *_: False),
    "differences": ("iterate_by_differences", lambda objective, _: Result(iterate(objective))),
    "decimals": ("WORK", 0),
}


@pytest.mark.parametrize(
    ("needed", "make", "wanted"),
    [
        ("ties", twin_loops, (1, 1e9)),
        ("plateaus", lambda: problem_of(valley(400, gamble(0.3), gamble(0.3))), (0.3, 0.5)),
        ("differences", lambda: problem_of(valley(100, gamble(0.7), gamble(0.3))), (0.7, 0.5)),
        ("decimals", lambda: problem_of(valley(400, gamble(0.7), gamble(0.3))), (0.7, 0.5)),
    ],
)
def test_each_way_to_confirm_an_optimum_has_a_problem_that_needs_it(needed, make, wanted, monkeypatch):
    """Decimals could do the work of the others on such small problems, but run out of it on large ones."""
    problem = make()
    for other in SWITCHED_OFF.keys() - {needed}:
        monkeypatch.setattr(optimum, *SWITCHED_OFF[other])
    values = lexjax.solve(problem).values
    assert values.accurate and values.ltl == pytest.approx(wanted[0], rel=1e-12) and values.reward > 0.99 * wanted[1]
    monkeypatch.undo()
    for name in (needed, "decimals"):
        monkeypatch.setattr(optimum, *SWITCHED_OFF[name])
    with pytest.warns(AccuracyWarning):
        assert not lexjax.solve(problem).values.accurate


@pytest.mark.filterwarnings("ignore:No reachable state")
@pytest.mark.parametrize("seed", range(40))
def test_the_stated_accuracy_against_every_policy_in_fractions(seed):
    rng, size = np.random.default_rng(seed), 5
    table = np.zeros((size + 2, 2, size + 2))
    table[size:, 0, size:] = np.eye(2)
    for row in table[:size].reshape(-1, size + 2):
        row[rng.choice(size, 2)] = 10.0 ** -rng.choice([0, 0, 9, 17], 2)
        row[size:] = 10.0 ** -rng.choice([12, 20, 30]) * rng.integers(1, 4, 2)
        row /= row.sum()
    mdp = lexjax.from_dense(table, labels={"win": [size]})
    best = lexjax.solve(lexjax.make_problem(mdp, ltl="F win"))

    chances = {}
    for policy in itertools.product(range(2), repeat=size):
        rows = table[np.arange(size), policy]
        chances[policy] = float(exact_totals(rows[:, :size], rows[:, size:].sum(axis=1), rows[:, size])[0])
    kept = [chance for policy, chance in chances.items() if best.controller.kept[np.arange(size), 0, policy].all()]
    assert best.values.accurate
    assert [best.values.ltl, min(kept)] == pytest.approx([max(chances.values())] * 2, abs=ACCURACY)


@pytest.mark.parametrize("reward", [1e9, -1e9, 1e-9, -3, 0])
@pytest.mark.parametrize("discount", [0, 0.99, 1 - 1e-12])
def test_one_state(reward, discount):
    mdp = lexjax.from_dense(np.ones((1, 2, 1)), [[reward - abs(reward) * 1e-6, reward]])
    problem = lexjax.make_problem(mdp, discount=discount)
    best = lexjax.solve(problem, mix=0)
    for values in (best.values, lexjax.evaluate(problem, best.controller)):
        assert (values.safety, values.ltl, values.wait, values.accurate) == (1, 1, 0, True)
        assert values.reward == pytest.approx(reward / (1 - discount), rel=1e-12, abs=0)


@pytest.mark.parametrize(("scale", "shift"), [(1e9, 0), (1e-9, 0), (1, -5), (1e9, -1e9), (0, 0)])
def test_rewards_of_any_size_and_sign(scale, shift):
    problem = lexjax.load_problem("safe_yet_effective")
    mdp = problem.mdp
    mdp = type(mdp)(**vars(mdp) | {"rewards": mdp.rewards * scale + shift})
    found = lexjax.solve(lexjax.make_problem(mdp, "G !(d & X d)", "G F b & F G c")).values
    assert (found.safety, found.ltl) == pytest.approx((1, 0.64))
    assert found.reward == pytest.approx(48.285644 * scale + 100 * shift, rel=2e-8, abs=0)


def test_a_discount_next_to_1_still_tells_two_loops_apart():
    states = {
        "a": {"reward": 1, "actions": {"stay": {"b": 1}, "move": {"c": 1e-3, "b": 1 - 1e-3}}},
        "b": {"reward": 1, "actions": {"back": {"a": 1}}},
        "c": {"reward": 1 + 1e-6, "actions": {"on": {"d": 1}, "quit": {"a": 1}}},
        "d": {"reward": 1 + 1e-6, "actions": {"back": {"c": 1}}},
    }
    discount = 1 - 2.0**-50
    values = lexjax.solve(lexjax.make_problem(lexjax.from_states(states, "a"), discount=discount)).values
    assert values.accurate
    assert values.reward * (1 - discount) == pytest.approx(1 + 1e-6, rel=ACCURACY)


@pytest.mark.parametrize("safety", ["true", "false"])
@pytest.mark.parametrize("ltl", ["true", "false"])
def test_true_and_false_restrict_nothing(safety, ltl):
    problem = lexjax.make_problem(lexjax.load_problem("must_mix").mdp, safety, ltl)
    best = lexjax.solve(problem, mix=0, patience=None if ltl == "true" else 1)
    for values in (best.values, lexjax.evaluate(problem, best.controller)):
        assert (values.safety, values.ltl, values.reward) == (safety == "true", ltl == "true", pytest.approx(100))
        assert values.wait == 0 if ltl == "true" else np.isnan(values.wait)


def test_the_controller_of_a_lake_with_ever_smaller_risks_has_the_probability_that_is_promised():
    # Far from the holes, actions differ by less than rounding, and the reward tempts the controller to repeat them.
    cells = np.random.default_rng(1).choice(list("H."), size=(50, 50), p=[0.1, 0.9])
    cells[:3, :3] = cells[-3:, -3:] = "."
    cells[0, 0], cells[-1, -1] = "S", "G"
    legend = {"S": {"start": True}, ".": {"reward": 1}, "H": {"trap": True}, "G": {"trap": True, "labels": ["goal"]}}
    problem = lexjax.make_problem(lexjax.from_grid(list(map("".join, cells)), legend, 2 / 3), ltl="F goal")
    best = lexjax.solve(problem, mix=1e-9)
    assert best.values.accurate and 0.999 < best.values.ltl < 1
    assert lexjax.evaluate(problem, best.controller).ltl == pytest.approx(best.values.ltl, abs=ACCURACY)


def lake(side, seed, rank):
    """With so little slip, neighbours' chances agree to dozens of digits. Rewards tempt the controller to linger."""
    cells = np.random.default_rng(seed).choice(list("H.+"), size=(side, side), p=[0.14, 0.76, 0.1])
    cells[0, 0], cells[-1, -1] = "S", "G"
    legend = {"S": {"start": True}, "+": {"reward": 1}}
    legend |= {"H": {"trap": True, "labels": ["lose"]}, "G": {"trap": True, "labels": ["win"]}}
    return lexjax.make_problem(lexjax.from_grid(list(map("".join, cells)), legend, 0.02), **QUESTIONS[rank])


@pytest.mark.parametrize(("seed", "rank"), [(3, "ltl"), (7, "safety"), (12, "ltl")])
def test_differences_in_floats_keep_the_choices_that_decimals_keep(seed, rank, monkeypatch):
    problem = lake(18, seed, rank)
    with monkeypatch.context() as patch:
        patch.setattr(optimum, "WORK", 0)
        found = lexjax.solve(problem, patience=None)
        patch.setattr(optimum, "iterate_by_differences", lambda objective, _: Result(iterate(objective)))
        with pytest.warns(AccuracyWarning):  # so one of the two is needed
            lexjax.solve(problem, patience=None)
        patch.setattr(optimum, "WORK", 1e8)
        wanted = lexjax.solve(problem, patience=None)
    assert found.values.accurate and wanted.values.accurate
    np.testing.assert_array_equal(found.controller.kept, wanted.controller.kept)
    assert figures(found.values)[:3] == pytest.approx(figures(wanted.values)[:3], rel=1e-9)


@both_ranks
@pytest.mark.parametrize("length", [32, 100])
def test_a_slow_valley_needs_no_decimals(rank, length, monkeypatch):
    monkeypatch.setattr(optimum, "WORK", 0)
    best = check(problem_of(valley(length, gamble(0.3), gamble(0.3 + 1e-7)), rank), rank, 0.3 + 1e-7)
    assert best.controller.kept[0, 0, :2].tolist() == [False, True]
