"""The bounds within which each channel's readings are good."""

from array import array
from functools import partial
from itertools import groupby
from math import isfinite

from agent.carbon.inputs.intervals import EVER, Span
from agent.carbon.rules.readings import ABOVE_ZERO
from agent.reports.workbook.book import Book
from agent.reports.workbook.formulas import AND, COUNT, MAX, MIN, ROUND, count_where_positive, one_if, term
from agent.reports.workbook.readings import Readings, Track
from agent.reports.workbook.sheets import PLAIN, TIME, WHOLE, Cell, Line, Tier, total


def add_bounds(book: Book, readings: Readings) -> None:
    """A row for each channel, and another wherever a change gives it other bounds."""
    say, channels, within = book.say, book.trail.channels, []
    sheet = book.sheet(
        Tier.CORRECTIONS,
        say("Bounds"),
        say("A reading is good only within its channel's bounds: the site's min and max, or else the defaults."),
    )
    for name, track in readings.tracks.items():
        for (low, high), members in groupby(track.times(-EVER, EVER), partial(channels.bounds_at, name)):
            times, line = array("q", members), sheet.line()
            line.label(say("Channel"), track.column.sheet.link(track.column.heading, track.row_at(times[0])))
            line.label(say("From"), book.frame.local(times[0]), TIME)
            line.label(say("To"), book.frame.local(times[-1]), TIME)
            within.append(_within(book, line, track, Span(times[0] - 1, times[-1]), low, high))
    book.premises.append(total(within).equals(len(within)))


def _within(book: Book, line: Line, track: Track, span: Span, low: float, high: float) -> Cell:
    say, cells = book.say, track.cells(*span)
    assert cells, "the span is that of some good readings"
    above = line.enter(say("Good above"), 0 if low == ABOVE_ZERO else None)
    least = line.enter(say("Good from"), low if isfinite(low) and low != ABOVE_ZERO else None)
    most = line.enter(say("Good up to"), high if isfinite(high) else None)
    lowest = line.work(say("Lowest reading used"), MIN(cells), PLAIN)
    highest = line.work(say("Highest reading used"), MAX(cells), PLAIN)
    zeros = (COUNT(cells) - count_where_positive(cells)) if low == ABOVE_ZERO else None
    standby = line.decide(say("Zeros of a counter on standby"), zeros.value(()) if zeros else None)
    tests = [ROUND(highest - most, 9) <= 0] if isfinite(high) else []
    if zeros:
        tests += [lowest >= above, zeros <= standby]
    elif isfinite(low):
        tests += [ROUND(lowest - least, 9) >= 0]
    return line.conclude(say("Within bounds"), one_if(AND(*tests)) if tests else term(1), WHOLE)
