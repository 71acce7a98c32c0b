import hashlib
import random
import re
from subprocess import PIPE

import pytest

from agent.common.times import format_utc, parse_utc
from agent.importing.importer import read_files
from agent.importing.tables.options import ImportOptions
from agent.journal.database import Database
from agent.journal.record import Draft
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path
from tests.support.importing import Farm
from tests.support.system import spawn

HEADER = "time,ft1.total,at1.methane\n"
ROWS = HEADER + "2025-03-13T10:00Z,100,60\n2025-03-13T10:15Z,110,\n"
START = parse_utc("2025-03-01T00:00:00Z")


def many_rows(count):
    return [f"{format_utc(START + 900 * row)},{row + 0.5},{'' if row % 3 else 58.25}\n" for row in range(count)]


def test_each_row_is_one_record_under_an_entry_that_names_the_file(farm):
    result = farm.take(ROWS, "--by", "Analyst", "--note", "March")
    _, head, *readings = farm.records()
    assert (head["entry"], head["file"], head["by"], head["note"]) == ("import", "data.csv", "Analyst", "March")
    assert head["sha256"] == hashlib.sha256(ROWS.encode()).hexdigest()
    assert [each["values"] for each in readings] == [{"ft1.total": 100, "at1.methane": 60}, {"ft1.total": 110}]
    assert all(head["hash"].startswith(each["batch"]) for each in readings)
    assert f"Imported 3 readings into norte as {head['hash'][:8]}." in result.stdout


def test_importing_again_writes_nothing(farm):
    farm.take(ROWS)
    before = farm.records()
    assert "Nothing new for norte; 3 already stored" in farm.take(ROWS.replace(",", ";")).stdout
    assert farm.records() == before


def test_a_different_value_is_reported_and_the_stored_one_kept_while_the_rest_goes_in(farm):
    farm.take(ROWS)
    result = farm.take(ROWS.replace("110,", "111,61"))
    assert "ft1.total at 2025-03-13T10:15:00Z: the file has 111, and 110 is stored and kept" in result.stderr
    assert farm.records()[-1]["values"] == {"at1.methane": 61}
    assert farm.stored("ft1.total")["2025-03-13T10:15"] == 110


def test_an_import_fills_a_poll_with_no_answer_but_not_an_instruments_own_fault(farm):
    poll = Draft(
        "readings", parse_utc("2025-03-13T10:00:00Z"), {"faults": {"ft1.total": "timeout", "at1.methane": "warm_up"}}
    )
    with Database(journal_path(farm.file), create=True) as database:
        Ledger(farm.file.site, database).append([poll])
    assert "a fault is stored and kept" in farm.take(ROWS).stderr
    assert (farm.stored("ft1.total")["2025-03-13T10:00"], farm.stored("at1.methane")) == (
        100,
        {"2025-03-13T10:00": None},
    )


def test_a_voided_import_may_be_made_again(farm):
    local = ROWS.replace("Z", "")
    ref = re.search(r" as (\w+)", farm.take(local).stdout)[1]
    farm.run("log", "void", ref, "--note", "wrong zone")
    farm.take(local, "--timezone", "UTC")
    assert farm.stored("ft1.total") == {"2025-03-13T10:00": 100, "2025-03-13T10:15": 110}


@pytest.mark.slow
def test_a_void_names_the_later_import_that_passed_over_what_it_withdraws(farm):
    first, apart = (re.search(r" as (\w+)", farm.take(rows).stdout)[1] for rows in (ROWS, ROWS.replace("-13", "-14")))
    later = farm.save("time,ft1.total\n2025-03-13T10:15Z,110\n2025-03-13T10:30Z,120\n", "later.csv")
    farm.run("import", later)
    assert farm.run("log", "void", apart, "--note", "x").stderr == ""
    assert "'later.csv'" in farm.run("log", "void", first, "--note", "x").stderr
    farm.run("import", later)
    assert farm.stored("ft1.total") == {"2025-03-13T10:15": 110, "2025-03-13T10:30": 120}


def test_a_dry_run_shows_how_the_file_is_read_and_creates_nothing(farm):
    shown = farm.take("Fecha;ft1.total\n13/03/2025 10:00;1,5\n13/03/2025 10:15;2\n", "--dry-run").stdout
    for fact in ("Would import 2 readings", "semicolons", "America/Mexico_City", "day first", "comma", "1.5 to 2 m3"):
        assert fact in shown
    assert not farm.file.data_dir.exists()


def test_one_bad_file_keeps_the_others_of_its_command_out(farm):
    farm.run("import", farm.save(ROWS, "good.csv"), farm.save(ROWS + "x,1,1\n", "bad.csv"), status=2)
    assert not farm.file.data_dir.exists()


def test_a_failure_while_storing_leaves_nothing(farm):
    farm.take(ROWS)
    before = farm.records()
    with Database(journal_path(farm.file)) as database, database.writing() as connection:
        connection.exec_driver_sql(
            "CREATE TRIGGER breaks BEFORE INSERT ON records WHEN NEW.seq > 600 BEGIN SELECT RAISE(ABORT, 'broke'); END"
        )
    farm.take(HEADER + "".join(many_rows(700)), status=2)
    assert farm.records() == before


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_rows_in_any_order_in_overlapping_files_and_twice_give_the_same_readings(tmp_path, flarelog, seed):
    rows, chance = many_rows(60), random.Random(seed)
    whole, pieces = Farm(tmp_path, flarelog, "whole"), Farm(tmp_path, flarelog, "pieces")
    whole.take(HEADER + "".join(rows))
    for count in (20, 35, 60, 60):
        pieces.take(HEADER + "".join(chance.sample(rows, count)))
    assert all(pieces.stored(channel) == whole.stored(channel) for channel in ("ft1.total", "at1.methane"))
    assert sum(record["kind"] == "readings" for record in pieces.records()) == 60


def test_an_import_that_another_overtakes_while_it_waits_for_the_lock_doubles_nothing(farm, monkeypatch):
    [file] = read_files([farm.save(ROWS)], {"norte": farm.file.site}, ImportOptions(), START)
    with Database(journal_path(farm.file), create=True) as database:
        slow = Ledger(farm.file.site, database)
        lock = slow.writer.locked
        monkeypatch.setattr(slow.writer, "locked", lambda: farm.take(ROWS) and lock())
        [outcome] = file.store({"norte": slow}, {}, [], dry_run=False)
    assert (outcome.new, outcome.known, len(farm.records())) == (0, 3, 4)


@pytest.mark.slow
def test_two_processes_that_import_one_file_at_once_store_it_once(farm):
    path = farm.save(HEADER + "".join(many_rows(2_000)))
    both = [spawn("import", path, "--site", farm.site_path, stdout=PIPE, stderr=PIPE) for _ in range(2)]
    assert [(each.communicate()[1], each.returncode) for each in both] == [("", 0), ("", 0)]
    assert len(farm.records()) == 2_002
