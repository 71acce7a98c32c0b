"""Two gateways that record as one site, the entry that tells them apart, and what only looks like them."""

import json
import re
import shlex

import pytest

from agent.bundle.making import report_at_the_newest_record
from agent.common.errors import BadInput
from agent.common.times import DAY, format_utc
from agent.journal.batch import receive_all
from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.journal.record import Draft
from agent.journal.writer import Writer
from agent.ledger.clocks import Correction
from agent.ledger.entering.cost import cost_of
from agent.ledger.entering.drafts import draft_entry
from agent.ledger.ledger import Ledger
from agent.ledger.results import LiveTotal, result_of
from agent.ledger.twins import TwinGateways, every_twin
from agent.office.fleet import Fleet
from tests.support.dashboard import OfficeRig, post
from tests.support.office import MemoryJournal
from tests.support.sites import START

QUARTER = 900
COLD = {"flame": 20.0}


def clone(card, path=None, **header):
    """Another card with the same image."""
    copy = MemoryJournal(database=Database(path, create=True), **header)
    with card.ledger.database.connection() as source, copy.ledger.database.connection() as target:
        source.driver.backup(target.driver)
    copy.now = card.now
    return copy


def office_of(*cards, database=None):
    database = database or Database(None)
    for card in cards:
        receive_all(database, card.ledger.reader.chains())
    return Ledger.recorded(database, "granja", lambda: max(card.now for card in cards))


def destroyed(ledger):
    return result_of(ledger, None, None, ledger.now()).destroyed_tco2e


def names(ledger):
    return [twin.name for twin in every_twin(ledger.site, ledger.reader)]


def name_of(first_record):
    return f"{first_record.journal}/{first_record.hash[:8]}"


def disown(ledger, journals, start=START, **more):
    texts = {"journals": journals, "from": format_utc(start), "note": "A clone", **more}
    return ledger.enter(draft_entry(ledger.site, "foreign", texts, ledger.now()))


@pytest.fixture
def real():
    """Its flare burns for two hours, and is cold from then on."""
    card = MemoryJournal()
    card.poll(8)
    return card


@pytest.mark.parametrize("real_first", [True, False])
def test_a_clone_s_flare_earns_nothing_whichever_branch_arrived_first(real, real_first):
    twin = clone(real)
    cold, burning = real.poll(8, **COLD), twin.poll(12)
    office = office_of(*((real, twin) if real_first else (twin, real)))
    with pytest.raises(TwinGateways) as raised:
        destroyed(office)
    assert (raised.value.flag.code, raised.value.flag.start) == ("twin_gateways", START + 9 * QUARTER)
    assert sorted(names(office)) == sorted(map(name_of, (cold[0], burning[0])))
    disown(office, name_of(burning[0]))
    real.now = twin.now
    assert destroyed(office) == destroyed(real.ledger) > 0


def test_the_running_total_stops_at_the_third_poll_and_follows_both_branches_after_the_entry(real):
    twin, office = clone(real), office_of(real)
    total = LiveTotal(office)

    def both_poll():
        records = [*real.poll(**COLD), *twin.poll()]
        receive_all(office.database, records)
        return records

    first = both_poll()[1]
    both_poll()
    total.at(real.now)
    both_poll()
    with pytest.raises(TwinGateways):
        total.at(real.now)
    disown(office, name_of(first))
    for _ in range(8):
        both_poll()
        assert total.at(real.now)[0].destroyed_tco2e == destroyed(real.ledger)


def test_a_bundle_s_runs_are_the_same_whichever_branch_arrived_first(real):
    image = clone(real)
    real.poll(3)
    image.now = real.now
    image.poll(5)
    one, other = (office_of(*cards) for cards in ((real, image), (image, real)))
    assert one.reader.runs() != other.reader.runs()
    loaded = Database(None)
    Writer(loaded, "granja").receive(one.reader.chains())
    for office in (one, other):
        assert report_at_the_newest_record(office, None, None, None).runs == Reader(loaded, "granja").runs()


def test_twins_on_other_grids_and_in_journals_of_their_own_are_found(real):
    twin = MemoryJournal()
    twin.now = real.now + 180
    real.poll(4, **COLD)
    records = twin.poll(4)
    office = office_of(real, twin)
    assert len(names(office)) == 2
    disown(office, records[0].journal, records[-1].time + 1)
    assert len(names(office)) == 2, "an entry from too late a time settles nothing"
    disown(office, records[0].journal, records[1].time, to=format_utc(records[-1].time))
    assert names(office) == []


def test_a_twin_s_edited_site_file_is_not_the_site_s(real):
    twin = MemoryJournal(name="Otra granja")
    twin.now = real.now
    real.poll(4)
    journal = twin.poll(5)[0].journal
    office = office_of(real, twin)
    assert office.site.header.name == "Otra granja"
    disown(office, journal, real.now - 3 * QUARTER)
    assert Ledger.recorded(office.database, "granja").site.header.name == "Granja"


def test_a_replaced_card_and_the_old_one_put_back_are_not_twins(real):
    spare = MemoryJournal()
    spare.now = real.now - QUARTER  # both were plugged in for one poll
    spare.poll(8)
    real.now = spare.now
    real.poll(8)
    assert destroyed(office_of(real, spare)) > 0


@pytest.mark.parametrize("old_first", [True, False])
def test_a_restored_image_is_no_twin(real, old_first):
    image = clone(real)
    real.poll(20)
    image.now = real.now
    image.poll(30)
    office = office_of(*((real, image) if old_first else (image, real)))
    assert names(office) == []
    assert destroyed(office) > 0


def test_a_restored_image_that_boots_with_its_old_date_is_no_twin_once_its_clock_is_set(real):
    image = clone(real)
    real.poll(20)
    image.ledger.writer.retire_journal()
    _, first, *_, last = image.poll(6)
    image.now = real.now + 6 * QUARTER
    image.add(Correction(first.journal, first.seq, last.seq, first.time, last.time, 20 * QUARTER).draft(image.now))
    assert names(office_of(real, image)) == []


def test_an_import_of_the_same_hours_and_polls_that_were_written_twice_are_not_twins(real):
    spare = MemoryJournal()
    spare.now = real.now + DAY
    polls = [
        Draft("readings", it.time, {"values": it.fields["values"]}) for it in real.ledger.reader.of_kind("readings")
    ]
    spare.add(*polls)
    office = office_of(real, spare)
    office.add_import({"file": "logger.csv"}, [poll._replace(time=poll.time + 60) for poll in polls])
    assert names(office) == []


@pytest.mark.slow
def test_the_office_shows_the_alarm_in_place_of_figures_until_the_entry(database):
    office = OfficeRig(database)
    real = office.site(polls=8)
    twin = clone(real)
    office.poll(real, 8, **COLD)
    burning = twin.poll(8)
    office.take(twin, burning)
    page = office.client().get("/sites/granja").text
    assert "Twin gateways" in page
    with_twins = Fleet(database, office.clock).site("granja")
    assert with_twins.total is None
    assert {flag.code for flag in with_twins.alarms} == {"twin_gateways", "journal_fork"}
    disown(office.ledger(), name_of(burning[0]))
    office.refresh()
    settled = Fleet(database, office.clock).site("granja")
    assert settled.total.destroyed_tco2e == destroyed(real.ledger)
    assert "twin_gateways" not in {flag.code for flag in settled.flags}


def test_an_entry_s_cost_is_never_worked_out_from_the_readings_of_both(real):
    twin = clone(real)
    real.poll(8, **COLD)
    first = twin.poll(8)[0]
    office = office_of(real, twin)
    mixed = office.logbook()
    disown(office, name_of(first))
    settled, own = office.logbook(), destroyed(real.ledger)
    assert cost_of(office, mixed, mixed).tco2e is None
    assert [each[1:3] for each in cost_of(office, mixed, settled).changes] == [(None, own)]
    assert [each[1:3] for each in cost_of(office, settled, mixed).changes] == [(own, None)]


@pytest.mark.slow
def test_a_form_s_review_says_why_it_gives_no_cost():
    office = OfficeRig(Database(None))
    real = office.site(polls=8)
    twin = clone(real)
    office.poll(real, 8, **COLD)
    office.take(twin, twin.poll(8))
    typed = {"from": "2025-01-01T00:00", "to": "2025-01-01T01:00", "note": "A leak"}
    page = post(office.signed_in(), "/sites/granja/entries/new/ineligible", step="review", **typed).text
    cost = re.search(r'<section id="cost".*?</section>', page, re.DOTALL)[0]
    assert "The cost is not known, as two gateways" in cost
    assert "<b>— → —</b>" in cost


@pytest.mark.slow
def test_every_command_gives_the_flag_and_no_figure_and_the_verifier_is_told_of_the_entry(real, flarelog, tmp_path):
    twin = clone(real, tmp_path / "twin.db")
    real.poll(8, **COLD)
    twin.poll(8)
    twin.ledger.writer.receive(real.ledger.reader.chains())  # as the office sends them
    real.poll(4, **COLD)
    twin.poll(4)  # in a new journal, before it has heard of the real one's polls of that time
    office_of(real, twin, database=Database(tmp_path / "office.db", create=True))
    office, on_twin = (("--database", tmp_path / name, "--site-id", "granja") for name in ("office.db", "twin.db"))
    now, bundle = ("--as-of", format_utc(real.now)), tmp_path / "bundle.zip"

    for command in ("status", "report"):
        assert "twin_gateways" in flarelog(command, *office, *now).stdout
        shown = json.loads(flarelog(command, *office, *now, "--format", "json").stdout)
        [of_fleet] = json.loads(flarelog(command, *office[:2], "--all-sites", *now, "--format", "json").stdout)
        for each in (shown, of_fleet):
            assert [flag["code"] for flag in each["flags"]] == ["twin_gateways"]
            assert each["destroyed_tco2e"] is each["methane_destroyed_t"] is each["reductions_tco2e"] is None
        flarelog(command, *office[:2], "--all-sites", *now)
    for command in (("report", "--format", "html", *now), ("bundle", "--output", bundle)):
        assert "Two gateways" in flarelog(*command, *office, status=2).stderr
    assert "twin_gateways" in flarelog("verify", *office, status=1).stdout

    assert (
        "No journal or branch here is called 0a0a"
        in flarelog("log", "foreign", "--journals", "0a0a", "--from", "2025-01-01", "--note", "x", *office).stderr
    )
    entry = re.search(r"flarelog (log foreign .* TEXT)", flarelog("verify", *on_twin, status=1).stdout)[1]
    assert not flarelog(*shlex.split(entry), *office).stderr
    report = json.loads(flarelog("report", *office, *now, "--format", "json").stdout)
    assert report["destroyed_tco2e"] == destroyed(real.ledger)
    assert report.keys() == shown.keys()
    flarelog("bundle", "--output", bundle, *office, "--from", "2025-01-01", "--to", "2025-01-01")
    for said in (flarelog("verify", *office).stdout, flarelog("verify", bundle).stdout):
        assert re.search(r"FOR YOU TO JUDGE.*\n.*in force: \w+ foreign", said)
        assert "twin_gateways" not in said


@pytest.mark.parametrize("text", ["a/b", "5f3a09c1/", "x" * 40, "5f3a 09c1!"])
def test_a_name_that_no_journal_could_have_is_refused(real, text):
    with pytest.raises(BadInput, match="is no journal"):
        disown(real.ledger, text)
