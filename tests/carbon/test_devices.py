"""When a device is operating, and the destruction efficiency that its meter gets."""

from datetime import date
from random import Random

import pytest
from pytest import approx
from scipy import stats

from agent.carbon.engine.calculation import calculate
from agent.carbon.engine.channels import Channels
from agent.carbon.engine.settings import config_of
from agent.carbon.engine.statuses import statuses_to_the_second
from agent.carbon.inputs.entries import Change, Ineligible
from agent.carbon.inputs.history import History
from agent.carbon.inputs.intervals import Span
from agent.carbon.inputs.periods import Period
from agent.carbon.results.evidence import Adjustment
from agent.carbon.rules.status import Status
from agent.carbon.views.intervals import interval_rows
from agent.common.times import DAY, HOUR, MINUTE
from tests.support.plants import (
    ACTUAL,
    HOURLY,
    SECOND,
    SHARED,
    START,
    TOTALIZER,
    findings,
    flagged,
    hours_of,
    plant,
    poll,
    polled,
    read_at,
    result_from,
    result_of,
    tally,
)


def test_a_substituted_volume_needs_only_its_own_status_though_the_totalizer_was_read():
    site = plant(TOTALIZER | ACTUAL)

    def vary(hour):
        values = {"ft.t": None if 7 < hour <= 8 else 0, "pt.p": 1, "te.t": 20 if hour == 10 else 700}
        return values | ({} if hour % 6 else {"ft.total": 1 + 100 * hour})

    # The flame's failure at 10:00 spoils the span from 6:00 to 12:00, but for the hour that is substituted.
    assert tally(site, 18, vary).burned_nm3 == approx(100 * (12 + 1) * 0.96)


def test_a_peak_before_the_period_undoes_the_stretch_that_reaches_into_it():
    site = plant(SHARED)
    history = History(
        polled(site, 96, lambda hour: {"ft.t": 20 + 50 * (hour < 1), "ft.flow": 121 if hour == 5 else 100}), []
    )
    read = calculate(site, history, Period(date(2025, 1, 4), date(2025, 1, 4)), START + 4 * DAY).figures.tally
    assert (read.biogas_nm3, read.burned_nm3) == (2400, 0)


@pytest.mark.parametrize(("minutes", "lost"), [(65, 0), (66, 66)])
def test_status_readings_may_be_65_minutes_apart(minutes, lost):
    site = plant({"site.interval": "1m"})
    result = result_of(site, 3, lambda hour: {"te.t": None} if 60 < round(hour * 60) < 60 + minutes else None)
    assert result.figures.tally.burned_nm3 == approx((180 - lost) / 60 * 100 * 0.96)


@pytest.mark.parametrize(
    ("status", "flow", "reason", "severity"),
    [
        (20, 100, "off", "alarm"),
        (20, 0, "off", "info"),
        (None, 100, "unmonitored", "alarm"),
        (None, 0, "unmonitored", "warning"),
    ],
)
def test_an_outage_is_an_alarm_only_if_gas_flowed(status, flow, reason, severity):
    def vary(hour):
        return {"ft.flow": flow, "te.t": status if 1 < hour < 3 else 700}

    [flag] = flagged(result_of(plant(), 4, vary), "device_inoperable")
    assert (flag.details["reason"], flag.severity) == (reason, severity)


def test_an_outage_says_what_it_cost():
    [flag] = flagged(result_of(plant(), 10, lambda hour: {"te.t": 20} if 3 < hour < 5 else None), "device_inoperable")
    assert (flag.start, flag.end, flag.severity) == (START + 3 * HOUR, START + 5 * HOUR, "alarm")
    assert flag.details == {"reason": "off", "lost_tco2e": approx(200 * 0.6 * 0.000717 * 0.96 * 21)}


@pytest.mark.parametrize(("peak", "burned_nm3"), [(120, (100 * 71.75 + 30) * 0.96), (121, 0)])
def test_one_peak_above_the_operating_devices_capacity_undoes_the_whole_stretch(peak, burned_nm3):
    site = plant(SHARED)
    result = result_of(site, 72, lambda hour: {"ft.t": 20, "ft.flow": peak if hour == 60 else 100})
    assert result.figures.tally.burned_nm3 == approx(burned_nm3)


@pytest.mark.parametrize("seed", range(5))
def test_turning_a_status_reading_off_never_destroys_more(seed):
    off = Random(seed).sample(range(24), 4)
    totals = [result_of(plant(), 24, lambda h, n=n: {"te.t": 20} if h in off[:n] else None) for n in range(5)]
    destroyed = [result.methane_destroyed_t for result in totals]
    assert destroyed == sorted(destroyed, reverse=True)


def destroying_hours(changes, status, as_of_s=4 * HOUR, entries=(), period=None):
    """With the flame read only at these seconds after the start."""
    polls = {seconds: poll({"te.t": None}) for seconds in range(0, as_of_s + 1, 900)}
    for seconds, value in status.items():
        polls[seconds] = polls.get(seconds, {}) | {"te.t": value}
    result = result_from(plant(changes), read_at(polls), START + as_of_s, entries, period)
    return result.figures.tally.burned_nm3 / 96


def test_an_interval_needs_the_device_operating_for_the_whole_of_it():
    assert destroying_hours({}, {1: 700, HOUR - 1: 700}) == approx(0.5)


@pytest.mark.parametrize(("celsius", "hours"), [(260, 0), (260.1, 1)])
def test_a_status_is_on_only_above_its_threshold(celsius, hours):
    assert destroying_hours({}, {0: celsius, HOUR: celsius}) == approx(hours)


def test_a_threshold_may_be_zero():
    assert destroying_hours({"devices.flare.operating_above": 0}, {0: 0.5, HOUR: 0.5, 2 * HOUR: 0}) == approx(1)


@pytest.mark.parametrize(("waited_s", "through_s", "flags"), [(65 * MINUTE - 1, HOUR, 0), (65 * MINUTE, 2 * HOUR, 1)])
def test_the_next_status_is_awaited_for_65_minutes_and_until_then_nothing_is_settled(waited_s, through_s, flags):
    readings = polled(plant(), 3, lambda hour: {"te.t": None} if hour > 1 else None)
    result = result_from(plant(), readings, START + HOUR + waited_s)
    assert (result.through, len(flagged(result, "device_inoperable"))) == (START + through_s, flags)


def test_a_status_still_awaited_from_before_a_change_holds_the_result_back():
    site, change = plant(), Change(day=date(2025, 1, 2), values={"site.normal_band": 0.1})
    readings = polled(site, 25, lambda hour: {"te.t": None} if hour > 23.5 else None)
    assert result_from(site, readings, START + DAY + 20 * MINUTE, [change]).through == START + DAY - 30 * MINUTE


def shared_burned_hours(vary, changes=None):
    """The flare takes 120 m³/h, and the boiler is off unless `vary` says otherwise."""
    site = plant(SHARED | HOURLY | (changes or {}))
    return tally(site, 72, lambda hour: {"ft.t": 20} | vary(hour)).burned_nm3 / 96


def test_a_stretch_ends_where_another_device_operates_and_its_peak_with_it():
    def vary(hour):
        return {"ft.t": 90 if 10 <= hour <= 11 else 20, "ft.flow": 200 if hour == 5 else 100}

    assert shared_burned_hours(vary) == approx(72 - 10)


def test_a_stretch_ends_where_the_devices_trade_places():
    def vary(hour):
        flare, boiler = hour <= 10, hour >= 10
        return {"te.t": 20 + 700 * flare, "ft.t": 20 + 70 * boiler, "ft.flow": 200 if hour == 50 else 100}

    assert shared_burned_hours(vary, {"devices.boiler.capacity_m3h": 120}) == approx(10)


@pytest.mark.parametrize(("capacity", "earns"), [(120, False), (125, True)])
def test_a_substituted_flow_is_held_against_the_capacity_at_its_upper_limit(capacity, earns):
    # 48 values of 118 but for one of 0 give limits of 115.5 ± 4.1, and of 120 but for one 117.5 ± 4.2.
    def vary(hour):
        return {"ft.flow": None if 30 < hour <= 36 else 0 if hour == 20 else 120}

    assert bool(shared_burned_hours(vary, {"devices.flare.capacity_m3h": capacity})) == earns


def test_a_device_of_unknown_capacity_takes_no_gas_alone():
    assert shared_burned_hours(lambda _: {"ft.flow": 0.5}, {"devices.flare.capacity_m3h": None}) == 0


@pytest.mark.parametrize(("first", "then"), [(20, None), (None, 20)])
def test_an_outage_is_called_off_if_any_part_of_it_was_seen_off(first, then):
    result = result_of(plant(), 9, lambda hour: {"te.t": first if hour < 5 else then} if 2 < hour < 8 else None)
    assert [flag.details["reason"] for flag in flagged(result, "device_inoperable")] == ["off"]


def test_an_outage_is_flagged_while_any_of_the_devices_meters_is_in_service():
    site = plant(SECOND | {"meters.line.until": "2025-01-01T02:00", "meters.second.until": "2025-01-01T04:00"})
    result = result_of(site, 6, lambda hour: {"sub.flow": 5, "te.t": 20 if hour > 1 else 700})
    assert hours_of(flagged(result, "device_inoperable")) == [(1, 4)]


def test_a_device_that_no_meter_ever_feeds_is_still_watched():
    site = plant({"devices.boiler": {"type": "boiler", "status": "ft.t", "operating_above": 50}})
    assert [flag.subject for flag in flagged(result_of(site, 1, lambda _: {"ft.t": 20}), "device_inoperable")] == [
        "boiler"
    ]


def test_credit_on_a_shared_meter_with_a_device_off_is_a_finding_with_the_gas_that_earned():
    def vary(hour):
        return {"ft.t": 20, "ft.flow": None if 30 < hour <= 36 else 90 + 20 * (hour % 2)}

    result = result_of(plant(SHARED | HOURLY), 72, vary, [Ineligible(start=START + 70 * HOUR, end=START + 72 * HOUR)])
    [flag] = findings(result, "shared_meter.line")
    lower = 100 - stats.t.ppf(0.95, 47) * stats.sem([90, 110] * 24)
    assert (hours_of([flag]), flag.details["biogas_nm3"]) == ([(0, 70)], approx(64 * 100 + 6 * lower))


@pytest.mark.parametrize("entries", [[], [Change(day=date(2025, 1, 2), values={"meters.line.feeds": ["boiler"]})]])
def test_a_device_added_to_the_site_file_raises_no_flag_from_before_its_instrument_was_there(entries):
    boiler = {"devices.boiler": {"type": "boiler", "status": "new.t", "operating_above": 50}}
    site = plant(HOURLY | boiler | {"instruments.new": {"from": "2025-01-02", "channels": {"t": {"unit": "degC"}}}})
    result = result_of(site, 30, lambda _: {"new.t": 20}, entries)
    assert hours_of(flagged(result, "device_inoperable")) == [(24, None)]


@pytest.mark.parametrize(
    ("offset_s", "out_at", "spoiled"), [(0, (75, 90, 105), [4, 5, 6, 7]), (600, (90,), [4, 5, 6, 7, 8])]
)
def test_an_outage_spoils_every_interval_that_its_totalizer_span_touches_and_no_other(offset_s, out_at, spoiled):
    polls = {minute * MINUTE: poll({"te.t": 20 if minute in out_at else 700}) for minute in range(0, 255, 15)}
    for hour in range(4):
        polls.setdefault(hour * HOUR + offset_s, {})["ft.total"] = 1 + 100 * hour
    rows = interval_rows(
        plant(TOTALIZER), History(read_at(polls), []), START, START + 3 * HOUR, START + DAY, Adjustment.NONE
    )
    assert [index for index, row in enumerate(rows) if not row.meters["line"].efficiency] == spoiled
    read = result_from(plant(TOTALIZER), read_at(polls), START + 4 * HOUR).figures.tally
    assert read.biogas_nm3 - read.burned_nm3 / 0.96 == approx(25 * len(spoiled))


@pytest.mark.parametrize("late_s", [0, 1, 2])
def test_a_status_read_just_after_a_span_decides_its_last_interval(late_s):
    site, readings = plant(HOURLY), read_at({seconds: {"te.t": 700} for seconds in (0, HOUR - 1, HOUR + late_s)})
    found = Channels(site, History(readings, []), START + DAY)
    assert statuses_to_the_second(config_of(site, []), found, "flare", Span(START, START + HOUR)).values == [Status.ON]


def test_a_status_that_is_still_awaited_holds_for_an_interval_that_has_not_begun():
    site = plant(HOURLY)
    found = Channels(site, History(read_at({0: {"te.t": 700}}), []), START + 62 * MINUTE)
    status = statuses_to_the_second(config_of(site, []), found, "flare", Span(START + 2 * HOUR, START + 3 * HOUR))
    assert status.values == [Status.PENDING]


@pytest.mark.parametrize("changes", [{"devices.boiler.shutoff_valve": False}, {"site.protocol": "mx-livestock-2.0"}])
def test_a_shared_meter_earns_with_a_device_off_only_in_argentina_and_behind_valves(changes):
    assert shared_burned_hours(lambda _: {}, changes) == 0


def test_a_flow_that_is_missing_and_not_substituted_is_no_peak():
    def vary(hour):
        return {"ft.flow": None, "at.methane": None} if hour == 5 else {"ft.flow": 0.5}

    assert shared_burned_hours(vary, {"devices.flare.capacity_m3h": 0.5}) == approx(48 * 0.005)
