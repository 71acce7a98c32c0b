"""Importing from the browser."""

import io
import re
from html import unescape

import pytest
from werkzeug.datastructures import FileStorage

from agent.office.accounts import Accounts, Role
from agent.office.dashboard.uploads import Uploads
from tests.support.dashboard import PASSWORD, hidden, post, sign_in

UPLOAD = "/sites/granja/upload"
LOGGER = b"Fecha;Caudal\n03/01/2025 10:00;101,5\n03/01/2025 10:15;99,0\n"
SETTLED = {"map": "Caudal=ft1.flow", "date-order": "dmy"}


@pytest.fixture
def client(office):
    office.site(polls=2)
    office.now += 90 * 86_400
    return office.signed_in()


def send(client, content=LOGGER, name="logger.csv", **fields):
    return post(client, UPLOAD, files=(io.BytesIO(content), name), **fields)


def imports(office):
    return [line.fields for line in office.ledger().logbook().lines if line.kind == "import"]


@pytest.mark.slow
def test_a_refusal_names_the_forms_fields_and_the_dry_run_stores_nothing(office, client):
    refusal = send(client)
    assert (refusal.status_code, "«What each column is»" in refusal.text) == (400, True)
    assert not re.search("--[a-z]|flarelog-upload", refusal.text)
    again = {"upload": hidden(refusal, "upload"), **SETTLED}
    dry_run = post(client, UPLOAD, **again).text
    assert "3 January 2025, 10:15" in dry_run
    assert re.findall('<td class="figure">(.*?)<', dry_run) == ["2", "99", "101.5"]
    assert not imports(office)
    assert "Nothing in it is new" not in post(client, UPLOAD, step="import", note="del USB", **again).text
    assert "Nothing in it is new" in post(client, UPLOAD, step="import", **again).text
    [head] = imports(office)
    assert [head[key] for key in ("file", "readings", "by", "note")] == ["logger.csv", 2, "Ana", "del USB"]


@pytest.mark.slow
def test_how_a_file_was_read_is_shown_in_spanish_and_recorded_in_english(office, client):
    dry_run = post(client, f"{UPLOAD}?lang=es", files=(io.BytesIO(LOGGER), "logger.csv"), **SETTLED)
    assert "Formato: texto UTF-8, separado por punto y coma, con encabezados en la línea 1." in dry_run.text
    post(client, f"{UPLOAD}?lang=es", upload=hidden(dry_run, "upload"), step="import", **SETTLED)
    assert imports(office)[0]["read_as"][0] == "Form: UTF-8 text, separated by semicolons, with headings on line 1."


@pytest.mark.slow
def test_no_file_goes_in_without_its_dry_run(office, client):
    assert "Nothing is stored yet" in send(client, step="import", **SETTLED).text
    assert "no longer has those files" in post(client, UPLOAD, step="import", upload="unknown").text
    assert "Choose a file" in post(client, UPLOAD).text
    assert not imports(office)


@pytest.mark.slow
def test_a_sheet_brings_the_files_that_it_names_and_reaches_no_other(office, client):
    sheet = "entry,instrument,time,attach\ninspection,ft1,2025-01-02T10:00,{}\n"
    refusal = send(client, sheet.format(office.database.path).encode(), "../../hoja.csv")
    assert re.search(r">hoja.csv: .*is no file in the sheet's folder", unescape(refusal.text))
    dry_run = send(client, sheet.format("foto.jpg").encode(), attachments=(io.BytesIO(b"a photo"), "foto.jpg"))
    post(client, UPLOAD, step="import", upload=hidden(dry_run, "upload"))
    [line] = (each for each in office.ledger().logbook().lines if each.kind == "inspection")
    assert office.ledger().reader.attachment(line.fields["attachments"][0]["sha256"]) == b"a photo"


@pytest.mark.slow
def test_a_technicians_sheet_holds_only_a_technicians_entries_of_that_site(office, client):
    office.site("rancho", polls=2)
    Accounts(office.database).add("beto", Role.TECHNICIAN, ["granja"], PASSWORD)
    beto = sign_in(client.application.test_client(), "beto")
    rescale = b"entry,channel,from,to,factor,note\nrescale,ft1.flow,2025-01-01T00:00,2025-01-02T00:00,2,why\n"
    for sheet, said in (
        (rescale, "only an admin may make"),
        (b"site,month,temperature_c\nrancho,2025-01,20\n", "rancho"),
    ):
        response = post(beto, UPLOAD, step="import", upload=hidden(send(beto, sheet), "upload"))
        assert (response.status_code, said in response.text) == (400, True)
    anas = hidden(send(client, rescale), "upload")
    assert "no longer has" in post(beto, UPLOAD, step="import", upload=anas).text
    assert not office.ledger().logbook().lines + office.ledger("rancho").logbook().lines


@pytest.mark.slow
@pytest.mark.parametrize("name", ["..", "a/", "x" * 300])
def test_a_name_that_no_file_can_have_is_refused(client, name):
    assert send(client, name=name).status_code == 400


def test_old_uploads_leave_no_files(office):
    uploads = Uploads(office.clock)
    folders = [uploads.add("Ana", "granja", [FileStorage(io.BytesIO(b"x"), "a.csv")], []).folder for _ in range(5)]
    assert [each.exists() for each in folders] == [False, True, True, True, True]
    office.now += 86_400
    assert uploads.find("", "Ana", "granja") is None
    assert not any(each.exists() for each in folders)
