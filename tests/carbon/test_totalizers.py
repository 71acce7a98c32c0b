"""A counter earns what it rose and no more: the readings that are passed over, and the spans that are valid."""

from datetime import UTC
from itertools import pairwise
from random import Random

import pytest
from pytest import approx

from agent.carbon.engine.calculation import RunningTotal
from agent.carbon.inputs.history import History
from agent.carbon.results.evidence import Adjustment
from agent.carbon.rules.glitches import disturbed_parts, kept_readings
from agent.carbon.rules.totalizers import Totalizer, ordinary_rises, rises
from agent.carbon.views.intervals import interval_rows
from agent.common.times import DAY, HOUR
from tests.support.plants import START, TOTALIZER, plant, polled, read_at, result_from, result_of, tally

VOLUME = {"meters.line.total": None, "meters.line.volume": "ft.total"}


def quarters(readings, changes=None):
    """The m³ between readings a quarter of an hour apart, of which 125 is the meter's full scale."""
    history = History(read_at({900 * index: {"ft.total": m3} for index, m3 in enumerate(readings)}), [])
    site, end = plant(TOTALIZER | (changes or {})), START + 900 * (len(readings) - 1)
    return [row.meters["line"].raw_m3 for row in interval_rows(site, history, START, end, end + DAY, Adjustment.NONE)]


@pytest.mark.parametrize("stray", [7, 999, 1076, 50_000])
def test_a_reading_that_does_not_lie_between_its_neighbours_is_passed_over(stray):
    assert quarters([1000, 1025, stray, 1075, 1100]) == approx([25] * 4)


@pytest.mark.parametrize("hours", [(3, 9, 15), (3, 3.25, 3.5)])
def test_three_readings_that_are_each_30_m3_too_high_add_no_gas(hours):
    read = tally(plant(TOTALIZER), 24, lambda hour: {"ft.total": 5000 + 60 * hour + 30 * (hour in hours)})
    assert read.biogas_nm3 == approx(1440)


@pytest.mark.parametrize(
    ("readings", "m3"),
    [
        pytest.param([1000, 1025, 1150, 1175, 1100, 1125], [25] * 5, id="a spike"),
        pytest.param([1000, 1025, 950, 975, 1100, 1125], [25] * 5, id="a dip"),
        pytest.param([1000, 1025, 1150, 1175, 1025, 1050], [25, 0, 0, 0, 25], id="a spike on a counter at rest"),
        pytest.param([1000, 1025, 950, 975, 1025, 1050], [25, 0, 0, 0, 25], id="a dip on one"),
        pytest.param([1000, 1010, 1040, 1050, 1060, 1020, 1030, 1090], [10, 30, *[10] * 5], id="a shorter dip"),
        pytest.param([1000, 1010, 1050, 1060, 1025, 1030, 1070], [10, 5, 5, 5, 5, 40], id="the spike on a tie"),
        pytest.param([1000, *[7] * 7, 1200], [25] * 8, id="a deep dip of two hours"),
        pytest.param([1000, *[7] * 8, 1225], [None, None, *[0] * 6, None], id="a longer one"),
        pytest.param([1000, *[901] * 8, 1225], [25] * 9, id="as long after a slip"),
    ],
)
def test_a_fall_passes_over_a_dip_or_a_spike(readings, m3):
    assert quarters(readings) == approx(m3)


@pytest.mark.parametrize(("after", "before_m3"), [(946, None), (945, 25), (10, 25)])
def test_a_fall_that_stands_takes_the_span_after_it_and_a_slip_the_one_before_it_too(after, before_m3):
    assert quarters([1000, 1025, 1050, after, after + 25, after + 50]) == approx([25, before_m3, None, None, 25])


def test_after_a_rollover_a_slip_is_judged_on_what_the_counter_shows():
    readings = [950, 990, *range(30, 101, 10), 20, 25, 30]
    found = quarters(readings, {"instruments.ft.channels.total.rollover": 1000})
    assert found == approx([40, 40, *[10] * 7, None, None, 5])


@pytest.mark.parametrize(
    ("readings", "m3"),
    [
        pytest.param([1000, 1000, 1000, 1000, 1200], [50] * 4, id="over all the equal readings"),
        pytest.param([*[1000] * 12, 1600], [50] * 12, id="which may take over two hours"),
        pytest.param([1000, 1010, 1020, 1220], [10, 105, 105], id="as far as it takes"),
        pytest.param([1000, 1010, 1010, 1020, 1400], [100] * 4, id="through a standstill"),
        pytest.param([1000, *[1010] * 12, 1610], [10, *[50] * 12], id="to the first of the equal ones"),
        pytest.param([*range(1000, 1009), 2001], [1, *[125] * 8], id="for up to two hours"),
        pytest.param([*range(1000, 1009), 2002], [*[1] * 8, None], id="and no more"),
        pytest.param([300, 300, 10, 20, 290], [0, None, None, None], id="across no fall"),
    ],
)
def test_a_step_that_is_too_fast_is_spread_back(readings, m3):
    assert quarters(readings) == approx(m3)


@pytest.mark.parametrize(("resolution", "m3"), [(None, [0, None]), (874, [500, 500]), (875, [0, 1000])])
def test_one_count_of_a_coarse_counter_is_never_too_fast(resolution, m3):
    assert quarters([1000, 1000, 2000], {"instruments.ft.channels.total.resolution": resolution}) == approx(m3)


def test_the_resolution_is_in_the_channels_unit():
    channel = {"instruments.ft.channels.total": {"unit": "l", "resolution": 100_000}}
    assert [quarters([1, 1 + litres], channel) for litres in (225_000, 226_000)] == [approx([225]), [None]]


def test_a_counter_that_is_refreshed_hourly_loses_nothing():
    result = result_of(plant(TOTALIZER), 24, lambda hour: {"ft.total": 1 + 400 * int(hour)})
    assert (result.figures.tally.biogas_nm3, result.gaps) == (approx(9600), ())


@pytest.mark.parametrize(
    ("readings", "m3"),
    [
        ([0, 0, 0, 25, 50], [0, 0, 25, 25]),
        ([0, 25, 0, 0, 0], [0, 0, 0, 0]),
        ([0, 25, 50, 0, 0, 0], [25, 25, None, None, None]),
    ],
)
def test_a_standby_counter_may_read_zero_until_it_has_twice_in_a_row_read_more(readings, m3):
    assert quarters(readings) == approx(m3)


def test_a_standby_counter_that_has_counted_is_not_believed_at_zero_days_later():
    result = result_of(plant(TOTALIZER), 120, lambda hour: {"ft.total": 100 * hour if hour <= 1 else 0})
    assert result.figures.tally.counted_s == 3600


@pytest.mark.parametrize(
    ("readings", "m3"),
    [
        pytest.param([99, 25, 30, 0, 0, 20], [25, 30, 0, 0, 20], id="each is the gas since the one before"),
        pytest.param([0, 25, None, 20, "fault", 30], [25, 10, 10, 15, 15], id="one that is lost adds nothing"),
        pytest.param([0, 25, 25, -100, 25, 25, 25], [25, None, None, None, 25, 25], id="a negative one is a slip"),
        pytest.param([0, 0, 0, 0, 400], [100] * 4, id="a step is spread back"),
    ],
)
def test_a_volume_channel_is_read_as_its_running_sum(readings, m3):
    assert quarters(readings, VOLUME) == approx(m3)


@pytest.mark.parametrize(
    ("fault", "m3"), [("timeout", [20, 45, 45, 20, 20]), ("restarted", [20, None, None, None, 20])]
)
def test_a_fall_from_the_top_is_no_rollover_if_the_counter_says_that_it_restarted(fault, m3):
    readings = [920, 940, fault, 30, 50, 70]
    assert quarters(readings, {"instruments.ft.channels.total.rollover": 1000}) == approx(m3)


def of_volumes(readings):
    """A day's result with these readings a quarter of an hour apart, and then 25 m³ in each."""
    site = plant(TOTALIZER | VOLUME)
    given = dict(enumerate(readings))
    return result_of(site, 24, lambda hour: {"ft.total": given.get(round(4 * hour), 25 + round(4 * hour) % 2 / 1e6)})


def test_the_running_total_finds_a_lost_volume_once_as_a_report_does():
    site = plant(TOTALIZER | VOLUME)
    history = History(polled(site, 4, lambda hour: {"ft.total": None if hour == 2 else 25}), [])
    running = RunningTotal(site, history)
    for as_of in range(START + 900, START + 4 * 3600, 900):
        assert lost_volumes(running.at(as_of)) == lost_volumes(result_from(site, history.readings, as_of))
    assert len(lost_volumes(running.at(as_of))) == 1


def lost_volumes(result):
    return [flag for flag in result.flags if flag.details.get("reason") == "lost_volume"]


def test_lost_readings_of_a_volume_cost_their_gas_and_raise_a_flag():
    whole, holed = of_volumes([]), of_volumes([25] * 8 + [None] * 4)
    assert whole.figures.tally.biogas_nm3 - holed.figures.tally.biogas_nm3 == approx(100)
    assert (holed.gaps, lost_volumes(whole)) == (whole.gaps, [])
    [flag] = lost_volumes(holed)
    assert (flag.code, flag.subject, flag.start, flag.end) == ("instrument_fault", "ft", START + 6300, START + 10_800)
    assert "lacks 4 readings, and the next does not make up for them: about 100.0 m3" in str(flag.message)


@pytest.mark.parametrize(
    ("readings", "flags"),
    [
        pytest.param([25] * 4 + [None, 25, 25, None, 25], 2, id="one soon after another"),
        pytest.param([25] * 4 + [None, 25] * 6, 1, id="half the gas, and half hours from then on"),
        pytest.param([25] * 4 + [None, 50], 0, id="a meter that adds up until it is read"),
        pytest.param([25] * 4 + [None, 50] * 6, 0, id="a logger that is set to half hours"),
        pytest.param([0] * 4 + [None, 0], 0, id="no gas"),
        pytest.param([25] * 4 + ["timeout"], 0, id="a fault, which has its own flag"),
        pytest.param([25, 25, None, None, 25, None, 25, None, None, None, 25], 0, id="a logger with no fixed spacing"),
    ],
)
def test_a_volume_is_lost_only_if_it_was_due_and_the_next_reading_lacks_its_gas(readings, flags):
    assert len(lost_volumes(of_volumes(readings))) == flags


@pytest.mark.parametrize("seed", range(40))
def test_the_readings_around_each_fall_or_leap_decide_as_all_of_them_would(seed):
    chance, times, shown, total = Random(seed), [0], [1000.0], 1000.0
    totalizer = Totalizer("ft.total", False, None, chance.choice([0, 1]), 1.0, 100, UTC)
    steps_s, rates = chance.sample([HOUR // 2, HOUR, 5 * HOUR, DAY, 3 * DAY], 2), chance.sample([0, 0, 1, 90], 2)
    for _ in range(500):
        times.append(times[-1] + chance.choices(steps_s, [20, 1])[0])
        total += chance.choices(rates, [20, 1])[0] * (times[-1] - times[-2]) / HOUR
        total = chance.choices([total, total * 0.95, total + 3000, 1.0], [200, 1, 1, 1])[0]
        shown.append(chance.choices([total, total * 0.95, total * 3], [200, 1, 1])[0])
    counts = list(totalizer.counts(zip(times, shown, strict=True)))
    unsteady = [after.time for before, after in pairwise(counts) if not totalizer.is_plausible(before, after)]
    passed = set()
    for part in disturbed_parts(times, unsteady):
        passed |= set(counts[part]) - set(kept_readings(counts[part], totalizer))
    assert passed == set(counts) - set(kept_readings(counts, totalizer))


@pytest.mark.parametrize("is_volume", [False, True])
@pytest.mark.parametrize(
    ("shown", "last_s", "is_ordinary"),
    [
        ([0.0, 0.0, 0.1, 0.3, 70.7], HOUR, True),
        ([0.1, 0.2, 0.3, 0.4, 0.5], 3 * DAY, False),
        ([0.1, 0.2, 0.3, 0.4, 500.0], HOUR, False),
        ([0.1, 0.2, 0.3, 0.4, -0.1], HOUR, False),
        ([1e-9, 1e-8, 0.3, 0.4, 0.5], HOUR, False),
    ],
)
def test_ordinary_spans_are_to_the_last_digit_what_each_verdict_would_give(shown, last_s, is_ordinary, is_volume):
    totalizer, times = Totalizer("ft.total", is_volume, None, 0, 0.3, 100, UTC), [0, 60, 900, HOUR, HOUR + last_s]
    one_by_one = list(rises(list(totalizer.counts(zip(times, shown, strict=True))), totalizer))
    assert ordinary_rises(times, shown, totalizer) == (one_by_one if is_ordinary else None)
