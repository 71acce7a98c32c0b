"""What a sound chain holds that a verifier should still ask about: what was withdrawn, overruled or edited.

All of it is allowed, as mistakes must be correctable. But each can also raise the tonnes with every hash in order.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from agent.carbon.inputs.entries import VIOLATION
from agent.carbon.protocols import protocol_of
from agent.carbon.rules import drift
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.journal.record import Record
from agent.ledger import listing
from agent.ledger.logbook import Logged
from agent.ledger.restating import differences, first_few
from agent.ledger.sites import recorded_site
from agent.reports.report import Report
from agent.site.edits import as_written
from agent.site.model import Site

_OVERRULING = ("invalid", "rescale", "foreign", "change", "variance", "source-test")


def audit_notes(report: Report) -> list[Text]:
    standing = [line for line in report.logbook.lines if not report.logbook.is_void(line)]
    overruling = (_named(report, line) for line in standing if line.kind in _OVERRULING or _is_narrowed(line))
    in_force = (Text("in force: {entry}", entry=entry) for entry in overruling)
    return [*_withdrawals(report), *in_force, *_replaced(standing), *_backdated(report), *_edits(report)]


def _is_narrowed(line: Logged) -> bool:
    """It takes less for being of one farm or one digester."""
    return line.kind in ("ineligible", "venting") and bool(line.fields.get("farm") or line.fields.get("digester"))


def _named(report: Report, line: Logged) -> str:
    return f"{line.ref} {listing.summary(report.site, line)}"


def _withdrawals(report: Report) -> Iterator[Text]:
    logbook = report.logbook
    for line in logbook.lines:
        if logbook.is_void(line) and _could_cost_tonnes(line) and not logbook.twin_of_line(line):
            yield Text("withdrawn: {entry}", entry=_named(report, line))


def _could_cost_tonnes(line: Logged) -> bool:
    """A sheet that was withdrawn is judged entry by entry."""
    if line.kind in ("check", "calibration"):
        found = line.fields.get("drift")
        return isinstance(found, int | float) and drift.fails(found)
    if line.kind in ("document", "verification"):
        return line.fields.get("document") == VIOLATION or line.fields.get("opinion") == "negative"
    if line.kind == "import":
        return "readings" in line.fields
    return line.kind in ("venting", "ineligible", "methane", "month", *_OVERRULING)


def _replaced(standing: list[Logged]) -> Iterator[Text]:
    known: dict[tuple[str, str], float] = {}
    for line in (each for each in standing if each.kind == "month"):
        month = line.fields["month"]
        for key, value in line.fields["values"].items():
            if (before := known.get((month, key), value)) != value:
                note = Text("replaced by {ref}: {key} of {month}, from {before} to {after}")
                yield note.format(ref=line.ref, key=key, month=month, before=before, after=value)
            known[month, key] = value


def _backdated(report: Report) -> Iterator[Text]:
    """A drift window begins at the last pass, so one that is entered after the failure shortens it."""
    site, logbook = report.site, report.logbook
    lines = {line.record.hash: (place, line) for place, line in enumerate(logbook.lines)}
    for window in drift.drift_windows(site, protocol_of(site).drift, logbook.standing):
        failed_at, failure = lines[window.failures[0].ref]
        for test in drift.tests_of(window.instrument, logbook.standing):
            place, line = lines[test.ref]
            one_sheet = "batch" in line.fields and line.fields["batch"] == failure.fields.get("batch")
            if test.time == window.start and test not in window.failures and place > failed_at and not one_sheet:
                note = Text("entered after the failure {failure}, whose drift it cuts short: {entry}")
                yield note.format(failure=failure.ref, entry=_named(report, line))


def _edits(report: Report) -> Iterator[Text]:
    for (_, before), (record, after) in pairwise(_site_files(report)):
        edits = [
            Text("{key} from {old} to {new}", key=key, old=_or_nothing(old), new=_or_nothing(new))
            for key, (old, new) in differences(before, after).items()
        ]
        if edits:
            note = Text("site file edited, for all time, in journal {journal}, seq {seq}: {keys}")
            yield note.format(journal=record.journal, seq=record.seq, keys=first_few(edits))


def _or_nothing(value: object) -> Text | str:
    return Text("nothing") if value is None else as_written(value)


def _site_files(report: Report) -> Iterator[tuple[Record, Site]]:
    for record in report.reader.of_kind("site"):
        if "copy_of" not in record.fields:
            with suppress(BadInput):
                yield record, recorded_site(record)[0]
