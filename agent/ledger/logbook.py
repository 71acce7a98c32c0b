"""The entries in a site's journals, and which of them stand."""

import dataclasses
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from functools import cache, cached_property
from math import isfinite
from typing import Any

from pydantic import TypeAdapter

from agent.carbon.inputs import entries
from agent.carbon.inputs.entries import REF_LENGTH, Entry, MonthlyRecord
from agent.common.errors import BadInput
from agent.common.times import DAY_YEARS, parse_utc
from agent.journal.record import BadRecord, Draft, Record
from agent.ledger.foreign import Foreign
from agent.ledger.laboratory import BiogasSample, LaboratorySample

__all__ = ["BATCH_LENGTH", "REF_LENGTH", "REMARKS", "Logbook", "Logged"]

BATCH_LENGTH = 16
REMARKS = ("by", "note", "attachments")
"""The fields that any entry may have, and that are no part of what it says."""
_SHORTEST_REF = 4

_MODELS: dict[str, type[Entry]] = {
    "check": entries.Check,
    "calibration": entries.Calibration,
    "inspection": entries.Inspection,
    "methane": entries.MethaneSample,
    "venting": entries.Venting,
    "ineligible": entries.Ineligible,
    "variance": entries.Variance,
    "invalid": entries.Invalid,
    "rescale": entries.Rescale,
    "foreign": Foreign,
    "month": entries.MonthlyRecord,
    "change": entries.Change,
    "issued": entries.Issued,
    "document": entries.Document,
    "maintenance": entries.Maintenance,
    "source-test": entries.SourceTest,
    "verification": entries.Verification,
    "laboratory": LaboratorySample,
    "biogas": BiogasSample,
}
_BOOKKEEPING = ("import", "void")


@dataclasses.dataclass(frozen=True)
class Logged:
    record: Record
    fields: Mapping[str, Any]

    @property
    def kind(self) -> str:
        return str(self.fields.get("entry"))

    @property
    def ref(self) -> str:
        return self.record.hash[:REF_LENGTH]

    @property
    def batch(self) -> str:
        """Of an import: what the records that came with it are marked with."""
        return self.record.hash[:BATCH_LENGTH]


class Logbook:
    def __init__(self, records: Iterable[Record]) -> None:
        self.lines = [Logged(record, record.fields) for record in records]
        """Every entry, voided or not, in the order of the records."""
        self._targets = {str(line.fields.get("target")) for line in self.lines if line.kind == "void"}
        self.voided_batches = {target[:BATCH_LENGTH] for target in self._targets}

    def is_void(self, line: Logged) -> bool:
        """Whether it, or the import that it came with, was withdrawn. A void itself never is."""
        withdrawn = line.record.hash in self._targets or str(line.fields.get("batch")) in self.voided_batches
        return withdrawn and line.kind != "void"

    @cached_property
    def standing(self) -> list[Entry]:
        """What the calculation takes. Of entries that say the same, the last is kept, as its place may matter."""
        distinct: dict[str, Entry] = {}
        for line in self.lines:
            if line.kind not in _BOOKKEEPING and not self.is_void(line):
                entry = _as_entry(line.fields, line.record.time, line.record.hash)
                distinct.pop(substance := _substance(entry), None)
                distinct[substance] = entry
        return list(distinct.values())

    @cached_property
    def foreign(self) -> list[Foreign]:
        """The standing entries that name another gateway's journals. No other entry is read for this."""
        lines = (line for line in self.lines if line.kind == "foreign" and not self.is_void(line))
        read = (_as_entry(line.fields, line.record.time, line.record.hash) for line in lines)
        return [entry for entry in read if isinstance(entry, Foreign)]

    @cached_property
    def monthly_values(self) -> dict[tuple[str, str], float]:
        """The value that stands for each month and key."""
        months = (entry for entry in self.standing if isinstance(entry, MonthlyRecord))
        return {(entry.month, key): value for entry in months for key, value in entry.values.items()}

    def replaced(self, line: Logged) -> dict[str, str]:
        """Of a monthly record: each key to which a later one gives another value, with that one's REF."""
        if line.kind != "month" or self.is_void(line) or not isinstance(values := line.fields.get("values"), dict):
            return {}
        latest = {key: self._latest_monthly[str(line.fields.get("month")), key] for key in values}
        return {key: other.ref for key, other in latest.items() if other.fields["values"][key] != values[key]}

    @cached_property
    def _latest_monthly(self) -> dict[tuple[str, str], Logged]:
        lines = (line for line in self.lines if line.kind == "month" and not self.is_void(line))
        readable = (line for line in lines if isinstance(line.fields.get("values"), dict))
        return {(str(line.fields.get("month")), key): line for line in readable for key in line.fields["values"]}

    def twin_of(self, draft: Draft) -> Entry | None:
        """The standing entry that says the same as this draft, but for who made it, its note and its attachments."""
        return self._by_substance.get(_substance(_as_entry(draft.body, draft.time, "")))

    def twin_of_line(self, line: Logged) -> Entry | None:
        try:
            return self.twin_of(Draft("entry", line.record.time, line.fields))
        except BadRecord:
            return None  # an import, or an entry that cannot be read

    def voided_twins_of(self, draft: Draft) -> list[Logged]:
        """The entries that said the same as this draft and were withdrawn one by one, not with their import."""
        return self._voided_by_substance.get(_substance(_as_entry(draft.body, draft.time, "")), [])

    def leaning_on(self, line: Logged) -> list[Logged]:
        """The later imports that may have left something out because this import held it already."""
        later = self.lines[self.lines.index(line) + 1 :]
        return [
            each for each in later if "passed_over" in each.fields and not self.is_void(each) and _overlap(line, each)
        ]

    def find(self, ref: str) -> Logged:
        start = ref.strip().lower()
        found = [line for line in self.lines if line.record.hash.startswith(start)]
        if len(start) < _SHORTEST_REF or not found:
            raise BadInput('No entry or import has the REF "{ref}". `flarelog log list` shows each one\'s.', ref=ref)
        if len(found) > 1:
            choices = ", ".join(line.record.hash[: len(start) + REF_LENGTH] for line in found)
            raise BadInput('"{ref}" is the start of several REFs. Give one of: {choices}.', ref=ref, choices=choices)
        return found[0]

    @cached_property
    def _by_substance(self) -> dict[str, Entry]:
        return {_substance(entry): entry for entry in self.standing}

    @cached_property
    def _voided_by_substance(self) -> dict[str, list[Logged]]:
        found: dict[str, list[Logged]] = {}
        for line in self.lines:
            if line.record.hash in self._targets:
                with suppress(BadRecord):  # an import, or an entry that cannot be read
                    found.setdefault(_substance(_as_entry(line.fields, line.record.time, "")), []).append(line)
        return found


def _overlap(one: Logged, other: Logged) -> bool:
    """Of two imports, the earlier first. Only one of readings has a span, so any two sheets may overlap."""
    if "held_by" in other.fields:
        return one.batch in other.fields["held_by"]
    if all("readings" in each.fields for each in (one, other)):
        return bool(one.fields["from"] <= other.fields["to"] and other.fields["from"] <= one.fields["to"])
    return all("entries" in each.fields for each in (one, other))


def _as_entry(fields: Mapping[str, Any], time: int, ref: str) -> Entry:
    """An entry that cannot be read stops the calculation: leaving it out could give a wrong number."""
    try:
        entry = _adapter(fields["entry"]).validate_python({**fields, **_times(fields), "time": time, "ref": ref})
        if not _is_possible(entry):
            raise ValueError(entry)
        return entry
    except (KeyError, TypeError, ValueError):
        raise BadRecord(
            "The entry {ref} ({kind}) is not one that this release can read. "
            "Upgrade Flarelog, or withdraw the entry with `flarelog log void`.",
            ref=ref[:REF_LENGTH],
            kind=str(fields.get("entry"))[:40],
        ) from None


def _is_possible(entry: Entry) -> bool:
    """No release writes any other, but a record that was hashed anew may hold one. Negative fuel would earn tonnes."""
    held = (getattr(entry, field.name) for field in dataclasses.fields(entry))
    values = (value for each in held for value in (each.values() if isinstance(each, Mapping) else [each]))
    if not all(isfinite(value) for value in values if isinstance(value, float)):
        return False
    match entry:
        case MonthlyRecord():
            lowest = {"temperature_c": entries.COLDEST_MONTH_C}
            return all(value >= lowest.get(key, 0) for key, value in entry.values.items())
        case entries.MethaneSample():
            return 0 <= entry.percent <= 100
        case entries.Check() | entries.Calibration():
            return entry.drift >= -100
        case entries.Rescale():
            return entry.factor > 0 and entry.start <= entry.end
        case entries.Venting() | entries.Ineligible() | entries.Invalid():
            return entry.start <= entry.end
    return True


def _times(fields: Mapping[str, Any]) -> dict[str, Any]:
    """`from` and `to` under the calculation's names: local days for what goes by days, and else instants."""
    if fields["entry"] in ("change", "source-test"):
        return {"day": _day(fields["from"])}
    if fields["entry"] == "verification":
        return {"first": _day(fields["from"]), "last": _day(fields["to"])}
    if fields["entry"] == "month":
        return {"month": date.fromisoformat(f"{fields['month']}-01").isoformat()[: len("2025-01")]}
    if "until" in fields:
        return {"until": parse_utc(fields["until"])}
    if fields["entry"] == "issued":
        return {"first": _day(fields["from"]), "last": _day(fields["to"]), "as_of": parse_utc(fields["as_of"])}
    return {name: parse_utc(fields[key]) for key, name in (("from", "start"), ("to", "end")) if key in fields}


def _day(text: str) -> date:
    if (day := date.fromisoformat(text)).year not in DAY_YEARS:
        raise ValueError(text)
    return day


@cache
def _adapter(kind: str) -> TypeAdapter[Entry]:
    return TypeAdapter(_MODELS[kind])


def _substance(entry: Entry) -> str:
    compared = (getattr(entry, field.name) for field in dataclasses.fields(entry) if field.compare)
    return repr((type(entry), *(sorted(each.items()) if isinstance(each, Mapping) else each for each in compared)))
