"""The pool of connections, and SQLAlchemy's use of them."""

import re
import sqlite3
from contextlib import ExitStack, closing

import psycopg
import pytest
from sqlalchemy import JSON, Column, MetaData, Table, inspect, select

from agent.common.errors import BadInput
from agent.journal import postgres as server
from agent.journal.alchemy import AlchemySchema, read_url
from agent.journal.database import Database
from agent.journal.failures import StorageError
from agent.journal.reader import Reader
from agent.journal.record import Draft
from agent.journal.writer import Description, Writer
from agent.office.journal_tables import JOURNAL_TABLES
from tests.support.system import ROOT

NOTES = AlchemySchema("notes", MetaData())
notes = Table("notes", NOTES.tables, Column("note", JSON))


def poll(database, count=1):
    return Writer(database, "granja").append([Draft("readings", 900, {})] * count, Description({}))


def held(database):
    with database.reading() as connection:
        return len(list(Reader(database, "granja").chains())), connection.scalars(select(notes)).all()


@pytest.mark.parametrize("outer", [Database.writing, Database.transaction])
def test_the_offices_rows_and_the_journals_are_one_transaction(database_url, outer):
    def write_both(database):
        poll(database)
        with database.writing() as connection:
            connection.execute(notes.insert(), {"note": ["Peñón"]})

    with Database(database_url, create=True) as database, Database(database_url) as other:
        database.ensure(NOTES)
        database.close()  # so that SQLAlchemy first meets the connection in the middle of a transaction
        with pytest.raises(KeyboardInterrupt), outer(database):
            write_both(database)
            raise KeyboardInterrupt
        assert held(database) == (0, [])
        database.close()
        with outer(database):
            write_both(database)
            assert (held(database), held(other)) == ((2, [["Peñón"]]), (0, []))
        assert held(other) == (2, [["Peñón"]])


def test_a_failed_statement_of_the_office_undoes_the_journals_and_is_put_into_words(database):
    with pytest.raises(StorageError, match="notes"), database.writing() as connection:
        poll(database)
        connection.execute(select(notes))
    database.ensure(NOTES)
    assert held(database) == (0, [])


def test_the_office_can_query_while_records_are_being_read(database):
    with database.transaction():
        poll(database, 9)
        records = Reader(database, "granja").chains()
        next(records)
        with database.reading() as connection:
            assert connection.scalar(select(7)) == 7
        assert len(list(records)) == 9


def test_records_that_are_half_read_hide_no_later_commit(database):
    poll(database, 9)
    with closing(Reader(database, "granja").chains()) as records:
        next(records)
        poll(database)
        assert Reader(database, "granja").runs()[0].to_seq == 11


def test_a_connection_in_use_when_the_database_is_closed_is_not_used_again(tmp_path):
    with Database(tmp_path / "j.db", create=True) as database:
        with database.connection() as first:
            pass
        with database.connection() as again:
            database.close()
            assert (again, again.value("SELECT 7")) == (first, 7)
        with pytest.raises(sqlite3.ProgrammingError, match="closed"):
            first.value("SELECT 7")
        assert poll(database).seq == 2


def test_the_offices_description_of_the_journals_tables_is_true(database):
    with database.reading() as connection:
        found = inspect(connection)
        assert set(found.get_table_names()) == {"formats", *JOURNAL_TABLES.tables}
        for name, table in JOURNAL_TABLES.tables.items():
            columns = [
                (it["name"], str(it["type"].compile(connection.dialect)), it["nullable"])
                for it in found.get_columns(name)
            ]
            assert columns == [(it.name, it.type.compile(connection.dialect), it.nullable) for it in table.c]
            assert found.get_pk_constraint(name)["constrained_columns"] == table.primary_key.columns.keys()


def test_a_new_file_has_the_tables_and_indexes_of_format_1(tmp_path):
    def definitions(path):
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as connection:
            return {
                re.sub(r"\s", "", sql or name)
                for name, sql in connection.execute("SELECT name, sql FROM sqlite_master")
            }

    Database(tmp_path / "j.db", create=True).close()
    assert definitions(tmp_path / "j.db") == definitions(ROOT / "tests" / "formats" / "journal-1.db")


def test_a_servers_address_is_read_with_its_password_as_typed():
    address = read_url("postgres://ana:a/b#c%40@db.example:5433/office?sslmode=require")
    assert address.name == "postgresql://ana:***@db.example:5433/office"
    login = {"user": "ana", "password": "a/b#c@"}
    assert address.parameters == {"host": "db.example", "port": 5433, "dbname": "office", "sslmode": "require", **login}
    for wrong in ("mysql://host/name", "sqlite://", "postgresql://host:port/name"):
        with pytest.raises(BadInput, match="no database address"):
            Database(wrong)


def test_connections_that_the_server_ended_are_replaced_unnoticed(postgres):
    url = postgres.new_database()
    with Database(url, create=True) as database, psycopg.connect(url, autocommit=True) as other:
        with database.connection(), database.connection():
            pass
        ours = "datname = current_database() AND pid <> pg_backend_pid()"
        other.execute(f"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE {ours}")
        assert poll(database).seq == 2


def test_a_server_is_given_only_so_many_connections(postgres, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 2)
    monkeypatch.setattr(server, "CONNECTION_WAIT_S", 0.01)
    with Database(postgres.new_database(), create=True) as database:
        with ExitStack() as taken, pytest.raises(StorageError, match="no connection free"):
            for _ in range(3):
                taken.enter_context(database.connection())
        assert poll(database).seq == 2
