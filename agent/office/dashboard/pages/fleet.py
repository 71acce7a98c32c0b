"""The fleet: every site, worst first, with the figures of its current period or of one calendar year."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import UTC
from typing import NamedTuple

from flask import Blueprint, request
from sqlalchemy import select

from agent.common.times import DAY, local_date, zone
from agent.common.translation import Text
from agent.common.words import fold
from agent.office.dashboard.context import context, formatter, page, page_of
from agent.office.dashboard.formatter import DUE_SOON_DAYS
from agent.office.dashboard.permissions import sees
from agent.office.schema import UNKNOWN_SITE, days
from agent.office.status import SiteStatus
from agent.office.years import Year, figures_of_year, years_on_record

pages = Blueprint("fleet", __name__)

SITES_A_PAGE = 50
TREND_DAYS = 30


class Bar(NamedTuple):
    """One day of a site's trend, in shares of its highest day."""

    place: int
    destroyed: float
    lost: float


def _has_work_due(site: SiteStatus) -> bool:
    today = local_date(site.as_of, zone(site.timezone))
    return bool(site.duties) and (site.duties[0].due - today).days <= DUE_SOON_DAYS


_VIEWS: dict[str, tuple[Text, Callable[[SiteStatus], object]]] = {
    "all": (Text("All"), lambda _: True),
    "alarms": (Text("In alarm"), lambda site: site.urgent),
    "offline": (Text("Offline"), lambda site: site.online is False),
    "due": (Text("Checks due"), _has_work_due),
}


@pages.get("/")
def fleet() -> str:
    sites = [site for site in context().fleet.sites() if sees(site.id)]
    query = request.args.get("q", "").strip()
    found = [site for site in sites if fold(query) in fold(f"{site.name} {site.id}")] if query else sites
    groups = {name: list(filter(shows, found)) for name, (_, shows) in _VIEWS.items()}
    chosen = request.args["show"] if request.args.get("show") in groups else "all"
    shown = page_of(groups[chosen], SITES_A_PAGE)
    years = years_on_record(sites, formatter().today.year)
    year = request.args.get("year", type=int)
    of_year = figures_of_year(context().database, sites, year) if year and year in years else None
    return page(
        "fleet.html",
        count=len(sites),
        sums=_sums(sites) | ({} if of_year is None else _sums_of_year(of_year.values())),
        years=years[::-1],
        year=None if of_year is None else year,
        of_year=of_year,
        views=[(name, label, len(groups[name])) for name, (label, _) in _VIEWS.items()],
        chosen=chosen,
        query=query,
        shown=shown,
        trends=_trends(shown.items),
        from_unknown_sites=sum(each.messages for each in context().fleet.set_aside(UNKNOWN_SITE) if sees(UNKNOWN_SITE)),
    )


def _sums(sites: Sequence[SiteStatus]) -> dict[str, float | None]:
    """Of each site's own current reporting period. With no site to add up, a sum is None."""
    totals = [site.total for site in sites if site.total]
    reductions = [total.reductions_tco2e for total in totals if total.reductions_tco2e is not None]
    return {
        "reductions_tco2e": sum(reductions) if reductions else None,
        "without_reductions": len(sites) - len(reductions),
        "lost_tco2e": sum(total.lost_tco2e for total in totals) if totals else None,
        "stale": sum(site.stale for site in sites),
        "alarms": sum(site.alarm_count for site in sites),
        "online": sum(site.online is True for site in sites),
        "gateways": sum(site.online is not None for site in sites),
    }


def _sums_of_year(sites: Collection[Year | None]) -> dict[str, float | None]:
    known = [each for each in sites if each]
    reductions = [each.reductions_tco2e for each in known if each.reductions_tco2e is not None]
    issued = [each.issued_credits for each in known if each.issued_credits is not None]
    return {
        "reductions_tco2e": sum(reductions) if reductions else None,
        "without_reductions": len(sites) - len(reductions),
        "lost_tco2e": sum(each.lost_tco2e for each in known) if known else None,
        "credits": sum(each.credits or 0 for each in known) if reductions else None,
        "issued_credits": sum(issued) if issued else None,
    }


def _trends(sites: Sequence[SiteStatus]) -> dict[str, list[Bar]]:
    """The last days of all these sites, in one query."""
    now, column = context().now(), days.c
    today = {site.id: local_date(now, zone(site.timezone)) for site in sites}
    query = select(column.site, column.day, column.destroyed_tco2e, column.lost_tco2e)
    query = query.where(column.site.in_(today), column.day >= local_date(now - (TREND_DAYS + 1) * DAY, UTC))
    bars = defaultdict(list)
    with context().database.reading() as connection:
        for site, day, destroyed, lost in connection.execute(query).all():
            if 0 <= (place := TREND_DAYS - 1 - (today[site] - day).days) < TREND_DAYS:
                bars[site].append(Bar(place, max(destroyed, 0), lost))
    return {site: _scaled(each) for site, each in bars.items()}


def _scaled(bars: list[Bar]) -> list[Bar]:
    highest = max(bar.destroyed + bar.lost for bar in bars) or 1
    return [Bar(bar.place, bar.destroyed / highest, bar.lost / highest) for bar in bars]
