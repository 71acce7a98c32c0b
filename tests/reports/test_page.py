import json
import re
from dataclasses import replace
from datetime import date
from functools import cache

import pytest

from agent.common.times import DAY, parse_utc
from agent.journal.record import Draft
from agent.ledger.clocks import Correction
from agent.ledger.ledger import Ledger
from agent.reports import days
from agent.reports.report import report_of
from tests.support.cases import CASE_NAMES, ledger_at
from tests.support.reports import page_of
from tests.support.sites import write_site

pytestmark = pytest.mark.slow

HOSTILE = "</script></style><script>alert(1)</script><img src=x onerror=alert(2)>"


@pytest.fixture(scope="module")
def case_page(case_report):
    return cache(lambda name: page_of(case_report(name)))


@pytest.fixture
def opened(page, tmp_path):
    """Opens a report from a file, with the network off. It must ask for nothing else."""
    asked = []
    page.context.set_offline(True)
    page.on("request", lambda request: asked.append(request.url))

    def open_(markup):
        (tmp_path / "report.html").write_text(markup, encoding="utf-8")
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_
    assert len(asked) == 1


def data_of(markup):
    blocks = re.findall(r'<script type="application/json" id="(?:data-)?([^"]+)">(.*)</script>', markup)
    return {name: json.loads(text) for name, text in blocks}


def marked(page, view="intervals"):
    page.wait_for_selector(f"#note-{view}")
    return [text.split("\t") for text in page.locator("#day .marked").all_inner_texts()]


def test_three_clicks_lead_from_the_tonnes_to_a_reading_and_its_record(opened, case_page, case_report):
    page = opened(case_page("mx-swine"))
    page.locator("header").get_by_role("link", name="March 2025").click()
    page.locator("#month-2025-03").get_by_role("link", name="2025-03-03", exact=True).click()
    page.get_by_role("link", name="10:15–10:30").click()

    time = parse_utc("2025-03-03T16:30:00Z")
    [record] = case_report("mx-swine").reader.between("readings", time - 1, time)
    [row] = marked(page, "readings")
    assert row[:3] == ["10:30", record.journal, str(record.seq)]
    assert [float(cell.replace(",", "")) for cell in row[3:] if cell] == list(record.fields["values"].values())


def test_an_outage_leads_to_the_readings_that_made_it_and_back(opened, case_page):
    page = opened(case_page("mx-swine"))
    link = page.locator("#outages").get_by_role("link", name="2025-01-07 05:00")
    link.scroll_into_view_if_needed()
    scrolled = page.evaluate("scrollY")
    link.click()
    assert [row[-1] for row in marked(page)] == ["off"] * 16
    page.get_by_role("link", name="Raw readings").click()
    assert [row[-1] for row in marked(page, "readings")].count("out of range 1,372") == 3
    page.get_by_role("link", name="Back to the report").click()
    link.wait_for()
    assert page.evaluate("scrollY") == scrolled


def test_a_gap_leads_to_its_substitutes_on_each_of_its_days(opened, case_page, case_report):
    page = opened(case_page("mx-swine"))
    [limits] = (
        gap.limits for gap in case_report("mx-swine").result.gaps if gap.start == parse_utc("2025-01-26T11:00:00Z")
    )
    page.locator("#gaps").get_by_role("link", name="2025-01-26 05:00").click()
    rows = marked(page)
    page.get_by_role("link", name="Day after").click()
    page.get_by_role("heading", name="27 January 2025").wait_for()
    rows += marked(page)
    assert len(rows) == 97
    assert all({f"{limits.lower:.3f} – {limits.upper:.3f}", "substituted"} <= set(row) for row in rows)


def test_a_drift_window_leads_to_its_adjusted_intervals(opened, case_page):
    page = opened(case_page("mx-landfill"))
    page.locator("#drift table").nth(1).get_by_role("link", name="2025-02-18 10:20").click()
    rows = marked(page)
    assert rows[0][0] == "10:15–10:30"
    assert all("at1 ÷ 1.08" in row for row in rows)


def test_a_stopped_day_opens_from_its_step_and_a_reading_out_of_bounds_says_what_would_admit_it(opened, case_page):
    page = opened(case_page("stopped-mx"))
    page.locator("#losses").get_by_role("link", name="2024-11-27").click()
    page.get_by_text("The day is stopped, so it earns no baseline").wait_for()
    page.evaluate("location.hash = 'readings/2024-11-18'")
    page.locator("#day-notes").get_by_text("set instruments.at1.channels.methane.max to admit it").wait_for()


def test_the_day_of_a_clock_change_has_its_23_hours_in_the_sites_time(opened, case_page):
    page = opened(case_page("mx-landfill"))
    page.locator("#completeness a[href='#day/2025-03-09']").click()
    page.wait_for_selector("#day tbody tr")
    times = page.locator("#day tbody a").all_inner_texts()
    assert (len(times), times[6], times[7], times[-1]) == (
        92,
        "01:30–01:45 UTC-8",
        "01:45–03:00 UTC-7",
        "23:45–24:00 UTC-7",
    )


def test_a_site_named_like_a_script_is_only_text(opened, flarelog, tmp_path):
    changes = {"site.name": "<script>", "instruments.ft1.model": HOSTILE, "instruments.ft1.serial_number": HOSTILE}
    site = write_site(tmp_path, changes)
    check = ("log", "check", "--instrument", "ft1", "--time", "2025-01-01T09:00", "--drift", 1)
    flarelog(*check, "--note", HOSTILE, "--site", site)
    with ledger_at(site) as ledger:
        ledger.append([Draft("readings", parse_utc("2025-01-01T12:00:00Z"), {"faults": {"ft1.flow": HOSTILE}})])
    page = opened(flarelog("report", "--site", site, "--format", "html", "--as-of", "2025-01-03T00:00").stdout)
    assert page.locator("header h1").inner_text() == "<script>"
    assert page.title().startswith("<script> · ")
    assert page.locator("main").inner_text().count(HOSTILE) == 5  # model, serial, a flag and the note twice
    page.evaluate("location.hash = 'readings/2025-01-01'")
    page.locator("#day").get_by_text(HOSTILE).wait_for()
    assert page.locator("img, script:not([type])").count() == 1


@pytest.mark.parametrize("name", ["mx-swine", "ar-dairy", "mx-landfill", "stopped-mx"])
def test_nothing_is_wider_than_a_printed_sheet_or_a_phone(name, opened, case_page):
    page = opened(case_page(name))
    page.evaluate("document.body.style.fontFamily = 'DejaVu Sans, sans-serif'")  # a wide one, and all that some have
    for media, width in (("print", 688), ("screen", 360)):  # A4, less its margins
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("name", CASE_NAMES)
def test_every_link_leads_somewhere(name, case_page, case_report):
    markup = case_page(name)
    ids = set(re.findall(r' id="([^"]+)"', markup))
    targets = {re.sub(r"day/([\d-]+).*", r"data-\1", target) for target in re.findall(r'href="#([^"]+)"', markup)}
    assert len(targets) > len(case_report(name).result.days) + 12
    assert targets <= ids


@pytest.mark.parametrize("name", CASE_NAMES)
def test_the_intervals_add_up_to_the_result_and_every_record_is_there(name, case_page, case_report):
    data, report = data_of(case_page(name)), case_report(name)
    columns = [index for index, column in enumerate(data.pop("layout")["intervals"]) if column[1] == "Destroyed"]
    grams = sum(row[index] or 0 for day in data.values() for row in day["intervals"] for index in columns)
    months = report.result.figures.months
    natural_gas_t = sum(gas.methane_t for month in months for gas in getattr(month, "supplements", ()))
    assert grams / 1e6 - natural_gas_t == pytest.approx(report.result.methane_destroyed_t, rel=1e-4)
    shown = {row[2] for day in data.values() for row in day["readings"]}
    assert shown >= {record.seq for record in report.reader.between("readings", *report.span)}


def test_a_gaps_windows_are_there_even_outside_the_period(case_ledger):
    day = date(2025, 1, 26)
    data = data_of(page_of(report_of(case_ledger("mx-swine"), day, day, parse_utc("2025-06-01T00:00:00Z"))))
    assert sorted(data)[:-1] == [f"2025-01-{each}" for each in range(23, 31)]


@pytest.mark.parametrize("name", CASE_NAMES)
def test_the_same_records_give_the_same_bytes_without_the_site_file(name, case_page, case_report, case_ledger):
    ledger, result = case_ledger(name), case_report(name).result
    elsewhere = Ledger.recorded(ledger.database, ledger.site.id)
    assert page_of(report_of(elsewhere, *result.period, result.as_of)) == case_page(name)


def test_days_beyond_the_size_limit_say_how_to_get_them(opened, case_report, monkeypatch):
    monkeypatch.setattr(days, "MOST_BYTES", 10_000)
    markup = page_of(replace(case_report("five-days-out"), language="es"))
    assert len(data_of(markup)) < 5
    page = opened(markup)
    page.get_by_role("link", name="2025-04-30", exact=True).click()
    page.get_by_text("flarelog report --format html --from 2025-04-30").wait_for()


def test_a_poll_that_a_wrong_clock_stamped_is_shown_at_its_true_time(opened, tmp_path):
    noon = parse_utc("2025-01-05T18:00:00Z")
    with ledger_at(write_site(tmp_path)) as ledger:
        poll = ledger.append([Draft("readings", noon - 2 * DAY, {"values": {"ft1.flow": 80}})])
        ledger.append([Correction(poll.journal, poll.seq, poll.seq, poll.time, poll.time, 2 * DAY).draft(noon)])
        page = opened(page_of(report_of(ledger, None, None, noon + DAY)))
    page.evaluate(f"location.hash = 'readings/2025-01-05/{noon - 1}/{noon}'")
    [row] = marked(page, "readings")
    assert (row[0], row[2], row[-1]) == ("12:00", str(poll.seq), "stamped 2025-01-03 12:00 by a wrong clock")
