"""Where a page's links lead. The addresses of days are read by `pages/days.js`."""

from datetime import date

from agent.reports.document import Cell, Link
from agent.reports.report import Report
from agent.site.times import local_date


def to_month(month: str) -> Link:
    return Link(month, f"month-{month}")


def to_day(day: date) -> Link:
    return Link(day.isoformat(), f"day/{day}")


def to_span(report: Report, text: str, start: int, end: int | None, *, at_its_end: bool = False) -> Cell:
    """Opens the span's first or last day within the period, with its intervals and readings marked."""
    end = report.result.as_of if end is None else end
    first, last = max(start, report.span.start), min(end, report.result.through)
    if first >= last:
        return text
    return Link(text, f"day/{local_date(last - 1 if at_its_end else first, report.site.zone)}/{start}/{end}")


def to_moment(report: Report, time: int) -> Cell:
    return to_span(report, report.voice.time(time), time - 1, time)


def from_and_to(report: Report, start: int, end: int | None) -> tuple[Cell, Cell]:
    say = report.voice
    until = say("open", "abierto") if end is None else say.time(end)
    return to_span(report, say.time(start), start, end), to_span(report, until, start, end, at_its_end=True)


def lasting(report: Report, start: int, end: int | None) -> str:
    """One that is open has lasted at least until the report's time."""
    if end is None:
        return f"≥ {report.voice.duration(max(0, report.result.through - start))}"
    return report.voice.duration(end - start)
