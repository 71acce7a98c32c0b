"""Small sites that reach the rules which the cases miss, and edits that must move the tonnes as the product does."""

import shlex
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial
from io import BytesIO
from math import sin

import pytest
from click.testing import CliRunner
from openpyxl import load_workbook
from pytest import approx

from agent.cli.main import main
from agent.common.errors import BadInput
from agent.common.times import HOUR
from agent.journal.database import Database
from agent.journal.record import Draft
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path, load_site
from agent.reports.report import report_of
from tests.support.reports import workbook_of
from tests.support.sites import write_site
from tests.support.workbooks import Xlsx, recalculate, stale_cells

pytestmark = pytest.mark.timeout(1200)  # LibreOffice is slow on a loaded machine

SITE = """
[site]
id = "granja"
name = "Granja"
protocol = "mx-livestock-2.0"
timezone = "UTC"
start = 2025-01-30
interval = "1h"
grid_tco2_per_mwh = 0.4

[instruments]
ft.channels = { flow = { unit = "m3/h" }, total = { unit = "m3" }, t = { unit = "degF" }, p = { unit = "psi" } }
fu.channels.flow = { unit = "l/min" }
at.channels.methane = { unit = "%" }
te.channels = { t = { unit = "degC" }, kw = { unit = "kW" }, air = { unit = "degC" } }

[meters]
line = { flow = "ft.flow", reference = "20C", max_m3h = 500, methane = "at.methane", feeds = ["flare"] }

[devices]
flare = { type = "open_flare", status = "te.t", operating_above = 260 }

[livestock]
annual_temperature_c = 20
cleanout_months = []
storage_m3 = 300
effluent = { liquid_slurry = 1 }
herds.pigs = { category = "swine_finishing", baseline = { anaerobic_lagoon = 1 }, project = { digester = 1 } }
"""
METER = {"flow": "fu.flow", "reference": "0C", "max_m3h": 500, "methane": "at.methane"}
ENGINE = {"type": "lean_burn_engine", "status": "te.kw", "operating_above": 5}
TOTAL = {"meters.line.flow": None, "meters.line.total": "ft.total"}
ACTUAL = {"meters.line.reference": "actual", "meters.line.temperature": "ft.t", "meters.line.pressure": "ft.p"}
WET = {"meters.line.flow_basis": "wet", "meters.line.methane_basis": "dry", "meters.line.temperature": "ft.t"}
LANDFILL = {"site.protocol": "mx-landfill-1.0", "livestock": None}
AR = {"site.protocol": "ar-livestock-1.0-draft", "site.gwp": 28, "livestock.annual_temperature_c": None}
AR |= {"livestock.herds.pigs.category": "dairy_cow"}
AR |= {"livestock.climate_zone": "tropical_dry", "livestock.effluent": {"land_application": 1}}
SHARED = AR | {"meters.line.feeds": ["flare", "engine"], "devices.engine": ENGINE | {"shutoff_valve": True}}
SHARED |= {"devices.flare.shutoff_valve": True, "devices.flare.capacity_m3h": 200, "devices.engine.capacity_m3h": 90}
POND = {"livestock.effluent": {"covered_pond": 1}}
ASSAYS = [{"sampled": date(2025, 3, 1), "b0": [0.20, 0.22, 0.24, 0.20, 0.22, 0.25]}]
MONTH = "month 2025-01 head.pigs=20000 temperature_c=24 electricity_mwh=3 fuel.diesel=40"
FAILED = "check --instrument ft --time 2025-02-01T10:20 --drift "
VENTING = "venting --from 2025-01-31T20:20 --to 2025-02-01T03:00"


def during(first, last, values):
    return lambda hour: values if first <= hour <= last else {}


@dataclass(frozen=True)
class Plant:
    """Five days across the end of a month. Each of `odd` gives what differs at so many hours after the start."""

    changes: dict = field(default_factory=dict)
    odd: tuple = ()
    logs: tuple = (MONTH,)
    days: tuple = (None, None)
    every_s: int = HOUR
    language: str = "en"

    def poll(self, hour):
        values = {"ft.flow": 100 + 9 * sin(hour), "ft.total": 510 + 100 * hour + 9 * sin(hour), "te.air": hour % 24}
        values |= {"ft.t": 90 + sin(hour), "ft.p": 14.9, "fu.flow": 300 + sin(hour), "at.methane": 60 + sin(hour / 3)}
        values |= {"te.t": 700, "te.kw": 50}
        for odd in self.odd:
            values |= odd(hour)
        return {
            "values": {name: value for name, value in values.items() if isinstance(value, int | float)},
            "faults": {name: value for name, value in values.items() if isinstance(value, str)},
        }

    def use(self, folder, work):
        path = write_site(folder, self.changes, SITE)
        file = load_site(path)
        with Database(journal_path(file), create=True) as database:
            ledger, start, times = Ledger(file.site, database), file.site.start, range(0, 120 * HOUR + 1, self.every_s)
            ledger.append(Draft("readings", start + time, self.poll(time / HOUR)) for time in times)
            for line in self.logs:
                logged = CliRunner().invoke(main, ["log", *shlex.split(line), "--site", str(path)])
                assert logged.exit_code == 0, logged.output
            return work(report_of(ledger, *self.days, start + 120 * HOUR + 600, self.language))


GAPS = (during(30, 32, {"ft.flow": None}), during(60, 70, {"at.methane": "fault"}))
PLANTS = {
    "rollover": Plant(
        TOTAL | {"instruments.ft.channels.total.rollover": 1000},
        (lambda hour: {"ft.total": (510 + 100 * hour) % 1000},),
    ),
    "restart_from_the_top": Plant(
        TOTAL | {"instruments.ft.channels.total.rollover": 1000},
        (lambda hour: {"ft.total": (510 + 100 * hour) % 1000}, during(25, 25, {"ft.total": "restarted"})),
    ),
    "spans_off_the_grid": Plant(TOTAL, (during(20, 23, {"ft.total": None}), during(24, 25, {"te.t": 9})), every_s=1500),
    "total_then_rate": Plant({"meters.line.total": "ft.total"}, (during(40, 40, {"ft.total": 7}),)),
    "several_readings": Plant({}, (during(5, 5.5, {"ft.flow": -3}), during(9, 11, {"ft.flow": 900})), every_s=1200),
    "wet_at_a_reference": Plant(WET | {"site.altitude_m": 1800}, (during(8, 9, {"ft.t": None}),)),
    "wet_and_actual": Plant(WET | ACTUAL, (during(8, 12, {"ft.p": None}), during(9, 9, {"ft.flow": 0}))),
    "shut_valve": Plant(
        {"devices.flare.shutoff_valve": True}, (during(4, 9, {"te.t": 20}), during(6, 7, {"ft.flow": None}))
    ),
    "bad_status": Plant(
        {}, (during(4, 4, {"te.t": 1400}), during(9, 9, {"te.t": None}), during(15, 15, {"te.t": "open"}))
    ),
    "gaps": Plant({}, (*GAPS, during(64, 64, {"ft.flow": None}), during(67, 67, {"te.t": 9})), language="es"),
    "abnormal_gap": Plant({}, (during(30, 32, {"ft.flow": None, "at.methane": 30}),)),
    "pond_unmetered": Plant(POND),
    "pond_metered": Plant(
        POND | {"meters.pond": METER | {"feeds": []}, "livestock.covered_pond": {"meter": "pond", "then": "dry_lot"}},
        (during(10, 20, {"fu.flow": None}),),
    ),
    "ineligible": Plant(AR, logs=(MONTH, "ineligible --from 2025-01-31T05:10 --to 2025-01-31T09:00")),
    "part_of_a_period": Plant(
        {}, (during(45, 55, {"ft.flow": None}),), (MONTH, VENTING), (date(2025, 2, 1), date(2025, 2, 1))
    ),
    "meter_out_of_service": Plant(
        {"devices.engine": ENGINE, "meters.line.minus": ["own"]}
        | {"meters.own": METER | {"feeds": ["engine"], "from": "2025-01-31T02:00:00", "until": "2025-02-02T08:30:00"}},
        logs=(MONTH, "check --instrument fu --time 2025-02-01T10:20 --drift -9"),
    ),
    "shared_meter": Plant(
        SHARED, (during(5, 9, {"te.t": 9}), during(30, 40, {"te.kw": 0}), during(60, 99, {"at.methane": None}))
    ),
    "peak_before_the_period": Plant(
        SHARED | {"devices.engine.capacity_m3h": 150},
        (during(5, 99, {"te.t": 9}), during(10, 10, {"ft.flow": 400})),
        days=(date(2025, 2, 1), None),
    ),
    "assays": Plant(AR | {"livestock.herds.pigs.b0_assays": ASSAYS}),
    "ambient": Plant({"site.ambient": "te.air"}, logs=("month 2025-01 head.pigs=9000",)),
    "nothing_entered": Plant(logs=(FAILED + "8",)),
    "meters_only": Plant({"livestock": None}, logs=()),
    "three_meters_in_a_row": Plant(
        {"devices.engine": ENGINE, "devices.boiler": ENGINE, "meters.line.minus": ["second"]}
        | {"meters.second": METER | {"feeds": ["engine"], "minus": ["third"]}}
        | {"meters.third": METER | {"feeds": ["boiler"], "reference": "40C"}}
    ),
    "slow_instruments": Plant(
        {"instruments.ft.every": "4h", "instruments.at.every": "3h", "meters.line.until": "2025-02-02T10:00:00"},
        (lambda hour: {"ft.flow": None} if hour % 4 else {}, lambda hour: {"at.methane": None} if hour % 3 else {}),
    ),
    "totalizer_in_service": Plant(
        TOTAL | ACTUAL | {"meters.line.from": "2025-01-31T01:55:00"}, (during(40, 41, {"ft.t": None}),), every_s=1500
    ),
    "changes": Plant(
        {},
        (during(46, 50, {"ft.flow": None}), during(70, 80, {"te.t": 400})),
        (
            MONTH,
            "change --from 2025-01-31 devices.flare.efficiency=0.9 meters.line.reference=0C",
            "change --from 2025-02-01 livestock.collection_efficiency=0.9 livestock.herds.pigs.mass_kg=60",
            "change --from 2025-02-02 devices.flare.operating_above=500 meters.line.total=ft.total",
            "change --from 2025-02-03 meters.line.methane=samples",
            "change --from 2025-02-03 devices.flare.status=te.kw devices.flare.operating_above=5",
            "methane --time 2025-02-03T05:00 --percent 55",
            "rescale --channel ft.flow --from 2025-01-30T05:00 --to 2025-01-30T09:00 --factor 0.1 --note scale",
        ),
    ),
    "changes_on_a_shared_meter": Plant(
        SHARED | TOTAL,
        (during(5, 99, {"te.t": 9}),),
        (
            MONTH,
            "change --from 2025-02-01 devices.engine.capacity_m3h=150",
            "change --from 2025-02-02 meters.line.max_m3h=108",
        ),
        every_s=1500,
    ),
    "no_readings": Plant(TOTAL, (lambda _: dict.fromkeys(["ft.total", "at.methane", "te.t"]),), (MONTH, VENTING)),
    "start_in_a_months_last_interval": Plant(
        {"site.start": "2025-01-31T23:50:00"}, logs=(MONTH, "venting --from 2025-01-31T23:52 --to 2025-02-01T03:00")
    ),
    "not_begun": Plant(days=(date(2025, 3, 1), date(2025, 3, 2))),
    "landfill": Plant(LANDFILL, GAPS, ("check --instrument at --time 2025-02-01T10:20 --drift 7",), language="es"),
}

VOLUME = {"meters.line.flow": None, "meters.line.volume": "ft.total"}
OLD_FLARE = {
    "devices.old": ENGINE | {"pre_project": True, "capacity_m3h": 25},
    "meters.old": METER | {"feeds": ["old"]},
}
HERD = {"category": "swine_finishing", "baseline": {"anaerobic_lagoon": 1}, "project": {"digester": 1}}
FEW = MONTH.replace("20000", "9000")
FINE = Plant(every_s=1200)
COLD = Plant({}, (during(24, 73, {"te.t": 20, "ft.flow": 0}),), (FEW,))
GAPPY = Plant(LANDFILL, GAPS, ())
PRE_PROJECT = Plant(LANDFILL | OLD_FLARE, (during(9, 20, {"te.kw": 0}), during(49, 72, {"ft.flow": 0})), ())
METERED = Plant(VOLUME, (lambda hour: {"ft.total": 100 + 9 * sin(hour)}, during(30, 30, {"ft.total": -3})))
DRIFTS = Plant(logs=(MONTH, FAILED + "8", "check --instrument at --time 2025-02-01T10:20 --drift -7"))


def logged(plant, *lines):
    return replace(plant, logs=(*plant.logs, *lines))


# Each with a sheet, a column and what its numbers must show, to prove that the plant reaches its rule.
RULES = {
    "volume": (METERED, "Spans line", "Kept", lambda kept: kept.count(0) == 1),
    "resolution": (
        Plant(
            TOTAL | {"instruments.ft.channels.total.resolution": 1000},
            (lambda hour: {"ft.total": 1000 + 1000 * (hour // 10)},),
        ),
        *("Spans line", "Rate, if valid", lambda rates: (len(rates), max(rates)) == (120, 1000)),
    ),
    "steps": (
        Plant(TOTAL, (lambda hour: {"ft.total": 1000 + 1000 * (hour // 10)},)),
        *("Spans line", "Rate, if valid", lambda rates: rates == [100] * 12),
    ),
    "slip_that_stands": (
        Plant(TOTAL, (lambda hour: {"ft.total": 1e6 + 100 * hour - 20_000 * (hour >= 110)},)),
        *("Spans line", "Rate, if valid", lambda rates: len(rates) == 120 - 3),
    ),
    "stray_at_a_rollover": (
        Plant(
            TOTAL | {"instruments.ft.channels.total.rollover": 1000},
            (lambda hour: {"ft.total": (510 + 100 * hour) % 1000}, during(4, 4, {"ft.total": 1990})),
        ),
        *("Spans line", "Rate, if valid", lambda rates: set(rates) == {100}),
    ),
    "standby_counter": (
        Plant(TOTAL, (lambda hour: {"ft.total": 100 * max(0, hour - 30)}, during(70, 70, {"ft.total": 0}))),
        *("Bounds", "Zeros", lambda zeros: zeros[0] == 31),
    ),
    "bounds_that_change": (
        Plant(
            {"devices.pipe": ENGINE | {"type": "pipeline"}},
            (during(40, 60, {"at.methane": 95}),),
            (MONTH, "change --from 2025-02-01 'meters.line.feeds=[\"pipe\"]'"),
        ),
        *("Bounds", "Good up to", lambda most: {85, 100} <= set(most)),
    ),
    "rate_at_full_scale": (
        Plant({}, (during(9, 10, {"ft.flow": 500}),)),
        *("Meter line", "Measured volume", lambda volumes: len(volumes) == 118),
    ),
    "methane_gap_in_divided_intervals": (
        replace(FINE, odd=(lambda hour: {"te.t": 20} if 0.2 < hour % 1 < 0.4 else {}, GAPS[1])),
        *("Meter line", "Substituted", lambda filled: sum(filled) == 10),
    ),
    "divided_by_spans": (
        Plant(TOTAL, (during(24, 24.4, {"te.t": 9}),), every_s=700),
        *("Meter line", "Burned share", lambda shares: 0 < min(shares) < 1),
    ),
    "few_readings_beside_a_gap": (
        Plant(
            TOTAL,
            (lambda hour: {"ft.total": None if hour % 12 else 510 + 100 * hour + 90 * sin(hour) + 9000 * (hour > 50)},),
        ),
        *("Gaps", "n", lambda n: n == [4]),
    ),
    "four_variants": (
        logged(DRIFTS, "check --instrument ft --time 2025-02-02T10:20 --drift -9"),
        *("Result", "Reported", lambda steps: steps[-1] == 3),
    ),
    "drifted_samples": (
        Plant(
            {"meters.line.methane": "samples", "instruments.at.portable": True},
            logs=(
                MONTH,
                "methane --time 2025-01-29T05:00 --percent 54",
                "methane --time 2025-02-02T05:00 --percent 55 --instrument at",
                "calibration --instrument at --time 2025-02-01T10:20 --drift 8",
            ),
        ),
        *("Samples", "By the largest drift", lambda fractions: fractions == [0.5]),
    ),
    "herd_dates": (
        Plant(
            {"livestock.herds.pigs.until": date(2025, 2, 1), "livestock.herds.new": HERD | {"from": date(2025, 2, 9)}},
            logs=(FEW, "month 2025-02 head.new=2000"),
        ),
        *("Herds", "Days in service", lambda days: days == [2, 0, 20]),
    ),
    "device_dates": (
        Plant(
            {"devices.engine": ENGINE | {"from": date(2025, 2, 1)}, "meters.own": METER | {"feeds": ["engine"]}},
            (during(40, 55, {"fu.flow": None}),),
            (FEW, VENTING),
        ),
        *("Meter own", "Complete", lambda complete: len(complete) == 72),
    ),
    "stopped_days": (COLD, "Withheld by day", "Stopped", lambda days: days == [0, 1, 1, 0, 0]),
    "stopped_days_excused": (
        logged(COLD, "variance --rule stopped_days --from 2025-01-31T00:00 --to 2025-02-01T00:00 --note leave"),
        *("Withheld by day", "Stopped", lambda days: days == [0, 0, 1, 0, 0]),
    ),
    "cold_with_no_methane_before_the_period": (
        Plant({}, (during(30, 80, {"te.t": 20, "at.methane": None}),), (FEW,), (date(2025, 2, 1), None)),
        *("Meter line", "Methane, last known", lambda known: known[0] == approx(0.6 + sin(29 / 3) / 100)),
    ),
    "venting_with_no_volume": (
        Plant({}, (during(0, 50, {"ft.flow": None}),), (FEW, VENTING)),
        *("Venting", "Fpw", lambda flows: flows == [500 * 24] * 2),
    ),
    "two_vintages": (
        Plant({"site.start": date(2024, 12, 30)}, logs=(FEW.replace("2025-01", "2024-12"),)),
        *("Result", "Reported", lambda steps: 0 < steps[-3] < steps[-1]),
    ),
    "discount_excused": (
        logged(GAPPY, "variance --rule discount_factor --from 2025-01-31T00:00 --to 2025-02-03T00:00 --note leave"),
        *("Discount", "DF", lambda causes: causes == [0] * 5),
    ),
    "pre_project": (PRE_PROJECT, "Pre-project", "The day's PR", lambda days: len(days) == 4),
}
PLANTS |= {name: plant for name, (plant, *_) in RULES.items()}

FARM = Plant({}, GAPS, (MONTH, FAILED + "8", VENTING))
DUMP = Plant(LANDFILL | ACTUAL, GAPS, (FAILED + "8",))
SMALL = replace(FARM, logs=(FEW, *FARM.logs[1:]))


def reading(plant, hour, channel, scale):
    value = plant.poll(hour)["values"][channel] * scale
    edited = replace(plant, odd=(*plant.odd, during(hour, hour, {channel: value})))
    return plant, edited, ("Readings", "seq", hour * HOUR // plant.every_s + 2, channel, value)


def setting(plant, key, name, value):
    return plant, replace(plant, changes=plant.changes | {key: value}), ("Factors", "Name", name, "Value", value)


def entry(plant, old, new, *edit):
    return plant, replace(plant, logs=tuple(line.replace(old, new) for line in plant.logs)), edit


EDITS = {
    "flow_halved": reading(FARM, 100, "ft.flow", 0.5),
    "flow_halved_beside_a_gap": reading(FARM, 28, "ft.flow", 0.5),
    "flow_halved_where_the_model_binds": reading(SMALL, 40, "ft.flow", 0.5),
    "flow_halved_at_a_landfill": reading(DUMP, 28, "ft.flow", 0.5),
    "last_total_lowered": reading(Plant(TOTAL), 120, "ft.total", 0.999),
    "methane_beside_a_gap": reading(FARM, 50, "at.methane", 0.5),
    "methane_makes_a_gap_abnormal": reading(FARM, 31, "at.methane", 0.1),
    "pressure": reading(DUMP, 10, "ft.p", 0.5),
    "flame_out": reading(FARM, 31, "te.t", 0.1),
    "gwp": setting(FARM, "site.gwp", "gwp", 28),
    "efficiency": setting(FARM, "devices.flare.efficiency", "efficiency_flare", 0.9),
    "threshold": setting(
        replace(FARM, odd=(during(5, 9, {"te.t": 200}),)), "devices.flare.operating_above", "flare_operating_above", 150
    ),
    "mcf": setting(SMALL, "livestock.mcf.liquid_slurry", "mcf_liquid_slurry", 0.1),
    "discount": setting(DUMP, "landfill.discount_factor", "discount_factor", 0.17),
    "head": entry(FARM, "20000", "9000", "Monthly records", "Key", "head.pigs", "Value", 9000),
    "temperature": entry(FARM, "_c=24", "_c=15", "Monthly records", "Key", "temperature_c", "Value", 15),
    "drift": entry(FARM, "drift 8", "drift 12", "Checks", "Instrument", "ft", "Drift (%)", 12),
    "drift_reversed": entry(FARM, "drift 8", "drift -8", "Checks", "Instrument", "ft", "Drift (%)", -8),
    "drift_reversed_at_a_landfill": entry(DUMP, "drift 8", "drift -8", "Checks", "Instrument", "ft", "Drift (%)", -8),
    "drift_makes_another_variant_lowest": entry(
        DRIFTS, "drift -7", "drift 7", "Checks", "Instrument", "at", "Drift (%)", 7
    ),
    "volume_halved": reading(METERED, 50, "ft.total", 0.5),
    "flame_out_divides_an_interval": reading(FINE, 31, "te.t", 0.1),
    "pre_project_device_off": reading(PRE_PROJECT, 60, "te.kw", 0.01),
    "variance_for_a_stopped_day": (
        *(COLD, RULES["stopped_days_excused"][0]),
        ("Withheld by day", "Day", datetime(2025, 1, 31), "Under a variance", 1),  # noqa: DTZ001
    ),
    "variance_for_gaps": (
        *(GAPPY, RULES["discount_excused"][0]),
        ("Discount", "Cause", "Intervals without measured flow or methane", "Under a variance", 14),
    ),
}
MOVE_A_DECISION = {
    "opens_a_gap": reading(FARM, 100, "ft.flow", 10),
    "out_of_bounds": reading(FARM, 100, "at.methane", 1.5),
    "spoils_a_span": reading(PLANTS["total_then_rate"], 100, "ft.total", 0.5),
}


def edited(content, sheet, key_heading, key, heading, value):
    """Enters a value under a heading, in the row that has a key."""
    page = load_workbook(BytesIO(content))[sheet]
    keys, target = (next(c for c in page[4] if c.value.startswith(each)) for each in (key_heading, heading))
    [row] = [cell.row for cell in page[keys.column_letter] if cell.value == key]
    return Xlsx(content).enter(sheet, f"{target.column_letter}{row}", value)


@pytest.fixture(scope="module")
def worked_out(tmp_path_factory):
    """Every workbook above, the product's result for each, and what LibreOffice makes of them in one run."""
    folder, workbooks, results, rendered = tmp_path_factory.mktemp("workbooks"), {}, {}, {}
    for name, plant in PLANTS.items():
        content, results[name] = plant.use(folder / name, lambda report: (workbook_of(report), report.result))
        workbooks[name] = Xlsx(content)
    for name, (before, after, edit) in (EDITS | MOVE_A_DECISION).items():
        if id(before) not in rendered:
            rendered[id(before)] = before.use(folder / name / "before", workbook_of)
        workbooks[name] = edited(rendered[id(before)], *edit)
        results[name] = after.use(folder / name / "after", lambda report: report.result)
    return workbooks, results, recalculate(workbooks, folder)


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANTS)
def test_the_workbook_agrees_with_the_product(name, worked_out):
    workbooks, results, rows = worked_out
    summary, result = (rows(name, sheet) for sheet in list(workbooks[name].sheets)[:2])
    said = [row[1] for row in summary[5:9]]
    assert {"The workbook and Flarelog agree.", "El libro y Flarelog coinciden."} & set(said), result
    assert not any(text.startswith(("AN EDIT", "UNA EDICIÓN")) for text in said)
    if results[name].reductions_tco2e is None:
        assert said[0].startswith("— Still to enter")
    else:
        assert float(said[0]) == approx(results[name].reductions_tco2e, rel=1e-9)
    assert stale_cells(workbooks[name], partial(rows, name))[:5] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_changes_the_tonnes_as_it_does_in_the_product(name, worked_out):
    _, results, rows = worked_out
    now, before = (float(row[1]) for row in rows(name, "Summary")[5:7])
    assert now == approx(results[name].reductions_tco2e, rel=1e-9)
    assert now != approx(before, rel=1e-6)
    assert rows(name, "Summary")[7][1].startswith("THEY DIFFER")


@pytest.mark.slow
@pytest.mark.parametrize("name", MOVE_A_DECISION)
def test_an_edit_that_would_move_a_decision_is_pointed_out(name, worked_out):
    assert worked_out[2](name, "Summary")[8][1].startswith("AN EDIT HAS MOVED A GAP")


@pytest.mark.slow
@pytest.mark.parametrize("name", RULES)
def test_a_plant_shows_its_rule(name, worked_out):
    _, sheet, heading, holds = RULES[name]
    _, _, _, headings, *rows = worked_out[2](name, sheet)
    column = next(index for index, each in enumerate(headings) if each.startswith(heading))
    numbers = [round(float(row[column]), 9) for row in rows if row[column]]
    assert holds(numbers), numbers


@pytest.mark.slow
def test_the_summary_has_the_vintages_the_variances_and_the_edition(worked_out):
    _, results, rows = worked_out
    summary = {row[0]: row[1] for row in rows("two_vintages", "Summary")}
    assert [int(summary[year]) for year in ("2024", "2025")] == [
        each.credits for each in results["two_vintages"].vintages
    ]
    assert (summary["Basis"], summary["Edition of the calculation"]) == ("modeled", "2")
    worth = results["discount_excused"].reductions_tco2e * 0.05
    summary = {row[0]: row[1] for row in rows("discount_excused", "Summary")}
    assert summary["discount_factor"] == f"2025-01-31 00:00 – 2025-02-03 00:00, worth {worth:.3f} t CO₂e. leave"


@pytest.mark.slow
def test_what_is_withheld_or_discounted_is_a_step_with_its_cause_and_days(worked_out):
    notes = {row[0]: row[-1] for row in worked_out[2]("stopped_days", "Result")}
    assert notes["Withheld for stopped days"].split()[-4:] == ["baseline.", "2025-01-31", "–", "2025-02-01"]
    notes = {row[0]: row[-1] for row in worked_out[2]("pressure", "Result")}
    assert notes["Discounted for uncertainty"].startswith("Flow or methane data are missing. A check of ft failed.")


def test_substituted_and_excluded_rows_are_marked_with_the_reason(tmp_path):
    book = load_workbook(BytesIO(replace(PLANTS["gaps"], language="en").use(tmp_path, workbook_of)))
    shades = {row[-1].value: row[0].fill.fgColor.rgb for row in book["Meter line"].iter_rows(min_row=5)}
    assert len({shades[None], shades["Flow substituted (mean-4h)"], shades[max(filter(None, shades))]}) == 3
    assert shades["Methane substituted (limit-90)"] == shades["Flow substituted (mean-4h)"]
    assert max(filter(None, shades)).startswith("Not counted: flow or methane is missing")


def test_three_links_lead_from_the_result_to_the_readings(tmp_path):
    book = load_workbook(BytesIO(Plant().use(tmp_path, workbook_of)))

    def follow(cell):
        sheet, address = cell.hyperlink.location.split("!")
        return book[sheet.strip("'")][book[sheet.strip("'")][address].row]

    month = follow(book["Result"][5][-2])
    day = follow(month[0])
    first = follow(day[2])
    assert (month[0].value, day[0].value.date()) == ("2025-01", date(2025, 1, 30))
    assert (first[0].value.hour, first[3].value, first[4].value) == (1, 3, approx(100 + 9 * sin(1)))


def test_users_text_stays_text(tmp_path):
    texts = {"name": '=HYPERLINK("http://example.com")', "by": "http://example.com", "note": "{=1+1}"}
    log = f"{FAILED}8 --by {texts['by']} --note '{texts['note']}'"
    book = load_workbook(BytesIO(Plant({"site.name": texts["name"]}, logs=(log,)).use(tmp_path, workbook_of)))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value in texts.values()]
    assert [(cell.data_type, cell.hyperlink) for cell in cells] == [("s", None)] * 3


@pytest.mark.slow
def test_text_that_looks_like_the_files_own_markup_stays_text(tmp_path):
    name = "<r></r></is><f>1+1</f><is><r></r>"
    cell = load_workbook(BytesIO(Plant({"site.name": name}).use(tmp_path, workbook_of)))["Summary"]["A2"]
    assert (cell.data_type, cell.value) == ("s", name)


@pytest.mark.slow
def test_the_same_records_give_the_same_bytes_with_no_time_from_the_clock(tmp_path):
    one, two = FARM.use(tmp_path, lambda report: (workbook_of(report), workbook_of(report)))
    assert one == two
    assert load_workbook(BytesIO(one)).properties.created.date() == date(2025, 2, 4)


@pytest.mark.slow
def test_a_period_too_long_for_a_sheet_is_refused(tmp_path):
    def thirteen_days_later(report):
        return workbook_of(replace(report, result=replace(report.result, through=report.span.start + 13 * 24 * HOUR)))

    with pytest.raises(BadInput, match=r"1,048,576 rows.*--from and --to"):
        Plant({"site.interval": "1s"}).use(tmp_path, thirteen_days_later)
