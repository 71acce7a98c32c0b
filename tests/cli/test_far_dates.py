"""A year that was mistyped by decades: it gets a caution, and costs a report no more work."""

import json

import pytest

from agent.carbon.engine import runs
from agent.carbon.engine.evaluator import IntervalEvaluator
from tests.support.sites import write_site

FAR = "2199-11-02T00:00"
DAYS = ("--from", "2025-01-01", "--to", "2025-01-03", "--format", "json")


@pytest.mark.parametrize(
    ("entry", "caution"),
    [
        (f"ineligible --from 2025-01-02T00:00 --to {FAR}", "2199-11-02 is 1"),
        ("venting --from 1972-03-01T00:00 --to 2025-01-02T00:00", "1972-03-01 is 52 years before the site's start"),
        ("check --instrument ft1 --time 1972-03-01T00:00 --drift 1", "1972-03-01 is 52 years before"),
        ("change --from 2199-11-02 meters.flare_line.max_m3h=400", "2199-11-02 is 1"),
        ("calibration --instrument ft1 --time 2021-03-01T00:00 --drift 1", None),
        ("ineligible --from 2025-01-02T00:00 --to 2025-11-02T00:00", None),
    ],
)
def test_an_entry_gets_a_caution(flarelog, tmp_path, entry, caution):
    said = flarelog("log", *entry.split(), "--site", write_site(tmp_path)).stderr
    assert caution in said if caution else "Check the year" not in said


@pytest.mark.parametrize("year", [1975, 2125])
def test_a_start_gets_a_caution(flarelog, tmp_path, year):
    said = flarelog("validate", "--site", write_site(tmp_path, {"site.start": f"{year}-01-01"})).stderr
    assert f"site.start: {year}" in said


@pytest.fixture
def report(flarelog, tmp_path, monkeypatch):
    """Of three days with readings in the middle one. It gives the report, and how many days were evaluated for it."""
    evaluate, evaluated = IntervalEvaluator.day, []
    monkeypatch.setattr(IntervalEvaluator, "day", lambda *given: evaluated.append(1) or evaluate(*given))

    def make(name, *, start="2025-01-01", stray=None, entry=None, as_of="2025-01-05", days=DAYS):
        site, table = ("--site", write_site(tmp_path / name, {"site.start": start})), tmp_path / name / "rows.csv"
        times = [f"2025-01-02T{hour:02}:{minute:02}" for hour in range(24) for minute in range(0, 60, 15)]
        rows = (f"{time},{100 + n % 2},{60 + n % 2},700\n" for n, time in enumerate(filter(None, [stray, *times])))
        table.write_text("time,ft1.flow,at1.methane,te1.temperature\n" + "".join(rows))
        flarelog("import", table, *site)
        if entry:
            flarelog("log", *entry.split(), *site)
        evaluated.clear()
        figures = json.loads(flarelog("report", *days, "--as-of", as_of, *site).stdout)
        return figures, len(evaluated)

    return make


@pytest.mark.slow
@pytest.mark.parametrize(
    "far",
    [
        {"stray": "1972-06-01T00:00"},
        {"start": "1975-01-01"},
        {"start": "1975-01-01", "entry": "venting --from 2025-01-01T10:00 --to 2025-01-01T12:00"},
        {"entry": f"ineligible --from 2025-01-03T00:00 --to {FAR}", "as_of": "2190-01-01"},
    ],
    ids=str,
)
def test_the_decades_between_are_not_gone_through_day_by_day(report, far):
    figures, days = report("far", **far)
    assert days < 400
    gaps = [flag for flag in figures["flags"] if flag["code"] == "data_gap"]
    assert min(gap["start"] for gap in gaps)[:4] == (far.get("stray") or far.get("start") or "2025")[:4]


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        {"stray": "2024-09-01T07:00", "as_of": "2025-05-01"},
        {"start": "2024-09-01T10:20", "entry": "ineligible --from 2024-10-20T05:00 --to 2024-10-21T09:00"},
        {"start": "2024-09-01", "entry": "venting --from 2025-01-01T10:00 --to 2025-01-01T12:00"},
        {"as_of": "2025-06-01", "days": ("--from", "2025-03-01", "--to", "2025-03-05", "--format", "json")},
    ],
    ids=str,
)
def test_a_silence_taken_at_once_gives_what_its_days_give_one_by_one(report, monkeypatch, case):
    at_once, few = report("at once", **case)
    monkeypatch.setattr(runs, "_SILENCE_EDGE_S", 10**10)
    one_by_one, many = report("one by one", **case)
    assert at_once == one_by_one
    assert few < many
