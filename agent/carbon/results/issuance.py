"""What was issued for a period, and how far its result has moved since."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from agent.carbon.inputs.entries import Entry, Issued
from agent.carbon.inputs.periods import Period

SAME_TCO2E = 1e-6
"""A gram. Two machines may differ in the last digits of a sum."""


class Cause(NamedTuple):
    """Something that came after a period was issued, and moved its result."""

    kind: str
    """An entry's, or `site` for an edit of the site file, `readings` for late ones, `calculation` for what is left."""
    ref: str | None
    """The hash of its record."""
    details: str
    tco2e: float | None
    """None if there was no result before it, or none after."""


class Issuance(NamedTuple):
    entry: Issued
    difference_tco2e: float | None
    """The result now, less what was issued."""
    causes: tuple[Cause, ...] = ()
    """Only the journal knows what came when, so the ledger fills these in."""


def difference_tco2e(before: float | None, after: float | None) -> float | None:
    if before is None or after is None:
        return 0.0 if before is after else None
    return 0.0 if abs(after - before) < SAME_TCO2E else after - before


def issued_within(entries: Sequence[Entry], period: Period) -> Iterator[Issued]:
    """Those that share a day with the period, in the order of the records."""
    issued = (entry for entry in entries if isinstance(entry, Issued))
    return (entry for entry in issued if entry.first <= period.last and entry.last >= period.first)


def issuance_of(entries: Sequence[Entry], period: Period, reductions_tco2e: float | None) -> Issuance | None:
    """Only for exactly the days that were issued: a result is not the sum of its parts. Of two, the first stands."""
    entry = next((each for each in issued_within(entries, period) if (each.first, each.last) == period), None)
    return Issuance(entry, difference_tco2e(entry.reductions_tco2e, reductions_tco2e)) if entry else None


def issuance_json(issuance: Issuance | None) -> dict[str, Any]:
    return {
        "issued_tco2e": issuance and issuance.entry.reductions_tco2e,
        "issued_difference_tco2e": issuance and issuance.difference_tco2e,
        "issued_causes": [cause._asdict() for cause in issuance.causes] if issuance else [],
    }
