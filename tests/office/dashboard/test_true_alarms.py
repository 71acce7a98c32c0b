"""What loses tonnes comes first, unknown is not off, and stale is not current: in a browser, and in `status`."""

import re

import pytest
from playwright.sync_api import expect

from agent.common.times import DAY, FOREVER, HOUR, MINUTE, format_utc
from agent.office.fleet import Fleet
from tests.support.office import START, MemoryJournal, flare, message
from tests.support.system import CASES

LANDFILL = {"protocol": "mx-landfill-1.0"}


@pytest.fixture
def see(office, page, flarelog):
    """Opens the site's page. Gives its row in the fleet, its charts' data and its `status`, each with plain spaces."""

    def look(site="granja"):
        with office.served() as url:
            page.goto(url)
            row = page.locator(f"[data-site={site}]").inner_text()
            page.goto(f"{url}sites/{site}")
            expect(page.locator(".uplot").first).to_be_visible()
            plots = page.request.get(f"{url}sites/{site}/charts.json?seconds={30 * DAY}").json()["plots"]
        where = ("--database", office.database.path, "--site-id", site)
        status = flarelog("status", *where, "--as-of", format_utc(office.now)).stdout
        return " ".join(row.split()), {plot["id"]: plot for plot in plots}, " ".join(status.split())

    return look


def hatched(plot):
    return [(shade["start"], shade["end"]) for shade in plot["shades"] if shade["kind"] == "outage"]


def test_a_flame_out_comes_before_late_checks_with_its_start_and_its_cost(office, page, see):
    paperwork, journal = MemoryJournal("aaa", **LANDFILL), MemoryJournal(**LANDFILL)
    paperwork.now = journal.now = START + 93 * DAY
    office.poll(paperwork, 16, flow=290)
    office.take(journal, journal.poll(8) + journal.poll(8, flame=20))
    row, _, status = see()
    cost = r"since 4 Apr, 02:15 · 1 h 45 min · [\d.]+ tCO₂e lost · [\d.]+ tCO₂e a day at stake"
    assert re.search(f"Alarm: Device not operating · flare {cost} Alarm: Visit due 3 days late · 4 duties", row)
    first, second = page.locator(".flag").all()
    expect(first).to_contain_text(re.compile(r"not operating.*lost so far\s+since 4\sApr,\s02:15", re.DOTALL))
    expect(second).to_contain_text(re.compile("Visit due.*Field check: at1, ft1.*3 days late", re.DOTALL))
    assert re.search(r"flags: alarm: device_inoperable, flare, since \S+ 02:15, [\d.]+ tCO2e lost.*Visit due", status)
    assert re.findall(r'data-site="(\w+)"', office.client().get("/").text) == ["granja", "aaa"]


@pytest.mark.slow
def test_sites_that_lose_gas_are_ranked_by_their_tonnes_a_day(office, flarelog):
    for site, flow, flame in (("a", 290, 700), ("b", 50, 20), ("c", 200, 20)):
        office.poll(MemoryJournal(site), 8, flow=flow, flame=flame)
    assert re.findall(r'data-site="(\w+)"', office.client().get("/").text) == ["c", "b", "a"]
    table = flarelog("status", "--all-sites", "--database", office.database.path, "--as-of", format_utc(office.now))
    assert [line.split()[0] for line in table.stdout.splitlines()[1:]] == ["c", "b", "a"]


def test_a_silent_site_is_silent_its_flare_unknown_and_its_figures_end_at_its_last_record(office, page, see):
    last = START + 20 * HOUR + 45 * MINUTE
    office.site(polls=83)
    before = office.client().get("/sites/granja/charts.json").json["plots"]
    total = Fleet(office.database, office.clock).site("granja").total
    office.now += 6 * HOUR
    office.refresh()
    row, plots, status = see()
    assert re.search("Alarm: Site silent since 1 Jan, 20:45 · 6 h .* Status unknown: flare.* to 1 Jan, 20:45", row)
    expect(page.locator(".flag")).to_have_text([re.compile("Site silent.*Status unknown: flare", re.DOTALL)])
    expect(page.locator("#destroyed")).to_contain_text("to 1 Jan, 20:45")
    assert Fleet(office.database, office.clock).site("granja").total == total
    assert "Device not operating" not in row + page.locator("main").inner_text() + status
    assert list(plots.values()) == before
    assert plots["tonnes"]["times"][-1] == last
    assert all(shade["end"] < START + HOUR for plot in plots.values() for shade in plot["shades"])
    assert re.search("through 2025-01-01 20:45.* Device flare unknown .*flags: alarm: site_silent", status)


def test_an_outage_that_was_open_when_its_site_went_silent_is_shown_as_last_heard(office, page, see):
    office.poll(office.site(polls=4), 8, flame=20)
    office.now += 6 * HOUR
    office.refresh()
    row, plots, status = see()
    assert re.search("Site silent .* Device not operating · flare since 1 Jan, 01:15 · as last heard", row)
    assert hatched(plots["flow"]) == [(START + HOUR, START + 3 * HOUR)]
    assert re.search("Device flare unknown .* device_inoperable, flare, since 2025-01-01 01:15, as last heard", status)


@pytest.mark.parametrize("sampling", [{}, {"sample": "5m"}])
def test_a_cold_standby_flare_is_no_alarm_and_its_engines_trip_is_one_ended_outage(office, page, see, sampling):
    text = (CASES / "ar-dairy" / "site.toml").read_text()
    journal = MemoryJournal("ar-dairy", text=text, **sampling)
    start = journal.now = journal.ledger.site.start
    trip = start + 5 * DAY + 10 * HOUR

    def read(time):
        tripped = trip <= time < trip + HOUR or time >= start + 15 * DAY + HOUR
        return {"ft1.flow": 60.0 + time // 900 % 2, "pm1.power": 0.0 if tripped else 80.0, "te1.temperature": 70.0}

    office.log(journal, "methane", meter="header", percent="60", time=format_utc(start))
    journal.run(start, start + 16 * DAY, read)
    office.take(journal, journal.until(start + 15 * DAY))
    row, plots, status = see("ar-dairy")
    assert "not operating" not in row
    assert "while gas flows" not in page.locator("main").inner_text() + status
    expect(page.locator("#past li", has_text="not operating")).to_have_text([re.compile("engine.*15\\sJun", re.DOTALL)])
    [(first, last)] = hatched(plots["flow"])
    assert trip - HOUR <= first <= trip < last <= trip + HOUR

    office.take(journal, journal.until(start + 15 * DAY + 2 * HOUR))
    row, plots, _ = see("ar-dairy")
    assert set(re.findall(r"not operating · \w+ since (\d+ Jun)", row)) == {"25 Jun"}
    assert min(start for start, _ in hatched(plots["flow"])) == first


@pytest.mark.parametrize(
    ("header", "minutes", "since"),
    [
        ({"sample": "10s"}, 172, "02:50"),
        ({"sample": "10s"}, 195, "02:50"),
        ({"interval": "1m", "status_interval": "1m"}, 175, "02:50"),
        ({}, 195, "03:00"),  # the first reading that can show it
    ],
)
def test_a_flame_out_just_after_the_first_start_is_not_dated_at_midnight(office, page, see, header, minutes, since):
    journal = MemoryJournal(**header)
    journal.run(START + 168 * MINUTE, START + 4 * HOUR, flare(out=[(START + 170 * MINUTE, FOREVER)]))
    office.take(journal, journal.until(START + minutes * MINUTE))
    row, plots, status = see()
    assert f"Alarm: Device not operating · flare since 1 Jan, {since}" in row
    expect(page.locator(".flag").first).to_contain_text(f"since 1 Jan, {since}")
    assert f"Open flags: alarm: device_inoperable, flare, since 2025-01-01 {since}" in status
    assert min(start for start, _ in hatched(plots["device-flare"])) >= START + 165 * MINUTE


def test_a_gateway_that_left_the_broker_is_not_all_in_order(office, page, see):
    office.site(polls=8, **LANDFILL)
    assert "All in order" in see()[0]
    office.hear(message("granja", "status", b"offline"))
    row, *_ = see()
    assert ("Warning: Gateway offline since 1 Jan, 02:00" in row, "All in order" in row) == (True, False)
    expect(page.locator(".flag")).to_contain_text("The gateway has left the broker")


@pytest.mark.slow
def test_a_visit_names_an_instrument_once_however_many_checks_it_has_missed(office):
    journal = office.site()
    journal.now += 800 * DAY
    office.poll(journal, 1)
    page = re.sub("<[^>]*>", "", office.client().get("/sites/granja").text)
    assert "Field check: at1, ft1 · " in page
