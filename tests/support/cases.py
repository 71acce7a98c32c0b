"""The worked cases, entered into a journal as a user would enter them."""

import shlex
import shutil
from contextlib import contextmanager

from click.testing import CliRunner

from agent.cli.main import main
from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path, load_site
from tests.support.system import CASES

CASE_NAMES = sorted(folder.name for folder in CASES.iterdir())


@contextmanager
def ledger_at(site_path):
    file = load_site(site_path)
    with Database(journal_path(file), create=True) as database:
        yield Ledger(file.site, database)


def enter_case(name, folder):
    """Returns its site file."""
    folder.mkdir(parents=True, exist_ok=True)
    case, site = CASES / name, folder / "site.toml"
    shutil.copy(case / "site.toml", site)
    entries = (case / "entries.txt").read_text().splitlines() if (case / "entries.txt").exists() else []
    commands = [["import", str(path)] for path in (case / "readings.csv", case / "months.csv") if path.exists()]
    for command in (*commands, *(["log", *shlex.split(line)] for line in entries)):
        result = CliRunner().invoke(main, [*command, "--site", str(site)], catch_exceptions=False)
        assert result.exit_code == 0, result.output
    return site
