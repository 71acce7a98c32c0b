"""In the office: say that someone is seeing to an alarm."""

import click

from agent.cli.echo import localized
from agent.cli.options import database_option, site_id_option
from agent.common.printing import printable
from agent.common.translation import Text
from agent.journal.database import Database
from agent.office.flags import CODES
from agent.office.fleet import Fleet


@click.command("acknowledge")
@database_option
@site_id_option
@click.option("--code", type=click.Choice(CODES), metavar="CODE", help="Only this flag, like device_inoperable.")
@click.option("--subject", help="Only this device, meter, instrument or channel.")
@click.option("--by", help="Who is seeing to it.")
def command(database_url: str, site_id: str, code: str | None, subject: str | None, by: str | None) -> None:
    """Stop the reminders of a site's open alarms, and tell no further recipient. A later alarm is sent as usual.

    The exit status is 1 if no such alarm is open.
    """
    with Database(database_url) as database:
        fleet = Fleet(database)
        fleet.require(site_id)
        alarms = site.urgent if (site := fleet.site(site_id)) else []
        chosen = [flag for flag in alarms if code in (None, flag.code) and subject in (None, flag.subject)]
        fleet.acknowledge(site_id, chosen, by)
    for flag in chosen:
        done = Text("{site}: {code} of {subject} is acknowledged.", site=site_id, code=flag.code, subject=flag.subject)
        click.echo(printable(localized(done)))
    if not chosen:
        others = "; ".join(f"{flag.code} {flag.subject}" for flag in alarms)
        none = (
            Text("{site}: no such alarm is open. These are: {alarms}.") if alarms else Text("{site}: no alarm is open.")
        )
        click.echo(printable(localized(none.format(site=site_id, alarms=others))), err=True)
        raise SystemExit(1)
