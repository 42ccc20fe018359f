import numpy as np
import pytest
from scipy import stats

from lexjax.assessment.intervals import mean, share


@pytest.mark.parametrize("hits", [0, 1, 17, 39, 40])
def test_a_share_has_the_exact_binomial_interval(hits):
    exact = stats.binomtest(hits, 40).proportion_ci(0.9)
    assert share(hits, 40, 0.9) == pytest.approx((hits / 40, exact.low, exact.high))


def test_a_mean_is_as_wide_as_the_binomial_and_as_student():
    exact = stats.binomtest(2, 200).proportion_ci()
    assert mean(7 * (np.arange(200) < 2), 0.95).high == pytest.approx(7 * exact.high)
    assert mean(np.full(200, 7.0), 0.95, possible=0) == pytest.approx((7, 7 * 0.025 ** (1 / 200), 7))
    samples = np.random.default_rng(0).normal(size=2000)
    student = stats.ttest_1samp(samples, 0).confidence_interval()
    assert mean(samples, 0.95)[1:] == pytest.approx(student, abs=0.003)


def test_missing_samples_are_left_out():
    nan = np.nan
    found = mean([[nan, nan, nan], [nan, 4, nan], [4, nan, 4]], 0.95)
    np.testing.assert_equal(np.array(found), [[nan, 4, 4], [nan, -np.inf, 4], [nan, np.inf, 4]])


def test_skewed_means_are_covered():
    random = np.random.default_rng(0)
    waits, prizes = random.geometric(0.02, (4000, 30)), (random.random((4000, 200)) < 0.02) * random.random((4000, 200))
    for samples, truth in ((waits, 50), (prizes, 0.01)):
        _, low, high = mean(samples, 0.95, possible=0)
        assert 0.94 < np.mean((low <= truth) & (truth <= high)) < 0.995


def test_counts_that_all_agree_leave_room_for_one_that_does_not():
    waits = np.random.default_rng(0).geometric(0.997, (4000, 200))
    _, low, high = mean(waits, 0.95, step=1)
    assert np.mean((low <= 1 / 0.997) & (high >= 1 / 0.997)) > 0.95
    assert mean(np.ones(200), 0.95, step=1).high - 1 == pytest.approx(2 * (1 - 0.025 ** (1 / 200)), rel=0.6)
