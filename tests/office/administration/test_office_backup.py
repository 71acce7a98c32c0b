"""The whole office, backed up from either kind of database and restored into either."""

import sqlite3
from contextlib import closing
from datetime import date

import pytest
from sqlalchemy import func, inspect, select

from agent.journal.database import Database
from agent.journal.record import Draft
from agent.ledger.ledger import Attachment, Ledger
from agent.mqtt.remote import FileInForce
from agent.office import schema
from agent.office.accounts import Accounts, Role
from agent.office.journal_tables import JOURNAL_TABLES
from agent.office.replica import branches_of
from agent.office.requests import Requests
from tests.support.dashboard import PASSWORD, OfficeRig
from tests.support.office import write_key
from tests.support.system import ROOT

TABLES = [*JOURNAL_TABLES.sorted_tables, *schema.OFFICE.tables.sorted_tables]
INSPECTION = {"entry": "inspection", "instrument": "ft1"}
EXAMPLES = {str: "ñ", int: 7, float: 0.1, bool: True, date: date(2025, 1, 1), bytes: b"\0\xff"}


def fill(database, folder):
    """An office with a row in every table, also in those that a later release adds."""
    office = OfficeRig(database)
    office.site(polls=8)
    office.site("rancho", polls=2)
    office.ledger().enter(Draft("entry", office.now, INSPECTION), [Attachment("photo.jpg", b"\0a photo")])
    Accounts(database).add("Ana", Role.READER, ["granja"], PASSWORD)
    Requests(database).note_file("granja", FileInForce(digest="0", file=""))
    Requests(database).add("granja", "logs", "Ana")
    with database.writing() as connection:
        for table in TABLES:
            if not connection.scalar(select(func.count()).select_from(table)):
                types = {each.name: getattr(each.type, "impl", each.type).python_type for each in table.c}
                connection.execute(table.insert(), {name: EXAMPLES.get(kind, ["x"]) for name, kind in types.items()})
    folder.mkdir()
    write_key(folder / "keys").chmod(0o640)
    (folder.parent / "mosquitto").mkdir()
    (folder.parent / "mosquitto" / "passwords").write_text("granja:x\n")
    (folder / "broker").symlink_to("../mosquitto")
    return office


def contents(database):
    with database.reading() as connection:
        assert set(inspect(connection).get_table_names()) - {"backup_files", "formats"} == {it.name for it in TABLES}
        return {table.name: sorted(map(repr, connection.execute(select(table)))) for table in TABLES}


@pytest.fixture
def backup(replica, tmp_path, flarelog):
    fill(replica, tmp_path / "office")
    flarelog("backup", tmp_path / "all.db", "--database", replica.path, "--all-sites", "--office", tmp_path / "office")
    return tmp_path / "all.db"


@pytest.mark.slow
def test_every_row_and_file_comes_back_and_the_office_carries_on(database, database_url, request, tmp_path, flarelog):
    office, copy = fill(database, tmp_path / "office"), tmp_path / "all.db"
    flarelog("backup", "--database", database_url, "--all-sites", "--output", copy, "--office", tmp_path / "office")
    assert copy.stat().st_mode & 0o777 == 0o600
    before = contents(database)
    with Database(copy) as opened:
        assert contents(opened) == before
    later = office.ledger().enter(Draft("entry", office.now, INSPECTION))

    url = tmp_path / "new.db" if database.sqlite else request.getfixturevalue("postgres").new_database()
    flarelog("restore", copy, "--database", url, "--all-sites", "--office", tmp_path / "new")
    assert (tmp_path / "new/keys/granja.key").read_bytes() == (tmp_path / "office/keys/granja.key").read_bytes()
    assert (tmp_path / "new/keys/granja.key").stat().st_mode & 0o777 == 0o640
    assert (tmp_path / "new/broker/passwords").read_text() == "granja:x\n"
    with Database(url) as restored:
        differing = {name for name, rows in contents(restored).items() if rows != before[name]}
        assert differing == {"sites", "office_requests", "office_sessions", "office_collectors"}
        assert Requests(restored).get("granja", 1).state == "cancelled"
        assert Accounts(restored).authenticate("Ana", PASSWORD)
        ledger = Ledger.recorded(restored, "granja")
        ledger.enter(Draft("entry", office.now + 1, INSPECTION))
        ledger.writer.receive([later])  # as a gateway that was sent it would give it back
        assert branches_of(restored, ["granja"])["granja"].forks() == []


@pytest.mark.slow
def test_nothing_is_restored_over_records_or_files(backup, replica, tmp_path, flarelog):
    before = contents(replica)
    assert (
        "holds records already"
        in flarelog("restore", backup, "--database", replica.path, "--all-sites", status=2).output
    )
    assert contents(replica) == before
    key = write_key(tmp_path / "office" / "keys", content=b"a newer key")
    said = flarelog("restore", backup, "--database", tmp_path / "new.db", "--all-sites", "--office", key.parents[1])
    assert ("granja.key differs" in said.output, key.read_bytes()) == (True, b"a newer key")
    assert "exists" in flarelog("backup", backup, "--database", replica.path, "--all-sites", status=2).output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "status", "words"),
    [
        ("UPDATE records SET text = replace(text, '700', '900') WHERE site = 'rancho'", 1, "damaged. rancho: journal"),
        ("UPDATE backup_files SET name = '../' || name", 2, "outside the office"),
    ],
)
def test_an_altered_backup_is_named(backup, tmp_path, flarelog, statement, status, words):
    with closing(sqlite3.connect(backup)) as connection, connection:
        connection.execute(statement)
    options = ("--database", tmp_path / "new.db", "--all-sites", "--office", tmp_path / "new")
    assert words in flarelog("restore", backup, *options, status=status).output
    with Database(tmp_path / "new.db") as restored:
        assert restored.site_ids() == (["granja", "rancho"] if status == 1 else [])


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("office-1.db", 0, "sites: 2"),
        ("journal-1.db", 2, "no backup of a whole office"),
        ("promised.txt", 2, "promised"),
    ],
)
def test_an_earlier_office_restores_and_other_files_are_refused(tmp_path, flarelog, name, status, words):
    file = ROOT / "tests" / "formats" / name
    before = file.read_bytes()
    assert words in flarelog("restore", file, "--database", tmp_path / "new.db", "--all-sites", status=status).output
    assert (file.read_bytes(), (tmp_path / "new.db").exists()) == (before, status == 0)
