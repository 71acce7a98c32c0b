"""One day's totals, from the intervals that the calculation has measured."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from operator import sub
from statistics import fmean

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.channels import Channels
from agent.carbon.engine.measuring import MeterVariant, channel_values
from agent.carbon.engine.runs import Phase, Run
from agent.carbon.engine.timeline import Timeline
from agent.carbon.inputs.intervals import Span
from agent.carbon.results.evidence import Adjustment
from agent.carbon.rules.readings import unit_of
from agent.carbon.rules.totalizers import counter_rise
from agent.common.times import DAY, HOUR
from agent.site.model import Site, instrument_of
from agent.site.units import Quantity, parse_unit
from agent.trends.totals import Key, Measure

_LEAST_MEASURED = 0.9
"""Of a day, for its gas to be scaled up to the whole of it."""
_LONGEST_HOLE_S = 3 * HOUR
"""In a channel that is read more often, for the day to have a mean."""
_OXYGEN = re.compile(r"(?<![a-z])o2|oxygen|oxigeno", re.IGNORECASE)

_Values = Iterator[tuple[Key, float | None]]


def totals_of(timeline: Timeline, day: date) -> dict[Key, float]:
    """A day on which gas was vented says nothing of the digester, and has none."""
    span = timeline.config.grid.day(day)
    config, runs = timeline.config.at(span.start), timeline.between(*span)
    if any(run.state.venting for run in runs):
        return {}
    over = [run for run in runs if run.state.phase is not Phase.FUTURE]
    lines = {name: _Line(name, over, span) for name in config.site.meters}
    values = [*_gas(config, lines), *_engines(config, timeline.channels, lines, span)]
    values += _channels(config.site, timeline.channels, span)
    return {key: value for key, value in values if value is not None}


def _oxygen_channels(site: Site) -> list[str]:
    return [name for name in _measuring(site, Quantity.CONCENTRATION) if _OXYGEN.search(name.partition(".")[2])]


class _Line:
    """What passed one meter in a day."""

    def __init__(self, meter: str, runs: Sequence[Run], span: Span) -> None:
        variant = MeterVariant(meter, Adjustment.NONE)
        parts = [(run.end - run.start, run.state.meters[variant], run.sums[variant]) for run in runs]
        flowing = [(seconds, state, sums) for seconds, state, sums in parts if state.flowing]
        measured_s = sum(seconds for seconds, state, _ in parts if state.flowing is not None)
        total = sum(sums.flow.total for *_, sums in flowing)
        analyzed = [sums for _, state, sums in flowing if state.has_methane]
        analyzed_nm3 = sum(each.flow.total for each in analyzed)

        self.in_service = any(state.in_service for _, state, _ in parts)
        self.is_whole = measured_s == span.end - span.start
        self.flowing_hours = sum(seconds for seconds, *_ in flowing) / HOUR
        self.burners = {device for _, state, _ in flowing for device in state.destroying}
        self.biogas_nm3 = total * DAY / measured_s if measured_s >= _LEAST_MEASURED * (span.end - span.start) else None
        self.methane_nm3: float | None = None
        if self.biogas_nm3 is not None and analyzed_nm3 >= total / 2:
            fraction = sum(each.methane_nm3 for each in analyzed) / analyzed_nm3 if analyzed_nm3 else 0.0
            self.methane_nm3 = self.biogas_nm3 * fraction


def _gas(config: EffectiveConfig, lines: dict[str, _Line]) -> _Values:
    fed = [lines[name] for name, meter in config.site.meters.items() if meter.feeds and lines[name].in_service]
    biogas_nm3, methane_nm3 = _sum([each.biogas_nm3 for each in fed]), _sum([each.methane_nm3 for each in fed])
    yield Key(Measure.BIOGAS_NM3), biogas_nm3
    if biogas_nm3 and methane_nm3 is not None:
        yield Key(Measure.METHANE_FRACTION), methane_nm3 / biogas_nm3
    for name in config.cross_checks:
        if biogas_nm3 and (own := lines[name].biogas_nm3) and all(each.is_whole for each in (lines[name], *fed)):
            yield Key(Measure.AGREEMENT, name), biogas_nm3 / own


def _engines(config: EffectiveConfig, channels: Channels, lines: dict[str, _Line], span: Span) -> _Values:
    site = config.site
    for name, meter in config.crediting.items():
        line, engines = lines[name], [each for each in site.generators if each in meter.feeds]
        if engines and line.is_whole and line.methane_nm3 and line.burners.issubset(engines):
            yield Key(Measure.ENERGY_KWH, name), _sum([_energy_kwh(site, channels, each, span) for each in engines])
            yield Key(Measure.METHANE_NM3, name), line.methane_nm3 * (span.end - span.start) / DAY
            yield Key(Measure.FLOWING_HOURS, name), line.flowing_hours


def _channels(site: Site, channels: Channels, span: Span) -> _Values:
    if site.header.ambient and (kelvin := _mean(channels, site.header.ambient, span)):
        yield Key(Measure.AIR_C), parse_unit("degC").from_base(kelvin)
    for name in _oxygen_channels(site):
        yield Key(Measure.OXYGEN_FRACTION, name), _mean(channels, name, span)
    for name in _measuring(site, Quantity.ACIDITY):
        yield Key(Measure.PH, name), _mean(channels, name, span)


def _energy_kwh(site: Site, channels: Channels, device: str, span: Span) -> float | None:
    """By the channels that [evaluation] names, or else by those of the instrument that gives the device's status."""
    engine, status = site.evaluation.engines.get(device), site.devices[device].status or ""
    counters = [name for name in _measuring(site, Quantity.ENERGY) if instrument_of(name) == instrument_of(status)]
    is_alone = sum(instrument_of(each.status or "") == instrument_of(status) for each in site.devices.values()) == 1
    if counter := (engine and engine.energy) or (counters[0] if len(counters) == 1 and is_alone else None):
        return _rise(channels, counter, span)
    power = (engine and engine.power) or (status if status in _measuring(site, Quantity.POWER) else None)
    mean_kw = _mean(channels, power, span) if power else None
    return None if mean_kw is None else mean_kw * (span.end - span.start) / HOUR


def _rise(channels: Channels, counter: str, span: Span) -> float | None:
    """At its mean rate from the last reading before the day to the day's own last."""
    site = channels.site
    reach_s = max(_LONGEST_HOLE_S, site.period_of(instrument_of(counter)))
    before, last = (channels.earlier(counter, time, limit=time - min(reach_s, DAY)) for time in span)
    if not (before and last) or before == last:
        return None
    rise = counter_rise(before[0][1], last[0][1], site.channels[counter].rollover) * unit_of(site, counter).factor
    return rise * (span.end - span.start) / (last[0][0] - before[0][0]) if rise > 0 else None


def _mean(channels: Channels, channel: str, span: Span) -> float | None:
    """In the base unit."""
    steps = channel_values(channels, channel, span)
    values, seconds = steps.values, list(map(sub, [*steps.starts[1:], span.end], steps.starts))
    if None in values:
        longest_s = max(_LONGEST_HOLE_S, channels.site.period_of(instrument_of(channel)))
        if values == [None] or any(
            value is None and length > longest_s for value, length in zip(values, seconds, strict=True)
        ):
            return None
        seconds = [0 if value is None else length for value, length in zip(values, seconds, strict=True)]
    return fmean([value or 0.0 for value in values], seconds)


def _measuring(site: Site, quantity: Quantity) -> list[str]:
    return [name for name, each in site.channels.items() if each.measure and each.measure.quantity is quantity]


def _sum(parts: Sequence[float | None]) -> float | None:
    return None if not parts or None in parts else sum(filter(None, parts))
