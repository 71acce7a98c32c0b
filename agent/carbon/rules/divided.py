"""The share of an interval's gas that was burned, where its readings are fine enough to tell."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from agent.carbon.inputs.history import Reading
from agent.carbon.inputs.intervals import Span, Steps
from agent.carbon.rules.totalizers import Rise, reaching_into

FEWEST_READINGS = 2


class Part(NamedTuple):
    """Some of a divided interval's gas."""

    start: int
    end: int
    """The time throughout which every device must have been operating."""
    weight: float
    """From a totalizer, the span's m³ in the interval. From a rate, the reading in its own unit."""
    burned: bool


def parts_from_totalizer(spans: Sequence[Rise], interval: Span, operating: Steps[bool]) -> Iterator[Part]:
    """Each span's part is burned if every device was operating throughout the whole span."""
    opens, closes = interval
    for start, end, volume_m3, _ in spans[reaching_into(spans, interval)]:
        if start < opens or end > closes:
            volume_m3 *= (min(end, closes) - max(start, opens)) / (end - start)
        yield Part(start, end, volume_m3, _throughout(operating, start, end))


def parts_from_rate(readings: Sequence[Reading], interval: Span, operating: Steps[bool]) -> Iterator[Part]:
    """Each of the interval's readings is burned if every device was operating since the one before it."""
    since = interval.start
    for time, rate in readings:
        yield Part(since, time, max(0.0, rate), _throughout(operating, since, time))
        since = time


def burned_share(parts: Sequence[Part]) -> float:
    whole = sum(part.weight for part in parts)
    return sum(part.weight for part in parts if part.burned) / whole if whole else 0.0


def _throughout(operating: Steps[bool], start: int, end: int) -> bool:
    return all(operating.values[bisect_right(operating.starts, start) - 1 : bisect_left(operating.starts, end)])
