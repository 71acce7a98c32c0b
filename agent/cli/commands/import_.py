"""Take in readings, monthly records or entries from CSV files or workbooks."""

import time
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any

import click

from agent.cli.attaching import attach_option
from agent.cli.echo import echo, echo_json, localized, warn
from agent.cli.options import BadOption, decimal_option, format_option
from agent.cli.target import Target, with_target
from agent.common.errors import BadInput
from agent.common.translation import Text, joined
from agent.importing.cells.dates import ORDERS, parse_zone
from agent.importing.importer import ParsedFile, read_files
from agent.importing.reviewing import Review, review
from agent.importing.storing import Outcome
from agent.importing.tables.options import ImportOptions, read_pairs
from agent.importing.tables.table import Kind
from agent.importing.templates import write_templates
from agent.ledger.entering.drafts import read_remarks
from agent.ledger.ledger import Attachment

_AMOUNTS = {
    "readings": Text.counting("{count:,} reading", "{count:,} readings", 0),
    "months": Text.counting("{count:,} monthly value", "{count:,} monthly values", 0),
    "entries": Text.counting("{count:,} entry", "{count:,} entries", 0),
    "laboratory": Text.counting("{count:,} laboratory sample", "{count:,} laboratory samples", 0),
}


def _pairs(_: click.Context, option: click.Parameter, texts: Sequence[str]) -> dict[str, str]:
    try:
        return read_pairs(texts, option.metavar or "")
    except BadInput as error:
        raise BadOption(error.text) from None


def _zone(_context: click.Context, _option: click.Parameter, text: str | None) -> tzinfo | None:
    return parse_zone(text.strip()) if text else None


@click.command("import")
@click.argument("paths", metavar="FILE...", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--map",
    "columns",
    metavar="HEADING=CHANNEL",
    multiple=True,
    callback=_pairs,
    help="What a column (by its heading or number) or a series is: a channel, time, or nothing to leave it out.",
)
@click.option("--unit", "units", metavar="CHANNEL=UNIT", multiple=True, callback=_pairs, help="The file's unit for it.")
@click.option("--date-order", type=click.Choice(list(ORDERS)), help="Settles a date like 03/04/25.")
@click.option(
    "--timezone", "zone", metavar="ZONE", callback=_zone, help="Of times with no offset: a name, or UTC-06:00."
)
@decimal_option("Settles a number like 1,234.")
@click.option("--sheet", "sheets", metavar="NAME", multiple=True, help="A sheet of a workbook to read.")
@click.option("--all-sheets", is_flag=True, help="Read every sheet that holds a table.")
@click.option(
    "--series", metavar="HEADING", multiple=True, help="With a row for each reading: a column that names its sensor."
)
@click.option("--value", "values", metavar="HEADING", multiple=True, help="And a column that holds its value.")
@click.option("--good", metavar="QUALITY", multiple=True, help="What a quality column holds for a good value.")
@click.option("--stamp", type=click.Choice(["start", "end"]), help="Whether a row's time opens its span, or closes it.")
@click.option("--no-value", metavar="TEXT", multiple=True, help="What the logger writes where it has no reading.")
@click.option("--skip-unclear", is_flag=True, help="Leave out readings whose time cannot be settled, and name them.")
@click.option("--dry-run", is_flag=True, help="Show how the files are read, and store nothing.")
@click.option("--template", is_flag=True, help="Write blank entry and monthly sheets, here or into the folder named.")
@format_option("csv", "xlsx", "json")
@click.option("--by", help="Who imports them.")
@click.option("--note", help="A remark.")
@attach_option
@with_target
def command(
    target: Target,
    paths: Sequence[Path],
    dry_run: bool,
    template: bool,
    form: str,
    by: str | None,
    note: str | None,
    attachments: Sequence[Attachment],
    **options: Any,
) -> None:
    """Take in readings, monthly records or entries from CSV files or workbooks.

    Readings have a time column, and a column for each channel or a row for each reading. Monthly records have a month
    column, and entries an entry column. A workbook may be xlsx, xlsb, xls or ods. A file goes in whole or not at all,
    and importing it again changes nothing.

    It ends by naming any readings that earn nothing for want of a key in the site file. --format json gives the
    outcome as JSON; csv and xlsx are for --template.

    In the office, --database alone takes sheets with a site column, for any of its sites.
    """
    names_a_file = len(paths) > 1 or any(
        path.suffix.lower() in (".csv", ".xlsx", ".xlsb", ".xls", ".ods") for path in paths
    )
    if template and (dry_run or names_a_file or form == "json"):
        raise click.UsageError(localized(Text("--template takes at most a folder, and --format csv or --format xlsx.")))
    if not template and not paths:
        raise click.UsageError(localized(Text("Name a FILE to import, or ask for blank sheets with --template.")))
    if options["sheets"] and options["all_sheets"]:
        raise click.UsageError(localized(Text("--sheet and --all-sheets do not go together. Keep one.")))
    ledgers = []  # a gateway's journal is not created until the files prove good
    if target.database_url:
        ledgers = target.every_ledger() if target.names_no_site else [target.ledger(dry_run=dry_run)]
    if template:
        for path in write_templates(paths[0] if paths else Path(), ledgers or [target.ledger()], form):
            echo(Text("Wrote {path}.", path=path))
        return
    sites = {site.id: site for site in [ledger.site for ledger in ledgers] or [target.site_file().site]}
    remarks = read_remarks(next(iter(sites.values())), {"by": by, "note": note})
    files = read_files(paths, sites, ImportOptions(**options, any_site=target.names_no_site), int(time.time()))
    by_site = {ledger.site.id: ledger for ledger in ledgers or [target.ledger(write=not dry_run)]}
    stored: list[tuple[ParsedFile, Outcome]] = []
    for file in files:
        outcomes = file.store(by_site, remarks, attachments, dry_run)
        stored += [(file, outcome) for outcome in outcomes]
        if form != "json":
            _echo_outcome(file, outcomes, dry_run)
    warnings: list[Text] = []
    reviewed = review(next(iter(by_site.values())), stored, warnings)  # readings are of one site
    warn(*warnings)
    if form == "json":
        files_json = [file.as_json(outcome) for file, outcome in stored]
        echo_json({"dry_run": dry_run, "files": files_json, "data_unused": reviewed and reviewed.as_json()})
    elif reviewed:
        _echo_review(reviewed)


def _echo_review(reviewed: Review) -> None:
    first, last = reviewed.days
    if not reviewed.whole:
        searched = Text("Only {first} to {last} were searched for unused data. `flarelog report` searches every day.")
        echo(searched.format(first=first, last=last))
    warn(*(flag.message for flag in reviewed.flags))


def _echo_outcome(file: ParsedFile, outcomes: Sequence[Outcome], dry_run: bool) -> None:
    for warning in (*file.warnings, *(each for outcome in outcomes for each in outcome.warnings)):
        warn(joined(": ", [file.name, warning]))
    for outcome in outcomes:
        echo(joined(": ", [file.name, _summary(file.kind, outcome, dry_run)]))
    if dry_run or any(outcome.ref for outcome in outcomes):
        click.echo("\n".join(f"  {localized(line)}" for line in file.read_as))


def _summary(kind: Kind, outcome: Outcome, dry_run: bool) -> Text:
    amount, site = _AMOUNTS[kind].format(count=outcome.new), outcome.site
    if dry_run:
        parts = [Text("Would import {amount} into {site}", amount=amount, site=site)]
    elif outcome.ref:
        parts = [Text("Imported {amount} into {site} as {ref}", amount=amount, site=site, ref=outcome.ref)]
    else:
        parts = [Text("Nothing new for {site}", site=site)]
    if outcome.known:
        parts.append(Text("{count:,} already stored", count=outcome.known))
    if outcome.differing:
        parts.append(Text("{count:,} different from the stored value, which is kept", count=outcome.differing))
    return Text("{text}.", text=joined("; ", parts))
