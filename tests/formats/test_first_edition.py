"""What the first release issued and packed, under edition 1 of the calculation. Never regenerate these files.

A landfill burns 100 m³/h at 50 % methane for three days, of which the first two are issued. Two hours of the first have
no methane reading, for which edition 2 takes 5 % off. The third has a reading of 90 %, which only edition 1 believes,
and a totalizer's zero. A change gives the meter a `from` on the second day, which did nothing.
"""

import json
import shutil
from pathlib import Path

import pytest

from agent import __version__
from agent.bundle import manifest
from agent.carbon.results.result import EDITION
from tests.support.bundles import mended, pack, unpack, verdict, with_keys, with_more_tonnes

HERE = Path(__file__).parent
BUNDLE = HERE / "bundle-1-issued.zip"
DAYS = ("--from", "2025-01-01", "--to", "2025-01-02")
ISSUED_TCO2E = 4800 * 0.5 * 0.717e-3 * 0.96 * 21 * (1 - 0.1) * (1 - 0.07)
PACKED_TCO2E = 44.038906


@pytest.fixture
def landfill(tmp_path, flarelog):
    copy = shutil.copy(HERE / "journal-1-issued.db", tmp_path)
    return lambda *words: flarelog(*words, "--database", copy, "--site-id", "relleno")


def causes(landfill):
    report = json.loads(landfill("report", *DAYS, "--format", "json").stdout)
    assert report["issued_tco2e"] == pytest.approx(ISSUED_TCO2E)
    assert sum(each["tco2e"] for each in report["issued_causes"]) == pytest.approx(report["issued_difference_tco2e"])
    return [(each["kind"], each["details"], pytest.approx(each["tco2e"])) for each in report["issued_causes"]]


def test_an_issued_period_names_the_edition_as_the_cause_apart_from_what_was_entered_since(landfill):
    edition = ("calculation", "edition 1 to edition 2", -0.05 * ISSUED_TCO2E)
    assert causes(landfill) == [edition]
    landfill("log", "month", "2025-01", "electricity_mwh=3.1")
    first, (kind, _, tco2e) = causes(landfill)
    assert (first, kind, tco2e) == (edition, "month", -3.1 * 2 / 31 * 0.5)
    landfill("verify")


def test_a_variance_gives_back_what_the_edition_took(landfill):
    said = landfill("log", "variance", "--rule", "discount_factor", "--from", "2025-01-01", "--to", "2025-01-03")
    assert "reaches into" not in said.stderr
    assert causes(landfill) == []


def test_validate_says_what_the_upgrade_does_to_an_issued_period(landfill):
    said = landfill("validate").stderr
    assert f"was issued at {int(1000 * ISSUED_TCO2E) / 1000:.3f} tCO2e under edition 1" in said
    assert f"the same records give {int(950 * ISSUED_TCO2E) / 1000:.3f}" in said


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bundle-1.zip", BUNDLE.name])
def test_a_bundle_passes_with_todays_figure_first_and_its_own_unconfirmed(flarelog, name):
    said = verdict(flarelog, HERE / name)
    own = json.loads(unpack(HERE / name)["report.json"])["reductions_tco2e"]
    assert (said["in_order"], said["all_recomputed"], said["result_confirmed"]) == (True, False, False)
    assert (said["rules"], said["bundle_rules"], said["unconfirmed_tco2e"]) == (EDITION, 1, own)
    assert (said["files"]["readings.csv"], said["files"]["report.json"]) == ("recomputed", "not_recomputed")
    [note] = said["notes"]
    opening, *rest = flarelog("verify", HERE / name).stdout.splitlines()
    assert opening.startswith("ONLY PARTLY CHECKED")
    assert opening.endswith(f"give {said['reductions_tco2e']:.6f} tCO2e.")
    assert f"({own:.6f} tCO2e) was NOT CONFIRMED" in note
    assert note in " ".join(rest)
    assert "as --strict asks" in flarelog("verify", HERE / name, "--strict", status=1).stdout


@pytest.mark.slow
def test_a_bundle_made_anew_is_of_this_edition_and_is_confirmed(flarelog, tmp_path):
    before = verdict(flarelog, BUNDLE, "--output", tmp_path / "anew.zip")
    after = verdict(flarelog, tmp_path / "anew.zip", "--strict")
    assert (after["bundle_rules"], after["result_confirmed"], after["unconfirmed_tco2e"]) == (EDITION, True, None)
    assert after["reductions_tco2e"] == before["reductions_tco2e"] < 0.96 * PACKED_TCO2E


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "change", "finding"),
    [
        ("records.jsonl", lambda text: text.replace(b'methane":90', b'methane":80'), "records.jsonl, line"),
        ("readings.csv", lambda text: text.replace(b",90,", b",,"), "readings.csv is not what the records give"),
        ("report.html", with_more_tonnes, "report.html opens with '9999.00' tCO2e, and report.json has 44.03"),
        ("report.json", with_keys(reductions_tco2e=50), "report.txt opens with '44.03' tCO2e"),
        ("report.json", with_keys(reductions_tco2e="44.03"), "report.json cannot be read"),
        ("report.json", with_keys(gwp=28), "report.json: gwp is 28"),
        ("report.json", with_keys(rules=2), "report.json is of a later one"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_claiming_the_first_edition_excuses_nothing_but_the_calculation(flarelog, tmp_path, name, change, finding):
    files = unpack(BUNDLE)
    forged = pack(tmp_path / "forged.zip", mended(files | {name: change(files[name])}))
    assert finding in flarelog("verify", forged, status=1).stdout


@pytest.mark.slow
def test_a_figure_forged_in_every_report_is_named_as_unconfirmed_after_the_true_one(flarelog, tmp_path):
    files = unpack(BUNDLE)
    files |= {
        name: with_more_tonnes(files[name]).replace(b"9999.00", b"99.00") for name in ("report.txt", "report.html")
    }
    files["report.json"] = with_keys(reductions_tco2e=99)(files["report.json"])
    said = verdict(flarelog, pack(tmp_path / "forged.zip", mended(files)))
    assert (said["result_confirmed"], said["unconfirmed_tco2e"]) == (False, 99)
    assert said["reductions_tco2e"] < PACKED_TCO2E


@pytest.mark.parametrize(
    ("claim", "finding"),
    [
        ({"rules": EDITION + 1}, "Upgrade Flarelog"),
        ({"rules": 0}, "manifest.json cannot be read"),
        ({"rules": EDITION}, "report.json: reductions_tco2e is 44.03"),
        ({"build": manifest.build(), "version": __version__}, "names this build, and an edition that it does not have"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.slow
def test_a_bundle_that_claims_another_edition_than_it_can_have_fails(flarelog, tmp_path, claim, finding):
    claimed = pack(tmp_path / "claimed.zip", mended(unpack(BUNDLE), **claim))
    assert finding in flarelog("verify", claimed, status=1).stdout
