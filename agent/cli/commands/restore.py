"""Bring a gateway's records back from a backup or the office, or restore the whole office."""

from pathlib import Path

import click

from agent.cli.echo import echo, warn
from agent.cli.office_folder import office_option
from agent.cli.options import FILE, site_option, site_was_typed
from agent.cli.progress import counter
from agent.cli.target import Target
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.ledger.restoring import restore
from agent.office.administration.backup import restore_office
from agent.office.administration.folder import OfficeFolder


@click.command("restore")
@click.argument("backup", type=FILE, required=False)
@site_option
@click.option("--database", "database_url", metavar="URL", help="The office's database, in place of BACKUP.")
@click.option("--site-id", metavar="ID", help="Which site in that database.  [default: the site file's]")
@click.option("--all-sites", is_flag=True, help="Restore a whole office from BACKUP, into an empty --database.")
@office_option
def command(
    backup: Path | None,
    site_path: Path,
    database_url: str | None,
    site_id: str | None,
    all_sites: bool,
    office: OfficeFolder | None,
) -> None:
    """Add every record that the gateway lacks. None is overwritten, and recording goes on in a new journal.

    It can be run beside the agent, and again after an interruption.

    With --all-sites, stop the collector and the dashboard first. The keys and settings go to --office.
    """
    if all_sites:
        if not (backup and database_url) or site_id or site_was_typed():
            raise BadInput("A whole office is restored with: flarelog restore BACKUP --database URL --all-sites")
        _restore_office(backup, database_url, office)
    else:
        _restore_site(backup, site_path, database_url, site_id)


def _restore_office(backup: Path, database_url: str, office: OfficeFolder | None) -> None:
    with counter(Text("rows")) as progress:
        copied = restore_office(backup, database_url, office, progress.update)
    restored = Text("Restored the office: sites: {sites:,}, records: {records:,}, files: {files:,}.")
    echo(restored.format(sites=copied.sites, records=copied.records, files=copied.files))
    warn(*copied.warnings, *(Text("the backup is damaged. {finding}.", finding=each) for each in copied.damage))
    if copied.damage:
        raise SystemExit(1)


def _restore_site(backup: Path | None, site_path: Path, database_url: str | None, site_id: str | None) -> None:
    if bool(backup) == bool(database_url):
        raise BadInput(
            "Name one place to restore from: a backup file, or --database URL. For a whole office, add --all-sites."
        )
    ledger = Target(site_path, None, None).ledger(write=True)
    if site_id not in (None, ledger.site.id):
        raise BadInput(
            '{path} is the site "{own}", not "{given}". Use that site\'s own file.',
            path=site_path,
            own=ledger.site.id,
            given=site_id,
        )
    with counter(Text("records")) as progress:
        restored = restore(ledger, backup or str(database_url), progress.update)
    echo(Text("Restored {records:,} records to {path}.", records=restored.added, path=ledger.database.name))
    if restored.attachments:
        echo(Text("Attachments restored: {files:,}.", files=restored.attachments))
    warn(*restored.warnings)
    if restored.warnings:
        raise SystemExit(1)
