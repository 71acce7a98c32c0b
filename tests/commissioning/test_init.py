import os
import re
import shlex
import subprocess
import tomllib
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.carbon.protocols import PROTOCOLS
from agent.commissioning import toml
from agent.commissioning.init.equipment import _ROLES
from agent.commissioning.init.gas_path import _DEVICES
from agent.ledger.sites import load_site
from agent.site.gas import UNLISTED_DEVICES
from drivers.profiles import Profile, load_profile, profile_files
from tests.support.system import spawn

SITE = "--id granja --protocol mx-livestock-2.0 --timezone America/Mexico_City --start 2025-01-01"
METER = "--unit ft1.flow=m3/h --reference 0C --max-m3h 300"
FLARE = "--device open_flare --unit te1.temperature=degC --operating-above 260"
IMPORTED = f"{SITE} {METER} {FLARE} --methane samples"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new" / "site.toml"


@pytest.fixture
def init(flarelog, path):
    def run(line, *more, **options):
        return flarelog("init", "--site", path, *shlex.split(line), *more, **options)

    return run


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_protocol_gets_a_file_that_validates_with_its_commented_options(init, flarelog, path, protocol, language):
    init(IMPORTED.replace("mx-livestock-2.0", protocol), "--gwp=28", "--language", language)
    assert f"under {protocol}" in flarelog("validate", "--site", path).stdout
    path.write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", path.read_text()))
    site = load_site(path).site
    assert site.mqtt
    assert site.livestock or site.landfill


def test_every_missing_answer_is_named_at_once_and_nothing_is_guessed(init, path):
    message = init("--id granja --protocol ar-livestock-1.0-draft --port tty --instrument ft1=fox-ft3", status=2).stderr
    for flag in (
        "--timezone",
        "--gwp",
        "--unit ft1.flow",
        "--reference",
        "--max-m3h",
        "--operating-above",
        "--methane",
    ):
        assert f"{flag} is needed" in message
    assert not path.parent.exists()


def test_the_flags_that_a_missing_one_may_call_for_are_named_with_it(init):
    message = init("--instrument ft1=fox-ft3 --instrument cubic-sjh --instrument waveshare-8ch@2", status=2).stderr
    for words in (
        "a port of its own",
        "--port is needed",
        "With --protocol ar-livestock-1.0-draft, also give --gwp.",
        "With --reference actual, also give --unit ft1.temperature, --pressure,",
        "--altitude-m.",
        "With --device fuel_cell, kiln, also give --efficiency.",
        "ai1.input8, also give --unit CHANNEL, --span CHANNEL.",
    ):
        assert words in message


def test_meters_on_a_pulse_counter_with_a_thermocouple_module_and_a_contact(init, path):
    init(
        f"{SITE} --host 127.0.0.1 --instrument adam-6060@1 --instrument adam-6018@2 "
        "--methane samples --methane samples "
        "--total fq1.count0 --unit fq1.count0=m3 --scale fq1.count0=0,1 --reference 0C --max-m3h 300 "
        "--device open_flare --status te1.input0 --thermocouple te1.input0=k --operating-above 260 "
        "--total fq1.count1 --unit fq1.count1=ft3 --scale fq1.count1=10 --reference 0C --max-m3h 200 "
        "--device kiln --efficiency 0.99 --status fq1.contact5"
    )
    site = load_site(path).site
    totals = [site.channels[meter.total] for meter in site.meters.values()]
    assert [(each.address, each.scale, each.resolution) for each in totals] == [(0, 0.1, 0.1), (2, 10, 10)]
    assert site.channels["te1.input0"].scale == pytest.approx(1370 / 65535)
    kiln = site.devices["kiln"]
    assert (kiln.status, kiln.operating_above, kiln.efficiency) == ("fq1.contact5", 0.5, 0.99)


@pytest.mark.parametrize("name", profile_files())
def test_any_profile_can_be_set_up_by_answering_with_the_first_choice(flarelog, path, monkeypatch, name):
    def first_choice(question, language):
        return question.read("" if question.default == "" else question.sample)

    monkeypatch.setattr("agent.cli.commands.init._ask_person", first_choice)
    flarelog("init", "--site", path, "--ask", "--instrument", f"x={name}")
    site = load_site(path).site
    assert site.instruments["x"].channels
    bus, factory = site.buses[site.instruments["x"].bus], load_profile(name).factory
    assert bus.model_dump().items() >= factory.model_dump(exclude_none=True).items()


@pytest.mark.parametrize(
    ("locale", "language", "refusal", "comment"),
    [
        ("en_US.UTF-8", "en", "ft1 is unit 7 already", "# What destroys the gas."),
        ("es_AR.UTF-8", "es", "ft1 ya tiene la dirección 7", "# Lo que destruye el gas."),
    ],
)
def test_a_person_is_asked_in_the_locales_language_until_the_answer_will_do(
    init, path, tmp_path, locale, language, refusal, comment
):
    tries = {
        "name": ["Peñón Ñandú"],
        "id": [""],
        "protocol": ["mx-livestock-2.0"],
        "time zone": ["Mexico City", "America/Mexico_City"],
        "start": ["01/02/2025", "2025-02-01"],
        "first instrument": ["fox", "fox-ft3"],
        "its bus": ["COM3", "tcp://a.b", "a.b:70000", str(tmp_path / "tty")],
        "baud": [" "],
        "parity": ["e"],
        "its unit number": ["0", "7"],
        "second instrument": ["novus-n1200"],
        "that one's unit number": ["7", "2"],
        "third instrument": [""],
        "unit of the total": ["", "Nm3", "m³"],
        "unit of the rate": ["none"],
        "reference": ["", "60f"],
        "full scale": ["1,800", "1800"],
        "device": ["open_flare"],
        "its status": [""],
        "unit of that": ["ºC"],
        "threshold": ["260"],
        "methane": ["1"],
        "broker": [""],
    }
    answers = [answer for each in tries.values() for answer in each]
    output = init("--ask", input="\n".join(answers) + "\n", env={"LC_ALL": locale}).output
    site = load_site(path).site
    assert (site.id, site.header.name, site.buses["rs485"].parity) == ("penon-nandu", "Peñón Ñandú", "E")
    meter = site.meters["ft1_line"]
    assert (meter.total, meter.flow, meter.reference, meter.max_m3h) == ("ft1.total", None, "60F", 1800)
    assert site.channels["ft1.total"].resolution == 1
    assert (site.devices["flare"].status, site.instruments["te1"].unit_id) == ("te1.temperature", 2)
    assert refusal in output
    assert comment in path.read_text(encoding="utf-8")
    assert site.header.language == language


def test_a_script_gets_the_same_file_in_any_locale(init, path):
    init(IMPORTED)
    in_english = path.read_text()
    assert "Se escribió" in init(IMPORTED, "--force", env={"LC_ALL": "es_MX.UTF-8"}).output
    assert path.read_text() == in_english


@pytest.mark.slow
def test_a_script_gets_the_same_file_when_it_is_run_from_a_terminal(init, path):
    init(IMPORTED)
    in_english = path.read_text()
    ours, theirs = os.openpty()
    with os.fdopen(ours), os.fdopen(theirs) as terminal:
        line = ("init", "--site", path, "--force", *shlex.split(IMPORTED))
        assert spawn(*line, stdin=terminal, env={"LC_ALL": "es_MX.UTF-8"}).wait() == 0
    assert path.read_text() == in_english


@pytest.mark.parametrize(
    ("more", "sample_s"),
    [
        ("", 10),
        ("--sample 5s", 5),
        ("--sample none", None),
        ("--set site.sample=1m", 60),
        ("--set site.interval=1s", None),
        ("--set instruments.ambient1.pause=6s", 15),
    ],
)
def test_a_polled_site_is_sampled_as_often_as_suits_its_bus(init, flarelog, path, more, sample_s):
    init(f"{IMPORTED} --port=tty --instrument=xy-md02@1 {more}")
    assert load_site(path).site.header.sample == sample_s
    assert flarelog("validate", "--site", path).stderr == ""


def test_a_site_whose_readings_are_imported_is_not_sampled(init, path):
    init(IMPORTED)
    assert load_site(path).site.header.sample is None


def test_every_role_of_a_profile_is_listed():
    assert tuple(_ROLES) == get_args(Profile.model_fields["role"].annotation)


def test_an_instrument_with_no_name_does_not_take_that_of_a_later_one(init, path):
    init(IMPORTED, "--port=tty", "--instrument=xy-md02@1", "--instrument=ambient1=xy-md02@2")
    assert load_site(path).site.instruments["ambient1"].unit_id == 2


def test_settings_that_scan_found_are_not_mixed_with_the_factorys(init, path):
    init(IMPORTED, "--port=tty", "--baud=9600", "--parity=E", "--instrument=omega-cnd3")
    bus = load_site(path).site.buses["rs485"]
    assert (bus.kind, bus.data_bits) == ("modbus-rtu", 8)


@pytest.mark.slow
@pytest.mark.parametrize(("line", "asks"), [(IMPORTED, False), (SITE, True)])
def test_at_a_terminal_it_asks_only_if_the_flags_are_not_enough(path, line, asks):
    ours, theirs = os.openpty()
    os.write(ours, b"\x04")
    process = spawn("init", "--site", path, *shlex.split(line), stdin=theirs, stdout=subprocess.PIPE)
    output, _ = process.communicate()
    os.close(ours), os.close(theirs)
    assert ("A few questions" in output, path.exists()) == (asks, not asks)


def test_an_interview_that_is_broken_off_writes_nothing(init, path):
    init("--ask", input="Granja\n", status=1)
    assert not path.exists()


def test_a_meter_at_line_conditions_on_analog_inputs(init, path):
    inputs = {"1": ("m3/h", "0:300"), "2": ("degC", "-20:80"), "3": ("mbar", "0:100")}
    flags = [f"--unit ai1.input{n}={unit} --span ai1.input{n}={span}" for n, (unit, span) in inputs.items()]
    init(
        f"{SITE} --host 127.0.0.1 --port 5020 --instrument waveshare-8ch --flow ai1.input1 --reference actual "
        "--temperature ai1.input2 --pressure ai1.input3 --pressure-is gauge --altitude-m 1800 --max-m3h 300 "
        f"--methane samples --status import {FLARE} {' '.join(flags)}"
    )
    site = load_site(path).site
    pressure = site.channels[site.meters["gas_line"].pressure]
    assert (pressure.address, pressure.span, pressure.gauge, site.header.altitude_m) == (2, (0, 100), True, 1800)
    assert site.buses["ethernet"].endpoint == ("127.0.0.1", 5020)


def test_two_meters_take_their_flags_in_order_and_share_an_analyzer(init, path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init(
        f"{SITE} --port tty --baud 19200 --instrument fox-ft3@1 --instrument sage-prime --instrument eastron-sdm630@3 "
        f"--instrument edinburgh-gascard-ng@card {METER} {FLARE} --unit ft2.total=m3 --reference 15C:100kPa "
        "--max-m3h 200 --device lean_burn_engine --operating-above 5000 --set site.interval=5m"
    )
    file = load_site(path)
    first, second = file.site.meters.values()
    assert (first.feeds, second.feeds, second.conditions) == (("flare",), ("engine",), (288.15, 100))
    assert first.methane == second.methane == "at1.methane"
    assert (file.site.devices["engine"].status, file.site.header.interval) == ("jt1.power", 300)
    ports = [(bus.port, bus.baud) for bus in file.buses.values()]
    assert ports == [(str(tmp_path / "tty"), 19200), (str(tmp_path / "card"), 57600)]


def test_each_instrument_goes_on_the_bus_that_it_is_given(init, path, tmp_path):
    one, other = tmp_path / "one", tmp_path / "other"
    places = {"a": "1@127.0.0.1:5020", "b": "1", "c": f"1@{other}", "d": f"2@{one}", "e": "2@127.0.0.1:5020"}
    init(IMPORTED, f"--port={one}", "--baud=19200", *(f"--instrument={n}=xy-md02@{at}" for n, at in places.items()))
    site = load_site(path).site
    found = [(site.buses[site.instruments[name].bus].port, site.instruments[name].unit_id) for name in places]
    assert found == [(5020, 1), (str(one), 1), (str(other), 1), (str(one), 2), (5020, 2)]
    assert [bus.baud for bus in site.buses.values() if not bus.networked] == [19200, 9600]


def test_a_person_can_put_an_instrument_on_another_bus_and_mistype_a_port(init, path, tmp_path):
    answers = ["Norte", "xy-md02", "1@127.0.0.1", "", "cubic-sjh", "1", str(tmp_path / "own"), "", "none", "", ""]
    flags = ("--ask", f"--port={tmp_path}/tty", "--instrument=xy-md02@1")
    output = init(IMPORTED, *flags, input="\n".join(answers) + "\n" * 3).output
    assert "like 1@192.168.1.50" in output
    assert [each.bus for each in load_site(path).site.instruments.values()][:3] == ["rs485", "ethernet", "at1_port"]


def test_methane_on_a_dry_basis_makes_it_ask_about_the_gas(init, path):
    line = f"{SITE} {METER} {FLARE} --port tty --instrument fox-ft3 --instrument vaisala-mgp261"
    assert "--methane is needed" in init(line, status=2).stderr
    assert "--flow-basis is needed" in init(line, "--methane=at1.methane_dry", status=2).stderr
    init(line, "--methane=at1.methane_dry", "--flow-basis=wet", "--unit=ft1.temperature=degF")
    meter = load_site(path).site.meters["ft1_line"]
    assert (meter.flow_basis, meter.methane_basis, meter.temperature) == ("wet", "dry", "ft1.temperature")


def test_another_instruments_temperature_is_never_assumed_to_be_that_of_the_gas(init):
    line = f"{IMPORTED.replace('0C', 'actual')} --port tty --instrument autonics-tk"
    assert "--temperature is needed" in init(line, status=2).stderr


def test_the_thermometer_in_the_gas_is_never_assumed_to_show_the_flame(init, path):
    line = f"{IMPORTED.replace('0C', 'actual')} --port tty --instrument autonics-tk --temperature te1.temperature"
    init(line, "--unit=pt1.pressure=kPa", "--pressure-is=absolute", "--unit=te2.temperature=degC")
    site = load_site(path).site
    assert (site.meters["ft1_line"].temperature, site.devices["flare"].status) == ("te1.temperature", "te2.temperature")


def test_an_empty_flag_is_refused_and_not_taken_for_its_default(init):
    assert "--start: An answer is needed" in init(IMPORTED.replace("2025-01-01", "''"), status=2).stderr


def test_a_file_is_replaced_only_when_asked(init, path):
    path.parent.mkdir()
    path.write_text("mine")
    path.chmod(0o640)
    assert "--force" in init(IMPORTED, status=2).stderr
    init(IMPORTED, "--ask", input="\n", status=2)
    assert "no such key" in init(IMPORTED, "--force", "--set=site.intervl=5m", status=2).stderr
    assert path.read_text() == "mine"
    init(IMPORTED, "--force")
    assert (load_site(path).site.id, path.stat().st_mode & 0o777) == ("granja", 0o640)
    assert list(path.parent.iterdir()) == [path]
    init(IMPORTED, "--ask", "--language=es", input="sí\nNorte\n\nnone\n\n\n")
    assert load_site(path).site.header.name == "Norte"


@pytest.mark.parametrize("name", ['La "Loma" \\ #1', 'x"\n[mqtt]\nurl = "mqtt://127.0.0.1', "a\xa0b\x7f\r🐖", "true"])
def test_a_users_text_stays_text(init, path, name):
    init(IMPORTED, "--name", name)
    site = load_site(path).site
    assert (site.header.name, site.mqtt) == (name, None)


@pytest.mark.slow
@given(st.text(), st.text())
def test_any_text_survives_as_a_key_a_value_and_a_comment(key, text):
    assert tomllib.loads("\n".join([*toml.comment(text), toml.pair(key, text)])) == {key: text}


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--unit ft1.totl=m3", '--unit ft1.totl: nothing in this site takes "m3"'),
        ("--unit ft1.total=m3/h", "not a unit of volume"),
        ("--unit ft1.total=Nm3", "Nm3 and Sm3 are m3 here"),
        ("--unit m3", "is not CHANNEL=UNIT"),
        ("--reference 60F", "nothing in this site takes"),
        ("--port tty --instrument ft1=fox-ft33", 'Did you mean "fox-ft3"'),
        ("--port tty --instrument fox-ft3@one", "not a whole number"),
        ("--port tty --instrument fox-ft3 --instrument fox-ft2a", "ft1 is unit 1 already"),
        ("--port tty --instrument a=fox-ft3 --instrument a=fox-ft3@2", "given twice"),
        ("--instrument ft1=fox-ft3", "--port is needed"),
        ("--instrument adam-6018", "--host is needed"),
        ("--port tty --instrument adam-6018", "is on Ethernet"),
        ("--instrument cubic-sjh", "a port of its own"),
        ("--baud 9600", "belong to a bus"),
        ("--port /dev/a --host 127.0.0.1 --port 502", "These flags name one bus"),
        ("--port /dev/a --host 127.0.0.1", "These flags name one bus"),
        ("--host 127.0.0.1 --host 127.0.0.2", "These flags name one bus"),
        ("--instrument fox-ft3@1@shed", "neither a path"),
        ("--host 127.0.0.1 --instrument fox-ft3 --instrument fox-ft2a@1@127.0.0.1:502", "ft1 is unit 1 already"),
        ("--mqtt example.org", "starts with mqtts://"),
        ("--sample 10s", "nothing in this site takes"),
        ("--port tty --instrument xy-md02 --sample 10", "is not a duration"),
        ("--port tty --instrument xy-md02 --sample 7s", "does not divide"),
        ("--port tty --instrument xy-md02 --set instruments.ambient1.channels.x.unit=V", "Nothing was written"),
        ("--set interval=5m", "TABLE.KEY=VALUE"),
        ("--set site.id.x=1", "id is a value"),
        ("--name \udcff", "not UTF-8"),
        ("--set site.name=\udcff", "Nothing was written"),
    ],
)
def test_a_wrong_flag_is_named_and_nothing_is_written(init, path, more, words):
    assert words in init(f"{IMPORTED} {more}", status=2).stderr
    assert not path.exists()


def test_a_place_that_cannot_be_written_is_refused_before_any_question(flarelog, tmp_path):
    (tmp_path / "file").touch()
    result = flarelog("init", "--ask", "--site", tmp_path / "file" / "site.toml", status=2)
    assert ("cannot be written" in result.stderr, result.stdout) == (True, "")


def test_each_kind_of_device_is_explained_in_spanish(init):
    assert {kind for each in PROTOCOLS.values() for kind in each.tables.device_types.rows} == _DEVICES.keys() - {
        *UNLISTED_DEVICES
    }
    flags = IMPORTED.replace("--device open_flare", "")
    output = init(flags, "--name=Norte", "--ask", "--language=es", input="\nnone\n1\n\n\n").output
    assert "quemador abierto" in output


def test_a_model_with_no_profile_is_told_how_to_get_one(init):
    assert "write profiles/acme.toml" in init(SITE, "--port=tty", "--instrument=ft1=acme@3", status=2).stderr


def test_a_missing_flag_does_not_take_the_input_that_another_flag_names(flarelog, tmp_path):
    line = "--id granja --protocol mx-livestock-2.0 --timezone America/Mexico_City --host 192.168.1.50"
    line += " --instrument fq1=adam-6050@1 --instrument te1=adam-6018@2 --total fq1.count1 --reference actual"
    said = flarelog("init", "--site", tmp_path / "site.toml", *line.split(), "--status=te1.input0", status=2).stderr
    assert "--temperature is needed. The temperature of the gas at fq1.count1 comes from" in said
    assert "not among the choices" not in said
