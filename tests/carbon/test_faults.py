"""Instruments that fail, and the flags that say so."""

import pytest

from tests.support.plants import flagged, hours_of, plant, result_of


@pytest.mark.parametrize(("bad", "reason"), [("timeout", "timeout"), ("purging", "purging"), (101, "out_of_range")])
def test_a_fault_lasts_from_the_first_bad_poll_to_the_next_good_one(bad, reason):
    result = result_of(plant(), 5, lambda hour: {"at.methane": bad} if 1 <= hour < 2 or hour >= 4 else None)
    flags = flagged(result, "instrument_fault")
    assert hours_of(flags) == [(1, 2), (4, None)]
    assert {(flag.subject, flag.details["reason"]) for flag in flags} == {("at", reason)}


def test_overlapping_faults_of_one_instrument_are_one_flag():
    def vary(hour):
        return {"ft.flow": "timeout" if 1 <= hour < 3 or hour == 4.5 else 100, "ft.t": 2000 if 2 <= hour < 4 else 20}

    assert hours_of(flagged(result_of(plant(), 5, vary), "instrument_fault")) == [(1, 4), (4.5, 4.75)]


def test_a_short_fault_inside_a_long_one_does_not_end_it():
    def vary(hour):
        return {"ft.flow": "timeout" if 1 <= hour < 4 else 100, "ft.t": 2000 if hour == 2 else 20}

    assert hours_of(flagged(result_of(plant(), 5, vary), "instrument_fault")) == [(1, 4)]


def test_a_fault_ends_when_its_instrument_leaves_service():
    site = plant({"instruments.at.until": "2025-01-01T03:00"})
    result = result_of(site, 5, lambda hour: {"at.methane": "link"} if hour >= 1 else None)
    assert hours_of(flagged(result, "instrument_fault")) == [(1, 3)]


@pytest.mark.parametrize(
    ("until", "flow", "spans"), [(7.75, 100, []), (8, 100, [(2, 8)]), (8, 0, []), (12, 100, [(2, None)])]
)
def test_a_value_frozen_for_six_hours_is_a_fault_while_gas_flows(until, flow, spans):
    def vary(hour):
        return {"ft.flow": flow and flow + hour, "at.methane": 50 if 2 <= hour <= until else 60 + hour}

    flags = flagged(result_of(plant(), 12, vary), "instrument_fault")
    assert hours_of(flag for flag in flags if flag.details["reason"] == "frozen") == spans


@pytest.mark.parametrize(("hours", "reasons"), [(5.75, []), (6, ["zero_flow"])])
def test_six_hours_of_no_flow_to_an_operating_device_is_a_fault(hours, reasons):
    flags = flagged(result_of(plant(), hours, lambda _: {"ft.flow": 0}), "instrument_fault")
    assert [flag.details["reason"] for flag in flags] == reasons
