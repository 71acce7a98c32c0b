"""Checks that buses, instruments and channels whose keys are each well formed also fit together."""

import os
import re
from collections.abc import Iterator, Mapping

from drivers.settings import Key, Problem, Problems
from drivers.spec import BIT_TABLES, BusSpec, ChannelSpec, InstrumentSpec, NumberType, Place, registers_in


def wiring_problems(buses: Mapping[str, BusSpec], instruments: Mapping[str, InstrumentSpec]) -> Problems:
    """Why these instruments cannot be read on these buses."""
    wires: dict[object, str] = {}
    for name, bus in buses.items():
        faults = list(_network_problems(bus) if bus.networked else _serial_problems(bus))
        yield from (Problem(("buses", name, key), message) for key, message in faults)
        if not faults and bus.port != 0:
            wire = bus.endpoint if bus.networked else os.path.normpath(str(bus.port))
            if (first := wires.setdefault(wire, name)) != name:
                yield Problem(
                    ("buses", name, "port"), f'bus "{first}" has this port too. Put the instruments of both on one bus.'
                )
    for name, instrument in instruments.items():
        if instrument.bus is not None and instrument.bus in buses:
            for key, message in _instrument_problems(instrument, buses[instrument.bus]):
                about = ("instruments", name) if len(key) == 1 else ()
                yield Problem(("instruments", name, *key), message, about)
        elif instrument.bus is not None:
            yield Problem(
                ("instruments", name, "bus"),
                f'there is no bus "{instrument.bus}". Add [buses.{instrument.bus}], or name one that exists.',
                about=("buses", instrument.bus),
            )
    yield from _crowding_problems(instruments)


def _crowding_problems(instruments: Mapping[str, InstrumentSpec]) -> Problems:
    """A stream talks over its neighbours, and a frame has no address. Only polled lines can share a serial bus."""
    firsts: dict[str, str] = {}
    for name, instrument in instruments.items():
        if instrument.bus and (instrument.line or instrument.frame):
            first = firsts.setdefault(instrument.bus, name)
            if first != name and not all(each.line and each.line.request for each in (instrument, instruments[first])):
                yield Problem(
                    ("instruments", name, "bus"),
                    f'its replies cannot be told from those of "{first}". Give it a bus of its own, on another port.',
                )


def _network_problems(bus: BusSpec) -> Iterator[tuple[str, str]]:
    if not re.fullmatch(r"[\w.-]+|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[\w:.%]*", bus.host or ""):
        yield "host", f'a {bus.kind} bus needs a name or an address, with no port in it. Write host = "192.168.1.50".'
    if isinstance(bus.port, str) or not 0 <= (bus.port or 0) <= 0xFFFF:
        yield "port", f"the port of a {bus.kind} bus is a number up to 65535, without quotes. Write port = 502."
    for key in sorted(bus.model_fields_set & {"baud", "parity", "data_bits", "stop_bits"}):
        yield key, f"a {bus.kind} bus has no serial settings. Remove {key}, and set it on the gateway itself."
    if bus.local_echo and bus.kind == "modbus-tcp":
        yield "local_echo", "a modbus-tcp bus has no echo. Remove local_echo."


def _serial_problems(bus: BusSpec) -> Iterator[tuple[str, str]]:
    if not isinstance(bus.port, str) or not bus.port.strip() or "\0" in bus.port:
        yield "port", f'a {bus.kind} bus needs the path of its serial port. Write port = "/dev/serial/by-id/...".'
    if bus.host is not None:
        yield "host", f'a {bus.kind} bus has no host. Remove it, or use kind = "modbus-tcp" or "modbus-rtu-over-tcp".'
    if bus.kind == "modbus-rtu" and bus.data_bits == 7:
        yield "data_bits", 'Modbus RTU has 8 data bits. Remove data_bits, or use kind = "modbus-ascii".'


def _instrument_problems(instrument: InstrumentSpec, bus: BusSpec) -> Iterator[tuple[Key, str]]:
    what = f'profile "{instrument.profile}"' if instrument.profile else "this instrument"
    if instrument.line and instrument.frame:
        yield ("frame",), "an instrument speaks in lines or in frames. Remove one of the two."
    elif (instrument.line or instrument.frame) and bus.kind != "serial":
        yield ("bus",), f'{what} has a protocol of its own, not Modbus. Give it a bus with kind = "serial".'
    elif not (instrument.line or instrument.frame) and bus.kind == "serial":
        yield (
            ("bus",),
            f'a "serial" bus is for a protocol other than Modbus, and {what} has none. '
            'Name a profile that has one, or use a bus with kind = "modbus-rtu".',
        )
    else:
        yield from _layout_problems(instrument)
    if bus.kind not in ("modbus-tcp", "serial") and instrument.unit_id == 0:
        yield ("unit_id",), "0 is the broadcast address, which no unit answers. Use the unit's own, from 1 to 247."
    if not instrument.channels:
        yield ("channels",), "there is nothing to read. Add a channel or a profile, or remove its bus."


def _layout_problems(instrument: InstrumentSpec) -> Iterator[tuple[Key, str]]:
    """Why an instrument's channels cannot be found in what it sends."""
    for word, rule in instrument.faults.items():
        yield from _under(("faults", word), _place_problems(rule, instrument))
    for name, channel in instrument.channels.items():
        yield from _under(("channels", name), _channel_problems(channel, instrument))


def _under(key: Key, problems: Iterator[tuple[Key, str]]) -> Iterator[tuple[Key, str]]:
    return (((*key, *rest), message) for rest, message in problems)


def _channel_problems(channel: ChannelSpec, instrument: InstrumentSpec) -> Iterator[tuple[Key, str]]:
    yield from _place_problems(channel, instrument)
    if channel.scale == 0:
        yield ("scale",), "a scale of 0 makes every reading the same. Remove it, or give the worth of one count."
    if channel.span and channel.span[0] == channel.span[1]:
        yield ("span",), "the values at 4 mA and at 20 mA must differ. Write them like span = [0, 300]."
    for key, place in (("decimals", channel.decimals), ("negative", channel.negative)):
        if place:
            yield from _under((key,), _place_problems(place, instrument))
    for word, rule in channel.faults.items():
        if rule.located:
            yield from _under(("faults", word), _place_problems(rule, instrument))
        elif rule.table or rule.type:
            yield ("faults", word, "address"), "it is missing. Add it, or remove table and type."
        elif not (rule.compares or rule.mask):
            yield ("faults", word), "nothing says when this fault holds. Add equals, unless, above, below or mask."
        elif rule.mask and "int" not in (channel.type or ""):
            yield ("faults", word, "mask"), "only an integer has bits to pick. Remove mask, or add an address."


def _place_problems(place: Place, instrument: InstrumentSpec) -> Iterator[tuple[Key, str]]:
    """A channel states its table and type. Another register is a uint16 in the channel's table, unless it says."""
    needed: tuple[str, ...]
    foreign: tuple[str, ...]
    if instrument.line:
        style, needed, foreign = "line", ("field",), ("table", "address", "byte", "type", "mask")
    elif instrument.frame:
        style, needed, foreign = "frame", ("byte", "type"), ("table", "address", "field")
    else:
        style, needed, foreign = "Modbus register", ("address", "table", "type"), ("field", "byte")
    examples = {"table": '"holding"', "type": '"float32"'}
    for key in needed if isinstance(place, ChannelSpec) else needed[:1]:
        if getattr(place, key) is None and not (key == "type" and place.table in BIT_TABLES):
            yield (key,), f"a polled channel needs it. Take it from the manual, like {key} = {examples.get(key, 1)}."
    for key in foreign:
        if getattr(place, key) is not None:
            yield (key,), f"a {style} has no {key}. Remove it; this instrument's channels take {', '.join(needed)}."
    if place.mask and place.type and "int" not in place.type:
        yield ("mask",), f"a {place.type} has no bits to pick. Use an integer type, or remove mask."
    if instrument.line and (place.field or 0) >= max(instrument.line.fields):
        yield ("field",), f"the last field of this line is {max(instrument.line.fields) - 1}. Use that or less."
    if place.type and not (instrument.line or instrument.frame):
        yield from _register_problems(place, place.type, instrument)


def _register_problems(place: Place, kind: NumberType, instrument: InstrumentSpec) -> Iterator[tuple[Key, str]]:
    if place.table in BIT_TABLES and kind != "bool":
        yield ("type",), f'the {place.table} table holds single bits. Use type = "bool".'
    elif kind == "bool" and place.table in ("holding", "input"):
        yield ("type",), 'a bool is in the coil or discrete table. For a register\'s bit, use "uint16" with a mask.'
    elif kind == "uint8":
        yield ("type",), 'a register has two bytes. Use "uint16" with mask = 0x00FF or 0xFF00.'
    elif (place.address or 0) + registers_in(kind) > 0x10000:
        yield ("address",), f"a {kind} here runs past the last address, 65535. Use the zero-based address."
    elif registers_in(kind) > instrument.max_registers:
        yield ("type",), f"a {kind} does not fit in one read. Raise max_registers to {registers_in(kind)}."
