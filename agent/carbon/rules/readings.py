"""Which readings are good, and the one value that they, or a methane sample, give each interval."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import reduce
from itertools import chain, pairwise
from math import inf, nextafter
from operator import add, mul
from typing import NamedTuple

from agent.carbon.inputs.entries import MethaneSample
from agent.carbon.inputs.history import Columns, Reading, Series
from agent.carbon.inputs.intervals import EVER, Grid, Span, Steps, Values, paint
from agent.carbon.inputs.periods import end_of_day
from agent.carbon.rules.gas import air_kpa
from agent.site.model import Site, instrument_of
from agent.site.units import Quantity, Unit, convert, parse_unit

ABOVE_ZERO = nextafter(0, 1)
_MOST_METHANE = 0.85
_GAS_C, _ANY_TEMPERATURE_C = (-20, 150), (-60, 1300)
_LINE_KPA, _COMPRESSED_KPA = (50, 160), (50, 10_000)
_UPGRADED = {"pipeline", "cng_lng"}
_COMPRESSED = {*_UPGRADED, "turbine"}


class SamplingRules(NamedTuple):
    """How long a protocol lets a methane sample stand."""

    current_through: Callable[[date], date]
    """The last day on which a sample of the given day is current."""
    grace_days: int
    warning_days: int


class SampleTerm(NamedTuple):
    sample: MethaneSample
    late: int
    """When it stops being current."""
    end: int
    """When the next one replaces it, or its grace runs out."""


def bounds(site: Site, name: str) -> tuple[float, float]:
    """The least and the greatest good value of a channel, in its own unit. `first_count` excepts a totalizer's zero."""
    channel, (low, high) = site.channels[name], default_bounds(site, name)
    return low if channel.min is None else channel.min, high if channel.max is None else channel.max


def default_bounds(site: Site, name: str) -> tuple[float, float]:
    """Failed sensors read zero or full scale. What is plausible depends on what the meters use the channel for."""
    channel = site.channels[name]
    if not (unit := channel.measure):
        return -inf, inf
    users = [(role, meter) for meter in site.meters.values() for role, used in meter.channels.items() if used == name]
    roles = {role for role, _ in users}
    fed = {site.devices[device].type for _, meter in users for device in meter.feeds if device in site.devices}
    if unit.quantity is Quantity.TEMPERATURE:
        low, high = _GAS_C if roles else _ANY_TEMPERATURE_C
        return convert(low, parse_unit("degC"), unit), convert(high, parse_unit("degC"), unit)
    if "methane" in roles:
        return ABOVE_ZERO, convert(1 if fed & _UPGRADED else _MOST_METHANE, parse_unit("fraction"), unit)
    if "pressure" in roles:
        offset_kpa = air_kpa(site) if channel.gauge else 0.0
        low, high = _COMPRESSED_KPA if fed & _COMPRESSED else _LINE_KPA
        return convert(low - offset_kpa, parse_unit("kPa"), unit), convert(high - offset_kpa, parse_unit("kPa"), unit)
    return ABOVE_ZERO if "total" in roles else -inf, inf


def first_count(readings: Iterable[Reading]) -> int | None:
    """When a totalizer had been above zero twice in a row. Until then its zero is good: it may be a standby's."""
    return next((time for (_, before), (time, after) in pairwise(readings) if before > 0 and after > 0), None)


def stuck_indexes(series: Series, stuck_after_s: int, first_unchanged_since: int) -> Iterator[int]:
    """The readings that have not changed for longer than a channel's `stuck_after`."""
    held, since = None, first_unchanged_since
    for index, (time, value) in enumerate(zip(series.times, series.values, strict=True)):
        if value is None:
            continue
        if held is not None and value != held:
            since = time
        held = value
        if time - since > stuck_after_s:
            yield index


def unit_of(site: Site, channel: str) -> Unit:
    unit = site.channels[channel].measure
    assert unit, "a channel that a meter uses has a unit"
    return unit


def backfill_s(site: Site, channel: str) -> int:
    """How far back one reading of an instrument that is read less often than every interval may serve; else 0."""
    every = site.instruments[instrument_of(channel)].every or 0
    return every if every > site.header.interval else 0


def interval_values(
    readings: Columns, unit: Unit, span: Span, step: int, backfill_s: int, counts: Mapping[int, float]
) -> Values:
    """The mean of each interval's readings, in the base unit, or else a slow instrument's next one.

    A negative flow rate counts as zero. A reading that is itself a mean weighs as many as `counts` gives for its time.
    """
    (times, values), (quantity, factor, shift) = readings, unit
    if quantity is Quantity.FLOW:
        values = [each if each > 0 else 0.0 for each in values]
    means = values = [(each + shift) * factor for each in values]
    ends = ends_of_intervals(times, step)
    if len(ends) < len(times):
        cuts = [0, *(bisect_right(times, end) for end in ends)]
        weights = [counts.get(time, 1) for time in times] if counts else []
        means = [_mean(values[first:last], weights[first:last]) for first, last in pairwise(cuts)]
        times, values = [times[first] for first in cuts[:-1]], [values[first] for first in cuts[:-1]]
    starts = [end - step for end in ends]
    if len(starts) * step == span.end - span.start and (starts[:1], ends[-1:]) == ([span.start], [span.end]):
        return Steps(starts, [*means])
    pieces: Iterable[tuple[int, int, float | None]] = zip(starts, ends, means, strict=True)
    if backfill_s:
        served_from = [time - backfill_s + (backfill_s - time) % step for time in times]
        pieces = chain.from_iterable(zip(zip(served_from, starts, values, strict=True), pieces, strict=True))
    return paint(span, pieces, None)


def ends_of_intervals(times: list[int], step: int) -> list[int]:
    """Of those that have a reading. Where each has many, its first is enough to tell."""
    if times and len(times) * step > 4 * (times[-1] - times[0]):
        starts = range((times[0] - 1) // step * step, times[-1], step)
        times = [times[bisect_right(times, start)] for start in starts]
    return list(dict.fromkeys([time + -time % step for time in times]))


def _mean(values: Sequence[float], weights: Sequence[float]) -> float:
    """Added in order, as `sum` rounds differently in each version of Python. With no weights, all weigh the same."""
    if weights and len(values) > 1:
        return reduce(add, map(mul, values, weights)) / sum(weights)  # type: ignore[no-any-return]
    return reduce(add, values) / len(values)


def sample_terms(samples: Sequence[MethaneSample], rules: SamplingRules, grid: Grid) -> list[SampleTerm]:
    """How long each of a meter's samples stands. They are in order of time."""
    terms = []
    for sample, replaced in zip(samples, [*(each.time for each in samples[1:]), EVER], strict=False):
        last = rules.current_through(grid.date_of(sample.time))
        expired = end_of_day(last + timedelta(days=rules.grace_days), grid.zone)
        terms.append(SampleTerm(sample, end_of_day(last, grid.zone), min(replaced, expired)))
    return terms


def sampled_methane(
    terms: Sequence[SampleTerm], span: Span, grid: Grid, divisor: Callable[[MethaneSample], float] = lambda _: 1.0
) -> Values:
    """The fraction of the latest sample at or before each interval's end, while that sample stands.

    `divisor` gives the 1 + d by which a sample is adjusted for drift.
    """

    def piece(index: int) -> tuple[int, int, float | None]:
        sample, _, end = terms[index]
        replaced = index + 1 < len(terms) and terms[index + 1].sample.time == end
        fraction = min(1.0, sample.percent / 100 / divisor(sample))
        return grid.floor(sample.time - 1), grid.floor(end - 1) if replaced else grid.ceil(end), fraction

    return paint(span, map(piece, range(bisect_right(terms, span.start, key=lambda term: term.end), len(terms))), None)
