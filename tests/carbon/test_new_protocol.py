"""A protocol is one folder: each of `made_up/` is dropped into a copy of the product, and nothing else is changed."""

import json
import re
import shutil
import subprocess
import sys
from html import unescape
from math import exp
from pathlib import Path

import pytest
from pytest import approx

from tests.support.sites import write_site
from tests.support.system import ROOT, ending
from tests.support.workbooks import Xlsx, recalculate, stale_cells

pytestmark = pytest.mark.slow

SITE = """
[site]
id = "zenda"
name = "Zenda"
timezone = "UTC"
start = 2025-01-01
interval = "1h"
altitude_m = 1000

[instruments]
ft.channels = { flow = { unit = "m3/h" }, t = { unit = "degC" }, p = { unit = "kPa", gauge = true } }
at.channels.methane = { unit = "%" }
te.channels.t = { unit = "degC" }

[meters.line]
flow = "ft.flow"
reference = "actual"
temperature = "ft.t"
pressure = "ft.p"
flow_basis = "wet"
methane_basis = "dry"
max_m3h = 500
methane = "at.methane"
feeds = ["flare"]

[devices]
flare = { type = "open_flare", status = "te.t", operating_above = 260 }
"""
PIGS = {
    "category": "pig",
    "baseline": {"anaerobic_lagoon": 0.75, "heap": 0.25},
    "project": {"digester": 0.9, "heap": 0.1},
}
CHANGES = {
    "landfill": {"devices.old": {"type": "open_flare", "pre_project": True, "capacity_m3h": 10}},
    "livestock": {
        "livestock": {"cleanout_months": [], "storage_m3": 200, "effluent": {"heap": 0.5, "land_application": 0.5}},
        "livestock.herds.pigs": PIGS,
    },
}
ENTRIES = {
    "landfill": ["month 2025-01 fuel.diesel=310"],
    "livestock": [
        "month 2025-01 fuel.diesel=310 head.pigs=15000 temperature_c=20",
        "venting --from 2025-01-02T00:00 --to 2025-01-02T06:00",
    ],
}
OF_THE_REAL_ONES = re.compile(
    r"M[eé]xic|Argentin|Reserv|NOM-083|(Eq|Ec)\. \d|\b5\.(\d|10|11)\b(?![\d ]*(%|\d))|\bB\.\d|[Ee]rrat"
    r"|\b0 °C|0\.000717|0\.717\b|15175|303\.16|\b0\.104\b|\b0\.85\b|\b0\.07\b|(Section|Sección|Sections|secciones) \d"
)

KPA = 101.325 * (1 - 2.25577e-5 * 1000) ** 5.25588 + 2
NM3_AN_HOUR = 100 * 288.15 / 303.15 * KPA / 100 * (1 - 4.2451 / KPA)  # water's vapour pressure at 30 °C
HOUR_T, DIESEL_T = NM3_AN_HOUR * 0.6 * 0.00068, 310 * 3 / 31 * 0.04 * 80 / 1000


COMMANDS_FROM_STDIN = """
import json, sys
from click.testing import CliRunner
from agent.cli.main import main

for line in sys.stdin:
    done = CliRunner().invoke(main, json.loads(line), catch_exceptions=False)
    print(json.dumps([done.exit_code, done.stdout, done.stderr]), flush=True)
"""


@pytest.fixture
def run(kind, tmp_path):
    """Runs a command of the copy. One process runs them all, as starting takes longer than most of them."""
    for package in ("agent", "drivers"):
        shutil.copytree(ROOT / package, tmp_path / package)
    folder = f"ruritania_{kind}"
    shutil.copytree(Path(__file__).with_name("made_up") / folder, tmp_path / "agent/carbon/protocols" / folder)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ending(subprocess.Popen([sys.executable, "-c", COMMANDS_FROM_STDIN], cwd=tmp_path, **pipes)) as process:

        def one(line, status=0):
            print(json.dumps([*line.split(), "--site", "site/site.toml"]), file=process.stdin, flush=True)
            ended_with, output, errors = json.loads(process.stdout.readline())
            assert ended_with == status, errors
            return output

        yield one


def landfill_tco2e():
    return 72 * HOUR_T * 0.9 * 25 * (1 - 0.2) * (1 - 0.12) - DIESEL_T - 72 * 10 * 0.6 * 0.00068 * 25


def livestock_tco2e():
    potential_t, f = 0.4 * 15000 * 3 * 0.5 * 0.00068, exp(14000 * (294 - 305) / (2 * 305 * 294))
    baseline_t = potential_t * (0.75 * 0.7 * f + 0.25 * 0.05)
    vented_t = (200 + 6 * NM3_AN_HOUR) * 0.6 * 0.00068
    project_t = 72 * HOUR_T * (1 / 0.9 - 0.9) + vented_t + potential_t * (0.25 * 0.9 * 0.5 + 0.1) * 0.05
    assert baseline_t - project_t < 72 * HOUR_T * 0.9, "the model is meant to be the lesser"
    return (baseline_t - project_t) * 25 - DIESEL_T


@pytest.mark.parametrize(("kind", "expected"), [("landfill", landfill_tco2e()), ("livestock", livestock_tco2e())])
def test_a_folder_of_its_own_gives_right_reports_with_nothing_of_another_protocol(kind, expected, run, tmp_path):
    write_site(tmp_path / "site", {"site.protocol": f"ruritania-{kind}", **CHANGES[kind]}, SITE)
    rows = (f"2025-01-{1 + hour // 24:02}T{hour % 24:02}:00Z,100,30,2,60,700\n" for hour in range(74))
    (tmp_path / "readings.csv").write_text("time,ft.flow,ft.t,ft.p,at.methane,te.t\n" + "".join(rows))

    run("import readings.csv")
    for entry in (*ENTRIES[kind], "check --instrument ft --time 2025-01-02T10:00 --drift 1"):
        run(f"log {entry}")
    report = "report --to 2025-01-03 --as-of 2025-02-01"
    assert json.loads(run(f"{report} --format json"))["reductions_tco2e"] == approx(expected, rel=1e-5)

    run(f"{report} --output report.xlsx")
    workbook = Xlsx((tmp_path / "report.xlsx").read_bytes())
    cells = recalculate({"made_up": workbook}, tmp_path)
    assert float(cells("made_up", "Summary")[5][1]) == approx(expected, rel=1e-5)
    assert stale_cells(workbook, lambda sheet: cells("made_up", sheet)) == []

    text, explained = run(report), run("explain --time 2025-01-02T12:00 --as-of 2025-02-01")
    page, spanish = (visible(run(f"{report} --format html --language {language}")) for language in ("en", "es"))
    sheets = " | ".join(cell for sheet in workbook.sheets for row in cells("made_up", sheet) for cell in row)
    run("monitoring-plan --output plan.html")
    plan = visible((tmp_path / "plan.html").read_text())
    readiness = run("readiness --as-of 2026-06-01", status=1)
    assert not re.search("Attestation|submittal|permit`", readiness)
    if kind == "livestock":
        assert all(
            each in form for each in ("The duchy", "The chancellor's seal") for form in (readiness, unescape(plan))
        )
        assert "It was due by 2026-04-30" in readiness
        assert "1 January 2025 to 31 December 2031" in plan
    for form in (text, explained, page, spanish, sheets, plan, readiness):
        assert [match[0] for match in OF_THE_REAL_ONES.finditer(form)] == []
    for form in (text, page):
        assert all(each in form for each in (f"{expected:.6f}"[:-4], "Eq. K.1", "0.00068", "15 °C and 0.9869 atm"))
    assert all(each in page for each in ("Sections M and R", "a reign", "The royal warrant", "Table W"))
    assert all(each in explained for each in ("(288.15 / T) × (P / 100.0)", "0.00068", f"{HOUR_T * 0.9:.6f}", "Eq. K."))
    own = ["(1 − Edict 9)", "After Edict 9"] if kind == "landfill" else ["exp(14000 × (K − 305)", "Eq. K.7"]
    assert own[0] in page
    assert own[1] in sheets


def visible(html):
    return " ".join(re.sub(r"(?s)<(script|style|svg)\b.*?</\1>|<[^>]*>", " ", html).split())
