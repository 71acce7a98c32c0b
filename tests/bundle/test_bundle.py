import hashlib
import io
import json
import re
import shutil
import zipfile

import pytest

from agent.bundle import comparing
from agent.bundle.workbooks import same_workbook
from agent.common.times import HOUR, format_utc
from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.journal.record import Draft, parse, seal
from agent.journal.writer import Writer
from agent.ledger.sites import load_site
from agent.reports.formats import FORMATS
from tests.support.bundles import mended, pack, unpack, verdict, with_keys, with_more_tonnes
from tests.support.rig import START
from tests.support.sites import write_site

pytestmark = pytest.mark.slow

DAY = ("--from", "2025-01-01", "--to", "2025-01-01")
FARM = {
    "site.interval": "1h",
    "mqtt": {"url": "mqtts://127.0.0.1", "username": "granja", "password_file": "password"},
    "livestock": {"annual_temperature_c": 25, "cleanout_months": [], "effluent": {"land_application": 1.0}},
    "livestock.herds.pigs": {
        "category": "swine_finishing",
        "baseline": {"anaerobic_lagoon": 1.0},
        "project": {"digester": 1.0},
    },
}
FILES = ["README.txt", "readings.csv", "records.jsonl", "site.toml", "manifest.json", "SHA256SUMS"]
FILES += [f"report{form.suffix}" for form in FORMATS.values()]
CERTIFICATE = f"attachments/{hashlib.sha256(b'cert 1').hexdigest()[:12]}-certificado_n_1.pdf"


@pytest.fixture(scope="module")
def stock(tmp_path_factory, flarelog):
    """A site's folder, and beside it the bundle of its day. Each test gets copies."""
    folder = tmp_path_factory.mktemp("stock") / "site"
    site = write_site(folder, FARM)
    (folder / "password").write_text("hunter2")
    (folder / "certificado nº1.pdf").write_bytes(b"cert 1")
    rows = (f"{format_utc(START + n * HOUR)},{100 + n % 7},{60 + n % 3},{700 + n % 5}" for n in range(25))
    (folder / "day.csv").write_text("\n".join(["time,ft1.flow,at1.methane,te1.temperature", *rows]))
    flarelog("import", folder / "day.csv", "--site", site)
    flarelog("log", "month", "2025-01", "temperature_c=30", "head.pigs=14000", "electricity_mwh=0", "--site", site)
    check(flarelog, 8, "--site", site, "--attach", folder / "certificado nº1.pdf")
    flarelog("bundle", *DAY, "--output", folder.with_name("bundle.zip"), "--site", site)
    return folder


@pytest.fixture
def site(stock, tmp_path):
    return shutil.copytree(stock, tmp_path, dirs_exist_ok=True) / "site.toml"


@pytest.fixture
def bundle(stock, tmp_path):
    return shutil.copy(stock.with_name("bundle.zip"), tmp_path / "bundle.zip")


@pytest.fixture
def office(site, database, database_url):
    with Database(site.parent / "data" / "granja.db") as gateway:
        Writer(database, "granja").receive(Reader(gateway, "granja").chains())
    return ("--database", database_url)


def check(flarelog, drift, *place):
    flarelog("log", "check", "--instrument", "ft1", "--time", "2025-01-02T10:00", "--drift", drift, *place)


def next_digit(content, at):
    return content[:at] + str((int(content[at : at + 1]) + 1) % 10).encode() + content[at + 1 :]


def test_a_bundle_needs_nothing_else_and_gives_the_reports_result(bundle, site, flarelog):
    expected = json.loads(flarelog("report", *DAY, "--format", "json", "--site", site).stdout)["reductions_tco2e"]
    files = unpack(bundle)
    assert files.keys() == {*FILES, CERTIFICATE}
    assert not any(b"hunter2" in content for content in files.values())
    (site.parent / "copy.toml").write_bytes(files["site.toml"])
    assert load_site(site.parent / "copy.toml").site.as_json() == load_site(site).site.as_json()
    shutil.rmtree(site.parent / "data")
    said = flarelog("verify", bundle).stdout
    assert expected > 0
    assert f"{expected:,.6f} tCO2e" in said
    assert "shortened, or changed and hashed anew" in " ".join(said.split())


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda text: text.replace(b",101,", b",111,"), "line 3, which should be {lines[2]}"),
        (lambda text: text[:-5], "line 26, which should be {lines[25]}"),
        (lambda text: text + b"more\n", "It should end before line 27"),
    ],
    ids=["changed", "cut", "added"],
)
def test_a_changed_reading_is_found_by_its_line(bundle, flarelog, change, finding):
    files = unpack(bundle)
    pack(bundle, mended(files | {"readings.csv": change(files["readings.csv"])}))
    lines = files["readings.csv"].decode().splitlines()
    assert finding.format(lines=lines) in flarelog("verify", bundle, status=1).stdout


def test_the_same_records_give_the_same_bytes_in_the_office(bundle, office, database, flarelog):
    again = bundle.with_name("again.zip")
    assert "nº1.pdf" in flarelog("bundle", *DAY, "--output", again, *office, "--site-id", "granja").stderr
    assert "lacks the attachment" in flarelog("verify", again).stdout
    Writer(database, "granja").attach(b"cert 1")
    flarelog("bundle", *DAY, "--output", again, *office, "--site-id", "granja")
    assert again.read_bytes() == bundle.read_bytes()


def test_an_edit_of_the_site_file_is_recorded_once_before_it_is_packed_and_the_user_is_told(site, flarelog, tmp_path):
    write_site(tmp_path, {**FARM, "site.gwp": 28})
    first, second = (flarelog("bundle", *DAY, "--output", tmp_path / "b.zip", "--site", site) for _ in range(2))
    assert "the site file has changed" in first.stderr
    assert second.stderr == ""
    assert json.loads(unpack(tmp_path / "b.zip")["report.json"])["gwp"] == 28


def test_a_changed_digit_in_any_file_fails_and_the_file_is_named(bundle, flarelog):
    files = unpack(bundle)
    for name, content in files.items():
        digits = [match.start() for match in re.finditer(rb"\d", content)]
        for at in digits[:: len(digits) // 12] if name == "manifest.json" else [digits[len(digits) // 2]]:
            forged = pack(bundle.with_name("forged.zip"), files | {name: next_digit(content, at)})
            assert name in flarelog("verify", forged, status=1).stdout


def test_a_changed_digit_fails_though_the_manifest_is_mended(bundle, flarelog):
    files = unpack(bundle)
    figure = f"{json.loads(files['report.json'])['reductions_tco2e']}"[:4].encode()
    for name in files.keys() - {"manifest.json", "SHA256SUMS"}:
        content = files[name]
        if name.endswith(".xlsx"):
            parts = unpack(io.BytesIO(content))
            changed = {part: re.sub(rb"<v>104\b", b"<v>204", it) for part, it in parts.items()}
            assert changed != parts
            forgery = pack(io.BytesIO(), changed).getvalue()
            assert same_workbook([pack(io.BytesIO(), parts).getvalue()], [content])
        else:
            found = re.search(re.escape(figure) if name.startswith("report") else rb"104\b", content)
            forgery = next_digit(content, (found or re.search(rb"\d", content)).start())
        said = flarelog(
            "verify", pack(bundle.with_name("forged.zip"), mended(files | {name: forgery})), status=1
        ).stdout
        assert name in said or (name == CERTIFICATE and "attachments_lacking" in said)


def test_a_wrong_result_is_named_before_its_parts_and_no_figure_of_a_failed_bundle_is_vouched_for(bundle, flarelog):
    files = unpack(bundle)
    doubled = {key: 2 * value for key, value in json.loads(files["report.json"]).items() if isinstance(value, float)}
    forged = pack(bundle, mended(files | {"report.json": with_keys(**doubled)(files["report.json"])}))
    said = flarelog("verify", forged, status=1).stdout
    assert said.startswith("NOT IN ORDER:\n  report.json: reductions_tco2e is")
    assert "Do not rely on it" in said


def test_the_records_and_attachments_are_not_said_to_be_recomputed_and_the_lack_of_a_witness_comes_early(
    bundle, flarelog
):
    said = flarelog("verify", bundle).stdout
    assert said.splitlines()[2].startswith("NO WITNESS")
    assert not re.search(r"^(records.jsonl|attachments/).*recomputed", said, re.MULTILINE)


def test_a_withdrawn_failure_and_an_edited_site_file_are_in_order_and_put_to_the_verifier(bundle, site, flarelog):
    assert verdict(flarelog, bundle)["to_judge"] == []
    check(flarelog, 1, "--site", site)
    flarelog("log", "venting", "--from", "2025-01-01T10:00", "--to", "2025-01-01T11:00", "--site", site)
    failed, passed, vented = refs = entry_refs(site)[-3:]
    for ref in refs:
        flarelog("log", "void", ref, "--note", "a slip", "--site", site)
    edits = {"devices.flare.efficiency": 0.99, "devices.flare.shutoff_valve": True, "site.name": "Otra"}
    write_site(site.parent, FARM | edits)
    flarelog("bundle", *DAY, "--output", bundle, "--site", site)
    first, second, edit = verdict(flarelog, bundle)["to_judge"]
    assert first.startswith(f"withdrawn: {failed} check")
    assert second.startswith(f"withdrawn: {vented} venting")
    assert edit.endswith(
        ": devices.flare.efficiency from nothing to 0.99, devices.flare.shutoff_valve from nothing to true"
    )
    said = flarelog("verify", bundle).stdout
    assert said.index("In order") < said.index("FOR YOU TO JUDGE") < said.index(failed) < said.index("FILE")
    assert passed not in said


@pytest.mark.parametrize(
    ("entry", "listed"),
    [
        ("void {import} --note zone", "withdrawn: {import} import"),
        ("void {month} --note slip", "withdrawn: {month} month"),
        (
            "rescale --channel ft1.flow --from 2025-01-01 --to 2025-01-02 --factor 1.3 --note x",
            "in force: {new} rescale",
        ),
        ("change --from 2025-01-02 devices.flare.efficiency=1", "in force: {new} change"),
        ("invalid --instrument at1 --from 2025-01-01T03:00 --to 2025-01-01T04:00 --note x", "in force: {new} invalid"),
        (
            "month 2025-01 head.pigs=15000 temperature_c=30",
            "replaced by {new}: head.pigs of 2025-01, from 14000 to 15000",
        ),
        ("check --instrument ft1 --time 2025-01-01T00:30 --drift 0", "entered after the failure {check}, whose drift"),
        ("check --instrument at1 --time 2025-01-01T00:30 --drift 0", None),
        ("month 2025-02 head.pigs=15000", None),
    ],
)
def test_whatever_overrules_an_earlier_record_is_put_to_the_verifier(site, flarelog, entry, listed):
    refs = dict(zip(("import", "month", "check"), entry_refs(site), strict=True))
    flarelog("log", *entry.format_map(refs).split(), "--site", site)
    flarelog("bundle", *DAY, "--output", bundle := site.parent / "bundle.zip", "--site", site)
    expected = [listed.format_map(refs | {"new": entry_refs(site)[-1]})] if listed else []
    assert [each[: len(expected[0])] for each in verdict(flarelog, bundle)["to_judge"]] == expected


def entry_refs(site):
    with Database(site.parent / "data" / "granja.db") as gateway:
        return [record.hash[:8] for record in Reader(gateway, "granja").of_kind("entry")]


def test_a_history_without_its_start_is_not_waited_for(bundle, flarelog):
    files = unpack(bundle)
    forged = pack(bundle, mended(files | {"records.jsonl": files["records.jsonl"].split(b"\n", 1)[1]}))
    assert "records.jsonl has no site record" in flarelog("verify", forged, status=1).stdout


def test_findings_and_refusals_follow_the_locale_and_the_json_stays_in_english(bundle, flarelog):
    spanish = {"env": {"LC_ALL": "es_MX.UTF-8"}}
    added = pack(bundle.with_name("added.zip"), unpack(bundle) | {"extra.txt": b""})
    assert "extra.txt no está en el manifiesto" in flarelog("verify", added, status=1, **spanish).stdout
    found = json.loads(flarelog("verify", added, "--format", "json", status=1, **spanish).stdout)["findings"]
    assert {"message": "extra.txt is not in the manifest"} in found
    twice = pack(bundle.with_name("twice.zip"), unpack(bundle) | {"Report.json": b""})
    assert "se rechaza: 'Report.json' está dos veces." in flarelog("verify", twice, status=2, **spanish).stderr


def test_a_record_left_out_fails(bundle, flarelog):
    files = unpack(bundle)
    lines = files["records.jsonl"].splitlines(keepends=True)
    forged = pack(bundle, mended(files | {"records.jsonl": b"".join(lines[:20] + lines[21:])}))
    assert "seq 21: it is missing" in flarelog("verify", forged, status=1).stdout


def of_another_build(bundle, **files):
    """`files` are named with _ for the dot, and give a new content from the old."""
    held = unpack(bundle)
    for key, change in files.items():
        held[key.replace("_", ".")] = change(held.get(key.replace("_", ".")))
    listed = held.keys() - {"manifest.json", "SHA256SUMS"}
    return pack(bundle.with_name("other.zip"), mended(held, build="earlier", files=sorted(listed)))


def test_another_builds_files_are_recomputed_like_any(bundle, flarelog):
    assert verdict(flarelog, of_another_build(bundle))["all_recomputed"]


def test_a_report_that_another_builds_bundle_lacks_is_named(bundle, flarelog):
    files = {name: content for name, content in unpack(bundle).items() if name != "report.xlsx"}
    listed = sorted(files.keys() - {"manifest.json", "SHA256SUMS"})
    other = pack(bundle, mended(files, build="earlier", files=listed))
    assert flarelog("verify", other).stdout.startswith("ONLY PARTLY CHECKED. Do not rely on report.xlsx.")
    said = verdict(flarelog, other)
    assert (said["all_recomputed"], said["files"]["report.xlsx"]) == (False, "absent")
    assert "report.xlsx is missing" in flarelog("verify", other, "--strict", status=1).stdout


def test_another_builds_wording_passes_but_the_verdict_opens_with_what_was_not_recomputed(bundle, flarelog):
    other = of_another_build(bundle, report_html=lambda page: page.replace(b"Contents", b"Index"))
    assert flarelog("verify", other).stdout.startswith("ONLY PARTLY CHECKED. Do not rely on report.html.\n")
    said = verdict(flarelog, other)
    assert (said["in_order"], said["all_recomputed"], said["notes"]) == (True, False, [])
    assert {name: how for name, how in said["files"].items() if how != "recomputed"} == {
        "report.html": "not_recomputed"
    }
    assert "report.html is not what the records give" in flarelog("verify", other, "--strict", status=1).stdout


def test_a_release_that_changes_only_the_version_is_another_build(bundle, flarelog):
    files = unpack(bundle)
    files["report.html"] = files["report.html"].replace(b"Flarelog 0", b"Flarelog 9")
    assert verdict(flarelog, pack(bundle, mended(files, version="9.1.0")))["in_order"]


def test_a_doctored_figure_in_another_builds_report_is_named_and_the_true_report_can_be_had(bundle, flarelog):
    other = of_another_build(bundle, report_html=lambda page: page.replace(b">0.9600<", b">0.9987<"))
    said = flarelog("verify", other, "--output", bundle.with_name("anew.zip")).stdout
    assert "report.html shows figures that it would not show here, such as 0.9987." in said
    assert bundle.with_name("anew.zip").read_bytes() == bundle.read_bytes()
    assert "would be lost" in flarelog("verify", other, "--output", other, status=2).stderr


def test_a_doctored_value_in_another_builds_site_file_is_named(bundle, flarelog):
    other = of_another_build(bundle, site_toml=lambda site: site.replace(b"= 260", b"= 500"))
    assert verdict(flarelog, other)["notes"] == [
        "site.toml: devices.flare.operating_above is 500.0, and the records give 260.0."
    ]


@pytest.mark.parametrize(
    ("files", "finding"),
    [
        ({"report_html": with_more_tonnes}, "report.html opens with 9999.00 tCO2e"),
        ({"report_txt": with_more_tonnes}, "report.txt opens with 9999.00 tCO2e"),
        ({"report_json": with_keys(reductions_tco2e=999)}, "report.json: reductions_tco2e is 999"),
        ({"report_json": lambda result: b'{"reductions_tco2e": 999,' + result[1:]}, "report.json cannot be read"),
        ({"report_json": with_keys(**{"\rIn order": 1})}, "report.json:  In order is 1"),
        ({"final_html": lambda _: b"999"}, "final.html does not follow from the records"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_forger_who_claims_another_build_cannot_change_the_result_or_add_a_file(bundle, flarelog, files, finding):
    assert finding in flarelog("verify", of_another_build(bundle, **files), status=1).stdout


def test_flags_taken_out_of_another_builds_result_do_not_pass_as_recomputed(bundle, flarelog):
    said = verdict(flarelog, of_another_build(bundle, report_json=with_keys(flags=[])))
    assert said["files"]["report.json"] == "figures_only"


def repacked(bundle, flarelog, records):
    """The bundle that these records honestly give."""
    with Database(bundle.with_name("forgers.db"), create=True) as database:
        Writer(database, "granja").receive(records)
    flarelog("bundle", *DAY, "--output", bundle, "--database", bundle.with_name("forgers.db"), "--site-id", "granja")
    return bundle


def test_a_history_cut_short_passes_alone_and_the_office_lists_the_check_that_it_hides(bundle, office, flarelog):
    assert "holds the same records" in flarelog("verify", bundle, *office).stdout
    *records, hidden = map(parse, unpack(bundle)["records.jsonl"].splitlines())
    forged = repacked(bundle, flarelog, records)
    flarelog("verify", forged)
    said = flarelog("verify", forged, *office, status=1).stdout
    assert f"an entry that the bundle lacks: {hidden.hash[:8]} check" in said
    assert "Ask for a new one" in said


def test_a_history_hashed_anew_passes_alone_and_not_before_the_office(bundle, office, flarelog):
    forgery = []
    for old in map(parse, unpack(bundle)["records.jsonl"].splitlines()):
        body = json.loads(old.text.replace('"ft1.flow":106', '"ft1.flow":206'))
        del body["hash"]
        place = {"site": old.site, "journal": old.journal, "seq": old.seq, "recorded": old.recorded}
        forgery.append(seal(Draft(old.kind, old.time, body), **place, prev=forgery[-1].hash if forgery else None))
    forged = repacked(bundle, flarelog, forgery)
    flarelog("verify", forged)
    assert "seq 9: history was rewritten" in flarelog("verify", forged, *office, status=1).stdout


def test_an_entry_that_the_office_never_saw_fails(site, office, flarelog, tmp_path):
    check(flarelog, 1, "--site", site)
    flarelog("bundle", *DAY, "--output", tmp_path / "b.zip", "--site", site)
    assert "has not seen 1 record from" in flarelog("verify", tmp_path / "b.zip", *office, status=1).stdout


def test_a_withdrawal_that_the_office_never_saw_fails_though_it_poses_as_a_copy(bundle, office, flarelog):
    *_, failed = records = list(map(parse, unpack(bundle)["records.jsonl"].splitlines()))
    draft = Draft("entry", failed.recorded, {"entry": "void", "target": failed.hash, "copy_of": failed.hash})
    place = {"site": "granja", "journal": failed.journal, "seq": failed.seq + 1, "recorded": failed.recorded}
    forged = repacked(bundle, flarelog, [*records, seal(draft, **place, prev=failed.hash)])
    assert "has not seen 1 record from" in flarelog("verify", forged, *office, status=1).stdout


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"../outside": b""}, "leads outside"),
        ({"/etc/outside": b""}, "leads outside"),
        ({"a\\..\\..\\outside": b""}, "leads outside"),
        (dict.fromkeys(map(str, range(10_001)), b""), "more than 10,000 files"),
        ({"Report.json": b"", "report.json": b""}, "twice"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_hostile_zip_is_refused_by_its_directory(tmp_path, flarelog, files, reason):
    hostile = pack(tmp_path / "hostile.zip", {"manifest.json": b"{}", **files})
    assert reason in flarelog("verify", hostile, status=2).stderr


def test_a_zip_that_would_unpack_to_far_more_than_any_bundle_of_its_size_is_refused(tmp_path, flarelog):
    with zipfile.ZipFile(tmp_path / "tight.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("records.jsonl", bytes(10**6))
        archive.getinfo("records.jsonl").file_size = 2 * 10**9
    assert "packed more than 200 to 1" in flarelog("verify", tmp_path / "tight.zip", status=2).stderr


def test_a_page_of_empty_intervals_is_taken_however_tightly_it_packs(bundle, flarelog):
    empty = b'<script type="application/json">' + b"[null,null,null,0]," * 10**6
    other = of_another_build(bundle, report_html=lambda page: page + empty)
    with zipfile.ZipFile(other) as archive:
        page = archive.getinfo("report.html")
    assert page.file_size > 200 * page.compress_size + 10**6
    assert verdict(flarelog, other)["in_order"]


def test_an_honest_report_is_never_too_large_to_be_checked(bundle, flarelog, monkeypatch):
    monkeypatch.setattr(comparing, "MAX_TEXT_BYTES", 100)
    assert verdict(flarelog, bundle)["all_recomputed"]
    assert verdict(flarelog, of_another_build(bundle))["all_recomputed"]


def test_another_machines_workbook_may_differ_in_a_last_digit_and_in_nothing_else():
    def workbook(*cells):
        rows = "".join(f"<row><c>{cell}</c></row>" for cell in cells)
        return [pack(io.BytesIO(), {"sheet.xml": rows}).getvalue()]

    ours = workbook("<v>0.3</v>", "<f>A1</f><v>7</v>")
    assert same_workbook(workbook("<v>0.30000000000000004</v>", "<f>A1</f><v>7</v>"), ours)
    assert not same_workbook(workbook("<v>0.31</v>", "<f>A1</f><v>7</v>"), ours)
    assert not same_workbook(workbook("<v>0.3</v>", "<f>A2</f><v>7</v>"), ours)
    assert not same_workbook(workbook("<v>0.3</v>", "<f>A1</f><v>7</v>", "<v>1</v>"), ours)
    assert not same_workbook([b"no zip"], ours)


def test_no_line_of_a_check_stays_in_english_where_the_locale_is_spanish(bundle, site, flarelog):
    for arguments in ([bundle], ["--site", site]):
        english, spanish = (flarelog("verify", *arguments, env={"LC_ALL": each}).stdout for each in ("C", "es_MX"))
        unchanged = set(english.splitlines()) & set(spanish.splitlines())
        assert [line for line in unchanged if line and not re.search("[0-9a-f]{64}", line)] == []
        assert spanish.startswith("En orden")


def test_what_is_no_bundle_is_refused(tmp_path, flarelog):
    with (tmp_path / "huge.zip").open("wb") as sparse:
        sparse.truncate(5 * 10**9)
    (tmp_path / "text.zip").write_text("hello")
    assert "not a zip" in flarelog("verify", tmp_path / "huge.zip", status=2).stderr
    assert "not a zip" in flarelog("verify", tmp_path / "text.zip", status=2).stderr
    assert "not one of a folder" in flarelog("verify", pack(tmp_path / "other.zip", {"a": b""}), status=2).stderr
    assert "cannot be read" in flarelog("verify", tmp_path / "absent.zip", status=2).stderr
