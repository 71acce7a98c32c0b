"""Each expected value is worked out here, from the protocols and the plant's round numbers."""

from datetime import date
from pathlib import Path

import pytest
from pytest import approx
from scipy import stats

from agent.carbon.channels import good_readings
from agent.carbon.entries import Calibration, Check, Ineligible, Inspection, MonthlyRecord
from agent.carbon.history import History
from agent.carbon.live import Earlier, live_figures
from agent.carbon.manure import arrhenius_factor
from agent.carbon.periods import period_between
from agent.carbon.protocols import month_key_problem, site_problems
from agent.carbon.student import two_sided_t
from agent.errors import BadInput
from agent.site.loading import read_site
from agent.site.times import DAY, HOUR
from tests.support.plants import flagged, plant, polled, result_of

START = plant().start
AR = {"site.protocol": "ar-livestock-1.0-draft", "site.gwp": 28}
HERD = {"category": "swine_finishing", "baseline": {"anaerobic_lagoon": 1}, "project": {"digester": 1}}
FARM = {"annual_temperature_c": 20, "cleanout_months": [], "effluent": {"land_application": 1}, "herds": {"pigs": HERD}}
JANUARY = MonthlyRecord(month="2025-01", values={"head.pigs": 1000, "temperature_c": 30, "electricity_mwh": 0})


def biogas(*arguments, **options):
    return result_of(*arguments, **options).figures.tally.biogas_nm3


@pytest.mark.parametrize(
    ("hours", "method"),
    [(5.75, "mean-4h"), (6, "limit-90"), (24, "limit-90"), (24.25, "limit-95"), (168, "limit-95"), (168.25, "none")],
)
def test_a_gaps_length_chooses_its_substitute(hours, method):
    result = result_of(plant(), 330, lambda hour: {"ft.flow": None} if 80 < hour <= 80 + hours else None)
    assert [flag.details["method"] for flag in flagged(result, "data_gap")] == [method]
    assert result.figures.tally.biogas_nm3 == approx(100 * (330 - hours if method == "none" else 330))


@pytest.mark.parametrize(("drift", "scale"), [(5, 1), (-5, 1), (5.1, 1.051), (-5.1, 1)])
def test_only_drift_over_five_percent_fails_and_only_over_reading_costs(drift, scale):
    result = result_of(plant(), 10, entries=[Check(instrument="ft", time=START + HOUR, drift=drift)])
    assert len(flagged(result, "field_check_failed")) == (abs(drift) > 5)
    assert result.methane_destroyed_t == approx(1000 / scale * 0.6 * 0.000717 * 0.96)


@pytest.mark.parametrize(("minutes", "lost"), [(65, 0), (66, 66)])
def test_status_readings_may_be_65_minutes_apart(minutes, lost):
    site = plant({"site.interval": "1m"})
    result = result_of(site, 3, lambda hour: {"te.t": None} if 60 < round(hour * 60) < 60 + minutes else None)
    assert result.figures.tally.burned_nm3 == approx((180 - lost) / 60 * 100 * 0.96)


@pytest.mark.parametrize(("celsius", "f"), [(4.99, 0.104), (5, 0.10229), (29.5, 0.94652), (29.51, 0.95)])
def test_the_temperature_factor_at_its_bounds(celsius, f):
    assert arrhenius_factor(celsius) == approx(f, abs=1e-4)


@pytest.mark.parametrize(("day", "hours"), [("2025-03-09", 23), ("2025-11-02", 25)])
def test_a_day_has_the_hours_that_pass_in_it(day, hours):
    result = result_of(plant({"site.timezone": "America/Tijuana", "site.start": day}), 30)
    assert result.days[0].tally.biogas_nm3 == approx(100 * hours)


@pytest.mark.parametrize(("valve", "counted_hours"), [(True, 20), (False, 18)])
def test_a_missing_volume_behind_a_shut_valve_is_zero(valve, counted_hours):
    def vary(hour):
        return {"te.t": 20 if 4 <= hour <= 8 else 700, "ft.flow": None if 5 < hour <= 7 else 100}

    tally = result_of(plant({"devices.flare.shutoff_valve": valve}), 20, vary).figures.tally
    assert (tally.counted_s / HOUR, tally.biogas_nm3) == (counted_hours, 1800)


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
    assert biogas(site, 10, lambda _: {"ft.t": 35}) == approx(1000 * (1 - 5.629 / 101.325), rel=1e-4)


def test_a_meter_counts_only_in_service_and_eligible():
    site = plant({"meters.line.from": "2025-01-01T02:00:00", "meters.line.until": "2025-01-01T08:00:00"})
    assert biogas(site, 10) == 600
    assert biogas(plant(AR), 24, entries=[Ineligible(start=START + HOUR, end=START + 4 * HOUR)]) == 2100
    assert biogas(plant({"site.crediting_end": date(2025, 1, 1)}), 30) == 2400


@pytest.mark.parametrize("metered", [False, True])
def test_a_covered_pond(metered):
    changes = {"livestock": FARM | {"effluent": {"covered_pond": 1}}}
    at_full_mcf = 0.3 * 0.484 * 1000 * 0.48 * 0.000717
    if metered:
        changes["livestock"]["covered_pond"] = {"meter": "pond", "then": "liquid_slurry"}
        changes["meters.pond"] = {
            "flow": "ft.flow",
            "reference": "0C",
            "max_m3h": 500,
            "methane": "at.methane",
            "feeds": [],
        }
    expected = 2400 * 0.6 * 0.000717 / 0.85 + 0.42 * 0.3 * at_full_mcf if metered else at_full_mcf
    assert result_of(plant(changes), 24, entries=[JANUARY]).figures.months[0].effluent_t == approx(expected)


def test_the_ambient_channel_stands_in_for_a_temperature_and_nothing_for_a_head_count():
    site = plant({"livestock": FARM, "site.ambient": "ft.t"})
    heads = MonthlyRecord(month="2025-01", values={"head.pigs": 1000})
    result = result_of(site, 24, lambda hour: {"ft.t": 2 if hour <= 12 else 6}, [heads])
    assert result.figures.baseline_tco2e == approx(0.484 * 1000 * 0.8 * 0.104 * 0.48 * 0.000717 * 21)
    result = result_of(site, 24, lambda _: {"ft.t": 4})
    assert result.reductions_tco2e is None
    assert "head.pigs" in flagged(result, "input_missing")[0].message.en


def test_assays_give_their_lower_limit_as_b0():
    assays = [0.20, 0.22, 0.24, 0.20, 0.22, 0.24]
    herd = HERD | {"category": "dairy_cow", "b0_assays": [{"sampled": date(2025, 3, 1), "b0": assays}]}
    site = plant(AR | {"livestock": FARM | {"climate_zone": "tropical_dry", "herds": {"pigs": herd}}})
    [b0] = result_of(site, 24, entries=[JANUARY]).overrides
    assert b0.value == approx(0.22 - stats.t.ppf(0.95, 5) * stats.sem(assays))


@pytest.mark.parametrize(("days", "severities"), [(70, []), (90, ["warning"]), (101, ["alarm"])])
def test_an_inspection_falls_due_three_months_after_the_last(days, severities):
    entries = [Inspection(instrument="ft", time=START + 9 * DAY), Calibration(instrument="ft", time=START, drift=0)]
    entries += [Check(instrument="at", time=START + 40 * DAY, drift=1)]
    result = result_of(plant({"site.interval": "1h"}), 24 * days + 1, entries=entries)
    due = [
        flag
        for flag in flagged(result, "inspection_due")
        if flag.subject == "ft" and flag.details["due"] == "2025-04-10"
    ]
    assert [flag.severity for flag in due] == severities
    assert result.figures.verifiable_through == "2025-03-01"


@pytest.mark.parametrize("freedom", [1, 2, 3, 5, 30, 199, 200, 575, 100_000])
@pytest.mark.parametrize("confidence", [0.9, 0.95])
def test_students_t_is_scipys(freedom, confidence):
    assert two_sided_t(confidence, freedom) == approx(stats.t.ppf((1 + confidence) / 2, freedom), rel=1e-9)


def test_a_range_across_two_reporting_periods_is_refused():
    with pytest.raises(BadInput, match="2025-12-31"):
        period_between(plant(), date(2025, 12, 1), date(2026, 1, 5), START)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"site.protocol": "mx"}, "site.protocol"),
        (AR | {"site.gwp": None}, "site.gwp"),
        ({"devices.flare.type": "torch"}, "devices.flare.type"),
        ({"devices.flare.status": None}, "devices.flare.status"),
        ({"livestock": FARM | {"effluent": {"dry_lot": 0.5}}}, "livestock.effluent"),
        ({"landfill": {}}, "landfill"),
        ({"site.protocol": "mx-landfill-1.0", "meters.line.feeds": ["flare", "ghost"]}, "meters.line.feeds"),
    ],
)
def test_a_site_that_breaks_its_protocol_is_told_where(changes, key):
    assert [".".join(problem.key) for problem in site_problems(plant(changes))] == [key]


def test_monthly_keys_are_checked():
    site = plant({"livestock": FARM})
    assert not any(month_key_problem(site, key, 1) for key in ("head.pigs", "mobile_fuel.diesel", "cleanout"))
    assert all(month_key_problem(site, key, 2) for key in ("head.cows", "fuel.waste_oils", "cleanout", "head"))


@pytest.mark.parametrize("name", ["mx-livestock", "ar-livestock", "mx-landfill"])
def test_the_sample_site_files_are_valid(name):
    assert read_site(
        Path(__file__).parents[2] / "config" / f"{name}.toml", site_problems
    ).site.header.protocol.startswith(name)


def test_one_poll_gives_a_totalizers_flow_and_only_good_readings_are_exported():
    site = plant({"meters.line.total": "ft.total"})
    figures = live_figures(site, {"ft.total": 130, "at.methane": 0}, {"ft.total": Earlier(900, 100)})
    assert figures == {"line": {"flow_nm3h": 120, "methane_fraction": None}}
    history = History(polled(site, 0.25, lambda _: {"at.methane": 101}), [])
    assert list(good_readings(site, history, START, START + DAY)) == [(START + 900, {"ft.flow": 100, "te.t": 700})]
