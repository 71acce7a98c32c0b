from datetime import date, timedelta
from random import Random

import pytest
from pytest import approx
from scipy import stats

from agent.evaluation.significance import dixon_outliers, dixon_probability, student_test
from agent.evaluation.stabilization import Pair, change_of

# Dixon (1953), at 5 % for one end: r10 to 7 values, r11 to 10, r21 to 13, then r22.
DIXON_5_PERCENT = {
    3: 0.941, 4: 0.765, 5: 0.642, 6: 0.560, 7: 0.507, 8: 0.554, 9: 0.512, 10: 0.477, 11: 0.576, 12: 0.546, 13: 0.521,
    14: 0.546, 15: 0.525, 16: 0.507, 17: 0.490, 18: 0.475, 19: 0.462, 20: 0.450, 21: 0.440, 22: 0.430, 23: 0.421,
    24: 0.413, 25: 0.406,
}  # fmt: skip


def pairs(influent, effluent):
    days = (date(2025, 1, 1) + timedelta(days=30 * index) for index in range(len(influent)))
    return [Pair(*each) for each in zip(days, influent, effluent, strict=True)]


@pytest.mark.parametrize("count", [3, 4, 12, 25, 52, 365])
def test_the_paired_test_is_scipys(count):
    chance = Random(count)
    influent = [chance.gauss(80, 9) for _ in range(count)]
    effluent = [each - chance.gauss(0.8, 4) for each in influent]
    theirs, ours = stats.ttest_rel(influent, effluent), change_of("cod", pairs(influent, effluent)).fall
    assert (ours.t, ours.p) == approx((theirs.statistic, theirs.pvalue))
    assert ours.interval == approx(tuple(theirs.confidence_interval()))
    assert ours.significant == (theirs.pvalue < 0.05)


def test_values_that_do_not_vary_have_no_t():
    assert student_test([0, 0, 0]) == (0, (0, 0), None, 1)
    assert student_test([2, 2, 2]) == (2, (2, 2), None, 0)


@pytest.mark.parametrize(("count", "critical"), DIXON_5_PERCENT.items())
def test_dixons_critical_values_are_the_published_ones(count, critical):
    assert dixon_probability(critical - 0.003, count) > 0.05 > dixon_probability(critical + 0.003, count)


def test_beyond_the_table_dixons_probability_is_that_of_simulated_samples():
    ordered = stats.norm.rvs(size=(40_000, 52), random_state=1)
    ordered.sort()
    ratios = (ordered[:, -1] - ordered[:, -3]) / (ordered[:, -1] - ordered[:, 2])
    assert dixon_probability(0.31, 52) == approx((ratios > 0.31).mean(), abs=0.003)


def test_an_outlier_is_found_at_either_end():
    usual = [10.0, 10.2, 10.4, 10.5]
    assert [(each.position, each.ratio) for each in dixon_outliers([12.0, *usual])] == [(0, approx(0.75))]
    assert [each.position for each in dixon_outliers([*usual, 8.0])] == [4]
    assert dixon_outliers([*usual, 11.3]) == []  # 0.615, under 0.642


def test_a_second_outlier_does_not_hide_behind_the_first():
    assert [each.position for each in dixon_outliers([*range(50, 60), 95, 99])] == [11, 10]


def test_rounded_results_that_tie_make_no_outlier():
    assert dixon_outliers([7.1] * 11 + [7.2]) == []


def test_an_outlier_stays_in_and_the_fall_without_it_is_given():
    change = change_of("cod", pairs([100, 102, 98, 101, 99, 100], [60, 61, 59, 62, 58, 600]))
    assert [(each.point, each.value) for each in change.outliers] == [("effluent", 600)]
    assert not change.fall.significant
    assert change.fall_without_outliers.share == approx(0.4)


@pytest.mark.parametrize(
    ("influent", "effluent", "bound"),
    [("", "", None), ("", "<", "at_least"), (">", "<", "at_least"), ("", ">", "at_most"), ("<", "<", "unknown")],
)
def test_a_result_beyond_a_limit_bounds_the_fall(influent, effluent, bound):
    usual = pairs([100, 102, 98], [60, 61, 59])
    assert change_of("cod", [*usual, Pair(date(2025, 6, 1), 100, 10, influent, effluent)]).bound == bound
