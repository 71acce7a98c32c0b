"""Each worked case, through the commands that an analyst would type."""

import csv
import json

import pytest

from tests.support.cases import CASE_NAMES
from tests.support.system import CASES

EXPECTED_CODES = {"device_inoperable", "data_gap", "calibration_drift"}


def assert_figures(reported, expected):
    assert {key: reported[key] for key in expected} == pytest.approx(expected)  # to a relative 1e-6


def inner_flags(flags, case):
    """The cases leave out the runs that touch either end of the data."""
    with (case / "readings.csv").open() as file:
        first, *_, last = (row["time"] for row in csv.DictReader(file))
    return [
        flag
        for flag in flags
        if flag["code"] == "calibration_drift"
        or (flag["code"] in EXPECTED_CODES and flag["start"] > first and (flag["end"] or last) < last)
    ]


def identity(flag):
    return flag["code"], flag["subject"], flag["start"], flag.get("parameter", "")


@pytest.mark.parametrize("name", CASE_NAMES)
def test_a_case_gives_its_expected_reports(name, case_site, flarelog):
    case, site = CASES / name, ("--site", case_site(name))
    for expected in json.loads((case / "expected.json").read_text()):
        days = ("--from", expected["from"], "--to", expected["to"])
        report = json.loads(flarelog("report", *days, "--as-of", "2026-01-01", "--format", "json", *site).stdout)
        for month, expected_month in zip(report["months"], expected.pop("months"), strict=True):
            assert_figures(month, expected_month)
        for vintage, expected_vintage in zip(report["vintages"], expected.pop("vintages"), strict=True):
            assert_figures(vintage, expected_vintage)
        if "flags" in expected:
            flags = sorted(inner_flags(report["flags"], case), key=identity)
            for flag, expected_flag in zip(flags, sorted(expected.pop("flags"), key=identity), strict=True):
                assert_figures(flag, expected_flag)
        assert_figures(report, expected)
