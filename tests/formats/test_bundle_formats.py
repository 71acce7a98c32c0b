"""A bundle of each format version is kept here, and must verify for good. Never regenerate one."""

import json
from pathlib import Path

import pytest

from agent.bundle import manifest
from tests.support.bundles import unpack, verdict
from tests.support.daily_dairy import DAY_TCO2E

HERE = Path(__file__).parent


@pytest.mark.slow
@pytest.mark.parametrize("version", range(1, manifest.FORMAT + 1))
def test_it_is_in_order_and_its_records_give_a_result(flarelog, version):
    bundle = HERE / f"bundle-{version}.zip"
    assert json.loads(unpack(bundle)[manifest.NAME])["format"] == version
    said = verdict(flarelog, bundle)
    assert said["files"]["records.jsonl"] == "recomputed"
    assert said["reductions_tco2e"] > 0


@pytest.mark.slow
def test_two_periods_with_time_stamps_are_confirmed_and_proven(flarelog):
    said = verdict(flarelog, HERE / "bundle-2.zip", "--timestamp-ca", HERE / "bundle-2-authority.crt")
    assert (said["result_confirmed"], said["timestamps"]["period_proven"]) == (True, True)
    expected = [days * (DAY_TCO2E - 5 / 31) for days in (3, 2)]
    assert [each["reductions_tco2e"] for each in said["periods"]] == pytest.approx(expected)
