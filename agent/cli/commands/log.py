"""Enter a field check, a calibration, a sample, monthly records or a change; list or void entries."""

from datetime import date

import click

from agent.carbon.results.result import Result
from agent.cli.attaching import attach_option
from agent.cli.echo import echo, echo_json, echo_table, warn
from agent.cli.options import Command, Day, format_option
from agent.cli.target import Target, with_target
from agent.common.translation import Text, joined
from agent.journal.record import Record
from agent.ledger import listing
from agent.ledger.entering import advice, cost, voiding
from agent.ledger.entering.corrections import enter_change, enter_void
from agent.ledger.entering.drafts import draft_entry, draft_month, read_assignments, split_assignments
from agent.ledger.entering.issuing import enter_issued
from agent.ledger.entering.kinds import BY, KINDS, NOTE, Kind
from agent.ledger.entering.options import Option
from agent.ledger.ledger import Attachment, Ledger
from agent.ledger.logbook import REF_LENGTH
from agent.readiness.assessment import readiness_beside


def with_entry_options(*options: Option) -> Command:
    """Adds a flag for each, whose text the command gets under the option's name, and --attach."""

    def decorate(command: Command) -> Command:
        command = attach_option(command)
        for option in reversed(options):
            name = option.flag or option.name.replace("_", "-")
            flag = click.option(
                f"--{name}", option.name, required=option.required, metavar=name.upper(), help=f"{option.label}."
            )
            command = flag(command)
        return command

    return decorate


@click.group("log")
def command() -> None:
    """Enter what the instruments cannot know. Nothing entered is ever changed: a mistake is voided and made again.

    A time is ISO 8601, like 2025-03-01T10:20. Without an offset it is the site's local time.
    """


def _echo_outcome(ledger: Ledger, record: Record) -> None:
    echo(Text("Logged {kind} {ref}.", kind=record.fields["entry"], ref=record.hash[:REF_LENGTH]))
    verdict, cautions = advice.on_entry(ledger, record)
    for line in verdict:
        echo(line)
    warn(*cautions, *cost.restated_by_record(ledger, record))


def _add_command(kind: Kind) -> None:
    @command.command(kind.name, help=str(kind.summary))
    @with_entry_options(*kind.options)
    @with_target
    def enter(target: Target, attachments: list[Attachment], **texts: str | None) -> None:
        ledger = target.ledger(write=True)
        _echo_outcome(ledger, ledger.enter(draft_entry(ledger.site, kind.name, texts, ledger.now()), attachments))
        warn(*advice.on_typing(kind, texts))


for _kind in KINDS.values():
    _add_command(_kind)


@command.command()
@click.argument("month")
@click.argument("assignments", metavar="KEY=VALUE...", nargs=-1)
@with_entry_options(BY, NOTE)
@with_target
def month(
    target: Target, month: str, assignments: tuple[str, ...], attachments: list[Attachment], **remarks: str | None
) -> None:
    """Monthly records. A later value for a month and key replaces an earlier one.

    \b
    flarelog log month 2025-01 temperature_c=18.9 head.finishers=11448 fuel.diesel=310
    """
    ledger = target.ledger(write=True)
    _echo_outcome(
        ledger, ledger.enter(draft_month(ledger.site, month, read_assignments(assignments), remarks), attachments)
    )
    warn(*advice.doubtful_points(split_assignments(assignments)))


@command.command()
@click.option("--from", "day", type=Day(), required=True, help="The first local day with the new values.")
@click.argument("assignments", metavar="KEY=VALUE...", nargs=-1)
@with_entry_options(BY, NOTE)
@with_target
def change(
    target: Target, day: date, assignments: tuple[str, ...], attachments: list[Attachment], **remarks: str | None
) -> None:
    """New values for the site file's calculation keys, from a day on. KEY= with no value removes the key.

    The key of a meter, a device or a herd alone brings it in: the site file defines it, and before that day it does
    not exist.

    \b
    flarelog log change --from 2026-03-10 livestock.herds.calves
    flarelog log change --from 2026-01-01 site.grid_tco2_per_mwh=0.438
    flarelog log change --from 2026-03-10 devices.flare.status=te2.temperature
    """
    ledger = target.ledger(write=True)
    _echo_outcome(ledger, enter_change(ledger, day, assignments, remarks, attachments))
    warn(*advice.doubtful_points(split_assignments(each for each in assignments if "=" in each)))


@command.command()
@click.option("--from", "first", type=Day(), required=True, help="The first local day.")
@click.option("--to", "last", type=Day(), required=True, help="The last local day, included.")
@click.option("--credits", metavar="YEAR=N", multiple=True, help="What the Reserve issued for a vintage. Repeatable.")
@with_entry_options(BY, NOTE)
@with_target
def issued(
    target: Target,
    first: date,
    last: date,
    credits: tuple[str, ...],
    attachments: list[Attachment],
    **remarks: str | None,
) -> None:
    """Pin a period's result as it stands. Its later reports give the difference, and what caused it.

    It first shows what `readiness` still finds open.
    """
    ledger = target.ledger(write=True)

    def review(result: Result) -> None:
        if lines := list(readiness_beside(ledger, result).before_issuing()):
            warn(joined("\n  ", lines))

    record, result = enter_issued(ledger, first, last, remarks, credits, attachments, review)
    _echo_outcome(ledger, record)
    pinned = Text("{first} to {last} is pinned at {tco2e:,.6f} tCO2e.")
    echo(pinned.format(first=result.period.first, last=result.period.last, tco2e=result.reductions_tco2e))
    warn(*advice.excess_credits(record.fields, result))
    if result.provisional:
        warning = Text(
            "That result is provisional, and `flarelog report` says why. What is entered later shows as a difference."
        )
        warn(warning)


@command.command()
@click.argument("ref")
@click.option("--note", required=True, metavar="NOTE", help="Why.")
@with_entry_options(BY)
@with_target
def void(target: Target, ref: str, attachments: list[Attachment], **remarks: str | None) -> None:
    """Withdraw an entry or a whole import. It stays in the journal, and may be made again."""
    ledger = target.ledger(write=True)
    record, voided = enter_void(ledger, ref, remarks, attachments)
    echo(Text("Voided {kind} {ref}.", kind=voided.kind, ref=voided.ref))
    if voided.kind == "import":
        echo(Text('A file that got "Nothing new" beside it left no record. If there was one, import it again.'))
    warn(*voiding.on_void(ledger, voided), *cost.restated_by_record(ledger, record))


@command.command("list")
@format_option("text", "json")
@with_target
def list_(target: Target, form: str) -> None:
    """List every entry and import, each with the REF that `log void` takes."""
    ledger = target.ledger()
    logbook = ledger.logbook()
    if form == "json":
        echo_json([listing.as_json(logbook, line) for line in logbook.lines])
    elif logbook.lines:
        rows = (listing.as_row(ledger.site, logbook, line) for line in logbook.lines)
        echo_table(("REF", Text("LOCAL TIME"), Text("ENTRY"), Text("DETAILS")), rows)
    else:
        echo(Text("Nothing has been entered yet."))
