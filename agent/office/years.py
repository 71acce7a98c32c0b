"""Each site's figures for one calendar year. That is a vintage, and may lie in several reporting periods."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import func, select

from agent.carbon.inputs.periods import Period
from agent.journal.database import Database
from agent.office import totals
from agent.office.schema import days, periods, summaries
from agent.office.status import SiteStatus, Total


class Year(NamedTuple):
    destroyed_tco2e: float
    lost_tco2e: float
    reductions_tco2e: float | None
    """This and the next are None while any of the year's periods has no result."""
    credits: int | None
    issued_credits: int | None
    """None where no issuance states its credits for this year."""


def years_on_record(sites: Sequence[SiteStatus], this_year: int) -> range:
    begun = [site.total.began.year for site in sites if site.total and site.total.began]
    return range(min(begun), this_year + 1) if begun else range(0)


def figures_of_year(database: Database, sites: Sequence[SiteStatus], year: int) -> dict[str, Year | None]:
    """Of the sites that had begun by then. None for one whose figures are missing, or still being worked out."""
    whole, column = Period(date(year, 1, 1), date(year, 12, 31)), days.c
    sums = select(column.site, func.sum(column.destroyed_tco2e), func.sum(column.lost_tco2e)).group_by(column.site)
    overlapping = select(periods).where(periods.c.first_day <= whole.last, periods.c.last_day >= whole.first)
    ended: dict[str, list[Total]] = defaultdict(list)
    with database.snapshot(), database.reading() as connection:
        metered = {site: rest for site, *rest in connection.execute(sums.where(column.day.between(*whole)))}
        unfinished = set(connection.scalars(select(summaries.c.site).where(summaries.c.rework_end.is_not(None))))
        for row in connection.execute(overlapping):
            ended[row.site].append(totals.total_in(row._asdict()))
    figures: dict[str, Year | None] = {}
    for site in sites:
        if not site.total or not site.total.began or site.superseded or site.id in unfinished:
            figures[site.id] = None
        elif wanted := _days_within(whole, site.total.began, site.total.last_day):
            known = [site.total, *(each for each in ended[site.id] if each.first_day < site.total.first_day)]
            is_whole = wanted == sum(_days_within(whole, each.first_day, each.last_day) for each in known)
            figures[site.id] = _year(year, known, *metered.get(site.id, (0.0, 0.0))) if is_whole else None
    return figures


def _days_within(year: Period, first: date, last: date) -> int:
    return max(0, (min(last, year.last) - max(first, year.first)).days + 1)


def _year(year: int, known: Sequence[Total], destroyed_tco2e: float, lost_tco2e: float) -> Year:
    vintages = [vintage for total in known for vintage in total.vintages if vintage.year == year]
    credits = _sum(vintage.credits for vintage in vintages)
    issued = [pin.credits[year] for total in known for pin in total.issued if year in pin.credits]
    return Year(
        destroyed_tco2e,
        lost_tco2e,
        _sum(vintage.reductions_tco2e for vintage in vintages),
        None if credits is None else int(credits),
        sum(issued) if issued else None,
    )


def _sum(parts: Iterable[float | None]) -> float | None:
    listed = list(parts)
    return None if None in listed or not listed else sum(filter(None, listed))
