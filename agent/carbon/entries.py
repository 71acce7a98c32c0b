"""What people enter beside the readings. Times are instants, and drifts are in percent, as they were typed."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Entry:
    """Two entries that differ only in these fields are the same entry."""

    ref: str = field(default="", compare=False)
    """The hash of its record."""
    by: str | None = field(default=None, compare=False)
    note: str | None = field(default=None, compare=False)


@dataclass(frozen=True, kw_only=True)
class Check(Entry):
    instrument: str
    time: int
    drift: float
    as_left: float | None = None


@dataclass(frozen=True, kw_only=True)
class Calibration(Entry):
    instrument: str
    time: int
    drift: float


@dataclass(frozen=True, kw_only=True)
class Inspection(Entry):
    instrument: str
    time: int


@dataclass(frozen=True, kw_only=True)
class MethaneSample(Entry):
    time: int
    percent: float
    meter: str | None = None
    """None stands for every meter."""


@dataclass(frozen=True, kw_only=True)
class Venting(Entry):
    start: int
    end: int


@dataclass(frozen=True, kw_only=True)
class Ineligible(Entry):
    start: int
    end: int


@dataclass(frozen=True, kw_only=True)
class Invalid(Entry):
    """Both ends are included."""

    instrument: str
    start: int
    end: int


@dataclass(frozen=True, kw_only=True)
class MonthlyRecord(Entry):
    month: str
    """Like 2025-01."""
    values: Mapping[str, float]
