"""What people enter beside the readings. Times are instants, and drifts are in percent, as they were typed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

REF_LENGTH = 8
"""How much of an entry's hash is shown."""

STOPPED_DAYS, DISCOUNT_FACTOR = "stopped_days", "discount_factor"
"""The two rules whose variances change figures."""

COLDEST_MONTH_C = -50
"""The lowest mean temperature that a monthly record may have."""

SUBMITTAL, RENEWAL, MONITORING_REPORT = "submittal", "renewal", "monitoring_report"
VIOLATION, COLLECTION_EVIDENCE = "violation", "collection_efficiency"
"""The kinds of document that a rule here looks for. Each protocol names its others."""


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
    instrument: str | None = None
    """The analyzer that took it, if that was entered."""


@dataclass(frozen=True, kw_only=True)
class Venting(Entry):
    start: int
    end: int
    digester: str | None = None
    """None stands for the whole biogas system."""


@dataclass(frozen=True, kw_only=True)
class Ineligible(Entry):
    start: int
    end: int
    farm: str | None = None
    """None stands for the whole site."""
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class Variance(Entry):
    """The Reserve's written leave from one rule, for a span."""

    rule: str
    """`STOPPED_DAYS`, `DISCOUNT_FACTOR`, or the name of a finding."""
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


@dataclass(frozen=True, kw_only=True)
class Change(Entry):
    day: date
    values: Mapping[str, Any]
    """By the site file's dotted keys. None removes a key."""


@dataclass(frozen=True, kw_only=True)
class SourceTest(Change):
    """A change of one device's efficiency, with the test that shows it."""

    device: str
    time: int
    efficiency: float
    provider: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", {self.key: self.efficiency})

    @property
    def key(self) -> str:
        return f"devices.{self.device}.efficiency"


@dataclass(frozen=True, kw_only=True)
class Document(Entry):
    document: str
    """Its kind."""
    time: int
    until: int | None = None
    """It holds through the local day of this."""
    title: str | None = None

    @property
    def name(self) -> str:
        """What tells one permit from another."""
        return f"{self.document}: {self.title}" if self.title else self.document


@dataclass(frozen=True, kw_only=True)
class Maintenance(Entry):
    equipment: str
    time: int
    work: str | None = None


@dataclass(frozen=True, kw_only=True)
class Verification(Entry):
    first: date
    last: date
    time: int
    """Of the opinion."""
    body: str
    review: Literal["visit", "desk"] = "visit"
    opinion: Literal["positive", "negative"] = "positive"


@dataclass(frozen=True, kw_only=True)
class Rescale(Entry):
    """Both ends are included."""

    channel: str
    start: int
    end: int
    factor: float


@dataclass(frozen=True, kw_only=True)
class Issued(Entry):
    """A period's result as it stood, with what it takes to work that out again."""

    first: date
    last: date
    reductions_tco2e: float
    provisional: bool = field(compare=False)
    as_of: int = field(compare=False)
    heads: Mapping[str, int] = field(compare=False)
    """The last `seq` of each journal that was at hand."""
    site_record: str = field(compare=False)
    rules: int = field(default=1, compare=False)
    """The edition of the calculation that gave the result."""
    credits: Mapping[int, int] = field(default_factory=dict, compare=False)
    """What the Reserve really issued, by vintage, if that was entered."""
