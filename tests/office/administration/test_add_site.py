"""`add-site`. tests/deploy/test_office.py has a gateway connect with what it makes."""

import shutil

import pytest

from agent.ledger.sites import load_site
from tests.support.sites import FLARE_SITE
from tests.support.system import ROOT

OLD_BROKER = '\n[mqtt]\nurl = "mqtt://127.0.0.1"\nusername = "old"\nkeepalive = "5m"\n'
OWN_PROFILE = '\n[buses.line]\nkind = "modbus-rtu"\nport = "tty"\n[instruments.room]\nbus = "line"\nprofile = "ours"\n'


@pytest.fixture
def office(tmp_path, monkeypatch):
    for name in ("keys", "broker"):
        (tmp_path / "office" / name).mkdir(parents=True)
    (tmp_path / "office/broker/passwords").write_text("office:x")
    (tmp_path / "office/office.env").write_text("# Settings\nBROKER_URL=mqtts://office.example.org\n")
    (tmp_path / "office/ca.crt").write_text("-----BEGIN CERTIFICATE-----\n")
    (tmp_path / "site.toml").write_text(FLARE_SITE)
    monkeypatch.setenv("FLARELOG_OFFICE", str(tmp_path / "office"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "office"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_the_folder_has_all_that_the_gateway_needs(office, tmp_path, flarelog, encoding, newline):
    (tmp_path / "site.toml").write_text(f"# Año 1{FLARE_SITE}{OLD_BROKER}{OWN_PROFILE}", encoding, newline=newline)
    (tmp_path / "profiles").mkdir()
    shutil.copy(ROOT / "drivers/profiles/xy-md02.toml", tmp_path / "profiles/ours.toml")
    said = flarelog("add-site", "site.toml", "--remote").output
    folder = tmp_path / "granja"
    site = load_site(folder / "site.toml").site
    assert (site.mqtt.url, site.mqtt.username, site.mqtt.keepalive) == ("mqtts://office.example.org", "granja", 300)
    assert site.gateway.remote
    assert (folder / "site.toml").read_text().startswith("# Año 1\n")
    assert (folder / site.mqtt.office_key_file).read_bytes() == (office / "keys/granja.key").read_bytes()
    assert (folder / site.mqtt.ca_file).read_bytes() == (office / "ca.crt").read_bytes()
    assert [line.split(":")[0] for line in (office / "broker/passwords").read_text().split()] == ["office", "granja"]
    assert (folder / site.mqtt.password_file).read_text().strip() not in said + (
        office / "broker/passwords"
    ).read_text()
    assert [path.stat().st_mode & 0o777 for path in (folder, office / "keys/granja.key")] == [0o700, 0o640]


@pytest.mark.parametrize("after", ["\n# [livestock]\n# cleanout_months = [9]\n", "\n# Its siren.\n[gateway]\n"])
def test_the_comments_after_the_old_broker_are_kept(office, tmp_path, flarelog, after):
    (tmp_path / "site.toml").write_text(f'{FLARE_SITE}{OLD_BROKER}# password_file = "old"\n{after}')
    flarelog("add-site", "site.toml", "--remote")
    written = (tmp_path / "granja/site.toml").read_text()
    assert after.split() == written.partition('"ca.crt"')[2].split()[: len(after.split())]
    assert '"old"' not in written


@pytest.mark.parametrize("broker", ['mqtt = { url = "mqtt://127.0.0.1" }', 'mqtt.url = "mqtt://127.0.0.1"'])
def test_an_old_broker_with_no_heading_is_replaced(office, tmp_path, flarelog, broker):
    (tmp_path / "site.toml").write_text(f"{broker}\n{FLARE_SITE}")
    flarelog("add-site", "site.toml")
    assert load_site(tmp_path / "granja/site.toml").site.mqtt.url == "mqtts://office.example.org"


def test_a_site_is_added_again_only_when_asked_and_keeps_its_key(office, tmp_path, flarelog):
    flarelog("add-site", "site.toml")
    assert not load_site(tmp_path / "granja/site.toml").site.gateway.remote
    before = contents(tmp_path)
    assert "--output" in flarelog("add-site", "site.toml", "--replace", status=2).output
    assert "--replace" in flarelog("add-site", "site.toml", "--output", "again", status=2).output
    assert contents(tmp_path) == before
    flarelog("add-site", "site.toml", "--output", "again", "--replace")
    changed = [path.name for path, content in before.items() if path.read_bytes() != content]
    assert (changed, (office / "broker/passwords").read_text().count("granja:")) == (["passwords"], 1)
    assert (tmp_path / "again/granja.key").read_bytes() == (tmp_path / "granja/granja.key").read_bytes()


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (FLARE_SITE.replace('"granja"', '"office"'), (), "hears every site"),
        (FLARE_SITE.replace("open_flare", "bonfire"), (), "devices.flare.type"),
        (FLARE_SITE, ("--mqtt", "example.org"), "--mqtt: "),
        (FLARE_SITE, ("--ca-file", "site.toml"), "the CA's certificate alone"),
        (FLARE_SITE, ("--keys", "nowhere"), "nowhere cannot be read"),
        (FLARE_SITE, ("--passwords", "nowhere"), "nowhere cannot be read"),
        (FLARE_SITE, ("--output", "no/where"), "cannot be written"),
    ],
    ids=range(7),
)
def test_a_mistake_is_explained_and_nothing_is_made(office, tmp_path, flarelog, text, options, words):
    (tmp_path / "site.toml").write_text(text)
    before = contents(tmp_path)
    assert words in flarelog("add-site", "site.toml", "--output", "new", *options, status=2).output
    assert (contents(tmp_path), (tmp_path / "new").exists()) == (before, False)


def test_for_another_broker_the_login_is_left_to_be_made_there(office, tmp_path, flarelog):
    said = flarelog("add-site", "site.toml", "--mqtt", "wss://broker.example.org", "--prefix", "acme").output
    mqtt = load_site(tmp_path / "granja/site.toml").site.mqtt
    assert (mqtt.ca_file, mqtt.prefix, (office / "broker/passwords").read_text()) == (None, "acme", "office:x")
    assert 'give the broker the login "granja"' in said
