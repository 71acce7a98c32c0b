"""The records that the protocol asks a developer to keep, and the journals that hold ours."""

from collections import Counter
from collections.abc import Iterator, Sequence

from agent.carbon.inputs.entries import REF_LENGTH, Maintenance, SourceTest, Verification
from agent.carbon.inputs.periods import first_day
from agent.common.formatter import Formatter
from agent.journal.record import Record
from agent.ledger.timestamps import last_stamp
from agent.reports.document import (
    Badge,
    Cell,
    Code,
    Column,
    Link,
    Paragraph,
    Row,
    Section,
    Table,
    figure,
    stamp,
    tabulate,
)
from agent.reports.report import Report
from agent.site.gas import SAMPLES


def record_keeping(report: Report) -> Section:
    say, records = report.formatter, report.protocol.records
    lead = say(
        "Sections {monitoring} and {records} of the protocol ask for these, kept for {retention}.",
        monitoring=records.monitoring_section,
        records=records.records_section,
        retention=records.retention,
    )
    outside = Badge(say("ask the developer"), "info")
    rows: list[Sequence[Cell]] = [
        *_held(report),
        *_papers(report),
        *((say(paper), outside) for paper in records.papers),
    ]
    table = Table([Column(say("Record")), stamp(say("Where it is"))], rows)
    return Section(
        "keeping", say("Records to be kept"), [Paragraph(lead), table, _journals(report), _site_files(report)]
    )


def _held(report: Report) -> Iterator[list[Cell]]:
    say, site = report.formatter, report.site
    standing = {entry.ref for entry in report.history.entries}
    counts = Counter(line.kind for line in report.logbook.lines if line.record.hash in standing)

    def entered(kind: str, section: Link) -> Cell:
        return _entered(say, counts[kind], section)

    entries, checks = Link(say("Entries"), "entries"), Link(say("Checks"), "drift")
    yield [say("Monthly and yearly calculations of the tonnes"), Link(say("Months"), "months")]
    yield [say("The monthly inputs to them"), entered("month", entries)]
    yield [
        say("Each meter's flow, temperature, pressure and methane, and each device's status"),
        Link(say("Each day's readings"), "completeness"),
    ]
    unstated = sum(not each.is_identified for each in site.instruments.values())
    equipment = Link(say("Equipment"), "equipment")
    yield [
        say("The equipment, with each instrument's model and serial number"),
        [equipment, Badge(say("not stated: {unstated}", unstated=unstated), "warning")] if unstated else equipment,
    ]
    yield [say("Cleaning and inspection"), entered("inspection", entries)]
    yield [say("Field checks"), entered("check", checks)]
    yield [say("Calibrations"), entered("calibration", checks)]
    if stamped := last_stamp(report.reader):
        yield [say("Time stamps of the journals"), say("the last on {day}", day=say.time(stamped.time))]
    if any(meter.methane == SAMPLES for each in report.settings.during(*report.span) for meter in each.meters.values()):
        yield [say("Each methane sample's time, place and value"), entered("methane", entries)]


def _papers(report: Report) -> Iterator[list[Cell]]:
    """Those that the period needs, and any other that was entered."""
    say, scope = report.formatter, report.readiness.scope
    wanted = {item.key.split(".")[1] for item in report.readiness.items if item.key.startswith("document.")}
    for paper in scope.requirements.papers:
        if (entered := scope.deadlines.documents(paper.kind)) or paper.kind in wanted:
            yield [say(paper.title), _entered(say, len(entered))]
    yield [say("Maintenance records"), _entered(say, len(scope.entries_of(Maintenance)))]
    if tests := scope.entries_of(SourceTest):
        yield [say("Source tests"), _entered(say, len(tests))]
    if (done := scope.entries_of(Verification)) or scope.verification.days.first > first_day(report.site):
        yield [say("Earlier verifications' records and results"), _entered(say, len(done))]


def _entered(say: Formatter, count: int, section: Link | None = None) -> Cell:
    if not count:
        return Badge(say("none on record"), "warning")
    return [section or Link(say("Entries"), "entries"), f"({count})"]


def _journals(report: Report) -> Table:
    say = report.formatter
    rows: list[Row] = [
        {
            stamp(say("Journal")): Code(run.journal),
            figure(say("From seq")): str(run.from_seq),
            figure(say("To seq")): str(run.to_seq),
            Column(say("SHA-256 of the last record")): Code(run.hash),
        }
        for run in report.runs
    ]
    note = say(
        "Each record holds the hash of the one before, so these hashes fix every record behind this report; `flarelog "
        "verify` checks them. They cannot show that a journal was cut short or hashed anew: "
        "for that, compare them with a copy kept elsewhere."
    )
    empty = say("The site has no records.")
    return tabulate(rows, title=say("The journals"), note=note, empty=empty)


def _copied(say: Formatter, record: Record) -> Iterator[str]:
    """The office repeats the site file at the head of its own journal, which is no edit."""
    if original := record.fields.get("copy_of"):
        yield say("a copy of {ref}", ref=str(original)[:REF_LENGTH])


def _site_files(report: Report) -> Table:
    say = report.formatter
    rows: list[Row] = [
        {
            stamp(say("Recorded")): say.time(record.recorded),
            stamp(say("Journal")): Code(record.journal),
            figure("seq"): str(record.seq),
            Column("SHA-256"): [Code(record.hash), *_copied(say, record)],
        }
        for record in report.reader.of_kind("site")
    ]
    note = say("Each of these records holds the whole site file. An edit of it applies to all time.")
    return tabulate(rows, title=say("Versions of the site file"), note=note)
