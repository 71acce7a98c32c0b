"""What the site file and the entries settle before any reading is looked at.

The rules take every setting from a plan, and work on one span of time at once, so each span can have its own.
"""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

from agent.carbon.drift import drift_windows
from agent.carbon.entries import Entry, Ineligible, MethaneSample
from agent.carbon.evidence import Factor
from agent.carbon.grid import EVER, Grid
from agent.carbon.periods import end_of_day, first_day, last_of_years
from agent.carbon.protocol import Protocol
from agent.carbon.steps import Span
from agent.errors import BadInput
from agent.site.gas import SAMPLES
from agent.site.model import Site, instrument_of

_CREDITING_YEARS = 10


class Hold(NamedTuple):
    """How long one methane sample stands."""

    sample: MethaneSample
    late: int
    """When it stops being current."""
    end: int
    """When the next one replaces it, or its grace runs out."""


class Plan:
    def __init__(self, site: Site, protocol: Protocol, entries: Sequence[Entry]) -> None:
        gwp = site.header.gwp or protocol.gwp
        if gwp is None:
            raise BadInput(f"{protocol.key} names no global warming potential. Add gwp under [site].")
        self.site = site
        self.protocol = protocol
        self.entries = entries
        self.gwp = gwp
        self.grid = grid = Grid(site.header.interval, site.zone)
        self.start = grid.ceil(site.start)
        self.excludes_days = protocol.excludes_days or site.header.exclude == "day"

        self.devices = {name: device for name, device in site.devices.items() if not device.pre_project}
        self.monitored = {name: device.status for name, device in self.devices.items() if device.status}
        """The status channel of each device that has one."""
        self.efficiency = {name: self.efficiency_factor(name).value for name in site.devices}
        self.crediting = {name: meter for name, meter in site.meters.items() if self.devices.keys() & meter.feeds}
        pond = site.livestock.covered_pond if site.livestock else None
        self.pond_meter = pond.meter if pond else None
        self.cross_checks = [name for name, meter in site.meters.items() if not meter.feeds and name != self.pond_meter]
        self.service = {name: grid.inside(*meter.service(site.zone)) for name, meter in site.meters.items()}

        self.windows = list(drift_windows(site, protocol, entries))
        self.variants = (False, True) if any(window.adjusts for window in self.windows) else (False,)
        """Whether the meters' values are adjusted for drift, for each result that must be worked out."""
        self.ineligible = self._ineligible()
        self.holds = {name: self._holds(name) for name, meter in site.meters.items() if meter.methane == SAMPLES}

    def efficiency_factor(self, device: str) -> Factor:
        spec = self.site.devices[device]
        default = self.protocol.tables.efficiency(spec.type)._replace(name=f"efficiency.{device}")
        return default.overridden(spec.efficiency, f"devices.{device}.efficiency")

    def samples(self, meter: str) -> list[MethaneSample]:
        """In order of time. Of two at one time the one that names the meter stands, and then the later entry."""
        samples = [entry for entry in self.entries if isinstance(entry, MethaneSample) and entry.meter in (None, meter)]
        return sorted(samples, key=lambda sample: (sample.time, sample.meter is not None))

    def gauges(self, meter: str) -> set[str]:
        """The flow meters and the analyzer that a meter's figures rest on."""
        spec = self.site.meters[meter]
        analyzer = {instrument_of(spec.channels["methane"])} if "methane" in spec.channels else set()
        return self.flow_meters(meter) | analyzer

    def flow_meters(self, meter: str) -> set[str]:
        specs = [self.site.meters[name] for name in (meter, *self.site.meters[meter].minus)]
        return {instrument_of(channel) for spec in specs for channel in (spec.total, spec.flow) if channel}

    def _ineligible(self) -> list[Span]:
        last = self.site.header.crediting_end or last_of_years(first_day(self.site), _CREDITING_YEARS)
        spans = [self.grid.around(entry.start, entry.end) for entry in self.entries if isinstance(entry, Ineligible)]
        return sorted([*spans, Span(self.grid.day(last).end, EVER)])

    def _holds(self, meter: str) -> list[Hold]:
        samples, sampling, zone = self.samples(meter), self.protocol.sampling, self.site.zone
        holds = []
        for sample, replaced in zip(samples, [*(each.time for each in samples[1:]), EVER], strict=False):
            last = sampling.holds_through(self.grid.date_of(sample.time))
            expired = end_of_day(last + timedelta(days=sampling.grace_days), zone)
            holds.append(Hold(sample, end_of_day(last, zone), min(replaced, expired)))
        return holds
