"""Checks across the tables of a site file: that names refer to something, and that units suit their use."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from graphlib import CycleError, TopologicalSorter

from agent.common.errors import suggestion
from agent.common.times import DAY
from agent.common.translation import Text
from agent.site import units
from agent.site.fields import InService
from agent.site.formula_checks import formula_problems
from agent.site.gas import Device, Meter
from agent.site.model import Channel, Instrument, Site, channel_path, instrument_of
from agent.site.units import QUANTITY_NAMES, Quantity
from drivers.settings import Key, Problem, Problems, format_duration
from drivers.wiring import wiring_problems

MAX_CHANNELS = 1_000

_NO_SUCH = {
    "devices": Text('there is no device "{name}". {suggestion}'),
    "meters": Text('there is no meter "{name}". {suggestion}'),
}
_REMOTE_NEEDS_A_KEY = Text("the office's requests are signed with a key. Add office_key_file under [mqtt].")
_METER_QUANTITIES = {
    "total": Quantity.VOLUME,
    "volume": Quantity.VOLUME,
    "flow": Quantity.FLOW,
    "temperature": Quantity.TEMPERATURE,
    "pressure": Quantity.PRESSURE,
    "methane": Quantity.CONCENTRATION,
}


def reference_problems(site: Site) -> Problems:
    yield from _header(site)
    yield from _on_alarm(site.gateway.on_alarm)
    if site.gateway.remote and not (site.mqtt and site.mqtt.office_key_file):
        yield Problem(("gateway", "remote"), _REMOTE_NEEDS_A_KEY, ("mqtt",))
    yield from wiring_problems(site.buses, site.instruments)
    yield from formula_problems(site)
    yield from _headings(site)
    for name, instrument in site.instruments.items():
        yield from _instrument(site, ("instruments", name), instrument)
    for name, meter in site.meters.items():
        yield from _meter_volume(site, ("meters", name), meter)
        yield from _meter_use(site, ("meters", name), meter)
    yield from _subtractions(site.meters)
    for name, device in site.devices.items():
        yield from _device(site, ("devices", name), device)
    for name, herd in site.herds.items():
        yield from _service(site, ("livestock", "herds", name), herd)
    yield from _evaluation(site)


def _header(site: Site) -> Problems:
    header = site.header
    if header.altitude_m is not None and header.barometric_kpa is not None:
        yield Problem(("site", "barometric_kpa"), Text("altitude_m gives the air pressure too. Keep one of the two."))
    yield from _sample(site, ("site", "sample"), header.sample)
    if header.ambient:
        yield from _channel(site, ("site", "ambient"), header.ambient, Quantity.TEMPERATURE)
    if len(site.channels) > MAX_CHANNELS:
        why = Text(
            "there are {count:,} channels, and a site has at most {limit:,}. Remove some.",
            count=len(site.channels),
            limit=MAX_CHANNELS,
        )
        yield Problem(("instruments",), why)


def _sample(site: Site, key: Key, sample: int | None) -> Problems:
    interval = site.header.interval
    if sample and interval % sample:
        why = Text(
            '"{sample}" does not divide the site\'s interval of "{interval}", so a record would not end on a sample. '
            'Use one that does, like "{nearest}".',
            sample=format_duration(sample),
            interval=format_duration(interval),
            nearest=format_duration(max(each for each in range(1, min(sample, interval) + 1) if not interval % each)),
        )
        yield Problem(key, why, about=("site", "interval"))


def _on_alarm(words: Iterable[str]) -> Problems:
    if any(not word.strip() or "\0" in word for word in words):
        why = Text(
            "one of its words is empty, or holds a null character. Give the program and then each of its arguments, "
            'like ["/usr/local/bin/siren", "--loud"].'
        )
        yield Problem(("gateway", "on_alarm"), why)


def _headings(site: Site) -> Problems:
    """Imports match a heading whatever its case, so each must lead to one channel."""
    owners: dict[str, str] = {}
    for name, channel in site.channels.items():
        for heading in filter(None, (name, channel.column)):
            if (owner := owners.setdefault(heading.casefold(), name)) != name:
                why = Text(
                    '"{heading}" already stands for {owner}. Give each its own name.', heading=heading, owner=owner
                )
                yield Problem(channel_path(name), why)


def _instrument(site: Site, key: Key, instrument: Instrument) -> Problems:
    yield from _service(site, key, instrument)
    every, interval = instrument.every, site.header.interval
    if every and (DAY % every or (every > interval and every % interval)):
        why = Text(
            '"{every}" does not line up with the clock. It must divide a day and, if it is longer than the site\'s '
            'interval of "{interval}", be a multiple of that.',
            every=format_duration(every),
            interval=format_duration(interval),
        )
        yield Problem((*key, "every"), why, about=("site", "interval"))
    if every and instrument.sample:
        why = Text("an instrument with `every` is read only that often, and is not sampled. Keep one of the two.")
        yield Problem((*key, "sample"), why)
    else:
        yield from _sample(site, (*key, "sample"), instrument.sample)
    for name, channel in instrument.channels.items():
        yield from _bounds((*key, "channels", name), channel)
        yield from _limits((*key, "channels", name), channel)


def _bounds(key: Key, channel: Channel) -> Problems:
    quantity = channel.measure.quantity if channel.measure else None
    if channel.min is not None and channel.max is not None and channel.min >= channel.max:
        yield Problem(
            (*key, "min"), Text("{min:g} is not below max, so no reading could be good. Swap them.", min=channel.min)
        )
    if channel.gauge and quantity not in (None, Quantity.PRESSURE):
        yield Problem(
            (*key, "gauge"), Text('only a pressure can be gauge, and "{unit}" is none. Remove it.', unit=channel.unit)
        )
    if channel.resolution is not None and quantity not in (None, Quantity.VOLUME):
        why = Text('only a counter of gas has one, and "{unit}" is no volume. Remove it.', unit=channel.unit)
        yield Problem((*key, "resolution"), why)


def _limits(key: Key, channel: Channel) -> Problems:
    below, above = channel.alarm_below, channel.alarm_above
    if below is None and above is None:
        for name in sorted({"alarm_after", "hysteresis"} & channel.model_fields_set):
            why = Text("the channel has no limit for this to apply to. Add alarm_above or alarm_below, or remove it.")
            yield Problem((*key, name), why, about=key)
    elif below is None or above is None:
        return
    elif below >= above:
        why = Text("{below:g} is not under alarm_above, so any reading would be an alarm. Swap them.", below=below)
        yield Problem((*key, "alarm_below"), why)
    elif (channel.hysteresis or 0) >= above - below:
        why = Text(
            "the limits are only {apart:g} apart, so an alarm would clear only at the other limit. Make it smaller.",
            apart=above - below,
        )
        yield Problem((*key, "hysteresis"), why)


def _service(site: Site, key: Key, subject: InService) -> Problems:
    start, end = subject.service(site.zone)
    if start >= end:
        yield Problem((*key, "until"), Text("this is not after `from`, so it is never in service. Check both dates."))


def _meter_volume(site: Site, key: Key, meter: Meter) -> Problems:
    yield from _service(site, key, meter)
    if not (meter.counter or meter.flow):
        yield Problem(
            (*key, "total"), Text("a meter needs `total`, `flow` or both. Name a channel."), about=(*key, "flow")
        )
    yield from _volume_channel(site, key, meter)
    for role, channel in meter.channels.items():
        yield from _channel(site, (*key, role), channel, _METER_QUANTITIES[role])
    if meter.conditions is None:
        for role in sorted({"temperature", "pressure"} - meter.channels.keys()):
            why = Text(
                'reference = "actual" needs the gas\'s {quantity}. '
                'Name its channel, or state the conditions that the meter corrects to, like reference = "0C".',
                quantity=QUANTITY_NAMES[_METER_QUANTITIES[role]],
            )
            yield Problem((*key, role), why)
    pressure = site.channels.get(meter.pressure or "")
    if pressure and pressure.gauge and site.header.altitude_m is None and site.header.barometric_kpa is None:
        why = Text(
            '"{pressure}" is a gauge pressure, so the site\'s air pressure is needed. '
            "Add altitude_m or barometric_kpa under [site].",
            pressure=meter.pressure,
        )
        yield Problem((*key, "pressure"), why, about=("site", "altitude_m"))


def _volume_channel(site: Site, key: Key, meter: Meter) -> Problems:
    if not meter.volume:
        return
    if meter.total:
        why = Text("this takes the place of `total`. Keep `total` if its readings add up, and otherwise `volume`.")
        yield Problem((*key, "volume"), why)
    elif any(other.total == meter.volume for other in site.meters.values()):
        why = Text('"{name}" is another meter\'s `total`, and cannot be both. Use one key in both.', name=meter.volume)
        yield Problem((*key, "volume"), why)
    source = site.instruments.get(instrument_of(meter.volume))
    if (bus := site.buses.get(source.bus or "") if source else None) and not bus.reads_each_value_once:
        why = Text(
            "a value on a bus of kind {kind} may be read twice, or missed, so its gas cannot be added up. "
            "Use a running `total`, or a `flow`.",
            kind=bus.kind,
        )
        yield Problem((*key, "volume"), why)
    if meter.volume in site.channels and site.channels[meter.volume].rollover:
        why = Text(
            "a meter's `volume` starts again at each reading, so it cannot roll over. Remove it, or use `total`."
        )
        yield Problem((*channel_path(meter.volume), "rollover"), why)


def _meter_use(site: Site, key: Key, meter: Meter) -> Problems:
    yield from _names(site.devices, "devices", (*key, "feeds"), meter.feeds)
    yield from _names(site.meters, "meters", (*key, "minus"), meter.minus)
    if meter.feeds and not meter.methane:
        yield Problem(
            (*key, "methane"), Text('a meter that feeds a device needs methane. Name a channel, or "samples".')
        )


def _subtractions(meters: Mapping[str, Meter]) -> Problems:
    try:
        TopologicalSorter({name: meter.minus for name, meter in meters.items()}).prepare()
    except CycleError as error:
        circle = error.args[1]
        why = Text("{circle} goes in a circle. Remove one of them.", circle=" − ".join(circle))
        yield Problem(("meters", circle[0], "minus"), why)


def _device(site: Site, key: Key, device: Device) -> Problems:
    yield from _service(site, key, device)
    for name, moment in (("from", device.since), ("until", device.until)):
        if isinstance(moment, datetime):
            yield Problem((*key, name), Text("a device comes and goes at midnight. Give a date with no time of day."))
    if not device.status:
        return
    yield from _channel(site, (*key, "status"), device.status)
    if device.operating_above is None:
        why = Text(
            "this is required with `status`, as the protocols give no number. "
            "Add the value of {status}, in its own unit, above which the device destroys gas.",
            status=device.status,
        )
        yield Problem((*key, "operating_above"), why)


def _evaluation(site: Site) -> Problems:
    table, digester = site.evaluation, site.evaluation.digester
    channels: dict[Key, tuple[str | None, Quantity]] = {
        ("carbon_dioxide",): (table.carbon_dioxide, Quantity.CONCENTRATION),
        ("hydrogen_sulfide",): (table.hydrogen_sulfide, Quantity.CONCENTRATION),
        ("digester", "temperature"): (digester.temperature if digester else None, Quantity.TEMPERATURE),
    }
    for name, engine in table.engines.items():
        if name not in site.generators:
            message = Text(
                'there is no engine or turbine "{name}". {suggestion}',
                name=name,
                suggestion=suggestion(name, site.generators),
            )
            yield Problem(("evaluation", "engines", name), message, about=("devices", name))
        channels["engines", name, "energy"] = engine.energy, Quantity.ENERGY
        channels["engines", name, "power"] = engine.power, Quantity.POWER
    for key, (channel, quantity) in channels.items():
        yield from _channel(site, ("evaluation", *key), channel, quantity) if channel else ()
    for name in sorted(table.wastes.keys() & {"influent", "effluent"}):
        yield Problem(("evaluation", "wastes", name), Text("this is the name of a sampling point. Choose another."))
    herds = site.herds
    for name in sorted(site.diets.keys() - herds.keys()):
        message = Text('there is no herd "{name}". {suggestion}', name=name, suggestion=suggestion(name, herds))
        yield Problem(("diets", name), message, about=("livestock", "herds", name))


def _names(known: Mapping[str, object], table: str, key: Key, names: Iterable[str]) -> Problems:
    seen: set[str] = set()
    for name in names:
        if name not in known:
            yield Problem(key, _NO_SUCH[table].format(name=name, suggestion=suggestion(name, known)), (table, name))
        elif name in seen:
            yield Problem(key, Text('"{name}" is listed twice. Remove one.', name=name))
        seen.add(name)


def _channel(site: Site, key: Key, name: str, quantity: Quantity | None = None) -> Problems:
    channel = site.channels.get(name)
    if channel is None:
        why = Text('there is no channel "{name}". {suggestion}', name=name, suggestion=suggestion(name, site.channels))
        yield Problem(key, why, channel_path(name))
    elif quantity and (channel.measure is None or channel.measure.quantity != quantity):
        unit_key = (*channel_path(name), "unit")
        has = Text('"{name}" is in "{unit}"') if channel.unit else Text('"{name}" has no unit')
        why = Text(
            "{has}, and a {quantity} is needed here. Name another channel, or set {key} to the instrument's own: "
            "{units}.",
            has=has.format(name=name, unit=channel.unit),
            quantity=QUANTITY_NAMES[quantity],
            key=".".join(unit_key),
            units=", ".join(units.names(quantity)),
        )
        yield Problem(key, why, about=unit_key)
