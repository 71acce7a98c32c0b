from datetime import date
from random import Random

import pytest

from agent.carbon.calculation import calculate
from agent.carbon.entries import Change, Check, Rescale, Venting
from agent.carbon.history import History
from agent.carbon.intervals import interval_rows
from agent.carbon.periods import current_period
from agent.carbon.running_total import RunningTotal
from agent.site.times import DAY, HOUR
from tests.support.histories import MemoryReadings
from tests.support.plants import plant, poll, polled, result_of

VALVED = {"type": "boiler", "status": "ft.t", "operating_above": 50, "shutoff_valve": True, "capacity_m3h": 119}
SITES = [
    {"meters.line.total": "ft.total", "instruments.at.every": "2h"},
    {"site.protocol": "mx-landfill-1.0", "instruments.at.channels.methane.stuck_after": "2h"},
    {"site.protocol": "ar-livestock-1.0-draft", "site.gwp": 28, "devices.boiler": VALVED}
    | {"devices.flare.shutoff_valve": True, "meters.line.feeds": ["flare", "boiler"]},
]

SPARES = {
    "instruments.ft2.channels": {"flow": {"unit": "m3/h"}, "total": {"unit": "m3"}},
    "instruments.te2.channels.t": {"unit": "degC"},
}
CHANGES = [
    {"devices.flare.status": "te2.t"},
    {"devices.flare.status": "te.t", "devices.flare.efficiency": 0.9},
    {"devices.flare.operating_above": 750},
    {"devices.boiler.capacity_m3h": 110},
    {"meters.line.total": "ft2.total"},
    {"meters.line.flow": "ft2.flow", "meters.line.reference": "20C"},
    {"meters.line.methane": "samples"},
    {"meters.line.methane": "at.methane", "site.normal_band": 0.01},
    {"meters.line.feeds": []},
    {"meters.line.feeds": ["flare"]},
    {"site.gwp": 30},
]


@pytest.mark.parametrize(("seed", "changes"), [(0, 0), (1, 0), (2, 0), (3, 8), (4, 8), (5, 8)])
def test_after_any_polls_entries_and_restarts_the_running_total_is_the_report(seed, changes):
    random = Random(seed)
    site = plant(SITES[seed % 3] | SPARES | {"site.interval": "1h", "site.period_ends": ["2025-01-06"]})
    entries = [Change(day=date(2025, 1, random.randint(2, 16)), values=v) for v in random.sample(CHANGES, changes)]
    if changes:
        entries.append(Rescale(channel="ft.flow", start=site.start + DAY, end=site.start + 9 * DAY, factor=0.9))
    history, spells = History(MemoryReadings(), entries), {}
    running = RunningTotal(site, history)
    for hour in range(400):
        now = site.start + hour * HOUR - random.choice([0, 0, 120, -120])
        values = {"ft.flow": random.uniform(80, 120), "ft.total": 9 + 100 * hour, "at.methane": random.randint(58, 60)}
        values = poll(values | {"ft.t": 90, "te2.t": 800, "ft2.flow": 90 + hour % 7, "ft2.total": 1 + 90 * hour})
        if random.random() < 0.06:
            spells[random.choice(list(values))] = hour + random.choice([1, 7, 30, 190]), random.choice([None, 0, "e1"])
        history.readings.add(now, values | {name: value for name, (until, value) in spells.items() if hour < until})
        if random.random() < 0.005:
            entry = random.choice([Check(instrument="ft", time=now, drift=8), Venting(start=now, end=now + HOUR)])
            history = History(history.readings, [*history.entries, entry])
            running = RunningTotal(site, history)
        result = running.at(now + 1)
        if hour % (12 if changes else 9) == 0:
            assert result == calculate(site, history, current_period(site, now + 1), now + 1)
            assert result.methane_destroyed_t <= result.figures.tally.methane_t
    for row in interval_rows(site, history, site.start, now, now, adjusted=True):
        assert all(
            each.lower <= each.upper for each in (row.meters["line"].volume_nm3, row.meters["line"].methane) if each
        )


@pytest.mark.parametrize("seed", range(5))
def test_turning_a_status_reading_off_never_destroys_more(seed):
    off = Random(seed).sample(range(24), 4)
    totals = [result_of(plant(), 24, lambda h, n=n: {"te.t": 20} if h in off[:n] else None) for n in range(5)]
    destroyed = [result.methane_destroyed_t for result in totals]
    assert destroyed == sorted(destroyed, reverse=True)


def test_the_same_gas_in_other_units_gives_the_same_result():
    site = plant({"instruments.ft.channels.flow.unit": "ft3/min", "instruments.at.channels.methane.unit": "fraction"})
    other = result_of(site, 5, lambda _: {"ft.flow": 100 / 60 / 0.3048**3, "at.methane": 0.6})
    assert other.methane_destroyed_t == pytest.approx(result_of(plant(), 5).methane_destroyed_t)


@pytest.mark.parametrize(
    ("bad", "code"), [({"te.t": 20}, "device_inoperable"), ({"ft.flow": "link"}, "instrument_fault")]
)
def test_a_flag_opens_and_clears_on_the_poll_that_shows_it(bad, code):
    site = plant()
    running = RunningTotal(site, History(polled(site, 3, lambda hour: bad if 1 <= hour < 2 else None), []))
    results = [running.at(site.start + quarter * 900) for quarter in range(12)]
    keys = [[flag.key for flag in result.open_flags if flag.code == code] for result in results]
    assert keys[4]
    assert keys == [[]] * 4 + [keys[4]] * 4 + [[]] * 4


@pytest.mark.parametrize(("interval", "hours"), [("15m", 24 * 60), ("1s", 3)])
def test_a_poll_reads_only_the_newest_readings_while_a_device_is_off_and_a_gap_open(interval, hours):
    site = plant({"site.interval": interval, "site.start": "2025-06-01"})
    readings = polled(site, hours, lambda hour: {"te.t": 20, "at.methane": 60 if hour < 1 else None})
    earlier = plant({"site.interval": interval})
    running, end = RunningTotal(earlier, History(readings, [])), site.start + hours * HOUR
    assert site.start - earlier.start > 100 * DAY
    running.at(end - site.header.interval)
    readings.served = 0
    running.at(end)
    assert 0 < readings.served < 3000
