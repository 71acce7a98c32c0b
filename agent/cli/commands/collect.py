"""In the office: keep a replica of every site's records, and send alerts."""

from pathlib import Path

import click

from agent.cli.collecting import stop_on_signal, with_collecting
from agent.cli.echo import echo, warn
from agent.cli.options import FILE, database_option
from agent.common.error_log import log_to_stderr
from agent.common.errors import BadInput
from agent.common.rfc3161 import Authority, NoStamp
from agent.common.times import format_utc
from agent.common.translation import Text
from agent.journal.database import Database
from agent.office.collecting.backups import Unsound, take_backup
from agent.office.collecting.keys import forget_key
from agent.office.refreshing.checking import recalculate
from agent.office.stamping import Stamper
from agent.office.workers import CollectorSettings, Office


@click.command("collect")
@database_option
@with_collecting
@click.option("--file", "backups", type=FILE, multiple=True, help="Take in a site's backup, and exit.")
@click.option("--forget-key", "keyless", metavar="SITE", help="Let a site that had an office key go without, and exit.")
@click.option("--recalculate", "doubted", metavar="SITE", help="Have a site's figures worked out again, and exit.")
def command(
    database_url: str,
    collecting: CollectorSettings | None,
    authority: Authority | None,
    backups: tuple[Path, ...],
    keyless: str | None,
    doubted: str | None,
) -> None:
    """Collect the sites' records from a broker until SIGTERM or SIGINT, or from backups.

    A backup that fails its checks is refused whole, and the exit status is then 1.

    Without --mqtt, --timestamps has whatever is not stamped yet stamped now, and exits.
    """
    stamp_now = None if collecting else authority
    if sum(map(bool, (collecting, backups or stamp_now, keyless, doubted))) != 1:
        raise BadInput(
            "Say what to do, with one of --mqtt URL, --file BACKUP, --timestamps URL, --forget-key SITE and "
            "--recalculate SITE."
        )
    if collecting:
        log_to_stderr()
        office, stopping = Office(database_url, collecting), stop_on_signal()
        with office:
            stopping.wait()
        return
    with Database(database_url, create=bool(backups)) as database:
        if keyless:
            forget_key(database, keyless)
            echo(Text("Once its key file is gone, the records of {site} are taken unauthenticated.", site=keyless))
        if doubted:
            recalculate(database, doubted)
            echo(Text("A running `collect` or `dashboard` will work the figures of {site} out again.", site=doubted))
        done = [_take(database, path) for path in backups]  # one bad backup stops no other
        if stamp_now:
            done.append(_stamp(database, stamp_now))
        if not all(done):
            raise SystemExit(1)


def _stamp(database: Database, authority: Authority) -> bool:
    stamper, all_stamped = Stamper(database, authority), True
    sites = stamper.due(at_once=True)
    for site in sites:
        try:
            token = stamper.stamp(site)
        except BadInput as error:
            warn(Text("{site} was not stamped. {reason}", site=site, reason=error))
            if isinstance(error, NoStamp):
                return False
            all_stamped = False
        else:
            stamped = Text("{site}: stamped at {time} by {authority}.")
            echo(stamped.format(site=site, time=format_utc(token.time), authority=token.authority))
    if not sites:
        echo(Text("Every record has its time stamp already."))
    return all_stamped


def _take(database: Database, path: Path) -> bool:
    try:
        taken = take_backup(database, path)
    except Unsound as error:
        echo(error.text, err=True)
        return False
    for site in taken:
        new = Text("{path}: {site}: new records: {records:,}, new attachments: {files:,}.")
        echo(new.format(path=path, site=site.site, records=site.new_records, files=site.new_attachments))
        if site.missing:
            warning = Text.counting(
                "{site}: the replica still lacks {count:,} record. An earlier backup may have it.",
                "{site}: the replica still lacks {count:,} records. An earlier backup may have them.",
                site.missing,
                site=site.site,
            )
            warn(warning)
        for fork in site.forks:
            warning = Text(
                "{site}: different records claim seq {seq} of journal {journal}, and all count.",
                site=site.site,
                seq=fork.seq,
                journal=fork.journal,
            )
            warn(warning)
    return True
