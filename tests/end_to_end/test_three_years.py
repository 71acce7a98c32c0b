"""A gateway, a broker and the office, through the things that ten years bring."""

import json
import shutil
import zipfile
from contextlib import contextmanager

import pytest

from agent.bundle.comparing import differences
from agent.gateway.clock import SystemClock
from agent.gateway.pipeline import Agent
from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.ledger.sites import load_site
from tests.support.broker import Broker
from tests.support.daily_dairy import DAIRY, DAY_TCO2E, write_months, write_readings
from tests.support.office import collecting, write_key
from tests.support.sites import write_site
from tests.support.system import wait_for

SWAP = {
    "instruments.ft1.until": "2022-06-01",
    "instruments.ft2": {"from": "2022-06-01", "channels": {"total": {"unit": "m3"}}},
}


@contextmanager
def in_step(site, replica):
    """The agent runs until it and the office hold the same records."""
    with Agent(load_site(site), SystemClock()) as agent:
        yield

        def agree():
            agent.settle()
            return agent.ledger.reader.runs() == Reader(replica, "tambo").runs()

        wait_for(agree, "the gateway and the office to agree", seconds=180)


def test_an_issued_year_moves_only_by_a_late_calibration_and_all_copies_say_so(tmp_path, flarelog, short_retries):
    card, keys = tmp_path / "card", tmp_path / "keys"
    gateway, office = ("--site", card / "site.toml"), ("--database", tmp_path / "office.db", "--site-id", "tambo")

    def days(year):
        return "--from", f"{year}-01-01", "--to", f"{year}-12-31"

    def report(year, place):
        return json.loads(flarelog("report", *days(year), "--format", "json", *place).stdout)

    def record(first, last, meter):
        flarelog("import", write_readings(tmp_path / f"{first}.csv", first, last, meter), *gateway)

    def close(year):
        months = write_months(tmp_path / f"{year}.csv", [f"{year}-{month:02}" for month in range(1, 13)])
        flarelog("import", months, *office)

    with (
        Broker(tmp_path) as broker,
        Database(tmp_path / "office.db", create=True) as replica,
        collecting(replica, broker.url, write_key(keys, "tambo").parent),
    ):
        link = {"mqtt.url": broker.url, "mqtt.office_key_file": str(keys / "tambo.key")}
        with in_step(write_site(card, link, DAIRY), replica):
            record("2021-01-01", "2022-06-01", "ft1")
        close(2021)
        flarelog("log", "check", "--instrument", "ft1", "--time", "2021-09-11", "--drift", 1, *office)
        flarelog("log", "issued", *days(2021), *office)

        with in_step(write_site(card, link | SWAP, DAIRY), replica):
            flarelog("log", "change", "--from", "2022-06-01", "meters.line.total=ft2.total", *gateway)
            record("2022-06-01", "2023-03-01", "ft2")
        assert "restates" not in flarelog("validate", *gateway).stderr
        close(2022)
        flarelog("log", "change", "--from", "2022-10-01", "site.grid_tco2_per_mwh=0.3", *office)

        shutil.rmtree(card)
        with in_step(write_site(card, link | SWAP, DAIRY), replica):
            record("2023-03-02", "2024-01-01", "ft2")
        assert report(2021, gateway)["issued_difference_tco2e"] == 0
        close(2023)
        with in_step(card / "site.toml", replica):
            late = flarelog("log", "calibration", "--instrument", "ft1", "--time", "2021-12-20", "--drift", 25, *office)

    issued, *later = (report(year, office) for year in (2021, 2022, 2023))
    assert issued["issued_tco2e"] == pytest.approx(365 * DAY_TCO2E - 12 * 5)
    assert issued["issued_difference_tco2e"] == pytest.approx(-100 * DAY_TCO2E * (1 - 1 / 1.25))
    [cause] = issued["issued_causes"]
    assert (cause["kind"], cause["tco2e"]) == ("calibration", issued["issued_difference_tco2e"])
    assert f"Logged calibration {cause['ref'][:8]}" in late.stdout
    assert [each["reductions_tco2e"] for each in later] == pytest.approx(
        [365 * DAY_TCO2E - 9 * 5 - 3 * 3, 365 * DAY_TCO2E - 12 * 3]
    )

    for year, expected in zip((2021, 2022, 2023), (issued, *later), strict=True):
        assert list(differences(expected, report(year, gateway))) == []
    flarelog("bundle", *days(2021), "--output", tmp_path / "2021.zip", *gateway)
    flarelog("verify", tmp_path / "2021.zip", "--database", tmp_path / "office.db")
    with zipfile.ZipFile(tmp_path / "2021.zip") as bundle:
        assert list(differences(issued, json.loads(bundle.read("report.json")))) == []
        assert cause["ref"][:8] in bundle.read("report.txt").decode()
