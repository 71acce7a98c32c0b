"""Checks a bundle with nothing else: its hashes, its chains, and every file against what its records give."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

from pydantic import ValidationError
from tqdm import tqdm

from agent.bundle import manifest
from agent.bundle.archive import Archive, Unreadable, open_archive
from agent.bundle.audit_notes import audit_notes
from agent.bundle.comparing import MAX_TEXT_BYTES, FileCheck, Outcome, check_file, differences, holds_data, in_file
from agent.bundle.first_edition import FirstEdition
from agent.bundle.making import (
    ATTACHMENTS,
    RECORDS,
    RESULT,
    Content,
    describe,
    files_of,
    one_at_a_time,
    report_at_the_newest_record,
    reports_at_the_newest_record,
    without_folder,
    write_bundle,
)
from agent.bundle.manifest import Manifest
from agent.bundle.stamps import StampCheck, Trust, check_stamps
from agent.bundle.witness import compare_with_replica
from agent.carbon.results.result import EDITION, Result
from agent.common.errors import BadInput
from agent.common.translation import Text, joined
from agent.journal.database import Database
from agent.journal.integrity import verify
from agent.journal.reader import Reader
from agent.journal.record import MAX_BYTES, BadRecord, Record, parse
from agent.journal.writer import Writer
from agent.ledger.ledger import MAX_ATTACHMENT_BYTES, Ledger
from agent.ledger.sites import latest_site_record
from agent.ledger.verifying import unsettled
from agent.reports.report import Report

_LATER_EDITION = Text(
    "it is of edition {theirs} of the calculation, and this release has edition {ours}, so its result cannot be "
    "checked here. Upgrade Flarelog, and check it again"
)
_NOT_CONFIRMED = Text(
    "The bundle's own result ({figure}) was NOT CONFIRMED. It says that it is of edition {theirs} of the calculation, "
    "which this release has corrected and cannot redo. Anyone can claim that edition, so rely on today's figure."
)
_STRICTLY = Text(
    "it is of edition {theirs} of the calculation, so its own result cannot be confirmed, as --strict asks"
)
_NOBODY = Trust()


@dataclass
class Check:
    findings: list[Text] = field(default_factory=list)
    """Each names the file or the record that is not in order."""
    to_judge: list[Text] = field(default_factory=list)
    """What is in order, and yet may have raised the result."""
    notes: list[Text] = field(default_factory=list)
    files: dict[str, Outcome] = field(default_factory=dict)
    results: list[Result] = field(default_factory=list)
    """Each period's, as worked out here from the bundle's records, if they could be read."""
    manifest: Manifest | None = None
    witnessed: bool = False
    """Whether it was held against the office's replica."""
    stamps: StampCheck = field(default_factory=StampCheck)
    earlier_tco2e: float | None = None
    """The reductions that a bundle of an earlier edition claims."""

    @property
    def edition_warning(self) -> Text | None:
        """For a bundle of an earlier edition."""
        if not (self.manifest and self.results and self.manifest.rules < EDITION):
            return None
        return _NOT_CONFIRMED.format(figure=tonnes(self.earlier_tco2e), theirs=self.manifest.rules)

    @property
    def result_confirmed(self) -> bool:
        outcomes = {outcome for name, outcome in self.files.items() if without_folder(name) == RESULT}
        return not self.findings and bool(outcomes) and outcomes <= {Outcome.RECOMPUTED, Outcome.FIGURES_ONLY}

    @property
    def reductions_tco2e(self) -> float | None:
        known = [each.reductions_tco2e for each in self.results if each.reductions_tco2e is not None]
        return sum(known) if known and len(known) == len(self.results) else None

    @property
    def unconfirmed(self) -> list[str]:
        """The files that are not known to follow from the records in full."""
        return [name for name, outcome in self.files.items() if outcome is not Outcome.RECOMPUTED]

    def as_json(self) -> dict[str, Any]:
        return {
            "in_order": not self.findings,
            "all_recomputed": bool(self.files) and not self.unconfirmed,
            "witnessed": self.witnessed,
            "timestamps": self.stamps.as_json(in_order=not self.findings),
            "reductions_tco2e": self.reductions_tco2e,
            "periods": [
                {"from": str(it.period.first), "to": str(it.period.last), "reductions_tco2e": it.reductions_tco2e}
                for it in self.results
            ],
            "rules": EDITION,
            "bundle_rules": self.manifest and self.manifest.rules,
            "result_confirmed": self.result_confirmed,
            "unconfirmed_tco2e": self.earlier_tco2e,
            "heads": [head.model_dump() for head in self.manifest.heads] if self.manifest else [],
            "files": self.files,
            "findings": [{"message": str(finding)} for finding in self.findings],
            "to_judge": list(map(str, self.to_judge)),
            "notes": [str(note) for note in (self.edition_warning, *self.notes) if note],
        }


def tonnes(tco2e: float | None) -> Text:
    return Text("no figure") if tco2e is None else Text("{tco2e:,.6f} tCO2e", tco2e=tco2e)


def check_bundle(path: Path, office: Database | None = None, trust: Trust = _NOBODY, *, strict: bool = False) -> Check:
    """With `strict`, another build's bundle is allowed no difference, and a named authority must prove the period."""
    check = Check()
    with _opened(path) as (archive, database):
        try:
            check.manifest = stated = _read_manifest(archive)
            check.findings += _check_hashes(archive, stated)
            if stated.rules > EDITION:
                raise Unreadable(_LATER_EDITION.format(theirs=stated.rules, ours=EDITION))
            _load(archive, stated, database)
            chains = verify(database, stated.site, thorough=False)
            check.findings += [joined(": ", [RECORDS, each.text]) for each in unsettled(database, stated.site, chains)]
            reports = _recompute(stated, database)
        except Unreadable as error:
            check.findings.append(error.text)
            return check
        check.results, check.to_judge = [each.result for each in reports], audit_notes(reports[0])
        _check_stamps(reports, trust, check, strict)
        _compare_manifest(stated, reports, check)
        if stated.rules == EDITION:
            same_build = strict or stated.is_of_this_build()
            _compare_files(archive, reports, check, partial(check_file, archive, same_build=same_build), same_build)
        else:
            earlier = FirstEdition(archive, reports[0])
            check.earlier_tco2e = earlier.stated_tco2e
            if stated.is_of_this_build():
                check.findings.append(Text("manifest.json names this build, and an edition that it does not have"))
            if strict:
                check.findings.append(_STRICTLY.format(theirs=stated.rules))
            _compare_files(archive, reports, check, earlier.check_file, same_build=False)
        if office:
            findings, notes = compare_with_replica(reports, office)
            check.findings += findings
            check.notes += notes
            check.witnessed = True
    return check


def remake_bundle(path: Path, target: IO[bytes]) -> None:
    """Writes what this build makes of the records of a bundle that is in order."""
    with _opened(path) as (archive, database):
        stated = _read_manifest(archive)
        _load(archive, stated, database)
        write_bundle(Ledger.recorded(database, stated.site), stated.first, stated.last, stated.language, target)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Archive, Database]]:
    """With an empty database for its records."""
    with (
        open_archive(path, str(path)) as archive,
        tempfile.TemporaryDirectory() as folder,
        Database(Path(folder, "records.db"), create=True) as database,
    ):
        if manifest.NAME not in archive.sizes:
            raise BadInput(
                "{path} has no {name} at its top, so it is no bundle. "
                "Give the zip as `flarelog bundle` wrote it, not one of a folder or of that zip.",
                path=path,
                name=manifest.NAME,
            )
        yield archive, database


def _read_manifest(archive: Archive) -> Manifest:
    try:
        return Manifest.model_validate_json(archive.read(manifest.NAME, MAX_TEXT_BYTES))
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))[:80]
        reason = f"{where!r}: {first['msg']}"
        raise Unreadable("{name} cannot be read: {reason}", name=manifest.NAME, reason=reason) from None


def _check_hashes(archive: Archive, stated: Manifest) -> Iterator[Text]:
    sums = manifest.checksums(archive.read(manifest.NAME, MAX_TEXT_BYTES), stated.files)
    for name in sorted(archive.sizes.keys() - stated.files.keys() - {manifest.NAME, manifest.SUMS}):
        yield Text("{name} is not in the manifest", name=name)
    for name, digest in stated.files.items():
        if name not in archive.sizes:
            yield Text("{name!r} is in the manifest, and not in the bundle", name=name[:200])
        elif archive.sha256(name) != digest:
            yield Text("{name} was changed: its hash is not the one in manifest.json", name=name)
    if manifest.SUMS not in archive.sizes or archive.read(manifest.SUMS, MAX_TEXT_BYTES) != sums:
        yield Text("manifest.json and SHA256SUMS disagree: one of them was changed")
    if stated.format > manifest.FORMAT:
        yield Text("manifest.json has format {format}, which only a later release can check", format=stated.format)


def _load(archive: Archive, stated: Manifest, database: Database) -> None:
    if RECORDS not in archive.sizes:
        raise Unreadable("{name} is missing", name=RECORDS)
    writer = Writer(database, stated.site)
    count = sum(head.to_seq - head.from_seq + 1 for head in stated.heads)
    total = count if 0 < count < archive.sizes[RECORDS] else None
    writer.receive(tqdm(_records(archive, stated.site), RECORDS, total, leave=False, unit="", delay=1, disable=None))
    for name in archive.sizes:
        if name.startswith(ATTACHMENTS):
            writer.attach(archive.read(name, MAX_ATTACHMENT_BYTES))


def _recompute(stated: Manifest, database: Database) -> list[Report]:
    if latest_site_record(Reader(database, stated.site)) is None:
        raise Unreadable("records.jsonl has no site record, so no result follows from it")
    try:
        ledger = Ledger.recorded(database, stated.site)
        if stated.format == manifest.ONE_PERIOD or stated.rules < EDITION:
            return [report_at_the_newest_record(ledger, stated.first, stated.last, stated.language)]
        return reports_at_the_newest_record(ledger, stated.first, stated.last, stated.language)
    except BadInput as error:
        raise Unreadable("no result follows from records.jsonl and manifest.json: {reason}", reason=error) from None


def _records(archive: Archive, site: str) -> Iterator[Record]:
    for number, line in enumerate(archive.lines(RECORDS, MAX_BYTES + 2), 1):
        try:
            record = parse(line.rstrip(b"\n"))
            if record.site != site:
                raise BadRecord("it is of another site than manifest.json names")
        except BadRecord as error:
            raise Unreadable("{name}, line {line}: {reason}", name=RECORDS, line=number, reason=error) from None
        yield record


def _check_stamps(reports: Sequence[Report], trust: Trust, check: Check, strict: bool) -> None:
    check.stamps = stamps = check_stamps(reports, trust)
    check.findings += stamps.findings
    if stamps.lateness:
        check.to_judge += stamps.lateness.to_judge()
    proven = stamps.lateness and stamps.lateness.period_proven
    if strict and trust.certificates and not proven and not stamps.findings:
        check.findings.append(Text("time stamps do not cover the period's records and every entry, as --strict asks"))


def _compare_manifest(stated: Manifest, reports: Sequence[Report], check: Check) -> None:
    facts = {"format", "first", "last", "as_of", "heads", "attachments_lacking"}
    theirs, ours = (each.model_dump(mode="json", include=facts) for each in (stated, describe(reports, {})))
    check.findings += in_file(manifest.NAME, differences(theirs, ours))
    for each in stated.attachments_lacking:
        check.notes.append(Text("It lacks the attachment {name!r} ({hash!r}).", name=each.name, hash=each.sha256[:12]))


def _compare_files(
    archive: Archive,
    reports: Sequence[Report],
    check: Check,
    compare: Callable[[str, Content], FileCheck],
    same_build: bool,
) -> None:
    expected = files_of(reports)
    for name, content in one_at_a_time(expected):
        if name in archive.sizes:
            check.files[name], findings, notes = compare(name, content)
            check.findings += findings
            check.notes += notes
        elif same_build or holds_data(name):
            check.findings.append(Text("{name} is missing", name=name))
        else:
            check.files[name] = Outcome.ABSENT
    for name in sorted(archive.sizes.keys() - expected.keys() - {manifest.NAME, manifest.SUMS}):
        check.files[name] = Outcome.DIFFERS
        check.findings.append(Text("{name} does not follow from the records", name=name))
