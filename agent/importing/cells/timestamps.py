"""A column of times. What its dates mean, and which instants they are, is decided once all of it has been seen."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from operator import add

from agent.common import times
from agent.common.errors import BadInput, BadValue
from agent.common.translation import Text, any_of, verbatim
from agent.common.words import listed, quoted
from agent.importing.cells import dates, numbers
from agent.importing.grid import Typed

_EPOCH = datetime.fromisoformat("1970-01-01")
_LOCAL = 2**31 - 1
"""In place of the offset of a timestamp that has none."""
_A_TIME = Text("a time like 2025-03-01 10:20")
_OVERNIGHT = 3 * times.HOUR
_BY_HAND = re.compile(r"^([0-9]{1,2})(?:\.([0-9]{2}))? ?(?:hs|hrs)\.?$", re.IGNORECASE)
"""11 hs and 10.30 hs. A bare 10.30 may be a number of hours."""
_ONE_DAY = ("1900-01-01T00:00:00", "1904-01-02T00:00:00", "24:00:00")
"""A workbook's time of day that is the number 1. It was typed as 24:00, or filled down to the next day's 00:00."""


@dataclass(slots=True)
class _Day:
    """One way in which the file writes a date."""

    number: int
    text: str
    line: int
    meanings: Mapping[str, date]
    typed: bool
    earliest: int = times.DAY
    latest: int = 0


@dataclass
class Timestamps:
    meanings: Callable[[str], Mapping[str, date]] = dates.meanings
    expected: Text = _A_TIME
    lines: "array[int]" = field(default_factory=lambda: array("i"))
    clockless: int = 0
    """How many have a date and no time of day."""
    _has_own_clock: bool = False
    _days: dict[str, _Day] = field(default_factory=dict)
    _day_numbers: "array[int]" = field(default_factory=lambda: array("i"))
    _seconds: "array[int]" = field(default_factory=lambda: array("i"))
    _offsets: "array[int]" = field(default_factory=lambda: array("i"))
    _either_midnight: list[int] = field(default_factory=list)

    def add(self, text: str, line: int, clock_text: str | None = None) -> None:
        """`clock_text` is for a time of day in a column of its own. Raises BadValue, and then adds nothing."""
        try:
            day_text, clock = dates.split_clock(text)
            if clock_text is not None:
                clock, self._has_own_clock = _own_clock(clock_text, clock), True
        except ValueError as error:
            written = quoted(f"{text} {clock_text or ''}".strip())
            raise BadValue("{text}: {error}. Mend it", text=written, error=error) from None
        day = self._days.get(day_text) or self._new_day(day_text, text, line)
        seconds, offset = clock or (0, None)
        self.clockless += clock is None
        if seconds < day.earliest:
            day.earliest = seconds
        if seconds > day.latest:
            day.latest = seconds
        if type(clock_text) is Typed and clock_text in _ONE_DAY:
            self._either_midnight.append(len(self.lines))
        self.lines.append(line)
        self._day_numbers.append(day.number)
        self._seconds.append(seconds)
        self._offsets.append(_LOCAL if offset is None else offset)

    def _new_day(self, day_text: str, text: str, line: int) -> _Day:
        if not (meanings := self.meanings(day_text)):
            if not text:
                raise BadValue("it needs {expected}. Fill that in, or delete the row", expected=self.expected)
            raise BadValue(
                "{text} is not {expected}. Mend it, or give the cell a date format",
                text=quoted(text),
                expected=self.expected,
            )
        is_date_cell = isinstance(text, Typed) and "-" in text
        day = self._days[day_text] = _Day(len(self._days), text, line, meanings, is_date_cell)
        return day

    @property
    def any_local(self) -> bool:
        return _LOCAL in self._offsets

    @property
    def days_written(self) -> Collection[_Day]:
        return self._days.values()

    @property
    def are_midnights(self) -> bool:
        return not any(self._seconds) and all(offset == _LOCAL for offset in self._offsets)

    @property
    def are_dates(self) -> bool:
        """Whether no row has a time of day. A spreadsheet does not tell a date from its midnight."""
        in_cells = self.are_midnights and not self._has_own_clock and all(day.typed for day in self._days.values())
        return in_cells or self.clockless == len(self.lines)

    def order(self, given: str | None, years: range) -> tuple[str, Text | None]:
        return common_order([self], given, years)

    def describe(self, columns: Iterable[Text], zone: object, order: str, evidence: Text | None) -> list[Text]:
        """How the times were read, in sentences."""
        if self.any_local:
            source = Text("Times: from {columns}, in {zone}.", columns=listed(columns), zone=zone)
        else:
            source = Text("Times: from {columns}, each with its own offset.", columns=listed(columns))
        dated = [Text("Dates: {order}, {evidence}.", order=dates.ORDERS[order], evidence=evidence)] if evidence else []
        return [source, *dated]

    def days(self, order: str) -> list[date]:
        known = [day.meanings[order] for day in self._days.values()]
        return [known[number] for number in self._day_numbers]

    def moments(self, order: str) -> Iterator[datetime]:
        """Each row's date and time as written, with its offset if it has one."""
        for day, seconds, offset in zip(self.days(order), self._seconds, self._offsets, strict=True):
            zone = None if offset == _LOCAL else timezone(timedelta(seconds=offset))
            yield datetime.combine(day, time(), zone) + timedelta(seconds=seconds)

    def instants(self, order: str, zone: tzinfo) -> tuple["array[int]", list[int]]:
        """Each row's instant, and the rows in a repeated hour that could be either of two."""
        self._settle_midnights()
        instants = self._shown(order)
        steady_offset = cache(lambda day: _steady_offset(day, zone))
        twice: dict[int, dict[int, int]] = defaultdict(dict)
        for row, (wall, stated) in enumerate(zip(instants, self._offsets, strict=True)):
            offset = steady_offset(wall // times.DAY) if stated == _LOCAL else stated
            if offset is not None:
                instants[row] = wall - offset
                continue
            instants[row], *later = self._candidates(row, wall, zone)
            if later:
                twice[wall // times.DAY][row] = later[0]
        shown, unclear = self._shown(order) if twice else (), list[int]()
        for hour in twice.values():
            after = dates.second_pass(shown, list(hour))
            if after is None:
                unclear += hour
            for row in after or ():
                instants[row] = hour[row]
        return instants, unclear

    def _shown(self, order: str) -> "array[int]":
        """What the clock showed in each row, as if that were UTC."""
        midnights = [(day.meanings[order] - _EPOCH.date()).days * times.DAY for day in self._days.values()]
        return array("q", map(add, map(midnights.__getitem__, self._day_numbers), self._seconds))

    def _settle_midnights(self) -> None:
        """One closes its day if that day's rows rise towards it, and opens it if they rise away from it."""
        for row in self._either_midnight:
            for near, far in ((row - 1, row - 2), (row + 1, row + 2)):
                if 0 <= far < len(self.lines) and len({self._day_numbers[at] for at in (row, near, far)}) == 1:
                    self._seconds[row] = times.DAY if self._seconds[near] > self._seconds[far] else 0
                    break

    def _candidates(self, row: int, wall: int, zone: tzinfo) -> list[int]:
        moment = _EPOCH + timedelta(seconds=wall)
        if candidates := times.local_instants(moment, zone):
            return candidates
        raise BadInput(
            "line {line}: {moment} never happened in {zone}, as the clocks skipped it. "
            "If the logger's clock does not change with the seasons, give its offset, like --timezone UTC-06:00.",
            line=self.lines[row],
            moment=moment,
            zone=zone,
        )


def common_order(
    columns: Sequence[Timestamps], given: str | None, years: range, continuous: bool = False
) -> tuple[str, Text | None]:
    """The order of day, month and year, and what shows it (None if it does not matter).

    `years` are those that the site's records are likely to be of. A `continuous` file is a logger's, which runs on
    through midnight.
    """
    days = [day for column in columns for day in column.days_written]
    _refuse_half_converted(days)
    orders = _possible_orders(days, given)
    if all(len(day.meanings) == len(dates.ORDERS) and len(set(day.meanings.values())) == 1 for day in days):
        return orders[0], None
    if _agree(days, orders):
        return orders[0], Text("by --date-order") if given else Text("the only order in which every date exists")
    if continuous and (running := [order for order in orders if _runs_through_midnight(days, order)]):
        if _agree(days, running):
            return running[0], Text("the only order in which the rows run on through midnight")
        orders = running
    likely = [order for order in orders if all(day.meanings[order].year in years for day in days)]
    if likely and _agree(days, likely):
        return likely[0], Text("the only order in which the years fit the site")
    orders = likely or orders
    day = next(day for day in days if not _agree([day], orders))
    raise BadInput(
        "line {line}: the date in {text} is ambiguous, and nothing in the file settles it. Add {flags}.",
        line=day.line,
        text=quoted(day.text),
        flags=any_of(f"--date-order {order} ({day.meanings[order]})" for order in orders),
    )


def likely_years(starts: Collection[date], now: int) -> range:
    """The years that the records of sites which began on those days are likely to be of."""
    return range(min(starts).year - 1, max(max(starts).year, times.to_datetime(now).year) + 1)


def is_timestamp(text: str, meanings: Callable[[str], Mapping[str, date]] = dates.meanings) -> bool:
    try:
        return bool(meanings(dates.split_clock(text)[0]))
    except ValueError:
        return False


def is_in_time_column(text: str) -> bool:
    """As `is_timestamp`, for a cell that is known to be meant as one."""
    return is_timestamp(text, dates.column_meanings)


def is_after_midnight(text: str) -> bool:
    clock = dates.split_clock(text)[1] if is_in_time_column(text) else None
    return bool(clock and clock.seconds)


def is_dated(text: str) -> bool:
    """Whether it is a time or a month, and no number: 12.25 could be read as a month."""
    return not numbers.is_number(text) and (is_timestamp(text) or bool(dates.month_meanings(text)))


def _own_clock(text: str, with_date: dates.Clock | None) -> dates.Clock:
    rest, clock = dates.split_clock(_BY_HAND.sub(lambda found: f"{found[1]}:{found[2] or '00'}", text))
    if clock is None or (rest and not rest.startswith(("1899-12-3", "1900-01-0"))):  # a spreadsheet's day zero
        raise BadValue("the time of day is not one like 10:20")
    if with_date and with_date.seconds not in (0, clock.seconds):
        raise BadValue("the two columns give different times of day")
    return clock


def _steady_offset(day: int, zone: tzinfo) -> int | None:
    """The zone's offset on a day, or None if its clocks change around then."""
    before, after = (times.to_datetime((day + shift) * times.DAY, zone).utcoffset() for shift in (-1, 2))
    return int(before.total_seconds()) if before is not None and before == after else None


def _possible_orders(days: Sequence[_Day], given: str | None) -> list[str]:
    orders = [given] if given else list(dates.ORDERS)
    cause = verbatim(f"--date-order {given}")
    for day in days:
        left = [order for order in orders if order in day.meanings]
        if not left:
            raise BadInput(
                "line {line}: {text} is no date when read {order}, as {cause} requires. Write all the dates one way.",
                line=day.line,
                text=quoted(day.text),
                order=dates.ORDERS[orders[0]],
                cause=cause,
            )
        if left != orders:
            orders, cause = left, Text("{text} on line {line}", text=quoted(day.text), line=day.line)
    return orders


def _agree(days: Sequence[_Day], orders: Collection[str]) -> bool:
    return all(len({day.meanings[order] for order in orders}) == 1 for day in days)


def _runs_through_midnight(days: Sequence[_Day], order: str) -> bool:
    mornings = {day.meanings[order]: day.earliest for day in sorted(days, key=lambda day: -day.earliest)}
    return any(
        mornings.get(day.meanings[order] + timedelta(days=1), times.DAY) + times.DAY - day.latest <= _OVERNIGHT
        for day in days
        if day.earliest < day.latest
    )


def _refuse_half_converted(days: Sequence[_Day]) -> None:
    """A spreadsheet that expects the other order swaps day and month where it can, and leaves the rest as text."""
    converted = [day.meanings["ymd"] for day in days if day.typed]
    texts = [day for day in days if not day.typed]
    swappable = all(each.day <= 12 for each in converted) and any(each.day != each.month for each in converted)
    if swappable and texts and all(not {"dmy", "mdy"} <= day.meanings.keys() for day in texts):
        raise BadInput(
            "line {line}: {text} is text, while the dates up to the 12th are date cells, so the spreadsheet has "
            "probably swapped their day and month. Import the original file, or mend the dates.",
            line=texts[0].line,
            text=quoted(texts[0].text),
        )
