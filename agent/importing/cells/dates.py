"""Dates and months in English or Spanish, times of day, offsets from UTC, and the hour that a clock change repeats.

A text gives every date that it may mean, by the order of day, month and year that reads it so.
"""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from agent.common import times
from agent.common.errors import BadInput, BadValue
from agent.common.translation import Text
from agent.common.words import fold, quoted

ORDERS = {"dmy": Text("day first"), "mdy": Text("month first"), "ymd": Text("year first")}

_MONTH_NAMES = (
    "january enero", "february febrero", "march marzo mzo", "april abril", "may mayo", "june junio", "july julio",
    "august agosto", "september septiembre setiembre sept", "october octubre", "november noviembre",
    "december diciembre",
)  # fmt: skip
_MONTHS = {
    form: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split() for form in (name, name[:3])
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday lunes martes miercoles jueves viernes sabado domingo"
)
_FILLERS = {form for name in _WEEKDAYS.split() for form in (name, name[:3])} - {"mar"}
_FILLERS |= {"de", "del", "of", "at", "a", "la", "las", "st", "nd", "rd", "th", "t"}
_OFFSET = r"[-+−]\s?[0-9]{1,2}(?::?[0-9]{2})?"
_CLOCK = re.compile(
    r"(?<![0-9])(?P<hour>[0-9]{1,2})"
    r"(?:[:h](?P<minute>[0-9]{2})(?:(?::|min|m)(?P<second>[0-9]{2}(?:[.,][0-9]+)?)s?)?|(?=\s?[ap]\.?\s?m\b))"
    r"(?:\s*(?P<half>[ap])\.?\s?m\b\.?|\s*(?:horas|hrs?|hs?)\b\.?)?"
    rf"\s*(?P<zone>(?:UTC|GMT)?\s?{_OFFSET}|UTC|GMT|Z)?(?![0-9:])",
    re.IGNORECASE,
)
_USUAL_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}[T ]")
_COMPACT = re.compile(r"((?:19|20)[0-9]{6})[T _]?([0-9]{2})([0-9]{2})([0-9]{2})?(Z|[-+][0-9:]{2,5})?")
_UNIX = re.compile(r"(1[0-9]{9})(?:(?:[0-9]{3}){1,3}|\.[0-9]+)?")
_BARE_CLOCK = re.compile(r"([0-9]{6}|[0-9]{8}|[0-9]+([-/.])\w+\2[0-9]+)[T _]([0-9]{2})([0-9]{2})([0-9]{2})?(Z?)")
_NAMED_ZONE = re.compile(
    rf"(?<![A-Za-z])(?:(?i:UTC|GMT)(?:\s?{_OFFSET})?(?![A-Za-z])|[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+)+)"
    r"|(?<![0-9])[-+][0-9]{2}:[0-9]{2}"
)


def _parts(text: str) -> list[str]:
    folded = fold(text)
    if not re.fullmatch(r"[0-9a-z\s/.,_'-]*", folded):
        return []
    parts = [part for part in re.findall(r"[0-9]+|[a-z]+", folded) if part not in _FILLERS]
    return parts[1:] if len(parts) == 4 and parts[0] == "mar" else parts  # martes, not marzo


def full_year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else 1970 + (int(digits) - 70) % 100


def _date(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError):
        if len(year) in (2, 4) and len(day) <= 2 and (month in _MONTHS or len(month) <= 2):
            number = full_year(year)
            return date(number, _MONTHS.get(month) or int(month), int(day)) if number in times.YEARS else None
    return None


def meanings(text: str) -> dict[str, date]:
    """Empty if it is no date. One that can be read in one way alone, by its form, means that in every order."""
    parts = _parts(text)
    if len(parts) == 1 and len(parts[0]) == len("20250131"):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return {}
    a, b, c = parts
    read = {"dmy": _date(c, b, a), "mdy": _date(c, a, b), "ymd": _date(a, b, c)}
    if b in _MONTHS:
        read["mdy"] = read["dmy"]
    found = {order: day for order, day in read.items() if day}
    if found and (a in _MONTHS or (a.isdigit() and len(a) == 4) or (b in _MONTHS and len(c) == 4)):
        return dict.fromkeys(ORDERS, next(iter(found.values())))
    return found


def column_meanings(text: str) -> dict[str, date]:
    """As `meanings`, where the column is known to hold dates. There 250313 is one, though elsewhere it is a number.

    A program that takes it for a number drops its leading zero. No spreadsheet's day number from 2018 to 2036 is one.
    """
    if (found := meanings(text)) or not (digits := re.fullmatch(r"([0-9]{5,8})(?:[.,]0*)?", text.strip())):
        return found
    whole = digits[1].zfill(6 if len(digits[1]) <= 6 else 8)
    return meanings(whole) or meanings(f"{whole[:2]}/{whole[2:4]}/{whole[4:]}")


def month_meanings(text: str) -> dict[str, date]:
    """As `meanings`, for a month. A spreadsheet turns a month into a date: its first day, or its last."""
    parts = _parts(text)
    if len(parts) == 1 and len(parts[0]) == len("202501"):
        parts = [parts[0][:4], parts[0][4:]] if parts[0].startswith("20") else []
    if len(parts) == 2:
        year, month = parts if parts[0].isdigit() and len(parts[0]) == 4 else reversed(parts)
        first = _date(year, month, "1") if len(year) == 4 or month in _MONTHS or year > "12" else None
        return dict.fromkeys(ORDERS, first) if first else {}
    return {
        order: day.replace(day=1)
        for order, day in meanings(" ".join(parts)).items()
        if day.day in (1, calendar.monthrange(day.year, day.month)[1])
    }


class Clock(NamedTuple):
    seconds: int
    """Since midnight."""
    offset: int | None
    """Seconds east of UTC, if the text says."""


def split_clock(text: str) -> tuple[str, Clock | None]:
    """The text of a timestamp's date, and its time of day. Raises BadValue on a time that no clock shows."""
    if (usual := _USUAL_DATE.match(text)) and (clock := _clock_alone(text[usual.end() :])):
        return usual[0], clock
    if found := _CLOCK.search(text):
        return text[: found.start()] + text[found.end() :], _clock(*found.groups())
    if compact := _COMPACT.fullmatch(text):
        day, hour, minute, second, zone = compact.groups()
        return day, _clock(hour, minute, second, None, zone)
    if bare := _BARE_CLOCK.fullmatch(text):
        day, _, hour, minute, second, zone = bare.groups()
        return day, _clock(hour, minute, second, None, zone)
    if unix := _UNIX.fullmatch(text):
        return split_clock(times.format_utc(int(unix[1])))
    return text, None


@lru_cache(maxsize=10_000)  # a logger writes the same times each day: 8,640 of them, at 10 s
def _clock_alone(text: str) -> Clock | None:
    found = _CLOCK.match(text)
    return _clock(*found.groups()) if found and found.end() == len(text) else None


@lru_cache(maxsize=4096)
def _clock(hour: str, minute: str | None, second: str | None, half: str | None, zone: str | None) -> Clock:
    hours, minutes, seconds = int(hour), int(minute or 0), float((second or "0").replace(",", "."))
    if half and hours <= 12:
        hours = hours % 12 + (12 if half in "pP" else 0)
    total = hours * times.HOUR + minutes * times.MINUTE + int(seconds + 0.5)
    if minutes > 59 or seconds >= 60 or total > times.DAY or (half and half in "aA" and hours > 12):
        raise BadValue("no clock shows that time")
    return Clock(total, _offset(zone) if zone else None)


def _offset(text: str) -> int:
    found = re.search(r"([-+−])\s?([0-9]{1,2})(?::?([0-9]{2}))?$", text)
    if not found:
        return 0
    sign, hours, minutes = found.groups("0")
    if int(hours) > 14 or int(minutes) % 15:
        raise BadValue("no zone has that offset")
    return (1 if sign == "+" else -1) * (int(hours) * times.HOUR + int(minutes) * times.MINUTE)


def parse_zone(text: str) -> tzinfo:
    """A zone's name, or the fixed offset of a clock that never changes."""
    if re.fullmatch(rf"(?i:UTC|GMT)|(?i:UTC|GMT)?\s?{_OFFSET}", text):
        try:
            return timezone(timedelta(seconds=offset)) if (offset := _offset(text)) else UTC
        except ValueError as error:
            raise BadInput("{text}: {error}. Write one like UTC-06:00.", text=quoted(text), error=error) from None
    return times.zone(text)


def zone_in(text: str) -> tuple[tzinfo | None, str]:
    """The zone that a heading or a title names, and the text without it."""
    for found in _NAMED_ZONE.finditer(text):
        if "/" not in found[0] or found[0] in times.zone_names():
            try:
                return parse_zone(found[0]), text[: found.start()] + text[found.end() :]
            except BadInput:
                continue
    return None, text


def second_pass(shown: Sequence[int], rows: Sequence[int]) -> Sequence[int] | None:
    """Which of the rows in a repeated hour came after the clocks went back; None unless their order shows it.

    `shown` is what the clock showed in every row of the file. Those in the hour must stand together, between an
    earlier and a later row, and run through the hour twice.
    """
    first, last = rows[0], rows[-1]
    neighbours = ((first - 1, first), (last, last + 1))
    rising = {shown[a] < shown[b] for a, b in neighbours if a >= 0 and b < len(shown)}
    if last - first + 1 != len(rows) or len(rising) != 1:
        return None
    oldest_first = rows if rising.pop() else rows[::-1]
    steps = [shown[b] - shown[a] for a, b in pairwise(oldest_first)]
    turns = [at for at, step in enumerate(steps, 1) if step < 0 or steps == [0]]
    return oldest_first[turns[0] :] if len(turns) == 1 else None
