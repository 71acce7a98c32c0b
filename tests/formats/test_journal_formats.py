"""A journal of each format version is kept here, and must open, whole, for good. Never regenerate one."""

import json
import shutil
from pathlib import Path

import pytest

from agent.journal.schema import JOURNAL

# Four hours of 100 m³/h at 60 % to an open flare, on a meter found 25 % high. One hour was polled in 1970 and dated
# later, and a failed check of the analyzer was voided.
DESTROYED_TCO2E = 400 / 1.25 * 0.6 * 0.717e-3 * 0.96 * 21


@pytest.mark.parametrize("version", range(1, JOURNAL.version + 1))
def test_it_opens_whole_gives_the_same_result_and_takes_more(version, tmp_path, flarelog):
    copy = shutil.copy(Path(__file__).with_name(f"journal-{version}.db"), tmp_path)
    place = ("--database", copy, "--site-id", "granja")
    assert json.loads(flarelog("verify", *place, "--format", "json").stdout)["records"] == 32
    report = json.loads(flarelog("report", *place, "--as-of", "2025-01-01T04:00", "--format", "json").stdout)
    assert report["reductions_tco2e"] == pytest.approx(DESTROYED_TCO2E)
    flarelog("log", "inspection", "--instrument", "ft1", "--time", "2025-01-01T05:00", *place)
    flarelog("verify", *place)
