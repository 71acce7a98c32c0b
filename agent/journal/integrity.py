"""Finds the records that were changed, removed or reordered, and indexes that disagree with them."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, NamedTuple

from agent.common.times import parse_utc
from agent.common.translation import Text
from agent.journal.database import Database
from agent.journal.failures import Corrupt
from agent.journal.reader import Reader
from agent.journal.record import BadRecord, Record, parse, parse_with_prev
from agent.journal.runs import Run

_MOST_FINDINGS = 20
_EVERY_ROW = f"SELECT {', '.join(Record._fields)}, sort_time FROM records WHERE site = ? ORDER BY journal, seq"
_INDEXED = ("site", "journal", "seq", "kind", "time", "recorded", "hash")


class Finding(NamedTuple):
    journal: str | None
    seq: int | None
    message: Text
    damage: bool = True
    """False where the database is sound, and knows that records are missing or doubled."""

    @property
    def text(self) -> Text:
        """The message, with its place in the journal."""
        if not self.journal:
            return self.message
        return Text("journal {journal}, seq {seq}: {message}", journal=self.journal, seq=self.seq, message=self.message)

    def __str__(self) -> str:
        return str(self.text)


class Verdict(NamedTuple):
    records: int
    heads: list[Run]
    findings: list[Finding]
    """In the order of each journal, and only the first few."""

    def as_json(self) -> dict[str, Any]:
        return {
            "in_order": not self.findings,
            "records": self.records,
            "heads": [run._asdict() for run in self.heads],
            "findings": [{"journal": it.journal, "seq": it.seq, "message": str(it.message)} for it in self.findings],
        }


class _Row(NamedTuple):
    """As the table has it, so a damaged one may hold values of any type."""

    record: Record
    sort_time: int


Progress = Callable[[int], object]
"""Is told how many more records have been checked."""


def verify(
    database: Database,
    site: str,
    *,
    thorough: bool = True,
    whole_file: bool = True,
    progress: Progress = lambda _: None,
) -> Verdict:
    """Unless `thorough`, each text is hashed as it is stored, and not first made canonical again, which is slow.

    `whole_file` adds SQLite's own check, which reads the other sites' pages too.
    """
    heads: list[Run] = []
    findings: list[Finding] = []
    try:
        with database.snapshot():
            reader = Reader(database, site)
            heads = reader.runs()
            rows = _rows(database, site, progress)
            for finding in chain(
                _check_site(reader, rows, heads, thorough), check_file(database) if whole_file else ()
            ):
                if len(findings) < _MOST_FINDINGS or (finding.damage and not any(each.damage for each in findings)):
                    findings.append(finding)
    except Corrupt as error:
        findings.append(Finding(None, None, error.text))
    return Verdict(sum(run.records for run in heads), heads, findings)


def check_file(database: Database) -> Iterator[Finding]:
    """SQLite's own check of its pages and indexes."""
    if database.sqlite:
        with database.connection() as connection:
            result = connection.value("PRAGMA integrity_check(1)")
        if result != "ok":
            reason = " ".join(str(result).split())
            yield Finding(None, None, Text("{name} is damaged: {reason}", name=database.name, reason=reason))


def _check_site(reader: Reader, every_row: Iterator[_Row], runs: list[Run], thorough: bool) -> Iterator[Finding]:
    ends = {(run.journal, run.to_seq, run.hash) for run in runs}
    for journal, rows in groupby(every_row, key=lambda row: str(row.record.journal)):
        starts = {run.from_seq for run in runs if run.journal == journal}
        yield from _check_chain(journal, rows, starts, ends, thorough)
    for journal, seq, _ in sorted(ends):
        yield Finding(journal, seq, Text("the journal reached this record, and it was removed or replaced"))
    if not reader.state_is_sound():
        yield Finding(None, None, Text("the positions kept for {site} do not match its records", site=reader.site))
    for digest in reader.attachments():
        if not reader.attachment_is_sound(digest):
            yield Finding(None, None, Text("the attachment {hash} was changed", hash=digest[:8]))


def _rows(database: Database, site: str, progress: Progress) -> Iterator[_Row]:
    with database.connection() as connection:
        for some in connection.stream(_EVERY_ROW, (site,)):
            yield from (_Row(Record._make(row[:-1]), row[-1]) for row in some)
            progress(len(some))


def _check_chain(
    journal: str, rows: Iterator[_Row], starts: set[int], ends: set[tuple[str, int, str]], thorough: bool
) -> Iterator[Finding]:
    """`starts` are where the database knows a run to begin. Each end that is found is taken out of `ends`."""
    before: list[_Row] = []
    last_seq, ended = 0, False
    for seq, occupants in groupby(rows, key=attrgetter("record.seq")):
        if not isinstance(seq, int):
            yield Finding(journal, last_seq + 1, Text("its place in the journal was overwritten"))
            return
        here = list(occupants)
        if seq > last_seq + 1:
            count = seq - last_seq - 1
            missing = Text.counting("it is missing", "it and those up to seq {last} are missing", count, last=seq - 1)
            yield Finding(journal, last_seq + 1, missing, damage=seq not in starts)
        if len(here) > 1 and len(before) < 2:
            forked = Text("{count} different records claim it, and all count", count=len(here))
            yield Finding(journal, seq, forked, damage=False)
        try:
            links = {_checked_prev(row.record, thorough) for row in here}
            if before and seq == last_seq + 1:
                yield from _check_link(before, here, links, known=seq in starts)
        except BadRecord as error:
            yield Finding(journal, seq, error.text)
        found = ends & {(journal, seq, row.record.hash) for row in here}
        ends -= found
        before, last_seq, ended = here, seq, bool(found)
    if not ended and not any(end[0] == journal for end in ends):
        yield Finding(journal, last_seq, Text("the index of what the journal holds does not reach it"))


def _check_link(before: list[_Row], here: list[_Row], links: set[str | None], *, known: bool) -> Iterator[Finding]:
    journal, seq = here[0].record.journal, here[0].record.seq
    if not links <= {row.record.hash for row in before}:
        message = Text("it does not follow from the record before it, which was changed and hashed anew")
        yield Finding(journal, seq, message, damage=not known)
    if isinstance(before[0].sort_time, int):
        greatest = max(before[0].sort_time, *[row.record.recorded for row in here])
        if {row.sort_time for row in here} != {greatest}:
            yield Finding(journal, seq, Text("it was reordered: the time that it sorts by is not its journal's"))


def _checked_prev(stored: Record, thorough: bool) -> str | None:
    """The row's link to the record before it, once its text and its columns are found to agree."""
    if thorough and isinstance(stored.text, str):
        with suppress(BadRecord):  # what is wrong with it is found below
            parsed, link = parse_with_prev(stored.text)
            if parsed == stored:
                return link
    if not stored.intact or (thorough and parse(stored.text).text != stored.text):
        raise BadRecord("it was changed: its content does not match its hash")
    fields = json.loads(stored.text)
    fields |= {"time": parse_utc(fields["time"]), "recorded": parse_utc(fields["recorded"])}
    for name in _INDEXED:
        if fields[name] != getattr(stored, name):
            moved = Text("it was moved or reordered: it is filed under another {key} than its own, {own}")
            raise BadRecord(moved.format(key=name, own=fields[name]))
    prev: str | None = fields["prev"]
    return prev
