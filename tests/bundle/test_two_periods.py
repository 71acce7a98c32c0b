"""One bundle of the two periods of a verification, and the report that is handed in between them."""

import json
import re

import pytest
from pytest import approx

from tests.support.bundles import mended, pack, unpack, verdict, with_keys
from tests.support.daily_dairy import DAIRY, DAY_TCO2E, Dairy, write_months, write_readings
from tests.support.sites import write_site
from tests.support.time_stamping import LocalAuthority

pytestmark = pytest.mark.slow

FIRST, SECOND = "2021-01-01_2021-01-03/", "2021-01-04_2021-01-05/"
BOTH = "--from 2021-01-01 --to 2021-01-05"


@pytest.fixture
def dairy(tmp_path, flarelog):
    """Its first period is cut to three days, as a workbook of a year is slow."""
    dairy = Dairy(tmp_path, flarelog)
    write_site(tmp_path, {"site.period_ends": ["2021-01-03"], "project.verification_option": 3}, DAIRY)
    readings = write_readings(tmp_path / "gas.csv", "2021-01-01", "2021-01-08")
    dairy(f"import {readings} {write_months(tmp_path / 'months.csv', ['2021-01'])}")
    return dairy


def test_two_periods_are_one_bundle_that_each_witness_bears_out(dairy, flarelog, tmp_path):
    bundle, office = tmp_path / "both.zip", ("--database", tmp_path / "office.db")
    dairy(f"backup {tmp_path / 'copy.db'}")
    with LocalAuthority(tmp_path / "tsa").serving() as server:
        flarelog("collect", *office, "--file", tmp_path / "copy.db", "--timestamps", server.url)
    flarelog("bundle", *BOTH.split(), "--output", bundle, *office, "--site-id", "tambo")
    own = [dairy.report(days)["reductions_tco2e"] for days in ("--to 2021-01-03", "--from 2021-01-04 --to 2021-01-05")]
    assert own == approx([days * (DAY_TCO2E - 5 / 31) for days in (3, 2)])
    files = unpack(bundle)
    assert [json.loads(files[f"{each}report.json"])["reductions_tco2e"] for each in (FIRST, SECOND)] == own
    assert f"{SECOND}report.html" in files["verification.html"].decode()
    assert "Time stamps of the journals" in files[f"{FIRST}report.html"].decode()
    assert "The first is of" in files["verification.html"].decode()
    assert "a copy of" in files[f"{FIRST}report.html"].decode()
    said = verdict(flarelog, bundle, *office, "--strict", "--timestamp-ca", server.authority.root)
    assert [each["reductions_tco2e"] for each in said["periods"]] == own
    assert (said["reductions_tco2e"], said["result_confirmed"]) == (approx(sum(own)), True)
    printed = flarelog("verify", bundle, "--output", tmp_path / "anew.zip").stdout
    assert f"Together: {sum(own):,.6f} tCO2e" in printed
    assert (tmp_path / "anew.zip").read_bytes() == bundle.read_bytes()


def test_a_forged_or_missing_period_fails_whatever_build_it_claims(dairy, flarelog, tmp_path):
    dairy(f"bundle {BOTH} --output {tmp_path / 'both.zip'}")
    files, name = unpack(tmp_path / "both.zip"), f"{SECOND}report.json"
    for forged, words in (
        (files | {name: with_keys(reductions_tco2e=999.0)(files[name])}, f"{name}: reductions_tco2e is 999.0"),
        ({each: content for each, content in files.items() if SECOND not in each}, f"{name} is missing"),
    ):
        assert words in flarelog("verify", pack(tmp_path / "f.zip", mended(forged, build="0")), status=1).stdout


def test_each_periods_report_is_of_the_bundles_verification_whose_page_names_each_file(dairy, tmp_path):
    (paper := tmp_path / "signed.pdf").write_text("signed")
    dairy.log(f"document --kind title --time 2021-01-05 --attach {paper}")
    dairy.log(f"document --kind permit --title '<Water>' --time 2020-06-01 --until 2030-05-31 --attach {paper}")
    dairy(f"bundle {BOTH} --output {tmp_path / 'both.zip'}")
    files = unpack(tmp_path / "both.zip")
    for name in ("verification.html", f"{FIRST}report.html", f"{SECOND}report.html"):
        page = files[name].decode()
        assert "It covers 2021-01-01 – 2021-01-05" in page
        assert "neither verified nor issued" not in page
        assert re.search(r"“&lt;Water&gt;” through 2030-05-31 signed\.pdf \([0-9a-f]{12}\)", page)
    titles = re.findall(r"monthly records, ([\d –-]+)\.", files["verification.html"].decode())
    assert titles == ["2021-01-01 – 2021-01-03", "2021-01-04 – 2021-01-05"]


def test_a_bundle_of_three_short_periods_asks_for_no_interim_report(dairy, tmp_path):
    ends = ["2020-12-31", "2021-01-02", "2021-01-04", "2021-01-05"]
    write_site(
        tmp_path, {"site.start": "2020-01-01", "site.period_ends": ends, "project.verification_option": 3}, DAIRY
    )
    dairy.log("verification --from 2020-01-01 --to 2020-12-31 --time 2021-01-02 --body Verifica")
    assert "<code>monitoring_report</code>" in dairy("report --from 2021-01-05 --to 2021-01-05 --format html").stdout
    dairy(f"bundle {BOTH} --output {tmp_path / 'three.zip'}")
    pages = [content.decode() for name, content in unpack(tmp_path / "three.zip").items() if name.endswith(".html")]
    assert len(pages) == 4
    assert not any("monitoring_report" in page for page in pages)


def test_the_interim_report_tells_of_a_violation_and_of_a_failed_check(dairy, tmp_path):
    dairy.log("document --kind violation --title Spill --time 2020-12-30 --until 2021-01-02")
    dairy.log("check --instrument ft1 --time 2021-01-02T09:00 --drift 9")
    dairy.log("calibration --instrument ft1 --time 2021-01-03T09:00 --drift 9 --by Maker")
    dairy(f"monitoring-report --as-of 2021-01-20T00:00 --output {tmp_path / 'r.html'}")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    wanted = ("Spill", "Maker", "It failed a check on 2021-01-02. It was put right on 2021-01-03.")
    assert [each for each in wanted if each not in page] == []


def test_more_than_24_months_are_refused(dairy, tmp_path):
    refused = dairy(f"bundle --from 2021-01-01 --to 2023-01-01 --output {tmp_path / 'long.zip'}", status=2)
    assert "End on 2022-12-31" in refused.stderr


@pytest.mark.parametrize(("language", "title"), [("en", "Interim monitoring report"), ("es", "Operación")])
def test_the_interim_report_is_of_the_period_that_is_over(dairy, tmp_path, language, title):
    dairy.log("maintenance --equipment digester --time 2021-01-02T09:00 --work '<b>patched</b>'")
    dairy.log("maintenance --equipment digester --time 2021-01-06T09:00 --work later")
    said = dairy(f"monitoring-report --as-of 2021-01-20T00:00 --language {language} --output {tmp_path / 'r.html'}")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert {"en": "Hand it in by", "es": "a más tardar el"}[language] + " 2021-02-02" in said.stdout
    assert title in page
    assert f"{3 * DAY_TCO2E:.2f}" in page.replace(",", ".")
    assert "&lt;b&gt;patched" in page
    assert "later" not in page.partition("<body")[2]
    assert set(re.findall(r'href="#([^"]+)"', page)) <= set(re.findall(r'id="([^"]+)"', page))


def test_a_landfill_has_no_interim_report(flarelog, tmp_path):
    site = write_site(tmp_path, {"site.protocol": "mx-landfill-1.0"})
    flarelog("log", "inspection", "--instrument", "ft1", "--time", "2025-01-01T09:00", "--site", site)
    arguments = ("--as-of", "2025-01-02T00:00", "--output", tmp_path / "r.html", "--site", site)
    assert "no interim report" in flarelog("monitoring-report", *arguments, status=2).stderr
