"""From a meter's readings to normal m³."""

from datetime import date

import pytest
from pytest import approx

from agent.carbon.entries import Change
from agent.carbon.live import live_figures
from agent.site.times import HOUR
from tests.support.plants import LINE, TOTALIZER, plant, result_of, tally


def test_gas_that_passes_three_meters_in_a_row_is_counted_once():
    site = plant(
        {
            "instruments.sub.channels": {"branch": {"unit": "m3/h"}, "twig": {"unit": "m3/h"}},
            "meters.line.minus": ["branch"],
            "meters.branch": LINE | {"flow": "sub.branch", "minus": ["twig"]},
            "meters.twig": LINE | {"flow": "sub.twig"},
        }
    )
    others = {"sub.branch": 70, "sub.twig": 30}
    assert tally(site, 10, lambda hour: others).biogas_nm3 == approx(100 * 10)
    live = live_figures(site, {"ft.flow": 100} | others, {})
    assert [meter["flow_nm3h"] for meter in live.values()] == [30, 40, 30]


def test_a_totalizer_has_no_readings_while_its_meter_is_out_of_service():
    site = plant(TOTALIZER | {"meters.line.from": "2025-01-01T03:00", "meters.line.until": "2025-01-01T21:00"})
    read_every_six_hours = tally(site, 24, lambda hour: None if hour % 6 else {"ft.total": 1 + 100 * hour})
    assert read_every_six_hours.biogas_nm3 == approx(100 * (18 - 6))


def test_a_rate_read_after_its_meter_was_removed_serves_no_earlier_interval():
    site = plant({"instruments.ft.every": "6h", "meters.line.until": "2025-01-01T09:00"})
    assert tally(site, 12, lambda hour: {"ft.flow": None} if hour % 6 else None).biogas_nm3 == approx(100 * 6)


@pytest.mark.parametrize(("before", "m3"), [(900, 110), (899, 0)])
def test_a_totalizer_rolls_over_only_from_its_top_tenth(before, m3):
    site = plant(TOTALIZER | {"instruments.ft.channels.total.rollover": 1000})
    assert tally(site, 1, lambda hour: {"ft.total": {0: before, 1: 10}.get(hour)}).biogas_nm3 == approx(m3)


@pytest.mark.parametrize(("second", "m3"), [(47.75, 4775), (48, 0)])
def test_a_totalizer_must_be_read_on_the_same_or_the_next_date(second, m3):
    read = tally(plant(TOTALIZER), 48, lambda hour: {"ft.total": 1 + 100 * hour} if hour in (0, second) else None)
    assert read.biogas_nm3 == approx(m3)


def test_a_totalizer_that_stands_still_measures_no_gas():
    assert tally(plant(TOTALIZER), 2, lambda _: {"ft.total": 5}).counted_s == 2 * HOUR


def test_a_totalizers_last_span_may_end_at_the_change_of_its_channel():
    site = plant(TOTALIZER | {"instruments.new.channels.total": {"unit": "m3"}})
    change = Change(day=date(2025, 1, 2), values={"meters.line.total": "new.total"})

    def vary(hour):
        return None if hour % 6 else {"ft.total": 1 + 100 * hour, "new.total": 1 + 50 * hour}

    assert tally(site, 30, vary, [change]).biogas_nm3 == approx(100 * 24 + 50 * 6)


def test_a_meter_out_of_service_takes_nothing_off_another():
    branch = {"flow": "ft.flow", "reference": "0C", "max_m3h": 500, "feeds": [], "until": "2025-01-01T02:00"}
    assert tally(plant({"meters.branch": branch, "meters.line.minus": ["branch"]}), 5).biogas_nm3 == approx(300)


def test_a_totalizer_rolls_over():
    site = plant(
        {"meters.line.flow": None, "meters.line.total": "ft.total", "instruments.ft.channels.total.rollover": 1000}
    )
    result = result_of(site, 20, lambda hour: {"ft.total": (510 + 100 * hour) % 1000})
    assert (result.figures.tally.biogas_nm3, result.gaps) == (approx(2000), ())


def test_a_wet_flow_loses_its_water():
    site = plant(
        {"meters.line.flow_basis": "wet", "meters.line.methane_basis": "dry", "meters.line.temperature": "ft.t"}
    )
    assert tally(site, 10, lambda _: {"ft.t": 35}).biogas_nm3 == approx(1000 * (1 - 5.629 / 101.325), rel=1e-4)
