"""In the office: hold back a site's alerts for a while."""

import time

import click
from pydantic import TypeAdapter, ValidationError

from agent.cli.collecting import database_option
from agent.errors import BadInput
from agent.journal.database import Database
from agent.office.fleet import Fleet
from agent.office.titles import CODES
from agent.site.fields import Seconds
from agent.site.times import DAY, format_utc

_LONGEST_DAYS = 3_660


@click.command("snooze")
@database_option
@click.option("--site-id", metavar="ID", required=True, help="Which site in that database.")
@click.option("--for", "duration", metavar="DURATION", help="How long, like 4h or 7d.")
@click.option("--end", is_flag=True, help="End the snooze that has this code and subject.")
@click.option("--code", type=click.Choice(CODES), metavar="CODE", help="Only this flag, like device_inoperable.")
@click.option("--subject", default="", help="Only this device, meter or instrument.")
@click.option("--by", help="Who is seeing to it.")
def command(
    database_url: str, site_id: str, duration: str | None, end: bool, code: str | None, subject: str, by: str | None
) -> None:
    """Hold back a site's alerts, then list its snoozes. An alarm that outlasts its snooze is sent when that ends."""
    if duration and end:
        raise BadInput("--for begins a snooze and --end ends one. Give only one of them.")
    with Database(database_url) as database:
        fleet = Fleet(database)
        if duration or end:
            fleet.snooze(site_id, int(time.time()) + _seconds(duration) if duration else 0, code or "", subject, by)
        snoozes = fleet.snoozes(site_id)
    for each in snoozes:
        what = " ".join(filter(None, (each.code or "every alarm", each.subject and f"of {each.subject}")))
        click.echo(
            f"{site_id}: {what} is snoozed until {format_utc(each.until)}{f', by {each.by}' if each.by else ''}."
        )
    if not snoozes:
        click.echo(f"{site_id}: nothing is snoozed.")


def _seconds(duration: str) -> int:
    try:
        seconds: int = TypeAdapter(Seconds).validate_python(duration)
        if seconds <= _LONGEST_DAYS * DAY:
            return seconds
    except ValidationError:
        pass
    raise BadInput(f'--for: "{duration}" is not a duration of up to {_LONGEST_DAYS}d. Write it like 30m, 4h or 7d.')
