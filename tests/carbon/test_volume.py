"""From a meter's readings to normal m³."""

from datetime import date

import pytest
from pytest import approx

from agent.carbon.engine.channels import Channels
from agent.carbon.engine.counters import Counters
from agent.carbon.engine.settings import config_of
from agent.carbon.inputs.entries import Change
from agent.carbon.inputs.history import History
from agent.carbon.inputs.intervals import Span
from agent.carbon.protocols.checks import site_problems
from agent.carbon.results.evidence import Adjustment
from agent.carbon.rules.gas import dry_fraction, saturation_kpa
from agent.carbon.rules.totalizers import interval_volumes
from agent.carbon.views.intervals import interval_rows
from agent.carbon.views.present import live_figures
from agent.common.times import DAY, HOUR, MINUTE
from tests.support.histories import MemoryReadings
from tests.support.plants import ACTUAL, LINE, START, TOTALIZER, plant, read_at, result_of, tally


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


@pytest.mark.parametrize(("until", "hours"), [("09:00", 6), ("12:00", 12)])
def test_a_rate_read_after_its_meter_was_removed_serves_no_earlier_interval(until, hours):
    site = plant({"instruments.ft.every": "6h", "meters.line.until": f"2025-01-01T{until}"})
    assert tally(site, 12, lambda hour: {"ft.flow": None} if hour % 6 else None).biogas_nm3 == approx(100 * hours)


@pytest.mark.parametrize(("before", "m3"), [(900, 110), (899, 0), (1000.5, 9.5), (1011, 0)])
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


@pytest.mark.parametrize(
    ("changes", "kpa"),
    [({}, 101.325), ({"site.altitude_m": 2000}, 79.4952), ({"site.altitude_m": 2000, "site.barometric_kpa": 80}, 80)],
)
def test_a_gauge_pressure_has_the_airs_added(changes, kpa):
    site = plant(ACTUAL | changes | {"instruments.pt.channels.p": {"unit": "kPa", "gauge": True}})
    expected = 100 * 273.15 / 303.15 * (kpa + 2) / 101.325
    assert tally(site, 1, lambda _: {"ft.t": 30, "pt.p": 2}).biogas_nm3 == approx(expected)


@pytest.mark.parametrize(
    ("celsius", "kpa", "counted"), [(0, 0.5, True), (0, 0, False), (0, 1e5, False), (-273.15, 100, False)]
)
def test_a_temperature_or_a_pressure_that_cannot_be_gives_no_volume(celsius, kpa, counted):
    site = plant(
        ACTUAL
        | {"instruments.pt.channels.p": {"unit": "kPa", "min": -1, "max": 1e6}, "instruments.ft.channels.t.min": -300}
    )
    assert tally(site, 1, lambda _: {"ft.t": celsius, "pt.p": kpa}).counted_s == counted * HOUR


@pytest.mark.parametrize("basis", ["wet", "dry"])
def test_a_flow_on_the_methanes_own_basis_is_left_as_it_is(basis):
    site = plant(
        {"meters.line.flow_basis": basis, "meters.line.methane_basis": basis, "meters.line.temperature": "ft.t"}
    )
    assert tally(site, 1, lambda _: {"ft.t": 35}).biogas_nm3 == approx(100)


@pytest.mark.parametrize(("celsius", "kpa"), [(0, 0.6112), (20, 2.3392), (50, 12.352), (80, 47.414)])
def test_the_vapour_pressure_is_that_of_the_steam_tables(celsius, kpa):
    assert saturation_kpa(273.15 + celsius) == approx(kpa, rel=1e-3)


def test_gas_at_boiling_point_is_all_water():
    assert dry_fraction(273.15 + 101, 101.325) == 0


@pytest.mark.parametrize(
    ("changes", "m3h", "counted"),
    [({}, 499.999, True), ({}, 500, False), (TOTALIZER, 500, True), (TOTALIZER, 500.001, False)],
)
def test_a_rate_is_believed_below_the_meters_full_scale_and_a_totalizer_up_to_it(changes, m3h, counted):
    read = tally(plant(changes), 1, lambda hour: {"ft.flow": m3h, "ft.total": 1 + m3h * hour})
    assert read.biogas_nm3 == approx(m3h * counted)


def totalized(readings, changes=None):
    """Each quarter of an hour's m³, from a totalizer that is read at these minutes."""
    history = History(read_at({minute * MINUTE: {"ft.total": m3} for minute, m3 in readings.items()}), [])
    rows = interval_rows(plant(TOTALIZER | (changes or {})), history, START, START + HOUR, START + DAY, Adjustment.NONE)
    return [row.meters["line"].raw_m3 for row in rows]


@pytest.mark.parametrize(
    ("readings", "m3"),
    [
        ({-5: 10, 5: 20, 10: 30, 40: 120, 60: 140}, [5 + 10 + 15, 45, 30 + 5, 15]),
        ({1: 10, 59: 68}, [None, 15, 15, None]),
        ({0: 50, 15: 10, 30: 20, 45: 30, 60: 40}, [None, None, 10, 10]),
        ({-15: 50, 0: 10, 15: 20, 30: 20, 45: 20.5, 60: 20}, [None, 0, 0, 0]),
    ],
)
def test_a_rise_is_spread_over_its_time_unless_it_or_the_one_before_it_is_a_fall(readings, m3):
    assert totalized(readings) == approx(m3)


def test_the_least_flow_needs_a_methane_value():
    assert tally(plant(), 1, lambda _: {"ft.flow": 0.01, "at.methane": None}).counted_s == 0


def test_a_totalizer_is_read_in_its_own_unit():
    site = plant(TOTALIZER | {"instruments.ft.channels.total.unit": "l"})
    assert tally(site, 1, lambda hour: {"ft.total": 1 + 400_000 * hour}).biogas_nm3 == approx(400)


@pytest.mark.parametrize("rise", [0, 0.5])
def test_a_totalizer_in_its_top_tenth_has_not_rolled_over_unless_it_fell(rise):
    assert totalized({0: 950, 60: 950 + rise}, {"instruments.ft.channels.total.rollover": 1000}) == [rise / 4] * 4


def test_a_reading_far_above_a_totalizers_top_is_a_stray_and_adds_no_rollover():
    readings = {-60: 10, -45: 20, -30: 30, -15: 40, 0: 50, 15: 60, 30: 65_535, 45: 80, 60: 90}
    assert totalized(readings, {"instruments.ft.channels.total.rollover": 200}) == [10] * 4


def test_a_totalizer_read_as_its_meter_enters_and_leaves_service_gives_all_the_gas_between():
    service = {"meters.line.from": "2025-01-01T00:15", "meters.line.until": "2025-01-01T00:45"}
    assert totalized({0: 1, 15: 10, 45: 30, 60: 99}, service) == [None, 10, 10, None]


def test_a_totalizers_span_may_take_nearly_49_hours_where_the_clocks_go_back():
    site = plant(TOTALIZER | {"site.timezone": "America/Tijuana", "site.start": "2025-11-01"})
    readings, first = MemoryReadings(), Span(site.start, site.start + 900)
    readings.add(site.start, {"ft.total": 1})
    readings.add(site.start + 49 * HOUR - 36, {"ft.total": 1 + 4899})
    found = Channels(site, History(readings, []), site.start + 3 * DAY)
    assert interval_volumes(
        Counters(config_of(site, []), found).spans("line", first), first, site.header.interval
    ).values == approx([25])


@pytest.mark.parametrize("kind", ["fuel_cell", "kiln"])
def test_a_device_that_no_protocol_lists_needs_its_own_efficiency_and_burns_at_that(kind):
    assert [each.key for each in site_problems(plant({"devices.flare.type": kind}))] == [
        ("devices", "flare", "efficiency")
    ]
    site = plant({"devices.flare.type": kind, "devices.flare.efficiency": 0.9})
    assert (list(site_problems(site)), tally(site, 2).burned_nm3) == ([], approx(180))
