"""What is substituted for missing data."""

import pytest
from pytest import approx
from scipy import stats

from agent.carbon.student import two_sided_t
from agent.site.times import HOUR
from tests.support.plants import SECOND, flagged, plant, result_of, tally


def methods(result):
    return [flag.details["method"] for flag in flagged(result, "data_gap")]


@pytest.mark.parametrize(("hours", "method"), [(4, "mean-4h"), (3.75, "none")])
def test_half_of_a_gaps_windows_must_be_measured(hours, method):
    def vary(hour):
        return None if 0 < hour <= 2 or hour > 3 else {"ft.flow": None}

    assert methods(result_of(plant(), 1 + hours, vary))[-1] == method


@pytest.mark.parametrize(("methane", "method"), [(72, "mean-4h"), (72.1, "none"), (48, "mean-4h"), (47.9, "none")])
def test_the_other_parameter_may_be_a_fifth_off_its_usual_mean(methane, method):
    result = result_of(plant(), 9, lambda hour: {"ft.flow": None, "at.methane": methane} if 4 < hour <= 5 else None)
    assert methods(result) == [method]


def test_one_meter_substituted_makes_the_interval_substituted():
    site = plant(SECOND)
    assert tally(site, 9, lambda hour: None if 4 < hour <= 5 else {"sub.flow": 50}).substituted_s == HOUR


@pytest.mark.parametrize(
    ("hours", "method"),
    [(5.75, "mean-4h"), (6, "limit-90"), (24, "limit-90"), (24.25, "limit-95"), (168, "limit-95"), (168.25, "none")],
)
def test_a_gaps_length_chooses_its_substitute(hours, method):
    result = result_of(plant(), 330, lambda hour: {"ft.flow": None} if 80 < hour <= 80 + hours else None)
    assert [flag.details["method"] for flag in flagged(result, "data_gap")] == [method]
    assert result.figures.tally.biogas_nm3 == approx(100 * (330 - hours if method == "none" else 330))


@pytest.mark.parametrize(("valve", "counted_hours"), [(True, 20), (False, 18)])
def test_a_missing_volume_behind_a_shut_valve_is_zero(valve, counted_hours):
    def vary(hour):
        return {"te.t": 20 if 4 <= hour <= 8 else 700, "ft.flow": None if 5 < hour <= 7 else 100}

    read = result_of(plant({"devices.flare.shutoff_valve": valve}), 20, vary).figures.tally
    assert (read.counted_s / HOUR, read.biogas_nm3) == (counted_hours, 1800)


@pytest.mark.parametrize("freedom", [1, 2, 3, 5, 30, 199, 200, 575, 100_000])
@pytest.mark.parametrize("confidence", [0.9, 0.95])
def test_students_t_is_scipys(freedom, confidence):
    assert two_sided_t(confidence, freedom) == approx(stats.t.ppf((1 + confidence) / 2, freedom), rel=1e-9)
