"""What is withheld, discounted, passed over or left unseen is said, with its days and its numbers."""

import json
import re
from dataclasses import replace
from datetime import date

import pytest

from agent.carbon.results.result import Cause
from agent.common.times import DAY, HOUR, parse_time
from agent.journal.record import Draft
from agent.reports import text
from agent.reports.explain.explanation import Explanation
from agent.reports.report import report_of
from agent.reports.sections.blind_spots import blind_spots
from agent.reports.sections.summary import workings_of
from tests.support.cases import CASE_NAMES, ledger_at
from tests.support.reports import page_of
from tests.support.sites import START, write_site

pytestmark = pytest.mark.slow

HERD = {"category": "swine_finishing", "baseline": {"anaerobic_lagoon": 1}, "project": {"digester": 1}}
FARM = {
    "livestock": {"annual_temperature_c": 22, "cleanout_months": [], "effluent": {"land_application": 1}},
    "livestock.herds.pigs": HERD,
}
LANDFILL = {"site.protocol": "mx-landfill-1.0", "site.grid_tco2_per_mwh": 0}
COUNTER = {"instruments.ft1.channels": {"total": {"unit": "m3"}}, "meters.flare_line.flow": None}
TOTAL = COUNTER | {"meters.flare_line.total": "ft1.total"}
VOLUME = COUNTER | {"meters.flare_line.volume": "ft1.total"}
DAYS = ("--from", "2025-01-01", "--to", "2025-01-04")


def one_line(words):
    return " ".join(words.split())


def steady(hour):
    return {}


def stopped_on_the_third(hour):
    return {"ft1.flow": 0, "te1.temperature": 20} if 48 < hour <= 72 else {}


def herd_of(head):
    return f"month 2025-01 temperature_c=22 electricity_mwh=0 head.pigs={head}"


@pytest.fixture
def site_with(tmp_path, flarelog):
    """Four days of 100 m³/h to a lit flare, but for what `unusual` gives by the hour; None is no reading."""

    def make(changes, unusual, *entries):
        site = write_site(tmp_path, changes)
        with ledger_at(site) as ledger:

            def values(hour):
                usual = {"ft1.flow": 100, "ft1.total": 1000 + 100 * hour, "at1.methane": 60, "te1.temperature": 700}
                read = (usual | unusual(hour)).items()
                return {name: value for name, value in read if name in ledger.site.channels and value is not None}

            times = range(START, START + 4 * DAY + 1, 900)
            ledger.append(Draft("readings", time, {"values": values((time - START) / HOUR)}) for time in times)
        for entry in entries:
            flarelog("log", *entry.split(), "--site", site)
        return lambda *words: one_line(flarelog(*words, "--as-of", "2025-02-01", "--site", site).stdout)

    return make


def day_data(page, day):
    """With each word in place of its number."""
    blocks = dict(re.findall(r'<script type="application/json" id="([^"]+)">(.*?)</script>', page))
    layout, data = json.loads(blocks["layout"]), json.loads(blocks[f"data-{day}"])
    words = [word for word, _ in layout["words"]]
    remarks = [at for at, (_, heading, _, _) in enumerate(layout["intervals"]) if not heading]
    data["remarks"] = {words[row[at]] for row in data["intervals"] for at in remarks if row[at] is not None}
    cells = (cell for row in data["readings"] for cell in row if isinstance(cell, dict))
    data["marked"] = [(cell["value"], words[cell["word"]], "used" in cell) for cell in cells]
    return data


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("stopped-mx", "Credits, by vintage 2024: 1,153; 2025: 483 "),
        ("stopped-mx", "Calculation edition 2 "),
        ("stopped-mx", "they earn no baseline. 2024-10-24 · 2024-11-27 – 2024-12-04 · 2024-12-16 – 2024-12-18 "),
        ("stopped-mx", "at1 from 2024-10-21 10:20, divided by 1 0.925 1.055 0.925 ft1"),
        ("stopped-mx", "+7.7 % none: the lowest result adjusts only drifts of the other sign"),
        ("stopped-mx", "A variance from stopped_days for the whole period would add 204.78 tCO2e."),
        ("old-flare", "Flow or methane data are missing. 2025-01-09 – 2025-01-11 0.05 "),
        ("old-flare", "2024-12-23 10:20 46.1 gem 1.095 42.1005 "),
        ("old-flare", "4 days with no fraction take the period's mean"),
    ],
)
def test_a_cases_text_says(name, said, case_report):
    assert said in one_line(text.render(case_report(name)))


@pytest.mark.parametrize("name", CASE_NAMES)
def test_the_years_parts_that_are_shown_give_their_reductions(name, case_report):
    report = case_report(name)
    parts, reductions = workings_of(report).binding().by_year, report.result.reductions_tco2e
    shared = {year: reductions and reductions * part / sum(parts.values()) for year, part in parts.items()}
    assert shared == pytest.approx({year: tco2e for year, tco2e, _ in report.result.vintages})


@pytest.mark.parametrize(
    ("head", "said"),
    [
        (8_000, r"withheld from the modeled reduction\. A day"),
        (14000, r"Only [\d.]+ of it lowers the result"),
        (90_000, r"Withheld for stopped days 0\.00 .* It does not lower the result, since the methane destroyed"),
    ],
)
def test_what_is_withheld_is_said_to_bind_wholly_partly_or_not_at_all(site_with, head, said):
    assert re.search(said, site_with(FARM, stopped_on_the_third, herd_of(head))("report", *DAYS))


def test_a_variance_is_shown_with_what_it_adds_and_a_finding_under_one_as_approved(site_with):
    def reductions():
        return json.loads(run("report", *DAYS, "--format", "json"))["reductions_tco2e"]

    span = "--from 2025-01-01T00:00 --to 2025-01-05T00:00 --note letter"
    own_b0 = FARM | {"livestock.herds.pigs.b0": 0.5}
    run = site_with(own_b0, stopped_on_the_third, herd_of(8_000), f"variance --rule b0 {span}")
    before = reductions()
    site_with(own_b0, stopped_on_the_third, f"variance --rule stopped_days {span}")
    shown = run("report", *DAYS)
    assert f"stopped_days 2025-01-01 00:00 2025-01-05 00:00 {reductions() - before:.2f} letter" in shown
    assert re.search(r"approved livestock\.herds\.pigs\.b0 is 0\.5 .* It adds [\d.]+ tCO2e", shown)
    assert "would add" not in shown


def test_credits_issued_stand_beside_those_earned(site_with):
    run = site_with(LANDFILL, steady, "issued --from 2025-01-01 --to 2025-01-04 --credits 2025=70")
    shown = run("report", *DAYS)
    assert "Credits, by vintage 2025: 69 Credits issued 2025: 70 " in shown
    assert "More credits were issued for 2025 than the records now support." in shown
    assert "credits: 2025 = 70" in run("report", *DAYS, "--format", "html")


def test_an_issuance_of_an_earlier_edition_has_that_as_its_cause(site_with, tmp_path):
    site_with(LANDFILL, steady, "issued --from 2025-01-01 --to 2025-01-04")
    with ledger_at(tmp_path / "site.toml") as ledger:
        report = report_of(ledger, date(2025, 1, 1), date(2025, 1, 4), START + 30 * DAY)
    entry = replace(report.result.issued.entry, rules=1)
    issued = report.result.issued._replace(entry=entry, causes=[Cause("calculation", None, "", -3.0)])
    shown = text.render(replace(report, result=replace(report.result, issued=issued)))
    assert "The calculation was corrected, from edition 1 to edition 2 -3.000" in one_line(shown)


def test_unused_data_comes_before_the_first_section(site_with):
    run = site_with(LANDFILL, lambda hour: {"at1.methane": None if hour % 1 else 60})
    opening = run("report", *DAYS).partition("How the result is reached")[0]
    assert re.search(r"may be recovered\. .*instruments\.at1\.every.* tCO2e are at stake", opening)


def test_a_herd_has_its_own_days_and_is_named_where_it_has_none(site_with):
    herds = {
        "livestock.herds.late": HERD | {"from": date(2025, 1, 22)},
        "livestock.herds.later": HERD | {"from": date(2025, 3, 1)},
    }
    page = site_with(FARM | herds, steady, herd_of(8_000) + " head.late=70")("report", *DAYS, "--format", "html")
    words = one_line(re.sub(r"<[^>]*>", " ", page))
    assert "late anaerobic_lagoon 70 10 " in words
    assert "Not on the farm in this month: later." in words


def test_a_store_that_is_emptied_every_few_months_says_when(case_report):
    december = repr(list(workings_of(case_report("stopped-ar")).month(2)))
    assert "liquid_slurry_3m is emptied after 3 months. It carries nothing past 2024-12." in december


SIGNS = (
    "gone out between",
    "may have been released",
    "no passing check",
    "had no flow data",
    "Gaps are filled",
    "is seldom read",
    "first reading",
    "newest reading",
    "went to pre-project",
)


@pytest.mark.parametrize(
    ("changes", "unusual", "head", "signs"),
    [
        (FARM, steady, 90_000, []),
        (FARM, steady, 8_000, ["no passing check"]),
        (FARM, lambda hour: {"te1.temperature": None} if hour % 1 else {}, 90_000, ["gone out between"]),
        (FARM, lambda hour: {"te1.temperature": None} if hour == 30 else {}, 90_000, []),
        (FARM, stopped_on_the_third, 90_000, ["may have been released"]),
        (FARM, lambda hour: {"te1.temperature": 20} if 48 < hour <= 72 else {}, 90_000, []),
        (FARM, lambda hour: {"ft1.flow": None} if 30 < hour < 33 else {}, 90_000, ["Gaps are filled"]),
        (
            FARM,
            lambda hour: {"ft1.flow": None, "te1.temperature": 20} if 30 < hour < 33 else {},
            90_000,
            ["had no flow data"],
        ),
        (FARM | TOTAL, steady, 90_000, ["first reading", "newest reading"]),
    ],
)
def test_only_the_signs_that_a_period_shows_are_given(site_with, tmp_path, changes, unusual, head, signs):
    site_with(changes, unusual, herd_of(head))
    with ledger_at(tmp_path / "site.toml") as ledger:
        said = repr(blind_spots(report_of(ledger, date(2025, 1, 1), date(2025, 1, 4), START + 30 * DAY)))
    assert [sign for sign in SIGNS if sign in said] == signs


@pytest.mark.parametrize(("name", "sign"), [("hand-read", "is seldom read"), ("old-flare", "10,350.0 Nm³ went to")])
def test_a_case_shows_its_sign(name, sign, case_report):
    assert sign in repr(blind_spots(case_report(name)))


def explained(run, time):
    return json.loads(run("explain", "--time", time, "--format", "json"))


def rules(explanation, meter="flare_line"):
    return {rule["rule"]: rule["text"] for rule in explanation["meters"][meter]["rules"]}


def test_a_reading_beyond_a_default_bound_names_the_key_that_would_admit_it(site_with):
    run = site_with({}, lambda hour: {30: {"at1.methane": 90}, 31: {"at1.methane": 0}}.get(hour, {}))
    [methane] = (each for each in explained(run, "2025-01-02T06:00")["readings"] if each["channel"] == "at1.methane")
    assert (methane["rejected"], methane["bound_key"]) == ("out_of_range", "instruments.at1.channels.methane.max")
    high, low = day_data(run("report", *DAYS, "--format", "html"), "2025-01-02")["notes"]
    assert "is above 85 %, its default bound. If that is real, set instruments.at1.channels.methane.max" in high
    assert "is not above zero" in low
    assert low in run("explain", "--time", "2025-01-02T07:00")


def test_a_reading_is_judged_by_the_bounds_of_its_own_day(site_with):
    upgrading = 'change --from 2025-01-03 devices.flare.type="pipeline"'
    run = site_with({"instruments.at1.channels.methane.stuck_after": "2h"}, lambda _: {"at1.methane": 90}, upgrading)
    readings = (explained(run, f"2025-01-0{day}T06:00")["readings"][0] for day in (2, 3))
    assert [each["rejected"] for each in readings] == ["out_of_range", "stuck"]


def test_a_counters_zero_is_a_standbys_only_until_it_has_counted(site_with):
    run = site_with(TOTAL, lambda hour: {"ft1.total": 0 if hour == 60 else max(0, 100 * (hour - 30))})
    page = run("report", *DAYS, "--format", "html")
    assert set(day_data(page, "2025-01-01")["marked"]) == {(0, "standby", True)}
    assert day_data(page, "2025-01-03")["marked"] == [(0, "out of range", False)]
    assert "has not begun to count" in run("explain", "--time", "2025-01-01T06:00")


def test_a_stray_is_shown_as_passed_over_between_the_readings_kept(site_with):
    run = site_with(TOTAL, lambda hour: {"ft1.total": 9999} if hour == 30 else {})
    explanation = explained(run, "2025-01-02T06:00")
    counts = [(each["value"], each["passed_over"]) for each in explanation["readings"] if each["unit"] == "m3"]
    assert counts == [(3975, False), (9999, True), (4025, False)]
    assert rules(explanation)["totalizer"].endswith("= 50 × 900 / 1800 = 25.0000 m³")
    assert day_data(run("report", *DAYS, "--format", "html"), "2025-01-02")["marked"] == [(9999, "passed over", False)]


@pytest.mark.parametrize(
    ("shift", "time", "rule", "said"),
    [
        (-3900, "06:00", "span.falls", "the counter falls"),
        (-3900, "06:15", "span.after_a_fall", "the counter has just fallen"),
        (9000, "06:00", "span.too_fast", "the counter rises faster than full scale"),
    ],
)
def test_a_span_that_gives_no_volume_says_why(site_with, shift, time, rule, said):
    run = site_with(TOTAL, lambda hour: {"ft1.total": 1000 + 100 * hour + shift} if hour >= 30 else {})
    assert said in rules(explained(run, f"2025-01-02T{time}"))[rule]
    assert f"substituted, {said}" in day_data(run("report", *DAYS, "--format", "html"), "2025-01-02")["remarks"]


def test_a_volume_channel_is_explained_and_adjusted_as_its_running_sum(site_with):
    coarse = VOLUME | {"instruments.ft1.channels.total.resolution": 5}
    run = site_with(coarse, lambda _: {"ft1.total": 25}, "check --instrument ft1 --time 2025-01-03T00:00 --drift 25")
    said = rules(explained(run, "2025-01-02T06:00"))
    assert "the gas that each reading of ft1.total gives" in said["totalizer"]
    assert said["totalizer"].endswith("(one count is 5 m³) = 25.0000 m³")
    assert said["normalize"].endswith("= 20.0000 Nm³")
    assert "divided by 1.25" in said["drift"]


def test_a_device_outside_its_dates_is_not_shown_as_out_of_operation(site_with):
    spare = {"type": "open_flare", "status": "te1.temperature", "operating_above": 900, "from": date(2025, 1, 4)}
    run = site_with({"devices.spare": spare, "meters.flare_line.feeds": ["flare", "spare"]}, steady)
    assert "not in service" in explained(run, "2025-01-02T06:00")["devices"]["spare"]["rule"]
    assert '["not in service","info"]' in run("report", *DAYS, "--format", "html")


@pytest.fixture
def case_explained(case_report):
    return lambda name, end: Explanation(case_report(name), parse_time(end, case_report(name).site.zone)).as_json()


def test_a_divided_interval_gives_its_parts_and_its_day_marks_their_readings(case_explained, case_report):
    explanation = case_explained("cycling", "2025-06-02T12:00")
    gas = explanation["meters"]["line1"]
    assert [(round(part["weight"], 2), part["burned"]) for part in gas["parts"][-2:]] == [(2.32, False), (2.37, True)]
    assert gas["destruction_efficiency"] == pytest.approx(0.96 * 2.37 / 4.69)
    assert rules(explanation, "line1")["divided"].endswith("= 2.37 / 4.69 = 0.505330")
    counts = [each["value"] for each in explanation["readings"] if each["channel"] == "ft1.total"]
    marked = day_data(page_of(case_report("cycling")), "2025-06-02")["marked"]
    assert {(max(counts), "burned", True), (sorted(counts)[-2], "not burned", True)} <= set(marked)


def test_a_stopped_day_and_the_last_known_methane_are_explained(case_explained):
    stopped, blind = (case_explained("stopped-mx", f"2024-11-{day}T12:00") for day in ("28", "07"))
    assert (stopped["stopped_day"], blind["stopped_day"]) == (True, False)
    assert "is at most 296.0" in stopped["day"][0]
    assert "last_known_methane" in rules(blind)
    assert 0.6 < blind["meters"]["flare_line"]["last_known_methane"] < 0.7


def test_gas_to_a_pre_project_flare_is_destroyed_only_while_it_is_lit(case_explained):
    lit, cold = (case_explained("old-flare", f"2024-12-{day}T12:00") for day in (15, 24))
    assert [each["devices"]["old_flare"]["status"] for each in (lit, cold)] == ["on", "stopped"]
    assert rules(lit, "old_line")["pre_project"].endswith(f"{lit['meters']['old_line']['volume_nm3']['lower']:.4f} Nm³")
    assert rules(cold, "old_line")["pre_project"].endswith("= 0.0000 Nm³")
    assert "Its value is divided by 1.095." in rules(cold, "engine_line")["drift"]
