"""Stores what a site lacks of a file, whole or not at all. Nothing stored is replaced, so a correction needs a void."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from agent.carbon.engine.settings import settings_of
from agent.carbon.rules import drift
from agent.common.times import format_local, format_utc
from agent.common.translation import Text
from agent.common.words import listed, quoted
from agent.importing.cells import numbers
from agent.importing.kinds.readings import FileReadings
from agent.importing.kinds.sheets import Sheet
from agent.importing.progress import progress
from agent.journal import canonical_json
from agent.journal.reader import Reader
from agent.journal.record import Draft
from agent.journal.room import Room
from agent.ledger.entering.advice import absent_herds, on_sheet
from agent.ledger.ledger import Attachment, Ledger
from agent.ledger.logbook import REF_LENGTH, REMARKS, Logbook, Logged
from agent.ledger.readings import StoredReadings
from agent.site.model import Site
from drivers.reading import NO_ANSWER

_MAX_EXAMPLES = 10
_MAX_ARRIVALS = 1_000
_MAX_BATCHES = 100
_RECORD_BYTES = 440  # with no values, in its table and its indexes
_SUBJECTS = (
    "instrument",
    "meter",
    "channel",
    "point",
    "rule",
    "document",
    "title",
    "equipment",
    "device",
    "farm",
    "digester",
)


@dataclass(frozen=True)
class Source:
    """What the `import` entry says of a file, and the files that go with it."""

    about: Mapping[str, Any]
    attachments: Sequence[Attachment] = ()


@dataclass
class Outcome:
    site: str
    new: int = 0
    known: int = 0
    differing: int = 0
    """Those whose stored value was kept."""
    held_by: set[str] = field(default_factory=set)
    """The batches of the imports that hold any of its readings already."""
    differs_from: set[str] = field(default_factory=set)
    """Those of them that hold another value."""
    warnings: list[Text] = field(default_factory=list)
    ref: str | None = None
    """Of the `import` entry, if one was written."""

    @property
    def passed_over(self) -> dict[str, int]:
        """For the `import` entry: how much of the file was left to earlier records, if any."""
        return {"passed_over": self.known + self.differing} if self.known or self.differing else {}

    def differs(self, what: Text, offered: float, stored: float | None) -> None:
        self.differing += 1
        if self.differing <= _MAX_EXAMPLES:
            kept = Text("a fault") if stored is None else numbers.write(stored)
            warning = Text(
                "{what}: the file has {offered}, and {kept} is stored and kept.",
                what=what,
                offered=numbers.write(offered),
                kept=kept,
            )
            self.warnings.append(warning)


def store_readings(ledger: Ledger, readings: FileReadings, source: Source, *, dry_run: bool) -> Outcome:
    """Compares before it takes the write lock, and again under it only if another writer has touched those times."""
    seen = ledger.reader.snapshot()
    logbook = ledger.logbook(seen)
    outcome, lacking = _compare(ledger.site, seen, logbook, readings)
    span = {"from": format_utc(readings.times[0]), "to": format_utc(readings.times[-1])}
    Room(ledger.database).require(lacking.least_bytes())
    if outcome.new and not dry_run:
        with ledger.writer.locked():
            if _changed_since(ledger.reader, seen.horizon, readings.times):
                outcome, lacking = _compare(ledger.site, ledger.reader, ledger.logbook(), readings)
            if outcome.new:
                about = {**source.about, **span, "readings": outcome.new, **outcome.passed_over}
                if outcome.passed_over and len(outcome.held_by) <= _MAX_BATCHES:
                    about["held_by"] = sorted(outcome.held_by)
                outcome.ref = ledger.add_import(about, lacking.drafts(), source.attachments).hash[:REF_LENGTH]
    outcome.warnings += _earlier_import_warnings(logbook, source.about["sha256"], span, outcome.differs_from)
    return outcome


class _Lacking:
    """A file's readings, less those that the site has."""

    def __init__(self, readings: FileReadings) -> None:
        self._readings = readings
        self._held: dict[str, bytearray] = {}
        self.counts = {channel: numbers.count_present(values) for channel, values in readings.values.items()}

    def take(self, channel: str, row: int) -> float | None:
        """Notes that the site has this reading. Returns the file's, if it has one that was not taken before."""
        if channel not in self._held:
            self._held[channel] = bytearray(len(self._readings.times))
        if self._held[channel][row] or math.isnan(value := self._readings.values[channel][row]):
            return None
        self._held[channel][row] = True
        self.counts[channel] -= 1
        return value

    def least_bytes(self) -> int:
        """What their records will take, at the least."""
        members = sum(count * len(f'"{channel}":0,') for channel, count in self.counts.items())
        return max(self.counts.values(), default=0) * _RECORD_BYTES + members

    def drafts(self) -> Iterator[Draft]:
        times = self._readings.times
        rows = zip(times, canonical_json.rows({each: self._column(each) for each in self.counts}), strict=True)
        for time, values in progress(rows, Text("Storing"), len(times)):
            if values != "{}":
                yield Draft("readings", time, {"values": values})

    def _column(self, channel: str) -> Iterable[float]:
        values = self._readings.values[channel]
        if channel not in self._held:
            return values
        return (numbers.MISSING if held else value for value, held in zip(values, self._held[channel], strict=True))


def _compare(site: Site, reader: Reader, logbook: Logbook, readings: FileReadings) -> tuple[Outcome, _Lacking]:
    outcome, lacking, instants = Outcome(site.id), _Lacking(readings), readings.times
    polls = StoredReadings(site, reader, logbook).polls(instants[0] - 1, instants[-1])
    for time, record, values, faults in progress(polls, Text("Comparing")):
        if instants[row := bisect_left(instants, time)] != time:
            continue
        answered = values.keys() | {channel for channel, fault in faults.items() if fault not in NO_ANSWER}
        offers = ((channel, lacking.take(channel, row)) for channel in readings.values if channel in answered)
        shared = {channel: offered for channel, offered in offers if offered is not None}
        batch = {name} if shared and (name := record.fields.get("batch")) else set()
        outcome.held_by |= batch
        for channel, offered in shared.items():
            value = values.get(channel)
            if value is not None and math.isclose(value, offered, rel_tol=1e-13):  # converting a unit rounds
                outcome.known += 1
            else:
                outcome.differs(Text("{channel} at {time}", channel=channel, time=format_utc(time)), offered, value)
                outcome.differs_from |= batch
    outcome.new = sum(lacking.counts.values())
    return outcome, lacking


def _changed_since(reader: Reader, position: int, instants: Sequence[int]) -> bool:
    """Whether anything has arrived since, other than readings for other times, such as a running agent's polls."""
    records = [arrival.record for arrival in reader.arrivals(position, _MAX_ARRIVALS)]
    return len(records) == _MAX_ARRIVALS or any(
        record.kind != "readings" or instants[0] <= record.time <= instants[-1] for record in records
    )


def store_sheet(ledgers: Mapping[str, Ledger], sheet: Sheet, source: Source, *, dry_run: bool) -> list[Outcome]:
    """The ledgers share one database, so this is one transaction. Sites are locked in one order, against deadlock."""
    outcomes, added = [], []
    with ExitStack() as locks:
        for site in sorted(sheet.drafts):
            ledger, outcome = ledgers[site], Outcome(site)
            if not dry_run:
                locks.enter_context(ledger.writer.locked())
            logbook = ledger.logbook()
            drafts = list(_new_drafts(logbook, sheet.drafts[site], source, outcome))
            outcome.warnings += _failed_checks(ledger.site, drafts)
            outcome.warnings += _absent_herds(ledger.site, logbook, drafts)
            outcome.warnings += _earlier_entry_warnings(logbook, source.about["sha256"], sheet.drafts[site], drafts)
            if drafts and not dry_run:
                attachments = dict.fromkeys((*source.attachments, *sheet.attachments[site]))
                about = {**source.about, "entries": len(drafts), **outcome.passed_over}
                outcome.ref = ledger.add_import(about, drafts, attachments).hash[:REF_LENGTH]
            outcomes.append(outcome)
            added.append((ledger, logbook, drafts))
    for outcome, (ledger, logbook, drafts) in zip(outcomes, added, strict=True):  # no poll waits for a calculation
        outcome.warnings += on_sheet(ledger, logbook, drafts)
    return outcomes


def _new_drafts(logbook: Logbook, drafts: Iterable[Draft], source: Source, outcome: Outcome) -> Iterator[Draft]:
    """The same file, imported again, undoes no void."""
    monthly = dict(logbook.monthly_values)
    before = _imports_of(logbook, source.about["sha256"])
    seen = set()
    for draft in drafts:
        twin = logbook.twin_of(draft)
        voided = [] if twin else logbook.voided_twins_of(draft)
        if own := [line for line in voided if any(_is_in_import(line, head) for head in before)]:
            outcome.warnings.append(
                Text("Its {kind} entry {ref} was voided, and stays so.", kind=own[-1].kind, ref=own[-1].ref)
            )
            continue
        if draft.body["entry"] == "month":
            if not (values := _changed_values(draft, monthly, bool(before), outcome)):
                continue
            draft = draft._replace(body={**draft.body, "values": values})
        else:
            content = (draft.time, *sorted(each for each in draft.body.items() if each[0] not in REMARKS))
            if content in seen or twin:
                outcome.known += 1
                continue
            seen.add(content)
            outcome.new += 1
        if voided:
            warning = Text(
                "A row brings back the voided {kind} entry {ref}. "
                "If it is still wrong, mend the sheet, and void the new entry too.",
                kind=voided[-1].kind,
                ref=voided[-1].ref,
            )
            outcome.warnings.append(warning)
        yield draft


def _failed_checks(site: Site, drafts: Iterable[Draft]) -> Iterator[Text]:
    """The warning that `log` gives for a failed check: a misplaced decimal mark here restates months."""
    for draft in drafts:
        if "drift" in (body := draft.body) and drift.fails(body["drift"]):
            yield Text(
                "FAILED: {instrument} read {drift:+g} % off at {time}, beyond ±{tolerance} %. "
                "The report gives its drift window.",
                instrument=body["instrument"],
                drift=drift.shown(body["drift"]),
                time=format_local(draft.time, site.zone),
                tolerance=drift.TOLERANCE_PERCENT,
            )


def _absent_herds(site: Site, logbook: Logbook, drafts: Iterable[Draft]) -> Iterator[Text]:
    settings = settings_of(site, logbook.standing)
    for draft in drafts:
        if draft.body["entry"] == "month":
            yield from absent_herds(settings.at(draft.time), draft.body)


def _changed_values(
    draft: Draft, standing: dict[tuple[str, str], float], again: bool, outcome: Outcome
) -> dict[str, float]:
    """A later value replaces an earlier one; but the same file, imported `again`, undoes no correction."""
    changed, month = {}, draft.body["month"]
    for key, value in draft.body["values"].items():
        stored = standing.get((month, key))
        if stored == value:
            outcome.known += 1
        elif stored is not None and again:
            outcome.differs(Text("{key} of {month}", key=key, month=month), value, stored)
        else:
            if stored is not None:
                warning = Text(
                    "{key} of {month}: {value} replaces {stored}.",
                    key=key,
                    month=month,
                    value=numbers.write(value),
                    stored=numbers.write(stored),
                )
                outcome.warnings.append(warning)
            changed[key] = standing[month, key] = value
            outcome.new += 1
    return changed


def _imports_of(logbook: Logbook, sha256: str) -> list[Logged]:
    """The imports of this same file that are not void."""
    return [line for line in _imports(logbook) if line.fields.get("sha256") == sha256]


def _is_in_import(line: Logged, head: Logged) -> bool:
    return line.fields.get("batch") == head.batch


def _earlier_import_warnings(
    logbook: Logbook, sha256: str, span: Mapping[str, str], differing: Collection[str]
) -> Iterator[Text]:
    """`span` is the file's `from` and `to`, and `differing` the batches that hold other values than it does."""
    heads = [line for line in _imports(logbook) if "readings" in line.fields]
    shifted = [
        head
        for head in heads
        if head.fields.get("sha256") == sha256 and any(head.fields[end] != time for end, time in span.items())
    ]
    yield from map(_reimport_warning, shifted)
    names = [f"{head.ref} ({quoted(str(head.fields.get('file')))})" for head in heads if head.batch in differing]
    if names and not shifted:
        yield Text(
            "The stored values came in with {imports}. If they are the wrong ones, withdraw their import with "
            "`flarelog log void`, and import this file again.",
            imports=listed(names, 5),
        )


def _earlier_entry_warnings(
    logbook: Logbook, sha256: str, drafts: Sequence[Draft], new: Sequence[Draft]
) -> Iterator[Text]:
    """Names the entries that the `new` ones of a sheet's `drafts` seem meant to replace."""
    in_sheet = {twin.ref for draft in drafts if (twin := logbook.twin_of(draft))}
    others = [
        line
        for line in logbook.lines
        if line.kind != "month"
        and not logbook.is_void(line)
        and (twin := logbook.twin_of_line(line))
        and twin.ref not in in_sheet
    ]
    heads = [head for head in _imports_of(logbook, sha256) if any(_is_in_import(line, head) for line in others)]
    if new and heads:
        yield from map(_reimport_warning, heads)
        return
    by_key: dict[tuple[Any, ...], list[Draft]] = {}
    for draft in new:
        by_key.setdefault(_entry_key(draft.time, draft.body), []).append(draft)
    for line in others:
        if any(_disagree(draft, line) for draft in by_key.get(_entry_key(line.record.time, line.fields), ())):
            yield Text(
                "The {kind} entry {ref} is of the same time as a row here, with other values, and both count. "
                "If the row corrects it: flarelog log void {ref} --note TEXT",
                kind=line.kind,
                ref=line.ref,
            )


def _imports(logbook: Logbook) -> Iterator[Logged]:
    return (line for line in logbook.lines if line.kind == "import" and not logbook.is_void(line))


def _reimport_warning(head: Logged) -> Text:
    return Text(
        "This file went in before as {ref}, read another way, and that still counts. If it was wrong: "
        "flarelog log void {ref} --note TEXT, and then import the file again.",
        ref=head.ref,
    )


def _entry_key(time: int, fields: Mapping[str, Any]) -> tuple[Any, ...]:
    return time, *(fields.get(name) for name in ("entry", *_SUBJECTS))


def _disagree(draft: Draft, line: Logged) -> bool:
    return any(line.fields.get(name, value) != value for name, value in draft.body.items() if name not in REMARKS)
