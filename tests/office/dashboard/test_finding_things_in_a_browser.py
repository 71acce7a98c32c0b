"""Finding one's way on a phone: the charts by touch, the flags, the schedule, snoozes and downloads."""

import re
import zipfile

import pytest
from playwright.sync_api import expect

from agent.common.times import DAY, HOUR
from agent.journal.database import Database
from agent.office.fleet import Fleet
from tests.support.browser import watched_page
from tests.support.dashboard import PHONE, OfficeRig, signed_in_page
from tests.support.old_dairy import log


@pytest.fixture(scope="module")
def phone(browser):
    with watched_page(browser, **PHONE) as page:
        yield page


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """The flare is out for six hours on 2 January, and for half an hour on each of the eight days to 14 February."""
    with Database(tmp_path_factory.mktemp("history") / "office.db", create=True) as database:
        office = OfficeRig(database)
        journal = office.site(polls=132)
        records = journal.poll(24, flame=20) + journal.poll(36)
        journal.now += 35 * DAY
        for _ in range(8):
            records += journal.poll(40) + journal.poll(2, flame=20) + journal.poll(54)
        office.take(journal, records)
        with office.served() as url:
            yield f"{url}sites/granja"


def drag(page, box, start, end):
    """With a finger, between two shares of the box's width."""
    session, y = page.context.new_cdp_session(page), box["y"] + box["height"] / 2
    for kind, share in (
        ("touchStart", start),
        ("touchMove", (start + end) / 2),
        ("touchMove", end),
        ("touchEnd", None),
    ):
        points = [{"x": box["x"] + share * box["width"], "y": y}] if share else []
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})


def test_a_finger_zooms_and_day_a_reload_and_the_language_keep_the_place(phone, history):
    phone.goto(history)
    caption, chart = phone.locator(".caption"), phone.locator("[data-plot=flow] .u-over")
    expect(caption).to_contain_text("8 Feb, 00:00 – 15 Feb, 00:00")
    chart.scroll_into_view_if_needed()
    drag(phone, chart.bounding_box(), 1.5 / 7, 3.5 / 7)
    expect(caption).to_contain_text(re.compile(r"9\sFeb,\s1[12]:\d\d – 11\sFeb,\s1[12]:"))
    phone.get_by_role("button", name="Day", exact=True).tap()
    expect(caption).to_contain_text("10 Feb, 00:00 – 11 Feb, 00:00")
    phone.get_by_role("button", name="Year", exact=True).tap()
    expect(caption).to_contain_text("1 Jan, 00:00 – 15 Feb, 00:00")
    chart.tap(position={"x": chart.bounding_box()["width"] * 1.5 / 45, "y": 40})
    phone.get_by_role("button", name="Day", exact=True).tap()
    expect(caption).to_contain_text("2 Jan, 00:00 – 3 Jan, 00:00")
    phone.reload()
    expect(caption).to_contain_text("2 Jan, 00:00 – 3 Jan, 00:00")
    phone.get_by_label("Later").tap()
    phone.get_by_label("Español").tap()
    expect(caption).to_contain_text("3 ene, 00:00 – 4 ene, 00:00")


def test_five_taps_on_a_slow_link_are_five_steps(phone, history):
    phone.goto(f"{history}?lang=en&seconds={DAY}")
    expect(phone.locator(".caption")).to_contain_text("14 Feb, 00:00 – 15 Feb, 00:00")
    held = []
    with phone.route("**/charts.json*", lambda route: held.append(route)):
        for _ in range(5):
            phone.get_by_label("Earlier").tap()
        expect(phone.locator("#charts")).to_have_attribute("aria-busy", "true")
        for route in held:
            route.continue_()
    expect(phone.locator(".caption")).to_contain_text("9 Feb, 00:00 – 10 Feb, 00:00")


def test_last_months_outage_is_found_after_many_short_ones_with_its_cost(phone, history):
    phone.goto(f"{history}?lang=en")
    expect(phone.locator("#past")).not_to_contain_text("2 Jan")
    phone.get_by_role("link", name="Every flag, with its cost").tap()
    outages = phone.locator("#every-flag [data-code=device_inoperable]").filter(has_text="tCO₂e")
    expect(outages.filter(has_text="Device not operating")).to_have_count(9)
    phone.get_by_label("Order").select_option("cost")
    phone.get_by_role("button", name="Show").tap()
    expect(outages.first).to_contain_text(re.compile(r"2\sJan,\s09:00 · 6\sh.*−5\.\d tCO₂e", re.DOTALL))
    outages.first.get_by_role("link").tap()
    expect(phone.locator(".caption")).to_contain_text("2 Jan, 03:00 – 2 Jan, 21:")


def test_a_download_shows_that_it_is_being_made_and_reversed_days_get_the_form_again(phone, history):
    phone.goto(f"{history}/downloads?lang=en&from=2025-01-02&to=2025-01-01")
    expect(phone.get_by_role("alert")).to_contain_text("Swap the two days")
    phone.get_by_label("First day").fill("2025-01-03")
    phone.get_by_role("button", name="Workbook").tap()
    expect(phone.get_by_role("alert")).to_contain_text("1 January 2025, comes before the first, 3 January 2025")
    expect(phone.get_by_label("First day")).to_have_value("2025-01-03")
    phone.get_by_label("First day").fill("2025-01-01")
    held = []
    with phone.route("**/report/xlsx*", lambda route: held.append(route)), phone.expect_download() as download:
        phone.get_by_role("button", name="Workbook").tap()
        expect(phone.get_by_role("status")).to_contain_text("Making the file")
        expect(phone.get_by_role("button", name="Summary")).to_be_disabled()
        held[0].continue_()
    assert download.value.suggested_filename == "granja_report_2025-01-01_2025-01-01.xlsx"
    assert "xl/workbook.xml" in zipfile.ZipFile(download.value.path()).namelist()
    expect(phone.locator("#progress")).to_be_hidden()


def test_after_a_failed_check_the_calibration_is_due_now_and_the_check_is_not(dairy, phone):
    def duties():
        return {(duty.code, duty.subject) for duty in Fleet(dairy.database, dairy.clock).site("tambo").duties}

    assert ("field_check_due", "ft1") in duties()
    log(dairy.ledger("tambo"), "check", instrument="ft1", time="2026-06-10T09:00", drift="9")
    dairy.refresh()
    assert ("field_check_due", "ft1") not in duties()
    with dairy.served() as url:
        phone.goto(f"{url}sites/tambo?lang=en")
        expect(phone.locator("#schedule li").filter(has_text="today")).to_contain_text(re.compile("Calibration\\s*ft1"))
        expect(phone.locator("#schedule li").filter(has_text=re.compile(r"Field check\s*(at1, )?ft1"))).to_have_count(0)


def test_resuming_one_alarm_of_a_snoozed_site_asks_about_the_others(office, phone):
    journal, fleet = office.site(), Fleet(office.database, office.clock)
    office.poll(journal, 8, flame=20)
    office.now += 2 * HOUR
    fleet.snooze("granja", office.now + DAY, by="Beto")
    with signed_in_page(office, phone) as url:
        phone.goto(f"{url}sites/granja")
        phone.locator("[data-code=device_inoperable]").get_by_role("button", name="Resume").tap()
        expect(phone.locator("form.card")).to_contain_text(re.compile(r"resumes 1 other alarm too:\s*Site silent"))
        assert fleet.snoozes("granja") == [("", "", office.now + DAY, "Beto")]
        phone.get_by_role("button", name="Resume only this one").tap()
        expect(phone.locator("[data-code=device_inoperable]")).to_contain_text("Snooze its alerts")
    assert fleet.snoozes("granja") == [("site_silent", "granja", office.now + DAY, "Beto")]


def test_an_old_reading_has_its_day_and_a_search_keeps_the_filter(office, phone):
    office.site(polls=96)
    office.now += 633 * DAY
    with office.served() as url:
        phone.goto(f"{url}?lang=en&show=offline")
        phone.get_by_label("Find a site").fill("gran")
        with phone.expect_navigation():
            phone.keyboard.press("Enter")
        expect(phone.locator("#views [aria-current=true]")).to_contain_text("Offline")
        phone.get_by_role("link", name="Granja").tap()
        expect(phone.locator("#newest")).to_contain_text(re.compile(r"2\sJan\s2025.*00:00 · 633\sd ago", re.DOTALL))
