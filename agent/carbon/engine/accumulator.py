"""A period added up one day after another."""

from copy import copy
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from agent.carbon.engine.cross_checks import CrossChecks
from agent.carbon.engine.days import day_totals
from agent.carbon.engine.episodes import episodes_of, horizon_of
from agent.carbon.engine.evaluator import EvaluatedRun, IntervalEvaluator
from agent.carbon.engine.measuring import MeterVariant
from agent.carbon.flags.episodes import Episode, EpisodeKey, EpisodeKind, flag_of
from agent.carbon.inputs.intervals import Span
from agent.carbon.inputs.periods import ONE_DAY, Month, Period
from agent.carbon.results.evidence import Adjustment, Day, Gap, Tally
from agent.carbon.results.flags import Flag


class SummedDay(NamedTuple):
    """What a day adds to a period. Adjustments that leave the day as it is share one."""

    runs: list[EvaluatedRun]
    totals: Day | None
    """None outside the period."""
    episodes: dict[EpisodeKey, list[Episode]]


class PeriodAccumulator:
    """One drift adjustment's totals and flags. It reaches outside the period to give each flag its whole span."""

    def __init__(self, evaluator: IntervalEvaluator, period: Period, first: date, adjustment: Adjustment) -> None:
        self._evaluator = evaluator
        self._period = period
        self._span = Span(*period.instants(evaluator.config.site))
        self._config = config = evaluator.config.at(self._span.start)
        self._beginning = config.grid.day(first).start
        self._cross_checks = CrossChecks(evaluator.timeline)
        self.adjustment = adjustment
        self._open: dict[EpisodeKey, Episode] = {}
        self._last: EvaluatedRun | None = None
        self.next_day = first
        self.began_late = False
        """Whether something that reaches into the period was already going on when it began."""
        self.divided = False
        """Whether any divided interval of the period earns."""
        self.days: list[Day] = []
        self.months: dict[Month, Tally] = {}
        self.flags: list[Flag] = []
        self.gaps: list[Gap] = []
        self.flowing: dict[str, list[Span]] = {meter: [] for meter in config.site.meters}

    def copy(self) -> "PeriodAccumulator":
        other = copy(self)
        other._open, other.months = dict(self._open), dict(self.months)
        other.days, other.flags, other.gaps = list(self.days), list(self.flags), list(self.gaps)
        other.flowing = {meter: list(spans) for meter, spans in self.flowing.items()}
        return other

    @property
    def finished(self) -> bool:
        if self._config.grid.day(self.next_day).start >= self._evaluator.timeline.horizon.edge:
            return True
        return self.next_day > self._period.last and not any(
            episode.start < self._span.end and key.kind is not EpisodeKind.FLOWING
            for key, episode in self._open.items()
        )

    @property
    def is_valid(self) -> bool:
        """Whether the efficiencies of its last run stand. A new peak of flow can change those of a long stretch."""
        if not self._last:
            return True
        run, outcomes, _ = self._last
        efficiency = self._evaluator.efficiencies.of
        return all(
            efficiency(run, MeterVariant(meter, self.adjustment)) == (0 if each.divided else each.efficiency)
            for meter, each in outcomes.items()
        )

    def next_days(self) -> tuple[date, date]:
        """The first and the last day to take in next. Outside the period, a long silence is taken at once."""
        day = self.next_day
        if self._period.first <= day <= self._period.last:
            return day, day
        last = self._evaluator.timeline.days_alike(day)[1]
        return day, min(last, self._period.first - ONE_DAY) if day < self._period.first else last

    def summed(self, runs: list[EvaluatedRun]) -> SummedDay:
        """Of the next day."""
        is_inside = self._period.first <= self.next_day <= self._period.last
        totals = day_totals(self._config, self.next_day, runs, self.adjustment) if is_inside else None
        return SummedDay(runs, totals, episodes_of(self._config, runs, self.adjustment))

    def add(self, summed: SummedDay, last: date) -> None:
        """Takes in the next day, or the days through `last`."""
        day, runs, config = self.next_day, summed.runs, self._config
        if self._period.first <= day <= self._period.last:
            self.flags += self._cross_checks.flags(day, runs)
            self.divided = self.divided or any(each.divided for run in runs for each in run.outcomes.values())
        if totals := summed.totals:
            self.days.append(totals)
            self.months[Month.of(day)] = self.months.get(Month.of(day), Tally()).plus(totals.tally)
        for key, episodes in summed.episodes.items():
            for episode in episodes:
                self._continue(key, episode)
        end, horizon = config.grid.day(last).end, self._evaluator.timeline.horizon
        for key, episode in list(self._open.items()):
            if episode.end < min(end, horizon_of(key.kind, horizon)):
                self._record(key, self._open.pop(key), episode.end)
        self._last = runs[-1] if runs else None
        self.next_day = last + ONE_DAY

    def closed(self) -> "PeriodAccumulator":
        """A copy in which what is still going on is recorded too, as open."""
        other, horizon = self.copy(), self._evaluator.timeline.horizon
        for key, episode in self._open.items():
            other._record(key, episode, None if episode.end >= horizon_of(key.kind, horizon) else episode.end)
        return other

    def _continue(self, key: EpisodeKey, episode: Episode) -> None:
        earlier = self._open.get(key)
        if earlier and earlier.end != episode.start:
            self._record(key, earlier, earlier.end)
            earlier = None
        self._open[key] = earlier.then(episode) if earlier else episode

    def _record(self, key: EpisodeKey, episode: Episode, end: int | None) -> None:
        if episode.start >= self._span.end or (end is not None and end <= self._span.start):
            return
        if key.kind is EpisodeKind.FLOWING:
            self.flowing[key.subject].append(
                Span(max(episode.start, self._span.start), min(episode.end, self._span.end))
            )
            return
        timeline = self._evaluator.timeline
        self.began_late |= timeline.origin < episode.start == self._beginning
        episode = episode._replace(start=max(episode.start, timeline.beginning))
        if flag := flag_of(self._config, key, episode, end):
            self.flags.append(flag)
            if episode.gap:
                self.gaps.append(replace(episode.gap, start=episode.start, end=end, over_scale=episode.over_scale))


def first_day_needed(evaluator: IntervalEvaluator, period: Period) -> date:
    """The day on which the oldest thing that reaches into the period began."""
    config, timeline = evaluator.config, evaluator.timeline
    day = min(period.first, config.grid.date_of(timeline.horizon.now))
    followed: set[tuple[Adjustment, EpisodeKey]] | None = None
    while config.grid.day(day).start > timeline.origin:
        last, day = day, timeline.days_alike(day)[0] if followed else day
        span = config.grid.days(day, last)
        from_its_start = {
            (adjustment, key)
            for adjustment in config.adjustments
            for key, episodes in episodes_of(config, evaluator.day(day, adjustment, last).runs, adjustment).items()
            if key.kind is not EpisodeKind.FLOWING
            and episodes[0].start == span.start
            and (followed is None or episodes[0].end == span.end)
        }
        followed = from_its_start if followed is None else followed & from_its_start
        if not followed:
            break
        day -= ONE_DAY
    return day
