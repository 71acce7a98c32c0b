"""What an evaluation is given: a site's history over some days, which need not be a reporting period."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from statistics import fmean
from typing import NamedTuple, TypeVar

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.channels import Channels
from agent.carbon.engine.monthly import MonthlyRecords
from agent.carbon.engine.settings import config_of
from agent.carbon.inputs.history import History, Reading
from agent.carbon.inputs.intervals import Span
from agent.carbon.inputs.periods import ONE_DAY, Month, Period, add_months, first_day, last_of_years, refuse_reversed
from agent.common.errors import BadInput
from agent.common.times import DAY, local_date
from agent.evaluation.equations import DAYS_A_YEAR, FEED_MJ_KG
from agent.ledger.laboratory import Analysis
from agent.site.model import Site
from agent.site.performance import Diet
from agent.site.project import Herd

YEAR_S = DAYS_A_YEAR * DAY

A = TypeVar("A", bound=Analysis)


class StudyMonth(NamedTuple):
    """As much of one month as the study holds."""

    month: Month
    span: Span
    share: float
    """Of the month's time after the site's start, to which its records are prorated."""

    @property
    def seconds(self) -> int:
        return self.span.end - self.span.start


@dataclass(frozen=True)
class Study:
    site: Site
    history: History
    period: Period
    as_of: int

    @cached_property
    def config(self) -> EffectiveConfig:
        """The site file's own, from which those in force are looked up."""
        return config_of(self.site, self.history.entries)

    @cached_property
    def configs(self) -> list[EffectiveConfig]:
        """The settings in force, one for each time that they changed."""
        return self.config.during(self.span)

    @property
    def latest(self) -> Site:
        """The site as it stood when the study ended."""
        return self.configs[-1].site

    @cached_property
    def herds(self) -> Mapping[str, Herd]:
        """Those that were there for some of the study, as they stood when it ended."""
        there = {name for name in self.latest.herds for part in self.parts if self._share_there(name, part)}
        return {name: herd for name, herd in self.latest.herds.items() if name in there}

    @cached_property
    def channels(self) -> Channels:
        return Channels(self.site, self.history, self.as_of)

    @cached_property
    def records(self) -> MonthlyRecords:
        return MonthlyRecords(self.config, self.channels)

    @cached_property
    def span(self) -> Span:
        start, end = self.period.instants(self.site)
        return Span(start, min(end, self.as_of))

    @property
    def years(self) -> float:
        return (self.span.end - self.span.start) / YEAR_S

    @property
    def months(self) -> int:
        """Its length, to the nearest. From 15 January to 14 January is twelve, though it has thirteen parts."""
        return min(len(self.parts), max(1, round(12 * self.years)))

    @cached_property
    def parts(self) -> list[StudyMonth]:
        months = {month: Span(*month.days.instants(self.site)) for month in self.period.months()}
        return [
            StudyMonth(month, span, (span.end - span.start) / (whole.end - whole.start))
            for month, whole in months.items()
            if (span := whole.within(self.span)).start < span.end
        ]

    def entered(self, part: StudyMonth, key: str) -> float | None:
        return self.records.entered(part.month).get(key)

    def amount(self, part: StudyMonth, key: str) -> float | None:
        """The part's share of what was entered for its month."""
        whole = self.entered(part, key)
        return None if whole is None else whole * part.share

    def yearly(self, key: str) -> float | None:
        """A year's amount, at the rate of the months for which it was entered."""
        known = [(amount, part.seconds) for part in self.parts if (amount := self.amount(part, key)) is not None]
        return sum(amount for amount, _ in known) / sum(seconds for _, seconds in known) * YEAR_S if known else None

    def head(self, herd: str, part: StudyMonth) -> float | None:
        """The month's count, or else the latest earlier one, as a mean over the part: none outside the herd's dates."""
        if not (share := self._share_there(herd, part)):
            return 0.0
        count = self.records.latest(f"head.{herd}", part.month).value
        return None if count is None else count * share

    def _share_there(self, herd: str, part: StudyMonth) -> float:
        since, until = self.config.of_month(part.month).site.herds[herd].service(self.site.zone)
        return max(0, min(until, part.span.end) - max(since, part.span.start)) / part.seconds

    def mean_head(self, herd: str) -> float | None:
        known = [(head, part.seconds) for part in self.parts if (head := self.head(herd, part)) is not None]
        counted = any(self._share_there(herd, part) and self.head(herd, part) is not None for part in self.parts)
        return fmean(*zip(*known, strict=True)) if counted else None

    def analyses(self, kind: type[A]) -> list[A]:
        return sorted(
            (each for each in self.history.entries if isinstance(each, kind) and self.holds(each.time)),
            key=lambda each: each.time,
        )

    def holds(self, time: int) -> bool:
        """A sample taken this very moment is within it."""
        return self.span.start <= time <= self.as_of and self.day_of(time) <= self.period.last

    def day_of(self, time: int) -> date:
        return local_date(time, self.site.zone)

    def readings(self, channel: str, part: StudyMonth) -> list[Reading]:
        """The good ones of a part, in the channel's own unit."""
        return self._readings[channel][part.month]

    def base_values(self, channel: str | None, part: StudyMonth) -> list[float]:
        unit = self.site.channels[channel].measure if channel else None
        return [unit.to_base(value) for _, value in self.readings(channel, part)] if channel and unit else []

    @cached_property
    def _readings(self) -> dict[str, dict[Month, list[Reading]]]:
        """Read in one pass, since each record holds every channel and is costly to open."""
        found: dict[str, dict[Month, list[Reading]]] = {name: {} for name in self._own_channels()}
        for part in self.parts if found else ():
            self.channels.hold(*part.span)
            for name, months in found.items():
                months[part.month] = self.channels.checked(name, *part.span).good()
        return found

    def _own_channels(self) -> set[str]:
        """Those that the evaluation reads itself, and not through the meters."""
        table = self.site.evaluation
        named = [table.carbon_dioxide, table.hydrogen_sulfide, table.digester.temperature if table.digester else None]
        named += [channel for engine in table.engines.values() for channel in (engine.energy, engine.power)]
        named += [config.site.devices[name].status for config in self.configs for name in self.site.generators]
        return set(filter(None, named))


def days_to_study(site: Site, history: History, first: date | None, last: date | None, as_of: int) -> Period:
    """An end left out lies twelve months from the other. With neither: the last twelve whole months on record."""
    start, today = first_day(site), local_date(as_of - 1, site.zone)
    refuse_reversed(first, last)
    if last is None and first:
        last = last_of_years(max(first, start), 1)
    elif last is None:
        extent = history.readings.extent()
        last = max(start, min(today, local_date(extent[1] - 1, site.zone))) if extent else today
        whole = (last + ONE_DAY).replace(day=1) - ONE_DAY
        last = whole if whole >= last_of_years(start, 1) else last
    period = Period(max(first or add_months(last + ONE_DAY, -12), start), min(last, today))
    if period.last < period.first or as_of <= site.start:
        raise BadInput(
            "None of those days lies between the site's start on {start} and now, {today}. Choose others.",
            start=start,
            today=today,
        )
    return period


def is_cattle(herd: Herd) -> bool:
    return not herd.category.startswith("swine")


def gross_energy_mj_day(diet: Diet) -> float:
    return diet.gross_energy_mj_day or (diet.dry_matter_kg_day or 0) * (diet.energy_mj_kg or FEED_MJ_KG)
