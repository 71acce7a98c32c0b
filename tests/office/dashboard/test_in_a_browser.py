import re

from playwright.sync_api import expect

from agent.common.times import DAY, HOUR, MINUTE
from agent.ledger.results import result_of
from agent.office.fleet import Fleet
from tests.support.browser import watched_page
from tests.support.dashboard import PASSWORD, PHONE
from tests.support.office import START, MemoryJournal, flare

HOSTILE = '<script>alert(1)</script><img src=x onerror="alert(2)">'


def sign_in(page, url):
    page.goto(url)
    page.get_by_label("Your name").fill("Ana Núñez")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def test_a_flame_out_shows_on_both_pages_without_a_reload_and_so_does_its_end(office, page):
    journal = office.site()
    with office.served() as url:
        fleet = page.context.new_page()
        fleet.goto(url)
        page.goto(f"{url}sites/granja")
        expect(page.locator("[data-plot=device-flare] li b")).to_have_text("700.0")
        expect(page.locator("[data-plot=device-flare] time")).to_contain_text("mean to")
        for each in (page, fleet):
            each.evaluate("window.sameLoad = true")
        office.poll(journal, 8, flame=20)
        expect(page.locator(".flag.alarm")).to_contain_text("Restart it, or shut its gas valve")
        expect(page.locator(".flag.alarm")).to_contain_text(re.compile(r"[1-9]\.\d tCO₂e\s+lost so far"))
        expect(page.locator("[data-plot=device-flare] li b")).to_have_text("20.0")
        expect(fleet.locator("[data-site=granja]")).to_contain_text("Alarm: Device not operating · flare")
        expect(fleet).to_have_title("(1) Fleet · Flarelog")
        office.poll(journal, 8)
        expect(page.locator(".flag.alarm")).to_have_count(0)
        assert page.evaluate("window.sameLoad") and fleet.evaluate("window.sameLoad")


def test_when_the_dashboard_stops_answering_the_page_says_so(office, page):
    office.site(polls=4)
    with office.served() as url:
        page.goto(url)
        expect(page.locator(".pulse")).to_be_visible()
    expect(page.get_by_text("The dashboard is not answering")).to_be_visible()
    expect(page.locator(".pulse")).to_be_hidden()


def test_the_language_and_the_theme_switch_and_are_remembered(office, page):
    office.poll(office.site(), 8, flame=20)
    with office.served() as url:
        page.goto(url)
        page.get_by_label("Español").click()
        page.get_by_label("Claro u oscuro").click()
        page.get_by_role("link", name="Granja").click()
        expect(page.locator(".flag.alarm")).to_contain_text("Vuelva a encenderlo")
        expect(page.locator("[data-plot=flow] h3")).to_contain_text("Flujo de biogás")
        expect(page.locator("html")).to_have_css("color-scheme", "dark")


def test_every_page_fits_a_phone_needs_nothing_from_elsewhere_and_keeps_text_as_text(office, browser):
    journal = office.site(name=HOSTILE)
    office.log(journal, "inspection", instrument="ft1", time="2025-01-01T10:00", by=HOSTILE, note=HOSTILE)
    office.poll(journal, 8, flame=20)
    with office.served(password=PASSWORD) as url, watched_page(browser, **PHONE) as page:
        fetched, complaints = [], []
        page.on("request", lambda request: fetched.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        sign_in(page, url)
        for path in ("", "/entries", "/entries/new/month", "/entries/new/change", "/downloads"):
            page.goto(f"{url}sites/granja{path}?lang=es")
            expect(page.locator("h1")).to_have_text(HOSTILE)
            expect(page.locator(".uplot")).to_have_count(0 if path else 4)
            expect(page.locator("main script, main img")).to_have_count(0)
            assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"], path
            rows = page.evaluate("[...document.querySelectorAll('.snooze button')].map((each) => each.offsetTop)")
            assert len(set(rows)) == (0 if path else 1)
        page.goto(url)
        expect(page.locator("[data-site=granja] th a")).to_have_text(HOSTILE)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    assert not complaints
    assert all(address.startswith(url) for address in fetched)


def test_the_charts_change_their_span_by_buttons_by_dragging_and_from_a_past_flag(office, page):
    journal = office.site()
    office.poll(journal, 8, flame=20)
    office.poll(journal, 184)
    with office.served() as url:
        page.goto(f"{url}sites/granja")
        caption = page.locator(".caption")
        page.get_by_role("button", name="Day").click()
        expect(caption).to_contain_text("3 Jan, 00:00 – 4 Jan, 00:00")
        page.get_by_label("Earlier").click()
        expect(caption).to_contain_text("2 Jan, 00:00 – 3 Jan, 00:00")
        chart = page.locator("[data-plot=flow] .u-over")
        chart.hover()
        box = chart.bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 0.77, box["y"] + 20, steps=4)
        page.mouse.up()
        expect(caption).to_contain_text(re.compile(r"2\sJan,\s1[12]:\d\d – 2\sJan,\s18:"))
        page.locator("#past").get_by_text("Device not operating").first.click()
        expect(caption).to_contain_text("1 Jan, 18:00 – 2 Jan, 08:")


def test_on_a_phone_a_failed_check_shows_its_cost_is_saved_with_its_sheet_and_is_voided(office, browser):
    office.site()
    whole = result_of(office.ledger(), None, None, office.now).destroyed_tco2e
    with office.served(password=PASSWORD) as url, watched_page(browser, **PHONE) as page:
        sign_in(page, f"{url}sites/granja/entries")
        page.get_by_role("link", name="Field check").click()
        page.get_by_label("The instrument").select_option("ft1")
        page.get_by_label("What it read").fill("112")
        page.get_by_role("button", name="Review").click()
        expect(page.get_by_role("alert")).to_contain_text("both the reading and the reference")
        page.get_by_label("What the reference read").fill("100")
        page.get_by_role("button", name="Review").click()
        expect(page.locator("#cost")).to_contain_text("This will cost")
        shown = page.locator("#cost .figure").inner_text()
        assert not office.ledger().logbook().lines

        page.get_by_label("Certificates").set_input_files({"name": "hoja.pdf", "mimeType": "", "buffer": b"%PDF-1.4"})
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_role("status")).to_contain_text("Saved: Field check")
        [line] = office.ledger().logbook().lines
        assert (line.fields["by"], line.fields["drift"], line.record.time) == ("Ana Núñez", 12, office.now)
        assert office.ledger().reader.attachment(line.fields["attachments"][0]["sha256"]) == b"%PDF-1.4"
        assert shown == f"{whole - result_of(office.ledger(), None, None, office.now).destroyed_tco2e:.2f} tCO₂e"

        page.get_by_role("link", name="Void").click()
        page.get_by_label("Why").fill("The reference was out of date")
        page.get_by_role("button", name="Void it").click()
        expect(page.locator(f'[data-ref="{line.ref}"] .badge')).to_have_text("Void")
        assert not office.ledger().logbook().standing


def test_an_alarm_is_snoozed_and_resumed(office, page):
    office.poll(office.site(), 8, flame=20)
    fleet = Fleet(office.database, office.clock)
    with office.served(password=PASSWORD) as url:
        sign_in(page, f"{url}sites/granja")
        page.get_by_role("button", name="1 d").click()
        expect(page.locator(".flag.alarm")).to_contain_text("Snoozed until 3 Jan, 02:00 · Ana Núñez")
        assert fleet.snoozes("granja") == [("device_inoperable", "flare", office.now + DAY, "Ana Núñez")]
        page.get_by_role("button", name="Resume").click()
        expect(page.locator(".flag.alarm")).to_contain_text("Snooze its alerts")
        assert not fleet.snoozes("granja")


def test_an_alarm_is_acknowledged_and_the_next_one_is_not(office, page):
    journal = office.site()
    office.poll(journal, 8, flame=20)
    with office.served(password=PASSWORD) as url:
        sign_in(page, f"{url}sites/granja")
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator(".flag.alarm")).to_contain_text("Acknowledged 2 Jan, 02:00 · Ana Núñez")
        office.take(journal, journal.poll(4) + journal.poll(4, flame=20))
        expect(page.get_by_role("button", name="Acknowledge")).to_be_visible()


def test_any_channel_is_charted_with_its_unit_its_limits_and_its_range_and_rests_are_no_outage(office, page):
    battery = {"table": "holding", "address": 8, "type": "float32", "unit": "V", "alarm_below": 11.5}
    journal = MemoryJournal(changes={"instruments.at1.channels.battery": battery}, sample="30s")
    failed = (START + 61 * MINUTE, START + 65 * MINUTE)

    def cycling(time):
        rests = {} if time % (15 * MINUTE) < 5 * MINUTE else {"ft1.flow": 0.0, "te1.temperature": 25.0}
        return flare([failed])(time) | rests | {"at1.battery": 12.25 + time // 30 % 2 / 2}

    journal.run(START, START + 3 * HOUR, cycling)
    office.take(journal, journal.until(START + 3 * HOUR))
    with office.served() as url:
        page.goto(f"{url}sites/granja")
        expect(page.locator("[data-plot='channel-at1.battery'] figcaption")).to_contain_text(
            re.compile(r"at1.battery V\s*mean12.5range12.25 – 12.75alarm below 11.5")
        )
        page.get_by_role("button", name="ft1.flow").click()
        expect(page.locator("[data-plot='channel-ft1.flow'] figcaption")).to_contain_text(
            re.compile("m³/h.*range0 – 10")
        )
        page.get_by_role("button", name="at1.battery").click()
        expect(page.locator("[data-plot^=channel]")).to_have_count(1)
        plots = {plot["id"]: plot for plot in page.request.get(f"{url}sites/granja/charts.json").json()["plots"]}
    device = plots["device-flare"]
    assert [(shade["start"], shade["end"]) for shade in device["shades"]] == [failed]
    assert min(device["lines"][0]["values"]) > device["threshold"]["value"] > max(device["range"]["lows"])
