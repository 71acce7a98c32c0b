import re

import pytest

from agent.ledger.sites import load_site
from agent.site.cautions import cautions
from tests.support.sites import START, on_one_bus, write_site
from tests.support.system import free_port


def totalizing(folder, interval, sample=None, **keys):
    return write_site(
        folder,
        {
            "site.interval": interval,
            "site.sample": sample,
            "buses.plant": {"kind": "modbus-tcp", "host": "127.0.0.1", "port": free_port()},
            "instruments.ft2.bus": "plant",
            "instruments.ft2.channels.total": {"table": "holding", "address": 0, "type": "uint32", "unit": "m3"} | keys,
            "meters.flare_line.total": "ft2.total",
        },
    )


@pytest.mark.parametrize(
    ("interval", "keys", "too_coarse"),
    [
        ("1s", {"scale": 0.1}, True),
        ("2s", {"scale": 0.1}, False),
        ("1s", {"unit": "ft3"}, False),
        ("1s", {"type": "float32"}, False),
        ("15m", {"scale": 75}, False),
        ("15m", {"scale": 1, "sample": "10s"}, True),
        ("15m", {"scale": 1, "sample": "15s"}, False),
        ("15m", {"scale": 100}, True),
        ("15m", {"scale": 100, "resolution": 100}, False),
        ("15m", {"scale": 100, "resolution": 1}, True),
    ],
)
def test_a_totalizer_is_too_coarse_if_one_count_is_over_full_scale(tmp_path, interval, keys, too_coarse):
    assert len(list(cautions(load_site(totalizing(tmp_path, interval, **keys)), START))) == too_coarse


def test_probe_says_so(tmp_path, flarelog):
    site = totalizing(tmp_path, "1s", unit="ft3", scale=10)
    assert "Give that channel resolution = 10." in flarelog("probe", "--site", site, status=1).stderr


def test_a_secret_that_is_not_there_is_named(tmp_path):
    file = load_site(write_site(tmp_path, {"mqtt.url": "mqtt://127.0.0.1", "mqtt.office_key_file": "office.key"}))
    assert [str(each).partition(":")[0] for each in cautions(file, START)] == ["mqtt.office_key_file"]
    (tmp_path / "office.key").write_text("secret")
    assert not list(cautions(file, START))


def test_a_meter_that_would_be_taken_off_twice_draws_a_warning(tmp_path, flarelog):
    cross_check = {"flow": "ft1.flow", "reference": "0C", "max_m3h": 300, "feeds": []}
    meters = {"meters.branch": {**cross_check, "minus": ["twig"]}, "meters.twig": cross_check}
    site = write_site(tmp_path, {**meters, "meters.flare_line.minus": ["branch"]})
    assert flarelog("validate", "--site", site).stderr == ""
    write_site(tmp_path, {**meters, "meters.flare_line.minus": ["branch", "twig"]})
    assert "the gas of twig has passed branch already" in flarelog("validate", "--site", site).stderr


@pytest.mark.parametrize(
    ("first", "second", "twice"),
    [
        ({}, {}, True),
        ({}, {"unit_id": 2}, False),
        ({"unit_id": 7}, {"profile": "xy-md02", "unit_id": 7}, True),
        ({"unit_id": 7}, {"profile": "xy-md02", "unit_id": 8}, False),
        ({"until": "2025-03-10"}, {"from": "2025-03-10"}, False),
        ({"until": "2025-03-11"}, {"from": "2025-03-10"}, True),
        ({}, {"faults": {"other_sample_point": {"unless": 2}}}, False),
    ],
)
def test_two_instruments_that_are_one_on_the_wire_draw_a_warning(tmp_path, first, second, twice):
    bus, analyzer = {"kind": "modbus-rtu", "port": "tty"}, {"bus": "rs485", "profile": "mru-swg100"}
    changes = {"buses.rs485": bus, "instruments.at2": analyzer | first, "instruments.at3": analyzer | second}
    found = map(str, cautions(load_site(write_site(tmp_path, changes)), START))
    assert [str(each).partition(":")[0] for each in found] == ["instruments.at3"] * twice


@pytest.mark.parametrize(("altitude_m", "warned"), [(1.8, True), (2.24, True), (1800, False), (3, False), (0, False)])
def test_an_altitude_whose_point_may_mark_thousands_draws_a_warning(tmp_path, altitude_m, warned):
    found = map(str, cautions(load_site(write_site(tmp_path, {"site.altitude_m": altitude_m})), START))
    assert ["thousands" in each for each in found] == [True] * warned


def polled(folder, changes):
    return write_site(folder, on_one_bus(5020) | changes)


def cautioned_keys(path):
    return [str(each).partition(":")[0] for each in cautions(load_site(path), START)]


def serial_bus(baud):
    return {"buses.plant": {"kind": "modbus-rtu", "port": "tty", "baud": baud}}


@pytest.mark.parametrize(
    ("changes", "advised"),
    [
        ({}, "10s"),
        ({"instruments.at1.pause": "6s"}, "15s"),
        ({"site.interval": "45s"}, "15s"),
        (serial_bus(50), "30s"),
        ({"site.interval": "10s"}, None),
        ({"site.sample": "1m"}, None),
        ({"instruments.ft1.sample": "5s"}, None),
        ({f"instruments.{name}.sample": False for name in ("ft1", "at1", "te1")}, None),
    ],
)
def test_validate_advises_a_sample_that_the_bus_can_take_and_warns_of_nothing(tmp_path, flarelog, changes, advised):
    result = flarelog("validate", "--site", polled(tmp_path, changes))
    assert re.findall(r'add sample = "(\w+)"', result.stdout) == ([advised] if advised else [])
    assert result.stderr == ""


def test_a_site_that_is_not_polled_is_not_advised_to_sample(tmp_path, flarelog):
    assert "sample" not in flarelog("validate", "--site", write_site(tmp_path)).stdout.partition("is valid")[2]


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({"site.sample": "10s"}, False),
        ({"site.sample": "10s", "instruments.at1.every": "1h"}, False),
        ({"site.sample": "10s", "instruments.ft1.sample": False}, True),
        ({"site.sample": "10s", "instruments.ft1.every": "5m"}, True),
        ({"instruments.te1.sample": "10s"}, True),
    ],
)
def test_a_sampled_status_whose_meter_is_not_sampled_draws_a_warning(tmp_path, changes, warned):
    assert cautioned_keys(polled(tmp_path, changes)) == ["devices.flare"] * warned


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        (serial_bus(1200), False),  # three reads of 24 bytes take 0.6 s
        (serial_bus(600), True),
        (serial_bus(600) | {"instruments.at1.sample": False}, False),
        (serial_bus(1200) | {"buses.plant.kind": "modbus-ascii"}, True),
        (serial_bus(9600) | {"instruments.at1.pause": "1s"}, True),
    ],
)
def test_a_bus_that_cannot_make_its_reads_within_a_sample_draws_a_warning(tmp_path, changes, warned):
    assert cautioned_keys(polled(tmp_path, {"site.sample": "1s"} | changes)) == ["buses.plant"] * warned


def test_an_alarm_program_that_cannot_be_run_is_named(tmp_path):
    path = write_site(tmp_path, {"gateway.on_alarm": ["./siren", "--loud"]})
    assert cautioned_keys(path) == ["gateway.on_alarm"]
    (tmp_path / "siren").touch()
    assert cautioned_keys(path) == ["gateway.on_alarm"]
    (tmp_path / "siren").chmod(0o755)
    assert cautioned_keys(path) == []
    assert cautioned_keys(write_site(tmp_path, {"gateway.on_alarm": ["sh"]})) == []


@pytest.mark.parametrize("key", ["site.start", "meters.flare_line.from", "devices.flare.from", "instruments.ft1.from"])
@pytest.mark.parametrize(("day", "is_far"), [("2025-06-01", False), ("2025-12-01", True), ("2052-01-01", True)])
def test_a_beginning_that_is_far_ahead_is_named(tmp_path, key, day, is_far):
    found = [str(each) for each in cautions(load_site(write_site(tmp_path, {key: day})), START)]
    said = f"{key}: {day} is far ahead, and nothing counts before it. On this machine it is 2025-01-01. Check the year."
    assert found == [said] * is_far
