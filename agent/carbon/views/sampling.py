"""An interval's samples summed up for its record, and those that must be kept because a figure depends on them."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from math import fsum
from typing import NamedTuple

from agent.carbon.inputs.history import Reading
from agent.carbon.rules.glitches import is_steady
from agent.carbon.rules.readings import bounds
from agent.carbon.rules.status import status_of_reading
from agent.carbon.rules.totalizers import Totalizer, totalizer_of
from agent.site.formula import parse_formula
from agent.site.model import Channel, Site, instrument_of
from agent.site.units import Quantity
from drivers.spec import BIT_TABLES

Sample = tuple[int, float | str]
"""Its time, and its value or the word of the instrument's own fault."""

_DIGITS = 6
"""Of a mean. It errs by at most five parts in a million, as often up as down."""


class Summary(NamedTuple):
    value: float | str
    """With no good sample, the last one, as a single read would have given it."""
    range: tuple[float, float, int] | None
    """Of the good samples."""


def summary(site: Site, channel: str, samples: Sequence[Sample]) -> Summary:
    """The mean of the good samples; the last of a counter or a contact; the sum of a `volume` channel."""
    if not (good := [value for _, value in _good(site, channel, samples)]):
        return Summary(samples[-1][1], None)
    spread, meters = (min(good), max(good), len(good)), site.meters.values()
    if any(meter.volume == channel for meter in meters):
        return Summary(float(f"{fsum(good):.12g}"), spread)
    if _holds_its_last(site, channel):
        return Summary(good[-1], spread)
    if any(meter.flow == channel for meter in meters):
        good = [max(0.0, rate) for rate in good]
    mean = float(f"{fsum(good) / len(good):.{_DIGITS}g}")
    return Summary(min(max(mean, min(good)), max(good)), spread)  # rounding must not take it across a threshold


def channels_to_keep(
    site: Site,
    samples: Mapping[str, Sequence[Sample]],
    before: Mapping[str, Sample],
    end: int,
    read_inside: Collection[str],
) -> set[str]:
    """Those of one interval whose summary would give other figures than their samples.

    `before` has the samples of the moment at which the interval began, and `read_inside` the channels that are not
    sampled and were read before its end.
    """
    statuses = [(device.status, device.operating_above or 0) for device in site.devices.values() if device.status]
    used = {channel for meter in site.meters.values() for channel in meter.channels.values()}
    used |= {*(channel for channel, _ in statuses), site.header.ambient or ""}
    kept = {name for name in samples.keys() & used if not _is_plain(site, name, samples[name], before.get(name), end)}

    def with_the_first(channel: str) -> list[Sample]:
        return [before[channel], *samples[channel]]

    for channel, threshold in statuses:
        if channel in samples and channel not in kept:
            good = dict(_good(site, channel, with_the_first(channel)))
            if len({status_of_reading(good.get(time), threshold) for time, _ in with_the_first(channel)}) > 1:
                kept.add(channel)
    for meter in site.meters.values():
        watched = [status for name in meter.feeds if (status := site.devices[name].status)]
        silent = [each for each in watched if site.sample_of(instrument_of(each)) and each not in samples]
        if silent or any(each in kept or each in read_inside for each in watched):
            kept |= samples.keys() & {meter.counter, meter.flow}
        totalizer = totalizer_of(site, meter)
        if not totalizer or totalizer.channel not in samples.keys() - kept:
            continue
        if not _counts_plainly(site, totalizer, with_the_first(totalizer.channel)):
            kept.add(totalizer.channel)
    return kept


def _counts_plainly(site: Site, totalizer: Totalizer, samples: Sequence[Sample]) -> bool:
    """Whether the first and the last of a counter's samples tell as much as all of them."""
    if len({value for _, value in samples}) == 1 and not totalizer.is_volume:
        return True
    counts = list(totalizer.counts(_good(site, totalizer.channel, samples)))
    if len(counts) < len(samples) or not is_steady(counts, totalizer):
        return False
    if not totalizer.is_plausible(counts[0], counts[-1]):
        return False
    # A rollover shows only in a reading from the counter's top tenth, and the ends may be neither.
    return totalizer.is_volume or all(before.shown <= after.shown for before, after in pairwise(counts))


def _is_plain(site: Site, channel: str, samples: Sequence[Sample], first: Sample | None, end: int) -> bool:
    """Whether the samples reach both ends of the interval, and are all good or all the same."""
    if not first or samples[-1][0] != end or site.channels[channel].stuck_after:
        return False
    return len(_good(site, channel, samples)) == len(samples) or len({value for _, value in samples}) == 1


def _good(site: Site, channel: str, samples: Sequence[Sample]) -> list[Reading]:
    low, high = bounds(site, channel)
    return [(time, value) for time, value in samples if not isinstance(value, str) and low <= value <= high]


def _holds_its_last(site: Site, name: str) -> bool:
    """A counter or a contact, or a bare number that is a part of a counter."""
    channel = site.channels[name]
    if channel.measure:
        return _is_counter(channel)
    if channel.formula and parse_formula(channel.formula).is_condition:
        return True
    if any(name in inputs and _is_counter(site.channels[each]) for each, inputs in site.formula_inputs.items()):
        return True
    may_be_a_bit = channel.name or channel.topic  # a value that is found by name states no type
    return bool(channel.table in BIT_TABLES or channel.type == "bool" or channel.mask or may_be_a_bit)


def _is_counter(channel: Channel) -> bool:
    return channel.measure is not None and channel.measure.quantity in (Quantity.VOLUME, Quantity.ENERGY)
