"""`log issued`: pins a period's result, with a note of exactly which records gave it."""

import re
from collections.abc import Callable, Iterable
from datetime import date

from agent.carbon.inputs.entries import REF_LENGTH
from agent.carbon.inputs.periods import Period, period_between
from agent.carbon.results.result import EDITION, Result, issued_within
from agent.common.errors import BadInput
from agent.common.times import format_utc
from agent.common.translation import any_of
from agent.journal.record import Draft, Record
from agent.ledger import flags
from agent.ledger.entering.drafts import Texts, one_refusal, read_remarks, split_assignments
from agent.ledger.ledger import Attachment, Ledger
from agent.ledger.results import result_of


def enter_issued(
    ledger: Ledger,
    first: date,
    last: date,
    remarks: Texts,
    credits: Iterable[str] = (),
    attachments: Iterable[Attachment] = (),
    review: Callable[[Result], None] = lambda result: None,
) -> tuple[Record, Result]:
    """The calculation runs outside the lock, so that no poll waits for it. `review` sees the result before that."""
    draft, result = draft_issued(ledger, first, last, remarks, credits)
    review(result)
    with ledger.writer.locked():
        _refuse_overlap(ledger, result.period)
        return ledger.enter(draft, attachments), result


def draft_issued(
    ledger: Ledger, first: date, last: date, remarks: Texts, credits: Iterable[str] = ()
) -> tuple[Draft, Result]:
    """`credits` are words like 2025=1234.

    The entry names a `site` record, so one is written if the site file has been edited since the last.
    """
    now, remarked = ledger.now(), read_remarks(ledger.site, remarks)
    period = period_between(ledger.site, first, last, now)
    if period.instants(ledger.site)[1] > now:
        raise BadInput(
            "{last} is not over yet, so nothing can have been issued for it. Check the last day.", last=period.last
        )
    try:
        by_year = _read_credits(credits, period)
    except BadInput as error:
        raise one_refusal({"credits": error}) from None
    _refuse_overlap(ledger, period)
    if not ledger.is_as_last_recorded():
        ledger.append()
    reader, runs = ledger.reader.snapshot_with_runs()
    if hole := flags.incomplete(ledger.site.id, runs, ledger.site.start):
        raise BadInput(hole.message)
    result = result_of(ledger, *period, now, reader=reader)
    if result.reductions_tco2e is None:
        raise BadInput(
            "{first} to {last} has no result to pin. `flarelog report` says what it lacks.",
            first=period.first,
            last=period.last,
        )
    config = ledger.description.body["config"]
    body = {
        "entry": "issued",
        "from": period.first.isoformat(),
        "to": period.last.isoformat(),
        "reductions_tco2e": result.reductions_tco2e,
        "rules": EDITION,
        **({"credits": by_year} if by_year else {}),
        "provisional": result.provisional,
        "as_of": format_utc(now),
        "heads": {run.journal: run.to_seq for run in sorted(runs, key=lambda run: run.to_seq)},
        "site_record": [each.hash for each in reader.of_kind("site") if each.fields.get("config") == config][-1],
    }
    return Draft("entry", now, body | remarked), result


def _read_credits(assignments: Iterable[str], period: Period) -> dict[str, int]:
    years = [str(year) for year in range(period.first.year, period.last.year + 1)]
    by_year = {}
    for year, text in split_assignments(assignments, f"{years[-1]}=1234").items():
        if year not in years:
            raise BadInput(
                '"{year}" is not a year of {first} to {last}. Use {years}.',
                year=year,
                first=period.first,
                last=period.last,
                years=any_of(years),
            )
        if not re.fullmatch(r"[0-9]{1,9}", text.strip()):
            raise BadInput(
                '"{text}" is not a whole number of credits. Write it like 1234, with no thousands separator.', text=text
            )
        by_year[year] = int(text)
    return by_year


def _refuse_overlap(ledger: Ledger, period: Period) -> None:
    for other in issued_within(ledger.logbook().standing, period):
        ref = other.ref[:REF_LENGTH]
        raise BadInput(
            "{first} to {last} is issued already, by {ref}, and no day is issued twice. "
            "Choose other days or, to pin these anew, first withdraw that entry with `flarelog log void {ref}`.",
            first=other.first,
            last=other.last,
            ref=ref,
        )
