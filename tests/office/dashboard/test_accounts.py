import json
import unicodedata
from http.cookiejar import CookieJar
from subprocess import PIPE
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, Request, build_opener

import pytest

from agent.office.accounts import Accounts, Role, User
from agent.office.dashboard.sessions import LIFETIME, Sessions
from agent.office.dashboard.throttle import FREE_ATTEMPTS, Throttle, network_of
from tests.support.dashboard import PASSWORD, OfficeRig, post, sign_in
from tests.support.system import spawn

OTHER = "otra contraseña más"


@pytest.fixture
def accounts(office):
    return Accounts(office.database)


@pytest.fixture
def user(flarelog, office):
    def run(*arguments, password=PASSWORD, **options):
        typed = f"{password}\n{password}\n"
        return flarelog("user", *arguments, "--database", office.database.path, input=typed, **options)

    return run


def restarted(office, client, **access):
    again = office.client(**access)
    again.set_cookie("session", client.get_cookie("session").value)
    return again


@pytest.mark.slow
def test_the_command_adds_changes_lists_and_removes(office, user, tmp_path):
    office.site(polls=1)
    (tmp_path / "secret").write_text(f"{OTHER}\r\n", encoding="utf-8-sig")
    user("add", "Ana", "--role", "admin")
    added = user("add", "beto", "--role", "reader", "--sites", "granja,rnacho", "--password-file", tmp_path / "secret")
    assert added.stderr == 'warning: "rnacho" matches no site yet.\n'
    user("change", "BETO", "--role", "technician")
    assert json.loads(user("list", "--format", "json").stdout) == [
        {"name": "Ana", "role": "admin", "sites": ["*"]},
        {"name": "beto", "role": "technician", "sites": ["granja", "rnacho"]},
    ]
    sign_in(office.client(), " Beto ", unicodedata.normalize("NFD", OTHER))
    assert not user("remove", "beto").stderr
    assert "last account" in user("remove", "ana").stderr
    assert "no accounts" in user("list").stdout


@pytest.mark.slow
def test_the_command_refuses_mistakes_and_changes_nothing(user, accounts):
    user("add", "ana", "--role", "reader")
    before = accounts.all()
    assert "already" in user("add", "ANA", "--role", "admin", status=2).stderr
    assert "too short" in user("add", "beto", "--role", "admin", password="short", status=2).stderr
    assert "neither" in user("add", "beto", "--role", "admin", "--sites", "a/b", status=2).stderr
    assert "at least one" in user("add", "beto", "--role", "admin", "--sites", "", status=2).stderr
    assert 'Did you mean "ana"' in user("remove", "anna", status=2).stderr
    assert accounts.all() == before


@pytest.mark.slow
def test_with_no_terminal_the_password_is_piped_in_or_its_option_is_named(office, accounts):
    def add(typed):
        arguments = "user", "add", "ana", "--role", "admin", "--database", office.database.path
        process = spawn(*arguments, stdin=PIPE, stdout=PIPE, stderr=PIPE, start_new_session=True)
        return process.communicate(typed, timeout=120)[1], process.returncode

    said, status = add("")
    assert (status, len(said.splitlines())) == (2, 1)
    assert "--password-file" in said
    assert add(f"{PASSWORD}\n{OTHER}\n")[1] == 2
    assert add(f"{PASSWORD}\n{PASSWORD}\n") == ("", 0)
    assert accounts.authenticate("ana", PASSWORD)


@pytest.mark.slow
def test_a_session_outlasts_a_restart_but_not_a_new_password_or_a_removal(database):
    office, accounts = OfficeRig(database), Accounts(database)
    accounts.add("ana", Role.READER, ["*"], PASSWORD)
    client = restarted(office, sign_in(office.client(), "ana"), password=PASSWORD)
    assert client.get("/").status_code == 200
    accounts.set_password("ana", OTHER)
    assert client.get("/").status_code == 303
    sign_in(client, "ana", OTHER)
    accounts.remove("ana")
    assert client.get("/").status_code == 303


def test_a_session_ends_after_two_weeks(office):
    sessions = Sessions(office.database, PASSWORD, office.clock)
    token = sessions.begin(User("Ana", Role.ADMIN))
    office.now += LIFETIME.total_seconds() - 1
    assert sessions.user_of(token).name == "Ana"
    office.now += 1
    assert sessions.user_of(token) is None


@pytest.mark.slow
def test_the_database_holds_no_password_and_no_token(office, accounts):
    accounts.add("ana", Role.READER, ["*"], PASSWORD)
    token = sign_in(office.client(), "ana").get_cookie("session").value
    stored = b"".join(path.read_bytes() for path in office.database.path.parent.glob("office.db*"))
    assert b"scrypt" in stored
    assert token.encode() not in stored
    assert PASSWORD.encode() not in stored


@pytest.mark.slow
def test_the_dashboards_own_password_is_an_admins_but_never_under_an_accounts_name(office, accounts):
    accounts.add("ana", Role.READER, ["granja"], OTHER)
    client = office.client(password=PASSWORD)
    assert post(client, "/sign-in", name="Ana", password=PASSWORD).status_code == 403
    assert sign_in(client, "Beto").get("/accounts").status_code == 200
    assert restarted(office, client, password=PASSWORD).get("/").status_code == 200
    assert restarted(office, client, password="a new one, and long").get("/").status_code == 303
    assert restarted(office, client).get("/").status_code == 303


@pytest.mark.slow
def test_an_entry_is_by_its_login_and_a_new_role_applies_at_once(office, accounts):
    office.site()
    accounts.add("Ana", Role.TECHNICIAN, ["granja"], PASSWORD)
    client = sign_in(office.client(), "ana")
    form = {"step": "save", "instrument": "ft1", "time": "2025-01-01T10:00", "by": "Beto"}
    assert post(client, "/sites/granja/entries/new/inspection", **form).status_code == 303
    accounts.change("ana", Role.READER, ["granja"])
    assert post(client, "/sites/granja/entries/new/inspection", **form, note="again").status_code == 403
    assert [line.fields["by"] for line in office.ledger().logbook().lines] == ["Ana"]


@pytest.mark.slow
def test_the_fleet_has_only_the_users_sites(office, accounts):
    office.site("granja", polls=4), office.site("rancho", polls=4)
    accounts.add("ana", Role.READER, ["granja"], PASSWORD)
    text = sign_in(office.client(), "ana").get("/").text
    assert "1 site ·" in text
    assert "rancho" not in text


def test_removing_the_last_account_does_not_open_it_to_other_machines(office):
    assert office.client(public_url="https://flarelog.example.org").get("/").status_code == 303


@pytest.mark.slow
def test_wrong_passwords_slow_that_name_at_that_address_and_nobody_else(office, accounts):
    for name in ("ana", "beto"):
        accounts.add(name, Role.READER, ["*"], PASSWORD)
    guesser = office.client(password=OTHER)
    for _ in range(FREE_ATTEMPTS):
        assert post(guesser, "/sign-in", name="ana", password="wrong").status_code == 403
    assert post(guesser, "/sign-in", name="Ana", password=PASSWORD).status_code == 429
    assert post(guesser, "/sign-in", name="a new name", password=OTHER).status_code == 429
    sign_in(guesser, "beto")
    elsewhere = guesser.application.test_client()
    elsewhere.environ_base["REMOTE_ADDR"] = "127.0.0.2"
    sign_in(elsewhere, "ana")


def test_behind_a_proxy_each_client_has_its_own_address(office):
    def attempt(address, password):
        opener, headers = build_opener(HTTPCookieProcessor(CookieJar())), {"X-Forwarded-For": address}
        with opener.open(f"{url}sign-in") as response:
            token = response.read().decode().split('name="token" value="')[1].partition('"')[0]
        form = urlencode({"token": token, "name": "Ana", "password": password}).encode()
        try:
            with opener.open(Request(f"{url}sign-in", form, headers)) as response:
                return response.status
        except HTTPError as error:
            with error:
                return error.status

    with office.served(password=PASSWORD, public_url="http://flarelog.example.org") as url:
        assert {attempt(f"127.0.1.{each}, 127.0.0.2", "wrong") for each in range(FREE_ATTEMPTS)} == {403}
        assert (attempt("127.0.0.2", PASSWORD), attempt("127.0.0.3", PASSWORD)) == (429, 200)


def test_the_wait_doubles_to_a_quarter_of_an_hour_and_is_forgotten(office):
    throttle, waits = Throttle(office.clock), []
    assert not any(throttle.attempt("key") for _ in range(FREE_ATTEMPTS))
    for _ in range(6):
        waits.append(throttle.attempt("key"))
        office.now += waits[-1]
        assert not throttle.attempt("key")
    assert waits == [60, 120, 240, 480, 900, 900]
    office.now += 3600
    assert not any(throttle.attempt("key") for _ in range(FREE_ATTEMPTS))
    assert network_of("2001:db8::1") == network_of("2001:db8::2") != network_of("2001:db8:1::1")


@pytest.mark.parametrize(
    ("own", "given", "covered"),
    [
        ("*", "[ab]*", True),
        ("norte-*", "norte-1", True),
        ("norte-*", "norte-a*", True),
        ("norte-*", "*", False),
        ("norte-?", "norte-*", False),
        ("*a*", "[ab]", False),
        ("granja", "granj?", False),
    ],
)
def test_an_admin_covers_only_patterns_within_their_own(own, given, covered):
    assert User("ana", Role.ADMIN, (own,)).covers([given]) == covered


@pytest.mark.slow
def test_an_admin_of_some_sites_manages_only_accounts_within_them(office, accounts):
    accounts.add("ana", Role.ADMIN, ["norte-*"], PASSWORD)
    accounts.add("jefa", Role.ADMIN, ["*"], PASSWORD)
    client, new = sign_in(office.client(), "ana"), {"name": "<b>/beto", "role": "admin", "password": OTHER}
    assert "only your own sites" in post(client, "/accounts", **new, sites="*").text
    listed = client.get(post(client, "/accounts", **new, sites="norte-1").location).text
    assert "&lt;b&gt;/beto" in listed
    assert "jefa" not in listed
    assert post(client, "/accounts/edit?name=jefa", step="remove").status_code == 404
    assert post(client, "/accounts/edit?name=ana", step="remove").location == "/password"
    beto, edit = sign_in(office.client(), "<b>/beto", OTHER), "/accounts/edit?name=<b>/beto"
    assert post(client, edit, role="reader", sites="sur-1").status_code == 400
    post(client, edit, role="reader", sites="norte-1, norte-2")
    assert accounts.get("<b>/beto").sites == ("norte-1", "norte-2")
    assert (beto.get("/").status_code, beto.get("/accounts").status_code) == (200, 403)
    post(client, edit, step="remove")
    assert [each.name for each in accounts.all()] == ["ana", "jefa"]
    assert beto.get("/").status_code == 303


@pytest.mark.slow
def test_changing_ones_own_password_ends_only_the_other_sessions(office, accounts):
    accounts.add("ana", Role.READER, ["*"], PASSWORD)
    here, there = (sign_in(office.client(), "ana") for _ in range(2))
    assert post(here, "/password", current="wrong", password=OTHER, again=OTHER).status_code == 403
    assert post(here, "/password", current=PASSWORD, password=OTHER, again="mistyped").status_code == 400
    assert post(here, "/password", current=PASSWORD, password=OTHER, again=OTHER).status_code == 303
    assert (here.get("/").status_code, there.get("/").status_code) == (200, 303)
    sign_in(there, "ana", OTHER)
