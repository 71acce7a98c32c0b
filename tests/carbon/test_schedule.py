"""Each date here is counted on a calendar from the protocols' terms. The site starts on 1 January 2025."""

from datetime import date

import pytest

from agent.carbon.calculation import calculate
from agent.carbon.entries import Calibration, Change, Check, Inspection, MonthlyRecord
from agent.carbon.history import History
from agent.carbon.outstanding import outstanding
from agent.carbon.periods import current_period
from agent.site.times import parse_utc
from tests.support.histories import MemoryReadings
from tests.support.plants import plant

LANDFILL = {"site.protocol": "mx-landfill-1.0"}
SPARE = {"instruments.ft2.channels.flow.unit": "m3/h"}


def noon(day):
    return parse_utc(f"{day}T12:00:00Z")


def check(day, drift=0, instrument="ft"):
    return Check(instrument=instrument, time=noon(day), drift=drift)


def calibration(day, instrument="ft"):
    return Calibration(instrument=instrument, time=noon(day), drift=0)


def result_on(day, changes=None, entries=()):
    site = plant(changes)
    return calculate(site, History(MemoryReadings(), entries), current_period(site, noon(day)), noon(day))


def raised(day, code, changes=None, entries=(), subject="ft"):
    flags = result_on(day, changes, entries).open_flags
    return [(flag.severity, flag.details["due"]) for flag in flags if (flag.code, flag.subject) == (code, subject)]


@pytest.mark.parametrize(
    ("today", "entries", "expected"),
    [
        ("2025-12-16", [], []),
        ("2025-12-17", [], [("warning", "2025-12-31")]),
        ("2025-12-31", [], [("warning", "2025-12-31")]),
        ("2026-01-01", [], [("alarm", "2025-12-31")]),
        ("2025-12-20", [check("2025-10-30")], [("warning", "2025-12-31")]),
        ("2025-12-20", [check("2025-11-01")], []),
        ("2025-12-20", [check("2025-11-15", drift=6)], [("warning", "2025-12-31")]),
        ("2025-12-20", [calibration("2025-11-15")], []),
        ("2025-12-20", [check("2025-11-15", instrument="at")], [("warning", "2025-12-31")]),
        ("2026-01-20", [check("2026-01-10")], []),
    ],
)
def test_a_farm_needs_a_passing_check_in_the_last_two_months_of_its_period(today, entries, expected):
    assert raised(today, "field_check_due", entries=entries) == expected


@pytest.mark.parametrize(
    ("today", "entries", "expected"),
    [
        ("2025-03-17", [], []),
        ("2025-03-18", [], [("warning", "2025-04-01")]),
        ("2025-04-02", [], [("alarm", "2025-04-01")]),
        ("2025-06-01", [check("2025-03-10")], [("warning", "2025-06-10")]),
        ("2025-07-01", [calibration("2025-03-31")], [("alarm", "2025-06-30")]),
    ],
)
def test_a_landfill_is_checked_every_quarter_and_a_calibration_serves(today, entries, expected):
    assert raised(today, "field_check_due", LANDFILL, entries) == expected


@pytest.mark.parametrize(
    ("changes", "entries", "due"),
    [
        ({}, [], "2030-01-01"),
        ({"instruments.ft.calibration_months": 18}, [], "2026-07-01"),
        ({"instruments.ft.calibration_months": 120}, [], "2030-01-01"),
        ({"instruments.ft.calibration_months": 18}, [calibration("2024-08-31")], "2026-02-28"),
        ({"instruments.ft.calibration_months": 18}, [check("2026-05-01")], "2026-07-01"),
        (LANDFILL | {"instruments.ft.calibration_months": 18}, [], "2026-01-01"),
        (LANDFILL | {"instruments.ft.calibration_months": 6}, [calibration("2025-05-05")], "2025-11-05"),
    ],
)
def test_a_calibration_is_due_by_the_makers_term_or_the_protocols_whichever_is_shorter(changes, entries, due):
    assert raised(due, "calibration_due", changes, entries) == [("warning", due)]


def test_a_portable_instrument_is_calibrated_yearly_and_owes_nothing_else():
    portable, entries = {"instruments.gem.portable": True}, [calibration("2025-02-10", "gem")]
    flags = [flag for flag in result_on("2026-02-11", portable, entries).open_flags if flag.subject == "gem"]
    assert [(flag.code, flag.severity, flag.details["due"]) for flag in flags] == [
        ("calibration_due", "alarm", "2026-02-10")
    ]
    assert not raised(
        "2026-02-11", "calibration_due", portable | {"instruments.gem.until": "2026-01-01"}, entries, "gem"
    )


def test_a_failed_check_asks_for_a_calibration_only_until_there_is_one():
    def advice(*entries):
        [flag] = [each for each in result_on("2025-03-01", None, entries).flags if each.code == "field_check_failed"]
        return flag.message.en

    assert "Have it calibrated" in advice(check("2025-02-01", 7.5))
    assert "has been put right" in advice(check("2025-02-01", 7.5), calibration("2025-02-09"))


def test_a_thermocouple_owes_nothing():
    assert not [duty for duty in result_on("2031-06-01").schedule if duty.subject == "te"]


@pytest.mark.parametrize(
    "removal",
    [
        lambda day: ({"instruments.ft.until": day}, []),
        lambda day: ({"meters.line.until": day}, []),
        lambda day: (SPARE, [Change(day=date.fromisoformat(day), values={"meters.line.flow": "ft2.flow"})]),
    ],
)
def test_a_meter_removed_after_sixty_days_is_checked_within_two_months(removal):
    changes, entries = removal("2025-03-02")  # 31 + 28 + 1 days
    assert raised("2025-05-02", "field_check_due", changes, entries) == [("warning", "2025-05-02")]
    assert raised("2025-12-20", "field_check_due", changes, entries) == [("alarm", "2025-05-02")]
    assert not raised("2025-05-03", "field_check_due", changes, [*entries, check("2025-04-01")])
    assert not raised("2025-05-03", "inspection_due", changes, entries)
    assert not raised("2025-05-03", "field_check_due", *removal("2025-03-01"))


def test_a_new_meter_owes_its_duties_from_its_first_day_and_the_old_one_no_longer_limits_verification():
    entries = [Change(day=date(2025, 3, 10), values={"meters.line.flow": "ft2.flow"})]
    assert raised("2025-06-10", "inspection_due", SPARE, entries, "ft2") == [("warning", "2025-06-10")]
    entries += [check("2025-03-11"), check("2026-04-30", instrument="ft2"), check("2026-05-20", instrument="at")]
    assert result_on("2026-06-01", SPARE, entries).figures.verifiable_through == "2026-06-30"


def test_what_is_outstanding_is_what_is_late_or_near_and_what_past_months_lack():
    farm = {"livestock": {"annual_temperature_c": 22, "cleanout_months": [], "effluent": {"land_application": 1}}}
    herd = {"category": "swine_finishing", "baseline": {"anaerobic_lagoon": 1}, "project": {"digester": 1}}
    entries = [
        Inspection(instrument="at", time=noon("2025-03-01")),
        check("2025-02-07", drift=9),
        MonthlyRecord(month="2025-01", values={"head.pigs": 900, "temperature_c": 20, "electricity_mwh": 0}),
        MonthlyRecord(month="2025-02", values={"head.pigs": 900}),
    ]
    site, history = plant(farm | {"livestock.herds.pigs": herd}), History(MemoryReadings(), entries)
    assert outstanding(site, history, noon("2025-03-15"), date(2025, 4, 14)) == [
        (date(2025, 2, 7), "field_check_failed", "ft", ()),
        (date(2025, 2, 28), "input_missing", "2025-02", ("electricity_mwh", "temperature_c")),
        (date(2025, 4, 1), "inspection_due", "ft", ()),
    ]
