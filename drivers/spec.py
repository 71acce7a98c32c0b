"""What a driver must know to read a bus, an instrument and a channel. docs/profiles.md describes each key."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from drivers.settings import Duration, Key, Problem, Problems, Table

RegisterTable = Literal["holding", "input", "coil", "discrete"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "bool", "uint8"]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]

BIT_TABLES = ("coil", "discrete")
NO_ANSWER = frozenset({"timeout", "link", "bad_frame"})
"""The faults that say nothing about the instrument's measurement. Any other word is the instrument's own fault."""


def _unquoted(value: object) -> object:
    if isinstance(value, bool | str):
        raise ValueError("it must be a number, written without quotes")
    return value


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _paired(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("it must be two numbers. Write them like [0, 300]")
    return value


def _word(text: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", text) or text in NO_ANSWER:
        raise ValueError(f'"{text}" cannot name an instrument\'s own fault. Use a word like open_sensor')
    return text


def _hex(text: str) -> str:
    if not re.fullmatch(r"( ?[0-9A-Fa-f]{2})+", text):
        raise ValueError(f'"{text}" is not a run of bytes. Write them in hexadecimal, like "10 1A"')
    return text


Whole = Annotated[int, BeforeValidator(_unquoted)]
Real = Annotated[float, BeforeValidator(_unquoted)]
Codes = Annotated[tuple[Real, ...], BeforeValidator(_listed)]
Pair = Annotated[tuple[Real, Real], BeforeValidator(_paired)]
Word = Annotated[str, AfterValidator(_word)]
Hex = Annotated[str, AfterValidator(_hex)]


def registers_in(kind: NumberType) -> int:
    return {"32": 2, "64": 4}.get(kind[-2:], 1)


class BusSpec(Table):
    kind: Literal["modbus-tcp", "modbus-rtu-over-tcp", "modbus-rtu", "modbus-ascii", "serial"]
    host: str | None = None
    port: int | str | None = None
    timeout: Duration = Field(1.0, gt=0, le=60)
    baud: Whole = Field(9600, ge=50, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    data_bits: Literal[7, 8] = 8
    stop_bits: Literal[1, 2] = 1
    local_echo: bool = False

    @property
    def networked(self) -> bool:
        return self.kind.endswith("tcp")

    @property
    def endpoint(self) -> tuple[str, int]:
        """The host and port of a networked bus. The port is Modbus's own unless one is given."""
        return self.host or "", self.port if isinstance(self.port, int) else 502


class Place(Table):
    """Where a number is: in a Modbus register, in a `field` of a line, or at a `byte` of a binary frame."""

    table: RegisterTable | None = None
    address: Whole | None = Field(None, ge=0, le=0xFFFF)
    field: Whole | None = Field(None, ge=1, le=255)
    byte: Whole | None = Field(None, ge=0, le=247)
    type: NumberType | None = None
    order: Order = "ABCD"
    mask: Whole | None = Field(None, ge=1, le=0xFFFFFFFF)

    @property
    def located(self) -> bool:
        return (self.address, self.field, self.byte) != (None, None, None)


class FaultRule(Place):
    """When a number means that there is no reading. Unless it is located, that is the channel's own raw number."""

    equals: Codes = ()
    unless: Codes = ()
    above: Real | None = None
    below: Real | None = None

    @property
    def compares(self) -> bool:
        return bool(self.equals or self.unless) or (self.above, self.below) != (None, None)


class ChannelSpec(Place):
    scale: Real = 1.0
    offset: Real = 0.0
    decimals: Place | None = None
    negative: Place | None = None
    span: Pair | None = None
    faults: Mapping[Word, FaultRule] = {}


class LineSpec(Table):
    """An instrument that speaks in lines of text, with spaces between the fields."""

    id: str = Field(pattern=r"^[!-~]+$")
    request: str | None = Field(None, pattern=r"^[\x00-\x7f]+$")
    fields: Annotated[tuple[Whole, ...], BeforeValidator(_listed)] = Field(min_length=1)
    flags: Mapping[str, Word] = {}
    ignore: tuple[str, ...] = ()


class FrameSpec(Table):
    """An instrument whose reply is `starts`, a length byte, that many bytes of data, `ends` and a checksum."""

    request: Hex
    starts: Hex
    ends: Hex | None = None
    checksum: Literal["sum16", "negated-sum8"]
    doubled: Whole | None = Field(None, ge=0, le=255)
    refusal: Hex | None = None


class InstrumentSpec(Table):
    bus: str | None = None
    unit_id: Whole = Field(1, ge=0, le=255)
    profile: str | None = None
    pause: Duration = Field(0.0, le=10)
    max_registers: Whole = Field(125, ge=1, le=125)
    max_gap: Whole = Field(0, ge=0, le=123)
    align: Literal[1, 2, 4] = 1
    line: LineSpec | None = None
    frame: FrameSpec | None = None
    faults: Mapping[Word, FaultRule] = {}
    channels: Mapping[str, ChannelSpec] = {}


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
        yield from layout_problems(instrument)
    if bus.kind not in ("modbus-tcp", "serial") and instrument.unit_id == 0:
        yield ("unit_id",), "0 is the broadcast address, which no unit answers. Use the unit's own, from 1 to 247."
    if not instrument.channels:
        yield ("channels",), "there is nothing to read. Add a channel or a profile, or remove its bus."


def layout_problems(instrument: InstrumentSpec) -> Iterator[tuple[Key, str]]:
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
