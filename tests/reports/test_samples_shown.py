"""From a divided interval of a site that samples, `explain`, the page and the workbook all lead to its samples."""

import json
import re
from datetime import date
from functools import partial
from pathlib import Path

import pytest
from pytest import approx

from agent.common.errors import BadInput
from agent.common.times import HOUR
from agent.journal.database import Database
from agent.ledger.entering.drafts import draft_month
from agent.ledger.ledger import Ledger
from agent.reports.explain.explanation import explanation_of
from agent.reports.report import report_of
from agent.reports.workbook import frame
from tests.support.plants import LANDFILL, START, plant
from tests.support.reports import page_of, workbook_of
from tests.support.sampling import recorded
from tests.support.workbooks import Xlsx, recalculate

DAY_ONE, AS_OF = (date(2025, 1, 1), date(2025, 1, 1)), START + 3 * HOUR
OUT = range(20, 24)
"""The minutes at which the flare is cold."""


@pytest.fixture(params=[{}, {"meters.line.total": "ft.total"}], ids=["rate", "totalizer"])
def ledger(request, tmp_path):
    site = plant(LANDFILL | {"site.sample": "1m"} | request.param)
    rows = [
        (
            START + 60 * minute,
            {"ft.flow": 120.0, "ft.total": 50.0 + 2 * minute, "at.methane": 60.0 + minute % 2}
            | {"te.t": 91.5 + minute if minute in OUT else 700.0},
        )
        for minute in range(121)
    ]
    with Database(tmp_path / "journal.db", create=True) as database:
        ledger = Ledger(site, database)
        ledger.append(recorded(site, ledger.description, rows))
        ledger.append([draft_month(site, "2025-01", {"electricity_mwh": 0}, {})])
        yield ledger


def test_explain_lists_each_sample_with_its_record_and_says_what_a_mean_stands_for(ledger):
    explanation = explanation_of(ledger, START + 25 * 60, AS_OF)
    found = explanation.as_json()
    flame = [each for each in found["readings"] if each["channel"] == "te.t" and each["time"] > "2025-01-01T00:15:00Z"]
    assert [each["value"] for each in flame] == [91.5 + minute if minute in OUT else 700 for minute in range(16, 31)]
    assert len({each["hash"] for each in flame}) == 1
    assert [part["burned"] for part in found["meters"]["line"]["parts"]] == [True] * 4 + [False] * 5 + [True] * 6
    assert "of 15 samples, 60 to 61" in explanation.as_text()


def test_the_page_has_the_samples_and_takes_none_for_a_wrong_clock(ledger):
    page = page_of(report_of(ledger, *DAY_ONE, AS_OF))
    days = (json.loads(text) for text in re.findall(r'<script type="application/json"[^>]*>(.*?)</script>', page, re.S))
    readings = next(each for each in days if each.get("span"))["readings"]
    assert [row[0] // 60 for row in readings if row[-1] in {91.5 + minute for minute in OUT}] == list(OUT)
    assert "wrong clock" not in page


@pytest.mark.slow
def test_the_workbook_works_the_result_out_from_the_samples(ledger, tmp_path):
    report = report_of(ledger, *DAY_ONE, AS_OF)
    rows = recalculate({"sampled": Xlsx(workbook_of(report))}, tmp_path)
    summary = {row[0]: row[1] for row in rows("sampled", "Summary")}
    assert float(summary["Emission reductions (t CO₂e)"]) == approx(report.result.reductions_tco2e, rel=1e-6)
    assert report.result.figures.tally.burned_nm3 == approx(2 * 115 * 0.96)
    assert {"111.5", "114.5"} <= {cell for row in rows("sampled", "Readings") for cell in row}


def test_a_full_folder_for_temporary_files_is_named(ledger, monkeypatch):
    monkeypatch.setattr("agent.reports.workbook.TemporaryFile", partial(Path("/dev/full").open, "w+b"))
    with pytest.raises(BadInput, match="Set TMPDIR"):
        workbook_of(report_of(ledger, *DAY_ONE, START + 2 * 3600))


def test_more_samples_than_a_sheet_has_rows_are_refused_before_any_interval_is_worked_out(ledger, monkeypatch):
    report = report_of(ledger, *DAY_ONE, START + 2 * 3600)
    monkeypatch.setattr(frame, "LAST_ROW", 25)
    monkeypatch.delattr(frame, "interval_rows")
    with pytest.raises(frame.TooLong, match="more readings than the 25 rows"):
        workbook_of(report)
