"""What the instruments measured in each interval of a span, before anything is substituted."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import compress
from math import inf
from typing import NamedTuple

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.channels import Channels, CheckedReadings
from agent.carbon.engine.counters import Counters
from agent.carbon.engine.statuses import statuses_to_the_second
from agent.carbon.inputs.entries import MethaneSample
from agent.carbon.inputs.history import Ranges, columns_of
from agent.carbon.inputs.intervals import EVER, Span, Steps, Values, combine, constant, paint
from agent.carbon.results.evidence import Adjustment
from agent.carbon.rules import drift, totalizers
from agent.carbon.rules.divided import FEWEST_READINGS, Part, burned_share, parts_from_rate, parts_from_totalizer
from agent.carbon.rules.gas import by_difference, correction_of, meter_volume_nm3
from agent.carbon.rules.readings import backfill_s, ends_of_intervals, interval_values, sampled_methane, unit_of
from agent.carbon.rules.status import DESTROYING, Status, interval_statuses, operating_together
from agent.carbon.rules.sums import Stamps
from agent.carbon.rules.totalizers import Rise, Verdict, within_scale
from agent.common.times import HOUR
from agent.site.model import instrument_of


class RawValues(NamedTuple):
    """A meter's interval values as its instruments gave them, in base units."""

    from_total_m3: Values
    from_rate_m3: Values
    temperature_k: Values
    pressure_kpa: Values
    """As read, so perhaps a gauge pressure."""
    methane: Values
    operating: Steps[frozenset[str]]
    """Its devices that are operating in the interval itself."""
    destroying: Steps[frozenset[str]]
    """Those that count for a measured volume: with a totalizer, the ones that operated throughout its spans."""
    over_scale: Steps[bool]
    """Whether it has no volume, and was read as passing more than `max_m3h`."""
    stamps: Stamps[list[int]]
    parts: Mapping[int, list[Part]] = {}
    """Of each interval that is divided unless it has a destruction efficiency as a whole, by its start."""


class Gas(NamedTuple):
    own_nm3: Values
    """Normalized, before other meters are subtracted."""
    volume_nm3: Values
    methane: Values


class MeterVariant(NamedTuple):
    """One meter's values, as measured or adjusted for drift."""

    meter: str
    adjustment: Adjustment


class Measurements(NamedTuple):
    """Of every interval in a span."""

    config: EffectiveConfig
    span: Span
    status: dict[str, Steps[Status]]
    raw: dict[str, RawValues]
    gas: dict[MeterVariant, Gas]
    burned_shares: dict[str, Steps[float]]
    """Each meter's, in the intervals that have `parts`; 0 in the others."""


def measure(config: EffectiveConfig, channels: Channels, counters: Counters, span: Span) -> Measurements:
    """The span must lie under one configuration."""
    config = config.at(span.start)
    sources = _Sources(config, channels, counters, span)
    status = {device: steps.within(span) for device, steps in sources.status.items()}
    raw = {name: _raw(sources, name, status) for name in config.site.meters}
    gas: dict[MeterVariant, Gas] = {}
    for adjustment in config.adjustments:
        for name in raw:
            _add_gas(config, span, MeterVariant(name, adjustment), raw, gas)
    step, shares = config.grid.step, {}
    for name, each in raw.items():
        pieces = ((start, start + step, burned_share(parts)) for start, parts in sorted(each.parts.items()))
        shares[name] = paint(span, pieces, 0.0).squeezed()
    return Measurements(config, span, status, raw, gas, shares)


def channel_values(channels: Channels, channel: str, span: Span) -> Values:
    """Each interval's value."""
    return _values_of(channels, channel, span, channels.checked(channel, *span))


def _values_of(channels: Channels, channel: str, span: Span, checked: CheckedReadings, until: float = inf) -> Values:
    """A slow instrument's readings after `until` serve for none."""
    site, (times, values) = channels.site, checked.good_columns()
    if every := backfill_s(site, channel):
        next_time, next_value = columns_of(channels.later(channel, span.end, span.end + every - site.header.interval))
        times, values = times + next_time, values + next_value
        del times[(serving := bisect_right(times, until)) :], values[serving:]
    return interval_values((times, values), unit_of(site, channel), span, site.header.interval, every, checked.counts())


class _Sources:
    """What a span's meters are measured from. Each is worked out once, as meters share channels and devices."""

    def __init__(self, config: EffectiveConfig, channels: Channels, counters: Counters, span: Span) -> None:
        self.config, self.channels, self.counters, self.span = config, channels, counters, span
        meters, grid = config.site.meters, config.grid
        self.spans = {name: counters.spans(name, span) for name in meters}  # these may read days ahead
        self.valid_spans = {name: totalizers.valid(each) for name, each in self.spans.items()}
        channels.hold(span.start - 2 * grid.step, span.end + 2 * grid.step)
        self._checked: dict[str, CheckedReadings] = {}
        self._values: dict[str, Values] = {}
        ends = [time for each in self.valid_spans.values() if each for time in (each[0].start, each[-1].end)]
        self.reach = reach = grid.around(min([span.start, *ends]), max([span.end, *ends]))
        """The span, and every valid span of a totalizer that overlaps it. The statuses are of all of this."""
        self.to_the_second = {
            name: statuses_to_the_second(config, channels, name, reach) for name in config.site.devices
        }
        self.status = {
            name: interval_statuses(each.pieces(reach.end), reach, grid) for name, each in self.to_the_second.items()
        }

    def checked(self, channel: str) -> CheckedReadings:
        if channel not in self._checked:
            self._checked[channel] = self.channels.checked(channel, *self.span)
        return self._checked[channel]

    def checked_during(self, channel: str | None, since: float, until: float) -> CheckedReadings:
        if not channel:
            return CheckedReadings([], [], Ranges())
        part = Span(int(max(self.span.start, since - 1)), int(min(self.span.end, until)))
        return self.checked(channel) if part == self.span else self.channels.checked(channel, *part)

    def values(self, channel: str | None, until: float = inf) -> Values:
        if not channel:
            return constant(self.span, None)
        if until < inf:
            return _values_of(self.channels, channel, self.span, self.checked(channel), until)
        if channel not in self._values:
            self._values[channel] = _values_of(self.channels, channel, self.span, self.checked(channel))
        return self._values[channel]


def _raw(sources: _Sources, name: str, status: dict[str, Steps[Status]]) -> RawValues:
    config, span, values, spans = sources.config, sources.span, sources.values, sources.valid_spans[name]
    meter, grid, hours = config.site.meters[name], config.grid, config.grid.step / HOUR
    since, until = meter.service(grid.zone)
    from_total = totalizers.interval_volumes(spans, span, grid.step)
    rates, has_total = values(meter.flow, until), known(from_total)
    volumes = [rate * hours if rate is not None and within_scale(rate, meter) else None for rate in rates.values]
    from_rate = Steps(rates.starts, volumes)
    too_fast = totalizers.with_verdict(sources.spans[name], Verdict.TOO_FAST)
    over_scale = combine(
        lambda fast, read, usable, counted: not (counted or usable) and (fast or read),
        paint(span, ((*grid.around(each.start, each.end), True) for each in too_fast), False),
        *(known(rates), known(from_rate), has_total),
    )

    terms = config.sample_terms.get(name)
    methane = values(meter.methane) if terms is None else sampled_methane(terms, span, grid)
    if any(fraction and not 0 <= fraction <= 1 for fraction in methane.values):
        methane = combine(lambda fraction: fraction and min(max(fraction, 0.0), 1.0), methane)

    operating = destroying = _those(
        span, {each: combine(DESTROYING.__contains__, status[each]) for each in meter.feeds}
    )
    if spans:
        throughout = _those(span, {each: _throughout(sources, spans, each) for each in meter.feeds})
        destroying = combine(lambda own, wide, used: wide if used else own, operating, throughout, has_total)

    flows, analyses = (
        sources.checked_during(each, since, until) for each in (meter.flow, meter.channels.get("methane"))
    )
    stamps = Stamps(sources.counters.stamps(name, span), flows.good_columns()[0], analyses.good_columns()[0])
    temperature, pressure = values(meter.temperature), values(meter.pressure)
    raw = RawValues(from_total, from_rate, temperature, pressure, methane, operating, destroying, over_scale, stamps)
    if name not in config.crediting or meter.minus:
        return raw
    return raw._replace(parts=_parts(sources, meter.feeds, raw, spans, flows))


def _parts(
    sources: _Sources, devices: Sequence[str], raw: RawValues, spans: list[Rise], flows: CheckedReadings
) -> dict[int, list[Part]]:
    step, pieces = sources.config.grid.step, raw.destroying.pieces(sources.span.end)
    outages = [Span(start, end) for start, end, destroying in pieces if len(destroying) < len(devices)]
    starts = [start for outage in outages for start in _with_readings(raw.stamps, outage, step)]
    if not starts:
        return {}
    operating, parts = operating_together(sources.to_the_second[device] for device in devices), {}
    for start, total, rate in zip(starts, raw.from_total_m3.on(starts), raw.from_rate_m3.on(starts), strict=True):
        interval, stamps = Span(start, start + step), raw.stamps.flow if total is None else raw.stamps.counter
        if bisect_right(stamps, interval.end) - bisect_right(stamps, start) < FEWEST_READINGS:
            continue
        if total is not None:
            parts[start] = list(parts_from_totalizer(spans, interval, operating))
        elif rate is not None:
            parts[start] = list(parts_from_rate(flows.weighed(interval), interval, operating))
    return parts


def _with_readings(stamps: Stamps[list[int]], span: Span, step: int) -> list[int]:
    """The starts of a span's intervals in which a meter's counter or its flow was read."""
    inside = (
        each[bisect_right(each, span.start) : bisect_right(each, span.end)] for each in (stamps.counter, stamps.flow)
    )
    return [end - step for end in sorted(set().union(*(ends_of_intervals(times, step) for times in inside)))]


def _those(span: Span, devices: dict[str, Steps[bool]]) -> Steps[frozenset[str]]:
    """The devices of which something is true, in each interval."""
    return combine(lambda _, *on: frozenset(compress(devices, on)), constant(span, None), *devices.values()).squeezed()


def known(values: Values) -> Steps[bool]:
    return Steps(values.starts, [value is not None for value in values.values]).squeezed()


def _throughout(sources: _Sources, spans: list[Rise], device: str) -> Steps[bool]:
    """Whether the device operated throughout every totalizer span that overlaps each interval."""
    grid, pieces = sources.config.grid, sources.status[device].pieces(sources.reach.end)
    outages = (Span(start, end) for start, end, status in pieces if status not in DESTROYING)
    return paint(sources.span, ((*totalizers.widened_outage(spans, each, grid), False) for each in outages), True)


def _add_gas(
    config: EffectiveConfig, span: Span, variant: MeterVariant, raws: dict[str, RawValues], gas: dict[MeterVariant, Gas]
) -> Gas:
    """Works out a meter after those that it subtracts."""
    if variant in gas:
        return gas[variant]
    name, adjustment = variant
    meter, raw = config.site.meters[name], raws[name]
    methane = _adjusted_samples(config, span, variant, raw.methane)
    drifted = adjustment and any(_divisors(config, span, each, adjustment) for each in config.instruments_of(name))
    if adjustment and not drifted and methane == raw.methane:
        gas[variant] = gas[MeterVariant(name, Adjustment.NONE)]
        return gas[variant]

    def adjusted(values: Values, channel: str | None, ceiling: float = inf) -> Values:
        divisors = _divisors(config, span, instrument_of(channel), adjustment) if channel else []
        return (
            combine(partial(drift.adjusted, ceiling=ceiling), values, paint(span, divisors, 1.0))
            if divisors
            else values
        )

    volume = adjusted(raw.from_total_m3, meter.counter) if meter.counter else adjusted(raw.from_rate_m3, meter.flow)
    if meter.counter and meter.flow:
        volume = combine(
            lambda total, rate: rate if total is None else total, volume, adjusted(raw.from_rate_m3, meter.flow)
        )
    normalize = partial(meter_volume_nm3, correction_of(config.site, meter, config.protocol.gas))
    own = volume = combine(normalize, volume, raw.temperature_k, raw.pressure_kpa)
    for other in meter.minus:
        downstream = _add_gas(config, span, MeterVariant(other, adjustment), raws, gas).own_nm3
        volume = combine(by_difference, volume, _in_service(downstream, span, config.service[other], 0.0))
    service, methane = config.service[name], adjusted(methane, meter.channels.get("methane"), 1.0)
    gas[variant] = Gas(own, _in_service(volume, span, service, None), _in_service(methane, span, service, None))
    return gas[variant]


def _adjusted_samples(config: EffectiveConfig, span: Span, variant: MeterVariant, methane: Values) -> Values:
    """A meter's methane, adjusted if it comes from samples."""
    terms = config.sample_terms.get(variant.meter)
    if terms is None or not variant.adjustment:
        return methane

    def divisor(sample: MethaneSample) -> float:
        window = drift.sample_window(config.site, sample, config.windows, variant.adjustment)
        return (window and window.divisor(variant.adjustment)) or 1.0

    return sampled_methane(terms, span, config.grid, divisor)


def _divisors(
    config: EffectiveConfig, span: Span, instrument: str, adjustment: Adjustment
) -> list[tuple[int, int, float]]:
    """The intervals that end inside the instrument's drift windows, each with its 1 + d."""
    floor = config.grid.floor
    pieces = [
        (floor(window.start), floor(window.end or EVER), divisor)
        for window in config.windows
        if window.instrument == instrument and (divisor := window.divisor(adjustment))
    ]
    return [piece for piece in pieces if piece[0] < span.end and piece[1] > span.start]


def _in_service(values: Values, span: Span, service: Span, otherwise: float | None) -> Values:
    if service.start <= span.start and span.end <= service.end:
        return values
    serving = paint(span, [(*service, True)], False)
    return combine(lambda value, serves: value if serves else otherwise, values, serving)
