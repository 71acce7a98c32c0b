"""A restarted office goes on from its checkpoints, and its figures are those of a fresh calculation."""

import json
import re
import subprocess
import sys
import zlib
from datetime import date

import pytest

from agent.carbon.engine.calculation import Calculation
from agent.common.times import DAY, HOUR
from agent.journal.batch import receive_all
from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.journal.record import Draft
from agent.ledger.entering.drafts import draft_entry
from agent.ledger.ledger import Ledger
from agent.ledger.results import LiveTotal
from agent.office import schema
from agent.office.administration.backup import back_up_office, restore_office
from agent.office.refreshing import checkpoints, object_graph, refresher, site_refresher
from agent.office.refreshing.checking import check_stored_figures
from tests.support.cases import CASE_NAMES, enter_case, ledger_at
from tests.support.dashboard import OfficeRig
from tests.support.office import START, MemoryJournal, flare
from tests.support.refreshing import RefresherRig
from tests.support.system import ROOT

FAILED_CHECK = {"instrument": "ft1", "time": "2025-01-02T12:00", "drift": "10"}


def on_sqlite_and_the_last_on_postgres(name, *values):
    cases = [*(("sqlite", each) for each in values), ("postgres", values[-1])]
    return pytest.mark.parametrize(("database_url", name), cases, indirect=["database_url"])


@pytest.fixture
def calculations(monkeypatch):
    """The period of each calculation that is begun."""
    begun, begin = [], Calculation.__init__

    def noting(self, site, history, period, *others, **options):
        begun.append(period)
        begin(self, site, history, period, *others, **options)

    monkeypatch.setattr(Calculation, "__init__", noting)
    return begun


def with_three_days(database, **header):
    """Also returns some early records, which are still on their way."""
    office = RefresherRig(database, **header)
    early = office.journal.poll(40)
    office.take(early[:9] + early[20:] + office.journal.poll(10, flame=20) + office.journal.poll(240))
    return office, early


def restarted(office, records=()):
    office.refresher = refresher.Refresher(office.database, now=office.now)
    return office.take([*records, *office.journal.poll()])


def assert_as_if_fresh(office):
    fresh = RefresherRig(Database(None))
    fresh.journal = office.journal
    assert fresh.take(office.ledger().reader.chains()).total == office.take().total is not None
    assert fresh.rows() == office.rows()
    assert check_stored_figures(office.database, "granja") == []


def change(database, table, **values):
    with database.writing() as connection:
        connection.execute(table.update().values(values))


def checkpoint(database):
    with database.reading() as connection:
        return connection.execute(schema.checkpoints.select()).one()


def with_more_gas(state):
    return re.sub(rb'Tally":\[\d+,\d+,\d+,', rb"\g<0>1", state)


def forge_checkpoint(office, edit):
    """With a digest that matches."""
    stored = checkpoint(office.database)
    state = zlib.compress(edit(zlib.decompress(stored.state)))
    digest = checkpoints.digest_of(office.ledger(), Reader(office.database, "granja", stored.position), state)
    change(office.database, schema.checkpoints, state=state, digest=digest)


@pytest.mark.slow
def test_neither_a_restart_nor_a_poll_after_it_begins_a_calculation(database, calculations):
    office, _ = with_three_days(database)
    calculations.clear()
    for polls in (1, 100, 1):
        restarted(office, office.journal.poll(polls))
    assert calculations == []
    assert_as_if_fresh(office)


@pytest.mark.slow
@pytest.mark.parametrize("news", ["late readings", "a late entry", "a new site file"])
def test_what_restates_the_past_during_a_stop_is_in_the_figures_after_it(database, news):
    office, early = with_three_days(database)
    before, ledger = office.take().total, office.ledger()
    if news == "a late entry":
        ledger.enter(draft_entry(ledger.site, "check", FAILED_CHECK, office.now()))
    elif news == "a new site file":
        office.journal.ledger.description = MemoryJournal(gwp=28).ledger.description
        receive_all(database, office.journal.add())
    assert office.fleet.site("granja").stale == (news != "late readings")
    after = restarted(office, early if news == "late readings" else ())
    assert after.total.destroyed_tco2e != pytest.approx(before.destroyed_tco2e, rel=0.01)
    assert not after.stale
    assert_as_if_fresh(office)


@pytest.mark.slow
@on_sqlite_and_the_last_on_postgres("damage", "its position", "no state of this code", "a number")
def test_a_damaged_checkpoint_is_ignored_and_replaced(database, calculations, damage):
    office, _ = with_three_days(database)
    stored = checkpoint(database)
    if damage == "a number":
        change(database, schema.checkpoints, state=zlib.compress(with_more_gas(zlib.decompress(stored.state)), 1))
    elif damage == "its position":
        change(database, schema.checkpoints, position=stored.position - 1)
    else:
        forge_checkpoint(office, lambda _: b'[{"agent.carbon.gone:Class":[]}]')
    calculations.clear()
    restarted(office)
    restarted(office)
    assert len(calculations) == 1
    assert_as_if_fresh(office)


@pytest.mark.slow
def test_after_an_upgrade_the_figures_are_stale_until_every_period_is_worked_out_anew(
    replica, calculations, monkeypatch
):
    office, _ = with_three_days(replica, period_ends=[date(2025, 1, 1)])
    calculations.clear()
    for module in (checkpoints, refresher, site_refresher):
        monkeypatch.setattr(module, "build", lambda: "the next")
    office.refresher = refresher.Refresher(replica, now=office.now)
    pages = OfficeRig(replica)
    pages.now = office.now()
    assert "They are being worked out again." in pages.client().get("/sites/granja").text
    assert not office.take().stale
    assert [period.first.day for period in calculations] == [2, 1]


@pytest.mark.slow
def test_the_checkpoint_of_other_records_is_not_used(replica):
    office, other = RefresherRig(replica), RefresherRig(Database(None))
    office.take(office.journal.poll(200))
    other.take(other.journal.poll(200, flow=50))
    change(replica, schema.checkpoints, **checkpoint(other.database)._asdict())
    restarted(office)
    assert_as_if_fresh(office)


@pytest.mark.slow
def test_a_sampled_site_with_a_dated_change_goes_on_from_its_checkpoint(replica, calculations):
    office = RefresherRig(replica, sample="1m")
    office.journal.run(
        START, START + 3 * DAY, flare(out=[(START + 9000, START + 9600), (START + DAY, START + 2 * DAY)])
    )
    office.take(office.journal.until(START + 30 * HOUR))
    efficiency = {"entry": "change", "from": "2025-01-02", "values": {"devices.flare.efficiency": 0.9}}
    office.take(office.journal.add(Draft("entry", office.now(), efficiency)))
    calculations.clear()
    for hours in (31, 50, 60):
        office.take(office.journal.until(START + hours * HOUR))
    assert calculations == []
    assert_as_if_fresh(office)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASE_NAMES)
def test_each_worked_case_gives_the_same_result_from_a_checkpoint(tmp_path, name):
    with ledger_at(enter_case(name, tmp_path)) as entered:
        database, start = entered.database, entered.site.start
        database.ensure(schema.OFFICE)
        ledger = Ledger.recorded(database, entered.site.id)
        running = checkpoints.afresh(ledger)
        [row] = checkpoints.checkpoint_rows(ledger, running, running.total.at(start + 15 * DAY)[1])
        with database.writing() as connection:
            connection.execute(schema.checkpoints.insert(), {"site": ledger.site.id, **row})
        resumed = checkpoints.resume(Ledger.recorded(database, ledger.site.id))
        result, _ = resumed.total.at(start + 20 * DAY)
        assert result.as_json("es") == LiveTotal(ledger).at(start + 20 * DAY)[0].as_json("es")


@pytest.mark.slow
def test_another_process_goes_on_from_it_in_an_office_restored_from_a_backup(database, tmp_path):
    office = RefresherRig(database)
    office.take(office.journal.poll(110))
    back_up_office(database, None, tmp_path / "backup.db", lambda _: None)
    restore_office(tmp_path / "backup.db", str(tmp_path / "restored.db"), None, lambda _: None)
    script = f"""
from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.office.refreshing.checkpoints import resume
running = resume(Ledger.recorded(Database({str(tmp_path / "restored.db")!r}), "granja"))
print(running.total.at({office.now()})[0].destroyed_tco2e)
"""
    printed = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True, timeout=120)
    assert float(printed.stdout) == office.take().total.destroyed_tco2e


@pytest.mark.slow
@on_sqlite_and_the_last_on_postgres("doctored", "the total", "a day", "an ended period", "the checkpoint")
def test_verify_names_stored_figures_that_differ_and_its_remedy_mends_them(database, database_url, flarelog, doctored):
    office = RefresherRig(database, period_ends=[date(2025, 1, 2)], interval="1h")
    office.journal.run(START, START + 30 * DAY, flare())
    office.take(office.journal.until(START + 25 * DAY))
    site = ("--database", database_url, "--site-id", "granja")
    if doctored == "the total":
        change(database, schema.summaries, destroyed_tco2e=1e6)
    elif doctored == "a day":
        with database.writing() as connection:
            connection.execute(schema.days.delete().filter_by(day=date(2025, 1, 9)))
    elif doctored == "an ended period":
        change(database, schema.periods, reductions_tco2e=1e6)
    else:
        forge_checkpoint(office, with_more_gas)
    said = flarelog("verify", *site, status=1).stdout
    assert f"from 2025-01-0{1 if doctored == 'an ended period' else 3} to" in said
    assert "--recalculate granja" in said
    flarelog("collect", "--database", database_url, "--recalculate", "granja")
    assert office.fleet.site("granja").total is None
    assert office.take().total
    flarelog("verify", *site)


def test_a_site_that_is_not_there_cannot_be_recalculated(replica, flarelog):
    said = flarelog("collect", "--database", replica.path, "--recalculate", "granja", status=2).stderr
    assert 'has no site "granja"' in said


@pytest.mark.parametrize(
    "node",
    [
        {"subprocess:Popen": []},
        {"function": ["os:getenv"]},
        {"function": ["agent.carbon.protocols:import_module"]},
        {"agent.carbon.engine.calculation:date": []},
    ],
)
def test_a_state_can_name_only_what_the_given_packages_define(node):
    with pytest.raises(object_graph.Unstorable):
        object_graph.loads(json.dumps([node]), {}, ("agent.carbon",))


def test_what_was_shared_is_shared_again_and_a_lambda_is_refused():
    shared, given = [1.5, 2**200, {date(2025, 1, 1): float("inf")}], object()
    one, other, same = object_graph.loads(object_graph.dumps((shared, shared, given), {"a": given}, ()), {"a": 7}, ())
    assert (one, one is other, same) == (shared, True, 7)
    with pytest.raises(object_graph.Unstorable):
        object_graph.dumps([lambda: 0], {}, (__name__,))
