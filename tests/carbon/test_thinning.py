"""Thinned samples: fewer readings, wherever no other record or entry bears on them."""

import random
from itertools import accumulate
from types import SimpleNamespace

import pytest
from pytest import approx

from agent.carbon.engine.calculation import calculate
from agent.carbon.engine.channels import Channels
from agent.carbon.inputs.entries import Invalid
from agent.carbon.inputs.history import History
from agent.carbon.inputs.periods import current_period
from agent.common.times import HOUR
from agent.journal.database import Database
from agent.journal.record import Draft
from agent.journal.samples import encoded
from agent.ledger.ledger import Ledger
from agent.ledger.results import LiveTotal
from tests.support.plants import START, TOTALIZER, flagged, plant
from tests.support.sampling import recorded
from tests.support.stories import SEEDS, TOTALIZED, glitch, story

SITE = plant({"site.sample": "1m", "meters.line.total": "ft.total"})
TOTAL_ONLY = plant({"site.sample": "1m"} | TOTALIZER)
EVERY_MINUTE = list(range(16, 31))


def row(minute):
    """The flame is out from minute 20 to minute 24."""
    celsius = 90.0 if 20 <= minute < 25 else 700.0
    return {"ft.flow": 100.0 + minute, "ft.total": 500.0 + 2 * minute, "at.methane": 60.0, "te.t": celsius}


def thinned(channel, others=(), entries=(), minutes=(15, 30), as_of=START + 2 * HOUR):
    with Database(None) as database:
        ledger = Ledger(SITE, database)
        ledger.append(recorded(SITE, ledger.description, [(START + 60 * each, row(each)) for each in range(61)]))
        ledger.append(others)
        channels = Channels(SITE, History(ledger.history().readings, entries), as_of, thinned=True)
        return channels.series(channel, *(START + 60 * each for each in minutes))


def minutes_of(series):
    return [(time - START) / 60 for time in series.times]


def test_the_samples_on_each_side_of_a_change_are_kept():
    status, total = thinned("te.t"), thinned("ft.total")
    assert minutes_of(status) == minutes_of(total) == [16, 19, 20, 24, 25, 30]
    assert status.values == [700, 700, 90, 90, 700, 700]
    assert total.values == [532, 538, 540, 548, 550, 560]


def test_a_rate_becomes_its_mean_between_them():
    flow = thinned("ft.flow")
    assert flow.values == [116, 118, 120, 122.5, 125, 128]
    assert list(flow.ranges.counts) == [1, 3, 1, 4, 1, 5]


def test_a_part_of_an_interval_is_thinned_as_the_whole_is():
    assert minutes_of(thinned("te.t", minutes=(18, 26))) == [19, 20, 24, 25]


def test_an_interval_with_an_imported_reading_is_left_whole():
    imported = Draft("readings", START + 22 * 60 + 30, {"values": {"te.t": 700.0}, "batch": "a"})
    assert minutes_of(thinned("ft.flow", [imported])) == EVERY_MINUTE


def test_another_channels_reading_does_not_matter():
    imported = Draft("readings", START + 22 * 60 + 30, {"values": {"at.methane": 61.0}, "batch": "a"})
    assert len(thinned("ft.flow", [imported]).times) == 6


@pytest.mark.parametrize("sample", [90.0, "open_sensor"])
def test_an_interval_that_a_later_records_samples_reach_into_is_left_whole(sample):
    stamp = START + 35 * 60
    form = encoded([(START + 27 * 60 + 30, sample), (stamp - 30, 700.0)], stamp)
    later = Draft("readings", stamp, {"values": {"te.t": 700.0}, "samples": {"te.t": form}})
    assert minutes_of(thinned("ft.flow", [later])) == EVERY_MINUTE


def test_an_interval_that_an_entry_corrects_is_left_whole():
    invalid = Invalid(instrument="te", start=START + 27 * 60, end=START + 28 * 60)
    assert minutes_of(thinned("ft.flow", entries=[invalid])) == EVERY_MINUTE


def test_an_invalid_entry_takes_no_sample_of_the_next_interval():
    invalid = Invalid(instrument="ft", start=START + 10 * 60, end=START + 11 * 60)
    assert minutes_of(thinned("ft.flow", entries=[invalid])) == EVERY_MINUTE


def test_an_interval_that_is_not_over_is_left_whole():
    assert minutes_of(thinned("ft.flow", as_of=START + 28 * 60)) == EVERY_MINUTE[:-2]


def result_both_ways(site, rows):
    """The result from thinned samples, once it is seen to have the figures and the flags of the whole ones."""
    as_of = rows[-1][0] + 2 * HOUR
    with Database(None) as database:
        ledger = Ledger(site, database)
        ledger.append(recorded(site, ledger.description, rows))
        stored = ledger.history().readings
        unthinned = SimpleNamespace(
            **{name: getattr(stored, name) for name in ("extent", "between", "before", "after")}
        )
        thin, whole = (
            calculate(site, History(each, []), current_period(site, as_of), as_of) for each in (stored, unthinned)
        )
    assert thin.figures.tally == approx(whole.figures.tally, rel=1e-9)
    assert [(flag.key, flag.end) for flag in thin.flags] == [(flag.key, flag.end) for flag in whole.flags]
    assert [flag.details for flag in thin.flags] == [approx(dict(flag.details)) for flag in whole.flags]
    return thin


@pytest.mark.parametrize("seed", SEEDS)
def test_thinning_changes_no_figure_and_no_flag(seed):
    site, rows, _ = story(random.Random(seed))
    result_both_ways(site, rows)


def glitching(seed, hours, glitches):
    site, rows, _ = story(rng := random.Random(seed), hours, TOTALIZED)
    for _ in range(glitches):
        glitch(rng, rows)
    return site, rows


@pytest.mark.parametrize("seed", SEEDS)
def test_nor_does_it_with_a_counter_that_glitches(seed):
    result_both_ways(*glitching(seed, 4, 2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 24])
def test_a_running_total_equals_the_report_as_glitches_come_and_go(seed):
    site, rows = glitching(seed, 12 * 24, 3)
    with Database(None) as database:
        ledger = Ledger(site, database)
        total = LiveTotal(ledger)
        for number, draft in enumerate(recorded(site, ledger.description, rows)):
            ledger.append([draft])
            if number % 50 == 0:
                total.at(draft.time)
        report = calculate(site, ledger.history(), current_period(site, draft.time), draft.time)
        assert total.at(draft.time)[0] == report
    result_both_ways(site, rows)


def flickering(minute):
    """The flame is out for three minutes of each interval, so that every sample is recorded."""
    return {"at.methane": 60.0 + minute % 7 / 10, "te.t": 90.0 if minute % 15 in (6, 7, 8) else 700.0}


@pytest.mark.parametrize("rate", [60.7, 87.9, 100.1])
def test_a_frozen_flow_rate_is_still_seen_to_be_frozen(rate):
    rows = [(START + 60 * each, flickering(each) | {"ft.flow": rate, "ft.total": 9.0 + each}) for each in range(1441)]
    [flag] = flagged(result_both_ways(SITE, rows), "instrument_fault")
    assert flag.details["finding"] == "frozen.ft.flow"


def test_a_counter_that_slips_back_loses_what_it_would_with_every_sample():
    totals = [500.0 + 2 * each - (7 if each > 45 else 0) for each in range(121)]
    rows = [(START + 60 * each, flickering(each) | {"ft.total": totals[each]}) for each in range(121)]
    assert result_both_ways(TOTAL_ONLY, rows).figures.tally.biogas_nm3 == approx(233)


@pytest.mark.parametrize("trickle", [0, 0.01])
@pytest.mark.parametrize("stops", [17, 25])
def test_with_only_a_counter_an_alarm_lasts_as_long_as_its_gas(trickle, stops):
    totals = accumulate((2 if 5 <= each < stops else trickle for each in range(120)), initial=500.0)
    rows = [(START + 60 * each, {"ft.total": round(total, 2), "te.t": 25.0}) for each, total in enumerate(totals, -1)]
    [alarm] = [flag for flag in result_both_ways(TOTAL_ONLY, rows[1:]).flags if flag.details.get("reason") == "off"]
    assert (alarm.start, alarm.end) == (START + 5 * 60, START + stops * 60)
