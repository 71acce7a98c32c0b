import json
import re
from pathlib import Path

import pytest
import rfc8785

from agent.site.model import Instrument
from drivers.decoding import FORMATS, Decoder, unpacker
from drivers.native import find_frame, find_line
from drivers.profiles import ProfileError, load_profile, profile_files, with_profile
from drivers.reading import Fault
from drivers.spec import BIT_TABLES
from simulators.bench.wire_faults import Reports
from tests.support.system import ROOT
from tests.support.wires import plain, wired

PROFILES = {name: load_profile(name) for name in profile_files()}
STATED = {"unit": "m3", "span": [0, 100], "field": 5, "scale": 1, "thermocouple": "K"}
NOWHERE = Path("nowhere")


def whole(name, **overrides):
    """A site's table that names every channel of a profile, and states what it must."""
    channels = {
        short: {key: STATED[key] for key in channel.needs} | overrides.get(short, {})
        for short, channel in PROFILES[name].channels.items()
    }
    return {"profile": name, "channels": channels}


def resolved(table, folder=NOWHERE):
    return Instrument.model_validate(with_profile(table, folder))


def decoded(instrument, example):
    decoder = Decoder(instrument)
    if instrument.line:
        numbers = find_line(instrument.line, decoder.points, b"\n" + example.reply.encode())
    elif instrument.frame:
        numbers = find_frame(instrument.frame, decoder.points, bytes.fromhex(example.reply))
    else:
        numbers = {}
        for point in decoder.points:
            memory = bytearray(2 * point.at + FORMATS[point.type].size)
            for address, words in example.registers.get(point.table, {}).items():
                data = bytes.fromhex(words)
                memory[2 * address : 2 * address + len(data)] = data
            numbers[point] = unpacker(point.type, point.order)(bytes(memory), 2 * point.at)
    return dict.fromkeys(instrument.channels, numbers) if isinstance(numbers, Fault) else decoder.readings(numbers)


@pytest.mark.parametrize("name", PROFILES)
def test_known_bytes_mean_what_the_profile_says(name):
    profile = PROFILES[name]
    assert profile.sources and profile.unconfirmed and profile.examples
    for example in profile.examples:
        readings = plain(decoded(resolved(whole(name, **example.channels)), example))
        assert {short: readings[short] for short in example.means} == (
            pytest.approx(example.means, abs=1e-3) if profile.thermocouples else example.means
        )


@pytest.mark.parametrize("name", PROFILES)
def test_a_profile_reads_its_simulator_in_health_and_in_every_fault_state_and_only_reads(name, tmp_path):
    profile = PROFILES[name]
    values = {
        short: 1 if each.table in BIT_TABLES else 30.0 + 2 * n
        for n, (short, each) in enumerate(profile.channels.items())
    }
    expected = pytest.approx(values, abs=0.03) if profile.thermocouples else values
    with wired(profile.bus_kind, tmp_path, {"a": whole(name)}, {"a": values}) as rig:
        assert rig.read("a") == expected
        for channel, words in rig.bench.fault_states("a").items():
            for word in words:
                rig.bench.inject("a", Reports(word, channel))
                assert rig.read("a")[channel] == word
                rig.bench.clear("a")
        assert rig.read("a") == expected
        sent = set(rig.requests())
    if profile.bus_kind == "serial":
        asks = {"alicat": b"A\r", "cubic-sjh": b"\x11\x01\x01\xed", "dynament-premier": b"\x10\x13\x06\x10\x1f\x00\x58"}
        asks["union-inca"] = bytes.fromhex("01 00 11 00 0D E0")
        assert sent == ({asks[name]} if name in asks else set())
    else:
        frames = [bytes.fromhex(each[1:].decode()) if profile.bus_kind == "modbus-ascii" else each for each in sent]
        frames = [each[6:] for each in frames] if profile.bus_kind == "modbus-tcp" else frames
        assert frames and all(frame[1] in (1, 2, 3, 4) and len(frame) <= 8 for frame in frames)


@pytest.mark.parametrize("name", [name for name, each in PROFILES.items() if each.trial().channels])
def test_a_profile_finds_its_own_instrument_plausible_but_not_blank_registers(name, tmp_path):
    profile = PROFILES[name]
    values = {"a": dict.fromkeys(profile.channels, 55.0)}
    with wired(profile.bus_kind, tmp_path, {"a": whole(name)}, values) as rig:
        assert profile.plausible(rig.bus.read(profile.trial()))
    assert not profile.plausible(dict.fromkeys(profile.channels, 0.0))
    assert not profile.plausible(dict.fromkeys(profile.channels, 1e-30))
    assert not profile.plausible(dict.fromkeys(profile.channels, 1e30))
    assert not profile.plausible(dict.fromkeys(profile.channels, Fault("timeout")))


@pytest.mark.parametrize("name", PROFILES)
def test_a_resolved_instrument_comes_back_from_the_journal_without_its_profile(name):
    instrument = resolved(whole(name))
    stored = rfc8785.dumps(instrument.model_dump(mode="json", by_alias=True, exclude_unset=True))
    assert Instrument.model_validate(json.loads(stored, parse_int=float)) == instrument


@pytest.mark.parametrize(
    ("read", "frame"),
    [
        ((1, "holding", 0, 1), "01 03 00 00 00 01 84 0A"),  # Fox FT3
        ((48, "input", 578, 6), "30 04 02 42 00 06 D5 85"),  # Sage Prime
        ((1, "input", 0, 8), "01 04 00 00 00 08 F1 CC"),  # Waveshare
        ((1, "discrete", 0, 8), "01 02 00 00 00 08 79 CC"),  # Waveshare IO
        ((1, "holding", 4100, 2), "01 03 10 04 00 02 81 0A"),  # FCI
    ],
)
def test_requests_are_those_that_the_makers_print(read, frame, tmp_path):
    tables = {"a": {"profile": "xy-md02", "unit_id": read[0]}}
    with wired("modbus-rtu", tmp_path, tables, {"a": {}}) as rig:
        rig.bus.words(*read)
        assert rig.requests() == [bytes.fromhex(frame)]


def test_the_sites_keys_override_the_profiles_one_by_one():
    instrument = resolved(
        {
            "profile": "mru-swg100",
            "max_gap": 0,
            "faults": {"other_sample_point": {"unless": 2}, "halted": False},
            "channels": {"methane": {"max": 80}, "serial": {"table": "holding", "address": 4, "type": "uint32"}},
        }
    )
    methane, point = instrument.channels["methane"], instrument.faults["other_sample_point"]
    assert (methane.address, methane.unit, methane.max) == (48, "%", 80)
    assert (point.mask, point.unless, instrument.align, instrument.max_gap) == (0xF0, (2,), 2, 0)
    assert "halted" not in instrument.faults
    assert list(instrument.channels) == ["methane", "serial"]


@pytest.mark.parametrize("keys", [{"unit": "W"}, {"unit": "kW", "scale": 0.001}])
def test_a_profiles_unit_may_be_repeated_or_changed_together_with_its_scale(keys):
    power = resolved({"profile": "eastron-sdm630", "channels": {"power": keys}}).channels["power"]
    assert (power.unit, power.scale) == (keys["unit"], keys.get("scale", 1))


def test_an_analyzer_that_gives_ppm_is_set_up_as_its_note_says():
    stated = {"unit": "ppm", "scale": 1}
    assert all(f"`{key} = {json.dumps(value)}`" in PROFILES["mru-swg100"].notes[1] for key, value in stated.items())
    assert resolved({"profile": "mru-swg100", "channels": {"methane": stated}}).channels["methane"].unit == "ppm"


@pytest.mark.parametrize(
    ("name", "unit", "rollover", "resolution"),
    [
        ("icpdas-m-7002", "m3", 6553.6, 0.1),
        ("saia-h104d", "ft3", 429_496_729.6, 0.1),
        ("adam-4150", "kWh", 429_496_729.6, None),
    ],
)
def test_a_counters_rollover_and_resolution_follow_from_the_worth_of_a_pulse(name, unit, rollover, resolution):
    total = resolved({"profile": name, "channels": {"total": {"like": "count1", "scale": 0.1, "unit": unit}}}).channels[
        "total"
    ]
    assert (total.rollover, total.resolution) == (rollover, resolution)


def test_a_formula_may_stand_beside_a_profiles_channels_or_in_the_place_of_one():
    stated = {"energy": {"formula": "import_energy - export_energy"}, "running": {"formula": "power > 0"}}
    channels = resolved({"profile": "eastron-sdm630", "channels": stated}).channels
    assert (channels["energy"].address, channels["energy"].unit, channels["running"].formula) == (
        None,
        "kWh",
        "power > 0",
    )


def test_a_released_site_with_a_schneider_meter_keeps_its_export_energy():
    assert list(resolved({"profile": "schneider-iem3000"}).channels) == ["power", "import_energy", "export_energy"]
    assert list(resolved({"profile": "schneider-iem3150"}).channels) == ["power", "import_energy"]


def test_a_site_configures_only_the_channels_that_it_uses():
    fox = resolved({"profile": "fox-ft3", "channels": {"volume": {"like": "total", "unit": "m3"}, "flow": False}})
    assert {name: (each.address, each.unit) for name, each in fox.channels.items()} == {
        "temperature": (4, None),
        "volume": (2, "m3"),
    }


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"profile": "fox-ft4"}, 'Did you mean "fox-ft3"'),
        ({"profile": "../profiles/fox-ft3"}, "there is no profile"),
        ({"profile": "fox-ft3", "channels": {"total": {}}}, r'Add unit = "\.\.\." .* to channels.total'),
        ({"profile": "fox-ft3", "channels": {"totl": {"unit": "m3"}}}, "Use one of flow, total, temperature"),
        ({"profile": "fox-ft3", "channels": {"x": {"like": ["flow"]}}}, "has no channel"),
        ({"profile": "waveshare-8ch"}, "channels.input1 = { span = ..., unit = ... }"),
        ({"profile": "waveshare-8ch", "channels": {"input2": {"unit": "mbar"}}}, "the values at 4 mA and at 20 mA"),
        ({"profile": "omega-cnd3", "channels": {"temperature": {"unit": "K"}}}, "Use one of degC, degF"),
        ({"profile": "eastron-sdm630", "channels": {"power": {"unit": "kW"}}}, "gives its power in W"),
        ({"profile": "xy-md02", "channels": {"t": {"like": "temperature", "unit": "degF"}}}, "the profile's is 0.1"),
        ({"profile": "saia-h104d", "channels": {"count1": {"unit": "m3"}}}, "Add scale = "),
        ({"profile": "saia-h104d", "channels": {"count1": {"unit": "m3", "scale": "0,1"}}}, "a scale above 0"),
        ({"profile": "saia-h104d", "channels": {"count1": {"unit": "m3", "scale": 1, "offset": 9}}}, "no offset"),
        ({"profile": "adam-6018", "channels": {"input0": {}}}, 'Add thermocouple = "K"'),
        ({"profile": "adam-6018", "channels": {"input0": {"thermocouple": "S"}}}, "Use one of K, J, T, E."),
    ],
)
def test_a_mistake_in_using_a_profile_names_the_fix(table, message):
    with pytest.raises(ProfileError, match=message):
        with_profile(table, NOWHERE)


OWN = 'model = "Medidor añejo"\r\nchannels.flow = { table = "input", address = 9, type = "int16", unit = "m3/h" }\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_user_adds_a_profile_beside_the_site_file(encoding, tmp_path, flarelog):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles" / "mine.toml").write_bytes(OWN.encode(encoding))
    with wired("modbus-tcp", tmp_path, {"a": {"profile": "mine"}}, {"a": {"flow": 47}}) as rig:
        assert rig.read("a") == {"flow": 47}
    assert "Medidor añejo" in flarelog("profiles", "--site", tmp_path / "site.toml").stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [("model = ", "not valid TOML"), ("", "model"), (OWN.replace("address", "adress"), "channels.flow.adress")],
)
def test_a_broken_profile_is_named_with_its_mistake(text, message, tmp_path, flarelog):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles" / "mine.toml").write_text(text)
    said = flarelog("profiles", "mine", "--site", tmp_path / "site.toml", status=2).stderr
    assert "mine.toml" in said and message in said


def test_the_command_lists_and_shows_profiles(flarelog):
    assert [line.split()[0] for line in flarelog("profiles").stdout.splitlines()] == list(PROFILES)
    assert "holding 2, int32 CDAB" in flarelog("profiles", "fox-ft3").stdout
    assert json.loads(flarelog("profiles", "--format", "json").stdout)["sage-prime"]["unit_id"] == 48


def test_the_markdown_document_has_every_profile_whole(flarelog):
    document = flarelog("profiles", "--format", "markdown").stdout
    assert re.findall(r"^## (.*)", document, re.MULTILINE) == list(PROFILES)
    assert flarelog("profiles", "fox-ft3").stdout in document


def test_the_page_of_supported_instruments_has_a_true_row_for_each_profile(flarelog):
    page = (ROOT / "docs" / "instruments.md").read_text()
    rows = re.findall(
        r"^\| ([^;|]+)[^|]* \| \[(.*)\]\(\.\./drivers/profiles/\2\.toml\) \| (.*) \|$", page, re.MULTILINE
    )
    listed = [re.split(r" {2,}", line) for line in flarelog("profiles").stdout.splitlines()]
    assert sorted(rows) == sorted((model, name, bus) for name, model, _, bus in listed)
