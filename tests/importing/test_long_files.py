"""A long file is read in chunks, blocks and columns, and gives what it would give cell by cell."""

import hashlib
import os
import statistics
import tempfile
import threading
from datetime import datetime, timedelta

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from agent.common.errors import BadInput
from agent.importing import content
from agent.importing.cells import spool
from agent.importing.cells.numbers import Numbers, resolve_marks
from agent.importing.grid import Typed
from agent.importing.kinds import cautions
from agent.importing.opening import open_file

TEXT = 'time,Presión\r\n2025-03-13 10:00,"1\r\n2"\r\n\r\n2025-03-13 10:15,\0ñ\r2025-03-13 10:30,3'
ROWS = [
    (1, ["time", "Presión"]),
    (2, ["2025-03-13 10:00", "1\n2"]),
    (5, ["2025-03-13 10:15", "ñ"]),
    (6, ["2025-03-13 10:30", "3"]),
]


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(content, "CHUNK_BYTES", 1)


def rows_of(grids):
    return list(grids[0].rows_from(1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_a_chunk_may_end_within_a_letter_or_a_lines_end(tmp_path, small_chunks, encoding):
    (path := tmp_path / "data.csv").write_bytes(TEXT.encode(encoding))
    assert rows_of(open_file(path)[1]) == ROWS


def test_what_a_logger_adds_meanwhile_is_neither_read_nor_hashed(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "CHUNK_BYTES", 4)
    (path := tmp_path / "data.csv").write_bytes(TEXT.encode())
    sha256, grids = open_file(path)
    path.write_bytes(TEXT.encode() + b"5\r\n2025-03-13 10:45,4\r\n")
    assert (sha256, rows_of(grids)) == (hashlib.sha256(TEXT.encode()).hexdigest(), ROWS)


@pytest.mark.parametrize("changed", [TEXT.replace(",3", ",4"), TEXT[:-1]], ids=["edited", "cut"])
def test_a_file_that_is_changed_meanwhile_is_refused(tmp_path, small_chunks, changed):
    (path := tmp_path / "data.csv").write_bytes(TEXT.encode())
    _, grids = open_file(path)
    path.write_bytes(changed.encode())
    with pytest.raises(BadInput, match="changed while it was being read"):
        rows_of(grids)


def test_a_pipe_is_read_once(tmp_path, small_chunks):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_bytes, args=[TEXT.encode()], daemon=True).start()
    assert rows_of(open_file(path)[1]) == ROWS


def test_problems_are_told_in_the_order_of_their_lines(farm):
    times = [datetime.fromisoformat("2025-03-13") + timedelta(minutes=step) for step in range(600)]
    lines = ["time,ft1.total,ft1.flow", *(f"{time},1.5,2.5" for time in times)]
    lines[299:303] = [f"{times[0]},1,x", f"{times[1]},x,2", "2025-03-32 10:00,1,2", f"{times[2]},1,2,3"]
    told = [line.split(": ")[1] for line in farm.refusal("\n".join(lines)).splitlines()]
    assert told == ['line 300, "ft1.flow"', 'line 301, "ft1.total"', "line 302", "line 303"]


@pytest.mark.parametrize("has_room", [True, False])
def test_a_column_is_whole_whether_or_not_a_temporary_file_takes_it(monkeypatch, tmp_path, has_room):
    monkeypatch.setattr(spool, "HELD", 4)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path if has_room else tmp_path / "absent"))
    column = spool.Spool(range(7))
    column.extend([7, 8, 9])
    column.extend([10])
    column[2], column[10] = 0.5, -1
    expected = [0, 1, 0.5, 3, 4, 5, 6, 7, 8, 9, -1]
    assert list(column) == [column[row] for row in range(len(column))] == expected
    assert (len(column._held), list(tmp_path.iterdir())) == (1 if has_room else 11, [])


def test_spooled_numbers_are_corrected_converted_merged_and_compared(farm, monkeypatch):
    monkeypatch.setattr(spool, "HELD", 2)
    rows = [f"2025-03-13 10:0{row};1.00{row};{32 + 9 * row}\n" for row in range(5)]
    for some in (rows[1:3], rows[::-1]):
        farm.take("time;ft1.total;ft1.temperature (°F)\n" + "".join(some), "--decimal", "comma")
    assert list(farm.stored("ft1.total").values()) == [1000, 1001, 1002, 1003, 1004]
    assert list(farm.stored("ft1.temperature").values()) == pytest.approx([0, 5, 10, 15, 20])


CELLS = st.text("-0123456789.,", max_size=6) | st.sampled_from(["-9999", "-888.88", "1.234", "1,234", "1_0", "7"])


def outcome(column, problems):
    try:
        marks = resolve_marks([column], None, ",")
    except BadInput as error:
        return problems, str(error)
    return problems, marks, list(map(repr, column.values)), column.blanks


@given(st.sampled_from(["1", "1.5", "1,5"]), st.lists(CELLS | CELLS.map(Typed), max_size=3))
@example("1.5", ["9" * 400])
@example("1", [Typed("1.234"), ""])
def test_a_column_at_once_is_read_as_each_of_its_cells(first, texts):
    at_once, one_by_one, problems = Numbers(no_value=["7"]), Numbers(no_value=["7"]), []
    for line, text in enumerate([first, *texts]):
        try:
            one_by_one.add(text, line)
        except ValueError as error:
            problems.append((line, str(error)))
    at_once.add(first, 0)
    refused = [(line, str(cause)) for line, cause in at_once.add_all(texts, range(1, len(texts) + 1))]
    assert outcome(at_once, refused) == outcome(one_by_one, problems)


@pytest.mark.parametrize("count", [1, 7, 10])
def test_the_median_of_parts_is_that_of_the_whole(monkeypatch, count):
    monkeypatch.setattr(cautions, "_SORTED_AT_ONCE", 3)
    values = [float(each * 7 % 11) for each in range(count)]
    assert cautions._median(iter(values)) == statistics.median(values)
