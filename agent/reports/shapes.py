"""What a chart shows. `pages.charts` draws each of these."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

Coverage = Literal["measured", "substituted", "partial", "uncounted"]


class Step(NamedTuple):
    label: str
    value: float | None
    text: str
    """The value, as it is written beside its bar."""
    total: bool = False
    """It stands on zero. Any other step starts where the one before ended."""


@dataclass(frozen=True)
class Waterfall:
    """With every step a total, it is a plain chart of horizontal bars."""

    steps: Sequence[Step]


@dataclass(frozen=True)
class Bars:
    """Up to three series, stacked. Each bar runs from its day to the next bar's, so they may be months."""

    days: Sequence[date]
    series: Sequence[tuple[str, Sequence[float | None]]]
    colours: Sequence[int] = (0, 1, 2)
    """Each series' own: 0 is the gain, 1 a loss, and 2 what is neither."""


class Square(NamedTuple):
    day: date
    coverage: Coverage
    outage: bool
    tip: str
    target: str


@dataclass(frozen=True)
class Calendar:
    """A row for each month, and a square for each day."""

    squares: Sequence[Square]


Shape = Waterfall | Bars | Calendar
