from datetime import date

import pytest

from agent.carbon.inputs.entries import Check, Invalid, MethaneSample
from agent.common.times import parse_utc

MONTHS = "month,temperature_c,head.finishers,fuel.diesel\n2025-01,18.5,11448,\n2025-02,19,11285,310\n"
ENTRIES = (
    "entry,instrument,time,from,to,drift,as_left,reading,reference,percent,by,note\n"
    "check,ft1,2025-03-13 10:20,,,-6.5,0.8,,,,Technician,\n"
    "check,at1,2025-03-13 11:00,,,,,63,60,,,\n"
    "methane,,2025-03-14T16:00Z,,,,,,,58.5,,\n"
    'invalid,ft1,,2025-03-15 03:00,2025-03-15 09:00,,,,,,,"=wet, probe"\n'
)
ENTERED = [
    Check(instrument="ft1", time=parse_utc("2025-03-13T16:20:00Z"), drift=-6.5, as_left=0.8),
    Check(instrument="at1", time=parse_utc("2025-03-13T17:00:00Z"), drift=5),
    MethaneSample(time=parse_utc("2025-03-14T16:00:00Z"), percent=58.5),
    Invalid(instrument="ft1", start=parse_utc("2025-03-15T09:00:00Z"), end=parse_utc("2025-03-15T15:00:00Z")),
]


@pytest.mark.parametrize(
    "content",
    [
        MONTHS,
        "Mes;Temperature_C (°C);HEAD.finishers;Fuel.Diesel (l)\nenero 2025;18,5;11.448;s/d\nfeb-25;19;11.285;310\n",
        MONTHS.replace("temperature_c,head.finishers,fuel.diesel", "Temperature C,Head Finishers,Fuel Diesel"),
        MONTHS.replace("2025-01", "01/01/2025").replace("2025-02", "01/02/2025"),
        MONTHS.replace("2025-01", "1/31/2025").replace("2025-02", "2/28/2025"),
        MONTHS.replace("2025-01", "1/2025").replace("2025-02", "202502") + "2025-03,,,\nTotal,,22733,310\n",
        MONTHS.replace("month", "Año,Mes").replace("2025-01", "2025,1").replace("2025-02", "2025,Febrero"),
        [MONTHS.split()[0].split(","), [date(2025, 1, 1), 18.5, 11448], [date(2025, 2, 1), 19, 11285, 310]],
    ],
)
def test_a_monthly_sheet_gives_the_same_records_however_it_is_saved(farm, content):
    farm.take(content)
    assert farm.monthly() == {
        ("2025-01", "temperature_c"): 18.5,
        ("2025-01", "head.finishers"): 11448,
        ("2025-02", "temperature_c"): 19,
        ("2025-02", "head.finishers"): 11285,
        ("2025-02", "fuel.diesel"): 310,
    }


@pytest.mark.parametrize("unit", ["t", "Tn", "toneladas", "tonnes", "toneladas/mes"])
def test_a_fuel_that_is_kept_in_tonnes_may_say_so_in_words(farm, unit):
    farm.take(f"month,fuel.petroleum_coke ({unit})\n2025-01,3\n")
    assert farm.monthly() == {("2025-01", "fuel.petroleum_coke"): 3}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (MONTHS.replace("diesel", "diesel (gal)"), "is in l"),
        (MONTHS.replace("diesel", "disel"), "disel"),
        (MONTHS.replace("finishers", "sows"), "sows"),
        (MONTHS.replace("11285", "-3"), "line 3"),
        (MONTHS.replace("2025-02", "2025-13"), 'line 3: "2025-13" is not a month'),
        (MONTHS.replace("2025-02", "2025-02-25"), "is not a month"),
        (MONTHS.replace("2025-02", "2025-01"), "line 2 gives another temperature_c"),
        (MONTHS.replace("temperature_c", "temperature_c (°F)"), "is in degC"),
        ("month,electricity_mwh\n,kWh\n2025-01,3900\n", "is in MWh"),
        ("month;head.finishers\n2025-01;11.448\n", "--decimal"),
        ("month,head.finishers\n2025-01,11.448\n", "--decimal"),
        (MONTHS.replace("head.finishers", "head.finishers (miles)"), "Multiply the column out"),
        (MONTHS.replace("head.finishers", "head.finishers (x1000)"), "Multiply the column out"),
        ("month,mass_kg.finishers (libras)\n2025-01,150\n", "is in kg"),
        ("month,fuel.diesel (toneladas)\n2025-01,3\n", "is in l"),
        ("month,fuel.petroleum_coke (tons)\n2025-01,3\n", "is in t"),
        ("month,electricity_mwh (GWh)\n2025-01,3\n", "is in MWh"),
        (MONTHS.replace("310", "310 $"), '"310 $" is not a number'),
        ([["month", "fuel.diesel"], ["2025-01", (310, "0%")]], '"31000%" is not a number'),
        ("month,pigs\n2025-01,3\n", "is a monthly key"),
        ("month,cleanout\n2025-01,\n", "no values"),
    ],
)
def test_a_wrong_monthly_sheet_is_refused_whole(farm, content, cause):
    assert cause in farm.refusal(content)


def test_a_mistake_that_several_lines_share_is_told_once(farm):
    sheet = "month,head.finisher\n2025-01,100\n2025-02,100\n2025-03,100\n"
    [said] = farm.refusal(sheet).splitlines()
    assert 'line 2: head.finisher: there is no herd "finisher"' in said
    assert said.endswith("Other lines with this mistake: 3, 4.")


def test_a_later_monthly_value_replaces_an_earlier_one_and_that_is_said(farm):
    farm.take(MONTHS)
    assert "head.finishers of 2025-02: 11000 replaces 11285" in farm.take(MONTHS.replace("11285", "11000")).stderr
    assert farm.records()[-1]["values"] == {"head.finishers": 11000}


def test_the_same_monthly_sheet_again_does_not_undo_a_correction(farm):
    farm.take(MONTHS)
    farm.run("log", "month", "2025-02", "head.finishers=11000")
    before = farm.records()
    assert "11000 is stored and kept" in farm.take(MONTHS).stderr
    assert farm.records() == before


def test_an_entry_sheet_makes_the_entries_that_log_would_and_only_once(farm):
    farm.take(ENTRIES + ENTRIES.splitlines()[1].replace("Technician", "Another"))
    assert farm.entries() == ENTERED
    assert (farm.entries()[0].by, farm.entries()[3].note) == ("Technician", "=wet, probe")
    before = farm.records()
    farm.take(ENTRIES)
    assert farm.records() == before
    assert len(before) == 6


def test_an_entry_sheet_may_be_in_spanish_with_date_and_time_apart(farm):
    farm.take("Entrada;Instrumento;Fecha;Hora;Deriva (%);as-left\nVerificación;FT1;13/03/2025;10:20;-6,5 %;0,8\n")
    assert farm.entries() == ENTERED[:1]


@pytest.mark.parametrize("heading", ["Metano (%)", "methane", "CH4 %"])
def test_a_samples_percent_may_be_headed_as_methane(farm, heading):
    farm.take(f"Entrada;Fecha;{heading}\nmetano;2025-03-14T16:00Z;58,5\n")
    assert farm.entries() == [ENTERED[2]]


def test_a_column_headed_as_methane_is_not_guessed_at(farm):
    sheet = "entry,time,{}\nmethane,2025-03-14T16:00Z,58.5,61\n"
    assert "methane needs this" in farm.refusal(sheet.format("Metano,CH4"))
    assert "is in" in farm.refusal(sheet.format("Metano (ppm),note"))
    assert 'not used: "Metano"' in farm.take(sheet.format("percent,Metano")).stderr
    assert farm.entries() == [ENTERED[2]]


def test_a_drift_shown_as_a_percentage_is_that_percentage(farm):
    farm.take(
        [
            ["entry", "instrument", "time", "drift", "as_left"],
            ["check", "ft1", "2025-03-13 10:20", (-0.065, "0.0%"), 0.8],
        ]
    )
    assert farm.entries() == ENTERED[:1]


def test_a_factor_shown_as_a_percentage_is_that_share_of_one(farm):
    span = ["2025-03-13 10:00", "2025-03-14 10:00"]
    farm.take([["entry", "channel", "from", "to", "factor", "note"], ["rescale", "ft1.flow", *span, (0.1, "0%"), "x"]])
    assert farm.entries()[0].factor == 0.1


def test_the_timezone_option_applies_to_entries(farm):
    farm.take("entry,time,percent\nmethane,2025-03-14 16:00,58.5\n", "--timezone", "UTC")
    assert farm.entries() == [ENTERED[2]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ENTRIES.replace("at1", "at9"), 'line 3: instrument: the site has no instrument "at9"'),
        (ENTRIES.replace("methane", "methan"), 'Did you mean "methane"?\n'),
        (ENTRIES.replace("-6.5", "-6.5‰"), '"-6.5‰" is not a number'),
        (ENTRIES.replace("methane", ""), "line 4: it names no kind of entry"),
        (ENTRIES.replace(",,,,,,,58.5", ",,,2,,,,58.5"), "line 4: drift: methane takes no such value"),
        ("entry,instrument,time\ninspection,ft1,\ninspection,ft1,2025-03-13 10:00\n", "line 2: time"),
        ("entry,instrument,time\ninspection,ft1,03/04/2025 10:00\n", "--date-order"),
        ("entry,instrument,time\ninspection,ft1,2022-10-30 01:30\n", "happened twice"),
    ],
)
def test_a_wrong_entry_sheet_is_refused_whole(farm, content, cause):
    assert cause in farm.refusal(content)


def test_a_sheet_attaches_files_from_its_own_folder_alone(farm):
    sheet = "entry,instrument,time,attach\ninspection,ft1,2025-03-13 10:00,{}\n"
    (farm.folder / "round").mkdir()
    farm.save(b"certificate", "round/ft1.pdf")
    outside = farm.run("import", farm.save(sheet.format("../norte.toml"), "round/sheet.csv"), status=2)
    assert "no file in the sheet's folder" in outside.stderr
    farm.run("import", farm.save(sheet.format("ft1.pdf"), "round/sheet.csv"))
    [kept] = farm.records()[-1]["attachments"]
    assert farm.ask(lambda ledger: ledger.reader.attachment(kept["sha256"])) == b"certificate"


def test_on_a_gateway_a_site_column_must_name_that_site(farm):
    sheet = "site,month,cleanout\nnorte,2025-01,sí\n{},2025-02,no\n"
    assert 'line 3: it is for the site "sur"' in farm.refusal(sheet.format("sur"))
    farm.take(sheet.format("Granja Norte"))
    assert farm.monthly() == {("2025-01", "cleanout"): 1, ("2025-02", "cleanout"): 0}


def test_fuel_oil_is_not_a_fuel_named_oil(farm):
    farm.take("month,Fuel oil (litros),Baseline fuel oil\n2025-01,400,300\n")
    assert farm.monthly() == {("2025-01", "fuel.fuel_oil"): 400, ("2025-01", "baseline_fuel.fuel_oil"): 300}


def test_a_fuel_is_known_by_its_words(farm):
    farm.take("month,Baseline Mobile Fuel.Diesel,Fuel Natural Gas\n2025-01,1,2\n")
    assert [key for _, key in farm.monthly()] == ["baseline_mobile_fuel.diesel", "fuel.natural_gas"]


def test_a_name_that_could_head_a_row_of_totals_is_a_name_in_a_dated_row(farm):
    farm.take("by,entry,time,percent\nMax,methane,2025-03-14T16:00Z,58.5\nMax,,,58.5\n")
    assert farm.entries() == [ENTERED[2]]


def test_a_monthly_sheet_shows_each_columns_range_as_it_was_read(farm):
    shown = farm.take("Mes;Cerdos\nene-25;11.448\nfeb-25;980\n", "--map", "Cerdos=head.finishers", "--decimal", "comma")
    assert 'head.finishers from "Cerdos": 2 values, 980 to 11448.' in shown.stdout


def test_a_sheet_whose_headings_mean_nothing_is_told_what_to_map_them_to(farm):
    assert "head.finishers" in farm.refusal("Mes;Cerdos\nene-25;11448\n")
    sheet = "Tipo;Instrumento;Fecha;Realizó;Observaciones\nInspección;ft1;15/03/2025 10:00;técnico;limpio\n"
    assert "--map 'HEADING=entry'" in farm.refusal(sheet)
    farm.take(sheet, "--map", "Tipo=entry")
    assert (farm.records()[-1]["by"], farm.records()[-1]["note"]) == ("técnico", "limpio")


def test_months_with_no_year_are_told_once_to_have_one(farm):
    [said] = farm.refusal("Mes;cleanout\nEnero;0\nFebrero;1\n").splitlines()
    assert 'line 2: "Enero" has no year. Add a column headed year' in said


def test_times_of_day_may_be_typed_by_hand_or_left_empty(farm):
    rows = "".join(f"Limpieza;ft1;13/03/2025;{clock}\n" for clock in ("", "10.30 hs", "11 hs.", "12:15hs"))
    assert "No time of day in 1 cell" in farm.take("Entrada;Instrumento;Fecha;Hora\n" + rows).stderr
    assert [entry.time for entry in farm.entries()] == [
        parse_utc(f"2025-03-13T{clock}:00Z") for clock in ("06:00", "16:30", "17:00", "18:15")
    ]
    assert "not one like 10:20" in farm.refusal("entry;instrument;date;time\ninspection;ft1;13/03/2025;10.30\n")


def test_an_entry_that_lacks_a_value_names_the_columns_that_were_not_used(farm):
    said = farm.refusal("entry,Equipo,time\ninspection,ft1,2025-03-13 10:00\n")
    assert "Columns not used: \"Equipo\". Name any that an entry needs, like --map 'HEADING=instrument'" in said


def test_the_unit_option_says_that_it_is_not_for_a_sheet(farm):
    assert "for readings alone" in farm.refusal(MONTHS, "--unit", "electricity_mwh=kWh")


@pytest.mark.parametrize("point", ["Punto", "Lugar"])
@pytest.mark.parametrize(("day", "cause"), [("", "no date"), ("31/04/2025", "not a time"), ("45729", "date format")])
def test_a_sample_from_the_entrada_with_a_spoilt_date_is_not_taken_for_the_headings(farm, point, day, cause):
    sheet = f"Fecha;{point};DQO\n13/03/2025;Salida;52000\n{day};Entrada;92500\n17/05/2025;Salida;50000\n"
    said = farm.refusal(sheet, *(["--map", "Lugar=point"] if point == "Lugar" else []))
    assert "line 3" in said
    assert cause in said


def test_a_laboratorys_result_may_repeat_its_columns_unit_and_no_other(farm):
    headings = ["Fecha", "Punto", "ST (%)", "DQO (g/L)"]
    assert "52 mg/L" in farm.refusal([headings, [date(2025, 3, 13), "Salida", 8.41, "52 mg/L"]])
    farm.take([headings, [date(2025, 3, 13), "Salida", (0.0841, "0.00%"), "<52 g/l"]])
    assert (farm.records()[-1]["total_solids"], farm.records()[-1]["cod"]) == (84100, "<52000")
