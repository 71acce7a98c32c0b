import json
import re
import time

import pytest

from simulators.bench.wire_faults import Dead, DeafAtFirst, Echoed, Reports
from tests.support.system import free_port
from tests.support.wires import holding

CHANNELS = "instruments.ft1.channels"
LINE = {
    "site.altitude_m": 1800,
    "instruments.ft1.bus": "rs485",
    f"{CHANNELS}.flow": holding(0, "float32", unit="m3/h"),
    f"{CHANNELS}.total": holding(2, "float64", unit="m3"),
    f"{CHANNELS}.temperature": holding(6, "float32", unit="degC"),
    f"{CHANNELS}.pressure": holding(8, "int16", unit="mbar", gauge=True),
    "instruments.at1.bus": "rs485",
    "instruments.at1.unit_id": 2,
    "instruments.at1.profile": "mru-swg100",
    "meters.line.flow": "ft1.flow",
    "meters.line.reference": "actual",
    "meters.line.temperature": "ft1.temperature",
    "meters.line.pressure": "ft1.pressure",
    "meters.line.max_m3h": 300,
    "meters.line.feeds": [],
}
VALUES = {"ft1.flow": 60, "ft1.total": 80412.5, "ft1.temperature": 27.4, "ft1.pressure": 12, "at1.methane": 61.2}
NORMAL_SHARE = 273.15 / 300.55 * (81.489 + 1.2) / 101.325


class Gas(dict):
    """Instruments whose total rises at 60 m³/h once `counting` is set."""

    counting = False

    def __getitem__(self, instrument):
        values = {name.partition(".")[2]: each for name, each in self.items() if name.startswith(instrument)}
        return values | ({"total": time.monotonic() / 60} if self.counting else {})


@pytest.fixture
def gas():
    return Gas(VALUES)


@pytest.fixture
def bus(shed, gas):
    return shed(LINE, gas)


def as_json(flarelog, site, *arguments, status=0):
    return json.loads(flarelog("probe", "--format=json", "--site", site, *arguments, status=status).stdout)


def test_every_channel_is_shown_in_its_unit_and_nothing_is_stored(flarelog, bus):
    lines = [" ".join(line.split()) for line in flarelog("probe", "--site", bus.path).stdout.splitlines()]
    assert {"ft1.temperature 27.4 degC", "at1.methane 61.2 %", "line 44.501 m³/h from ft1.flow"} < {*lines}
    assert [each.name for each in bus.path.parent.iterdir()] == ["site.toml"]


def test_json_has_the_values_the_faults_and_the_normalized_flow(flarelog, bus):
    flow = {"flow_nm3h": pytest.approx(60 * NORMAL_SHARE, rel=1e-5), "methane_fraction": None}
    assert as_json(flarelog, bus.path) == {"values": VALUES, "faults": {}, "meters": {"line": flow}}


def test_an_instruments_own_fault_costs_only_its_channels(flarelog, bus):
    bus.bench.inject("at1", Reports("purging"))
    probed = as_json(flarelog, bus.path, status=1)
    assert (probed["faults"], len(probed["values"])) == ({"at1.methane": "purging"}, 4)
    assert as_json(flarelog, bus.path, "ft1")["faults"] == {}


def test_a_dead_unit_is_explained_once_and_gives_no_flow(flarelog, bus):
    bus.bench.inject("ft1", Dead())
    output = flarelog("probe", "ft1", "--site", bus.site({"buses.rs485.timeout": "50ms"}), status=1).stdout
    assert (output.count("FAULT: timeout"), output.count("Check its power")) == (4, 1)
    assert "it needs a good reading of ft1.flow" in output


def test_an_echo_is_recognised_and_the_advice_mends_it(flarelog, bus):
    bus.bench.inject("rs485", Echoed())
    assert (
        "local_echo = true"
        in flarelog("probe", "at1", "--site", bus.site({"buses.rs485.timeout": "300ms"}), status=1).stdout
    )
    assert as_json(flarelog, bus.site({"buses.rs485.local_echo": True}), "ft1")["faults"] == {}


def test_a_numbered_port_is_advised_against_even_while_it_works(flarelog, bus, tmp_path):
    (tmp_path / "ttyUSB0").symlink_to(bus.port)
    assert "/dev/serial/by-id" in flarelog("probe", "--site", bus.site({"buses.rs485.port": "../ttyUSB0"})).stderr


def test_a_value_outside_its_bounds_is_pointed_out_and_not_used(flarelog, bus, gas):
    gas["ft1.temperature"] = 3276.7
    result = flarelog("probe", "--site", bus.path)
    assert "ft1.temperature is above its limit of 150" in result.stderr
    assert "it needs a good reading of ft1.temperature" in result.stdout


def test_a_totalizer_at_zero_may_be_a_new_one(flarelog, bus, gas):
    gas["ft1.total"] = 0
    assert "has never counted" in flarelog("probe", "--site", bus.site({"meters.line.total": "ft1.total"})).stderr


def test_a_rate_beyond_full_scale_gives_no_flow(flarelog, bus):
    site = bus.site({f"{CHANNELS}.flow.unit": "m3/min"})
    assert "3600 m³/h, at or above max_m3h = 300" in flarelog("probe", "--site", site).stdout
    assert as_json(flarelog, site)["meters"]["line"]["flow_nm3h"] is None


def test_a_meter_by_difference_has_the_other_taken_off(flarelog, bus):
    main = {"flow": "ft1.flow", "reference": "0C", "max_m3h": 300, "feeds": [], "minus": ["line"]}
    meters = as_json(flarelog, bus.site({"meters.main": main}))["meters"]
    assert meters["main"]["flow_nm3h"] == pytest.approx(60 - 60 * NORMAL_SHARE, rel=1e-4)


@pytest.mark.slow
def test_a_totalizer_alone_takes_two_reads(flarelog, bus, gas):
    site = bus.site({"meters.line.flow": None, "meters.line.total": "ft1.total"})
    assert "takes two reads. Add --over" in flarelog("probe", "--site", site).stdout
    gas.counting = True
    assert as_json(flarelog, site, "--over=1s")["meters"]["line"]["flow_nm3h"] == pytest.approx(44.5, rel=0.5)


def test_a_flow_that_rests_on_an_import_says_so(flarelog, bus):
    changes = {"instruments.pt1.channels.pressure": {"unit": "kPa"}, "meters.line.pressure": "pt1.pressure"}
    assert "pt1.pressure, which only `flarelog import` gives" in flarelog("probe", "--site", bus.site(changes)).stdout


@pytest.mark.slow
def test_a_volume_channel_gives_a_flow_over_the_time_between_two_reads(flarelog, bus, gas):
    site = bus.site({"meters.line.flow": None, "meters.line.volume": "ft1.total", "meters.line.reference": "0C"})
    gas["ft1.total"] = 0.02
    said = " ".join(flarelog("probe", "--site", site, "--over=1s").stdout.split())
    flow, seconds = re.search(r"line (\S+) m³/h from ft1.total, which gave 0.02 m3 in (\d+) s", said).groups()
    assert float(flow) == pytest.approx(0.02 * 3600 / int(seconds), rel=1e-3)


@pytest.mark.slow
def test_a_total_and_a_rate_that_disagree_are_a_warning(flarelog, bus, gas):
    gas.counting = True
    site = bus.site({"meters.line.total": "ft1.total", f"{CHANNELS}.flow.unit": "ft3/h"})
    said = flarelog("probe", "--over=1s", "--site", site).stderr
    assert "Check the units of both" in said
    assert "If the gas started or stopped" in said


def test_imported_and_retired_instruments_are_not_read(flarelog, bus):
    site = bus.site({"instruments.at1.until": "2020-01-01", "instruments.lab.channels.methane": {"unit": "%"}})
    assert {name[:3] for name in as_json(flarelog, site)["values"]} == {"ft1"}
    assert "flarelog import" in flarelog("probe", "lab", "--site", site, status=2).stderr


@pytest.mark.parametrize(("gauge", "mbar", "words"), [(False, 12, "add gauge = true"), (True, 827, "remove gauge")])
def test_gauge_and_absolute_pressure_mixed_up_is_a_warning(flarelog, bus, gas, gauge, mbar, words):
    gas["ft1.pressure"] = mbar
    assert words in flarelog("probe", "--site", bus.site({f"{CHANNELS}.pressure.gauge": gauge})).stderr


FLARE = {
    "instruments.ft1.channels.flame": holding(9, "int16", unit="degC"),
    "devices.flare": {"type": "open_flare", "status": "ft1.flame", "operating_above": 260},
    "meters.line.methane": "at1.methane",
    "meters.line.feeds": ["flare"],
}


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({}, None),
        ({f"{CHANNELS}.flow.scale": -0.01}, None),
        ({f"{CHANNELS}.flow.scale": -1}, "ft1.flow is below 0, which counts as no gas"),
        ({f"{CHANNELS}.flow.order": "CDAB"}, "ft1.flow is 2.38e-41, as with a wrong type or word order"),
        ({f"{CHANNELS}.total.type": "uint64"}, "ft1.total is 4.68e+18, as with a wrong type or word order"),
        ({f"{CHANNELS}.pressure.scale": 1e-24, f"{CHANNELS}.pressure.gauge": False}, "wrong type or word order"),
        ({f"{CHANNELS}.pressure.unit": "bar"}, "ft1.pressure is 1200 kPa, which takes a compressor"),
        ({"meters.line.temperature": "ft1.flame"}, "ft1.flame is 831 °C, too hot for gas in a pipe"),
        ({"instruments.at1.channels.methane": {"scale": 0.1}}, "at1.methane is 6.12 %, too lean"),
        ({f"{CHANNELS}.flame.scale": 0.1}, "flare counts as off, and earns nothing: ft1.flame is 83.1, not above 260"),
    ],
)
def test_a_mistake_draws_one_warning_of_its_cause(flarelog, shed, gas, mistake, words):
    gas["ft1.flame"] = 831
    warnings = flarelog("probe", "--site", shed(LINE | FLARE, gas).site(mistake)).stderr.splitlines()
    assert [words in each for each in warnings if "will not count" not in each] == ([True] if words else [])


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "advised"), [(DeafAtFirst(0.2), True), (Dead(), False)], ids=["deaf", "dead"])
def test_a_pause_after_connecting_is_suggested_only_if_it_helps(flarelog, shed, monkeypatch, fault, advised):
    monkeypatch.setattr("agent.commissioning.deaf_gateways.PAUSES_S", (0.01, 0.6))
    gateway = {"kind": "modbus-tcp", "host": "127.0.0.1", "port": free_port(), "timeout": "300ms"}
    changes = {"buses.rs485": gateway, "instruments.tt1": {"bus": "rs485", "profile": "xy-md02"}}
    bus = shed(changes, {"tt1": {"temperature": 21.5}})
    bus.bench.inject("rs485", fault)
    assert ('Set connect_pause = "600ms"' in flarelog("probe", "--site", bus.path, status=1).stderr) is advised
    if advised:
        assert "21.5" in flarelog("probe", "--site", bus.site({"buses.rs485.connect_pause": "600ms"})).stdout
