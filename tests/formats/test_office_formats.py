"""An office's database of each format version is kept here, and must be served, whole, for good. Never regenerate one.

In each, `granja` has a key, an inspection entered in the office, and a flare that went out at 04:00, of which Ana has
been told. `rancho` has no key, has forked, has sent one bad message, and has been silent since 02:00, which is snoozed.
From format 2 on, its fork is acknowledged, and Luis has an account as a technician of `granja`.
"""

import json
import shutil
from pathlib import Path

import pytest
from sqlalchemy import MetaData, Table, inspect, select

from agent.common.times import HOUR
from agent.journal.database import Database
from agent.office import schema
from agent.office.alerts.recipients import read_alerts_file
from agent.office.alerts.sending import Alerts
from agent.office.fleet import EVERYTHING, Fleet
from agent.office.journal_tables import JOURNAL_TABLES
from tests.support.dashboard import OfficeRig, post, sign_in
from tests.support.office import set_aside
from tests.support.sites import START
from tests.support.system import ROOT, free_port

NOW = START + 8 * HOUR
DESTROYED_TCO2E = {"granja": 3.310293316704951, "rancho": 1.4351042662670181}
ANA = '[[recipients]]\nurl = "json://127.0.0.1:{port}/ana"\nsites = ["granja"]\n'
ANAS_PORT = 18025


@pytest.fixture(params=range(1, schema.OFFICE.version + 1))
def path(request, tmp_path):
    return shutil.copy(Path(__file__).with_name(f"office-{request.param}.db"), tmp_path)


def copy_to_postgres(path, url):
    """With the office's tables as the file has them, and with the views that users may have made of them."""
    stored = MetaData()
    with Database(path) as source, source.reading() as reading, Database(url) as copy, copy.writing() as writing:
        stored.reflect(reading, only=lambda name, _: name.startswith("office_"))
        for column in (column for table in stored.sorted_tables for column in table.c):
            column.type = column.type.as_generic()
        stored.create_all(writing)
        formats = Table("formats", MetaData(), autoload_with=reading)
        writing.execute(formats.delete())
        for table in (formats, *JOURNAL_TABLES.sorted_tables, *stored.sorted_tables):
            if rows := reading.execute(select(table)).mappings().all():
                writing.execute(table.insert(), rows)
        writing.exec_driver_sql((ROOT / "deploy" / "dashboards" / "views.sql").read_text())
    return url


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def office(request, path):
    if request.param == "postgres":
        path = copy_to_postgres(path, request.getfixturevalue("postgres").new_database())
    with Database(path) as database:
        office = OfficeRig(database)
        office.now = NOW
        yield office


def sites(office):
    return {site.id: site for site in Fleet(office.database, office.clock).sites()}


def stored_alerts(office):
    with office.database.reading() as connection:
        return connection.execute(select(schema.alerts)).all()


def test_its_records_are_whole(path, flarelog):
    verdicts = json.loads(flarelog("verify", "--database", path, "--all-sites", "--format", "json", status=1).stdout)
    assert [(each["site"], each["records"], each["in_order"]) for each in verdicts] == [
        ("granja", 35, True),
        ("rancho", 10, False),
    ]


@pytest.mark.parametrize("worked_out_again", [False, True])
def test_its_sites_stand_as_they_did(office, worked_out_again):
    if worked_out_again:
        with office.database.writing() as connection:
            connection.execute(schema.summaries.delete())
        office.refresh()
    granja, rancho = (sites(office)[name] for name in DESTROYED_TCO2E)
    assert {each.id: each.total.destroyed_tco2e for each in (granja, rancho)} == pytest.approx(DESTROYED_TCO2E)
    assert (granja.authenticated, [flag.code for flag in granja.alarms]) == (True, ["device_inoperable"])
    assert (rancho.authenticated, [flag.code for flag in rancho.alarms]) == (False, ["site_silent", "journal_fork"])
    assert rancho.snoozes == (("site_silent", "rancho", NOW + 4 * HOUR, "Ana"),)
    assert set_aside(office.database, "rancho") == {"bad": 1}


def test_its_tables_become_those_of_a_new_database(office):
    with office.database.reading() as connection:
        found = inspect(connection)
        for name, table in schema.OFFICE.tables.tables.items():
            columns = {each["name"]: (each["type"].python_type, each["nullable"]) for each in found.get_columns(name)}
            wanted = {each.name: (getattr(each.type, "impl", each.type).python_type, each.nullable) for each in table.c}
            assert columns == wanted, name
            assert found.get_pk_constraint(name)["constrained_columns"] == table.primary_key.columns.keys()


@pytest.mark.slow
def test_once_refreshed_its_channels_are_charted_and_its_alarm_can_be_acknowledged(office):
    office.refresh()
    client = office.signed_in()
    *_, flow = client.get("/sites/granja/charts.json?channels=ft1.flow").json["plots"]
    assert len(flow["times"]) == 32
    post(client, "/sites/granja/acknowledge", code="device_inoperable", subject="flare")
    assert "Acknowledged" in client.get("/sites/granja").text
    assert "it is not" in client.get("/sites/rancho").text


@pytest.mark.slow
def test_its_pages_are_served(office):
    client = office.signed_in()
    assert "Rancho" in client.get("/").text
    for site in DESTROYED_TCO2E:
        for page in ("", "/charts.json", "/entries", "/downloads", "/readings.csv", "/report/json"):
            assert client.get(f"/sites/{site}{page}").status_code == 200, page
    [inspection] = office.ledger().logbook().lines
    assert client.get(f"/sites/granja/entries/{inspection.ref}/files/0").data == b"limpio"


@pytest.mark.slow
@pytest.mark.parametrize("path", range(2, schema.OFFICE.version + 1), indirect=True)
def test_an_account_keeps_its_password_and_its_sites(office):
    client = sign_in(office.client(), "Luis", "una clave de prueba")
    assert [client.get(f"/sites/{site}").status_code for site in DESTROYED_TCO2E] == [200, 404]


@pytest.mark.slow
def test_nobody_is_told_again_of_an_alarm(office, tmp_path):
    file = tmp_path / "alerts.toml"
    file.write_text(ANA.format(port=ANAS_PORT))
    assert [row.recipient for row in stored_alerts(office)] == [
        each.digest for each in read_alerts_file(file).recipients
    ]
    file.write_text(ANA.format(port=free_port()))  # so that an alert sent by mistake reaches no stranger
    with office.database.writing() as connection:
        connection.execute(schema.alerts.update().values(recipient=read_alerts_file(file).recipients[0].digest))
    before = stored_alerts(office)
    Alerts(office.database, file, EVERYTHING.has, office.clock).send_due()
    assert stored_alerts(office) == before
