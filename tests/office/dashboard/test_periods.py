"""Every reporting period on screen, and the fleet for a calendar year."""

import re
from datetime import date

import pytest

from agent.common.formatter import Formatter
from agent.common.times import DAY
from agent.ledger.entering.corrections import enter_change
from agent.ledger.results import result_of
from agent.office import schema
from agent.office.fleet import Fleet
from agent.office.years import figures_of_year
from tests.support.dashboard import OfficeRig
from tests.support.old_dairy import FIRST, OCTOBER, add_dairy, log

pytestmark = pytest.mark.slow

say = Formatter("en")


def words(html, element):
    """Those of an element and of all after it, without the markup."""
    return " ".join(re.sub("<.*?>", " ", html.partition(f'id="{element}"')[2].partition(">")[2]).split())


def results(office, site="tambo"):
    return [result_of(office.ledger(site), day, None, office.now) for day in (FIRST, None)]


def year_of(office, year):
    return figures_of_year(office.database, Fleet(office.database, office.clock).sites(), year)


def test_a_finished_period_has_its_reports_tonnes_vintages_and_steps(dairy):
    (first, current), client = results(dairy), dairy.client()
    page = client.get("/sites/tambo/periods").text
    assert words(page, "reductions").startswith(f"Reductions {say.credit(current.reductions_tco2e, 1)} ")
    assert f"{say.credit(first.reductions_tco2e, 1)} tCO₂e" in page
    page = client.get("/sites/tambo/periods?from=2025-03-01&to=2026-02-28").text
    assert words(page, "reductions").startswith(f"Reductions {say.credit(first.reductions_tco2e, 1)} ")
    assert f"Methane metered {say.number(first.metered_tco2e, 1)} " in words(page, "steps")
    one, other = (say.number(vintage.credits, 0) for vintage in first.vintages)
    assert f"Credits of 2025 {one} Credits of 2026 {other} Credits issued for 2025 800" in words(page, "vintages")
    assert words(client.get("/sites/tambo/periods?year=2025").text, "total") == words(page, "total")


def test_what_was_issued_is_shown_with_the_difference_and_its_cause(dairy):
    ledger = dairy.ledger("tambo")
    cause = log(ledger, "ineligible", **{"from": "2025-10-05T00:00", "to": "2025-10-08T00:00"})
    issuance = result_of(ledger, *OCTOBER, dairy.now).issued
    difference = say.number(issuance.difference_tco2e, 3)
    assert issuance.difference_tco2e < -50
    for days in ("from=2025-03-01", "from=2025-10-01&to=2025-10-31"):
        shown = words(dairy.client().get(f"/sites/tambo/periods?{days}").text, "issued")
        assert f"Issued {say.credit(issuance.entry.reductions_tco2e, 3)} tCO2e" in shown
        assert f"Difference {difference} tCO2e More was issued than the records now support." in shown
        assert re.search(rf"Cause REF Effect tCO2e [Ii]neligible.* {cause.hash[:8]} {difference}", shown)


def test_days_that_cross_two_periods_get_the_choice_again(dairy):
    response = dairy.client().get("/sites/tambo/periods?from=2026-01-01&to=2026-04-01")
    assert response.status_code == 400
    assert "crosses the end of a reporting period" in response.text
    assert "from=2025-03-01&amp;to=2026-02-28" in response.text


def test_a_year_of_the_fleet_adds_up_the_vintages_of_every_period_and_site(dairy):
    add_dairy(dairy, "nuevo", date(2026, 5, 1))
    dairy.refresh()
    periods = [*results(dairy), result_of(dairy.ledger("nuevo"), None, None, dairy.now)]
    for year, issued in ((2025, "800"), (2026, "—")):
        vintages = [vintage for result in periods for vintage in result.vintages if vintage.year == year]
        tonnes, credits = sum(each.reductions_tco2e for each in vintages), sum(each.credits for each in vintages)
        shown = words(dairy.client().get(f"/?year={year}").text, "sums")
        assert shown.startswith(f"Reductions {say.credit(tonnes, 1)} tCO₂e in {year} Lost")
        assert f"Credits {say.number(credits, 0)} that the records support Credits issued {issued} " in shown
        assert ("no days in that year" in shown) == (year == 2025)
    destroyed = sum(year_of(dairy, year)["tambo"].destroyed_tco2e for year in (2025, 2026))
    assert destroyed == pytest.approx(sum(each.destroyed_tco2e for each in periods[:2]))
    assert "in the current periods" in dairy.client().get("/?year=99999").text


def test_a_late_entry_restates_the_year_and_a_period_not_yet_stored_gives_no_figure(dairy):
    before = year_of(dairy, 2025)["tambo"]
    enter_change(dairy.ledger("tambo"), FIRST, ["site.gwp=21"], {})
    dairy.refresh()
    assert year_of(dairy, 2025)["tambo"].reductions_tco2e == results(dairy)[0].vintages[0].reductions_tco2e
    assert year_of(dairy, 2025)["tambo"].credits < before.credits
    with dairy.database.writing() as connection:
        connection.execute(schema.periods.delete())
    assert year_of(dairy, 2026) == {"tambo": None}


def test_no_old_figure_of_an_ended_period_is_shown_after_an_entry(dairy):
    def listed():
        return re.search("choices-of-period.*?</nav>", dairy.client().get("/sites/tambo/periods").text, re.DOTALL)[0]

    old = f"{say.credit(results(dairy)[0].reductions_tco2e, 1)} tCO₂e"
    assert old in listed()
    enter_change(dairy.ledger("tambo"), FIRST, ["site.gwp=21"], {})
    assert old not in listed()
    assert year_of(dairy, 2025) == {"tambo": None}
    dairy.refresh()
    assert (new := f"{say.credit(results(dairy)[0].reductions_tco2e, 1)} tCO₂e") in listed()
    with dairy.database.writing() as connection:  # the total is done, and the ended periods are still to come
        connection.execute(schema.summaries.update().values(rework_start=0, rework_end=dairy.now))
    assert new not in listed()


def test_a_period_stays_on_screen_when_its_anniversary_passes(database):
    office = OfficeRig(database)
    journal = office.site(polls=90, period_ends=["2025-01-01"], protocol="mx-landfill-1.0")
    for _ in range(2):
        office.poll(journal, DAY // 900 // 8)
    fleet = Fleet(database, office.clock)
    ended, current = fleet.totals(fleet.site("granja"))
    assert (ended.last_day, current.first_day) == (date(2025, 1, 1), date(2025, 1, 2))
    assert ended.reductions_tco2e == result_of(office.ledger(), ended.first_day, None, office.now).reductions_tco2e
    assert year_of(office, 2025)["granja"].reductions_tco2e == ended.reductions_tco2e + current.reductions_tco2e
