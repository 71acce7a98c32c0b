"""Check a site file, and name every mistake in it."""

import time

import click

from agent.cli.echo import echo, localized, warn
from agent.cli.target import Target, with_target
from agent.common.errors import BadInput
from agent.common.printing import printable
from agent.common.translation import Text
from agent.journal.database import Database
from agent.ledger.entering.advice import ignored_changes
from agent.ledger.issued_warnings import other_editions, restatements
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path
from agent.readiness import eligibility
from agent.site.cautions import advice, cautions
from agent.site.edits import as_lines


@click.command("validate")
@with_target
def command(target: Target) -> None:
    """Check a site file. Every mistake is named at once, with its key and its fix, and the exit status is then 2.

    It also warns if the file or this release restates an issued period, or a change no longer fits. With --database
    it holds the file against the office's records, and enters nothing; with --site-id it checks the recorded site.
    """
    file = target.site_file() if target.site_path else None
    site = file.site if file else target.ledger().site
    valid = Text(
        "{source} is valid: {site}, under {protocol} "
        "(buses: {buses}, channels: {channels}, meters: {meters}, devices: {devices}).",
        source=target.site_path or Text("The recorded site"),
        site=site.id,
        protocol=site.header.protocol,
        buses=len(site.buses),
        channels=len(site.channels),
        meters=len(site.meters),
        devices=len(site.devices),
    )
    echo(valid)
    if file and file.office_edits:
        in_force = Text(
            "These edits from the office are in force too. `flarelog configure --adopt` writes them into it:"
        )
        click.echo("\n".join([localized(in_force), *map(printable, as_lines(file.office_edits))]))
    if file:
        for each in advice(site):
            echo(each)
        warn(*cautions(file, int(time.time())))
    warn(*eligibility.cautions(site))
    try:
        if target.database_url:
            _compare_with_journal(Ledger(site, target.database()))
        elif file and journal_path(file).exists():
            with Database(journal_path(file)) as database:
                _compare_with_journal(Ledger(site, database))
    except (BadInput, OSError) as error:
        warning = Text(
            "The journal cannot be read, so the file was not held against the issued periods. {error}", error=error
        )
        warn(warning)


def _compare_with_journal(ledger: Ledger) -> None:
    warn(*ignored_changes(ledger.site, ledger.logbook().standing))
    warn(*restatements(ledger), *other_editions(ledger))
