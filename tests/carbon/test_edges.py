"""The edges of the rules, each on a plant small enough to work out by hand."""

from datetime import date

import pytest
from pytest import approx

from agent.carbon.calculation import calculate
from agent.carbon.conventions import CONVENTIONS
from agent.carbon.entries import Calibration, Change, Check, Invalid, MethaneSample, MonthlyRecord, Venting
from agent.carbon.history import History
from agent.carbon.live import Earlier, live_figures
from agent.carbon.periods import Period, period_between
from agent.carbon.present import device_states, meter_states
from agent.carbon.protocols import month_key_problem, site_problems
from agent.site.times import DAY, HOUR, MINUTE
from tests.support.plants import flagged, plant, polled, result_of

START = plant().start
NEW_YEAR = Period(date(2025, 1, 1), date(2025, 1, 1))
HERD = {"category": "swine_finishing", "baseline": {"anaerobic_lagoon": 1}, "project": {"digester": 1}}
FARM = {"annual_temperature_c": 20, "cleanout_months": [], "effluent": {"land_application": 1}, "herds": {"pigs": HERD}}
JANUARY = {"head.pigs": 100_000, "temperature_c": 30, "electricity_mwh": 0}
TOTALIZER = {"meters.line.total": "ft.total", "meters.line.flow": None}
LINE = {"reference": "0C", "max_m3h": 500, "methane": "at.methane", "feeds": ["flare"]}


def tally(*arguments, **options):
    return result_of(*arguments, **options).figures.tally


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


def test_a_substituted_volume_needs_only_its_own_status_though_the_totalizer_was_read():
    actual = {"meters.line.reference": "actual", "meters.line.temperature": "ft.t", "meters.line.pressure": "pt.p"}
    site = plant(TOTALIZER | actual | {"instruments.pt.channels.p": {"unit": "atm"}})

    def vary(hour):
        values = {"ft.t": None if 7 < hour <= 8 else 0, "pt.p": 1, "te.t": 20 if hour == 10 else 700}
        return values | ({} if hour % 6 else {"ft.total": 1 + 100 * hour})

    # The flame's failure at 10:00 spoils the span from 6:00 to 12:00, but for the hour that is substituted.
    assert tally(site, 18, vary).burned_nm3 == approx(100 * (12 + 1) * 0.96)


def methods(result):
    return [flag.details["method"] for flag in flagged(result, "data_gap")]


def first_day(changes, entries, as_of=START + 2 * DAY):
    site = plant(changes)
    return calculate(site, History(polled(site, 48), entries), NEW_YEAR, as_of)


def january(values=JANUARY, month="2025-01"):
    return MonthlyRecord(month=month, values=values)


@pytest.mark.parametrize(("before", "m3"), [(900, 110), (899, 0)])
def test_a_totalizer_rolls_over_only_from_its_top_tenth(before, m3):
    site = plant(TOTALIZER | {"instruments.ft.channels.total.rollover": 1000})
    assert tally(site, 1, lambda hour: {"ft.total": {0: before, 1: 10}.get(hour)}).biogas_nm3 == approx(m3)


@pytest.mark.parametrize(("second", "m3"), [(47.75, 4775), (48, 0)])
def test_a_totalizer_must_be_read_on_the_same_or_the_next_date(second, m3):
    read = tally(plant(TOTALIZER), 48, lambda hour: {"ft.total": 1 + 100 * hour} if hour in (0, second) else None)
    assert read.biogas_nm3 == approx(m3)


def test_a_value_is_stuck_only_once_it_has_stood_for_longer_than_its_limit():
    assert tally(plant({"instruments.ft.channels.flow.stuck_after": "1h"}), 3).biogas_nm3 == approx(100)


def test_readings_at_both_ends_of_an_invalid_span_are_out():
    invalid = Invalid(instrument="ft", start=START + HOUR, end=START + 2 * HOUR)
    [gap] = flagged(result_of(plant(), 9, entries=[invalid]), "data_gap")
    assert (gap.start, gap.end) == (START + 45 * MINUTE, START + 2 * HOUR)


@pytest.mark.parametrize(("hours", "method"), [(4, "mean-4h"), (3.75, "none")])
def test_half_of_a_gaps_windows_must_be_measured(hours, method):
    def vary(hour):
        return None if 0 < hour <= 2 or hour > 3 else {"ft.flow": None}

    assert methods(result_of(plant(), 1 + hours, vary))[-1] == method


@pytest.mark.parametrize(("methane", "method"), [(72, "mean-4h"), (72.1, "none"), (48, "mean-4h"), (47.9, "none")])
def test_the_other_parameter_may_be_a_fifth_off_its_usual_mean(methane, method):
    result = result_of(plant(), 9, lambda hour: {"ft.flow": None, "at.methane": methane} if 4 < hour <= 5 else None)
    assert methods(result) == [method]


def test_a_sample_for_one_meter_stands_over_one_for_all_taken_at_the_same_time():
    samples = [MethaneSample(time=START, percent=40, meter="line"), MethaneSample(time=START, percent=70)]
    read = tally(plant({"meters.line.methane": "samples"}), 1, entries=samples)
    assert read.methane_t == approx(40 * 0.000717)


@pytest.mark.parametrize(
    ("protocol", "drift", "days", "adjusted"),
    [
        ("mx-livestock-2.0", 8, 0, True),
        ("mx-livestock-2.0", -8, 0, False),
        ("mx-livestock-2.0", 8, 1, False),
        ("mx-landfill-1.0", 8, 0, True),
        ("mx-landfill-1.0", 8, 1, False),
    ],
)
def test_a_result_is_called_adjusted_only_if_drift_lowered_it(protocol, drift, days, adjusted):
    tests = [Calibration(instrument="ft", time=START + (days + day) * DAY, drift=drift * day) for day in (0, 1)]
    assert first_day({"site.protocol": protocol}, tests).drift_adjusted == adjusted


def test_a_meter_that_read_nothing_at_its_check_is_not_scaled():
    result = result_of(plant(), 1, entries=[Check(instrument="ft", time=START + HOUR, drift=-100)])
    assert result.adjusted.tally.biogas_nm3 == approx(100)


@pytest.mark.parametrize(
    ("entries", "hours", "provisional"),
    [
        ([january()], 24, False),
        ([january()], 23.75, True),
        ([january({"head.pigs": 5, "temperature_c": 30})], 24, True),
        ([january(month="2024-12"), january({"head.pigs": 5, "fuel.diesel": 0})], 24, True),
        ([january(month="2024-12"), january({"temperature_c": 5, "fuel.diesel": 0})], 24, True),
    ],
)
def test_a_result_is_provisional_until_it_is_over_and_has_its_own_months_records(entries, hours, provisional):
    result = first_day({"livestock": FARM}, entries, START + int(hours * HOUR))
    assert (result.provisional, result.reductions_tco2e is None) == (provisional, False)


@pytest.mark.parametrize(("generated", "co2_t"), [(21, 0), (20.9, -21 / 31 * 0.5)])
def test_electricity_is_left_out_if_generation_just_covers_what_the_project_added(generated, co2_t):
    values = JANUARY | {"electricity_mwh": 31, "baseline_electricity_mwh": 10, "generated_mwh": generated}
    result = first_day({"livestock": FARM, "site.grid_tco2_per_mwh": 0.5}, [january(values)])
    assert result.figures.co2_net_t == approx(co2_t)


@pytest.mark.parametrize(
    ("changes", "entries", "key"),
    [
        ({"livestock": FARM}, [january(), Venting(start=START + HOUR, end=START + DAY)], "livestock.storage_m3"),
        ({"livestock": FARM}, [january(JANUARY | {"electricity_mwh": 1})], "site.grid_tco2_per_mwh"),
        ({"livestock": FARM}, [january(JANUARY | {"fuel.waste_oils": 1})], "fuels.waste_oils"),
        ({"livestock": FARM}, [january(JANUARY | {"mobile_fuel.lng": 1})], "mobile_fuels.lng"),
        ({"site.protocol": "mx-landfill-1.0"}, [january({"electricity_mwh": 1})], "site.grid_tco2_per_mwh"),
        ({"site.protocol": "mx-landfill-1.0"}, [january({"natural_gas_m3.flare": 1})], "landfill.natural_gas_methane"),
    ],
)
def test_a_factor_that_is_needed_and_unknown_gives_no_result_and_is_named(changes, entries, key):
    result = first_day(changes, entries)
    assert (result.reductions_tco2e, [each.key for each in result.missing]) == (None, [key])


def test_a_sites_own_fuel_factors_and_mcf_replace_the_tables():
    own = {"fuels": {"diesel": {"kg_co2_per_gj": 80}}, "mobile_fuels": {"lng": {"gj_per_unit": 0.02}}}
    own |= {"effluent": {"liquid_slurry": 1}, "mcf": {"liquid_slurry": 0.5}}
    result = first_day({"livestock": FARM | own}, [january(JANUARY | {"fuel.diesel": 31, "mobile_fuel.lng": 62})])
    assert result.figures.co2_net_t == approx(-(0.03555 * 80 + 2 * 0.02 * 56.1) / 1000)
    assert result.figures.months[0].effluent_t == approx(0.3 * 0.484 * 100_000 * 0.5 * 0.48 * 0.000717)
    assert {factor.name for factor in result.overrides} == {"fuels.diesel.kg_co2_per_gj", "mcf.liquid_slurry"}


def test_venting_takes_the_flow_of_the_168_hours_before_it_and_the_last_methane():
    site = plant({"livestock": FARM | {"storage_m3": 500}, "site.interval": "1h"})
    venting = Venting(start=START + 170 * HOUR + MINUTE, end=START + 182 * HOUR + MINUTE)

    def vary(hour):
        return {"ft.flow": {2: 400, 3: 268, 171: 400}.get(hour, 100), "at.methane": 50 if hour == 170 else 60}

    [vent] = result_of(site, 190, vary, [january(), venting]).figures.months[0].vents
    assert vent.methane_t == approx((500 + 101 * 12) * 0.5 * 0.000717)


def test_crediting_ends_after_ten_years():
    site, last = plant({"site.start": "2015-01-03", "site.interval": "1h"}), date(2025, 1, 2)
    history = History(polled(plant({"site.interval": "1h"}), 72), [])
    days = [calculate(site, history, Period(day, day), START + 3 * DAY) for day in (last, date(2025, 1, 3))]
    assert [day.figures.tally.biogas_nm3 for day in days] == [2400, 0]


@pytest.mark.parametrize(
    ("first", "last", "days"),
    [
        (None, None, ("2024-02-29", "2025-02-28")),
        ("2024-01-01", None, ("2024-02-29", "2025-02-28")),
        (None, "2024-02-29", ("2024-02-29", "2024-02-29")),
        ("2025-02-28", "2025-02-28", ("2025-02-28", "2025-02-28")),
        ("2025-03-05", None, ("2025-03-05", "2025-06-30")),
        (None, "2025-07-01", ("2025-07-01", "2025-07-01")),
    ],
)
def test_an_end_left_out_is_its_reporting_periods(first, last, days):
    site = plant({"site.start": "2024-02-29", "site.period_ends": [date(2025, 6, 30)]})
    period = period_between(site, first and date.fromisoformat(first), last and date.fromisoformat(last), START)
    assert tuple(map(str, period)) == days


@pytest.mark.parametrize(("minutes", "flow", "operating"), [(29, 100, True), (30, None, True), (66, None, None)])
def test_the_present_is_unknown_once_its_readings_are_old(minutes, flow, operating):
    site = plant()
    history, now = History(polled(site, 1), []), START + HOUR + minutes * MINUTE
    assert meter_states(site, history, now)["line"]["flow_nm3h"] == flow
    assert device_states(site, history, now) == {"flare": operating}


@pytest.mark.parametrize(("rate", "shown"), [(80, 80), (-3, 0), (501, 120)])
def test_a_poll_shows_its_rate_or_else_its_totalizers_rise(rate, shown):
    site = plant({"meters.line.total": "ft.total"})
    live = live_figures(site, {"ft.flow": rate, "ft.total": 130}, {"ft.total": Earlier(15 * MINUTE, 100)})
    assert live["line"]["flow_nm3h"] == shown


@pytest.mark.parametrize(("second", "refused"), [("open_flare", []), ("boiler", ["meters.line.feeds"])])
def test_in_mexico_only_devices_of_one_type_share_a_meter(second, refused):
    spare = {"type": second, "status": "te.t", "operating_above": 260}
    site = plant({"devices.spare": spare, "meters.line.feeds": ["flare", "spare"]})
    assert [".".join(problem.key) for problem in site_problems(site)] == refused


@pytest.mark.parametrize(
    ("key", "taken", "refused"),
    [
        ("temperature_c", (-50, 50), (-50.1, 50.1)),
        ("mass_kg.pigs", (0.1, 5_000), (0, 5_001)),
        ("head.pigs", (0,), (-1,)),
        ("cleanout", (0, 1), (0.5, 2)),
    ],
)
def test_a_monthly_figure_must_be_plausible(key, taken, refused):
    site = plant({"livestock": FARM})
    assert [value for value in (*taken, *refused) if month_key_problem(site, key, value)] == list(refused)


@pytest.mark.parametrize(("passed", "failed"), [(-2, 0), (1, 2)])
def test_a_drift_window_that_only_touches_the_period_is_not_in_it(passed, failed):
    tests = [
        Calibration(instrument="ft", time=START + day * DAY, drift=drift) for day, drift in ((passed, 0), (failed, 8))
    ]
    assert first_day({}, tests).drift_windows == ()


def test_a_totalizer_that_stands_still_measures_no_gas():
    assert tally(plant(TOTALIZER), 2, lambda _: {"ft.total": 5}).counted_s == 2 * HOUR


def test_a_totalizers_last_span_may_end_at_the_change_of_its_channel():
    site = plant(TOTALIZER | {"instruments.new.channels.total": {"unit": "m3"}})
    change = Change(day=date(2025, 1, 2), values={"meters.line.total": "new.total"})

    def vary(hour):
        return None if hour % 6 else {"ft.total": 1 + 100 * hour, "new.total": 1 + 50 * hour}

    assert tally(site, 30, vary, [change]).biogas_nm3 == approx(100 * 24 + 50 * 6)


def test_one_site_under_other_changes_gives_other_results():
    site = plant()
    changes = [Change(day=date(2025, 1, 1), values={"devices.flare.efficiency": each}) for each in (0.5, 0.9)]
    assert [tally(site, 1, entries=[change]).burned_nm3 for change in changes] == approx([50, 90])


def test_a_meter_out_of_service_takes_nothing_off_another():
    branch = {"flow": "ft.flow", "reference": "0C", "max_m3h": 500, "feeds": [], "until": "2025-01-01T02:00"}
    assert tally(plant({"meters.branch": branch, "meters.line.minus": ["branch"]}), 5).biogas_nm3 == approx(300)


def test_a_peak_before_the_period_undoes_the_stretch_that_reaches_into_it():
    standby = {"type": "boiler", "status": "ft.t", "operating_above": 50, "shutoff_valve": True}
    site = plant(
        {"site.protocol": "ar-livestock-1.0-draft", "site.gwp": 28, "devices.boiler": standby}
        | {"devices.flare.shutoff_valve": True, "devices.flare.capacity_m3h": 120}
        | {"meters.line.feeds": ["flare", "boiler"]}
    )
    history = History(
        polled(site, 96, lambda hour: {"ft.t": 20 + 50 * (hour < 1), "ft.flow": 121 if hour == 5 else 100}), []
    )
    read = calculate(site, history, Period(date(2025, 1, 4), date(2025, 1, 4)), START + 4 * DAY).figures.tally
    assert (read.biogas_nm3, read.burned_nm3) == (2400, 0)


def test_methane_let_through_by_wide_bounds_is_capped_at_pure():
    site = plant({"instruments.at.channels.methane.max": 120})
    read = tally(site, 2, lambda hour: {"at.methane": 110} if hour > 1 else None)
    assert read.methane_t == approx((60 + 100) * 0.000717)


@pytest.mark.parametrize(("celsius", "mcf"), [(18.499, 0.35), (18.5, 0.39), (3, 0.17), (35, 0.8)])
def test_the_years_temperature_is_rounded_half_up_and_held_to_the_table(celsius, mcf):
    result = first_day(
        {"livestock": FARM | {"annual_temperature_c": celsius, "effluent": {"liquid_slurry": 1}}}, [january()]
    )
    assert [factor.value for factor in result.factors if factor.name == "mcf.liquid_slurry"] == [mcf]


@pytest.mark.parametrize(
    ("missing", "valve", "relied"),
    [
        (0, True, set()),
        (1, False, {"half_measured", "normal_band"}),
        (6, True, {"half_measured", "normal_band", "student_t", "shut_valves"}),
    ],
)
def test_a_result_lists_only_the_readings_of_ours_that_it_relied_on(missing, valve, relied):
    site = plant({"devices.flare.shutoff_valve": valve})
    result = result_of(site, 48, lambda hour: {"ft.flow": None} if 24 < hour <= 24 + missing else None)
    assert set(result.conventions) == {CONVENTIONS[name] for name in {"bounds", "status_reach", *relied}}
    assert result.days[1].meters["line"].measured_s == (24 - missing) * HOUR


def test_a_negative_rate_counts_as_zero_and_a_frost_does_not():
    actual = {"meters.line.reference": "actual", "meters.line.temperature": "ft.t", "meters.line.pressure": "pt.p"}
    site = plant(actual | {"instruments.pt.channels.p": {"unit": "atm"}})
    read = tally(site, 2, lambda hour: {"ft.flow": -9 if hour > 1 else 100, "ft.t": -10, "pt.p": 1})
    assert (read.biogas_nm3, read.counted_s) == (approx(100 * 273.15 / 263.15), 2 * HOUR)


def test_at_a_landfill_each_meter_counts_its_own_time():
    second = {"instruments.sub.channels.flow": {"unit": "m3/h"}, "meters.second": LINE | {"flow": "sub.flow"}}
    site = plant(second | {"site.protocol": "mx-landfill-1.0"})
    result = result_of(site, 4, lambda hour: {"sub.flow": 50} if hour <= 1 else None)
    assert [meter.tally.counted_s for meter in result.days[0].meters.values()] == [4 * HOUR, HOUR]
    assert result.methane_destroyed_t == approx(450 * 0.6 * 0.96 * 0.000717)


def test_one_meter_substituted_makes_the_interval_substituted():
    site = plant({"instruments.sub.channels.flow": {"unit": "m3/h"}, "meters.second": LINE | {"flow": "sub.flow"}})
    assert tally(site, 9, lambda hour: None if 4 < hour <= 5 else {"sub.flow": 50}).substituted_s == HOUR


def test_a_mexican_herds_own_b0_is_a_finding():
    result = first_day({"livestock": FARM | {"herds": {"pigs": HERD | {"b0": 0.5}}}}, [january()])
    assert [flag.details["finding"] for flag in flagged(result, "nonconforming")] == ["b0.pigs"]


def test_in_argentina_a_drift_window_stays_in_the_period_of_its_first_failure():
    site = plant({"site.protocol": "ar-livestock-1.0-draft", "site.gwp": 28, "site.period_ends": [NEW_YEAR.last]})
    history = History(polled(site, 48), [Check(instrument="ft", time=START + 30 * HOUR, drift=8)])
    [window] = calculate(site, history, Period(date(2025, 1, 2), date(2025, 1, 2)), START + 2 * DAY).drift_windows
    assert window.start == START + DAY


def test_a_range_has_every_month_that_it_touches():
    assert list(map(str, Period(date(2024, 12, 31), date(2025, 1, 1)).months())) == ["2024-12", "2025-01"]
