import json
import random
from datetime import date

import pytest

from agent.common.times import parse_utc
from agent.journal.database import Database
from agent.journal.record import Draft
from agent.journal.writer import Writer
from agent.ledger.entering.corrections import enter_void
from agent.ledger.ledger import Ledger
from agent.ledger.results import result_of
from tests.support.cases import ledger_at
from tests.support.daily_dairy import DAIRY, DAY_TCO2E, JANUARY, JANUARY_TCO2E, Dairy, write_months, write_readings
from tests.support.sites import write_site


@pytest.mark.parametrize(
    ("typed", "kept"),
    [
        ("site.grid_tco2_per_mwh=0,438", 0.438),
        ("meters.line.reference=60F", "60F"),
        ("meters.line.feeds=flare", ["flare"]),
        ("meters.line.feeds=[]", []),
        ("meters.line.until=2022-05-01", "2022-05-01"),
        ("livestock.cleanout_months=3,9", [3, 9]),
        ("livestock.cleanout_months=9", [9]),
        ("livestock.effluent={pasture=0.5,land_application=0.5}", {"pasture": 0.5, "land_application": 0.5}),
        ("site.grid_tco2_per_mwh=", None),
    ],
)
def test_a_value_is_typed_as_in_the_site_file_or_more_plainly(tmp_path, flarelog, typed, kept):
    dairy = Dairy(tmp_path, flarelog)
    dairy.log(f"change --from 2021-02-01 {typed}")
    [entry] = json.loads(dairy("log list --format json").stdout)
    assert (entry["from"], entry["values"]) == ("2021-02-01", {typed.partition("=")[0]: kept})


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("change --from 2021-02-02 site.grid_tco2_per_mwh=0.4", "The next begins on 2021-03-01"),
        ("change --from 2021-02-01 site.gwp=25", "The next begins on 2022-01-01"),
        ("change --from 2021-02-01 mqtt.url=mqtt://127.0.0.1", "a change cannot set this"),
        ("change --from 2021-02-01 meters.line.max_m3=4", "max_m3h"),
        ("change --from 2021-02-01 meters.line.max_m3h=nan", "cannot be kept"),
        ("change --from 2021-02-01 meters.line.max_m3h=99999999999999999999", "cannot be kept"),
        ("change --from 2021-02-01 meters.line.max_m3h=10:00:00", "cannot be kept"),
        ("change --from 2021-02-01 meters.line.max_m3h=" + "[" * 900, "meters.line.max_m3h"),
        ("change --from 2021-02-01 meters.line.max_m3h", "is not KEY=VALUE"),
        ("change --from 2021-02-01 meters.second.max_m3h=4", "A new one goes in the site file"),
        ("change --from 2021-02-01 devices.engine.type=boiler", "A new one goes in the site file"),
        ("change --from 2021-02-01 livestock.herds.calves.mass_kg=90", "A new one goes in the site file"),
        ("change --from 2021-02-01 livestock.herds.calves={mass_kg=90}", "the site file"),
        ("change --from 2021-02-01", "nothing to change"),
        ("rescale --channel ft1.totl --from 2021-01-01 --to 2021-01-02 --factor 2 --note x", "ft1.total"),
        ("rescale --channel ft1.total --from 2021-01-01 --to 2021-01-02 --factor 0 --note x", "not above zero"),
        ("change --from 2021-02-01 livestock.herds.calves", "A new one goes in the site file first"),
        ("change --from 2021-02-01 livestock.herds.cows.from=soon", "is not a date"),
        ("change --from 2021-02-01 meters.line meters.line.until=2021-01-15", "not after `from`"),
        ("change --from 2021-02-01 devices.flare.from=2021-02-01T08:00:00", "comes and goes at midnight"),
        ("variance --rule stoped_days --from 2021-01-01 --to 2021-01-02", 'Did you mean "stopped_days"?'),
        ("variance --rule b0.cow --from 2021-01-01 --to 2021-01-02", 'Did you mean "b0.cows"?'),
        ("variance --rule discount_factor --from 2021-01-01 --to 2021-01-02", 'has no rule "discount_factor"'),
        ("variance --rule stopped_days --from 2021-01-01 --to 2021-01-01", "cover no time"),
        ("methane --time 2021-01-01 --percent 55 --instrument at2", 'no instrument "at2"'),
        (f"issued {JANUARY} --credits 2020=5", '"2020" is not a year of 2021-01-01 to 2021-01-31. Use 2021.'),
        (f"issued {JANUARY} --credits 2021=1.500", "not a whole number"),
        (f"issued {JANUARY} --credits 2021=-1", "not a whole number"),
        (f"issued {JANUARY} --credits 2021=1 --credits 2021=2", "given twice"),
        (f"issued {JANUARY} --credits 800", "like 2021=1234"),
        ("issued --from 2199-01-01 --to 2199-01-31", "not over yet"),
        ("issued --from 2021-12-01 --to 2022-01-31", "crosses the end"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_mistake_is_named_and_nothing_is_entered(tmp_path, flarelog, line, said):
    dairy = Dairy(tmp_path, flarelog)
    assert said in dairy(f"log {line}", status=2).stderr
    assert json.loads(dairy("log list --format json").stdout) == []


def test_a_period_with_no_result_is_not_issued(tmp_path, flarelog):
    assert "no result to pin" in Dairy(tmp_path, flarelog)(f"log issued {JANUARY}", status=2).stderr


@pytest.mark.slow
def test_reports_and_explain_show_a_change_and_a_rescale(dairy):
    dairy.log("change --from 2021-01-22 devices.flare.efficiency=0.48 --note '<b>tested</b>'")
    dairy.log("rescale --channel at1.methane --from 2021-01-02 --to 2021-01-03 --factor 0.5 --note 'wrong range'")
    assert dairy.report()["destroyed_tco2e"] == pytest.approx(DAY_TCO2E * 30 * (21 + 10 / 2) / 31)
    for language, title in (("en", "Changes in force"), ("es", "Cambios vigentes")):
        for form in ("text", "html"):
            shown = dairy(f"report {JANUARY} --format {form} --language {language}").stdout
            assert all(words in shown for words in (title, "devices.flare.efficiency", "wrong range"))
    assert "<b>tested" not in shown
    before, after = (json.loads(dairy(f"explain --time 2021-01-{t} --format json").stdout) for t in ("02T12", "22T01"))
    assert [(each["value"], each["rejected"]) for each in before["readings"] if "at1" in each["channel"]] == [
        (30, None)
    ]
    assert after["destroyed_tco2e"] == pytest.approx(DAY_TCO2E / 24 / 2 * 30 / 31)  # at the month's mean methane
    with ledger_at(dairy.site) as ledger:
        assert {each.fields["values"]["at1.methane"] for each in ledger.reader.of_kind("readings")} == {60}


def test_a_change_that_an_edit_or_a_void_leaves_behind_is_warned_of(dairy):
    write_site(dairy.folder, {"instruments.ft2.channels.total.unit": "m3"}, DAIRY)
    first = dairy.log("change --from 2021-01-10 site.altitude_m=400")
    second = dairy.log("change --from 2021-01-20 site.altitude_m=")
    assert f"{second}, from 2021-01-20, does not fit" in dairy(f"log void {first} --note mistake").stderr
    third = dairy.log("change --from 2021-01-20 meters.line.total=ft2.total")
    write_site(dairy.folder, text=DAIRY)
    assert f"{third}, from 2021-01-20, does not fit" in dairy("validate").stderr
    assert dairy.report()["reductions_tco2e"] == pytest.approx(JANUARY_TCO2E)


@pytest.mark.slow
def test_only_the_days_that_were_issued_are_compared_and_none_is_issued_twice(dairy):
    ref = dairy.log(f"issued {JANUARY}")
    report = dairy.report()
    assert report["issued_tco2e"] == report["reductions_tco2e"] == pytest.approx(JANUARY_TCO2E)
    assert (report["issued_difference_tco2e"], report["issued_causes"]) == (0, [])
    assert dairy.report("--from 2021-01-01 --to 2021-01-30")["issued_tco2e"] is None
    assert "shares days with this report" in " ".join(dairy("report --from 2021-01-05 --to 2021-02-09").stdout.split())
    assert f"log void {ref}" in dairy("log issued --from 2021-01-31 --to 2021-02-28", status=2).stderr
    assert "provisional" in dairy("log issued --from 2021-02-01 --to 2021-02-28").stderr
    dairy(f"log void {ref} --note early")
    assert dairy.report()["issued_tco2e"] is None


@pytest.mark.slow
def test_each_thing_that_moves_an_issued_period_is_named_with_its_tonnes(dairy, tmp_path):
    out = dairy.log("ineligible --from 2021-01-03 --to 2021-01-04")
    dairy.log(f"issued {JANUARY}")
    dairy.log("inspection --instrument ft1 --time 2021-01-09")
    dairy(f"log void {dairy.log('ineligible --from 2021-01-01 --to 2021-01-20')} --note 'wrong site'")
    dairy(f"log void {out} --note appealed")
    (tmp_path / "bill.csv").write_text("month,electricity_mwh\n2021-01,14\n")
    dairy(f"import {tmp_path / 'bill.csv'}")
    dairy.log("month 2021-02 electricity_mwh=99")
    change = dairy("log change --from 2021-01-31 devices.flare.efficiency=0.48")
    assert "reaches into 2021-01-01 to 2021-01-31" in change.stderr
    write_site(dairy.folder, {"site.grid_tco2_per_mwh": 0.6}, DAIRY)
    last = {line["entry"]: line["ref"] for line in json.loads(dairy("log list --format json").stdout)}
    assert dairy.causes() == [
        ("site", None, -1),
        ("void", last["void"], DAY_TCO2E),
        ("import", last["import"], -4 * 0.6),
        ("change", last["change"], -DAY_TCO2E / 2),
    ]
    shown = " ".join(dairy(f"report {JANUARY}").stdout.split())
    assert all(words in shown for words in ("Against what was issued", "site.grid_tco2_per_mwh", last["void"], "2.400"))


@pytest.mark.slow
def test_late_polls_and_late_imports_are_causes_and_their_void_is_none(tmp_path, flarelog):
    dairy = Dairy(tmp_path, flarelog)
    dairy(f"import {write_readings(tmp_path / 'readings.csv', '2021-01-01', '2021-01-29')}")
    dairy(f"import {write_months(tmp_path / 'months.csv', ['2021-01'])}")
    dairy.log(f"issued {JANUARY}")
    with ledger_at(dairy.site) as ledger:
        values = {"ft1.total": 2400 * (366 + 29), "at1.methane": 60}
        ledger.append([Draft("readings", parse_utc("2021-01-30T03:00:00Z"), {"values": values})])
    dairy(f"import {write_readings(tmp_path / 'more.csv', '2021-01-31', '2021-02-01')}")
    ref = json.loads(dairy("log list --format json").stdout)[-1]["ref"]
    assert dairy.causes() == [("readings", None, DAY_TCO2E), ("import", ref, 2 * DAY_TCO2E)]
    dairy(f"log void {ref} --note wrong")
    assert dairy.causes() == [("readings", None, DAY_TCO2E)]


def test_a_pinned_figure_that_its_records_do_not_give_is_said_to_be_so(dairy):
    dairy.log(f"issued {JANUARY}")
    with ledger_at(dairy.site) as ledger:
        pinned = ledger.logbook().lines[-1]
        kept = ("entry", "from", "to", "provisional", "as_of", "heads", "site_record")
        ledger.enter(Draft("entry", ledger.now(), {key: pinned.fields[key] for key in kept} | {"reductions_tco2e": 9}))
    report = dairy.report()
    assert report["issued_tco2e"] == pytest.approx(JANUARY_TCO2E)
    assert any(flag.get("finding", "").startswith("issued_twice") for flag in report["flags"])
    dairy(f"log void {pinned.ref} --note twice")
    assert dairy.causes() == [("calculation", None, JANUARY_TCO2E - 9)]


def test_validate_warns_only_of_an_edit_that_restates_an_issued_period(dairy):
    dairy.log(f"issued {JANUARY}")
    write_site(dairy.folder, {"site.name": "Nuevo", "instruments.ft1.until": "2021-06-01"}, DAIRY)
    assert "restates" not in dairy("validate").stderr
    write_site(dairy.folder, {"site.grid_tco2_per_mwh": 0.6}, DAIRY)
    shown = int(JANUARY_TCO2E * 1000) / 1000  # rounded down, as the report and `log` show it
    assert f"{shown:.3f} tCO2e becomes {shown - 1:.3f}. It differs in site.grid" in dairy("validate").stderr


def test_entering_an_edited_site_file_in_the_office_gives_the_same_warning(dairy, flarelog):
    dairy.log(f"issued {JANUARY}")
    write_site(dairy.folder, {"site.grid_tco2_per_mwh": 0.6}, DAIRY)
    [database] = (dairy.folder / "data").glob("*.db")
    assert "restates" in flarelog("validate", "--database", database, "--site", dairy.site).stderr
    assert "restates" not in flarelog("validate", "--database", database, "--site-id", database.stem).stderr
    assert "restates" in flarelog("log", "list", "--database", database, "--site", dairy.site).stderr


def test_a_check_and_a_calibration_say_at_once_what_they_mean(tmp_path, flarelog):
    dairy = Dairy(tmp_path, flarelog)

    def said(kind, day, drift):
        return dairy(f"log {kind} --instrument ft1 --time 2021-{day}T10:00 --drift {drift}").stdout

    assert said("check", "01-05", 5).splitlines()[1:] == ["Passed: ft1 read +5 % off, within ±5 %."]
    assert "Passed: ft1 read +2.36 % off" in said("check", "01-03", 2.35849)
    failed = said("check", "02-01", 8)
    assert all(words in failed for words in ("FAILED", "from 2021-01-05 10:00 and stays open", "divided by 1.08"))
    assert "ends no drift window" in said("check", "02-10", 1)
    assert "ends its drift window, which runs from 2021-01-05 10:00 to 2021-03-01 10:00" in said(
        "calibration", "03-01", 2
    )
    assert "FAILED: ft1 read +5.004 % off" in said("check", "03-05", 5.004)


@pytest.mark.slow
def test_the_same_records_in_any_order_of_arrival_give_the_same_report(dairy, tmp_path):
    """Two journals that contradict each other, with a pin between them and voids that may come before their targets."""
    dairy.log("change --from 2021-01-10 devices.flare.efficiency=0.9")
    wrong = dairy.log("ineligible --from 2021-01-03 --to 2021-01-04")
    dairy.log(f"issued {JANUARY}")
    with ledger_at(dairy.site) as gateway, Database(None) as other:
        Writer(other, "tambo").receive(list(gateway.reader.chains()))
        office = Ledger.recorded(other, "tambo")
        enter_void(office, wrong, {"note": "appealed"})
        for ledger, figure in ((office, 0.8), (gateway, 0.7)):
            entries = [
                {"entry": "change", "from": "2021-01-10", "values": {"devices.flare.efficiency": figure}},
                {"entry": "change", "from": "2021-01-10", "values": {"instruments.at1.every": f"{figure}h"}},
                {"entry": "month", "month": "2021-01", "values": {"electricity_mwh": figure}},
                {"entry": "check", "instrument": "ft1", "drift": 10 * figure},
            ]
            time = parse_utc("2021-01-20T15:00:00Z")
            ledger.append([Draft("entry", time, each) for each in entries])
            ledger.append([Draft("readings", time, {"values": {"at1.methane": 70 * figure}})])
        records = [*gateway.reader.chains(), *office.reader.chains()]
    reports = []
    for seed in range(5):
        with Database(None) as replica:
            for record in random.Random(seed).sample(records, len(records)):
                Writer(replica, "tambo").receive([record])
            reports.append(
                result_of(Ledger.recorded(replica, "tambo"), date(2021, 1, 1), date(2021, 1, 31), 2**31).as_json()
            )
    assert len(reports[0]["issued_causes"]) >= 4
    assert all(report == reports[0] for report in reports)


def test_an_issuance_keeps_its_edition_and_credits_and_too_many_are_warned_of(dairy):
    most = int(JANUARY_TCO2E)
    said = dairy(f"log issued {JANUARY} --credits 2021={most + 1}")
    assert f"{most + 1} credits for 2021 are more than the {most}" in said.stderr
    [*_, entry] = json.loads(dairy("log list --format json").stdout)
    assert (entry["rules"], entry["credits"]) == (dairy.report()["rules"], {"2021": most + 1})
    dairy(f"log void {entry['ref']} --note misread")
    assert "credits for" not in dairy(f"log issued {JANUARY} --credits 2021={most}").stderr


@pytest.mark.slow
def test_a_variance_and_a_samples_analyzer_come_by_sheet_and_a_verifier_is_told_of_variances(dairy, flarelog):
    (sheet := dairy.folder / "entries.csv").write_text(
        "entry,rule,from,to,time,percent,instrument\n"
        "variance,Stopped days,2021-01-03 00:00,2021-01-05 00:00,,,\n"
        "variance,b0.cows,2021-01-03 00:00,2021-01-05 00:00,,,\n"
        "methane,,,,2021-01-04 10:00,58,at1\n"
    )
    dairy(f"import {sheet}")
    assert "Nothing new" in dairy(f"import {sheet}").stdout
    *_, stopped, b0, sample = json.loads(dairy("log list --format json").stdout)
    assert (stopped["rule"], b0["rule"], sample["instrument"]) == ("stopped_days", "b0.cows", "at1")
    dairy(f"log void {b0['ref']} --note 'not granted'")
    dairy(f"bundle {JANUARY} --output {dairy.folder / 'b.zip'}")
    notes = json.loads(flarelog("verify", dairy.folder / "b.zip", "--format", "json").stdout)["to_judge"]
    assert [note.partition(" variance")[0] for note in notes] == [
        f"withdrawn: {b0['ref']}",
        f"in force: {stopped['ref']}",
    ]


def test_a_sample_cannot_name_an_instrument_that_measures_no_methane(dairy):
    said = dairy("log methane --time 2021-01-04T10:00 --percent 58 --instrument ft1", status=2)
    assert "ft1 measures no concentration" in said.stderr
