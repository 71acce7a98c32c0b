"""When papers and verifications fall due: each on its last good day and the next. The site starts on 1 January 2025."""

from datetime import date, timedelta
from itertools import islice

import pytest

from agent.carbon.engine.settings import config_of
from agent.carbon.flags.cycle import verification_periods
from agent.carbon.flags.schedule import Schedule
from agent.carbon.inputs.entries import Change, Document, Issued, SourceTest, Verification
from agent.carbon.inputs.periods import current_period
from agent.carbon.protocols import PROTOCOLS
from agent.carbon.protocols.requirements import Needed, requirements_of
from agent.common.times import parse_utc
from tests.support.plants import AR, LANDFILL, plant

KEPT = {"project.developer": "Biogás, S.A."}
OPTION_3 = KEPT | {"project.verification_option": 3}


def noon(day):
    return parse_utc(f"{day}T12:00:00Z")


def document(kind, day, until=None, title=None):
    return Document(document=kind, time=noon(day), until=until and noon(until), title=title)


def source_test(day):
    return SourceTest(device="flare", time=noon(day), day=date.fromisoformat(day), efficiency=0.99)


def verified(first, last, day, **more):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return Verification(first=first, last=last, time=noon(day), body="Verifica", **more)


def raised(day, changes, entries):
    """The open flags' severities, by what each is about."""
    site = plant(changes)
    flags = Schedule(config_of(site, entries), current_period(site, noon(day))).flags(noon(day))
    return {each.details["finding"]: each.severity for each in flags if each.end is None and each.subject == site.id}


YEAR_1 = verified("2025-01-01", "2025-12-31", "2026-03-10")
SECOND_TEN = KEPT | {"site.crediting_end": date(2044, 12, 31)}
DEADLINES = [
    ("submittal", KEPT, [], "2025-07-01", lambda day: document("submittal", day)),
    ("submittal", KEPT | LANDFILL, [], "2025-07-01", lambda day: document("submittal", day)),
    ("submittal", KEPT | AR, [], "2026-01-01", lambda day: document("submittal", day)),
    ("renewal", SECOND_TEN, [], "2034-12-31", lambda day: document("renewal", day)),
    ("operator_review", KEPT | AR, [], "2026-01-01", lambda day: document("operator_review", day)),
    ("legal_test", LANDFILL, [document("legal_test", "2025-02-10")], "2026-02-10", lambda d: document("legal_test", d)),
    (
        "permit: water",
        {},
        [document("permit", "2024-05-01", "2025-04-30", "water"), document("permit", "2025-01-01", title="air")],
        "2025-04-30",
        lambda day: document("permit", day, "2030-01-01", "water"),
    ),
    ("source-test: flare", {}, [source_test("2025-02-28")], "2026-02-28", source_test),
    ("monitoring_report", OPTION_3, [YEAR_1], "2027-01-30", lambda day: document("monitoring_report", day)),
    ("2025-01-01/2025-12-31", KEPT, [], "2026-12-31", lambda day: verified("2025-01-01", "2025-12-31", day)),
    ("2026-01-01/2026-12-31", {}, [YEAR_1], "2027-12-31", lambda day: verified("2026-01-01", "2026-12-31", day)),
    ("2026-01-01/2027-12-31", OPTION_3, [YEAR_1], "2028-12-31", lambda day: verified("2026-01-01", "2027-12-31", day)),
    ("2026-01-01/2026-12-31", LANDFILL, [YEAR_1], "2027-03-10", lambda day: verified("2026-01-01", "2026-12-31", day)),
]


@pytest.mark.parametrize(("subject", "changes", "entries", "due", "meet"), DEADLINES)
def test_a_deadline_warns_on_its_last_good_day_and_is_an_alarm_on_the_next(subject, changes, entries, due, meet):
    next_day = date.fromisoformat(due) + timedelta(days=1)
    assert raised(due, changes, entries)[subject] == "warning"
    assert raised(next_day, changes, entries)[subject] == "alarm"
    assert subject not in raised(next_day, changes, [*entries, meet(due)])


def test_the_warning_begins_two_weeks_ahead_and_in_argentina_of_the_sixth_month():
    for changes in (KEPT, KEPT | AR):
        assert raised("2025-06-16", changes, []) == {}
        assert raised("2025-06-17", changes, []) == {"submittal": "warning"}


def test_a_site_that_keeps_no_paper_here_is_reminded_of_none():
    assert raised("2029-01-01", {}, []) == {}


def test_a_verified_project_is_not_reminded_of_its_submittal():
    assert raised("2026-03-09", {}, [YEAR_1]) == {"submittal": "alarm"}
    assert raised("2026-03-10", {}, [YEAR_1]) == {}


def test_two_papers_of_one_name_and_end_are_one_duty():
    site, permits = plant(), [document("permit", day, "2025-06-30") for day in ("2024-01-01", "2024-02-01")]
    duties = Schedule(config_of(site, permits), current_period(site, site.start)).duties
    assert [each.subject for each in duties].count("permit") == 1


def test_a_violation_does_not_run_out():
    assert raised("2025-05-01", {}, [document("violation", "2025-02-01", "2025-02-10")]) == {}


def test_a_negative_opinion_leaves_the_verification_due_and_an_issuance_does_not():
    days, year = "2025-01-01/2025-12-31", {"first": date(2025, 1, 1), "last": date(2025, 12, 31)}
    issued = Issued(**year, reductions_tco2e=1, provisional=False, as_of=noon("2026-05-01"), heads={}, site_record="")
    assert days in raised("2027-01-01", KEPT, [verified("2025-01-01", "2025-12-31", "2026-03-10", opinion="negative")])
    assert days not in raised("2027-01-01", KEPT, [issued])


@pytest.mark.parametrize("values", [{"devices.flare.efficiency": None}, {"devices.flare.efficiency": 0.97}])
def test_a_source_test_is_not_due_again_once_a_change_has_replaced_its_result(values):
    entries = [source_test("2025-02-28"), Change(day=date(2025, 9, 1), values=values)]
    assert "source-test: flare" not in raised("2026-03-01", {}, entries)


def test_nothing_falls_due_for_days_after_the_crediting_period():
    changes, entries = KEPT | LANDFILL | {"site.crediting_end": date(2025, 12, 31)}, [YEAR_1]
    assert raised("2030-01-01", changes, [*entries, document("submittal", "2025-02-01")]) == {}


@pytest.mark.parametrize(
    ("changes", "entries", "lasts"),
    [
        (KEPT, [], ["2025-12-31", "2026-12-31", "2027-12-31"]),
        (OPTION_3, [], ["2025-12-31", "2027-12-31", "2029-12-31"]),
        (OPTION_3 | {"site.period_ends": [date(2025, 3, 31)]}, [], ["2025-03-31", "2027-03-31", "2029-03-31"]),
        (OPTION_3 | {"site.period_ends": [date(2025, 3, 30)]}, [], ["2025-03-30", "2026-03-30", "2028-03-30"]),
        (OPTION_3, [verified("2026-01-01", "2026-12-31", "2027-02-01")], ["2025-12-31", "2026-12-31", "2028-12-31"]),
        (
            {},
            [Change(day=date(2027, 1, 1), values={"project.verification_option": 3})],
            ["2025-12-31", "2026-12-31", "2028-12-31"],
        ),
    ],
)
def test_a_verification_of_two_years_needs_the_option_and_three_months_before_it(changes, entries, lasts):
    planned = islice(verification_periods(config_of(plant(changes), entries)), 3)
    assert [str(each.days.last) for each in planned] == lasts


@pytest.mark.parametrize("protocol", PROTOCOLS.values(), ids=PROTOCOLS)
def test_the_cycle_and_the_papers_name_the_same_yearly_documents(protocol):
    papers = requirements_of(protocol).papers
    assert tuple(each.kind for each in papers if each.needed is Needed.EACH_YEAR) == protocol.cycle.yearly
    assert len({each.kind for each in papers}) == len(papers)


@pytest.mark.parametrize(
    ("ends", "second", "due"),
    [
        ([], [], ["2027-01-30"]),
        (["2026-04-30", "2026-08-31", "2026-12-31"], [], ["2027-01-30"]),
        (["2026-04-30", "2027-04-30"], [verified("2026-01-01", "2027-04-30", "2027-06-01")], ["2026-05-30"]),
        (["2026-04-30", "2026-08-31", "2026-12-31"], [verified("2026-01-01", "2026-12-31", "2027-03-01")], []),
    ],
)
def test_a_verification_needs_one_interim_report_and_only_if_it_is_over_a_year(ends, second, due):
    site = plant(OPTION_3 | {"site.period_ends": ends})
    duties = Schedule(config_of(site, [YEAR_1, *second]), current_period(site, noon("2026-02-01"))).duties
    assert [str(each.due) for each in duties if each.subject == "monitoring_report"] == due
