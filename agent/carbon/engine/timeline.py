"""A site's whole history as runs, measured only where they are asked for, and again only where new readings reach."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from datetime import date
from itertools import repeat
from operator import attrgetter

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.channels import Channels
from agent.carbon.engine.counters import Counters
from agent.carbon.engine.measuring import Measurements, MeterVariant, measure
from agent.carbon.engine.runs import Horizon, Phase, Run, joined, runs_between, runs_of, sums_of
from agent.carbon.engine.statuses import settled_through
from agent.carbon.inputs.intervals import EVER, Span
from agent.carbon.inputs.periods import ONE_DAY
from agent.carbon.rules.readings import backfill_s
from agent.carbon.rules.sums import Sums, added_up
from agent.carbon.rules.totalizers import LONGEST_SPAN_S
from agent.common.times import DAY

_START, _END = attrgetter("start"), attrgetter("end")


class Timeline:
    def __init__(
        self, config: EffectiveConfig, channels: Channels, on_read: Callable[[int], None] = lambda _: None
    ) -> None:
        """`on_read` is told how far the readings reach whenever more are fetched, to use them too."""
        self.config = config
        self.channels = channels
        self.counters = Counters(config, channels)
        self._on_read = on_read
        self._runs: list[Run] = []
        self._tables: deque[Measurements] = deque(maxlen=2)
        meters = [meter for each in config.all for meter in each.site.meters.values()]
        used = {channel for meter in meters for channel in meter.channels.values()}
        self._reaches = {channel: reach for channel in used if (reach := backfill_s(config.site, channel))}
        """How far back a slow instrument's new reading can change interval values."""
        spans_s = [LONGEST_SPAN_S for meter in meters if meter.counter]
        self._longest_reach_s = max([0, *spans_s, *self._reaches.values()])
        firsts = [channels.after(channel, -EVER) for channel in used.union(*(p.monitored.values() for p in config.all))]
        self.beginning = min([config.site.start, *filter(None, firsts)])
        """The site's start, or its first reading if that is earlier."""
        self.origin = config.grid.floor(self.beginning - 1)
        self._find_horizon()

    def advance(self) -> int:
        """Takes in what was read since, up to the channels' `as_of`. Returns the time from which runs may differ."""
        complete = self._complete_until
        self.channels.hold(
            complete - 2 * self.config.grid.step, min(self.channels.as_of, complete + self.channels.stride)
        )
        changed = min(complete, self.config.grid.floor(self.counters.advance(complete)))
        for channel, reach in self._reaches.items():
            if self.channels.later(channel, complete, complete + reach):
                last = self.channels.earlier(channel, complete, limit=complete - reach)
                changed = min(changed, self.config.grid.floor(last[0][0] if last else complete - reach))
        if self._covers(changed):
            self._cut(changed, self._runs[self._index(changed)])  # so that what came before it is not measured again
        del self._runs[bisect_right(self._runs, changed, key=_END) :]
        self._join_newest()
        self.release_tables()
        self._find_horizon()
        return changed

    def release_tables(self) -> None:
        self._tables.clear()

    def forget(self, before: int) -> None:
        del self._runs[: max(0, bisect_right(self._runs, before, key=_END) - 1)]

    def forwards(self, time: int) -> Iterator[Run]:
        """The runs from the one that `time` begins or lies in."""
        time = max(time, self.origin)
        while time < self.horizon.edge:
            run = self._at(time)
            yield run
            time = run.end

    def backwards(self, time: int) -> Iterator[Run]:
        """The runs before one that begins at `time`, newest first."""
        while time > self.origin:
            run = self._at(time - 1)
            yield run
            time = run.start

    def between(self, start: int, end: int) -> list[Run]:
        """The runs of exactly these intervals, as far as there are any."""
        start, end = max(start, self.origin), min(end, self.horizon.edge)
        if start >= end:
            return []
        self._cut(start, self._at(start))
        self._cut(end, self._at(end - 1))
        return self._runs[self._index(start) : bisect_left(self._runs, end, key=_START)]

    def days_alike(self, day: date) -> tuple[date, date]:
        """The first and the last of the whole days that lie in one run with this one, as in a long silence."""
        grid = self.config.grid
        span = grid.day(day)
        if self.origin <= span.start and span.end <= self.horizon.edge:
            run = self._at(span.start)
            if run.end >= span.end and run.end - run.start > span.end - span.start:
                return grid.date_of(run.start - grid.step) + ONE_DAY, grid.date_of(run.end) - ONE_DAY
        return day, day

    def sums(self, variant: MeterVariant, start: int, end: int) -> Sums:
        """Of what was measured in the intervals of a span that are over."""
        parts, reached, end = list[Sums](), max(start, self.origin), min(end, self.horizon.edge)
        while reached < end and (run := self._at(reached)).state.phase is not Phase.FUTURE:
            part = Span(reached, min(run.end, end))
            if part != run[:2] and (table := self._table_of(run)):
                parts += sums_of(table, variant, [*part])  # quicker than cutting the run, with every meter's sums
            else:
                parts += (each.sums[variant] for each in self.between(*part))
            reached = part.end
        return added_up(parts)

    def tables(self, span: Span) -> Iterator[Measurements]:
        """The interval values themselves, a piece at a time."""
        start = span.start
        while start < span.end:
            table = self._measure(Span(start, min(self._stop_after(start), span.end)))
            yield table
            start = table.span.end

    def table_at(self, time: int) -> Measurements:
        """The values of the interval that begins at `time` and of those around it, as measured for their runs."""
        self._at(time)
        held = (table for table in self._tables if table.span.start <= time < table.span.end)
        stop = min(self._stop_after(time), self.horizon.edge)
        return next(held, None) or self._measure(Span(time, stop))

    def _find_horizon(self) -> None:
        grid, as_of = self.config.grid, self.channels.as_of
        through = settled_through(self.config, self.channels, as_of)
        self.horizon = Horizon(through, grid.floor(as_of), grid.ceil(as_of) + grid.step)
        self._complete_until = settled_through(self.config, self.channels, self.channels.arrived)
        """Up to here every reading has arrived, and every status is known."""
        self.final_until = grid.floor(self._complete_until - self._longest_reach_s) - grid.step
        """No reading still to come can change a run that ends by this time, but for a totalizer's rare fall or step."""

    def _join_newest(self) -> None:
        """Each poll leaves a run of its own, and a day of one-second polls must not be added up one by one."""
        day = self.config.grid.day(self.config.grid.date_of(self._runs[-1].start)) if self._runs else Span(0, 0)
        while len(self._runs) > 1:
            before, last = self._runs[-2:]
            if before.state != last.state or before.start < max(day.start, last.end - self.channels.stride):
                break
            self._runs[-2:] = joined([before, last])

    def _covers(self, time: int) -> bool:
        return bool(self._runs) and self._runs[0].start <= time < self._runs[-1].end

    def _index(self, time: int) -> int:
        return bisect_right(self._runs, time, key=_START) - 1

    def _at(self, time: int) -> Run:
        grid = self.config.grid
        while not self._covers(time):
            if self._runs and time < self._runs[0].start:
                end = self._runs[0].start
                self._runs[:0] = self._measured(Span(self._start_before(end), end))
            else:
                start = self._runs[-1].end if self._runs else grid.floor(time)
                self._runs += self._measured(Span(start, min(self._stop_after(start), self.horizon.edge)))
                self._on_read(self._runs[-1].end)
        return self._runs[self._index(time)]

    def _stop_after(self, start: int) -> int:
        stop = self.config.grid.ceil(max(start, self.channels.skip(start)) + self.channels.stride)
        return min(stop, self.config.at(start).span.end)

    def _start_before(self, end: int) -> int:
        latest = max(
            (self.channels.before(channel, end) or -EVER for channel in self.config.site.channels), default=-EVER
        )
        changed = self.config.at(end - self.config.grid.step).span.start
        return max(self.origin, changed, self.config.grid.floor(latest - self.channels.stride // 2))

    def _measure(self, span: Span) -> Measurements:
        return measure(self.config, self.channels, self.counters, span)

    def _measured(self, span: Span) -> list[Run]:
        self._tables.append(self._measure(span))
        return runs_of(self._tables[-1], self.horizon)

    def _table_of(self, run: Run) -> Measurements | None:
        return next((each for each in self._tables if each.span.start <= run.start and run.end <= each.span.end), None)

    def _cut(self, time: int, run: Run) -> None:
        if run.start < time < run.end:
            if not (table := self._table_of(run)):
                table = self._measure(Span(run.start, run.end))
                if run.end - run.start > 2 * DAY:  # a long silence, which the next day will cut again
                    self._tables.append(table)
            index = self._index(run.start)
            cuts = [run.start, time, run.end]
            self._runs[index : index + 1] = runs_between(table, cuts, repeat(run.state))
