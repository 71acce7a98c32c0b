"""Importing a logger's files or a sheet from the browser: first the dry run, and then the import."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from agent.common.errors import BadInput
from agent.common.translation import Text, edited
from agent.importing.cells.numbers import count_present, present
from agent.importing.importer import ParsedFile, read_files
from agent.importing.kinds.readings import FileReadings
from agent.importing.kinds.sheets import Sheet
from agent.importing.reviewing import review
from agent.importing.storing import Outcome
from agent.journal.record import Draft
from agent.ledger.entering.drafts import read_remarks
from agent.ledger.ledger import Ledger
from agent.office.dashboard import import_options
from agent.office.dashboard.context import context, mendable, page
from agent.office.dashboard.labels import name_of
from agent.office.dashboard.permissions import may
from agent.office.dashboard.sign_in import author
from agent.office.dashboard.uploads import Upload
from agent.reports.sections.equipment import unit_shown

pages = Blueprint("upload", __name__, url_prefix="/sites/<site_id>")


class Channel(NamedTuple):
    """The least and the greatest make a misread column obvious."""

    name: str
    unit: str
    readings: int
    least: float | None
    greatest: float | None


class Shown(NamedTuple):
    file: ParsedFile
    outcome: Outcome
    channels: Sequence[Channel]
    entries: Sequence[Draft]


@pages.context_processor
def _helpers() -> dict[str, object]:
    return {"fields": import_options.FIELDS, "with_field_names": import_options.with_field_names, "name_of": name_of}


@pages.route("/upload", methods=["GET", "POST"])
def index(site_id: str) -> ResponseReturnValue:
    """Sending the import twice does no harm: what is stored already is passed over."""
    by, site = author(), context().status(site_id)
    if request.method != "POST":
        return page("upload.html", site, upload=None, problem=None, shown=[], stored=False)
    ledger, upload, shown = context().ledger(site), None, list[Shown]()
    stored = request.form.get("step") == "import" and "upload" in request.form
    try:
        upload = _upload(by, site.id)
        remarks = read_remarks(ledger.site, {"by": by, "note": request.form.get("note")})
        files = read_files(upload.paths, {site.id: ledger.site}, import_options.options_of(request.form), ledger.now())
        _require_permission(files, site.id)
        for file in files:
            [outcome] = file.store({site.id: ledger}, remarks, (), dry_run=not stored)
            shown.append(Shown(file, outcome, list(_channels(ledger, file)), _entries(file, site.id)))
    except BadInput as error:
        problem = edited(mendable(error), lambda words: words.replace(f"{upload.folder}/", "") if upload else words)
        done = shown if stored else []  # each file goes in by itself, so those before the faulty one are in
        return page("upload.html", site, upload=upload, problem=problem, shown=done, stored=bool(done)), 400
    unused: list[Text] = []
    if reviewed := review(ledger, ((each.file, each.outcome) for each in shown), unused):
        unused += (flag.message for flag in reviewed.flags)
    return page("upload.html", site, upload=upload, problem=None, shown=shown, stored=stored, unused=unused)


def _upload(by: str, site_id: str) -> Upload:
    if "upload" in request.form:
        if found := context().uploads.find(request.form["upload"], by, site_id):
            return found
        raise BadInput("The dashboard no longer has those files. Choose them again.")
    files, attachments = ([each for each in request.files.getlist(name) if each] for name in ("files", "attachments"))
    if not files:
        raise BadInput("Choose a file to import.")
    return context().uploads.add(by, site_id, files, attachments)


def _require_permission(files: Sequence[ParsedFile], site_id: str) -> None:
    """A sheet may hold only what its sender could enter by the forms."""
    for file in files:
        for kind in sorted({draft.body["entry"] for draft in _entries(file, site_id)}):
            if not may("entries.new", site_id=site_id, kind=kind):
                raise BadInput(
                    "{file} holds an entry that only an admin may make: {kind}. Take it out, or ask an admin.",
                    file=file.name,
                    kind=name_of(kind),
                )


def _entries(file: ParsedFile, site_id: str) -> Sequence[Draft]:
    return file.content.drafts[site_id] if isinstance(file.content, Sheet) else ()


def _channels(ledger: Ledger, file: ParsedFile) -> Iterator[Channel]:
    for name, column in file.content.values.items() if isinstance(file.content, FileReadings) else ():
        least, greatest = (extreme(present(column), default=None) for extreme in (min, max))
        yield Channel(name, unit_shown(ledger.site, name), count_present(column), least, greatest)
