"""In the office: hold back a site's alerts for a while."""

import time

import click

from agent.cli.echo import echo, warn
from agent.cli.options import Duration, database_option, site_id_option
from agent.common.errors import BadInput
from agent.common.times import format_utc
from agent.common.translation import Text
from agent.journal.database import Database
from agent.office.flags import CODES
from agent.office.fleet import Fleet


@click.command("snooze")
@database_option
@site_id_option
@click.option("--for", "seconds", type=Duration("3660d"), help="How long, like 4h or 7d.")
@click.option("--end", is_flag=True, help="End the snooze that has this code and subject.")
@click.option("--code", type=click.Choice(CODES), metavar="CODE", help="Only this flag, like device_inoperable.")
@click.option("--subject", default="", help="Only this device, meter, instrument or channel.")
@click.option("--by", help="Who is seeing to it.")
def command(
    database_url: str, site_id: str, seconds: int | None, end: bool, code: str | None, subject: str, by: str | None
) -> None:
    """Hold back a site's alerts, then list its snoozes. An alarm that outlasts its snooze is sent when that ends."""
    if seconds and end:
        raise BadInput("--for begins a snooze and --end ends one. Give only one of them.")
    with Database(database_url) as database:
        fleet = Fleet(database)
        if seconds and subject not in ("", site_id):
            fleet.require_subject(site_id, subject)
        held = {(each.code, each.subject) for each in fleet.snoozes(site_id)}
        if end and held and (code or "", subject) not in held:
            warn(Text("no snooze was ended. Give the --code and --subject of one of these."))
        if seconds or end:
            fleet.snooze(site_id, int(time.time()) + seconds if seconds else 0, code or "", subject, by)
        snoozes = fleet.snoozes(site_id)
    for each in snoozes:
        what: Text | str = each.code or Text("every alarm")
        what = Text("{alarm} of {subject}", alarm=what, subject=each.subject) if each.subject else what
        by_whom = Text(", by {name}", name=each.by) if each.by else ""
        snoozed = Text("{site}: {what} is snoozed until {time}{by}.")
        echo(snoozed.format(site=site_id, what=what, time=format_utc(each.until), by=by_whom))
    if not snoozes:
        echo(Text("{site}: nothing is snoozed.", site=site_id))
