"""The intervals of a ratio across runs, against closed forms and by how often they hold the truth."""

import numpy as np
import pytest
from scipy import stats

from linksim.theory.intervals import Ratio, binomial_interval


def ratio_of(tops, bottoms):
    ratio = Ratio()
    for top, bottom in np.broadcast(tops, bottoms):
        ratio.add(int(top), int(bottom))
    return ratio


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


def test_the_variance_is_that_of_the_delta_method():
    tops, bottoms = np.random.default_rng(0).integers(1, 10**9, (2, 12))
    residuals = (tops - tops.sum() / bottoms.sum() * bottoms) / bottoms.mean()
    assert ratio_of(tops, bottoms).variance == pytest.approx(stats.sem(residuals) ** 2)


@pytest.mark.parametrize("errors", [[0] * 20, [7], [500] * 3, [4, 4, 4]])
def test_with_no_spread_to_see_a_share_has_the_binomial_interval(errors):
    assert ratio_of(errors, 500).share_interval() == binomial_interval(sum(errors), 500 * len(errors))


def test_a_share_of_bursts_is_covered_where_the_binomial_interval_fails():
    errors = stats.betabinom(500, 0.5, 4.5).rvs((400, 20), random_state=1)
    assert 0.92 < coverage([ratio_of(runs, 500).share_interval() for runs in errors], 0.1) < 0.99
    assert coverage([binomial_interval(runs.sum(), 10_000) for runs in errors], 0.1) < 0.3


@pytest.mark.parametrize("chance", [0.0005, 0.01, 0.4])
def test_independent_errors_get_nearly_the_binomial_interval(chance):
    widths = [
        np.ptp(ratio_of(runs, 500).share_interval()) / np.ptp(binomial_interval(runs.sum(), 10_000))
        for runs in np.random.default_rng(2).binomial(500, chance, (200, 20))
    ]
    assert 1 <= min(widths) <= np.median(widths) < 1.15


def test_a_mean_with_a_long_tail_is_covered_where_students_interval_fails():
    law = stats.lognorm(1.5, scale=1000)
    values = law.rvs((400, 20), random_state=3).round()
    assert coverage([ratio_of(runs, 1).mean_interval() for runs in values], law.mean()) > 0.9
    assert (
        coverage(zip(*stats.ttest_1samp(values, 0, axis=1).confidence_interval(), strict=True), law.mean())
        < 0.85
    )


def test_a_mean_of_symmetric_runs_has_students_interval():
    values = 100_000 + np.array([-70, -20, -5, 0, 5, 20, 70])
    expected = np.array(stats.ttest_1samp(values, 0).confidence_interval())
    assert ratio_of(values, 1).mean_interval() == pytest.approx(expected, abs=0.05)


def test_runs_that_agree_by_luck_allow_for_unseen_events():
    agreeing = ratio_of([500, 500], 500)
    assert agreeing.mean_interval(1) == pytest.approx((1, 1 + binomial_interval(0, 1000)[1]), abs=1e-5)
    assert agreeing.mean_interval(1, may_vary=False) == (1, 1)


def test_nothing_to_count_gives_no_interval():
    assert Ratio().share_interval() == ratio_of([0, 9], [0, 3]).mean_interval() == (None, None)
