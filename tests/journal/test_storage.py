import itertools
import random
import signal
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import Column, Integer, MetaData, Table, inspect

from agent.common.errors import BadInput
from agent.journal.alchemy import AlchemySchema
from agent.journal.database import Database
from agent.journal.failures import Corrupt, Locked, NewerFormat, Unwritable
from agent.journal.reader import Reader
from agent.journal.record import Draft, seal
from agent.journal.runs import Run
from agent.journal.writer import Description, Writer

SITE = Description({"config": {"version": 1}})


def poll(time, value=1.0):
    return Draft("readings", time, {"values": {"ft1.flow": value}})


def chain(journal, recorded, value=1.0, after=None):
    records = []
    for when in recorded:
        seq, prev = (after.seq + 1, after.hash) if after else (1, None)
        after = seal(poll(900, value), site="granja", journal=journal, seq=seq, prev=prev, recorded=when)
        records.append(after)
    return records


def assert_one_chain(records):
    assert [record.seq for record in records] == list(range(1, len(records) + 1))
    assert [record.prev for record in records] == [None, *(record.hash for record in records[:-1])]


def test_a_journal_begins_with_the_site_and_gets_another_when_it_changes(database):
    writer, reader = Writer(database, "granja"), Reader(database, "granja")
    writer.append([poll(900)], SITE)
    writer.append([poll(1800)], SITE)
    last = writer.append([poll(2700)], Description({"config": {"version": 2}}))
    records = list(reader.chains())
    assert [record.kind for record in records] == ["site", "readings", "readings", "site", "readings"]
    assert_one_chain(records)
    assert reader.runs() == [Run(last.journal, 1, 5, last.hash)]


def test_writers_side_by_side_make_one_chain(database_url):
    def write(_):
        with Database(database_url, create=True) as database:
            for time in range(10):
                Writer(database, "granja").append([poll(time)], SITE)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    with Database(database_url) as database:
        records = list(Reader(database, "granja").chains())
    assert len(records) == 41
    assert_one_chain(records)


def test_opening_a_new_file_waits_for_another_process_that_is_opening_it(tmp_path):
    with closing(sqlite3.connect(tmp_path / "j.db", isolation_level=None, check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(Locked):
            Database(tmp_path / "j.db", create=True, lock_wait_s=0.05)
        release = threading.Timer(0.2, other.rollback)
        release.start()
        with Database(tmp_path / "j.db", create=True) as database, database.connection() as connection:
            assert connection.value("PRAGMA journal_mode") == "wal"
        release.join()


def test_an_append_goes_in_whole_or_not_at_all(database):
    drafts = itertools.chain(map(poll, range(1200)), [poll(0, float("inf"))])
    with pytest.raises(BadInput):
        Writer(database, "granja").append(drafts, SITE)
    assert list(Reader(database, "granja").chains()) == []
    assert database.site_ids() == []


def test_records_in_any_order_and_twice_join_into_one_run(database):
    records = chain("aaaa", range(30))
    shuffled = random.Random(1).sample(records[:10] + records[11:], 29)
    writer, reader = Writer(database, "granja"), Reader(database, "granja")
    assert writer.receive(shuffled + shuffled) == 29
    assert reader.runs() == [Run("aaaa", 1, 10, records[9].hash), Run("aaaa", 12, 30, records[29].hash)]
    writer.receive([records[10]])
    assert reader.runs() == [Run("aaaa", 1, 30, records[29].hash)]


@pytest.mark.parametrize("seed", range(3))
def test_records_sort_by_the_greatest_recorded_so_far_in_their_journal(database, seed):
    a, b = chain("aaaa", [10, 50, 20, 60]), chain("bbbb", [10, 30, 55])
    Writer(database, "granja").receive(random.Random(seed).sample(a + b, 7))
    assert list(Reader(database, "granja").of_kind("readings")) == [a[0], b[0], b[1], a[1], a[2], b[2], a[3]]


def test_both_branches_are_kept_and_the_journal_that_forked_is_given_up(database):
    writer, reader = Writer(database, "granja"), Reader(database, "granja")
    fork = writer.append([poll(900)], SITE)
    ours = writer.append([poll(1800)], SITE)
    theirs = chain(fork.journal, [5, 6], value=2.0, after=fork)
    writer.receive(theirs)
    assert reader.runs() == [Run(fork.journal, 1, 3, ours.hash), Run(fork.journal, 3, 4, theirs[1].hash)]
    assert writer.append([poll(2700)], SITE).journal != fork.journal


def test_only_what_was_written_here_is_ours_to_publish(database):
    writer, reader = Writer(database, "granja"), Reader(database, "granja")
    writer.receive(chain("aaaa", [1, 2]))
    Writer(database, "another").append([poll(900)], SITE)
    writer.append([poll(900)], SITE)
    site, reading = reader.arrivals(0, 10, own_only=True)
    assert (site.record.kind, reading.record.kind) == ("site", "readings")
    writer.acknowledge(site.position)
    assert reader.count_own(reader.state().acknowledged) == 1
    assert reader.state().newest == reading.position


def test_a_snapshot_does_not_see_later_records(database):
    writer = Writer(database, "granja")
    writer.append([poll(900)], SITE)
    snapshot = Reader(database, "granja").snapshot()
    writer.append([poll(1800)], SITE)
    assert snapshot.extent("readings") == (900, 900)


def test_a_migration_that_fails_changes_nothing(database):
    tables = MetaData()
    Table("notes", tables, Column("id", Integer))
    database.ensure(AlchemySchema("notes", tables))

    def add_column(connection):
        connection.exec_driver_sql("ALTER TABLE notes ADD COLUMN added INTEGER")

    def columns():
        with database.reading() as connection:
            return [column["name"] for column in inspect(connection).get_columns("notes")]

    with pytest.raises(BadInput):
        database.ensure(AlchemySchema("notes", tables, [add_column, add_column]))
    assert columns() == ["id"]
    database.ensure(AlchemySchema("notes", tables, [add_column]))
    assert columns() == ["id", "added"]


def test_sqlite_is_in_wal_mode_and_syncs_fully(tmp_path):
    with Database(tmp_path / "j.db", create=True) as database, database.connection() as connection:
        assert connection.value("PRAGMA journal_mode") == "wal"
        assert connection.value("PRAGMA synchronous") == 2


def test_a_newer_format_is_refused_untouched(tmp_path):
    path = tmp_path / "j.db"
    Database(path, create=True).close()
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute("UPDATE formats SET version = 99")
    before = path.read_bytes()
    with pytest.raises(NewerFormat, match=r"format 99.*Upgrade"):
        Database(path, create=True)
    assert path.read_bytes() == before


def test_another_programs_database_is_refused_untouched(tmp_path):
    path = tmp_path / "j.db"
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute("CREATE TABLE theirs (a)")
    before = path.read_bytes()
    with pytest.raises(BadInput, match="another program's"):
        Database(path, create=True)
    assert path.read_bytes() == before


def test_a_locked_journal_says_so_and_can_still_be_read(tmp_path):
    path = tmp_path / "j.db"
    with Database(path, create=True) as holder, Database(path, lock_wait_s=0) as other, holder.transaction():
        with pytest.raises(Locked, match="locked by another process"):
            Writer(other, "granja").append([], SITE)
        assert Reader(other, "granja").runs() == []


@pytest.mark.slow
def test_a_writer_waits_for_the_lock_as_long_as_it_may_and_can_be_interrupted(tmp_path):
    path = tmp_path / "j.db"
    with Database(path, create=True) as holder, Database(path, lock_wait_s=3600) as patient:
        with holder.transaction(), Database(path, lock_wait_s=1) as hasty:
            with pytest.raises(Locked):
                Writer(hasty, "granja").append([], SITE)
            signal.signal(signal.SIGUSR1, signal.default_int_handler)  # a background job ignores SIGINT itself
            with pytest.raises(KeyboardInterrupt):
                threading.Timer(0.1, signal.raise_signal, [signal.SIGUSR1]).start()
                Writer(patient, "granja").append([], SITE)
        assert Writer(patient, "granja").append([], SITE).seq == 1


def test_a_file_that_is_no_database_is_called_damaged(tmp_path):
    (tmp_path / "j.db").write_bytes(b"time,flow\n" * 100)
    with pytest.raises(Corrupt, match="damaged"):
        Database(tmp_path / "j.db")


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "data").touch()
    with pytest.raises(Unwritable, match=r"data/j\.db cannot be opened"):
        Database(tmp_path / "data" / "j.db", create=True)


def test_a_password_never_shows_in_an_error(postgres):
    url = postgres.new_database().replace("postgres@", "postgres:hunter2@") + "_absent"
    with pytest.raises(BadInput, match="does not exist") as caught:
        Database(url)
    assert "hunter2" not in str(caught.value)
    assert str(caught.value).startswith("postgresql://postgres:***@")
