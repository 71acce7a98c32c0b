"""What one poll, or the newest readings, show of each meter and device."""

import pytest

from agent.carbon.channels import good_readings
from agent.carbon.history import History
from agent.carbon.live import Earlier, live_figures
from agent.carbon.present import device_states, meter_states
from agent.site.times import DAY, HOUR, MINUTE
from tests.support.plants import START, plant, polled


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


def test_one_poll_gives_a_totalizers_flow_and_only_good_readings_are_exported():
    site = plant({"meters.line.total": "ft.total"})
    figures = live_figures(site, {"ft.total": 130, "at.methane": 0}, {"ft.total": Earlier(900, 100)})
    assert figures == {"line": {"flow_nm3h": 120, "methane_fraction": None}}
    history = History(polled(site, 0.25, lambda _: {"at.methane": 101}), [])
    assert list(good_readings(site, history, START, START + DAY)) == [(START + 900, {"ft.flow": 100, "te.t": 700})]
