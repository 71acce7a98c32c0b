"""Thinned samples: fewer readings, wherever no other record or entry bears on them."""

import pytest

from agent.carbon.engine.channels import Channels
from agent.carbon.inputs.entries import Invalid
from agent.carbon.inputs.history import History
from agent.common.times import HOUR
from agent.journal.database import Database
from agent.journal.record import Draft
from agent.journal.samples import encoded
from agent.ledger.ledger import Ledger
from tests.support.plants import START, plant
from tests.support.sampling import recorded

SITE = plant({"site.sample": "1m", "meters.line.total": "ft.total"})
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
    assert minutes_of(status) == minutes_of(total) == [16, 17, 19, 20, 24, 25, 30]
    assert status.values == [700, 700, 700, 90, 90, 700, 700]
    assert total.values == [532, 534, 538, 540, 548, 550, 560]


def test_a_rate_becomes_its_mean_between_them():
    flow = thinned("ft.flow")
    assert flow.values == [116, 117, 118.5, 120, 122.5, 125, 128]
    assert list(flow.ranges.counts) == [1, 1, 2, 1, 4, 1, 5]


def test_a_part_of_an_interval_is_thinned_as_the_whole_is():
    assert minutes_of(thinned("te.t", minutes=(18, 26))) == [19, 20, 24, 25]


def test_an_interval_with_an_imported_reading_is_left_whole():
    imported = Draft("readings", START + 22 * 60 + 30, {"values": {"te.t": 700.0}, "batch": "a"})
    assert minutes_of(thinned("ft.flow", [imported])) == EVERY_MINUTE


def test_another_channels_reading_does_not_matter():
    imported = Draft("readings", START + 22 * 60 + 30, {"values": {"at.methane": 61.0}, "batch": "a"})
    assert len(thinned("ft.flow", [imported]).times) == 7


@pytest.mark.parametrize("sample", [90.0, "open_sensor"])
def test_an_interval_that_a_later_records_samples_reach_into_is_left_whole(sample):
    stamp = START + 35 * 60
    form = encoded([(START + 27 * 60 + 30, sample), (stamp - 30, 700.0)], stamp)
    later = Draft("readings", stamp, {"values": {"te.t": 700.0}, "samples": {"te.t": form}})
    assert minutes_of(thinned("ft.flow", [later])) == EVERY_MINUTE


def test_an_interval_that_an_entry_corrects_is_left_whole():
    invalid = Invalid(instrument="te", start=START + 27 * 60, end=START + 28 * 60)
    assert minutes_of(thinned("ft.flow", entries=[invalid])) == EVERY_MINUTE


def test_an_interval_that_is_not_over_is_left_whole():
    assert minutes_of(thinned("ft.flow", as_of=START + 28 * 60)) == EVERY_MINUTE[:-2]
