"""Checks a bundle with nothing else: its hashes, its chains, and every file against what its records give."""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agent.carbon.result import Result
from agent.errors import BadInput
from agent.journal.database import Database
from agent.journal.integrity import verify
from agent.journal.reader import Reader
from agent.journal.record import MAX_BYTES, BadRecord, Record, parse
from agent.journal.writer import Writer
from agent.ledger.ledger import MAX_ATTACHMENT_BYTES, Ledger
from agent.reports.bundle import contents, manifest
from agent.reports.bundle.archive import Archive, Unreadable, open_archive
from agent.reports.bundle.comparing import differences, same_workbook
from agent.reports.bundle.contents import RECORDS, RESULT, Content
from agent.reports.bundle.making import describe
from agent.reports.bundle.manifest import Manifest
from agent.reports.bundle.witness import testimony
from agent.reports.report import Report

_MAX_JSON_BYTES = 50 * 10**6
_MOST_DIFFERENCES = 5


@dataclass
class Check:
    findings: list[str] = field(default_factory=list)
    """Each names the file or the record that is not in order."""
    notes: list[str] = field(default_factory=list)
    result: Result | None = None
    """As worked out here from the bundle's records, if they could be read."""
    manifest: Manifest | None = None
    witnessed: bool = False

    def as_json(self) -> dict[str, Any]:
        return {
            "in_order": not self.findings,
            "witnessed": self.witnessed,
            "reductions_tco2e": self.result and self.result.reductions_tco2e,
            "heads": [head.model_dump() for head in self.manifest.heads] if self.manifest else [],
            "findings": [{"message": finding} for finding in self.findings],
            "notes": self.notes,
        }


def check_bundle(path: Path, office: Database | None = None) -> Check:
    check = Check()
    with (
        open_archive(path, str(path)) as archive,
        tempfile.TemporaryDirectory() as folder,
        Database(Path(folder, "records.db"), create=True) as database,
    ):
        if manifest.NAME not in archive.sizes:
            raise BadInput(f"{path} has no {manifest.NAME}, so it is no bundle. Check the file.")
        try:
            check.manifest = said = _read_manifest(archive)
            check.findings += _check_hashes(archive, said)
            report = _recompute(archive, said, database, check)
        except Unreadable as error:
            check.findings.append(str(error))
            return check
        check.result = report.result
        _compare(archive, said, report, check)
        if office:
            _ask_the_office(report, office, check)
    check.findings = list(dict.fromkeys(check.findings))
    return check


def _read_manifest(archive: Archive) -> Manifest:
    try:
        return Manifest.model_validate_json(archive.read(manifest.NAME, _MAX_JSON_BYTES))
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))[:80]
        raise Unreadable(f"{manifest.NAME} cannot be read: {where!r}: {first['msg']}") from None


def _check_hashes(archive: Archive, said: Manifest) -> Iterator[str]:
    sums = manifest.checksums(archive.read(manifest.NAME, _MAX_JSON_BYTES), said.files)
    for name in sorted(archive.sizes.keys() - said.files.keys() - {manifest.NAME, manifest.SUMS}):
        yield f"{name} is not in the manifest"
    for name, digest in said.files.items():
        if name not in archive.sizes:
            yield f"{name[:200]!r} is in the manifest, and not in the bundle"
        elif archive.sha256(name) != digest:
            yield f"{name} was changed: its hash is not the one in {manifest.NAME}"
    if manifest.SUMS not in archive.sizes or archive.read(manifest.SUMS, _MAX_JSON_BYTES) != sums:
        yield f"{manifest.NAME} and {manifest.SUMS} disagree: one of them was changed"
    if said.format > manifest.FORMAT:
        yield f"{manifest.NAME} has format {said.format}, which only a later release can check"


def _recompute(archive: Archive, said: Manifest, database: Database, check: Check) -> Report:
    """Loads the records into an empty database, and reports from there."""
    if RECORDS not in archive.sizes:
        raise Unreadable(f"{RECORDS} is missing")
    writer = Writer(database, said.site)
    writer.receive(_records(archive, said.site))
    for name in archive.sizes:
        if name.startswith("attachments/"):
            writer.attach(archive.read(name, MAX_ATTACHMENT_BYTES))
    check.findings += [f"{RECORDS}: {each}" for each in verify(database, said.site, thorough=False).findings]
    try:
        ledger = Ledger.recorded(database, said.site)
        return contents.report_at_the_newest_record(ledger, said.first, said.last, said.language)
    except BadInput as error:
        raise Unreadable(f"no result follows from {RECORDS} and {manifest.NAME}: {error}") from None


def _records(archive: Archive, site: str) -> Iterator[Record]:
    for number, line in enumerate(archive.lines(RECORDS, MAX_BYTES + 2), 1):
        try:
            record = parse(line.rstrip(b"\n"))
        except BadRecord as error:
            raise Unreadable(f"{RECORDS}, line {number}: {error}") from None
        if record.site != site:
            raise Unreadable(f"{RECORDS}, line {number}: it is of another site than {manifest.NAME} names")
        yield record


def _compare(archive: Archive, said: Manifest, report: Report, check: Check) -> None:
    """Another build may word or lay out a report otherwise, so of its bundle only the data is compared."""
    same_build = said.build == manifest.build()
    facts = {"first", "last", "as_of", "heads", "attachments_lacking"}
    stated, computed = (each.model_dump(mode="json", include=facts) for each in (said, describe(report, {})))
    check.findings += [f"{manifest.NAME}: {each}" for each in differences(stated, computed)][:_MOST_DIFFERENCES]
    expected, passed_over = contents.files(report), []
    for name, content in expected.items():
        is_data = name in (RECORDS, RESULT, "readings.csv") or name.startswith("attachments/")
        if not (is_data or same_build):
            passed_over.append(name)
        elif name not in archive.sizes:
            check.findings.append(f"{name} is missing")
        else:
            check.findings += _compare_file(archive, name, content, same_build)
    unknown = sorted((said.files.keys() & archive.sizes.keys()) - expected.keys())
    if same_build:
        check.findings += [f"{name} does not follow from the records" for name in unknown]
    else:
        passed_over += unknown
    if passed_over:
        check.notes.append(
            f"It was made by another build of Flarelog ({said.version[:20]!r}), so {', '.join(passed_over)} were "
            "checked only against their hashes. Hold their figures against the result above."
        )
    check.notes += [
        f"It lacks the attachment {each.name!r} ({each.sha256[:12]!r})." for each in said.attachments_lacking
    ]


def _compare_file(archive: Archive, name: str, content: Content, same_build: bool) -> list[str]:
    try:
        if name == RESULT:
            return _compare_result(archive.read(name, _MAX_JSON_BYTES), b"".join(content()), same_build)
        if name.endswith(".xlsx") and not name.startswith("attachments/"):
            computed = b"".join(content())
            stated = archive.read(name, 2 * len(computed))
            same = stated == computed or same_workbook(stated, computed)
        else:
            same = archive.sha256(name) == _sha256(content())
    except (Unreadable, BadInput) as error:
        return [f"{name} cannot be compared: {error}"]
    return [] if same else [f"{name} is not what the records give"]


def _compare_result(stated_json: bytes, computed_json: bytes, same_build: bool) -> list[str]:
    try:
        stated, computed = dict(json.loads(stated_json)), json.loads(computed_json)
    except (ValueError, TypeError, RecursionError):
        return [f"{RESULT} cannot be read"]
    lacking = (computed.keys() if same_build else {"reductions_tco2e"}) - stated.keys()
    if not same_build:
        stated.pop("flags", None)
    found = [*(f"{key} is missing" for key in sorted(lacking)), *differences(stated, computed)]
    return [f"{RESULT}: {each}" for each in found[:_MOST_DIFFERENCES]]


def _sha256(pieces: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.hexdigest()


def _ask_the_office(report: Report, office: Database, check: Check) -> None:
    if report.site.id not in office.site_ids():
        raise BadInput(f'{office.name} has no site "{report.site.id}", so it is no witness to it. Check --database.')
    findings, notes = testimony(report, Reader(office, report.site.id).snapshot())
    check.findings += findings
    check.notes += notes
    check.witnessed = True
