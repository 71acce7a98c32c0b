"""A plant simple enough to work out by hand: 100 normal m³/h at 60 % methane, to an open flare."""

from agent.carbon.calculation import calculate
from agent.carbon.history import History
from agent.carbon.periods import current_period
from agent.site.model import Site
from agent.site.times import HOUR
from tests.support.histories import MemoryReadings
from tests.support.sites import site_document

_SITE = """
site = { id = "plant", name = "Plant", protocol = "mx-livestock-2.0", timezone = "UTC", start = 2025-01-01 }
instruments.ft.channels = { flow = { unit = "m3/h" }, total = { unit = "m3" }, t = { unit = "degC" } }
instruments.at.channels.methane = { unit = "%" }
instruments.te.channels.t = { unit = "degC" }
meters.line = { flow = "ft.flow", reference = "0C", max_m3h = 500, methane = "at.methane", feeds = ["flare"] }
devices.flare = { type = "open_flare", status = "te.t", operating_above = 260 }
"""


def plant(changes=None):
    """`changes` has dotted keys of the site file."""
    return Site.model_validate(site_document(changes, _SITE))


def poll(changes=None):
    return {"ft.flow": 100, "at.methane": 60, "te.t": 700} | (changes or {})


def polled(site, hours, vary=lambda hour: None):
    """A poll each interval from the start on. `vary` gives what differs at so many hours after it."""
    readings = MemoryReadings()
    for seconds in range(0, int(hours * HOUR) + 1, site.header.interval):
        readings.add(site.start + seconds, poll(vary(seconds / HOUR)))
    return readings


def result_of(site, hours, vary=lambda hour: None, entries=()):
    history = History(polled(site, hours, vary), list(entries))
    return calculate(site, history, current_period(site, site.start), site.start + int(hours * HOUR))


def flagged(result, code):
    return [flag for flag in result.flags if flag.code == code]
