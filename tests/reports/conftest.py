import json
from datetime import date
from functools import cache

import pytest

from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path, load_site
from agent.reports.report import report_of
from agent.site.times import parse_utc
from tests.support.cases import enter_case
from tests.support.system import CASES

LATER = parse_utc("2026-06-01T00:00:00Z")


@pytest.fixture(scope="session")
def case_site(tmp_path_factory):
    """A case's site file, beside a journal that no test may write to."""
    return cache(lambda name: enter_case(name, tmp_path_factory.mktemp(name)))


@pytest.fixture(scope="session")
def case_ledger(case_site):
    opened = []

    @cache
    def ledger(name):
        file = load_site(case_site(name))
        opened.append(Database(journal_path(file), create=False))
        return Ledger(file.site, opened[-1])

    yield ledger
    for database in opened:
        database.close()


@pytest.fixture(scope="session")
def case_report(case_ledger):
    """The report of a case's first period."""

    @cache
    def report(name, language="en"):
        expected = json.loads((CASES / name / "expected.json").read_text())[0]
        first, last = (date.fromisoformat(expected[key]) for key in ("from", "to"))
        return report_of(case_ledger(name), first, last, LATER, language)

    return report
