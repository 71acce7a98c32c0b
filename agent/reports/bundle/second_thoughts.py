"""What a sound chain holds that a verifier should still ask about: what was taken back, and what was edited.

Both are allowed, as mistakes must be correctable. But they are also how to gain tonnes with every hash in order.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from agent.carbon.drift import fails
from agent.errors import BadInput
from agent.journal.record import Record
from agent.ledger import listing
from agent.ledger.logbook import Logged
from agent.ledger.restating import differing_keys
from agent.ledger.sites import recorded_site
from agent.reports.report import Report
from agent.site.model import Site


def second_thoughts(report: Report) -> list[str]:
    return [*_withdrawals(report), *_edits(report)]


def _withdrawals(report: Report) -> Iterator[str]:
    logbook = report.logbook
    for line in logbook.lines:
        if logbook.is_void(line) and _could_cost_tonnes(line) and not logbook.twin_of_line(line):
            yield f"withdrawn: {line.ref} {listing.summary(report.site, line)}"


def _could_cost_tonnes(line: Logged) -> bool:
    if line.kind in ("check", "calibration"):
        drift = line.fields.get("drift")
        return isinstance(drift, int | float) and fails(drift)
    return line.kind in ("venting", "ineligible", "invalid", "rescale", "change")


def _edits(report: Report) -> Iterator[str]:
    for (_, before), (record, after) in pairwise(_site_files(report)):
        if keys := differing_keys(before, after):
            yield f"site file edited, for all time, in journal {record.journal}, seq {record.seq}: {keys}"


def _site_files(report: Report) -> Iterator[tuple[Record, Site]]:
    for record in report.reader.of_kind("site"):
        if "copy_of" not in record.fields:
            with suppress(BadInput):
                yield record, recorded_site(record)[0]
