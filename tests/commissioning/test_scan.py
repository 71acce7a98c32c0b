import shlex

import pytest

from agent.commissioning.bus_flags import port_warning, stable_name
from agent.commissioning.instruments import read_profiles
from agent.commissioning.scan_plan import line_candidates, unit_candidates
from agent.commissioning.scanning import Scan, describe, recognise, steps
from drivers.buses import open_bus
from drivers.profiles import load_profile, profile_files
from drivers.wire_spec import WireSpec
from simulators.bench import Bench
from simulators.bench.wire_faults import Corrupted, Unsupported
from tests.support.system import free_port
from tests.support.wires import holding

MODBUS_PROFILES = {name: each for name in profile_files() if (each := load_profile(name)).bus_kind != "serial"}
QUICK = ("--timeout", "100ms")
FOX = {"flow": 47, "total": 80412, "temperature": 27.4}
ETHERNET = {"buses.rs485.kind": "modbus-tcp", "buses.rs485.host": "127.0.0.1", "buses.rs485.port": 0}


def unit(profile, unit_id=1, **keys):
    return {"bus": "rs485", "profile": profile, "unit_id": unit_id, **keys}


def init_flags(result):
    return shlex.split(result.stdout.splitlines()[-1])[2:]


@pytest.fixture(autouse=True)
def no_site_file(tmp_path, monkeypatch):
    monkeypatch.setenv("FLARELOG_SITE", str(tmp_path / "absent.toml"))


@pytest.mark.slow
def test_it_finds_the_speed_the_units_and_their_profiles(flarelog, shed):
    bus = shed(
        {"buses.rs485.baud": 19200, "instruments": {"a": unit("fox-ft3", 7), "b": unit("vaisala-mgp261", 240)}},
        {"a": FOX, "b": {"methane_wet": 58.1, "methane_dry": 60.4}},
    )
    result = flarelog("scan", "--port", bus.port, "--units=7,8,240", *QUICK)
    assert "Unit 7 answers on modbus-rtu, 19200 baud, 8N1\n  may be fox-ft3: flow 47, total 80412" in result.stdout
    assert "Trying modbus-rtu, 9600 baud" in result.stderr
    instruments = ["--instrument", "ft1=fox-ft3@7", "--instrument", "at1=vaisala-mgp261@240"]
    assert init_flags(result) == ["--port", str(bus.port), "--baud", "19200", *instruments]


@pytest.mark.parametrize("name", [name for name, each in MODBUS_PROFILES.items() if each.trial().channels])
def test_each_profile_is_the_first_guess_for_its_own_instrument(name):
    buses = {"b": WireSpec(kind="modbus-tcp", host="127.0.0.1", port=0, timeout="5s")}
    profile = MODBUS_PROFILES[name]
    ranges = {short: each.plausible or (1, 1) for short, each in profile.channels.items()}
    values = {short: min(max(55.3, low), high) for short, (low, high) in ranges.items()}
    with Bench(buses, {"x": profile.model_copy(update={"bus": "b"})}, lambda _: values) as bench:
        assert recognise(open_bus(bench.buses["b"]), profile.unit_id, MODBUS_PROFILES)[0].name == name


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, each in MODBUS_PROFILES.items() if not each.trial().channels])
def test_a_module_that_no_value_tells_is_listed_by_its_registers(name):
    buses = {"b": WireSpec(kind="modbus-tcp", host="127.0.0.1", port=0, timeout="100ms")}
    profile = MODBUS_PROFILES[name]
    with Bench(buses, {"x": profile.model_copy(update={"bus": "b"})}, lambda _: {}) as bench:
        (found,) = Scan([bench.buses["b"]], [profile.unit_id], MODBUS_PROFILES)
    assert name in found.modules and len(found.modules) < 7


@pytest.mark.slow
def test_scan_names_the_models_that_a_counter_may_be(flarelog, shed):
    channels = {name: {"scale": 1, "unit": "m3"} for name in ("count0", "count4")}
    bus = shed({"instruments.x": unit("icpdas-m-7002", channels=channels)}, {"x": {"count0": 5}})
    result = flarelog("scan", "--port", bus.port, "--units=1", "--kind=modbus-rtu", *QUICK)
    assert "It has the registers of icpdas-m-7002." in result.stdout


@pytest.mark.slow
def test_a_unit_with_no_plausible_value_gets_no_profile(flarelog, shed):
    channels = {"a": holding(0, "uint32"), "z": holding(60, "uint32")}
    bus = shed({"instruments.x": {"bus": "rs485", "channels": channels}}, {"x": {"a": 0xDEADBEEF}})
    result = flarelog("scan", "--port", bus.port, "--units=1", "--kind=modbus-rtu", *QUICK)
    assert "No profile reads a plausible value" in result.stdout
    assert "--instrument" not in init_flags(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["alicat", "cubic-sjh", "dynament-premier"])
def test_an_instrument_with_its_own_protocol_is_found(flarelog, shed, tmp_path, name):
    baud = read_profiles(tmp_path)[name].factory.baud
    truth = {"buses.rs485.kind": "serial", "buses.rs485.baud": baud, "instruments.x": unit(name)}
    bus = shed(truth, {"x": {"methane": 61.2, "flow": 12.5, "temperature": 20}})
    assert init_flags(flarelog("scan", "--port", bus.port, "--profile", name, *QUICK))[-1].endswith(f"={name}")


def test_an_instrument_that_streams_is_found_before_anything_is_sent_to_it(flarelog, shed):
    truth = {"buses.rs485.kind": "serial", "buses.rs485.baud": 57600, "instruments.x": unit("edinburgh-gascard-ng")}
    bus = shed(truth, {"x": {"methane": 61.2}})
    result = flarelog("scan", "--port", bus.port)
    assert init_flags(result)[-1] == "at1=edinburgh-gascard-ng"
    assert "Trying" not in result.stderr
    assert not bus.requests()


@pytest.mark.slow
def test_modbus_ascii_is_found(flarelog, shed):
    bus = shed({"buses.rs485.kind": "modbus-ascii", "instruments.x": unit("omega-cnd3")}, {"x": {"temperature": 812}})
    flags = init_flags(flarelog("scan", "--port", bus.port, "--profile=omega-cnd3", "--units=1", "--baud=9600", *QUICK))
    assert flags[-4:] == ["--kind", "modbus-ascii", "--instrument", "te1=omega-cnd3@1"]


@pytest.mark.slow
def test_an_echo_is_not_taken_for_a_unit(flarelog, shed):
    bus = shed({"buses.rs485.local_echo": True, "instruments.x": unit("fox-ft3", 2)}, {"x": FOX})
    result = flarelog("scan", "--port", bus.port, "--units=1-3", "--kind=modbus-rtu", *QUICK)
    assert init_flags(result)[-3:] == ["--local-echo", "--instrument", "ft1=fox-ft3@2"]
    assert result.stdout.count("answers on") == 1
    assert "local_echo = true" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["modbus-tcp", "modbus-rtu-over-tcp"])
def test_one_host_is_tried_in_both_framings(flarelog, shed, kind):
    bus = shed({**ETHERNET, "buses.rs485.kind": kind, "instruments.x": unit("fox-ft3", 2)}, {"x": FOX})
    port = bus.bench.buses["rs485"].port
    result = flarelog("scan", "--host=127.0.0.1", "--port", port, "--units=1-2", *QUICK)
    assert f"Unit 2 answers on {kind}\n" in result.stdout
    assert init_flags(result)[:4] == ["--host", "127.0.0.1", "--port", str(port)]


@pytest.mark.slow
def test_a_device_that_answers_to_any_unit_is_one_instrument(flarelog, shed):
    units = {f"u{n}": unit("fox-ft3", n) for n in (1, 2, 3, 251)}
    bus = shed({**ETHERNET, "instruments": units}, dict.fromkeys(units, FOX))
    result = flarelog("scan", "--host=127.0.0.1", "--port", bus.bench.buses["rs485"].port)
    assert result.stdout.count("answers on") == 1


@pytest.mark.slow
def test_a_site_files_bus_is_tried_as_written_first(flarelog, shed):
    bus = shed({"buses.rs485.baud": 1200, "instruments.gas": unit("fox-ft3", 99)}, {"gas": FOX})
    result = flarelog("scan", "--site", bus.path, "--units=99", "--kind=modbus-rtu")
    assert "Unit 99 (gas in the site file) answers on modbus-rtu, 1200 baud" in result.stdout
    assert result.stderr.count("Trying") == 1


def test_a_unit_that_ignores_other_registers_is_found_by_its_profile(flarelog, shed):
    bus = shed({"instruments.x": unit("mru-swg100")}, {"x": {"methane": 61.2}})
    bus.bench.inject("x", Unsupported(0, silently=True))
    result = flarelog("scan", "--port", bus.port, "--units=1", "--profile=mru-swg100", *QUICK)
    assert init_flags(result)[-1] == "at1=mru-swg100@1"


@pytest.mark.slow
def test_garbled_replies_are_a_symptom_and_not_a_find(flarelog, shed):
    bus = shed({"instruments.x": unit("fox-ft3")}, {"x": FOX})
    bus.bench.inject("x", Corrupted())
    line = ("--kind=modbus-rtu", "--baud=9600", "--parity=n", "--stop-bits=1")
    result = flarelog("scan", "--port", bus.port, "--units=1", *line, "--timeout=500ms", status=1)
    assert "two units with one number" in result.stderr
    assert "A and B swapped" in result.stdout


@pytest.mark.slow
def test_one_unusual_number_makes_it_try_them_all(shed):
    units = {f"u{n}": unit("fox-ft3", n) for n in (2, 4)}
    bus = shed({"instruments": units}, dict.fromkeys(units, FOX))
    line = WireSpec(kind="modbus-rtu", port=str(bus.port), timeout="100ms")
    numbers = [2, *range(10, 17), 4]

    usual, unusual = Scan([line], numbers, {}, usual=1), Scan([line], [1, *numbers], {}, usual=1)

    assert ([found.unit_id for found in usual], usual.untried) == ([2], 1)
    assert ([found.unit_id for found in unusual], unusual.untried) == ([2, 4], 0)


def test_every_factory_setting_and_unit_is_among_the_first_tries(tmp_path):
    profiles = read_profiles(tmp_path).values()
    bus = WireSpec(kind="modbus-rtu", port="tty")
    tried = steps(line_candidates(bus, {}, profiles), unit_candidates(bus, (), profiles))
    early = {(line.kind, line.baud, line.parity, number) for line, batch in tried[:20] for number in batch}
    for each in (each for each in profiles if each.bus_kind != "modbus-tcp"):
        assert (each.bus_kind, each.factory.baud or 9600, each.factory.parity or "N", each.unit_id) in early
    assert describe(tried[0][0]) == "modbus-rtu, 9600 baud, 8N1"
    assert sorted(number for line, batch in tried if line == tried[0][0] for number in batch) == list(range(1, 248))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "Name the bus to scan"),
        (["--port=502"], "Add --host"),
        (["--host=127.0.0.0/30"], "a name or an address"),
        (["--host=127.0.0.1,127.0.0.2"], "a name or an address"),
        (["--host=127.0.0.1", "--port=1-9"], "a number up to"),
        (["--host=127.0.0.1", "--port={closed}"], "refuses the connection"),
        (["--host=127.0.0.1", "--port={closed}", "--profile=alicat"], "speaks serial"),
        (["--port={absent}"], "/dev/serial/by-id"),
        (["--port={absent}", "--kind=serial"], "there is no serial port"),
        (["--port={absent}", "--units=0-5"], "from 1 to 255"),
        (["--port={absent}", "--timeout=fast"], "--timeout: 'fast' is not a duration"),
        (["--port={absent}", "--profile=fox"], "Did you mean"),
        (["--port={absent}", "--kind=modbus-rtu", "--profile=alicat"], "speaks serial"),
        (["--port={absent}", "--bus=rs485"], "Give only one"),
    ],
)
def test_it_scans_one_named_bus_or_says_why_not(flarelog, tmp_path, arguments, words):
    typed = [each.format(absent=tmp_path / "absent", closed=free_port()) for each in arguments]
    assert words in flarelog("scan", *typed, status=2).stderr


def test_a_numbered_adapter_is_advised_its_stable_name(tmp_path):
    adapter, by_id = tmp_path / "ttyUSB0", tmp_path / "by-id"
    by_id.mkdir()
    assert "under /dev/serial/by-id" in str(port_warning(str(adapter), by_id))
    (by_id / "usb-FTDI").symlink_to(adapter)
    assert stable_name(str(adapter), by_id) == str(by_id / "usb-FTDI")
    assert f'port = "{by_id}/usb-FTDI"' in str(port_warning(str(adapter), by_id))
    assert port_warning(str(by_id / "usb-FTDI"), by_id) is None


def test_a_port_that_cannot_be_opened_is_not_tried_at_every_setting(tmp_path, flarelog):
    *trying, cause = flarelog("scan", "--port", tmp_path / "ttyUSB9", status=2).stderr.splitlines()
    assert len(trying) == 2
    assert "there is no serial port" in cause


@pytest.mark.slow
def test_a_guess_from_one_register_and_a_unit_left_out_are_both_pointed_out(flarelog, shed):
    unknown = {"bus": "rs485", "unit_id": 37, "channels": {"a": holding(100, "uint32")}}
    instruments = {"a": unit("fox-ft3", 7), "b": unit("novus-n1200", 12), "c": unknown}
    bus = shed({"instruments": instruments}, {"a": FOX, "b": {"temperature": 831}, "c": {"a": 1}})
    output = flarelog("scan", "--port", bus.port, "--units=7,12,37", "--kind=modbus-rtu", *QUICK).stdout
    assert output.count("rests on one register") == output.count("is not in the line below") == 1
    assert "temperature 831\n  That rests on one register" in output
    assert "add --instrument PROFILE@37" in output
