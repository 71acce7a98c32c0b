"""Writes a bundle. Each file follows from the records alone, so the same records give the same bytes."""

import gc
import hashlib
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import IO, Any

import tomli_w
from tqdm import tqdm

from agent import __version__
from agent.bundle import manifest
from agent.bundle.manifest import Head, Manifest
from agent.carbon.flags.cycle import periods_in
from agent.carbon.results.result import EDITION
from agent.common.times import format_utc
from agent.common.translation import Language, Text, translate
from agent.importing.exporting import export_lines
from agent.journal import runs
from agent.journal.failures import Corrupt
from agent.journal.integrity import verify
from agent.journal.reader import Reader
from agent.ledger.attached import Attached, attachments_of
from agent.ledger.branches import forked_seqs
from agent.ledger.ledger import Ledger
from agent.readiness.assessment import days_of_one_verification
from agent.reports.formats import FORMATS
from agent.reports.pages.shell import as_page
from agent.reports.periods_together import periods_together
from agent.reports.report import Report, report_of
from agent.reports.workbook import render_or_say_why_not

RECORDS = "records.jsonl"
READINGS = "readings.csv"
RESULT = "report.json"
PAGE = "report.html"
WORKBOOK = "report.xlsx"
SITE = "site.toml"
ATTACHMENTS = "attachments/"
TOGETHER = "verification.html"

Content = Callable[[], Iterable[bytes]]
Warn = Callable[[Text], object]

_NO_DATE = (1980, 1, 1, 0, 0, 0)  # the earliest that a zip can hold
_UNIX, _READABLE_FILE = 3, 0o100644
_README = Text(
    "This is a Flarelog bundle: a period's result, with every record that it rests on.\n\n"
    "  report.html     Start here. From the result, three clicks lead to any reading.\n"
    "  report.xlsx     The same result as live formulas over the raw readings.\n"
    "  report.json     The figures, unrounded. report.txt is a summary.\n"
    "  readings.csv    The period's good readings.\n"
    "  records.jsonl   Every record of the site, of any date, one a line, in canonical JSON (RFC 8785).\n"
    "  site.toml       The site as its latest record describes it.\n"
    "  attachments/    Certificates and sheets, by their hashes. The manifest lists any that are lacking.\n"
    "  manifest.json   The files' hashes, the journals' heads, the product's version and the as-of time.\n\n"
    "To check it:  flarelog verify THIS-FILE.zip      (or, for the files' hashes alone: sha256sum --check "
    "SHA256SUMS)\n\n"
    "A hash chain alone cannot show a history that was cut short, or changed and hashed anew. That takes a witness:\n"
    "  the authority that time-stamped the records:  flarelog verify THIS-FILE.zip --timestamp-ca ITS-CERTIFICATE\n"
    "  or whoever has held them all along:           flarelog verify THIS-FILE.zip --database URL\n"
)
_SEVERAL_PERIODS = Text(
    "This bundle is of several reporting periods. Start at verification.html. Each has its own reports and "
    "readings.csv,\nin a folder that is named for its days.\n\n"
)


def reports_at_the_newest_record(
    ledger: Ledger, first: date | None, last: date | None, language: Language | None
) -> list[Report]:
    """One for each reporting period of the days."""
    if not (first and last):
        return [report_at_the_newest_record(ledger, first, last, language)]
    days = days_of_one_verification(ledger.site, first, last, last_written(ledger.reader))
    reports = [report_at_the_newest_record(ledger, *period, language) for period in periods_in(ledger.site, days)]
    return [replace(each, handed_over=days) for each in reports] if len(reports) > 1 else reports


def report_at_the_newest_record(
    ledger: Ledger, first: date | None, last: date | None, language: Language | None
) -> Report:
    """It does not read the clock, so the same records give the same report."""
    report = report_of(ledger, first, last, last_written(ledger.reader), language)
    if any(forked_seqs(report.runs, run.journal) for run in report.runs):  # the runs then depend on what arrived first
        return replace(report, runs=runs.of_chains(report.reader.chains()))
    return report


def last_written(reader: Reader) -> int:
    reached = {run.journal: run.to_seq for run in sorted(reader.runs(), key=lambda run: run.to_seq)}
    return max(record.recorded for journal, seq in reached.items() for record in reader.stretch(journal, seq, seq))


def files_of(reports: Sequence[Report], warn: Warn = lambda _: None) -> dict[str, Content]:
    """By name. Each is made only when it is called for, and the large ones a piece at a time."""
    report, several = reports[0], len(reports) > 1
    folders = ["{}_{}/".format(*each.result.period) if several else "" for each in reports]
    readme = [_SEVERAL_PERIODS, _README] if several else [_README]
    return {
        "README.txt": lambda: [translate(each, report.language).encode() for each in readme],
        **({TOGETHER: partial(_together, reports, folders)} if several else {}),
        **{
            folder + name: content
            for folder, each in zip(folders, reports, strict=True)
            for name, content in _files_of_a_period(each, warn).items()
        },
        SITE: lambda: [tomli_w.dumps(_without_nulls(report.site.as_json())).encode()],
        RECORDS: lambda: (f"{record.text}\n".encode() for record in report.reader.chains()),
        **{_name(each): partial(_attachment, report.reader, each.sha256) for each in _attached(report, held=True)},
    }


def _files_of_a_period(report: Report, warn: Warn) -> dict[str, Content]:
    return {
        **{f"report{form.suffix}": partial(form.render, report) for form in FORMATS.values()},
        WORKBOOK: partial(render_or_say_why_not, report, warn),
        READINGS: lambda: map(str.encode, export_lines(report.site, report.history, *report.result.period)),
    }


def one_at_a_time(files: Mapping[str, Content]) -> Iterator[tuple[str, Content]]:
    """A terminal shows which is being made, as some take minutes. What a large one leaves is freed before the next."""
    with tqdm(total=len(files), bar_format="{n}/{total} {desc}", leave=False, disable=None) as progress:
        for name, content in files.items():
            progress.set_description_str(name)
            yield name, content
            if without_folder(name) in (PAGE, WORKBOOK):
                gc.collect()
            progress.update()


def without_folder(name: str) -> str:
    """A period's file goes by the same name in a bundle of several. An attachment keeps its folder."""
    return name if name.startswith(ATTACHMENTS) else name.rpartition("/")[2]


def _together(reports: Sequence[Report], folders: Sequence[str]) -> list[bytes]:
    return [as_page(periods_together(reports, folders), reports[0].formatter).encode()]


def _attachment(reader: Reader, digest: str) -> list[bytes]:
    return [reader.attachment(digest) or b""]


def _attached(report: Report, *, held: bool) -> list[Attached]:
    """Attachments never travel over MQTT, so a database may hold an entry without its file."""
    stored = set(report.reader.attachments())
    listed = (each for line in report.logbook.lines for each in attachments_of(line.fields))
    return [each for each in listed if (each.sha256 in stored) == held]


def _name(file: Attached) -> str:
    """In the zip. The user's name for it is cut down to what every system can unpack."""
    return f"{ATTACHMENTS}{file.sha256[:12]}-" + re.sub(r"[^A-Za-z0-9._-]+", "_", file.name)[-80:].rstrip(".")


def _without_nulls(value: Any) -> Any:
    """TOML has no way to write one."""
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    return [_without_nulls(each) for each in value] if isinstance(value, list) else value


def write_bundle(
    ledger: Ledger,
    first: date | None,
    last: date | None,
    language: Language | None,
    target: IO[bytes],
    warn: Warn = lambda _: None,
) -> Manifest:
    """It calculates with the site's latest `site` record, as a check of it will. `target` must be seekable."""
    database, site = ledger.database, ledger.site.id
    with database.snapshot():
        recorded = Ledger.recorded(database, site)
        findings = verify(database, site, thorough=False, whole_file=False).findings
        if damage := next((finding for finding in findings if finding.damage), None):
            refusal = Text("{name} is damaged, so no bundle was made: {damage}. Run `flarelog verify`.")
            raise Corrupt(refusal.format(name=database.name, damage=damage.text))
        reports = reports_at_the_newest_record(recorded, first, last, language)
        with zipfile.ZipFile(target, "w") as archive:
            hashes = {name: _add(archive, name, content()) for name, content in one_at_a_time(files_of(reports, warn))}
            stated = describe(reports, hashes)
            _add(archive, manifest.NAME, [stated.as_bytes()])
            _add(archive, manifest.SUMS, [manifest.checksums(stated.as_bytes(), hashes)])
    return stated


def describe(reports: Sequence[Report], hashes: dict[str, str]) -> Manifest:
    report = reports[0]
    return Manifest(
        format=manifest.FORMAT if len(reports) > 1 else manifest.ONE_PERIOD,
        version=__version__,
        build=manifest.build(),
        rules=EDITION,
        site=report.site.id,
        first=report.result.period.first,
        last=reports[-1].result.period.last,
        as_of=format_utc(report.result.as_of),
        language=report.language,
        heads=[Head(**run._asdict()) for run in report.runs],
        files=hashes,
        attachments_lacking=_attached(report, held=False),
    )


def _add(archive: zipfile.ZipFile, name: str, pieces: Iterable[bytes]) -> str:
    info = zipfile.ZipInfo(name, _NO_DATE)
    info.create_system, info.external_attr = _UNIX, _READABLE_FILE << 16
    # A user's file is stored as it is: many of zeros would pack so tightly that a check would refuse them.
    info.compress_type = zipfile.ZIP_STORED if name.startswith(ATTACHMENTS) else zipfile.ZIP_DEFLATED
    digest = hashlib.sha256()
    with archive.open(info, "w", force_zip64=without_folder(name) in (RECORDS, READINGS)) as member:
        for piece in pieces:
            digest.update(piece)
            member.write(piece)
    return digest.hexdigest()
