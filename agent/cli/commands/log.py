"""Enter a field check, a calibration, a sample, monthly records or a change; list or void entries."""

import re
from datetime import date
from pathlib import Path

import click

from agent.carbon.drift import Test
from agent.carbon.entries import Entry
from agent.cli.echo import echo_json, echo_table, warn
from agent.cli.options import Command, Day, attach_option, format_option, read_attachments
from agent.cli.place import Place, with_place
from agent.journal.record import BadRecord, Draft, Record
from agent.ledger import listing
from agent.ledger.entering import advice
from agent.ledger.entering.changing import enter_change
from agent.ledger.entering.drafts import draft_entry, draft_month, read_assignments
from agent.ledger.entering.issuing import enter_issued
from agent.ledger.entering.kinds import BY, KINDS, NOTE, Kind
from agent.ledger.entering.options import Option
from agent.ledger.entering.voiding import enter_void
from agent.ledger.ledger import Ledger
from agent.ledger.logbook import REF_LENGTH
from agent.site.times import local_date

_DAY_ALONE = re.compile(r"\d{4}-?\d\d-?\d\d")


@click.group("log")
def command() -> None:
    """Enter what the instruments cannot know. Nothing entered is ever changed: a mistake is voided and made again.

    A time is ISO 8601, like 2025-03-01T10:20. Without an offset it is the site's local time.
    """


def _flag(option: Option) -> Command:
    name = option.name.replace("_", "-")
    return click.option(
        f"--{name}", option.name, required=option.required, metavar=name.upper(), help=f"{option.label.en}."
    )


def _enter(ledger: Ledger, draft: Draft, attached: tuple[Path, ...]) -> None:
    _tell(ledger, ledger.enter(draft, read_attachments(attached)))


def _tell(ledger: Ledger, record: Record) -> None:
    click.echo(f"Logged {record.fields['entry']} {record.hash[:REF_LENGTH]}.")
    entries = _standing(ledger)
    for entry in (each for each in entries if each.ref == record.hash):
        for line in advice.verdict(ledger.site, entries, entry) if isinstance(entry, Test) else ():
            click.echo(line)
        for caution in advice.cautions(ledger.site, entries, entry):
            warn(caution)
    _warn_of_ignored_changes(ledger, entries)


def _standing(ledger: Ledger) -> list[Entry]:
    """The entry is written by now, so another that cannot be read must not make this command fail."""
    try:
        return ledger.logbook().standing
    except BadRecord as error:
        warn(str(error))
        return []


def _warn_of_ignored_changes(ledger: Ledger, entries: list[Entry]) -> None:
    for caution in advice.ignored_changes(ledger.site, entries):
        warn(caution)


def _add_command(kind: Kind) -> None:
    def enter(place: Place, attached: tuple[Path, ...], **texts: str | None) -> None:
        ledger = place.ledger(write=True)
        _enter(ledger, draft_entry(ledger.site, kind.name, texts, ledger.now()), attached)
        if _DAY_ALONE.fullmatch(day := (texts.get("to") or "").strip()):
            warn(f"--to has no time of day, so the span ends at 00:00 on {day} and leaves that day out.")

    function = attach_option(with_place(enter))
    for option in reversed(kind.options):
        function = _flag(option)(function)
    command.command(kind.name, help=kind.summary.en)(function)


for _kind in KINDS.values():
    _add_command(_kind)


@command.command()
@click.argument("month")
@click.argument("assignments", metavar="KEY=VALUE...", nargs=-1)
@_flag(BY)
@_flag(NOTE)
@attach_option
@with_place
def month(
    place: Place, month: str, assignments: tuple[str, ...], attached: tuple[Path, ...], **remarks: str | None
) -> None:
    """Monthly records. A later value for a month and key replaces an earlier one.

    \b
    flarelog log month 2025-01 temperature_c=18.9 head.finishers=11448 fuel.diesel=310
    """
    ledger = place.ledger(write=True)
    _enter(ledger, draft_month(ledger.site, month, read_assignments(assignments), remarks), attached)
    if month > f"{local_date(ledger.now(), ledger.site.zone):%Y-%m}":
        warn(f"{month} has not begun. If that is a slip, void this entry.")


@command.command()
@click.option("--from", "day", type=Day(), required=True, help="The first local day with the new values.")
@click.argument("assignments", metavar="KEY=VALUE...", nargs=-1)
@_flag(BY)
@_flag(NOTE)
@attach_option
@with_place
def change(
    place: Place, day: date, assignments: tuple[str, ...], attached: tuple[Path, ...], **remarks: str | None
) -> None:
    """New values for the site file's calculation keys, from a day on. KEY= with no value removes the key.

    \b
    flarelog log change --from 2026-01-01 site.grid_tco2_per_mwh=0.438
    flarelog log change --from 2026-03-10 devices.flare.status=te2.temperature
    """
    ledger = place.ledger(write=True)
    _tell(ledger, enter_change(ledger, day, assignments, remarks, read_attachments(attached)))


@command.command()
@click.option("--from", "first", type=Day(), required=True, help="The first local day.")
@click.option("--to", "last", type=Day(), required=True, help="The last local day, included.")
@_flag(BY)
@_flag(NOTE)
@attach_option
@with_place
def issued(place: Place, first: date, last: date, attached: tuple[Path, ...], **remarks: str | None) -> None:
    """Pin a period's result as it stands. Its later reports give the difference, and what caused it."""
    ledger = place.ledger(write=True)
    record, result = enter_issued(ledger, first, last, remarks, read_attachments(attached))
    _tell(ledger, record)
    click.echo(f"{result.period.first} to {result.period.last} is pinned at {result.reductions_tco2e:,.6f} tCO2e.")
    if result.provisional:
        warn("That result is provisional, and `flarelog report` says why. What is entered later shows as a difference.")


@command.command()
@click.argument("ref")
@click.option("--note", required=True, metavar="NOTE", help="Why.")
@_flag(BY)
@attach_option
@with_place
def void(place: Place, ref: str, attached: tuple[Path, ...], **remarks: str | None) -> None:
    """Withdraw an entry or a whole import. It stays in the journal, and may be made again."""
    ledger = place.ledger(write=True)
    target = enter_void(ledger, ref, remarks, read_attachments(attached))
    click.echo(f"Voided {target.kind} {target.ref}.")
    logbook = ledger.logbook()
    if twin := logbook.twin_of_line(target):
        warn(f"{twin.ref[:REF_LENGTH]} says the same, and still counts. Void it too if it is wrong.")
    for later in logbook.leaning_on(target):
        warn(f"{later.fields.get('file')!r} ({later.ref}) may have passed over what this import held. Import it again.")
    _warn_of_ignored_changes(ledger, _standing(ledger))


@command.command("list")
@format_option("text", "json")
@with_place
def list_(place: Place, form: str) -> None:
    """List every entry and import, each with the REF that `log void` takes."""
    ledger = place.ledger()
    logbook = ledger.logbook()
    if form == "json":
        echo_json([listing.as_json(logbook, line) for line in logbook.lines])
    elif logbook.lines:
        rows = (listing.as_row(ledger.site, logbook, line) for line in logbook.lines)
        echo_table(("REF", "LOCAL TIME", "ENTRY", "DETAILS"), rows)
    else:
        click.echo("Nothing has been entered yet.")
