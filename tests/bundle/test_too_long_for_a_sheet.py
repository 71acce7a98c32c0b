import io

import openpyxl
import pytest

from agent.reports.workbook import frame
from tests.support.bundles import unpack
from tests.support.sites import write_site


@pytest.mark.slow
def test_the_bundle_is_made_and_verifies_and_its_workbook_says_why_it_is_empty(flarelog, tmp_path, monkeypatch):
    monkeypatch.setattr(frame, "LAST_ROW", 50)
    site = ("--site", write_site(tmp_path))
    rows = "".join(f"2025-01-01T0{hour}:00,100,60,700\n" for hour in range(9))
    (tmp_path / "log.csv").write_text(f"time,ft1.flow,at1.methane,te1.temperature\n{rows}")
    flarelog("import", tmp_path / "log.csv", *site)
    days = ("--from=2025-01-01", "--to=2025-01-01")
    assert (
        "rows that a sheet holds" in flarelog("report", *days, "--output", tmp_path / "r.xlsx", *site, status=2).stderr
    )
    made = flarelog("bundle", *days, "--output", tmp_path / "bundle.zip", *site)
    assert "the workbook of 2025-01-01 to 2025-01-01 is left out. This period needs more" in made.stderr
    [sheet] = openpyxl.load_workbook(io.BytesIO(unpack(tmp_path / "bundle.zip")["report.xlsx"]))
    assert "more intervals than the 50 rows" in sheet["A5"].value
    flarelog("verify", tmp_path / "bundle.zip")
