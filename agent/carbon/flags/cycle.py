"""The verification cycle: which days each verification covers, whether it is done or still to come."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from agent.carbon.config import EffectiveConfig
from agent.carbon.inputs.entries import Verification
from agent.carbon.inputs.periods import ONE_DAY, Period, add_months, first_day, last_of_years, period_holding
from agent.carbon.protocols.protocol import VerificationOption
from agent.site.model import Site


class VerificationPeriod(NamedTuple):
    days: Period
    periods: tuple[Period, ...]
    """Its days, cut at the end of each reporting period."""
    option: VerificationOption
    """The site's choice, or the protocol's `first` while it may not choose yet."""
    done: Verification | None
    previous: Verification | None
    """The last one of earlier days."""

    @property
    def interim_period(self) -> Period | None:
        """The last to end within 12 months, if more follow. Its report stands in for that year's (erratum 11)."""
        year_ends = last_of_years(self.days.first, 1)
        within = [period for period in self.periods if period.last <= year_ends]
        return within[-1] if within and self.days.last > year_ends else None


def verifications(config: EffectiveConfig) -> list[Verification]:
    """Those with a positive opinion, by their first day."""
    positive = (each for each in config.entries if isinstance(each, Verification) and each.opinion == "positive")
    return sorted(positive, key=lambda each: (each.first, each.time))


def verification_periods(config: EffectiveConfig) -> Iterator[VerificationPeriod]:
    """One after another from the site's start, without end. Those to come are as long as their option allows."""
    site, entered = config.site, verifications(config)
    first, previous = first_day(site), None
    while True:
        option = option_on(config, first)
        if done := next((each for each in entered if each.first <= first <= each.last), None):
            last = done.last
        else:
            last = min([_planned_end(config, first, option), *(e.first - ONE_DAY for e in entered if e.first > first)])
        days = Period(first, last)
        yield VerificationPeriod(days, periods_in(site, days), option, done, previous)
        first, previous = last + ONE_DAY, done or previous


def verification_holding(config: EffectiveConfig, day: date) -> VerificationPeriod:
    """A day before the site's start is given the first."""
    return next(each for each in verification_periods(config) if day <= each.days.last)


def option_on(config: EffectiveConfig, first: date) -> VerificationOption:
    """That of a verification which begins on this day."""
    cycle = config.protocol.cycle
    if first < add_months(first_day(config.site), cycle.months_before_choice):
        return cycle.first
    return cycle.options.get(config.settings.on(first).facts.verification_option, cycle.first)


def periods_in(site: Site, days: Period) -> tuple[Period, ...]:
    parts, first = [], days.first
    while first <= days.last:
        parts.append(Period(first, min(period_holding(site, first).last, days.last)))
        first = parts[-1].last + ONE_DAY
    return tuple(parts)


def _planned_end(config: EffectiveConfig, first: date, option: VerificationOption) -> date:
    """That of one reporting period or, where the option is for several, of the last that fits and earns."""
    limit, last = last_of_years(first, option.years), period_holding(config.site, first).last
    while option.years > 1 and last < config.all[-1].last_day:
        if (following := period_holding(config.site, last + ONE_DAY).last) > limit:
            break
        last = following
    return last
