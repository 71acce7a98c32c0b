"""`flarelog probe`: one read of a site's channels, what the calculation will make of it, and what looks wrong.

It works beside a running agent, and stores nothing.
"""

import math
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from agent.carbon.rules.gas import needs_drying
from agent.carbon.rules.readings import bounds, unit_of
from agent.carbon.rules.totalizers import within_scale
from agent.carbon.views.formulas import by_channel
from agent.carbon.views.present import PreviousReading, live_figures
from agent.commissioning.bus_flags import port_warning
from agent.commissioning.deaf_gateways import connect_pause_advice
from agent.common.errors import BadInput, suggestion
from agent.common.translation import Text, all_of, any_of, joined
from agent.site.cautions import pressure_cautions
from agent.site.gas import Meter
from agent.site.loading import SiteFile
from agent.site.model import Site, instrument_of
from agent.site.units import parse_unit
from drivers.buses import open_bus
from drivers.reading import Fault, Reading

TOTAL_AGREES_WITHIN = 0.25
"""Wide enough for a flow that wanders, and far narrower than any mistake in a unit."""

TAKES_TWO_READS = Text("a flow from a totalizer takes two reads. Add --over 1m")

_NO_SPAN = Text("fell, or rose faster than max_m3h")
_PLAUSIBLE = (1e-9, 1e15)
"""In any unit. A float with its words in the wrong order seldom lands between these."""
_HOTTEST_GAS_K = 423.15
_LEANEST_METHANE = 0.15
_ZERO_TOLERANCE = 0.02
"""Of full scale: how far below zero an idle meter may read."""


class Flow(NamedTuple):
    figures: Mapping[str, float | None]
    """As in a record's `meters`."""
    remark: Text
    """Where the figure comes from, or why there is none."""


def out_of_bounds(site: Site, values: Mapping[str, float]) -> dict[str, Text]:
    """Why each value that will not count is refused."""
    refused = {}
    for name, value in values.items():
        low, high = bounds(site, name)
        if value > high:
            refused[name] = Text("above its limit of {limit:g}", limit=high)
        elif value < low == math.nextafter(0, 1):
            refused[name] = Text("not above 0")
        elif value < low:
            refused[name] = Text("below its limit of {limit:g}", limit=low)
    return refused


def _in_base_unit(site: Site, values: Mapping[str, float], channel: str | None) -> float | None:
    return unit_of(site, channel).to_base(values[channel]) if channel and channel in values else None


class Flows:
    """The agent's own figures, each with where it comes from, or why there is none."""

    def __init__(self, site: Site, values: Mapping[str, float], earlier: Mapping[str, PreviousReading]) -> None:
        self._site, self._values, self._earlier = site, values, earlier
        self.refused = out_of_bounds(site, values)
        self.good = {name: value for name, value in values.items() if name not in self.refused}
        self._figures = live_figures(site, values, earlier)

    def of(self, name: str) -> Flow:
        meter, figures = self._site.meters[name], self._figures[name]
        if figures["flow_nm3h"] is None:
            return Flow(figures, self._why_none(meter))
        source = Text("from {channel}", channel=meter.flow) if self._has_rate(meter) else self._counted(meter)
        return Flow(figures, joined(", ", [source, *(Text("less {meter}", meter=other) for other in meter.minus)]))

    def disagreement(self, name: str) -> Text | None:
        """A rate and a total that disagree: the one sign, short of a field check, that a unit is wrong."""
        meter = self._site.meters[name]
        if not self._has_rate(meter) or meter.counter not in self._earlier:
            return None
        without_rate = {channel: value for channel, value in self._values.items() if channel != meter.flow}
        rate = self._figures[name]["flow_nm3h"]
        counted = live_figures(self._site, without_rate, self._earlier)[name]["flow_nm3h"]
        if not rate or (counted is not None and abs(counted / rate - 1) <= TOTAL_AGREES_WITHIN):
            return None
        found = _NO_SPAN if counted is None else Text("gives {flow:.4g}", flow=counted)
        return Text(
            "{flow} gives {rate:.4g} normal m³/h, but {total} {found}. Check the units of both. "
            "If the total rose by only a few counts, try a longer --over. "
            "If the gas started or stopped between the two reads, try again while it is steady.",
            flow=meter.flow,
            rate=rate,
            total=meter.counter,
            found=found,
        )

    def _has_rate(self, meter: Meter) -> bool:
        return (rate := _in_base_unit(self._site, self.good, meter.flow)) is not None and within_scale(rate, meter)

    def _counted(self, meter: Meter) -> Text:
        """The rise tells how coarse the figure is."""
        total = str(meter.counter)
        seconds, before = self._earlier[total]
        value, unit = self._values[total], self._site.channels[total].unit
        if meter.volume:
            source, gas = Text("from {total}, which gave {gas:.6g} {unit} in {seconds} s"), value
        else:
            source, gas = Text("from {total}, which rose by {gas:.6g} {unit} in {seconds} s"), value - before
        return source.format(total=total, gas=gas, unit=unit, seconds=seconds)

    def _why_none(self, meter: Meter) -> Text:
        if (rate := _in_base_unit(self._site, self.good, meter.flow)) is not None and not within_scale(rate, meter):
            too_high = Text("{channel} is {rate:.6g} m³/h, at or above max_m3h = {most:g}. Check its unit")
            return too_high.format(channel=meter.flow, rate=rate, most=meter.max_m3h)
        if rate is None and meter.counter not in self.good:
            return Text(
                "it needs a good reading of {channels}", channels=any_of(filter(None, (meter.counter, meter.flow)))
            )
        needed = (meter.temperature, meter.pressure) if not meter.conditions or needs_drying(meter) else ()
        conditions = list(filter(None, needed))
        if imported := [each for each in conditions if not self._site.instruments[instrument_of(each)].bus]:
            return Text("it needs {channels}, which only `flarelog import` gives", channels=all_of(imported))
        if rate is None and meter.counter not in self._earlier:
            return TAKES_TWO_READS
        if lacking := [channel for channel in conditions if channel not in self.good]:
            return Text("it needs a good reading of {channels}", channels=all_of(lacking))
        if lacking := [other for other in meter.minus if self._figures[other]["flow_nm3h"] is None]:
            return Text("it needs the flow of {meters}", meters=all_of(lacking))
        if rate is None:
            return Text("{channel} {found}. Check its type and unit", channel=meter.counter, found=_NO_SPAN)
        impossible = Text("{channel} is no possible absolute pressure. Check its type, its unit and `gauge`")
        return impossible.format(channel=meter.pressure)


class ProbeResult(NamedTuple):
    readings: Mapping[str, Reading]
    refused: Mapping[str, Text]
    """The values outside their bounds, each with the bound."""
    flows: Mapping[str, Flow]
    warnings: Sequence[Text]

    @property
    def values(self) -> dict[str, float]:
        return _values(self.readings)

    @property
    def faults(self) -> dict[str, Fault]:
        return {name: each for name, each in self.readings.items() if isinstance(each, Fault)}


def choose_channels(site: Site, names: Sequence[str], now: int) -> list[str]:
    """The channels that these instruments' or channels' names stand for. With none: all that are still wired up."""
    for name in names:
        if name not in site.channels and name not in site.instruments:
            known = [*site.instruments, *site.channels]
            raise BadInput(
                'There is no instrument or channel "{name}". {suggestion}',
                name=name,
                suggestion=suggestion(name, known),
            )
        if not site.instruments[instrument_of(name)].bus:
            raise BadInput(
                "{name} has no bus: its readings arrive by `flarelog import`. Name one that is on a bus.", name=name
            )
    wired = [name for name, each in site.instruments.items() if each.bus and now < each.service(site.zone)[1]]
    wanted = set(names or wired)
    return [channel for channel in site.channels if {channel, instrument_of(channel)} & wanted]


def read_channels(file: SiteFile, channels: Sequence[str]) -> dict[str, Reading]:
    """Each instrument is asked just as the agent asks it, but a failure is shown instead of tried again."""
    return _timed_read(file, channels).readings


class _Pass(NamedTuple):
    readings: dict[str, Reading]
    answered_at: dict[str, float]
    """By instrument, on the monotonic clock."""


def _timed_read(file: SiteFile, channels: Sequence[str]) -> _Pass:
    polled: dict[str, Mapping[str, Reading]] = {}
    answered_at = {}
    owners = {name: file.site.instruments[name] for name in file.site.with_sources(map(instrument_of, channels))}
    for bus_name, spec in file.buses.items():
        with closing(open_bus(spec, low_priority=True)) as bus:
            wired = {name: instrument for name, instrument in owners.items() if instrument.bus == bus_name}
            bus.expect(wired.values(), file.site.header.interval)
            for name, instrument in wired.items():
                polled[name], answered_at[name] = bus.read(instrument), time.monotonic()
    readings = by_channel(file.site, polled)
    return _Pass({channel: readings[channel] for channel in channels}, answered_at)


def probe(file: SiteFile, channels: Sequence[str], over_s: int | None, now: int) -> ProbeResult:
    """With `over_s`, all is read twice, so that each totalizer's two reads are about that far apart."""
    site = file.site
    earlier, readings = _read_twice(file, channels, over_s) if over_s else ({}, read_channels(file, channels))
    flows = Flows(site, _values(readings), earlier)
    meters = [name for name in site.meters if _covered(site, name, channels, now)]
    used = {site.instruments[instrument_of(channel)].bus for channel in channels}
    ports = {f"buses.{name}.port": port_warning(bus.where) for name, bus in file.buses.items() if name in used}
    values = _values(readings)
    warnings = [_refusal(site, name, values[name], why) for name, why in flows.refused.items()]
    warnings += [joined(": ", [key, warning]) for key, warning in ports.items() if warning]
    warnings += filter(None, (connect_pause_advice(file, name, readings) for name in file.buses))
    # A pressure or a temperature beyond its bounds is more often set up wrong than broken, and its value tells how.
    conditions = {channel for meter in site.meters.values() for channel in (meter.pressure, meter.temperature)}
    suspects = {name: value for name, value in values.items() if name in flows.good or name in conditions}
    warnings += [*suspect_values(site, suspects), *filter(None, map(flows.disagreement, meters))]
    return ProbeResult(readings, flows.refused, {name: flows.of(name) for name in meters}, warnings)


def _refusal(site: Site, name: str, value: float, why: Text) -> Text:
    if value == 0 and site.channels[name].min is None and any(meter.total == name for meter in site.meters.values()):
        return Text("{name} is 0. That is right for a totalizer that has never counted, and else a fault.", name=name)
    return Text(
        "{name} is {why}, so it will not count. Compare it: flarelog probe {name} --display NUMBER", name=name, why=why
    )


def _read_twice(
    file: SiteFile, channels: Sequence[str], seconds: int
) -> tuple[dict[str, PreviousReading], dict[str, Reading]]:
    """Each instrument is timed by its own answers: a PLC's first is slow, and a broker's may come at any time."""
    started, first = time.monotonic(), _timed_read(file, channels)
    seconds = max(seconds, math.ceil(time.monotonic() - started))
    time.sleep(max(0, started + seconds - time.monotonic()))
    second = _timed_read(file, channels)
    apart = {name: max(1, round(second.answered_at[name] - at)) for name, at in first.answered_at.items()}
    earlier = {
        name: PreviousReading(apart[instrument_of(name)], each) for name, each in _values(first.readings).items()
    }
    return earlier, second.readings


def _values(readings: Mapping[str, Reading]) -> dict[str, float]:
    return {name: each for name, each in readings.items() if not isinstance(each, Fault)}


def _covered(site: Site, name: str, channels: Collection[str], now: int) -> bool:
    """Whether a meter is still in use, and its volume was read."""
    meter = site.meters[name]
    return now < meter.service(site.zone)[1] and (meter.counter in channels or meter.flow in channels)


def suspect_values(site: Site, values: Mapping[str, float]) -> list[Text]:
    """Those that are probably set up wrong. An absurd one gets no other, misleading, advice."""
    absurd = [name for name, value in values.items() if value and not _PLAUSIBLE[0] < abs(value) < _PLAUSIBLE[1]]
    sane = {name: value for name, value in values.items() if name not in absurd}
    garbled = Text(
        "{channel} is {value:.3g}, as with a wrong type or word order. Compare it: "
        "flarelog probe {channel} --display NUMBER"
    )
    found = [garbled.format(channel=name, value=values[name]) for name in absurd]
    for meter in site.meters.values():
        found += _suspect_meter_values(site, meter, sane)
    return list(dict.fromkeys([*found, *_idle_devices(site, sane)]))


def _suspect_meter_values(site: Site, meter: Meter, values: Mapping[str, float]) -> Iterator[Text]:
    base = partial(_in_base_unit, site, values)

    if (m3h := base(meter.flow)) is not None and m3h < -_ZERO_TOLERANCE * meter.max_m3h:
        yield Text(
            "{channel} is below 0, which counts as no gas. Is the meter fitted backwards? Compare it: "
            "flarelog probe {channel} --display NUMBER",
            channel=meter.flow,
        )
    if (kelvin := base(meter.temperature)) is not None and kelvin > _HOTTEST_GAS_K:
        celsius = parse_unit("degC").from_base(kelvin)
        yield Text(
            "{channel} is {celsius:.0f} °C, too hot for gas in a pipe. "
            "Check its unit and scale, and that the meter's `temperature` does not name a flame's thermocouple.",
            channel=meter.temperature,
            celsius=celsius,
        )
    if (methane := base(meter.methane)) is not None and methane < _LEANEST_METHANE:
        yield Text(
            "{channel} is {percent:.3g} %, too lean to burn as biogas does. Compare it: "
            "flarelog probe {channel} --display NUMBER",
            channel=meter.methane,
            percent=methane * 100,
        )
    if meter.pressure and (kpa := base(meter.pressure)) is not None:
        yield from pressure_cautions(meter.pressure, kpa, site.channels[meter.pressure].gauge)


def _idle_devices(site: Site, values: Mapping[str, float]) -> Iterator[Text]:
    for name, device in site.devices.items():
        threshold = device.operating_above or 0
        if device.status and device.status in values and values[device.status] <= threshold:
            yield Text(
                "{device} counts as off, and earns nothing: {channel} is {value:g}, not above {threshold:g}. "
                "If it is running, check `operating_above`. Compare it: flarelog probe {channel} --display NUMBER",
                device=name,
                channel=device.status,
                value=values[device.status],
                threshold=threshold,
            )
