"""In the office: manage the dashboard's accounts."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from getpass import GetPassWarning
from pathlib import Path

import click

from agent.cli.echo import echo, echo_json, echo_table, localized, warn
from agent.cli.options import FILE, database_option, format_option
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.journal.database import Database
from agent.office.accounts import EVERY_SITE, ROLES, Accounts, User, checked_name, checked_sites, unmatched_sites
from agent.office.dashboard.access import read_password
from agent.office.dashboard.server import require_extra

name_argument = click.argument("name")
password_option = click.option("--password-file", type=FILE, help="Holds the password. Without it, you are asked.")
sites_option = click.option(
    "--sites", metavar="GLOB", multiple=True, help="A site's id, or a pattern like 'norte-*'. Repeat it for more."
)


@click.group("user")
def command() -> None:
    """Manage the dashboard's accounts. Once there is one, every page needs a login.

    A reader sees and downloads. A technician also enters checks, samples and records, and snoozes. An admin also
    voids, changes, issues, configures and manages accounts. Each does so only at its own sites.
    """


@command.command("add")
@name_argument
@database_option
@click.option("--role", type=click.Choice(list(ROLES)), required=True)
@sites_option
@password_option
def add(name: str, database_url: str, role: str, sites: tuple[str, ...], password_file: Path | None) -> None:
    """Add an account. Without --sites it has every site."""
    require_extra()
    name, sites, password = checked_name(name), checked_sites(sites or EVERY_SITE), _password(password_file)
    with Database(database_url, create=True) as database:
        _echo_account(Accounts(database).add(name, ROLES[role], sites, password), database)


@command.command("change")
@name_argument
@database_option
@click.option("--role", type=click.Choice(list(ROLES)))
@sites_option
def change(name: str, database_url: str, role: str | None, sites: tuple[str, ...]) -> None:
    """Give an account another role, or other sites in place of those that it has."""
    with Database(database_url) as database:
        accounts = Accounts(database)
        user = accounts.get(name)
        _echo_account(accounts.change(name, ROLES[role] if role else user.role, sites or user.sites), database)


@command.command("list")
@database_option
@format_option("text", "json")
def list_(database_url: str, form: str) -> None:
    """List the accounts, with their roles and sites."""
    with _accounts(database_url) as accounts:
        users = accounts.all()
    if form == "json":
        echo_json([{"name": user.name, "role": user.role.key, "sites": user.sites} for user in users])
    elif users:
        rows = ((user.name, user.role.key, " ".join(user.sites)) for user in users)
        echo_table((Text("NAME"), Text("ROLE"), Text("SITES")), rows)
    else:
        echo(Text("There are no accounts yet."))


@command.command("password")
@name_argument
@database_option
@password_option
def set_password(name: str, database_url: str, password_file: Path | None) -> None:
    """Give an account a new password, and end its sessions."""
    require_extra()
    with _accounts(database_url) as accounts:
        user = accounts.set_password(accounts.get(name).name, _password(password_file))
    echo(Text("{name} has a new password, and is signed out everywhere.", name=user.name))


@command.command("remove")
@name_argument
@database_option
def remove(name: str, database_url: str) -> None:
    """Remove an account, and end its sessions. What it entered stays."""
    with _accounts(database_url) as accounts:
        accounts.remove(name)
        echo(Text("{name} is removed, and signed out everywhere.", name=name))
        if not accounts.exist():
            warn(Text("that was the last account. A dashboard on loopback with no password is now open to read."))


@contextmanager
def _accounts(database_url: str) -> Iterator[Accounts]:
    with Database(database_url) as database:
        yield Accounts(database)


def _password(file: Path | None) -> str:
    if file:
        return read_password(file)
    first, again = localized(Text("Password")), localized(Text("Repeat for confirmation"))
    with suppress(GetPassWarning), warnings.catch_warnings(action="error", category=GetPassWarning):
        return str(click.prompt(first, hide_input=True, confirmation_prompt=again))
    with suppress(click.Abort):  # with no terminal it may be piped in, and nothing echoes it
        return str(click.prompt(first, confirmation_prompt=again))
    raise BadInput("There is no terminal to ask for the password on. Name its file with --password-file.")


def _echo_account(user: User, database: Database) -> None:
    sites = Text("every site") if "*" in user.sites else ", ".join(user.sites)
    echo(Text("{name}: {role}, at {sites}.", name=user.name, role=user.role.key, sites=sites))
    warn(*unmatched_sites(user, database.site_ids()))
