"""Where a command is pointed, at a site file or at the office's database, and what it opens there."""

from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from agent.cli.echo import warn
from agent.cli.options import DEFAULT_SITE, Command, site_option, site_was_typed
from agent.common.errors import BadInput
from agent.common.translation import Text, joined
from agent.journal.database import Database
from agent.ledger.issued_warnings import restatements
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path, load_site
from agent.site.loading import SiteFile


@dataclass(frozen=True)
class Target:
    site_path: Path | None
    database_url: str | None
    site_id: str | None

    def site_file(self) -> SiteFile:
        path = self.site_path or DEFAULT_SITE
        file = load_site(path)
        if self.site_id not in (None, file.site.id):
            raise BadInput(
                '{path} is the site "{own}", not "{given}". Name one site in both.',
                path=path,
                own=file.site.id,
                given=self.site_id,
            )
        return file

    @property
    def names_no_site(self) -> bool:
        return not self.site_path and not self.site_id

    def refuse_one_site(self) -> None:
        """For --all-sites."""
        if self.site_id or (self.site_path and self.database_url):
            raise BadInput("--all-sites takes every site in the database. Leave out --site and --site-id.")

    def database(self, *, create: bool = False) -> Database:
        """The office's database, open until the command ends."""
        if not self.database_url:
            raise BadInput("This works on the office's database. Name it with --database URL.")
        return _open(self.database_url, create)

    def ledger(self, *, write: bool = False, dry_run: bool = False) -> Ledger:
        """Only a command that writes creates the journal. With `dry_run`, not even a site file is entered."""
        if self.database_url:
            return self._in_the_office(dry_run)
        if self.site_id:
            raise BadInput("--site-id names a site in the office's database. Add --database URL, or use --site FILE.")
        file = self.site_file()
        path = journal_path(file)
        if write or not _absent(path):
            return Ledger(file.site, _open(path, create=write, long_records=file.site.samples))
        warn(Text("{path} does not exist yet, so the site has no records.", path=path))
        return Ledger(file.site, _open(None, create=False))

    def every_ledger(self) -> list[Ledger]:
        """Of the office's sites. One that cannot be opened yet is skipped, with a warning."""
        database, ledgers = self.database(), []
        for site_id in database.site_ids():
            try:
                ledgers.append(Ledger.recorded(database, site_id))
            except BadInput as error:
                warn(error.text)
        if not ledgers:
            raise BadInput("{database} has no site yet. Enter one's file with --site FILE.", database=database.name)
        return ledgers

    def records(self) -> tuple[Database, str]:
        """A database that exists, and a site's id in it. Nothing is read or written, so it may be damaged."""
        if not self.database_url:
            file = self.site_file()
            return _open(journal_path(file), create=False), file.site.id
        site_id = self.site_file().site.id if self.site_path else self.site_id
        database = self.database()
        if site_id not in database.site_ids():
            raise BadInput(
                "Name one of the sites in {database} with --site-id: {site_ids}.",
                database=database.name,
                site_ids=_listed(database.site_ids()),
            )
        return database, str(site_id)

    def _in_the_office(self, dry_run: bool) -> Ledger:
        if not self.site_path:
            if not self.site_id:
                known = _listed(self.database().site_ids())
                raise BadInput(
                    "Name a site with --site-id ({site_ids}), or enter one's file with --site FILE.", site_ids=known
                )
            return Ledger.recorded(self.database(), self.site_id)
        site = self.site_file().site
        ledger = Ledger(site, self.database(create=not dry_run))
        if not ledger.is_as_last_recorded():
            warn(*restatements(ledger))
        if not dry_run:
            ledger.record_site()
            _warn_of_conflict(ledger)
        return ledger


def with_target(command: Command) -> Command:
    """Adds --site, --database and --site-id, and hands them to the command as `target`."""

    @site_option
    @click.option("--database", "database_url", metavar="URL", help="The office's database, in place of --site.")
    @click.option("--site-id", metavar="ID", help="Which site in that database.")
    @wraps(command)
    def wrapper(site_path: Path, database_url: str | None, site_id: str | None, **arguments: Any) -> Any:
        # In the office, a site file that nobody named on this line must not be entered by accident.
        typed = site_was_typed()
        return command(
            target=Target(site_path if typed or not database_url else None, database_url, site_id), **arguments
        )

    return wrapper


def _warn_of_conflict(ledger: Ledger) -> None:
    from agent.office.site_files import conflict_of  # no command on a gateway needs it

    if conflict := conflict_of(ledger.reader):
        warn(conflict.message, Text("`flarelog configure` shows the difference, and sends a gateway a site file."))


def _listed(site_ids: list[str]) -> Text:
    return joined(", ", site_ids[:20]) if site_ids else Text.in_context("sites", "none yet")


def _absent(path: Path) -> bool:
    try:
        return not path.exists()
    except OSError:
        return False  # opening it says why


def _open(where: Path | str | None, create: bool, long_records: bool = False) -> Database:
    return click.get_current_context().with_resource(Database(where, create=create, long_records=long_records))
