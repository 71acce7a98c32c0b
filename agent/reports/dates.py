"""Many days, written as ranges."""

from collections.abc import Callable, Iterable
from datetime import date

from agent.carbon.inputs.periods import Period
from agent.common.formatter import NO_BREAK, Formatter
from agent.readiness.items import merged


def runs_of(days: Iterable[date]) -> list[Period]:
    """Each run of consecutive days, in order."""
    return list(merged(Period(day, day) for day in days))


def as_range(run: Period, written: Callable[[date], str] = date.isoformat) -> str:
    return f"{NO_BREAK}–{NO_BREAK}".join(map(written, dict.fromkeys(run)))


def and_more(say: Formatter, runs: Iterable[Period]) -> list[str]:
    """What stands for the runs that are left out, if there are any."""
    days = sum((last - first).days + 1 for first, last in runs)
    return [say.counting("and {days} more day", "and {days} more days", days, days=days)] if days else []
