"""Whether a device was operating throughout some time, from the status readings around it."""

from functools import cache, lru_cache
from itertools import pairwise

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.statuses import all_operating
from agent.carbon.inputs.intervals import Span, Steps
from agent.carbon.rules.status import STATUS_REACH_S
from agent.common.times import DAY
from agent.reports.workbook.book import Book
from agent.reports.workbook.formulas import MIN, Slot, Term, one_if
from agent.reports.workbook.readings import Readings, Track
from agent.reports.workbook.sheets import Column

_DAYS_KEPT = 16


class Statuses:
    def __init__(self, book: Book, readings: Readings) -> None:
        self._book, self._tracks = book, readings.tracks
        self._formula = cache(self._new_formula)
        self._by_the_second = lru_cache(_DAYS_KEPT)(self._find_operating)

    def work(self, column: Column, row: int, config: EffectiveConfig, device: str, span: Span) -> bool:
        """Writes a formula if good readings bracket the span closely enough. Otherwise no threshold matters."""
        if not (channel := config.monitored.get(device)):
            return False
        track = self._tracks[channel]
        first, last = track.last_until(span.start, STATUS_REACH_S), track.first_from(span.end, STATUS_REACH_S)
        if not (first and last and _is_unbroken(track, track.time_of(first), track.time_of(last))):
            return False
        column.work(row, self._formula(config, device), first, last)
        return True

    def decided(self, device: str, span: Span) -> bool:
        """As Flarelog has it."""
        days = Span(span.start - span.start % DAY, span.end + -span.end % DAY).within(self._book.frame.span)
        return all(self._by_the_second(device, days).within(span).values)

    def _new_formula(self, config: EffectiveConfig, device: str) -> Term:
        channel, above = config.monitored[device], config.site.devices[device].operating_above or 0
        threshold = self._book.setting(
            f"devices.{device}.operating_above", above, config.site.channels[channel].unit or ""
        )
        return one_if(MIN(self._tracks[channel].column.between(Slot(1), Slot(2))) > threshold)

    def _find_operating(self, device: str, span: Span) -> Steps[bool]:
        return all_operating(self._book.frame.config, self._book.trail.channels, [device], span)


def _is_unbroken(track: Track, first: int, last: int) -> bool:
    """Whether from one good reading to another, no two in a row are too far apart or have a bad one between them."""
    if last - first <= STATUS_REACH_S and not track.any_bad(first, last - 1):
        return True
    pairs = pairwise(track.times(first - 1, last))
    return not any(end - start > STATUS_REACH_S or track.any_bad(start, end - 1) for start, end in pairs)
