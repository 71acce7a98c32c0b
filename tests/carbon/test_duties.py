"""When each duty falls due, and the findings and faults that change no figure."""

from datetime import date

import pytest
from pytest import approx

from agent.carbon.calculation import calculate
from agent.carbon.entries import Calibration, Check, Ineligible, Inspection, MethaneSample, Venting
from agent.carbon.history import History
from agent.carbon.periods import Period
from agent.site.times import DAY, HOUR, parse_utc
from tests.support.histories import MemoryReadings
from tests.support.plants import flagged, plant, result_of

START = plant().start
LANDFILL = {"site.protocol": "mx-landfill-1.0"}


def on(day):
    return parse_utc(f"{day}T00:00:00Z")


def unread(changes, entries=(), as_of="2025-01-02"):
    history = History(MemoryReadings(), list(entries))
    site = plant({"site.interval": "1h"} | changes)
    return calculate(site, history, Period(date(2025, 1, 1), date(2025, 12, 31)), on(as_of))


def due(result, code, subject="ft"):
    return [str(duty.due) for duty in result.schedule if (duty.code, duty.subject) == (code, subject)]


def hours(flags):
    return [((flag.start - START) / HOUR, flag.end and (flag.end - START) / HOUR) for flag in flags]


def findings(result, name):
    return [flag for flag in flagged(result, "nonconforming") if flag.details["finding"] == name]


@pytest.mark.parametrize(
    ("changes", "code", "days"),
    [
        ({}, "inspection_due", ["2025-04-01"]),
        ({}, "field_check_due", ["2025-12-31"]),
        ({}, "calibration_due", ["2030-01-01"]),
        ({"instruments.ft.calibration_months": 18}, "calibration_due", ["2026-07-01"]),
        ({"instruments.ft.calibration_months": 61}, "calibration_due", ["2030-01-01"]),
        ({"instruments.ft.portable": True}, "calibration_due", ["2026-01-01"]),
        ({"instruments.ft.from": "2025-02-10"}, "inspection_due", ["2025-05-10"]),
        ({"meters.line.until": "2025-03-02"}, "field_check_due", ["2025-05-02"]),
        ({"meters.line.until": "2025-03-01"}, "field_check_due", []),
        (LANDFILL, "inspection_due", ["2025-04-01"]),
        (LANDFILL, "field_check_due", ["2025-04-01"]),
        (LANDFILL, "calibration_due", ["2026-01-01"]),
    ],
)
def test_a_flow_meters_first_duties(changes, code, days):
    assert due(unread(changes), code) == days


def test_only_a_flow_meter_is_checked_on_removal_and_only_a_portable_thermometer_is_calibrated():
    assert due(unread({"meters.line.until": "2025-06-01"}), "field_check_due", "at") == []
    assert due(unread({}), "calibration_due", "te") == []
    assert due(unread({"instruments.te.portable": True}), "calibration_due", "te") == ["2026-01-01"]


@pytest.mark.parametrize(("changes", "second"), [({}, "2025-04-03"), (LANDFILL, "2025-01-10")])
def test_the_first_sample_is_due_at_once_and_the_next_when_it_runs_out(changes, second):
    result = unread(changes | {"meters.line.methane": "samples"}, [MethaneSample(time=on("2025-01-03"), percent=50)])
    assert due(result, "methane_sample_due", "line") == ["2025-01-01", second]


@pytest.mark.parametrize(
    ("as_of", "done", "shown"),
    [
        ("2025-03-17", None, []),
        ("2025-03-18", None, [("warning", None)]),
        ("2025-04-01", None, [("warning", None)]),
        ("2025-04-02", None, [("alarm", None)]),
        ("2025-04-20", "2025-04-01", []),
        ("2025-04-20", "2025-04-05", [("alarm", on("2025-04-05"))]),
    ],
)
def test_a_duty_warns_14_days_ahead_and_stays_on_record_if_done_late(as_of, done, shown):
    result = unread({}, [Inspection(instrument="ft", time=on(done))] if done else [], as_of)
    flags = [flag for flag in flagged(result, "inspection_due") if flag.subject == "ft"]
    assert [(flag.severity, flag.end) for flag in flags] == shown
    assert all(flag.start == on("2025-03-18") for flag in flags)


@pytest.mark.parametrize(
    ("kind", "day", "drift", "serves"),
    [
        (Check, "2025-10-30", 1, False),
        (Check, "2025-10-31", 1, True),
        (Check, "2025-12-01", 6, False),
        (Calibration, "2025-12-01", 6, True),
    ],
)
def test_a_farm_needs_a_passing_check_in_the_periods_last_two_months(kind, day, drift, serves):
    result = unread({}, [kind(instrument="ft", time=on(day), drift=drift)], "2026-01-05")
    assert ("ft" not in [flag.subject for flag in flagged(result, "field_check_due")]) == serves


@pytest.mark.parametrize(("bad", "reason"), [("timeout", "timeout"), ("purging", "purging"), (101, "out_of_range")])
def test_a_fault_lasts_from_the_first_bad_poll_to_the_next_good_one(bad, reason):
    result = result_of(plant(), 5, lambda hour: {"at.methane": bad} if 1 <= hour < 2 or hour >= 4 else None)
    flags = flagged(result, "instrument_fault")
    assert hours(flags) == [(1, 2), (4, None)]
    assert {(flag.subject, flag.details["reason"]) for flag in flags} == {("at", reason)}


@pytest.mark.parametrize(("methane", "faults"), [(29.9, 1), (30, 0), (70, 0), (70.1, 1)])
def test_a_channels_own_bounds_are_good_values(methane, faults):
    site = plant({"instruments.at.channels.methane": {"unit": "%", "min": 30, "max": 70}})
    assert len(flagged(result_of(site, 1, lambda _: {"at.methane": methane}), "instrument_fault")) == faults


def test_overlapping_faults_of_one_instrument_are_one_flag():
    def vary(hour):
        return {"ft.flow": "timeout" if 1 <= hour < 3 or hour == 4.5 else 100, "ft.t": 2000 if 2 <= hour < 4 else 20}

    assert hours(flagged(result_of(plant(), 5, vary), "instrument_fault")) == [(1, 4), (4.5, 4.75)]


def test_a_short_fault_inside_a_long_one_does_not_end_it():
    def vary(hour):
        return {"ft.flow": "timeout" if 1 <= hour < 4 else 100, "ft.t": 2000 if hour == 2 else 20}

    assert hours(flagged(result_of(plant(), 5, vary), "instrument_fault")) == [(1, 4)]


def test_a_fault_ends_when_its_instrument_leaves_service():
    site = plant({"instruments.at.until": "2025-01-01T03:00"})
    result = result_of(site, 5, lambda hour: {"at.methane": "link"} if hour >= 1 else None)
    assert hours(flagged(result, "instrument_fault")) == [(1, 3)]


@pytest.mark.parametrize(
    ("until", "flow", "spans"), [(7.75, 100, []), (8, 100, [(2, 8)]), (8, 0, []), (12, 100, [(2, None)])]
)
def test_a_value_frozen_for_six_hours_is_a_fault_while_gas_flows(until, flow, spans):
    def vary(hour):
        return {"ft.flow": flow and flow + hour, "at.methane": 50 if 2 <= hour <= until else 60 + hour}

    flags = flagged(result_of(plant(), 12, vary), "instrument_fault")
    assert hours(flag for flag in flags if flag.details["reason"] == "frozen") == spans


@pytest.mark.parametrize(("missing", "found"), [(1, 0), (1.25, 1)])
def test_over_five_percent_substituted_is_a_finding(missing, found):
    result = result_of(plant(), 20, lambda hour: {"ft.flow": None} if 8 < hour <= 8 + missing else None)
    assert len(findings(result, "substituted")) == found


@pytest.mark.parametrize(
    ("changes", "found"),
    [({}, 0), ({"site.interval": "20m"}, 1), ({"site.interval": "20m", "meters.line.total": "ft.total"}, 0)],
)
def test_a_rate_read_less_often_than_every_15_minutes_is_a_finding(changes, found):
    assert len(findings(result_of(plant(changes), 2), "interval.line")) == found


def test_an_uncounted_span_gives_the_gas_measured_in_it_and_not_the_gas_substituted():
    barred = Ineligible(start=START + 5 * HOUR, end=START + 8 * HOUR)
    result = result_of(plant(), 14, lambda hour: {"ft.flow": None} if 6 < hour <= 7 else None, [barred])
    flags = findings(result, "uncounted")
    assert (hours(flags), flags[0].details["biogas_nm3"]) == ([(5, 8)], approx(200))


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


@pytest.mark.parametrize(("percent", "flow", "suspects"), [(60, 105, []), (60, 106, ["check"]), (57, 100, ["at"])])
def test_drift_is_suspected_only_beyond_five_percent(percent, flow, suspects):
    site = plant({"meters.check": {"total": "ft.total", "reference": "0C", "max_m3h": 500, "feeds": []}})
    sample = MethaneSample(time=START + HOUR, percent=percent)
    result = result_of(site, 25, lambda hour: {"ft.total": 1 + 100 * hour, "ft.flow": flow}, [sample])
    flags = flagged(result, "drift_suspected")
    assert ([flag.subject for flag in flags], hours(flags)) == (suspects, [(0, 24)] * len(suspects))


def test_a_failed_check_is_an_alarm_until_the_calibration_and_venting_is_flagged():
    check, venting = Check(instrument="ft", time=START + HOUR, drift=8), Venting(start=START, end=START + HOUR)
    calibration = Calibration(instrument="ft", time=START + 3 * HOUR, drift=1)
    for entries, span, severity in ([check], (1, None), "alarm"), ([check, calibration], (1, 3), "warning"):
        result = result_of(plant(), 4, entries=[*entries, venting])
        [flag] = flagged(result, "field_check_failed")
        assert (hours([flag]), flag.severity, hours(flagged(result, "venting"))) == ([span], severity, [(0, 1)])


@pytest.mark.parametrize(("drift", "found"), [(1, 0), (8, 1)])
def test_drift_at_a_landfill_asks_for_a_discount(drift, found):
    result = result_of(plant(LANDFILL), 4, entries=[Check(instrument="ft", time=START + DAY, drift=drift)])
    assert len(findings(result, "discount_factor")) == found


@pytest.mark.parametrize(("changes", "warned"), [({}, "2025-03-20"), (LANDFILL, "2025-01-08")])
def test_a_weekly_sample_warns_two_days_ahead_and_a_quarterly_one_fourteen(changes, warned):
    samples = [MethaneSample(time=on(day), percent=50) for day in ("2025-01-01", "2025-01-03")]
    result = unread(changes | {"meters.line.methane": "samples"}, samples, warned)
    assert [flag.start for flag in flagged(result, "methane_sample_due")] == [on(warned)]


def test_a_late_duty_lapses_when_its_meter_is_removed():
    flags = flagged(unread({"meters.line.until": "2025-05-01"}, as_of="2025-06-01"), "inspection_due")
    assert [flag.end for flag in flags] == [on("2025-05-01")] * 2


@pytest.mark.parametrize(("elapsed", "spans"), [(5.75, []), (6, [(0, None)])])
def test_a_day_under_way_is_compared_with_the_cross_check_after_24_intervals(elapsed, spans):
    site = plant({"meters.check": {"total": "ft.total", "reference": "0C", "max_m3h": 500, "feeds": []}})
    result = result_of(site, elapsed, lambda hour: {"ft.total": 1 + 80 * hour})
    assert hours(flagged(result, "drift_suspected")) == spans
