"""Rules called one by one, at the edges that whole histories seldom reach. Each figure is worked out by hand."""

from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from agent.carbon.inputs.entries import Check, MethaneSample
from agent.carbon.inputs.intervals import Grid, Span, Steps
from agent.carbon.results.evidence import Adjustment, DriftWindow, Limits
from agent.carbon.rules import (
    counting,
    divided,
    drift,
    gas,
    glitches,
    landfill,
    livestock,
    manure,
    readings,
    status,
    substitution,
    totalizers,
    withholding,
)
from agent.carbon.rules.drift import DriftRules
from agent.carbon.rules.statistics import two_sided_t
from agent.carbon.rules.sums import Moments, Stamps, Sums, added_up, moments_of, sums_between
from agent.carbon.rules.totalizers import Rise, Totalizer, Verdict
from agent.carbon.rules.vintages import vintages
from agent.common.times import DAY, HOUR, parse_utc
from agent.site.project import Assays
from agent.site.units import parse_unit
from tests.support.plants import SECOND, START, plant

UTC = ZoneInfo("UTC")
GAS = gas.GasConstants(None, 0.001)
COUNTER = Totalizer("ft.total", False, None, 0, 1, 100, UTC)
"""In m³, on a meter that passes at most 100 an hour."""


def hourly(*shown, totalizer=COUNTER):
    return list(totalizer.counts((HOUR * index, each) for index, each in enumerate(shown)))


def shown_by(counts):
    return [count.shown for count in counts]


def test_every_term_of_a_farms_baseline_and_project_has_its_sign():
    assert livestock.baseline_tco2e(100, 20, 3, gwp=10) == 1_170
    assert livestock.project_tco2e(100, 20, 3, gwp=10) == 1_230
    assert livestock.control_system_t(80, collection=0.8, destruction=0.95, vented_t=7) == approx(100 - 76 + 7)
    assert livestock.farm_reductions_tco2e(100, withheld_tco2e=20, destroyed_tco2e=500, net_co2_t=-3) == 77
    assert livestock.covered_pond_t(8, collection=0.8) == 10
    assert (livestock.net_co2_t(5, 2), livestock.net_co2_t(2, 5)) == (0, -3)


def test_a_month_with_no_gas_or_no_herd_divides_by_nothing():
    assert livestock.monthly_destruction_efficiency(0, 0) == 0
    assert livestock.ineligible_weight(30, 0) == 1
    assert divided.burned_share([divided.Part(0, 60, 0, burned=True)]) == 0
    assert [(each.year, *each[1:]) for each in vintages(0.0, {2024: 0, 2025: -1})] == [(2024, 0, 0), (2025, 0, 0)]


@pytest.mark.parametrize(("modeled", "basis"), [(9.9, "modeled"), (10, "modeled"), (10.001, "metered")])
def test_the_basis_is_the_lesser_however_close(modeled, basis):
    assert livestock.basis(modeled, 2, 8) == basis


@pytest.mark.parametrize(("generated", "covers"), [(5.999, False), (6, True), (6.001, True)])
def test_generation_need_cover_only_what_the_project_uses_beyond_the_baseline(generated, covers):
    assert livestock.generation_covers_use(generated, project_mwh=10, baseline_mwh=4) is covers


def test_manure_is_scaled_by_mass_and_shared_among_systems():
    constants = manure.ManureConstants(None, calibration=0.8, effluent_solids=0.3)
    assert manure.scaled_vs_kg_day(4, mass_kg=600, typical_mass_kg=500) == approx(4.8)
    assert manure.available_kg(1_000, 0.25, 50, constants) == approx(250)
    assert manure.other_system_t(1_000, share=0.25, mcf=0.1, b0=0.4, gas=GAS) == approx(0.01)


def test_an_assayed_b0_is_the_lower_90_percent_limit_of_the_assays_less_their_flush_water():
    def batch(**keys):
        return Assays.model_construct(**{"b0": [0.21, 0.31], "flush_water": [], **keys})

    assert manure.b0_estimates([batch(), batch(flush_water=[0.01, 0.03])]) == approx([0.21, 0.31, 0.19, 0.29])
    assert manure.assayed_b0([0.20, 0.22, 0.24]) == approx(0.22 - 2.919986 * 0.02 / 3**0.5)
    controls = [(1.15, 1), (1.151, 1), (0.849, 1), (2, None), (None, 1)]
    failing = [manure.control_fails(batch(control=found, control_expected=wanted)) for found, wanted in controls]
    assert failing == [False, True, True, False, False]


@pytest.mark.parametrize(("days", "limit"), [([0, 0.5, 199.5], 10), ([0, 0], 0)])
def test_a_day_is_stopped_at_a_tenth_of_the_mean_of_the_days_that_burned_any_gas(days, limit):
    assert withholding.stopped_below_nm3(days) == approx(limit)


def test_vintages_share_the_reductions_by_their_parts_above_zero():
    found = vintages(101.0, {2023: -5, 2024: 1, 2025: 3})
    assert [tuple(each) for each in found] == [(2023, 0, 0), (2024, 25.25, 25), (2025, 75.75, 75)]


def test_a_discount_is_never_more_than_all():
    assert landfill.rounded_up(0.95, 0.3) == 1


@pytest.mark.parametrize(("celsius", "kpa"), [(20, 2.3393), (40, 7.3849), (60, 19.946), (80, 47.414)])
def test_waters_vapour_pressure_is_the_steam_tables(celsius, kpa):
    assert gas.saturation_kpa(celsius + 273.15) == approx(kpa, rel=1e-3)


def test_substituted_methane_gives_a_lower_and_an_upper_sum():
    sums, fill = Sums(flow=moments_of([10, 30])), Limits(8, 8, 0.55, 0, 0, 0.5, 0.6)
    assert counting.amounts(sums, 2, None, fill) == approx((40, 40, 20, 24, 1.0))


def test_a_farm_needs_all_its_meters_and_a_landfill_any():
    found = [counting.exclusion_for_missing_data([True, False], alone) for alone in (False, True)]
    assert found == [counting.Exclusion.INCOMPLETE, None]


def test_a_span_that_only_touches_an_interval_is_no_part_of_it():
    spans = [Rise(start, start + 60, 5, Verdict.VALID) for start in (0, 60, 120)]
    assert list(divided.parts_from_totalizer(spans, Span(60, 120), Steps([0], [True]))) == [(60, 120, 5, True)]
    assert totalizers.reaching_into(spans, Span(60, 120)) == slice(1, 2)


def windows(rules, *drifts, **more):
    checks = [Check(instrument="ft", time=START + DAY * day, drift=each, **more) for day, each in enumerate(drifts, 1)]
    return list(drift.drift_windows(plant(), rules, checks))


@pytest.mark.parametrize(("as_left", "end"), [(5, START + DAY), (5.1, None)])
def test_a_failed_check_ends_its_window_only_if_it_left_the_instrument_accurate(as_left, end):
    assert [each.end for each in windows(DriftRules(as_left_ends_window=True), 8, as_left=as_left)] == [end]


def test_failures_in_both_directions_are_each_tried_at_their_worst():
    [window] = windows(DriftRules(), 6, -7, 8, -9)
    assert window.drifts == {Adjustment.LARGEST: -9, Adjustment.POSITIVE: 8, Adjustment.NEGATIVE: -9}


def test_where_under_reading_is_left_alone_it_hides_no_smaller_over_reading():
    [window] = windows(DriftRules(adjusts_under_reading=False, always_adjusts=True), 6, -9)
    assert window.drifts == {Adjustment.LARGEST: 6}


@pytest.mark.parametrize(("after_s", "is_inside"), [(0, False), (1, True), (DAY, True), (DAY + 1, False)])
def test_a_sample_at_the_last_good_check_is_outside_the_window_and_one_at_the_calibration_inside(after_s, is_inside):
    window = DriftWindow("at", START + DAY, START + 2 * DAY, 8, {Adjustment.LARGEST: 8}, ())
    sample = MethaneSample(time=window.start + after_s, percent=60, instrument="at")
    assert (drift.sample_window(plant(), sample, [window], Adjustment.LARGEST) is window) == is_inside


def test_a_reading_that_is_a_mean_weighs_as_many_as_it_stands_for():
    found = readings.interval_values(([20, 40, 60], [10, 20, 70]), parse_unit("K"), Span(0, 60), 60, 0, {20: 2, 40: 5})
    assert found.values == approx([(2 * 10 + 5 * 20 + 70) / 8])


@pytest.mark.parametrize(("counts", "mean"), [({}, 0.5), ({150: 3}, 0.375)])
def test_two_readings_in_an_interval_give_their_mean_and_the_first_serves_the_time_before(counts, mean):
    found = readings.interval_values(([150, 180], [0.25, 0.75]), parse_unit("m3/h"), Span(0, 180), 60, 120, counts)
    assert found.on([0, 60, 120]) == approx([None, 0.25, mean])


@pytest.mark.parametrize(("every", "backfill_s"), [(None, 0), ("15m", 0), ("1h", HOUR)])
def test_only_an_instrument_slower_than_the_interval_serves_earlier_ones(every, backfill_s):
    assert readings.backfill_s(plant({"instruments.at.every": every}), "at.methane") == backfill_s


def test_a_counter_has_begun_however_little_it_shows():
    assert readings.first_count(enumerate([0, 0.1, 0, 0.1, 0.2, 5, 6])) == 4


def test_a_sample_serves_the_whole_interval_in_which_it_runs_out_and_is_never_more_than_pure():
    term = readings.SampleTerm(MethaneSample(time=30, percent=95), 100, 150)
    found = readings.sampled_methane([term], Span(0, 240), Grid(60, UTC), lambda _: 0.9)
    assert found.on([0, 60, 120, 180]) == [1, 1, 1, None]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"flare": ["line"]}),
        ({"instruments.te.sample": None}, {}),
        ({"instruments.ft.sample": None}, {}),
        (SECOND, {}),
    ],
)
def test_a_device_is_sampled_only_if_its_status_and_its_gas_both_are(changes, expected):
    sampled = {"instruments.te.sample": "5s", "instruments.ft.sample": "5s"}
    assert status.sampled_devices(plant(sampled | changes)) == expected


def test_a_gap_reaches_as_far_as_its_day_a_week_and_a_window():
    assert (substitution.LONGEST_GAP_S, substitution.REACH_S) == (7 * DAY, 11 * DAY)
    assert substitution.method_for(7 * DAY).window_s == 3 * DAY


@pytest.mark.parametrize(("readings", "n"), [(3, 3), (500, 96)])
def test_one_reading_of_methane_is_one_observation_however_many_intervals_it_serves(readings, n):
    assert substitution.observations(Sums(methane=Moments(96), readings=Stamps(0, 0, readings)), "methane") == n


def test_operation_is_not_normal_if_nothing_beside_the_gap_shows_it():
    assert not substitution.is_normal_operation(moments_of([60]), Moments(), 0.2)


def test_students_t_below_one_is_found():
    assert two_sided_t(0.25, 1) == approx(2**0.5 - 1)  # tan(π / 8)


def test_pools_add_up_as_their_values_do():
    assert moments_of([1, 2]).plus(moments_of([7])) == moments_of([1, 2, 7])


def test_an_interval_with_no_methane_adds_nothing_and_the_last_of_several_is_the_latest():
    volume, shares, stamps = Steps([0], [10.0]), Steps([0], [0.0]), Stamps([], [], [])
    some, none = sums_between([0, 120, 180], 60, volume, Steps([0, 60, 120], [0.5, 0.75, None]), shares, stamps)
    assert (some.last_methane, none.last_methane, none.product) == (0.75, None, 0)


def test_sums_keep_the_latest_methane_and_only_the_burned_share_of_divided_intervals():
    volume, methane = Steps([0, 120], [10.0, None]), Steps([0, 60, 120], [0.5, 0.75, None])
    parts = sums_between([0, 120, 180], 60, volume, methane, Steps([0, 60], [0.0, 0.5]), Stamps([], [], []))
    whole = added_up(parts)
    assert (whole.last_methane, whole.burned_share.flow.total, whole.burned_share.methane_nm3) == (0.75, 5, 3.75)


@pytest.mark.parametrize(
    ("before", "after", "rollover", "rise"),
    [
        (100, 130, None, 30),
        (100, 130, 1_000, 30),
        (900, 20, 1_000, 120),
        (899, 20, 1_000, -879),
        (900, 20, None, -880),
        (950, 950, 1_000, 0),
    ],
)
def test_a_counter_rolls_over_only_from_its_top_tenth(before, after, rollover, rise):
    assert totalizers.counter_rise(before, after, rollover) == rise


@pytest.mark.parametrize(("after", "slips"), [(901, True), (900, False)])
def test_a_fall_of_under_a_tenth_is_a_slip(after, slips):
    assert COUNTER.slips(*hourly(1_000, after)) is slips


@pytest.mark.parametrize(
    ("first", "last"),
    [("2025-11-01T07:00:00Z", "2025-11-03T07:59:59Z"), ("2025-03-09T07:59:59Z", "2025-03-10T07:00:00Z")],
    ids=["the longest two days", "a day skipped in the shortest time"],
)
def test_the_shortcuts_for_consecutive_dates_hold_when_the_clocks_change(first, last):
    counter, times = COUNTER._replace(zone=ZoneInfo("America/Tijuana")), [parse_utc(first), parse_utc(last)]
    assert counter.near(*counter.counts((time, 0) for time in times)) == (times[1] - times[0] > DAY)
    assert times[1] - times[0] <= totalizers.LONGEST_SPAN_S


@pytest.mark.parametrize(
    ("changes", "shown", "is_steady"),
    [
        ({}, [0, 0, 100], True),
        ({}, [0, 50, 151], False),
        ({}, [0, 50, 49.5], False),
        ({"m3_per_unit": 10}, [0, 5, 16], False),
        ({"is_volume": True}, [500, 100, 0], True),
        ({"is_volume": True}, [0, 101, 50], False),
    ],
)
def test_both_tests_of_steadiness_refuse_any_fall_and_any_rise_beyond_full_scale(changes, shown, is_steady):
    counter = COUNTER._replace(**changes)
    assert glitches.is_steady(hourly(*shown, totalizer=counter), counter) is is_steady
    assert (counter.plain_rises([0, HOUR, 2 * HOUR], shown) is not None) is is_steady


@pytest.mark.parametrize(
    ("times", "shown", "is_ordinary"),
    [
        ([0, HOUR, 2 * HOUR], [0, 0.1, 50], True),
        ([0, HOUR, 3 * DAY], [0, 0.1, 50], False),
        ([0, HOUR, 2 * HOUR], [0, 1e-9, 50], False),
    ],
    ids=["an ordinary day", "a day skipped", "more digits than a sum keeps"],
)
def test_the_quick_way_to_the_spans_is_taken_only_where_it_gives_the_same(times, shown, is_ordinary):
    spans = list(totalizers.rises(list(COUNTER.counts(zip(times, shown, strict=True))), COUNTER))
    assert totalizers.ordinary_rises(times, shown, COUNTER) == (spans if is_ordinary else None)


def test_the_span_before_a_slip_is_in_doubt_though_the_slip_is_the_last_reading():
    verdicts = [rise.verdict for rise in totalizers.rises(hourly(1_000, 1_050, 990), COUNTER)]
    assert verdicts == [Verdict.BEFORE_A_SLIP, Verdict.FALLS]


@pytest.mark.parametrize(
    ("rule", "shown", "kept"),
    [
        (glitches.without_strays, [0, 50], [0, 50]),
        (glitches.without_dips_and_spikes, [1_000, 1_050, 990, 1_050], [1_000, 1_050, 1_050]),
        (glitches.without_dips_and_spikes, [1_000, 1_010, 1_090, 1_020], [1_000, 1_010, 1_020]),
        (glitches.without_steps, [0, 0, 0, 10, 160], [0, 0, 0, 160]),
    ],
)
def test_no_more_readings_are_passed_over_than_a_glitch_needs(rule, shown, kept):
    assert shown_by(rule(hourly(*shown), COUNTER)) == kept


def test_a_step_is_spread_back_over_a_counter_at_rest_only_as_far_as_the_day_before():
    counts = list(COUNTER.counts([(0, 7), (DAY, 7), (2 * DAY - HOUR, 7), (2 * DAY, 7), (2 * DAY + HOUR, 507)]))
    assert [count.time for count in glitches.without_steps(counts, COUNTER)] == [0, DAY, 2 * DAY + HOUR]


@pytest.mark.parametrize(("ends_after_s", "is_inside"), [(0, False), (1, True)])
def test_a_sample_from_before_the_start_counts_as_taken_in_its_first_second(ends_after_s, is_inside):
    window = DriftWindow("at", START - DAY, START + ends_after_s, 8, {Adjustment.LARGEST: 8}, ())
    sample = MethaneSample(time=START - HOUR, percent=60, instrument="at")
    assert (drift.sample_window(plant(), sample, [window], Adjustment.LARGEST) is window) == is_inside
