"""In the office: show every site in a browser."""

from pathlib import Path

import click

from agent.cli.collecting import stop_on_signal, with_collecting
from agent.cli.echo import echo, warn
from agent.cli.options import FILE, database_option
from agent.common.error_log import log_to_stderr
from agent.common.errors import BadInput
from agent.common.rfc3161 import Authority
from agent.common.translation import Text
from agent.journal.database import Database
from agent.office.accounts import Accounts
from agent.office.dashboard.access import DEFAULT_PORT, LOOPBACK, Access, read_password
from agent.office.dashboard.server import Dashboard, require_extra
from agent.office.workers import CollectorSettings, Office


@click.command("dashboard")
@database_option
@click.option("--port", type=click.IntRange(0, 65535), default=DEFAULT_PORT, show_default=True, help="0 takes any.")
@click.option("--host", metavar="ADDRESS", default=LOOPBACK, show_default=True, help="Any other needs a login.")
@click.option("--dashboard-password-file", "secret", type=FILE, help="Holds a password that makes anyone an admin.")
@click.option("--public-url", metavar="URL", help="Its address behind a reverse proxy.")
@with_collecting
def command(
    database_url: str,
    port: int,
    host: str,
    secret: Path | None,
    public_url: str | None,
    collecting: CollectorSettings | None,
    authority: Authority | None,
) -> None:
    """Serve the fleet's pages until SIGTERM or SIGINT. With --mqtt it collects too, as `collect` does."""
    if authority and not collecting:
        raise BadInput("{flag} is for collecting from a broker. Add --mqtt URL, or leave it out.", flag="--timestamps")
    require_extra()
    access = Access(host, port, read_password(secret) if secret else None, public_url)
    access.require_a_login(lambda: _has_accounts(database_url))
    log_to_stderr()
    stopping = stop_on_signal()
    with Office(database_url, collecting) as office, Dashboard(office.database, access) as dashboard:
        echo(Text("The dashboard is at {url}", url=public_url or dashboard.url))
        if not collecting and not office.database.site_ids():
            warn(Text("{database} holds no site yet. If it should, check --database.", database=office.database.name))
        stopping.wait()


def _has_accounts(database_url: str) -> bool:
    with Database(database_url, lazy=True) as database:
        return (not database.path or database.path.exists()) and Accounts(database).exist()
