"""What is valid in a site file, and yet will not work as it stands."""

import os
import shutil
from collections.abc import Iterator
from datetime import date
from itertools import combinations, product

from agent.common.times import DAY, HOUR, local_date
from agent.common.translation import Text
from agent.site.bus_load import bus_loads, sampled, suitable_sample
from agent.site.fields import instant_of
from agent.site.formula_checks import gas_from_elsewhere
from agent.site.loading import SiteFile
from agent.site.model import Instrument, Site, instrument_of
from agent.site.service import members
from drivers.settings import format_duration

_SECRETS = ("password_file", "token_file", "ca_file", "cert_file", "key_file", "office_key_file")
_EARLIEST_YEAR = 2000
_FAR_AHEAD_S = 300 * DAY
"""Under a year, so that a date of some weeks ago with next year's number is caught."""
_HIGHEST_KM = 6
_AIR_KPA = (55, 110)


def cautions(file: SiteFile, now: int) -> Iterator[Text]:
    yield from _coarse_totalizers(file.site)
    yield from _subtracted_twice(file.site)
    yield from _shared_unit_ids(file.site)
    yield from _unsampled_meters(file.site)
    yield from _overloaded_buses(file.site)
    yield from _stuck_inputs(file.site)
    yield from _missing_alarm_program(file)
    yield from mistyped_years(file.site, now)
    yield from _unreadable_buses(file)
    if (altitude_m := file.site.header.altitude_m) and 1 < altitude_m < _HIGHEST_KM and altitude_m % 1:
        yield Text(
            "site.altitude_m: {given:g} m is at the sea. If it is {meant:.0f} m, write it with no thousands separator.",
            given=altitude_m,
            meant=altitude_m * 1000,
        )
    # No error, since a site file is also checked away from its gateway.
    for table, key in product(("mqtt", "thingsboard"), _SECRETS):
        name = getattr(getattr(file.site, table), key, None)
        if name and not os.access(path := file.locate(name), os.R_OK):
            yield Text(
                "{key}: {path} is missing, or this user may not read it. `run` needs it to start.",
                key=f"{table}.{key}",
                path=path,
            )


def mistyped_years(site: Site, now: int) -> Iterator[Text]:
    """Dates that leave the site, or a part of it, with nothing to count for a long time or for good."""
    if (year := site.header.start.year) < _EARLIEST_YEAR:
        yield Text(
            "site.start: {year} is before any project under these protocols, and each reporting period is counted "
            "from it. Check the year.",
            year=year,
        )
    parts = {f"instruments.{name}": each for name, each in site.instruments.items()} | members(site)
    beginnings: dict[str, date | None] = {"site.start": site.header.start}
    for key, moment in (beginnings | {f"{key}.from": each.since for key, each in parts.items()}).items():
        if moment and instant_of(moment, site.zone) > now + _FAR_AHEAD_S:
            yield Text(
                "{key}: {day:%Y-%m-%d} is far ahead, and nothing counts before it. On this machine it is {today}. "
                "Check the year.",
                key=key,
                day=moment,
                today=local_date(now, site.zone),
            )


def advice(site: Site) -> Iterator[Text]:
    """What works as it stands, and could work better. Only `validate` gives it."""
    if not (site.header.sample or sampled(site)) and (seconds := suitable_sample(site)):
        yield Text(
            'Advice: add sample = "{sample}" under [site]. Without it a flame-out between two polls is not seen, its '
            "alarm can take over an hour, and a flare that cycles earns little. There is still one record an interval.",
            sample=format_duration(seconds),
        )
    for name in site.formula_inputs:
        for source in gas_from_elsewhere(site, name)[:1]:
            yield Text(
                "Advice: {name} takes {source}, so it has no readings for the time of a failed check of {other}. Gas "
                "is corrected, and not lost, if each instrument has a meter of its own, with `minus` for a difference.",
                name=name,
                source=source,
                other=instrument_of(source),
            )
    for status in dict.fromkeys(device.status for device in site.devices.values() if device.status):
        for name in sorted(site.sources_of(status)):
            if site.channels[name].topic and not site.channels[name].max_age:
                yield Text(
                    "Advice: give {name} a max_age, a little above the time between its messages. Without it, a "
                    "sensor that has died shows its device operating for {interval} more.",
                    name=name,
                    interval=format_duration(site.header.interval),
                )


def pressure_cautions(name: str, kpa: float, gauge: bool) -> Iterator[Text]:
    """The gas is in proportion to the absolute pressure, so each of these mistakes multiplies the tonnes."""
    low, high = _AIR_KPA
    if not gauge and kpa < low:
        caution = Text("{name} is {kpa:.4g} kPa, too low for an absolute pressure. If it is gauge, add gauge = true.")
    elif gauge and low < kpa < high:
        caution = Text("{name} is {kpa:.4g} kPa, about the air's own pressure. If it is absolute, remove gauge = true.")
    elif kpa >= (high if gauge else 2 * high):
        caution = Text("{name} is {kpa:.4g} kPa, which takes a compressor. If there is none, check its unit and scale.")
    else:
        return
    yield caution.format(name=name, kpa=kpa)


def _coarse_totalizers(site: Site) -> Iterator[Text]:
    for name, meter in site.meters.items():
        if not (meter.counter and site.instruments[instrument := instrument_of(meter.counter)].bus):
            continue
        channel, period_s = site.channels[meter.counter], site.sample_of(instrument) or site.period_of(instrument)
        count = channel.one_count or 0
        count_m3 = channel.measure.to_base(count) if channel.measure else 0
        if count > (channel.resolution or 0) and count_m3 > meter.max_m3h * period_s / HOUR:
            yield Text(
                "meters.{name}: one count of {channel} is {count_m3:.3g} m³, which is more than max_m3h allows "
                "in {period}, so some of its rises may not be believed. Give that channel resolution = {count:g}.",
                name=name,
                channel=meter.counter,
                count_m3=count_m3,
                period=format_duration(period_s),
                count=count,
            )


def _stuck_inputs(site: Site) -> Iterator[Text]:
    for name in site.formula_inputs:
        watched = sorted(each for each in site.sources_of(name) if site.channels[each].stuck_after)
        if watched and name not in watched:
            yield Text(
                "{name}: its formula goes on using {source} when that is stuck. Name {source} itself in the meter "
                "or the device, or give {name} a stuck_after too.",
                name=name,
                source=watched[0],
            )


def _unsampled_meters(site: Site) -> Iterator[Text]:
    samples_s = sampled(site)
    for name, meter in site.meters.items():
        sources = {instrument_of(channel) for channel in (meter.counter, meter.flow) if channel}
        polled = sorted(each for each in sources if site.instruments[each].bus)
        if not polled or sources & samples_s.keys():
            continue
        for fed in meter.feeds:
            device = site.devices[fed]
            if instrument_of(device.status or "") in samples_s and not device.pre_project:
                yield Text(
                    "devices.{device}: its status is sampled and the gas of {meter} is not, so it gets no prompt "
                    "alarm, and a short stop costs a whole interval. Give instruments.{instrument} a `sample`, and no "
                    "`every`.",
                    device=fed,
                    meter=name,
                    instrument=polled[0],
                )


def _unreadable_buses(file: SiteFile) -> Iterator[Text]:
    for name, bus in file.buses.items():
        if advice := bus.missing_library():
            yield Text("{key}: {error}", key=f"buses.{name}", error=advice)
        for key, path in bus.files.items():
            if not os.access(path, os.R_OK):
                yield Text(
                    "buses.{name}.{key}: {path} is missing, or this user may not read it. The bus needs it to connect.",
                    name=name,
                    key=key,
                    path=path,
                )


def _overloaded_buses(site: Site) -> Iterator[Text]:
    for name, load in bus_loads(site, sampled(site)).items():
        if load > 1:
            yield Text(
                "buses.{name}: its samples need at least {percent:.0f} % of its time, so some will be skipped. "
                "Lengthen `sample`, raise `baud`, or give sample = false to the instruments that need none.",
                name=name,
                percent=100 * load,
            )


def _missing_alarm_program(file: SiteFile) -> Iterator[Text]:
    for name in file.site.gateway.on_alarm[:1]:
        if not shutil.which(program := str(file.locate(name)) if "/" in name else name):
            yield Text(
                'gateway.on_alarm: "{program}" is missing on this machine, or this user may not run it. '
                "Check its path and its permissions, and give each argument as a word of its own.",
                program=program,
            )


def _subtracted_twice(site: Site) -> Iterator[Text]:
    for name, meter in site.meters.items():
        for upstream in meter.minus:
            for twice in sorted(set(site.meters[upstream].minus) & set(meter.minus)):
                yield Text(
                    "meters.{name}.minus: the gas of {twice} has passed {upstream} already, so it is taken off "
                    "twice. List only the meters next downstream.",
                    name=name,
                    twice=twice,
                    upstream=upstream,
                )


def _shared_unit_ids(site: Site) -> Iterator[Text]:
    """An instrument's table that was copied, and kept its unit_id, reads another instrument's registers."""
    units: dict[tuple[str, int], list[str]] = {}
    for name, each in site.instruments.items():
        if each.bus and _registers(each):
            units.setdefault((each.bus, each.unit_id), []).append(name)
    for first, second in (pair for names in units.values() for pair in combinations(names, 2)):
        one, other = site.instruments[first], site.instruments[second]
        starts, ends = zip(one.service(site.zone), other.service(site.zone), strict=True)
        if max(starts) >= min(ends):
            continue
        if _registers(one) & _registers(other) and one.faults == other.faults:  # an analyzer's sample points differ
            clash = Text("it reads a register that {first} reads too, of unit {unit} on the same bus")
        elif one.profile != other.profile:
            clash = Text("it is unit {unit}, and so is {first}, another model on the same bus")
        else:
            continue
        yield Text(
            "instruments.{second}: {clash}. If they are two instruments, give each its own unit_id; if one "
            "replaced the other, give them `until` and `from`.",
            second=second,
            clash=clash.format(first=first, unit=one.unit_id),
        )


def _registers(instrument: Instrument) -> set[tuple[object, ...]]:
    return {(each.table, each.address, each.mask) for each in instrument.channels.values() if each.address is not None}
