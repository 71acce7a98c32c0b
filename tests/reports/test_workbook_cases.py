"""LibreOffice works out the workbooks of the cases, and of random histories, from their inputs alone.

FLARELOG_WORKBOOKS=150 tries that many histories in place of the usual few.
"""

import json
import os
from datetime import date
from functools import partial

import pytest
from pytest import approx

from agent.common.times import parse_utc
from agent.reports.report import report_of
from tests.carbon.reference.scenarios import scenario
from tests.support.cases import CASE_NAMES
from tests.support.reports import workbook_of
from tests.support.system import CASES
from tests.support.workbooks import Xlsx, recalculate, report_of_scenario, stale_cells

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]  # LibreOffice is slow on a loaded machine

LATER = parse_utc("2026-06-01T00:00:00Z")
SEEDS = range(int(os.environ.get("FLARELOG_WORKBOOKS", "3")))
AT_ONCE = 25


def assert_recomputed(expected, folder):
    """Takes each workbook and its reductions, by name."""
    rows = recalculate({name: workbook for name, (workbook, _) in expected.items()}, folder)
    for name, (workbook, tco2e) in expected.items():
        summary = {row[0]: row[1] for row in rows(name, "Summary")}
        if tco2e is not None:
            assert float(summary["Emission reductions (t CO₂e)"]) == approx(tco2e, rel=1e-6), name
        assert summary["Comparison"] == "The workbook and Flarelog agree.", name
        assert summary["Decisions"].startswith("The same"), name
        assert stale_cells(workbook, partial(rows, name))[:5] == [], name


@pytest.mark.parametrize("case", CASE_NAMES)
def test_every_formula_comes_to_its_cached_value_and_the_last_to_the_result(case, case_ledger, tmp_path):
    expected = {}
    for index, period in enumerate(json.loads((CASES / case / "expected.json").read_text())):
        days = (date.fromisoformat(period[key]) for key in ("from", "to"))
        expected[index] = (
            Xlsx(workbook_of(report_of(case_ledger(case), *days, LATER, "en"))),
            period["reductions_tco2e"],
        )
    assert_recomputed(expected, tmp_path)


@pytest.mark.parametrize("first", SEEDS[::AT_ONCE])
def test_the_workbooks_of_random_histories_come_to_the_products_figures(first, tmp_path):
    expected = {}
    for seed in SEEDS[first : first + AT_ONCE]:
        with report_of_scenario(scenario(seed), tmp_path / f"{seed}.db") as report:
            expected[seed] = Xlsx(workbook_of(report)), report.result.reductions_tco2e
    assert_recomputed(expected, tmp_path)
