"""Sampled records give the figures of an import of every sample, and the alarms that the agent raised."""

import random
from datetime import date
from itertools import accumulate

import pytest
from pytest import approx

from agent.carbon.engine.calculation import calculate
from agent.carbon.inputs.entries import Invalid
from agent.carbon.inputs.history import History
from agent.carbon.inputs.periods import Period, current_period
from agent.common.times import HOUR
from agent.journal.database import Database
from agent.journal.record import parse
from agent.ledger.flags import recorded_flags
from agent.ledger.ledger import Ledger
from agent.ledger.results import LiveTotal
from agent.ledger.sites import describe
from agent.site.model import Site
from tests.support.histories import MemoryReadings
from tests.support.plants import START, TOTALIZER, flagged, plant
from tests.support.sampling import recorded
from tests.support.stories import SEEDS, story

DAY_ONE = Period(date(2025, 1, 1), date(2025, 1, 1))
ROUNDING = 1e-5
"""A mean has six digits, and a figure is the product of several."""


def both_ways(folder, site, runs, entries=()):
    """The result from the agent's records, and from every sample."""
    every, as_of = MemoryReadings(), START + 6 * HOUR
    with Database(folder / "journal.db", create=True) as database:
        ledger = Ledger(site, database)
        for rows in runs:
            ledger.append(recorded(site, ledger.description, rows))
            for time, row in rows:
                every.add(time, row)
        assert all(parse(record.text) == record for record in ledger.reader.chains())
        history = History(ledger.history().readings, list(entries))
        sampled, seen = calculate(site, history, DAY_ONE, as_of), recorded_flags(ledger.reader)
    document = site.as_json()
    del document["site"]["sample"]
    return sampled, calculate(Site.model_validate(document), History(every, list(entries)), DAY_ONE, as_of), seen


def alarms(flags):
    found = (flag for flag in flags if flag.code == "limit" or flag.details.get("reason") == "off")
    return sorted((flag.code, flag.subject, flag.start) for flag in found)


@pytest.mark.parametrize("seed", SEEDS)
def test_sampled_records_give_the_figures_and_alarms_of_every_sample(tmp_path, seed):
    rng = random.Random(seed)
    site, rows, count = story(rng)
    stop = rng.choice([len(rows), rng.randrange(len(rows))])
    sampled, imported, seen = both_ways(tmp_path, site, [rows[:stop], rows[stop + rng.randrange(5) :]])
    one_count = count * 1.001 if site.meters["line"].counter else 0
    for name in ("biogas_nm3", "burned_nm3", "upper_biogas_nm3"):
        assert getattr(sampled.figures.tally, name) == approx(
            getattr(imported.figures.tally, name), rel=ROUNDING, abs=one_count
        )
    assert sampled.methane_destroyed_t == approx(
        imported.methane_destroyed_t, rel=ROUNDING, abs=one_count * 0.64 * 0.000717
    )
    assert sampled.figures.tally.counted_s == imported.figures.tally.counted_s
    if stop == len(rows):
        assert alarms(sampled.flags) == alarms(seen)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:4])
def test_the_running_total_of_a_sampled_site_equals_its_report(tmp_path, seed):
    site, rows, _ = story(random.Random(seed))
    with Database(tmp_path / "journal.db", create=True) as database:
        ledger = Ledger(site, database)
        total = LiveTotal(ledger)
        for draft in recorded(site, ledger.description, rows):
            ledger.append([draft])
            if draft.kind == "readings":
                report = calculate(site, ledger.history(), current_period(site, draft.time), draft.time)
                assert total.at(draft.time)[0] == report


def steady(vary=lambda minute: None):
    row = {"ft.flow": 100.0, "at.methane": 60.0, "te.t": 700.0}
    return [(START + 60 * minute, row | (vary(minute) or {})) for minute in range(121)]


def test_a_steady_interval_keeps_no_samples_and_a_flame_out_keeps_only_those_that_it_bears_on():
    site = plant({"site.sample": "1m"})
    rows = steady(lambda minute: {"at.methane": 60.0 + minute % 2} | ({"te.t": 90.0} if 50 <= minute < 55 else {}))
    drafts = [draft for draft in recorded(site, describe(site), rows) if draft.kind == "readings"]
    assert [(draft.time - START) // 60 for draft in drafts] == list(range(0, 121, 15))
    assert drafts[1].body["values"] == {"ft.flow": 100, "at.methane": approx(60 + 8 / 15), "te.t": 700}
    assert drafts[1].body["ranges"]["at.methane"] == [60, 61, 15]
    assert [sorted(draft.body.get("samples", ())) for draft in drafts[1:]] == [
        [],
        [],
        [],
        ["ft.flow", "te.t"],
        [],
        [],
        [],
        [],
    ]
    assert drafts[4].body["samples"]["te.t"] == {
        "times": "-840 60*14",
        "values": "700 0*3 -610 0*4 610 0*5",
        "decimals": 0,
    }


@pytest.mark.parametrize(("celsius", "destroys"), [((260.0001, 260.0002), True), ((259.9996, 259.9998), False)])
def test_rounding_takes_no_mean_across_a_threshold(tmp_path, celsius, destroys):
    site = plant({"site.sample": "1m", "devices.flare.operating_above": 260 if destroys else 259.9999})
    sampled, imported, _ = both_ways(tmp_path, site, [steady(lambda minute: {"te.t": celsius[minute % 2]})])
    assert sampled.methane_destroyed_t == approx(imported.methane_destroyed_t)
    assert (sampled.methane_destroyed_t > 0) == destroys


def test_a_bad_sample_is_judged_before_it_is_averaged():
    site = plant({"site.sample": "1m"})
    rows = steady(lambda minute: {3: {"at.methane": 100.0, "ft.flow": -50.0}, 4: {"at.methane": "warming"}}.get(minute))
    body = list(recorded(site, describe(site), rows))[1].body
    assert (body["values"]["at.methane"], body["ranges"]["at.methane"]) == (60, [60, 60, 13])
    assert body["values"]["ft.flow"] == approx(1400 / 15)


def test_a_flame_out_is_one_alarm_from_its_first_sample_with_the_gas_that_it_lost(tmp_path):
    rows = steady(lambda minute: {"te.t": 90.0} if 27 <= minute < 67 else None)
    sampled, _, [seen] = both_ways(tmp_path, plant({"site.sample": "1m"}), [rows])
    [flag] = [each for each in flagged(sampled, "device_inoperable") if each.severity == "alarm"]
    assert (flag.start, flag.end) == (seen.start, seen.end) == (START + 27 * 60, START + 67 * 60)
    assert flag.details["lost_tco2e"] == approx(41 / 60 * 100 * 0.6 * 0.000717 * 0.96 * 21)


def test_a_steady_intervals_rise_holds_an_alarm_open_no_longer_than_its_last_sample_would(tmp_path):
    site = plant({"site.sample": "1m"} | TOTALIZER)
    totals = accumulate(0 if 45 < minute <= 70 else 2 for minute in range(121))
    rows = [(time, {"ft.total": total, "te.t": 25.0}) for (time, _), total in zip(steady(), totals, strict=True)]
    sampled, _, seen = both_ways(tmp_path, site, [rows])
    assert alarms(sampled.flags) == alarms(seen)
    assert [(start - START) / 60 for *_, start in alarms(seen)] == [1, 71]


@pytest.mark.parametrize("meter", [{}, TOTALIZER], ids=["a rate", "a counter"])
def test_gas_between_two_samples_of_a_status_is_no_alarm_in_the_report_either(tmp_path, meter):
    site = plant({"site.sample": "1m", "instruments.te.sample": "5m"} | meter)
    flows = [120.0 if 15 < minute < 60 and minute % 5 in (1, 2) else 0.0 for minute in range(121)]
    totals = list(accumulate(flow / 60 for flow in flows))
    rows = [
        (START + 60 * each, {"ft.flow": flow, "ft.total": 9 + totals[each]} | ({} if each % 5 else {"te.t": 25.0}))
        for each, flow in enumerate(flows)
    ]
    sampled, _, seen = both_ways(tmp_path, site, [rows])
    assert alarms(sampled.flags) == alarms(seen) == []


def test_a_small_counter_that_rolls_over_in_a_steady_interval_loses_nothing(tmp_path):
    site = plant({"site.sample": "1m", "instruments.ft.channels.total.rollover": 100} | TOTALIZER)
    sampled, _, _ = both_ways(tmp_path, site, [steady(lambda minute: {"ft.total": (5.0 + 2 * minute) % 100})])
    assert sampled.figures.tally.biogas_nm3 == approx(240)


@pytest.mark.parametrize(
    "vary",
    [
        lambda minute: {"te.t": 90.0, "ft.flow": 2.0} if 27 <= minute < 67 else None,
        lambda minute: {"te.t": 90.0} if minute in (27, 28) else None,
    ],
    ids=["a rest", "less than alarm_after"],
)
def test_what_is_no_alarm_is_no_flag(tmp_path, vary):
    sampled, _, seen = both_ways(tmp_path, plant({"site.sample": "1m"}), [steady(vary)])
    assert not seen
    assert [flag.details["reason"] for flag in flagged(sampled, "device_inoperable")] == [
        "unmonitored"
    ]  # once the samples end


@pytest.mark.parametrize(
    ("after", "spans"), [("0s", [(10, 11), (20, 40), (41, 42)]), ("3m", [(20, 42)])], ids=["at once", "after a while"]
)
def test_a_limit_clears_only_well_inside_it(tmp_path, after, spans):
    volts = {10: 11.0, 41: 11.0} | dict.fromkeys(range(20, 30), 11.2) | dict.fromkeys(range(30, 40), 11.6)
    battery = {"unit": "%", "alarm_below": 11.5, "alarm_after": after}
    site = plant({"site.sample": "1m", "instruments.te.channels.battery": battery})
    sampled, _, seen = both_ways(tmp_path, site, [steady(lambda minute: {"te.battery": volts.get(minute, 12.6)})])
    assert [((flag.start - START) / 60, (flag.end - START) / 60) for flag in seen] == spans
    assert [flag.as_json() for flag in flagged(sampled, "limit")] == [flag.as_json() for flag in seen]
    assert (seen[-1].subject, seen[0].details["value"]) == ("te.battery", volts[spans[0][0]])


@pytest.mark.parametrize(
    ("changes", "entries"),
    [
        ({"devices.flare.operating_above": 650}, []),
        ({"instruments.te.channels.t.min": 650}, []),
        ({}, [Invalid(instrument="te", start=START + 20 * 60, end=START + 21 * 60)]),
    ],
    ids=["a higher threshold", "a narrower bound", "an invalid entry"],
)
def test_a_later_correction_never_leaves_a_mean_earning_more_than_its_samples(tmp_path, changes, entries):
    site, corrected = plant({"site.sample": "1m"}), plant({"site.sample": "1m"} | changes)
    rows, every = steady(lambda minute: {"te.t": 600.0} if minute == 20 else None), MemoryReadings()
    for time, row in rows:
        every.add(time, row)
    with Database(tmp_path / "journal.db", create=True) as database:
        ledger = Ledger(site, database)
        ledger.append(recorded(site, ledger.description, rows))
        stored = Ledger(corrected, database).history().readings
        sampled, imported = (
            calculate(corrected, History(each, entries), DAY_ONE, START + 6 * HOUR) for each in (stored, every)
        )
    assert 0 < sampled.methane_destroyed_t < imported.methane_destroyed_t


@pytest.mark.slow
def test_an_interval_with_more_samples_than_a_record_holds_takes_several(tmp_path):
    site, rng = plant({"site.sample": "1s", "site.interval": "1h", "meters.line.total": "ft.total"}), random.Random(1)
    rows = [
        (
            START + second,
            {
                "ft.flow": rng.uniform(90, 110),
                "ft.total": 9 + second / 37,
                "at.methane": 60.0,
                "te.t": rng.uniform(200, 900),
            },
        )
        for second in range(2 * HOUR + 1)
    ]
    sampled, imported, _ = both_ways(tmp_path, site, [rows])
    assert sampled.figures.tally == approx(imported.figures.tally)
    assert sampled.methane_destroyed_t > 0
