"""From a totalizer's readings to the volume of each interval. `glitches` first passes over some of the readings."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import tzinfo
from enum import Enum, auto
from itertools import repeat
from operator import attrgetter, sub, truediv
from typing import NamedTuple

from agent.carbon.inputs.history import Reading
from agent.carbon.inputs.intervals import Grid, Span, Values, paint
from agent.carbon.inputs.periods import ONE_DAY
from agent.carbon.rules.readings import unit_of
from agent.carbon.rules.sums import are_exact, exact, inexact
from agent.common.times import DAY, HOUR, local_date
from agent.site.gas import Meter
from agent.site.model import Site

LONGEST_SPAN_S = 2 * DAY + 2 * HOUR
"""No two stamps further apart have consecutive local dates, however the clocks change."""
_SHORTEST_DAY_S = 22 * HOUR

ROLLS_OVER_FROM, ROLLS_OVER_UP_TO = 0.9, 1.01
"""A fall from between these shares of the counter's top is the counter starting again.

The top may be given a little low, as 9999 for 10000. A reading well above it is wrong, and no gas passed as it fell.
"""

RESTARTED = "restarted"
"""The fault by which a counter says that it has been switched off and on. A fall across one is never a rollover."""

SLIPS_TO = 0.9
"""A fall to above this share of the reading before is a slip: a misreading, and not a reset."""

ROUNDING = 1 + 1e-9
"""A rate of exactly full scale is still exactly that after a change of unit."""

_START, _END = attrgetter("start"), attrgetter("end")


class Count(NamedTuple):
    """A good reading of a counter."""

    time: int
    total: int
    """With every rollover added, as an exact number. Only differences between two mean anything."""
    shown: float


class Totalizer(NamedTuple):
    """All that judging a meter's counter takes, besides its readings."""

    channel: str
    is_volume: bool
    """Each reading is the gas since the one before, and the totalizer is their running sum."""
    rollover: float | None
    resolution: float
    m3_per_unit: float
    max_m3h: float
    zone: tzinfo

    def counts(
        self, readings: Iterable[Reading], restarted: Callable[[int, int], bool] = lambda start, end: False
    ) -> Iterator[Count]:
        """`restarted` says whether the counter reported a restart between two times."""
        added, before, then = 0, None, 0
        for time, shown in readings:
            if before is not None and self.is_volume:
                added += exact(before)
            elif before is not None and rolled_over(before, shown, self.rollover) and not restarted(then, time):
                added += exact(self.rollover or 0)
            yield Count(time, exact(shown) + added, shown)
            before, then = shown, time

    def rise_m3(self, before: Count, after: Count) -> float:
        return inexact(after.total - before.total) * self.m3_per_unit

    def too_fast(self, before: Count, after: Count) -> bool:
        """Whether the rise, less one count, is more than the meter can pass."""
        least_m3 = (inexact(after.total - before.total) - self.resolution) * self.m3_per_unit
        return least_m3 * HOUR / (after.time - before.time) > self.max_m3h * ROUNDING

    def is_plausible(self, before: Count, after: Count) -> bool:
        return after.total >= before.total and not self.too_fast(before, after)

    def plain_rises(self, times: Sequence[int], shown: Sequence[float]) -> Sequence[float] | None:
        """A quick test of many readings: their rises in the counter's unit, if each is plainly plausible."""
        rises = shown[1:] if self.is_volume else list(map(sub, shown[1:], shown))
        fastest = max(map(truediv, rises, map(sub, times[1:], times)), default=0)
        return rises if min(rises, default=0) >= 0 and fastest * self.m3_per_unit * HOUR <= self.max_m3h else None

    def slips(self, before: Count, after: Count) -> bool:
        """A running sum is never reset, so its every fall is a slip."""
        return after.total < before.total and (self.is_volume or after.shown > SLIPS_TO * before.shown)

    def near(self, before: Count, after: Count) -> bool:
        """Whether two readings have the same or consecutive local dates."""
        return (
            after.time - before.time <= _SHORTEST_DAY_S
            or local_date(after.time, self.zone) - local_date(before.time, self.zone) <= ONE_DAY
        )


class Verdict(Enum):
    """Whether a span gives a volume, or the first reason why it does not."""

    VALID = auto()
    FALLS = auto()
    SKIPS_A_DAY = auto()
    TOO_FAST = auto()
    AFTER_A_FALL = auto()
    BEFORE_A_SLIP = auto()


class Rise(NamedTuple):
    """The span between two consecutive readings that were kept."""

    start: int
    end: int
    volume_m3: float
    verdict: Verdict


def totalizer_of(site: Site, meter: Meter) -> Totalizer | None:
    if not (name := meter.counter):
        return None
    channel, factor = site.channels[name], unit_of(site, name).factor
    return Totalizer(name, not meter.total, channel.rollover, channel.resolution or 0, factor, meter.max_m3h, site.zone)


def rolled_over(before: float, after: float, rollover: float | None) -> bool:
    return (
        after < before and rollover is not None and ROLLS_OVER_FROM * rollover <= before <= ROLLS_OVER_UP_TO * rollover
    )


def counter_rise(before: float, after: float, rollover: float | None) -> float:
    """How far a counter rose between two readings. Below zero, it fell."""
    return after - before + (rollover if rollover and rolled_over(before, after, rollover) else 0)


def within_scale(rate_m3h: float, meter: Meter) -> bool:
    """Of a flow rate. One at full scale is what a failed sensor reads."""
    return rate_m3h * ROUNDING < meter.max_m3h


def rises(kept: Sequence[Count], totalizer: Totalizer) -> Iterator[Rise]:
    """Each span, with its verdict. A reading on either side of a fall may be the wrong one."""
    for index in range(1, len(kept)):
        before, after = kept[index - 1], kept[index]
        if after.total < before.total:
            verdict = Verdict.FALLS
        elif not totalizer.near(before, after):
            verdict = Verdict.SKIPS_A_DAY
        elif totalizer.too_fast(before, after):
            verdict = Verdict.TOO_FAST
        elif index > 1 and before.total < kept[index - 2].total:
            verdict = Verdict.AFTER_A_FALL
        elif index + 1 < len(kept) and totalizer.slips(after, kept[index + 1]):
            verdict = Verdict.BEFORE_A_SLIP
        else:
            verdict = Verdict.VALID
        yield Rise(before.time, after.time, totalizer.rise_m3(before, after), verdict)


def ordinary_rises(times: Sequence[int], shown: Sequence[float], totalizer: Totalizer) -> list[Rise] | None:
    """What `rises` gives on most days, at once. None unless every span between these readings is plainly valid."""
    risen = totalizer.plain_rises(times, shown)
    if risen is None or max(map(sub, times[1:], times), default=0) > _SHORTEST_DAY_S or not are_exact(shown):
        return None
    m3_per_unit = totalizer.m3_per_unit
    return list(map(Rise, times, times[1:], [each * m3_per_unit for each in risen], repeat(Verdict.VALID)))


def with_verdict(spans: Iterable[Rise], verdict: Verdict) -> list[Rise]:
    return [span for span in spans if span.verdict is verdict]


def valid(spans: Iterable[Rise]) -> list[Rise]:
    return with_verdict(spans, Verdict.VALID)


def reaching_into(spans: Sequence[Rise], time: Span) -> slice:
    """Which of some spans, in order, overlap a time."""
    return slice(bisect_right(spans, time.start, key=_END), bisect_left(spans, time.end, key=_START))


def interval_volumes(spans: Sequence[Rise], intervals: Span, step: int) -> Values:
    """Each span's volume spread evenly over its time, in the intervals that valid spans cover wholly."""
    pieces: list[tuple[int, int, float | None]] = []
    covered_to, so_far = None, 0.0  # of an interval that several spans share, from its start
    for start, end, volume, _ in spans:
        first, last = start + -start % step, end - end % step
        if start == covered_to and start < first:
            covered_to = end if end < first else first
            so_far += volume / (end - start) * (covered_to - start)
            if covered_to == first:
                pieces.append((first - step, first, so_far))
        if first < last:
            pieces.append((first, last, volume * (step / (end - start))))
        if first <= last < end:
            covered_to, so_far = end, volume / (end - start) * (end - last)
    return paint(intervals, pieces, None)


def widened_outage(spans: Sequence[Rise], outage: Span, grid: Grid) -> Span:
    """An outage, with every interval that shares a span with it: a totalizer cannot say when its gas flowed."""
    if not (shared := spans[reaching_into(spans, outage)]):
        return outage
    return Span(min(outage.start, grid.floor(shared[0].start)), max(outage.end, grid.ceil(shared[-1].end)))
