import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lexjax.study.judges import Exact, Sampled
from lexjax.study.plan import Sampling
from lexjax.study.summary import summarise


def ranked(rows, confidence=0.95, seeds=None, prompt=None):
    """Rows are (setting, safety, ltl, reward, best reward). A run counts as solved if its reward is over 5."""
    table = pd.DataFrame(rows, columns=["setting", "safety", "ltl", "reward", "best_reward"])
    table = table.assign(seed=seeds or table.index, best_safety=1.0, best_ltl=1.0, solved=table["reward"] > 5)
    table["prompt"] = pd.array(prompt or [None] * len(table), "boolean")
    return summarise(table, ["setting"], [], confidence, Exact().standing(table, ["setting"]))


def test_safety_outranks_the_task_and_the_task_outranks_reward():
    summary = ranked([(0, 0.9, 1, 10, 10), (1, 1, 0.5, 9, 10), (2, 1, 0.6, 1, 10), (3, 1, 0.6, 2, 10)])
    assert summary["setting"].tolist() == [3, 2, 1, 0] and summary["rank"].tolist() == [1, 2, 3, 4]


def test_promptness_ranks_after_the_task_and_before_reward():
    rows = [(0, 1, 1, 10, 10), (1, 1, 1, 8, 10), (2, 1, 1, 9, 10), (3, 1, 0.9, 10, 10)]
    summary = ranked(rows, prompt=[False, True, True, True])
    assert summary["setting"].tolist() == [2, 1, 0, 3] and summary["prompt"].tolist() == [1, 1, 0, 1]
    assert ranked(rows)["setting"].tolist() == [0, 2, 1, 3] and ranked(rows)["prompt"].isna().all()


def test_rounding_does_not_settle_the_order():
    assert ranked([(0, 1, 0.1, 1, 10), (1, 1 - 1e-9, 0.9, 1, 10)])["setting"].tolist() == [1, 0]


def test_problems_weigh_alike_whatever_their_scale_of_reward():
    rows = [(0, 1, 1, 1e9, 1e9), (0, 1, 1, -2, -1), (1, 1, 1, 0.99e9, 1e9), (1, 1, 1, -1, -1)]
    assert ranked(rows)["setting"].tolist() == [1, 0]


def test_a_value_that_could_not_be_computed_ranks_last():
    assert ranked([(0, np.nan, 1, 10, 10), (1, 0.5, 1, 1, 10)])["setting"].tolist() == [1, 0]


@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize("rewards", [[1, 2, 6, 7, 9], [6, 7, 8], [1, 2]])
def test_intervals_agree_with_scipy(rewards, confidence):
    row = ranked([(0, 1, 1, reward, 10) for reward in rewards], confidence).iloc[0]
    share = stats.binomtest(sum(r > 5 for r in rewards), len(rewards)).proportion_ci(confidence, "wilson")
    np.testing.assert_allclose([row["solved_low"], row["solved_high"]], share, atol=1e-12)
    mean = stats.ttest_1samp(rewards, 0).confidence_interval(confidence)
    np.testing.assert_allclose([row["reward_low"], row["reward_high"]], mean)


def test_differences_between_pooled_problems_do_not_widen_an_interval():
    rows = [(0, 1, 1, reward, 1000) for reward in (1, 2, 3, 101, 102, 103)]
    row = ranked(rows, seeds=[0, 1, 2] * 2).iloc[0]
    expected = stats.ttest_1samp([51, 52, 53], 0).confidence_interval()
    np.testing.assert_allclose([row["reward_low"], row["reward_high"]], expected)


def test_one_run_has_no_interval_for_its_mean():
    assert np.isnan(ranked([(0, 1, 1, 3, 10)])["reward_low"][0])


def sampled(rows, recurring=False):
    """Rows are (setting, safety, task, reward), and each figure is known to within 0.02."""
    task, other = ("late_share", "ltl") if recurring else ("ltl", "late_share")
    table = pd.DataFrame(rows, columns=["setting", "safety", task, "reward"])
    table = table.assign(**{other: np.nan}, problem="p", seed=table.index, solved=np.nan)
    for name in ("safety", "ltl", "late_share", "reward"):
        table[f"{name}_low"], table[f"{name}_high"] = table[name] - 0.02, table[name] + 0.02
    return summarise(table, ["setting"], [], 0.95, Sampled(Sampling(200, 100)).standing(table, ["setting"]))


@pytest.mark.parametrize("recurring", [False, True])
def test_sampled_figures_tie_inside_their_intervals_and_the_next_level_decides(recurring):
    rows = [(0, 0.9, 0.5, 9), (1, 0.87, 0.8, 1), (2, 0.85, 0.9, 9), (3, 0.88, 0.78, 5), (4, 0.89, 0.79, 5.01)]
    summary = sampled(rows, recurring)
    assert summary["setting"].tolist() == [4, 3, 1, 0, 2] and summary["rank"].tolist() == [1, 1, 3, 4, 5]


def test_a_setting_that_is_safe_for_only_some_seeds_does_not_tie():
    assert sampled([(0, 0.9, 1, 9), (0, 0.1, 1, 9), (1, 0.9, 1, 1), (1, 0.9, 1, 1)])["setting"].tolist() == [1, 0]


@pytest.mark.parametrize("seeds", [1, 50])
def test_more_seeds_do_not_shrink_the_error_of_the_episodes(seeds):
    row = sampled([(0, 0.9, 0.5, 9)] * seeds).iloc[0]
    np.testing.assert_allclose([row["safety_low"], row["safety_high"]], [0.88, 0.92])
