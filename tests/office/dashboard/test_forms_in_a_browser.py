"""What the forms and their reviews tell someone who is about to make a mistake."""

import re

import pytest
from playwright.sync_api import expect

from agent.common.formatter import Formatter
from agent.ledger.entering.drafts import draft_month
from agent.ledger.entering.issuing import enter_issued
from agent.ledger.results import result_of
from tests.support.browser import watched_page
from tests.support.dashboard import PHONE, signed_in_page
from tests.support.old_dairy import OCTOBER, log

PHOTO = {"name": "foto.jpg", "mimeType": "image/jpeg", "buffer": b"a photo"}


@pytest.fixture(scope="module")
def phone(browser):
    """An English browser."""
    with watched_page(browser, locale="en-US", **PHONE) as page:
        yield page


@pytest.fixture
def site(dairy, phone):
    with signed_in_page(dairy, phone) as url:
        yield f"{url}sites/tambo"


def review(page, address, **typed):
    page.goto(address)
    for name, value in typed.items():
        field = page.locator(f'[name="{name}"]')
        if not field.is_visible():
            page.locator("summary").tap()
        field.select_option(value) if name in ("instrument", "point") else field.fill(value)
    page.locator("[value=review]").tap()


def october(dairy):
    return Formatter("en").credit(result_of(dairy.ledger("tambo"), *OCTOBER, dairy.now).reductions_tco2e)


def test_an_entry_that_moves_issued_days_shows_their_before_and_after(dairy, phone, site):
    entries = {
        "calibration": {"instrument": "ft1", "time": "2025-12-10T10:00", "drift": "9"},
        "month": {"month": "2025-10", "head.cows": "500"},
    }
    for kind, typed in entries.items():
        before = october(dairy)
        review(phone, f"{site}/entries/new/{kind}", **typed)
        shown = " ".join(phone.locator("#restated").inner_text().split())
        expect(phone.locator("main")).not_to_contain_text("changes no tonnes")
        phone.get_by_role("button", name="Save").tap()
        expect(phone.get_by_role("status")).to_contain_text("Saved")
        assert before != october(dairy)
        assert f"reaches credits already issued 1 Oct 2025 – 31 Oct 2025: {before} → {october(dairy)} tCO₂e" in shown
    review(phone, f"{site}/entries/new/ineligible", **{"from": "2025-11-01T00:00", "to": "2025-11-05T00:00"})
    expect(phone.locator("#cost")).to_contain_text("This will cost")
    expect(phone.locator("#restated")).to_have_count(0)


def test_a_point_that_may_mark_thousands_is_questioned_in_every_kind_of_field(phone, site):
    slips = [
        ("calibration", {"instrument": "ft1", "reading": "1.010", "reference": "995"}, "sin punto de miles"),
        ("calibration", {"instrument": "ft1", "reading": "1.010", "reference": "1.005"}, "Lectura se toma como 1.01"),
        ("check", {"instrument": "ft1", "drift": "98900"}, "leyó 990 veces la referencia"),
        ("laboratory", {"point": "influent", "cod": "56.100"}, "anote 56100"),
        ("month", {"sold_mwh": "72.500"}, "anote 72500"),
        ("change", {"from": "2026-01-01", "values": "site.altitude_m=1.850"}, "anote 1850"),
    ]
    for kind, typed, said in slips:
        review(phone, f"{site}/entries/new/{kind}?lang=es", **typed)
        expect(phone.locator("form.card")).to_contain_text(said)


def test_what_was_typed_and_the_photo_outlast_back_change_and_a_switch_of_language(dairy, phone, site):
    typed = {"instrument": "ft1", "time": "2026-06-01T09:30", "reading": "101", "reference": "100", "note": "limpio"}

    def expect_all(language):
        expect(phone.locator("html")).to_have_attribute("lang", language)
        for name, value in typed.items():
            expect(phone.locator(f'[name="{name}"]')).to_have_value(value)
        expect(phone.locator("[type=file]")).to_have_value(re.compile("foto.jpg$"))

    review(phone, f"{site}/entries/new/check", **typed)
    expect(phone.locator("#cost")).to_be_visible()
    phone.locator("[type=file]").set_input_files(PHOTO)
    phone.get_by_role("button", name="Change").tap()
    expect(phone.locator("select")).to_be_visible()
    expect_all("en")
    phone.get_by_label("Español").tap()
    expect_all("es")
    phone.locator("[value=review]").tap()
    expect(phone.locator("#cost")).to_be_visible()
    phone.go_back()
    expect(phone.locator("select")).to_be_visible()
    expect_all("es")
    phone.locator("[value=review]").tap()
    expect(phone.locator("#cost")).to_be_visible()
    phone.get_by_label("English").tap()
    expect(phone.locator("#verdict")).to_contain_text("Passed")
    expect_all("en")
    phone.get_by_role("button", name="Save").tap()
    expect(phone.get_by_role("status")).to_contain_text("Saved")
    [line] = (each for each in dairy.ledger("tambo").logbook().lines if each.kind == "check")
    assert (line.fields["drift"], line.fields["note"]) == (1, "limpio")
    assert dairy.ledger("tambo").reader.attachment(line.fields["attachments"][0]["sha256"]) == b"a photo"
    phone.get_by_role("link", name="Field check").tap()
    for name in ("[name=reading]", "[type=file]"):
        expect(phone.locator(name)).to_have_value("")


def test_a_date_typed_day_first_into_an_english_browser_is_spelt_out_and_questioned(phone, site):
    phone.goto(f"{site}/entries/new/inspection?lang=es")
    phone.locator("[name=instrument]").select_option("ft1")
    phone.locator("[name=time]").press_sequentially("02032025")
    expect(phone.locator(".spelt")).to_have_text("lunes, 3 de febrero de 2025")
    phone.locator("[value=review]").tap()
    expect(phone.locator(".facts")).to_contain_text("3 de febrero de 2025, 12:00")
    expect(phone.get_by_role("status")).to_contain_text("anterior al inicio del sitio, el 1 de marzo de 2025")
    review(phone, f"{site}/entries/new/inspection", instrument="ft1", time="2026-11-05T10:00")
    expect(phone.locator("label .alarm")).to_contain_text(
        "2026-11-05 10:00 aún no llega: en el sitio son las 2026-06-10 12:00"
    )


def test_todays_sample_is_in_the_evaluation_which_has_dates_tabs_and_a_language(phone, site):
    phone.goto(f"{site}/entries/new/laboratory?lang=es")
    expect(phone.locator("[name=point] option")).to_have_text(["", "Afluente", "Efluente"])
    review(phone, f"{site}/entries/new/laboratory", point="effluent", cod="12345")
    phone.locator("[value=save]").tap()
    phone.locator(".tabs").get_by_text("Evaluación").tap()
    expect(phone.locator("#analyses")).to_contain_text(re.compile(r"2026-06-10.*12\s345"))
    expect(phone.locator("#samples")).to_contain_text("Efluente")
    expect(phone.locator("main")).not_to_contain_text(re.compile("flarelog |log month|log laboratory|`"))
    expect(phone.get_by_role("link", name="el formulario Registros mensuales").first).to_be_visible()
    assert phone.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    phone.get_by_label("Último día").fill("2026-05-31")
    phone.get_by_role("button", name="Mostrar").tap()
    expect(phone.locator("#summary")).to_contain_text("Quedan fuera las muestras")
    phone.get_by_label("English").tap()
    expect(phone.get_by_label("Last day")).to_have_value("2026-05-31")


def test_voiding_says_what_still_counts_and_what_else_goes(dairy, phone, site):
    ledger = dairy.ledger("tambo")
    one, other = (log(ledger, "venting", **{"from": "2026-04-01T00:00", "to": "2026-04-02T00:00"}) for _ in range(2))
    pin, _ = enter_issued(ledger, OCTOBER[0].replace(month=7), OCTOBER[1].replace(month=7), {})
    correction = ledger.enter(draft_month(ledger.site, "2026-05", {"head.cows": 49_000}, {}))
    phone.goto(f"{site}/entries")
    expect(phone.locator("dd:has(s)")).to_have_text(f"50,000 replaced by {correction.hash[:8]}")
    for record, said in (
        (pin, "2025-07-01 to 2025-07-31 then counts as never issued"),
        (correction, "For head.cows of 2026-05, 50000 from another entry counts"),
        (one, f"{other.hash[:8]} says the same, and still counts"),
    ):
        phone.goto(f"{site}/entries/{record.hash}/void")
        expect(phone.get_by_role("status")).to_contain_text(said)
    phone.get_by_label("Why").fill("Entered twice")
    phone.get_by_role("button", name="Void it").tap()
    expect(phone.locator(".notice.warning")).to_contain_text("still counts")


def test_a_sheet_is_uploaded_shown_with_what_it_does_to_issued_days_and_imported(dairy, phone, site):
    phone.goto(f"{site}/entries")
    phone.get_by_role("link", name="Import a file").tap()
    sheet = {"name": "meses.csv", "mimeType": "text/csv", "buffer": b"month,head.cows\n2025-10,500\n"}
    phone.get_by_label("CSV files").set_input_files(sheet)
    phone.get_by_role("button", name="Review").tap()
    expect(phone.locator(".upload")).to_contain_text("This reaches into 2025-10-01 to 2025-10-31")
    phone.get_by_label("Español").tap()
    expect(phone.locator(".upload")).to_contain_text("Octubre de 2025")
    assert dairy.ledger("tambo").logbook().monthly_values["2025-10", "head.cows"] == 50_000
    phone.get_by_role("button", name="Importar").tap()
    expect(phone.locator(".notice.good")).to_be_visible()
    assert dairy.ledger("tambo").logbook().monthly_values["2025-10", "head.cows"] == 500
