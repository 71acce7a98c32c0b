"""Which columns hold a row's time: one, or a date and a time of day, or a column for each part."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from agent.common.errors import BadInput
from agent.common.translation import Text, verbatim
from agent.common.words import words
from agent.importing.cells import dates, timestamps
from agent.importing.tables.headings import TIME_PARTS, Heading, labels
from agent.importing.tables.table import Table

_DATE_PARTS = (("year", "month", "day"), ("year", "day_of_year"))
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
_DATE_WORDS = {"date", "fecha", "day", "dia"}
_WHOLE = re.compile(r"([0-9]{1,8})(?:[.,]0*)?")
_CLOCK_FORMS = {2: Text("whole hours"), 4: verbatim("HHMM"), 6: verbatim("HHMMSS")}


@dataclass(frozen=True)
class TimeColumns:
    parts: Mapping[str, Heading]
    """A `date` or its parts. The `hour` may hold the whole time of day, and so may the `date`."""
    digits: int | None = None
    """How many the time of day has, if it is written with no separator. A logger leaves out its leading zeros."""

    @property
    def headings(self) -> list[Heading]:
        return list(self.parts.values())

    def date_text(self, cells: Sequence[str]) -> str:
        if whole := self.parts.get("date"):
            return cells[whole.index]
        year, *rest = (_digits(cells[self.parts[name].index]) for name in self._date_parts)
        if len(year) == 2 and year.isdecimal():
            year = str(dates.full_year(year))
        return _nth_day(year, *rest) if len(rest) == 1 else "-".join((year, *rest)).strip("-")

    def clock_text(self, cells: Sequence[str]) -> str | None:
        if "hour" not in self.parts:
            return None
        text = cells[self.parts["hour"].index]
        if self.digits and (whole := _WHOLE.fullmatch(text)):
            pairs = re.findall("..?", whole[1].zfill(self.digits))
            pairs += [_digits(cells[self.parts[name].index]) for name in ("minute", "second") if name in self.parts]
            text = ":".join(each and each.zfill(2) for each in pairs) + (":00" if len(pairs) == 1 else "")
        return f"{text} {cells[self.parts['am_pm'].index]}" if "am_pm" in self.parts else text

    def has_date(self, cells: Sequence[str]) -> bool:
        return timestamps.is_in_time_column(self.date_text(cells))

    def describe(self) -> list[Text]:
        if self.digits and "minute" not in self.parts:
            return [Text("Times of day: as {form}.", form=_CLOCK_FORMS[self.digits])]
        return []

    @property
    def _date_parts(self) -> Sequence[str]:
        return _DATE_PARTS["day_of_year" in self.parts]


def _digits(text: str) -> str:
    """3 of 3.0, as a program that knows only decimals writes it."""
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


def _nth_day(year: str, day: str) -> str:
    if year.isdecimal() and day.isdecimal() and len(year) == 4 and year > "1900" and 1 <= int(day) <= 366:
        found = date(min(int(year), 9998), 1, 1) + timedelta(days=int(day) - 1)
        if found.year == int(year):
            return found.isoformat()
    return f"{year} +{day}" if year or day else ""


def whole_time_columns(table: Table) -> list[Heading]:
    """The column with the date, if any, and then the one with the time of day, if that stands apart."""
    return _date_and_clock(table, _candidates(table))


def time_columns(table: Table) -> TimeColumns:
    given, candidates, found = table.mapped_to("time"), _candidates(table), _parts(table)
    spare = {each for name, each in found.items() if name != "hour"}
    whole = [each for each in candidates if each not in spare]
    is_dated = any(timestamps.is_timestamp(table.sample(each)) for each in whole)
    if names := next((names for names in _DATE_PARTS if found.keys() >= set(names) and not is_dated), None):
        parts, clocks = {name: found[name] for name in names}, [each for each in whole if table.sample(each)]
        if len(clocks) > 1:
            raise _unclear(table, clocks, clocks[0])
    elif whole := _date_and_clock(table, whole):
        parts, clocks = {"date": whole[0]}, whole[1:]
    else:
        raise BadInput(
            "no column is left for its times. Name one with --map 'HEADING=time', "
            "or name a year, a month and a day, like --map 'HEADING=year'."
        )
    if not clocks and "hour" in found and not _has_clock(table, parts.get("date")):
        clocks = [found["hour"]]
    columns = _with_clock(table, parts, clocks[0], found) if clocks else TimeColumns(parts)
    named = [each for each in table.headings if table.mapped.get(each.index) in TIME_PARTS]
    if named := [each for each in (*given, *named) if each not in columns.headings and table.sample(each)]:
        raise _unclear(table, [*columns.headings, *named], named[0])
    return columns


def _candidates(table: Table) -> list[Heading]:
    free = [each for each in table.headings if each.index not in table.mapped]
    if given := table.mapped_to("time"):
        return given
    found = [each for each in free if each.is_time]
    if not any(timestamps.is_timestamp(table.sample(each)) for each in found):
        like = [each for each in free if each.may_be_time and not each.is_time]
        found += [each for each in like if timestamps.is_in_time_column(table.sample(each))]
    return found


def _parts(table: Table) -> dict[str, Heading]:
    """The columns that are headed, or that --map names, as a part of a time."""
    given = table.mapped_to("time")
    if len(given) >= 3 and not any(each.time_part for each in given) and _is_year(table.sample(given[0])):
        return dict(zip(_IN_ORDER, given, strict=False))
    parts: dict[str, Heading] = {}
    for each in given or [each for each in table.headings if each.index not in table.mapped]:
        if each.time_part and (sample := table.sample(each)) and not timestamps.is_timestamp(sample):
            is_whole_date = each.time_part == "day" and timestamps.is_in_time_column(sample)
            parts = parts if is_whole_date else {each.time_part: each} | parts
    return parts | {name: table.headings[at] for at, name in table.mapped.items() if name in TIME_PARTS}


def _is_year(text: str) -> bool:
    return bool(re.fullmatch("(19|20)[0-9]{2}", _digits(text)))


def _date_and_clock(table: Table, found: Sequence[Heading]) -> list[Heading]:
    samples = {each: text for each in found if (text := table.sample(each))}
    if len(samples) < 2:
        return list(samples or found[:1])
    dated = [each for each, text in samples.items() if timestamps.is_timestamp(text)]
    if len(dated) > 1:
        dated = [each for each in dated if each.text.casefold() == "time"] or dated
        samples = {each: text for each, text in samples.items() if each in dated or not timestamps.is_timestamp(text)}
    if not dated:  # 250313 and 101500 may each be a date, and either is best refused for what it holds
        dated = [each for each in samples if _DATE_WORDS & set(words(each.text).split())]
        dated = dated or [each for each in samples if each.time_part != "hour"][:1]
    clocked = [each for each in samples if each not in dated]
    if len(dated) != 1 or len(clocked) > 1:
        raise _unclear(table, list(samples), (dated or found)[0])
    return dated + clocked


def _unclear(table: Table, columns: Sequence[Heading], likeliest: Heading) -> BadInput:
    if likeliest.index in table.mapped:
        return BadInput(
            "{columns} do not make one time. Name only the column of the date and that of the time of day; or say "
            "what each is, like --map 'HEADING=year', with month, day, hour and minute.",
            columns=labels(columns),
        )
    return BadInput(
        "its times may be in {columns}. "
        "Say which, like --map {number}=time; name two where the date and the time of day stand apart.",
        columns=labels(columns),
        number=likeliest.index + 1,
    )


def _has_clock(table: Table, column: Heading | None) -> bool:
    """Whether a column of dates has times of day too. A spreadsheet gives every date the time 00:00."""
    return column is not None and any(map(timestamps.is_after_midnight, table.samples(column)))


def _with_clock(table: Table, date: dict[str, Heading], hour: Heading, found: Mapping[str, Heading]) -> TimeColumns:
    parts, digits = date | {"hour": hour}, None
    if all(map(_WHOLE.fullmatch, filter(_has_digit, table.samples(hour)))):
        numbers = list(_whole_numbers(table, hour))
        longest = max(map(len, numbers), default=0)
        are_hours = hour.time_part == "hour" or hour == found.get("hour") or "minute" in found
        if longest > 2 or any(int(each) > 24 for each in numbers):
            digits = 4 if longest <= 4 else 6
        elif are_hours:
            digits = 2
            smaller = ("minute", "second") if "minute" in found else ()
            parts |= {name: found[name] for name in smaller if name in found}
    return TimeColumns(parts | ({"am_pm": found["am_pm"]} if "am_pm" in found else {}), digits)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _whole_numbers(table: Table, column: Heading) -> Iterator[str]:
    """All of them, as the first rows of a day have the fewest digits."""
    texts = {cells[column.index] for _, cells in table.grid.rows_from(table.first_line) if column.index < len(cells)}
    return (whole[1] for text in texts if (whole := _WHOLE.fullmatch(text)))
