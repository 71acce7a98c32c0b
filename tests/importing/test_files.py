"""A file gives the same readings however it was saved, or a message that names the cause."""

import io
import zipfile
from datetime import date, datetime, time

import pytest
import xlsxwriter

from agent.importing.grid import MAX_FILE_BYTES, MAX_LINES

CLEAN = "time,ft1.total,Presión de línea\n2025-03-13 10:00,1234.5,12\n2025-03-13 10:15,1240.25,\n"
HEADER, FIRST, SECOND = CLEAN.splitlines(keepends=True)
SAVED = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "bare-cr": CLEAN.replace("\n", "\r"),
    "no-last-line-end": CLEAN.rstrip(),
    "nul-bytes": CLEAN.replace("12\n", "12\n\0\0\0") + "\0\0\x1a",
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman", "cp850")
    },
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal-commas": CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25"),
    "sep-line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " , "),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "titles": '"Planta" norte, marzo; 2025\nDate,2025-04-01\n\n' + CLEAN,
    "unit-row": HEADER + ",m³,mbar\n" + FIRST + SECOND,
    "empty-rows": HEADER + "\n,,\n" + FIRST + "   \n" + SECOND + ",,\n,,\n",
    "header-repeated": HEADER + FIRST + HEADER + SECOND,
    "totals-row": CLEAN + "Total,2474.75,12\n",
    "footer": "```csv\n" + CLEAN + "```\nEnd of report\n",
    "newest-first": HEADER + SECOND + FIRST,
    "row-repeated": CLEAN + FIRST,
    "one-time-in-two-rows": HEADER + "2025-03-13 10:00,1234.5,\n" + SECOND + "2025-03-13 10:00,,12\n",
    "other-headings": "FECHA Y HORA ,FT1_Total (m3),presion de linea\n" + FIRST + SECOND,
    "separator-after-rows": HEADER + (FIRST + SECOND).replace("\n", ",\n"),
    "short-rows": CLEAN.replace(",\n", "\n"),
    "note-of-two-lines": HEADER.replace("\n", ",remark\n") + FIRST.replace("\n", ',"wet,\nwindy"\n') + SECOND,
    "workbook": [
        ["Marzo"],
        [],
        ["time", "ft1.total", "Presión de línea"],
        [datetime.fromisoformat("2025-03-13 09:59:59.999"), 1234.5, 12],
        ["13/03/2025 10:15", "1240,25"],
    ],
    "workbook-date-and-time-apart": [
        ["Fecha", "Hora", "ft1.total", "Presión de línea"],
        [date(2025, 3, 13), time(10), (1234.5, "0"), 12],
        [date(2025, 3, 13), time(10, 15), 1240.25, "#N/A"],
    ],
}


@pytest.mark.parametrize("form", SAVED)
def test_it_gives_the_same_readings_saved_as(farm, form):
    farm.take(SAVED[form])
    assert farm.stored("ft1.total") == {"2025-03-13T16:00": 1234.5, "2025-03-13T16:15": 1240.25}
    assert farm.stored("ft1.pressure") == {"2025-03-13T16:00": 12}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        (HEADER, "no rows under them"),
        (HEADER + "2025-03-13 10:00,,\n", "it has no readings"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "the workbook is damaged"),
        (b"PK\x03\x04 and no more", "the workbook is damaged"),
        (bytes(range(256)) * 9, "no column is headed time"),
        (FIRST + SECOND, "--map 1=time"),
        ("time,caudal\n2025-03-13 10:00,4\n", '"caudal") is a channel'),
        ("time,ft1.total,ft1.total\n2025-03-13 10:00,4,5\n", "--map 2=ft1.total"),
        ("date,fecha,ft1.total\n2025-03-13,2025-03-14,5\n", "--map 1=time"),
        (CLEAN.replace("1240.25", "1240,25"), "line 3: it has 4 cells under 3 headings"),
        (CLEAN.replace("1234.5", "1234,5"), "line 2: it has 4 cells under 3 headings"),
        (CLEAN[:-6], "line 3: the file ends in the middle of this row"),
        (CLEAN.replace(",12\n", ',"12\n'), "line 2: a quotation mark"),
        ('time,ft1.total,x\n2025-03-13 10:00,1,"a\n2025-03-13 10:15,2,b"\n', "line 2: a quotation mark"),
        ("time,ft1.total\n2025-03-12 10:00,9\n" + CLEAN, "line 2 holds data, above the headings on line 3"),
        (CLEAN + ",1250,3\n", "line 4: it needs a time"),
        (CLEAN + "later,1250,3\n", 'line 4: "later" is not a time'),
        (CLEAN + "2025-03-13 10:30;1250;3\n", "line 4: "),
        ([["time", "ft1.total"], [45729.5, 3]], "give the cell a date format"),
        ([["time", "ft1.total"], ["2025-03-13 10:00", "=1+2"]], "a formula with no stored result"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(farm, content, cause):
    assert cause in farm.refusal(content)


def test_several_mistakes_are_named_at_once_with_file_line_and_column(farm):
    lines = farm.refusal(CLEAN.replace("1234.5", "x").replace("10:15", "25:15")).splitlines()
    assert 'data.csv: line 2, "ft1.total": "x" is not a number' in lines[0]
    assert "data.csv: line 3: " in lines[1]


def test_a_missing_file_or_a_folder_is_refused(farm):
    assert "No such file" in farm.run("import", farm.folder / "absent.csv", status=2).stderr
    assert "Is a directory" in farm.run("import", farm.folder, status=2).stderr


def test_columns_and_rows_that_are_not_used_are_named(farm):
    warnings = farm.take("time,ft1.total,Battery,\n2025-03-13 10:00,1,12.6,x\nTotal,1,,\n").stderr
    assert 'Columns not used: "Battery", column 4.' in warnings
    assert 'line 3 ("Total")' in warnings


def test_map_names_columns_by_heading_and_leaves_others_out(farm):
    content = "Momento,a=b,ft1.total,ft1.flow\n2025-03-13 10:00,7,8,9\n"
    farm.take(content, "--map", "momento=time", "--map", "a=b=ft1.total", "--map", "ft1.flow=")
    assert (farm.stored("ft1.total"), farm.stored("ft1.flow")) == ({"2025-03-13T16:00": 7}, {})


def test_a_column_headed_by_a_channel_in_full_outranks_one_that_adds_to_its_name(farm):
    result = farm.take("time,ft1.flow (max),ft1.flow\n2025-03-13 10:00,9,7\n")
    assert farm.stored("ft1.flow") == {"2025-03-13T16:00": 7}
    assert 'not used: "ft1.flow (max)"' in result.stderr


def test_map_refuses_a_channel_or_a_heading_that_does_not_exist(farm):
    assert "ft1.total" in farm.refusal(CLEAN, "--map", "ft1.total=ft1.totl")
    assert '"Caudal"' in farm.refusal(CLEAN, "--map", "Caudal=ft1.flow")


def test_a_file_with_no_headings_is_read_by_column_number_from_its_first_row(farm):
    numbered = ("--map", "2=time", "--map", "3=ft1.total")
    rows = "1;13/03/2025 10:00;5,5\n2;13/03/2025 10:15;6\n"
    assert "line 1" in farm.refusal(rows.replace("13/03/2025 10:00", "13/03/20?5 10:00"), *numbered)
    farm.take(rows, *numbered)
    assert farm.stored("ft1.total") == {"2025-03-13T16:00": 5.5, "2025-03-13T16:15": 6}


def test_a_campbell_table_is_read_under_its_four_header_lines(farm):
    farm.take(
        '"TOA5","Shed","CR300","1","OS9","CPU:gas.CR3","7","Gas"\n"TIMESTAMP","RECORD","Flare_Avg"\n'
        '"TS","RN","Deg F"\n"","","Avg"\n"2025-03-13 10:00:00",0,1292\n"2025-03-13 24:00:00",1,32\n'
        '"2025-03-14 00:15:00",2,"NAN"\n',
        "--map",
        "Flare_Avg=te1.temperature",
    )
    assert farm.stored("te1.temperature") == {"2025-03-13T16:00": 700, "2025-03-14T06:00": 0}


def test_a_hobo_export_gives_its_offset_and_unit_in_the_headings(farm):
    farm.take(
        '\ufeff"Plot Title: 7"\n"#","Date Time, GMT-03:00","Temp, °F (LGR S/N: 7, SEN S/N: 7)","Stopped (LGR S/N: 7)"\n'
        "1,03/13/25 12:00:00 AM,68.900,\n2,03/13/25 12:15:00 PM,50.000,\n3,03/13/25 12:17:09 PM,,Logged\n",
        "--map",
        "Temp=ft1.temperature",
    )
    assert farm.stored("ft1.temperature") == {"2025-03-13T03:00": 20.5, "2025-03-13T15:15": 10}


def test_a_workbook_with_tables_on_two_sheets_needs_to_be_told_which(farm):
    sheets = {name: [["time", "ft1.total"], [f"2025-03-{day} 10:00", day]] for name, day in (("A", 13), ("Más", 14))}
    assert "--sheet" in farm.refusal(sheets)
    assert '"A", "Más"' in farm.refusal(sheets, "--sheet", "B")
    farm.take(sheets, "--sheet", "mas")
    assert farm.stored("ft1.total") == {"2025-03-14T16:00": 14}


def test_the_only_sheet_with_a_table_is_found_and_the_others_are_named(farm):
    result = farm.take({"Portada": [["Informe"]], "Datos": [["time", "ft1.total"], ["2025-03-13 10:00", 1.234]]})
    assert farm.stored("ft1.total") == {"2025-03-13T16:00": 1.234}
    assert 'Sheets not used: "Portada"' in result.stderr


def test_a_cell_shown_as_a_percentage_is_that_percentage(farm):
    farm.take([["time", "at1.methane", "at1.share"], ["2025-03-13 10:00", (0.58123, "0%"), (0.58123, "0.0%")]])
    assert [*farm.stored("at1.methane").values(), *farm.stored("at1.share").values()] == [58.123, 0.58123]


def test_a_formula_counts_only_once_a_spreadsheet_has_worked_it_out(farm):
    def workbook(calculated):
        content = io.BytesIO()
        with xlsxwriter.Workbook(content) as book:
            book.calc_on_load = not calculated
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["time", "ft1.total"])
            sheet.write(1, 0, "2025-03-13 10:00")
            sheet.write_formula(1, 1, "=1+2", value=3 if calculated else 0)
        return content.getvalue()

    assert "formula" in farm.refusal(workbook(calculated=False))
    farm.take(workbook(calculated=True))
    assert farm.stored("ft1.total") == {"2025-03-13T16:00": 3}


def test_dates_that_a_spreadsheet_has_half_converted_are_refused(farm):
    assert "swapped" in farm.refusal([["time", "ft1.total"], [date(2025, 12, 3), 1], ["13/03/2025", 2]])


def test_a_file_over_the_size_limit_is_refused_unread(farm):
    with (path := farm.folder / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert "the limit is 400 MB" in farm.run("import", path, status=2).stderr


def test_too_many_lines_or_columns_or_too_long_a_line_is_refused(farm):
    assert "the limit is 4,000,000" in farm.refusal(CLEAN + "\n" * MAX_LINES)
    assert "the limit is 2,000." in farm.refusal("time" + ",x" * 2_000 + "\n" + FIRST)
    assert "a line of over 1,000,000 characters" in farm.refusal(CLEAN + "," * 1_000_000)


def test_a_workbook_that_unpacks_out_of_all_proportion_is_refused(farm):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 11_000_000)
    assert "over 100 times its size" in farm.refusal(content.getvalue())
