"""Write a consistent copy of the journal, or of the whole office, while it runs."""

import time
from pathlib import Path

import click

from agent.cli.echo import echo, warn
from agent.cli.office_folder import office_option
from agent.cli.options import FILE
from agent.cli.progress import counter
from agent.cli.target import Target, with_target
from agent.common.errors import BadInput
from agent.common.times import to_datetime
from agent.common.translation import Text
from agent.journal.copying import back_up
from agent.journal.database import Database
from agent.journal.integrity import verify
from agent.office.administration.backup import back_up_office
from agent.office.administration.folder import OfficeFolder


@click.command("backup")
@click.argument("file", type=FILE, required=False)
@click.option("--output", type=FILE, help="The same as FILE.  [default: SITE-DATE.db in this folder]")
@click.option("--all-sites", is_flag=True, help="The whole office: all of --database, and all in --office.")
@office_option
@with_target
def command(
    target: Target, file: Path | None, output: Path | None, all_sites: bool, office: OfficeFolder | None
) -> None:
    """Copy a site's records and attachments to a new file, and check the copy. It holds no secret.

    With --all-sites the copy is of the whole office, with its accounts and keys: keep that one private.
    """
    if file and output:
        raise BadInput("FILE and --output both name the copy. Give one of them.")
    if all_sites:
        _back_up_office(target, office, output or file or _dated("office", int(time.time())))
    else:
        _back_up_site(target, output or file)


def _dated(name: str, now: int) -> Path:
    return Path(f"{name}-{to_datetime(now):%Y%m%dT%H%M%SZ}.db")


def _back_up_site(target: Target, path: Path | None) -> None:
    ledger = target.ledger()
    site = ledger.site.id
    path = path or _dated(site, ledger.now())
    back_up(ledger.reader, path)
    with Database(path) as copy:
        verdict = verify(copy, site, thorough=False)
    echo(Text("Wrote {records:,} records to {path}.", records=verdict.records, path=path))
    if not target.database_url:
        echo(Text("Keep the site file with it, and any profiles and secrets: a new card needs those too."), err=True)
        if (file := target.site_file()).office_edits:
            warn(Text("the site file lacks the office's edits. Keep {path} too.", path=file.office_edits_path))
    if verdict.findings:
        warn(Text("the copy has the journal's faults. The first: {finding}.", finding=verdict.findings[0].text))
    if any(finding.damage for finding in verdict.findings):
        raise SystemExit(1)


def _back_up_office(target: Target, office: OfficeFolder | None, path: Path) -> None:
    target.refuse_one_site()
    with counter(Text("rows")) as progress:
        copied = back_up_office(target.database(), office, path, progress.update)
    wrote = Text("Wrote the office to {path}: sites: {sites:,}, records: {records:,}, files: {files:,}.")
    echo(wrote.format(path=path, sites=copied.sites, records=copied.records, files=copied.files))
    if office:
        private = Text("It holds the secrets in {path}. Keep it private, and away from this machine.", path=office.path)
        echo(private, err=True)
    else:
        warn(Text("the sites' keys are not in it. Name the folder that holds them with --office DIR."))
    warn(*(Text("the copy has the journal's faults. The first: {finding}.", finding=each) for each in copied.damage))
    if copied.damage:
        raise SystemExit(1)
