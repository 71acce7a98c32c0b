"""Every format of workbook. LibreOffice wrote the xlsx, xls and ods in `workbooks/`, and SheetJS the xlsb.

msoffcrypto-tool encrypted that xlsx, as Excel would, to make `gas.locked.xlsx`.
"""

import io
import struct
import zipfile
from pathlib import Path

import pytest

from agent.common.errors import BadInput
from agent.importing.opening import open_file
from agent.importing.workbooks import limits

FORMATS = ("xlsx", "xlsb", "xls", "ods")
SHEET_PARTS = {"xlsx": "xl/worksheets/sheet1.xml", "xlsb": "xl/worksheets/sheet1.bin", "ods": "content.xml"}


def workbook(form):
    return (Path(__file__).parent / "workbooks" / f"gas.{form}").read_bytes()


def with_sheet(form, edit):
    """The workbook, with the part that holds its first sheet edited."""
    return with_part(form, SHEET_PARTS[form], edit)


def with_part(form, part, edit):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(form))) as old, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if name == part else old.read(name))
    return content.getvalue()


def ods(rows):
    return with_sheet("ods", lambda xml: xml.replace(b"</table:table>", rows.encode() + b"</table:table>", 1))


def ods_row(rows=1, columns=1, text="x"):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}"><text:p>{text}</text:p></table:table-cell>'
    return f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'


def record(kind, data):
    return bytes([kind, len(data)]) + data


def xlsb(line, *cells):
    """With one more row on its first sheet. Each cell is a record's type, a column, and the bytes of its value."""
    row = record(0, struct.pack("<I", line - 1) + bytes(13))
    row += b"".join(record(kind, struct.pack("<II", column, 0) + value) for kind, column, value in cells)
    return with_sheet("xlsb", lambda data: data.replace(b"\x92\x01\x00", row + b"\x92\x01\x00"))


def xlsx(rows):
    return with_sheet("xlsx", lambda xml: xml.replace(b"</sheetData>", rows.encode() + b"</sheetData>"))


def rows_of(farm, content):
    return [list(grid.rows_from(1)) for grid in open_file(farm.save(content))[1]]


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_readings(farm, form):
    """It has a sheet for each month and a hidden one, dates, times, percentages, a formula, an error and a comment."""
    result = farm.take(workbook(form))
    times = [f"2025-{month}-04T{clock}" for month in ("03", "04") for clock in ("06:00", "16:15")]
    expected = {
        "ft1.total": [7300.5, 7315.123456789, 9300.5, 9315.123456789],
        "at1.methane": [58.3, 59] * 2,
        "te1.contact": [1, 0] * 2,
        "ft1.pressure": [-12] * 4,
    }
    assert {name: farm.stored(name) for name in expected} == {
        name: pytest.approx(dict(zip(times, values, strict=True)), rel=1e-15) for name, values in expected.items()
    }
    assert farm.stored("te1.temperature") == dict.fromkeys(times[::2], 810)
    assert '"Abril": Taken as no value under "te1.temperature": "#DIV/0!"' in result.stderr
    assert 'sheet "Marzo", with headings on line 4' in result.stdout


@pytest.mark.parametrize("form", FORMATS)
def test_a_workbook_that_is_cut_short_anywhere_is_refused(farm, form):
    whole = workbook(form)
    for length in range(8, len(whole) - 512, 257):
        with pytest.raises(BadInput, match="damaged or cut short"):
            rows_of(farm, whole[:length])


@pytest.mark.parametrize("form", SHEET_PARTS)
def test_so_is_one_whose_sheet_was_cut_short_before_it_was_packed(farm, form):
    assert "damaged or cut short" in farm.refusal(with_sheet(form, lambda data: data[: len(data) * 9 // 10]))


def test_an_xls_whose_sectors_go_round_in_a_circle_is_refused(farm):
    content = bytearray(workbook("xls"))
    table_of_short_sectors = 512 * (1 + struct.unpack_from("<i", content, 60)[0])
    struct.pack_into("<i", content, table_of_short_sectors, 0)
    assert "damaged" in farm.refusal(bytes(content))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ods(ods_row(rows=10**9)), "2,000,000 rows"),
        (lambda: ods(ods_row(columns=10**9)), "the limit is 2,000."),
        (lambda: ods(ods_row(rows=10**6, columns=1_000)), "50,000,000 cells"),
        (lambda: ods(ods_row(rows=600_000, text="x" * 2_000)), "once unpacked"),
        (lambda: ods(ods_row(rows=20_000, columns=1_000)), "over 100 times its size"),
        (lambda: ods(ods_row(rows=10**9, text="") + ods_row()), "2,000,000 rows"),
        (lambda: ods("</table:table><table:table>" * 1_000), "too many sheets"),
        (lambda: ods(ods_row(rows=-1)), "damaged"),
        (lambda: with_sheet("ods", lambda xml: xml.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY b "c">]>', 1)), "damaged"),
        (lambda: xlsb(1_048_576, (4, 16_383, b"\1")), "the limit is 2,000."),
        (lambda: xlsb(2**31, (4, 0, b"\1")), "2,000,000 rows"),
        (lambda: xlsx('<row r="9"><c r="XFD9"><v>1</v></c></row>'), "the limit is 2,000."),
        (lambda: xlsx('<row r="2000000000"><c><v>1</v></c></row>'), "2,000,000 rows"),
    ],
)
def test_a_workbook_that_is_small_on_disk_and_huge_when_opened_is_refused(farm, make, cause):
    assert len(content := make()) < 20_000
    assert cause in farm.refusal(content)


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_is_held_to_the_limit_on_rows(farm, form, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_ROWS", 5)
    assert "too many rows" in farm.refusal(workbook(form))


def test_the_empty_rows_and_cells_that_pad_an_ods_cost_nothing_and_repeated_ones_count(farm):
    [march, _] = rows_of(farm, ods(ods_row(2, 2) + ods_row(1_048_000, 16_384, text="")))
    assert [cells for _, cells in march[-2:]] == [["x", "x"]] * 2


def test_a_formula_in_an_ods_counts_only_once_it_is_worked_out(farm):
    [march, _] = rows_of(farm, ods('<table:table-row><table:table-cell table:formula="of:=1+2"/></table:table-row>'))
    assert march[-1][1] == ["=1+2"]


def test_an_error_in_an_ods_is_no_value_in_any_language(farm):
    kinds = 'office:value-type="float" office:value="0" calcext:value-type="error"'
    cell = f'<table:table-cell table:formula="of:=A1" {kinds}><text:p>Fehler:502</text:p></table:table-cell>'
    [march, _] = rows_of(farm, ods(f"<table:table-row>{cell}</table:table-row>"))
    assert march[-1][1] == ["#VALUE!"]


@pytest.mark.parametrize("shown", ["hh:mm", "[hh]:mm"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("day", [13, 14])
def test_a_time_of_day_that_is_one_whole_day_is_the_midnight_between_its_neighbours(farm, shown, direction, day):
    """Excel shows a typed 24:00 as 00:00, like the next day's midnight in a column that was filled down."""
    stamps = [(13, 22), (13, 23), (day, 24), (14, 1), (14, 2)]
    rows = [[f"2025-03-{date}", (hour / 24, shown), value] for value, (date, hour) in enumerate(stamps)]
    farm.take([["Fecha", "Hora", "ft1.total"], *rows[::direction]])
    assert farm.stored("ft1.total") == {f"2025-03-14T0{4 + value}:00": value for value in range(5)}


def locked_xls():
    """The record after the first is made a FILEPASS."""
    content = workbook("xls")
    second = content.index(b"\x09\x08\x10\x00\x00\x06\x05\x00") + 20
    return content[:second] + b"\x2f\x00" + content[second + 2 :]


def locked_ods():
    return with_part("ods", "META-INF/manifest.xml", lambda xml: xml.replace(b"</", b"<manifest:encryption-data/></"))


@pytest.mark.parametrize("make", [lambda: workbook("locked.xlsx"), locked_xls, locked_ods], ids=["xlsx", "xls", "ods"])
def test_a_workbook_with_a_password_is_refused_for_that(farm, make):
    assert "it has a password. Save a copy without one." in farm.refusal(make())


def test_an_xlsb_gives_its_formulas_results_and_each_form_of_short_number(farm):
    cells = [
        (9, 0, struct.pack("<d", 1.5) + bytes(10)),
        (8, 1, struct.pack("<I", 2) + "añ".encode("utf-16-le") + bytes(10)),
        (11, 2, b"\x2a" + bytes(10)),
        (2, 4, struct.pack("<i", -1234 << 2 | 3)),
        (2, 5, struct.pack("<d", 0.25)[4:]),
    ]
    assert rows_of(farm, xlsb(9, *cells))[0][-1] == (9, ["1.5", "añ", "#N/A", "", "-12.34", "0.25"])


def sheet(*stamps, value=1):
    return [["time", "ft1.total"], *([stamp, value] for stamp in stamps)]


@pytest.mark.parametrize("options", ["--sheet A --sheet b --sheet A", "--all-sheets"])
def test_several_sheets_are_one_import_with_one_order_of_day_and_month(farm, options):
    book = {"Portada": [["Informe"]], "A": sheet("13/03/2025 10:00"), "B": sheet("02/04/2025 10:00"), "C": sheet()}
    assert "--all-sheets" in farm.refusal(book)
    assert farm.take(book, *options.split()).stdout.count("Imported 2 readings") == 1
    assert list(farm.stored("ft1.total")) == ["2025-03-13T16:00", "2025-04-02T16:00"]


def test_a_mistake_on_one_sheet_is_named_and_keeps_every_sheet_out(farm):
    march = sheet("2025-03-31 10:00")
    assert '"Abril": line 2' in farm.refusal({"Marzo": march, "Abril": sheet("2025-04-31 10:00")})
    clash = farm.refusal({"2025-03": march, "2025-04": sheet("2025-03-31 10:00", value=2)})
    assert 'line 2 of "2025-03" and line 2 of "2025-04" both give' in clash


def test_monthly_records_may_be_on_several_sheets_that_agree(farm):
    book = {name: [["month", "temperature_c"], [month, 18]] for name, month in (("A", "2024-12"), ("B", "2025-01"))}
    assert "differ on temperature_c" in farm.refusal(book | {"C": [book["A"][0], ["2024-12", 19]]}, "--all-sheets")
    assert "different kinds" in farm.refusal(book | {"C": sheet("2025-03-13 10:00")}, "--all-sheets")
    farm.take(book, "--all-sheets")
    assert len(farm.monthly()) == 2
