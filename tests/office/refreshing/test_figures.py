"""The fleet view and the charts, as the refresher leaves them."""

from datetime import date

import pytest

from agent.carbon.results.flags import Flag
from agent.common.times import DAY, HOUR
from agent.common.translation import Stored
from agent.journal.batch import receive_all
from agent.journal.database import Database
from agent.journal.record import Draft
from agent.ledger import flags
from agent.ledger.entering.drafts import draft_entry
from agent.ledger.ledger import Ledger
from agent.ledger.results import result_of
from agent.office import schema
from agent.office.collecting.intake import Intake
from agent.office.collecting.keys import Keys
from agent.office.fleet import Fleet, Share
from agent.office.refreshing.refresher import CLAIM_S, Refresher
from tests.support.office import KEY, START, MemoryJournal, message, sent, write_key
from tests.support.refreshing import RefresherRig


def test_the_total_the_flags_and_the_schedule_are_the_reports(database):
    office = RefresherRig(database, name="<b>{Granja}</b>")
    site = office.take(office.journal.poll(90) + office.journal.poll(10, flame=20))
    report = result_of(office.ledger(), None, None, office.now())
    assert (site.name, site.records, site.last_record, site.poll_s) == ("<b>{Granja}</b>", 101, office.now(), 900)
    assert site.total.destroyed_tco2e == report.destroyed_tco2e > 0
    assert (site.total.losses, site.total.vintages) == (report.losses, report.vintages)
    assert site.flags[0].details.pop("daily_tco2e") == pytest.approx(100 * 24 * 0.6 * 0.717e-3 * 21)
    assert site.daily_tco2e == pytest.approx(101 * 24 * 0.605 * 0.717e-3 * 21, rel=1e-3)
    assert sorted(site.flags, key=lambda flag: flag.key) == list(report.open_flags)
    assert [flag.code for flag in site.alarms] == ["device_inoperable"]
    assert site.total.lost_tco2e == sum(it.tco2e for it in report.losses if it.name in ("inoperable", "uncounted")) > 0
    assert set(site.duties) == {duty for duty in report.schedule if duty.done is None} != set()


def test_an_entry_by_another_process_restates_the_total(database, database_url):
    office = RefresherRig(database)
    before = office.take(office.journal.poll(96)).total.destroyed_tco2e
    with Database(database_url) as other:
        ledger = Ledger.recorded(other, "granja", office.now)
        texts = {"instrument": "ft1", "time": "2025-01-01T23:59", "drift": "10"}
        ledger.enter(draft_entry(ledger.site, "check", texts, office.now()))
    site = office.take()
    assert site.total.destroyed_tco2e == pytest.approx(before / 1.1)
    assert "field_check_failed" in [flag.code for flag in site.flags]


def test_checks_come_due_as_time_passes_with_no_record(replica):
    office = RefresherRig(replica)
    assert "inspection_due" not in [flag.code for flag in office.take(office.journal.poll(4)).flags]
    office.journal.now += 200 * DAY
    assert "inspection_due" in [flag.code for flag in office.take().alarms]


def test_a_flag_that_only_the_agent_can_raise_is_shown_in_both_languages_until_it_is_cleared(replica):
    office = RefresherRig(replica)
    full = Flag("storage", "granja", START, None, "alarm", Stored({"en": "full", "es": "lleno"}))
    office.take(office.journal.poll(2))
    assert office.take(office.journal.add(*flags.changes([], [full], office.now(), "en"))).alarms == [full]
    assert office.take(office.journal.add(*flags.changes([full], [], office.now(), "en"))).alarms == []


def test_a_hole_is_counted_and_flagged_until_it_is_filled(replica):
    office = RefresherRig(replica)
    records = office.journal.poll(9)
    site = office.take(records[:3] + records[5:])
    assert (site.missing, "storage" in [flag.code for flag in site.flags]) == (2, True)
    site = office.take(records)
    assert (site.missing, "storage" in [flag.code for flag in site.flags]) == (0, False)


def test_forged_messages_change_no_figure_and_no_flag(replica, keys):
    write_key(keys)
    office, intake = RefresherRig(replica), Intake(replica, Keys(keys), Share().has)
    intake.take(sent(office.journal.poll(8), KEY))
    before = office.take()
    forgeries = [
        message("granja", "state", {"destroyed_tco2e": 1e6, "reductions_tco2e": 1e6, "open_flags": 0}),
        message("granja", "heads", [{"journal": "x", "from_seq": 5, "to_seq": 10**9, "hash": "0" * 64}]),
        *sent(MemoryJournal().poll(8, flow=290)),
    ]
    intake.take(forgeries)
    after = office.take()
    assert (after.total, after.flags, after.missing, after.forks) == (before.total, before.flags, 0, ())
    assert after.authenticated


def test_a_site_that_cannot_be_calculated_says_why_shows_no_old_total_and_stops_no_other(replica):
    office = RefresherRig(replica)
    assert "has not arrived" in str(office.take((records := office.journal.poll(4))[1:]).problem)
    assert office.take(records).total
    site = office.take(
        office.journal.add(Draft("entry", START, {"entry": "of a later release"})) + MemoryJournal("well").poll(2)
    )
    assert (site.total, [flag.code for flag in site.flags]) == (None, ["no_result"])
    assert office.charts.tonnes("granja", START, office.now()) == []
    assert office.fleet.site("well").total


@pytest.mark.slow
def test_a_chart_takes_the_finest_step_that_suits_its_span(database):
    office = RefresherRig(database)
    office.take(office.journal.poll(10 * 96))
    end = office.now()
    day, week, years = (office.charts.readings("granja", end - days * DAY, end) for days in (1, 10, 3650))
    assert [chart.step_s for chart in (day, week, years)] == [900, HOUR, DAY]
    assert [len(chart.series["flow_nm3h", "flare_line"]) for chart in (day, week, years)] == [96, 240, 10]
    assert years.series["flow_nm3h", "flare_line"][0] == pytest.approx((START + DAY, 101, 100, 102))
    assert week.series["methane_fraction", "flare_line"][0] == pytest.approx((START + HOUR, 0.605, 0.6, 0.61))
    assert day.series["status", "flare"][-1] == (end, 700, 700, 700)


@pytest.mark.slow
def test_the_days_add_up_to_the_reports_of_their_periods(replica):
    office = RefresherRig(replica, period_ends=[date(2025, 1, 2)])
    office.take(office.journal.poll(100) + office.journal.poll(20, flame=20) + office.journal.poll(200))
    reports = [result_of(office.ledger(), date(2025, 1, first), None, office.now()) for first in (1, 3)]
    days = office.charts.tonnes("granja", START + DAY, office.now())
    assert [each.day.day for each in days] == [2, 3, 4]
    assert days[0].cumulative_tco2e == pytest.approx(reports[0].destroyed_tco2e)
    assert days[-1].cumulative_tco2e == pytest.approx(sum(report.destroyed_tco2e for report in reports))
    outages = [flag for flag in reports[0].flags if flag.details.get("reason") == "off"]
    assert [
        flag for flag in office.fleet.flags("granja", START + DAY, office.now()) if flag.subject == "flare"
    ] == outages
    assert len(outages) == 1


@pytest.mark.slow
def test_following_a_site_step_by_step_leaves_what_working_it_out_at_once_does(replica):
    office = RefresherRig(replica, period_ends=[date(2025, 1, 2)])
    late = office.journal.poll(40)
    office.take(late[:9] + late[20:])
    for count, flame in ((1, 700), (50, 700), (100, 20), (3, 20), (1, 700), (900, 700), (1, 700)):
        office.take(office.journal.poll(count, flame=flame))
    office.take(late)
    office.enter("invalid", instrument="at1", note="wet", **{"from": "2025-01-01T12:00", "to": "2025-01-01T20:00"})
    for _ in range(3):
        office.take(office.journal.poll())
    fresh = RefresherRig(Database(None))
    fresh.journal = office.journal
    assert fresh.take(office.ledger().reader.chains()).total == office.take().total
    assert fresh.rows() == office.rows()


@pytest.mark.slow
def test_a_long_gap_across_a_periods_end_is_settled_in_that_period_ten_days_on(replica):
    office = RefresherRig(replica, period_ends=[date(2025, 1, 4)])
    office.take(office.journal.poll(4 * 96 - 8) + office.journal.poll(7 * 96 - 4, flow=None) + office.journal.poll(12))
    for flow in (100, 95, 90, 90):
        office.take(office.journal.poll(96, flow=flow))
    report = result_of(office.ledger(), date(2025, 1, 1), None, office.now())
    last_day = office.charts.tonnes("granja", START, START + 4 * DAY)[-1]
    assert last_day.cumulative_tco2e == pytest.approx(report.destroyed_tco2e)


@pytest.mark.slow
def test_a_counters_reading_restates_a_gap_in_a_period_that_ended_twelve_days_before(replica):
    """The window after the gap ends in a span that is valid until the next reading turns out a little lower."""
    counter = {"total": {"unit": "m3", "table": "holding", "address": 0, "type": "float32"}}
    changes = {
        "instruments.ft1.channels": counter,
        "meters.flare_line.flow": None,
        "meters.flare_line.total": "ft1.total",
    }
    office = RefresherRig(replica, changes=changes, period_ends=[date(2025, 1, 4)], interval="1h")

    def polls(first, last):
        office.journal.now = START + last * HOUR
        return office.journal.add(*(Draft("readings", START + at * HOUR, values(at)) for at in range(first, last + 1)))

    def values(hour):
        totals = {at: 1e6 + 100 * at for at in (*range(95), *range(260, 331))} | {350: 1_035_600, 400: 1_035_000}
        others = {"at1.methane": 60.0 + hour % 2, "te1.temperature": 700.0 + hour % 2}
        return {"values": others | {"ft1.total": totals[hour]} if hour in totals else others}

    def first_period():
        report = result_of(office.ledger(), date(2025, 1, 1), None, office.now())
        return office.charts.tonnes("granja", START, START + 4 * DAY)[-1].cumulative_tco2e, report.destroyed_tco2e

    office.take(polls(0, 390))
    _, before = first_period()
    for first, last in ((391, 402), (403, 412)):
        office.take(polls(first, last))
    shown, after = first_period()
    assert after != pytest.approx(before, rel=1e-9)
    assert shown == pytest.approx(after, rel=1e-9)


def test_rows_of_an_earlier_edition_are_read_and_then_worked_out_anew_for_every_period(replica):
    office = RefresherRig(replica, period_ends=[date(2025, 1, 1)])
    office.take(office.journal.poll(200))
    rows = office.rows()
    with replica.writing() as connection:
        connection.execute(schema.summaries.update().values(losses=[["drift", ["Drift", "Deriva"], 1.5]], build=None))
        connection.execute(schema.days.update().values(destroyed_tco2e=99))
    total = office.fleet.site("granja").total
    assert (total.edition, total.vintages, [(each.name, each.tco2e) for each in total.losses]) == (
        1,
        (),
        [("drift", 1.5)],
    )
    office.journal.now += HOUR
    assert office.take().total.edition == 2
    assert office.rows()[2][:2] == rows[2][:2]


@pytest.mark.slow
def test_polls_that_keep_coming_do_not_keep_the_earlier_periods_from_being_worked_out(replica):
    office = RefresherRig(replica, period_ends=[date(2025, 1, day) for day in (1, 2, 3)])
    receive_all(replica, office.journal.poll(350))
    for _ in range(5):
        office.refresher.refresh_once()
        receive_all(replica, office.journal.poll())
    assert len(office.charts.tonnes("granja", START, office.now())) == 4


def test_text_that_a_database_cannot_hold_stops_nothing(database):
    office = RefresherRig(database, name="a\0b")
    odd = Flag("clock", "\0", START, None, "warning", Stored({"en": "\0", "es": "\0"}))
    site = office.take(office.journal.poll(2) + office.journal.add(*flags.changes([], [odd], START, "en")))
    assert (site.name, site.problem, "clock" in [flag.code for flag in site.flags]) == ("a\ufffdb", None, True)


def test_a_refresher_that_is_stopped_finishes_its_current_site_and_starts_no_other(replica):
    receive_all(replica, MemoryJournal("first").poll(2) + MemoryJournal("second").poll(2))
    fleet = Fleet(replica)
    Refresher(replica, now=lambda: START + HOUR, stopping=lambda: any(it.total for it in fleet.sites())).catch_up()
    assert [site.id for site in fleet.sites() if site.total] == ["first"]
    with replica.reading() as connection:
        assert {row.claimed_until for row in connection.execute(schema.summaries.select())} == {0}


def test_a_site_that_a_killed_refresher_had_claimed_is_taken_up_by_another(database):
    office = RefresherRig(database)
    office.take(office.journal.poll())
    records = office.journal.poll()
    with database.writing() as connection:
        connection.execute(schema.summaries.update().values(claimed_until=office.now() + CLAIM_S))
    assert office.take(records).records == 2
    office.journal.now += CLAIM_S
    assert office.take().records == 3
