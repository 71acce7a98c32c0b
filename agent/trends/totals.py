"""A few numbers for each finished day. They are held flat, as a gateway keeps two years of them."""

from array import array
from collections.abc import Mapping
from datetime import date, timedelta
from enum import StrEnum, auto
from math import isnan, nan
from typing import NamedTuple

Series = list[float | None]
"""A value for each day from the first on, or None where it was not measured."""


class Measure(StrEnum):
    """Each is as the instruments gave it: nothing is substituted, or adjusted for drift."""

    BIOGAS_NM3 = auto()
    METHANE_FRACTION = auto()
    AIR_C = auto()
    """These three are the whole site's."""
    METHANE_NM3 = auto()
    ENERGY_KWH = auto()
    """Of the generators that a meter feeds, on a day on which nothing else took its gas."""
    FLOWING_HOURS = auto()
    AGREEMENT = auto()
    """The other meters' gas over a cross-check meter's. These four are a meter's."""
    OXYGEN_FRACTION = auto()
    PH = auto()
    """These two are a channel's."""


class Key(NamedTuple):
    measure: Measure
    subject: str = ""


class DailyTotals:
    def __init__(self, first: date) -> None:
        self.first = first
        self._columns: dict[Key, array[float]] = {}

    def put(self, day: date, values: Mapping[Key, float]) -> None:
        """In place of all that the day had."""
        index = self.index(day)
        for key in self._columns.keys() | values.keys():
            column = self._columns.setdefault(key, array("d"))
            column.extend([nan] * (index + 1 - len(column)))
            column[index] = values.get(key, nan)

    def index(self, day: date) -> int:
        return (day - self.first).days

    def day(self, index: int) -> date:
        return self.first + timedelta(days=index)

    def subjects(self, measure: Measure) -> list[str]:
        return sorted(key.subject for key in self._columns if key.measure is measure)

    def series(self, measure: Measure, last: date, subject: str = "") -> Series:
        length = max(0, self.index(last) + 1)
        values: Series = [None if isnan(each) else each for each in self._columns.get(Key(measure, subject), ())]
        return values[:length] + [None] * (length - len(values))
