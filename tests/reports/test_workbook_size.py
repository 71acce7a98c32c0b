"""A workbook of any length is made in the same memory."""

import random
import tracemalloc
from collections import defaultdict
from io import BytesIO
from tempfile import TemporaryFile
from zipfile import ZipFile

import pytest
from openpyxl import load_workbook

from agent.common.times import to_datetime
from agent.reports.workbook import blocks, rows, sheets, writing
from agent.reports.workbook.blocks import BlockFile
from agent.reports.workbook.formulas import SUM, Slot
from agent.reports.workbook.sheets import FIRST_ROW, PLAIN, TEXT, Role, Sheet, Tier
from tests.carbon.reference.scenarios import scenario
from tests.support.reports import workbook_of
from tests.support.workbooks import report_of_scenario


@pytest.fixture
def sheet():
    with TemporaryFile() as file:
        yield Sheet(Tier.INTERVALS, "Long", "About", BlockFile(file))


@pytest.fixture
def few_small_blocks(monkeypatch):
    def apply():
        for module in (blocks, sheets):
            monkeypatch.setattr(module, "BLOCK_ROWS", 16)
        monkeypatch.setattr(blocks, "BLOCKS_HELD", 30)

    return apply


def written(sheet):
    content = BytesIO()
    writing.write_xlsx(content, [sheet], {}, "Title", to_datetime(0))
    return content


def test_a_cell_reads_back_as_it_was_last_set_whatever_was_put_away(sheet, few_small_blocks):
    few_small_blocks()
    chance, every_row = random.Random(1), sheet.grow(300)
    expected = {sheet.column(name): [None] * every_row.stop for name in "abcd"}
    for number in range(2000):
        column, values = chance.choice(list(expected.items()))
        row = chance.choice(every_row)
        column.set(row, number)
        values[row] = number
        start, stop = sorted(chance.choices(every_row, k=2))
        assert column.values_in(start, stop) == values[start:stop]


@pytest.mark.slow
def test_the_bytes_are_the_same_however_little_is_held_in_memory(tmp_path, few_small_blocks):
    with report_of_scenario(scenario(3), tmp_path / "journal.db") as report:
        usual = ZipFile(BytesIO(workbook_of(report)))
        few_small_blocks()
        spilled = ZipFile(BytesIO(workbook_of(report)))
    assert [name for name in usual.namelist() if usual.read(name) != spilled.read(name)] == []


@pytest.mark.slow
def test_more_rows_take_no_more_memory(sheet, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCKS_HELD", 4)
    numbers, doubles, held = sheet.column("n"), sheet.column("2n"), []
    tracemalloc.start()
    try:
        for _ in range(2):
            added = sheet.grow(10 * blocks.BLOCK_ROWS)
            for row in added:
                numbers.set(row, row / 7)
            doubles.fill(added, numbers * 2)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 5 * len(added)
    assert doubles.value_in(FIRST_ROW) == 2 * FIRST_ROW / 7


def test_any_text_stays_text(sheet):
    texts = ["=1+1", "<r><t>rich</t></r>", " a & b ", "{0} {value}", "https://example.org", "bell\a", "_x0041_"]
    for text in texts:
        sheet.line().label("Note", text, TEXT)
    cells = [cell for (cell,) in load_workbook(written(sheet))["Long"].iter_rows(FIRST_ROW)]
    assert [cell.value for cell in cells] == [*texts[:-2], "bell_x0007_", "_x005F_x0041_"]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}


def test_only_a_sheet_that_may_need_it_is_packed_as_zip64(sheet, monkeypatch):
    numbers, sums = sheet.column("n", PLAIN), sheet.column("sum", PLAIN)
    for row in sheet.grow(100):
        numbers.set(row, -row / 7e100, Role.INPUT)
        sums.work(row, SUM(numbers.between(Slot(1), Slot(0))), FIRST_ROW)
    assert len("".join(rows.rows_as_xml(sheet, defaultdict(lambda: 100)))) < rows.most_bytes(sheet)
    assert {part.extract_version for part in ZipFile(written(sheet)).infolist()} == {20}
    monkeypatch.setattr(writing, "ZIP64_LIMIT", rows.most_bytes(sheet))
    assert ZipFile(written(sheet)).getinfo("xl/worksheets/sheet1.xml").extract_version == 45
    assert load_workbook(written(sheet))["Long"]["B104"].value == "=SUM(A5:A104)"


@pytest.mark.slow
def test_a_long_sheet_states_its_size_and_is_written_in_no_more_memory(sheet, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCKS_HELD", 4)
    columns, peaks = [sheet.column(name) for name in "ab"], []
    for count in (8_000, 24_000):
        columns[1].set(sheet.grow(count)[-1], 1)
        tracemalloc.start()
        content = written(sheet)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 500_000
    assert load_workbook(content, read_only=True)["Long"].calculate_dimension() == f"A1:B{sheet.rows[-1]}"
