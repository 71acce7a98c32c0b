"""Check a site file, and name every mistake in it."""

from collections.abc import Sized
from pathlib import Path

import click

from agent.cli.echo import warn
from agent.cli.options import site_option
from agent.errors import BadInput
from agent.journal.database import Database
from agent.ledger.advice import ignored_changes
from agent.ledger.ledger import Ledger
from agent.ledger.restating import restatements
from agent.ledger.sites import journal_path, load_site
from agent.site.cautions import cautions
from agent.site.loading import SiteFile


@click.command("validate")
@site_option
def command(site_path: Path) -> None:
    """Check a site file. Every mistake is named at once, with its key and its fix, and the exit status is then 2.

    It also warns if the file would restate a period that is issued, or no longer fits a change.
    """
    file = load_site(site_path)
    site = file.site
    counts: dict[str, Sized] = {
        "buses": site.buses,
        "channels": site.channels,
        "meters": site.meters,
        "devices": site.devices,
    }
    summary = ", ".join(f"{noun}: {len(items)}" for noun, items in counts.items())
    click.echo(f"{site_path} is valid: {site.id}, under {site.header.protocol} ({summary}).")
    for caution in cautions(file):
        warn(caution)
    try:
        _hold_against_the_journal(file)
    except (BadInput, OSError) as error:
        warn(f"The journal cannot be read, so the file was not held against the issued periods. {error}")


def _hold_against_the_journal(file: SiteFile) -> None:
    if journal_path(file).exists():
        with Database(journal_path(file)) as database:
            ledger = Ledger(file.site, database)
            for caution in ignored_changes(file.site, ledger.logbook().standing):
                warn(caution)
            for restatement in restatements(ledger):
                warn(restatement.en)
