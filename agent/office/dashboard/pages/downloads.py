"""A site's readings and reports, as files."""

from collections.abc import Iterable
from contextlib import ExitStack
from datetime import date
from itertools import chain
from tempfile import TemporaryFile

from flask import Blueprint, Response, request, send_file

from agent.bundle.making import write_bundle
from agent.carbon.inputs.periods import current_period, periods_through
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.importing.exporting import export_lines
from agent.journal.failures import StorageError
from agent.office.dashboard.context import context, language, page, refusal_page, refuse
from agent.office.dashboard.days import chosen_days
from agent.reports.formats import FORMATS
from agent.reports.report import report_of

pages = Blueprint("downloads", __name__, url_prefix="/sites/<site_id>")

_DESCRIPTIONS = {
    "html": (Text("Report"), Text("To read, print and follow down to a reading.")),
    "xlsx": (Text("Workbook"), Text("Live formulas, from the readings to the tonnes.")),
    "text": (Text("Summary"), Text("The result as plain text.")),
    "json": (Text("Figures"), Text("Unrounded, for other programs.")),
}


@pages.get("/downloads")
def index(site_id: str) -> str:
    chosen_days()
    return _form(site_id)


@pages.errorhandler(BadInput)
def _form_again(error: BadInput) -> tuple[str, int]:
    if isinstance(error, StorageError):
        return refusal_page(error)
    try:
        return _form((request.view_args or {})["site_id"], error.text), 400
    except BadInput:  # the fault is not in the days
        return refusal_page(error)


def _form(site_id: str, problem: Text | None = None) -> str:
    status = context().status(site_id)
    site = context().ledger(status).site
    current = current_period(site, status.as_of)
    periods = periods_through(site, current.first)
    formats = [(name, FORMATS[name].suffix, *words) for name, words in _DESCRIPTIONS.items() if name in FORMATS]
    return page("downloads.html", status, periods=periods[::-1], current=current, formats=formats, problem=problem)


@pages.get("/readings.csv")
def readings(site_id: str) -> Response:
    ledger, (first, last) = context().ledger(context().status(site_id)), chosen_days()
    lines = export_lines(ledger.site, ledger.history(), first, last)
    heading = next(lines)  # a mistake in the days is raised here, before the response begins
    return as_file(chain([heading], lines), "text/csv", (ledger.site.id, "readings", first, last), ".csv")


@pages.get("/report/<form>")
def report(site_id: str, form: str) -> Response:
    ledger = context().ledger(context().status(site_id))
    if form not in FORMATS:
        refuse(404, Text("A report has no such format."))
    made, kind = report_of(ledger, *chosen_days(), ledger.now(), language()), FORMATS[form]
    return as_file(kind.render(made), kind.media_type, (ledger.site.id, "report", *made.result.period), kind.suffix)


@pages.get("/bundle.zip")
def bundle(site_id: str) -> Response:
    """Through a file, as ten years of records need not fit in memory. Sending it closes it."""
    ledger, (first, last) = context().ledger(context().status(site_id)), chosen_days()
    with ExitStack() as unless_sent:
        file = unless_sent.enter_context(TemporaryFile())
        write_bundle(ledger, first, last, language(), file)
        file.seek(0)
        unless_sent.pop_all()
    return send_file(file, as_attachment=True, download_name=_name(ledger.site.id, "bundle", first, last) + ".zip")


def as_file(
    content: bytes | Iterable[str] | Iterable[bytes], media_type: str, name: Iterable[str | date | None], suffix: str
) -> Response:
    response = Response(content, mimetype=media_type)
    response.headers.set("Content-Disposition", "attachment", filename=_name(*name) + suffix)
    return response


def _name(*parts: str | date | None) -> str:
    return "_".join(str(part) for part in parts if part)
