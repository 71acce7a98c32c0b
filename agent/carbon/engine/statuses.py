"""Each device's status over time, by the channel and the threshold in force."""

from collections.abc import Iterable
from dataclasses import replace

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.channels import Channels
from agent.carbon.inputs.intervals import Span, Steps, constant
from agent.carbon.results.flags import Flag
from agent.carbon.rules.status import (
    STATUS_REACH_S,
    Status,
    operating_together,
    status_between,
    status_of_reading,
    statuses_of_readings,
)
from agent.common.times import format_utc, parse_utc


def statuses_to_the_second(config: EffectiveConfig, channels: Channels, device: str, span: Span) -> Steps[Status]:
    joined: Steps[Status] = Steps([], [])
    for each in config.during(span):
        part = span.within(each.span)
        found = _under_one_config(each, channels, device, part).within(part)
        joined.starts.extend(found.starts)
        joined.values.extend(found.values)
    return joined


def all_operating(config: EffectiveConfig, channels: Channels, devices: Iterable[str], span: Span) -> Steps[bool]:
    return operating_together(statuses_to_the_second(config, channels, device, span) for device in devices)


def settled_through(config: EffectiveConfig, channels: Channels, now: int) -> int:
    """The end of the last interval whose status no reading after `now` can change."""
    awaited_from = [now]
    for each in config.during(Span(now - STATUS_REACH_S, now)):
        for channel in each.monitored.values():
            time = channels.before(channel, now)
            if time and now - time < STATUS_REACH_S and time < each.span.end:
                awaited_from.append(max(time, each.span.start))
    return config.grid.floor(min(awaited_from))


def with_first_reading(config: EffectiveConfig, channels: Channels, flag: Flag) -> Flag:
    """An open outage's `since` moved from its interval's start to the reading that first showed the device off."""
    if not (since := flag.details.get("since")):
        return flag
    start = parse_utc(str(since))
    device = config.at(start).site.devices[flag.subject]
    end = channels.after(str(device.status), start + config.grid.step - 1) or start + config.grid.step
    times, values, _ = channels.checked(str(device.status), start, end)
    statuses = statuses_of_readings(values, device.operating_above or 0)
    time = next((time for time, status in zip(times, statuses, strict=True) if status is not Status.ON), start)
    before = channels.before(str(device.status), start)
    if before and start - before <= STATUS_REACH_S:
        [value] = channels.checked(str(device.status), before - 1, before).values
        time = time if status_of_reading(value, device.operating_above or 0) is Status.ON else start
    return replace(flag, details={**flag.details, "since": format_utc(time)})


def _under_one_config(config: EffectiveConfig, channels: Channels, device: str, span: Span) -> Steps[Status]:
    spec = config.site.devices[device]
    if not (channel := spec.status):
        return constant(span, Status.UNMONITORED if spec.pre_project else Status.ASSUMED)
    before, after = channels.before(channel, span.start), channels.after(channel, span.end - 1)
    start = before - 1 if before and min(span.start, channels.as_of) - before <= STATUS_REACH_S else span.start
    end = after if after and after - span.end <= STATUS_REACH_S else span.end
    (times, values, ranges), threshold = channels.checked(channel, start, end), spec.operating_above or 0
    found = statuses_of_readings(values, threshold)
    for index in ranges.across(threshold):
        found[index] = Status.OFF  # the threshold has been moved since its samples were judged
    return status_between(times, found, channels.as_of)
