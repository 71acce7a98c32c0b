import math
from contextlib import closing
from typing import get_args

import pytest

from drivers.buses import open_bus, parse_bus
from drivers.decoding import Decoder, interpretations
from drivers.spec import InstrumentSpec, Order
from drivers.wire_spec import WireSpec
from tests.support.system import free_port
from tests.support.wires import MODBUS_KINDS, holding, wired

EXTREMES = {
    "int16": -32768,
    "uint16": 65534,
    "int32": -2_000_000_001,
    "uint32": 4_000_000_001,
    "int64": -(2**52) - 1,
    "uint64": 2**52 + 1,
    "float32": 27.4,
    "float64": 80412.123456789,
}


@pytest.mark.parametrize("kind", MODBUS_KINDS)
def test_every_type_is_read_in_every_order(kind, tmp_path):
    layouts = [(each, order) for each in EXTREMES for order in get_args(Order)]
    channels = {f"{each}{order}": holding(4 * n, each, order=order) for n, (each, order) in enumerate(layouts)}
    values = {f"{each}{order}": EXTREMES[each] for each, order in layouts}
    for n in range(11):
        for table in ("coil", "discrete"):
            channels[f"{table}{n}"] = {"table": table, "address": 5 + n, "type": "bool"}
            values[f"{table}{n}"] = n % 3 == len(table) % 3
    with wired(kind, tmp_path, {"a": {"channels": channels}}, {"a": values}) as rig:
        assert rig.read("a") == values
        assert {type(value) for value in rig.read("a").values()} == {float}


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (holding(0, "int16", scale=0.1), 27.4),
        (holding(0, "int16", scale=0.1, offset=-273.15), 0.05),
        (holding(0, "uint32", scale=0.001), 123.456),
        (holding(0, "float32", scale=0.0001), 61.23),
        (holding(0, "float32", scale=100), 57.0),
        (holding(0, "float32"), 16777215),
        (holding(0, mask=0x00F0), 9),
        (holding(0, scale=0.001, span=[-50, 250]), 100.3),
        (holding(0, decimals={"address": 1, "mask": 0xFF}, negative={"address": 1, "mask": 0xFF00}), -12.34),
    ],
)
def test_a_value_has_no_false_digits(keys, value, tmp_path):
    with wired("modbus-tcp", tmp_path, {"a": {"channels": {"x": keys}}}, {"a": {"x": value}}) as rig:
        assert rig.read("a") == {"x": value}


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_what_is_not_a_number_is_a_fault(value, tmp_path):
    channels = {"x": holding(0, "float32"), "y": holding(2, "float64", scale=2), "z": holding(6)}
    with wired("modbus-tcp", tmp_path, {"a": {"channels": channels}}, {"a": {"x": value, "y": value, "z": 1}}) as rig:
        assert rig.read("a") == {"x": "not_a_number", "y": "not_a_number", "z": 1}


@pytest.mark.parametrize(
    ("limits", "reads"),
    [
        ({}, [(1, 5), (9, 1)]),
        ({"max_gap": 3}, [(1, 9)]),
        ({"max_registers": 4}, [(1, 3), (4, 2), (9, 1)]),
        ({"align": 2}, [(0, 6), (8, 2)]),
    ],
)
def test_neighbours_are_read_as_one_block_within_the_instruments_limits(limits, reads, tmp_path):
    channels = {"w": holding(9), "x": holding(1), "y": holding(2, "float32"), "z": holding(4, "int32")}
    values = {"w": 4, "x": 1, "y": 2.5, "z": -3}
    with wired("modbus-tcp", tmp_path, {"a": {"channels": channels, **limits}}, {"a": values}) as rig:
        assert rig.read("a") == values
        assert [(request[9], request[11]) for request in rig.requests()] == reads


def test_a_streamed_line_is_always_the_present_one(tmp_path):
    values = {"a": {}}
    with wired("serial", tmp_path, {"a": {"profile": "edinburgh-gascard-ng"}}, values, baud=57600) as rig:
        for tenths in range(500, 600):
            values["a"] = {"methane": tenths / 10}
            assert rig.read("a") == values["a"]
        assert rig.requests() == []


def test_raw_words_are_shown_in_every_type_and_order(tmp_path):
    table = {"channels": {"volts": holding(0, "float32", order="CDAB")}}
    with wired("modbus-rtu", tmp_path, {"a": table}, {"a": {"volts": 98.52}}) as rig:
        words = rig.bus.words(1, "holding", 0, 2)
        assert rig.bus.words(1, "holding", 50, 2).word == "unsupported"
    assert words == [0x0A3D, 0x42C5]
    meanings = interpretations(words)
    assert meanings["float32", "CDAB"] == 98.52
    assert meanings["uint32", "ABCD"] == 0x0A3D42C5
    assert meanings["uint32", "BADC"] == 0x3D0AC542
    assert meanings["uint32", "DCBA"] == 0xC5423D0A
    assert meanings["int16", "BADC"] == 0x3D0A
    assert len(meanings) == 2 * 2 + 3 * 4


def test_a_bus_that_is_not_there_is_a_fault_that_names_the_fix(tmp_path):
    (tmp_path / "file").touch()
    instrument = InstrumentSpec(channels={"x": holding(0)})
    for spec, advice in [
        (WireSpec(kind="modbus-rtu", port=str(tmp_path / "none")), "/dev/serial/by-id"),
        (WireSpec(kind="modbus-rtu", port=str(tmp_path / "file")), "Check `port`"),
        (WireSpec(kind="modbus-tcp", host="127.0.0.1", port=free_port()), "Check the port"),
    ]:
        fault = open_bus(spec).read(instrument)["x"]
        assert fault.word == "link"
        assert advice in str(fault.detail)


@pytest.mark.parametrize(
    ("bus", "keys"),
    [
        ({"kind": "modbus-tcp", "host": "127.0.0.1"}, {"channels": {"flow": holding(0)}}),
        ({"kind": "s7", "host": "127.0.0.1"}, {"channels": {"flow": {"db": 1, "byte": 0, "type": "float32"}}}),
        ({"kind": "mqtt"}, {"channels": {"flow": {"topic": "gas/flow"}}}),
        ({"kind": "serial"}, {"line": {"id": "A", "fields": 2}, "channels": {"flow": {"field": 1}}}),
    ],
    ids=["modbus", "plc", "mqtt", "serial"],
)
def test_an_instruments_decoding_is_worked_out_once(bus, keys, tmp_path, monkeypatch):
    make, made = Decoder.__init__, []
    monkeypatch.setattr(Decoder, "__init__", lambda *given: made.append(1) or make(*given))
    where = {"mqtt": {"url": f"mqtt://127.0.0.1:{free_port()}"}, "serial": {"port": str(tmp_path / "tty")}}
    first, reloaded = InstrumentSpec(**keys), InstrumentSpec(**keys)
    with closing(open_bus(parse_bus(bus | where.get(bus["kind"], {"port": free_port()})), low_priority=True)) as opened:
        assert [opened.read(each)["flow"].word for each in (first, first, reloaded, first)] == ["link"] * 4
    assert len(made) == 2
