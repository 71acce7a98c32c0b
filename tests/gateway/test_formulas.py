"""Formulas and awkward totals, from a real socket to the journal and the tonnes."""

import json

import pytest
from pytest import approx

from agent.ledger.sites import load_site
from simulators.bench.wire_faults import Dead, Reports
from simulators.farm.model import Farm
from simulators.plant.rig import Rig as SimulatedPlant
from tests.support.rig import Rig, poll
from tests.support.sites import START, on_one_bus, write_site
from tests.support.system import free_port
from tests.support.wires import holding

TWO_PARTS = {
    "instruments.ft1.channels.high": holding(10),
    "instruments.ft1.channels.low": holding(11),
    "instruments.ft1.channels.total": {"formula": "high * 10000 + low", "unit": "m3", "resolution": 1},
    "meters.flare_line.total": "ft1.total",
    "meters.flare_line.flow": None,
    "site.status_interval": "15m",
}


def show(rig, total):
    rig.values["ft1"] |= dict(zip(("high", "low"), divmod(total, 10_000), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    "totals",
    [
        pytest.param([19_950, 19_975, 20_000, 20_025, 20_050, 20_075, 20_100], id="the low part carries"),
        pytest.param([19_950, 19_950, 19_950, 19_950, 20_050, 20_050, 20_100], id="coarse steps"),
        pytest.param([19_950, 19_975, 29_999, 20_025, 20_050, 20_075, 20_100], id="a spike"),
        pytest.param([19_950, 19_975, 20_000, 19_998, 20_050, 20_075, 20_100], id="a step back"),
    ],
)
def test_a_total_earns_what_it_rose_and_no_more(totals, tmp_path):
    with Rig(tmp_path, TWO_PARTS) as rig, rig.agent(START - 1) as agent:
        for total in totals:
            show(rig, total)
            live = poll(agent)
    assert live.result.figures.tally.biogas_nm3 == approx(150)
    recorded = [each["values"] for each in rig.records("readings")]
    assert [(each["ft1.high"], each["ft1.low"], each["ft1.total"]) for each in recorded] == [
        (*divmod(total, 10_000), total) for total in totals
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("restarts", "m3"), [(False, 180.36), (True, 120)])
def test_a_pulse_counter_earns_across_a_rollover_but_not_across_a_restart(restarts, m3, tmp_path):
    """The three intervals around the restart are a gap, which is filled with the 20 m³ of those beside them."""
    counter = {"bus": "plant", "unit_id": 9, "profile": "icpdas-m-7002"}
    counter["channels"] = {"total": {"like": "count0", "scale": 0.01, "unit": "m3"}}
    changes = {"instruments.fq1": counter, "meters.flare_line.total": "fq1.total", "meters.flare_line.flow": None}
    with Rig(tmp_path, changes | {"site.status_interval": "15m"}) as rig, rig.agent(START - 1) as agent:
        for total in (560, 580, 600, 25, 45, 65, 85):
            rig.values["fq1"] = {"total": total}
            if restarts and total == 25:
                rig.bench.inject("fq1", Reports("restarted"), times=1)
            live = poll(agent)
        for step in range(1, 21):
            rig.values["fq1"] = {"total": 85 + 20 * step}
            live = poll(agent)
    result = live.result
    assert (result.figures.tally.biogas_nm3, bool(result.gaps)) == (approx(m3 + 400), restarts)


@pytest.mark.slow
def test_a_formula_takes_inputs_from_another_bus_and_has_no_reading_if_one_has_none(tmp_path):
    changes = {"buses.other": {"kind": "modbus-tcp", "host": "127.0.0.1", "port": free_port(), "timeout": "300ms"}}
    changes |= {"instruments.te1.bus": "other", "instruments.ft1.channels.lit.formula": "te1.temperature > 260"}
    changes |= {"instruments.ft1.channels.burned": {"formula": "flow * lit", "unit": "m3/h"}}
    with Rig(tmp_path, changes) as rig, rig.agent() as agent:
        for celsius in (700, 20, 1370):
            rig.values["te1"]["temperature"] = celsius
            poll(agent)
        rig.bench.inject("te1", Dead())
        poll(agent)
    readings = [each["values"] | each["faults"] for each in rig.records("readings")]
    assert [each["ft1.burned"] for each in readings] == [100, 0, "no_input", "timeout"]
    assert [each["ft1.flow"] for each in readings] == [100] * 4


@pytest.mark.slow
def test_a_sampled_formula_is_worked_out_at_each_sample_and_its_parts_still_add_up(tmp_path):
    changes = TWO_PARTS | {"site.interval": "1m", "site.sample": "20s"}
    changes |= {"instruments.ft1.channels.square": {"formula": "flow ** 2", "unit": "Pa"}}
    with Rig(tmp_path, changes) as rig, rig.agent() as agent:
        for total, flow in ((19_998, 1), (19_999, 2), (20_000, 6)):
            show(rig, total)
            rig.values["ft1"]["flow"] = flow
            poll(agent, step=20)
    values = rig.records("readings")[-1]["values"]
    assert (values["ft1.high"], values["ft1.low"], values["ft1.total"]) == (2, 0, 20_000)
    assert (values["ft1.flow"], values["ft1.square"]) == (3, 13.6667)


def test_the_simulated_farm_splits_a_total_into_its_parts(tmp_path):
    changes = on_one_bus(5020) | TWO_PARTS | {"instruments.ft1.channels.total.formula": "(high * 1000 + low) / 10"}
    farm = Farm(load_site(write_site(tmp_path, changes)).site, START)
    first, second = farm.read("ft1", START), farm.read("ft1", START + 3600)
    assert second["total"] > first["total"] > 100
    for read in (first, second):
        assert read["high"] % 1 == 0 <= read["low"] < 1000
        assert (read["high"] * 1000 + read["low"]) / 10 == approx(read["total"])


@pytest.mark.slow
def test_a_formula_joins_a_plc_and_a_modbus_instrument_in_the_simulated_plant(tmp_path):
    changes = (
        on_one_bus(free_port())
        | TWO_PARTS
        | {"buses.plc": {"kind": "s7", "host": "127.0.0.1", "port": free_port(), "timeout": "8s"}}
    )
    changes |= dict.fromkeys(f"instruments.ft1.channels.{each}" for each in ("high", "low", "total"))
    channels = {
        "high": {"db": 1, "byte": 0, "type": "uint16"},
        "low": {"db": 1, "byte": 2, "type": "uint16"},
        "total": {"formula": "high * 100 + low", "unit": "m3"},
        "lit": {"formula": "te1.temperature > 260"},
    }
    changes |= {"instruments.plc": {"bus": "plc", "channels": channels}, "meters.flare_line.total": "plc.total"}
    with SimulatedPlant(load_site(write_site(tmp_path, changes))) as rig:
        rig.run_until(START + 2 * 3600)
        assert rig.result().figures.tally.biogas_nm3 == approx(rig.farm.truth(rig.now).biogas_nm3, abs=1.5)
        *_, record = (each for each in rig.agent.ledger.reader.chains() if each.kind == "readings")
    assert record.fields["values"]["plc.lit"] == 1


@pytest.mark.slow
def test_an_entry_on_an_input_reaches_the_formula_or_says_that_it_does_not(flarelog, tmp_path):
    changes = {"instruments.ft1.channels.hot.formula": "te1.temperature > 260", "site.status_interval": "15m"}
    changes |= {"instruments.at1.channels.lit.formula": "ft1.hot", "devices.flare.status": "at1.lit"}
    with Rig(tmp_path, changes | {"devices.flare.operating_above": 0.5}) as rig, rig.agent(START - 1) as agent:
        for _ in range(5):
            assert poll(agent)
    site = ("--site", tmp_path / "site.toml")
    span = ("--from=2025-01-01T00:00", "--to=2025-01-01T02:00", "--note=loose wire")

    def destroyed_t():
        report = flarelog("report", "--from=2025-01-01", "--to=2025-01-01", "--format=json", *site).stdout
        return json.loads(report)["methane_destroyed_t"]

    said = flarelog("log", "rescale", "--channel=te1.temperature", "--factor=0.1", *span, *site).stderr
    assert "at1.lit was worked out from those readings" in said
    check = ("log", "check", "--instrument=te1", "--time=2025-01-01T01:00", *site)
    assert "worked out" not in flarelog(*check, "--drift=1").stderr
    assert "`log invalid` for at1" in flarelog(*check, "--drift=9").stderr
    assert destroyed_t() > 0
    flarelog("log", "invalid", "--instrument=te1", *span, *site)
    assert destroyed_t() == 0


@pytest.mark.slow
def test_gas_from_another_instrument_earns_nothing_in_that_ones_drift_window(flarelog, tmp_path):
    changes = {"instruments.at1.channels.gas": {"formula": "ft1.flow * 2", "unit": "m3/h"}}
    changes |= {"meters.flare_line.flow": "at1.gas", "meters.flare_line.max_m3h": 1000, "site.status_interval": "15m"}
    with Rig(tmp_path, changes) as rig, rig.agent(START - 1) as agent:
        for _ in range(5):
            assert poll(agent)
    site = ("--site", tmp_path / "site.toml")
    check = ("log", "check", "--instrument=ft1", "--time=2025-01-01T02:00", *site)

    def destroyed_t():
        report = flarelog("report", "--from=2025-01-01", "--to=2025-01-01", "--format=json", *site).stdout
        return json.loads(report)["methane_destroyed_t"]

    assert destroyed_t() > 0
    assert "at1.gas was worked out from those readings, so it has none" in flarelog(*check, "--drift=9").stderr
    assert destroyed_t() == 0
