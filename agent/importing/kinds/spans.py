"""Whether a row's time opens or closes the span that its values are of. A reading is stored at its span's end."""

import statistics
from array import array
from collections.abc import Iterator, Sequence
from datetime import timedelta, tzinfo
from itertools import pairwise

from agent.common import times
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.importing.kinds.channel_columns import Column
from agent.importing.kinds.reading_rows import Run
from agent.importing.tables.options import Stamp
from agent.site.model import Site, instrument_of
from agent.site.units import Quantity

_LONGEST = 1.5
"""In usual steps. Where the next row is further off, rows are missing, and the span is a usual one."""


def settle(runs: Sequence[Run], stamp: Stamp | None, order: str, zone: tzinfo, site: Site) -> Iterator[Text]:
    """Moves each row of one table to the end of its span, if need be, and gives the warnings."""
    are_dates = all(run.stamps.are_dates for run in runs)
    clockless = sum(run.stamps.clockless for run in runs)
    if stamp == "start":
        for run in runs:
            run.instants = _ends_of_days(run, order, zone) if are_dates else _ends(run, site)
        totalizers = {meter.total for meter in site.meters.values()}
        for column in (column for run in runs for column in run.columns if column.channel in totalizers):
            yield Text(
                "{heading} is a totalizer, and is taken as read at the end of each row's span.",
                heading=column.heading.label,
            )
    elif stamp is None and (spanning := [each for run in runs for each in run.columns if _spans(each, site)]):
        if are_dates:
            raise BadInput(
                "its dates have no time of day, and {heading} is the gas of a span of time. Add --stamp start if a "
                "row is of the day that it names, as a day's mean is; or --stamp end if it is of the time up to that "
                "day's 00:00.",
                heading=spanning[0].heading.label,
            )
        if all(run.stamps.are_midnights and len(run.instants) > 1 for run in runs):
            yield Text(
                "Every row is at 00:00, so {heading} is taken as of the day before. "
                "If a row is of the day that it names, void this import and add --stamp start.",
                heading=spanning[0].heading.label,
            )
    if clockless and not (are_dates and stamp):
        rows = Text.counting("{count:,} row", "{count:,} rows", clockless)
        yield Text("No time of day in {rows}: taken as 00:00, the start of the day.", rows=rows)


def describe(stamp: Stamp | None) -> list[Text]:
    if stamp == "start":
        return [Text("Spans: a row's time opens its span, and its readings are stored at the end.")]
    return [Text("Spans: a row's time closes its span.")] if stamp else []


def _spans(column: Column, site: Site) -> bool:
    unit = site.channels[column.channel].measure
    is_rate = unit is not None and unit.quantity is Quantity.FLOW
    return is_rate or any(meter.volume == column.channel for meter in site.meters.values())


def _ends_of_days(run: Run, order: str, zone: tzinfo) -> "array[int]":
    return array("q", (times.midnight(day + timedelta(days=1), zone) for day in run.stamps.days(order)))


def _ends(run: Run, site: Site) -> "array[int]":
    """A span ends where the next begins. A row that stands alone has its instrument's own period."""
    starts = sorted(set(run.instants))
    steps = [after - before for before, after in pairwise(starts)]
    usual = statistics.median_low(steps) if steps else site.period_of(instrument_of(run.columns[0].channel))
    ends = {
        start: start + (step if step <= _LONGEST * usual else usual)
        for start, step in zip(starts, [*steps, usual], strict=True)
    }
    return array("q", map(ends.__getitem__, run.instants))
