import json
from contextlib import ExitStack
from datetime import date
from functools import cache

import pytest

from agent.common.times import parse_utc
from agent.reports.report import report_of
from tests.support.cases import ledger_at
from tests.support.system import CASES

LATER = parse_utc("2026-06-01T00:00:00Z")


@pytest.fixture(scope="session")
def case_ledger(case_site):
    with ExitStack() as stack:
        yield cache(lambda name: stack.enter_context(ledger_at(case_site(name))))


@pytest.fixture(scope="session")
def case_report(case_ledger):
    """The report of a case's first period."""

    @cache
    def report(name, language="en"):
        expected = json.loads((CASES / name / "expected.json").read_text())[0]
        first, last = (date.fromisoformat(expected[key]) for key in ("from", "to"))
        return report_of(case_ledger(name), first, last, LATER, language)

    return report
