"""Which readings are good, and the value that they give an interval."""

from datetime import date
from random import Random

import pytest
from pytest import approx

from agent.carbon.channels import Channels, good_readings
from agent.carbon.entries import Change, Invalid, Rescale
from agent.carbon.history import History
from agent.site.times import DAY, HOUR, MINUTE
from tests.support.plants import ACTUAL, LINE, START, TOTALIZER, flagged, plant, polled, read_at, result_of, tally


def test_a_value_is_stuck_only_once_it_has_stood_for_longer_than_its_limit():
    assert tally(plant({"instruments.ft.channels.flow.stuck_after": "1h"}), 3).biogas_nm3 == approx(100)


def test_readings_at_both_ends_of_an_invalid_span_are_out():
    invalid = Invalid(instrument="ft", start=START + HOUR, end=START + 2 * HOUR)
    [gap] = flagged(result_of(plant(), 9, entries=[invalid]), "data_gap")
    assert (gap.start, gap.end) == (START + 45 * MINUTE, START + 2 * HOUR)


def test_methane_let_through_by_wide_bounds_is_capped_at_pure():
    site = plant({"instruments.at.channels.methane.max": 120})
    read = tally(site, 2, lambda hour: {"at.methane": 110} if hour > 1 else None)
    assert read.methane_t == approx((60 + 100) * 0.000717)


def test_a_negative_rate_counts_as_zero_and_a_frost_does_not():
    site = plant(ACTUAL)
    read = tally(site, 2, lambda hour: {"ft.flow": -9 if hour > 1 else 100, "ft.t": -10, "pt.p": 1})
    assert (read.biogas_nm3, read.counted_s) == (approx(100 * 273.15 / 263.15), 2 * HOUR)


@pytest.mark.parametrize(("methane", "faults"), [(29.9, 1), (30, 0), (70, 0), (70.1, 1)])
def test_a_channels_own_bounds_are_good_values(methane, faults):
    site = plant({"instruments.at.channels.methane": {"unit": "%", "min": 30, "max": 70}})
    assert len(flagged(result_of(site, 1, lambda _: {"at.methane": methane}), "instrument_fault")) == faults


def test_the_same_gas_in_other_units_gives_the_same_result():
    site = plant({"instruments.ft.channels.flow.unit": "ft3/min", "instruments.at.channels.methane.unit": "fraction"})
    other = result_of(site, 5, lambda _: {"ft.flow": 100 / 60 / 0.3048**3, "at.methane": 0.6})
    assert other.methane_destroyed_t == pytest.approx(result_of(plant(), 5).methane_destroyed_t)


def good(changes, polls, entries=()):
    """The seconds after the start at which a reading is good."""
    found = good_readings(plant(changes), History(read_at(polls), entries), START - DAY, START + 9 * DAY)
    return [time - START for time, _ in found]


@pytest.mark.parametrize(
    ("channel", "bad", "least", "most", "too_much"),
    [("te.t", -60.1, -60, 1300, 1300.1), ("at.methane", 0, 0.001, 100, 100.1), ("ft.total", 0, 0.001, 1e12, "fault")],
)
def test_the_default_bounds_of_each_kind_of_channel(channel, bad, least, most, too_much):
    other = {"meters.other": LINE | {"flow": "ft.flow", "methane": "samples"}}
    polls = {n: {channel: value} for n, value in enumerate((bad, least, most, too_much))}
    assert good(TOTALIZER | other, polls) == [1, 2]


def test_a_channel_that_a_change_puts_to_use_has_its_bounds_at_all_times():
    change = Change(day=date(2025, 1, 2), values={"meters.line.methane": "at.spare"})
    polls = {n: {"at.spare": value} for n, value in enumerate((0, 50, 101))}
    assert good({"instruments.at.channels.spare.unit": "%"}, polls, [change]) == [1]


def test_an_invalid_span_and_a_time_in_service_are_exact_to_the_second():
    polls = {seconds: {"at.methane": 60} for seconds in (59, 60, 120, 121)}
    assert good({}, polls, [Invalid(instrument="at", start=START + 60, end=START + 120)]) == [59, 121]
    assert good({"instruments.at.from": "2025-01-01T00:01", "instruments.at.until": "2025-01-01T00:02"}, polls) == [
        60,
        120,
    ]


def test_a_rescale_takes_in_both_its_ends_and_only_its_channel():
    rescale = Rescale(channel="ft.flow", start=START + 900, end=START + 1800, factor=2)
    elsewhere = Rescale(channel="at.methane", start=START + DAY, end=START + 2 * DAY, factor=3)
    found = Channels(plant(), History(polled(plant(), 1), [rescale, elsewhere]), START + HOUR)
    values = [found.answers("ft.flow", time - 1, time).values for time in range(START, START + HOUR, 900)]
    assert values == [[100], [200], [200], [100]]
    assert found.rescaled(START + 900, {"ft.flow": 100, "at.methane": 60}) == {"ft.flow": 200, "at.methane": 60}


@pytest.mark.parametrize("order", [sorted, reversed, lambda times: Random(1).sample(times, len(times))])
@pytest.mark.parametrize("every_s", [1, 15 * MINUTE])
def test_a_reading_is_stuck_or_not_whichever_were_looked_at_before_it(order, every_s):
    values = [1, 2, 2, "fault", 2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 2, 2]
    site = plant({"instruments.ft.channels.flow.stuck_after": f"{4 * every_s}s"})
    readings = read_at({n * every_s: {"ft.flow": value} for n, value in enumerate(values)})
    found = Channels(site, History(readings, []), START + DAY)
    times = order([START + n * every_s for n in range(len(values))])
    bad = [time for time in times if not found.answers("ft.flow", time - 1, time).good()]
    assert sorted((time - START) // every_s for time in bad) == [3, *range(6, 13)]


def test_an_instruments_last_reading_may_be_at_the_moment_that_it_leaves_service():
    site = plant({"instruments.at.from": "2025-01-01T01:00", "instruments.at.until": "2025-01-01T02:00"})
    polls = {seconds: {"at.methane": 60} for seconds in (HOUR - 1, 2 * HOUR, 2 * HOUR + 1)}
    found = Channels(site, History(read_at(polls), []), START + DAY)
    assert (found.before("at.methane", START + HOUR), found.after("at.methane", START)) == (None, START + 2 * HOUR)
