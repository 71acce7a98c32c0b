"""One site's status as plain data, with the flags that only the office can raise."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import Row

from agent.carbon.results.evidence import Duty, Loss, Vintage
from agent.carbon.results.flags import Flag, Severity
from agent.common.times import DAY
from agent.common.translation import Language, Text
from agent.ledger.twins import TWIN_GATEWAYS
from agent.office import schema
from agent.office.flags import (
    AT_STAKE,
    DEVICE,
    DIFFERS,
    FAULT,
    FORK,
    KEY,
    LEAST_SHOWN_T,
    LIMIT,
    NO_RESULT,
    OFFLINE,
    SILENT,
    UNMONITORED,
    UNPROVEN,
    Alarm,
    Urgency,
    as_lines,
    began,
    urgency,
    worst_first,
)
from agent.office.replica import Fork
from agent.office.site_files import Conflict
from agent.site.price import Price
from agent.trends.forecast import Range

MESSAGES = {
    SILENT: Text(
        "Nothing current is arriving from the gateway. Check its power, its link and its clock. "
        "While it has power it goes on recording. If every site is silent, check the broker and the collector first."
    ),
    OFFLINE: Text(
        "The gateway has left the broker, so no new alarm can be heard. Check its power and its link. "
        "While it has power it goes on recording."
    ),
    FORK: Text(
        "Different records claim one place in a journal ({detail}), and all of them count. "
        "Find out whether the card was restored from an image or the journal was rewritten, and tell the verifier."
    ),
    KEY: Text("No record is taken until the site's office key can be read; then they are asked for again. {detail}"),
    UNPROVEN: Text(
        "Records taken without the office key ({detail:,}) have not been confirmed by the gateway. "
        "They count, but are sent to no gateway. Check where they came from."
    ),
    NO_RESULT: Text("The site has no figures. {detail}"),
}
OFFICE_CODES = frozenset({*MESSAGES, DIFFERS, TWIN_GATEWAYS})
"""The flags that hold whether or not the site has current figures."""

FORK_ALARM_S = 7 * DAY

_FORKS_NAMED = 5
_POLLS_MISSED = 2
_SLACK_S = 5

_Item = TypeVar("_Item")


class Pinned(NamedTuple):
    """What was issued for some of a period's days."""

    reductions_tco2e: float
    credits: Mapping[int, int]
    """By vintage, if they were entered."""


class Total(NamedTuple):
    """A reporting period, so far."""

    first_day: date
    last_day: date
    through: int
    methane_destroyed_t: float
    destroyed_tco2e: float
    reductions_tco2e: float | None
    lost_tco2e: float
    """Methane that was metered and earned nothing, as no device was operating or the time did not count."""
    losses: tuple[Loss, ...]
    """Every step from the gas metered down to the result."""
    vintages: tuple[Vintage, ...]
    edition: int
    """Of the calculation. After an upgrade it is the earlier one until the site is next refreshed."""
    issued: tuple[Pinned, ...] = ()
    began: date | None = None
    """The first day of the site's first period. An earlier release did not store it."""
    price: Price | None = None
    gap_tco2e: float | None = None
    """An estimate of the methane that flowed unmeasured. It is no part of `lost_tco2e`."""
    forecast: Range | None = None
    """Of the reductions at the end of a period that is under way."""


class Snooze(NamedTuple):
    code: str
    """Empty for every code; so too `subject`."""
    subject: str
    until: int
    by: str | None

    def covers(self, code: str, subject: str) -> bool:
        return self.code in ("", code) and self.subject in ("", subject)


class Acknowledgement(NamedTuple):
    time: int
    by: str | None


class Link(NamedTuple):
    """What the collector knows of a site's gateway."""

    online: bool | None = None
    """None if no gateway has ever sent a message."""
    since: int | None = None
    heard: int | None = None
    """When the newest record that came by MQTT was written."""
    keyed: bool = False
    key_problem: Text | None = None
    key_problem_since: int | None = None
    backlog: int | None = None
    """This and the next two are as the gateway reports them. Nothing authenticates them."""
    version: str | None = None
    free_disk_mb: float | None = None

    @classmethod
    def of(cls, row: Row[Any]) -> "Link":
        stored = cls._make(getattr(row, name) for name in cls._fields)
        return stored._replace(key_problem=schema.message_in(row, "key_problem"))

    def columns(self) -> dict[str, object]:
        return self._asdict() | schema.message_columns("key_problem", self.key_problem)


@dataclass(frozen=True, kw_only=True)
class SiteStatus:
    """Every figure and flag comes from the records; none from `state`, `flags` or `heads`."""

    id: str
    name: str
    as_of: int
    protocol: str | None = None
    timezone: str = "UTC"
    language: Language = "en"
    poll_s: int | None = None
    sampled: bool = False
    devices: tuple[str, ...] = ()
    link: Link = field(default_factory=Link)
    refreshed: int = 0
    """When the figures were worked out; 0 if they have not been yet."""
    superseded: bool = False
    """Whether they wait to be worked out again: after an entry, a new site file, an upgrade or a long stop."""
    last_record: int | None = None
    """The stamp of the newest readings."""
    last_flag: int | None = None
    """The stamp of the newest flag that the gateway raised or cleared."""
    records: int = 0
    missing: int = 0
    """Records in the holes of its journals."""
    unproven: int = 0
    forks: tuple[Fork, ...] = ()
    forked: int | None = None
    """When the office found the latest of them."""
    problem: Text | None = None
    """Why there is no total."""
    problem_since: int | None = None
    conflict: Conflict | None = None
    """Between a site file entered in the office and the gateway's."""
    total: Total | None = None
    daily_tco2e: float | None = None
    """The methane metered in a usual day of late."""
    recorded_flags: tuple[Flag, ...] = ()
    duties: tuple[Duty, ...] = ()
    """What is still to be done, soonest first."""
    snoozes: tuple[Snooze, ...] = ()
    acknowledgements: Mapping[Alarm, Acknowledgement] = field(default_factory=dict)

    @property
    def authenticated(self) -> bool:
        """Whether every record was made with the office key, or written in the office."""
        return not self.unproven and (self.link.keyed or self.link.online is None)

    @property
    def silent_since(self) -> int | None:
        """A gateway that polls is judged by its records alone, so that a forged `status` hides and raises nothing."""
        link = self.link
        if self.poll_s and link.heard is not None:
            return link.heard if self._is_old(link.heard) else None
        return link.since if link.online is False else None

    @property
    def online(self) -> bool | None:
        """None for a site with no gateway."""
        return self.link.online and self.silent_since is None

    @property
    def since(self) -> int | None:
        """When it came online, or ceased to be."""
        return (self.link.online and self.silent_since) or self.link.since

    @property
    def stale(self) -> bool:
        """Whether the figures must not be shown as current."""
        return self.lagging or self.superseded

    @property
    def lagging(self) -> bool:
        """Whether the figures lag behind a gateway that should be polling."""
        return bool(self.poll_s) and self._is_old(self.last_record or 0)

    def is_timed_on_site(self, alarm: Alarm) -> bool:
        """Whether the gateway has waited the site file's `alarm_after`, and then recorded it at once."""
        return alarm.code == LIMIT or (self.sampled and alarm.code == DEVICE and alarm.aspect != UNMONITORED)

    def is_current(self, flag: Flag | Alarm) -> bool:
        """Whether the records tell how it stands now. After a start, an alarm may come before any readings."""
        alarm = Alarm.of(flag) if isinstance(flag, Flag) else flag
        if alarm.code in OFFICE_CODES or not self.lagging:
            return True
        return self.is_timed_on_site(alarm) and not self._is_old(self.last_flag or 0)

    @cached_property
    def flags(self) -> list[Flag]:
        """The open flags, worst first."""
        return worst_first([*self._office_flags(), *self.recorded_flags])

    @property
    def alarms(self) -> list[Flag]:
        return [flag for flag in self.flags if flag.severity == "alarm"]

    @property
    def urgent(self) -> list[Flag]:
        """What people are alerted to."""
        return [flag for flag in self.flags if flag.severity == "alarm" or flag.code == FAULT]

    @property
    def price(self) -> Price | None:
        return self.total.price if self.total else None

    @property
    def alarm_count(self) -> int:
        return len(as_lines(self.urgent))

    def at_stake(self, flag: Flag) -> float | None:
        """The tCO2e that each day of it may cost: the gas now going to its device if known, or else the site's."""
        if urgency(flag) > Urgency.AT_RISK:
            return None
        own = flag.details.get(AT_STAKE)
        daily_tco2e = own if isinstance(own, float) else self.daily_tco2e or 0
        return daily_tco2e if daily_tco2e >= LEAST_SHOWN_T else None

    @property
    def rank(self) -> tuple[Urgency, float, int, str]:
        """Sorts the worst first. A snoozed flag does not count."""
        flags = [flag for flag in self.flags if not self.snooze_of(flag.code, flag.subject)]
        worst = min(map(urgency, flags), default=Urgency.NOTE)
        alike = [flag for flag in flags if urgency(flag) == worst != Urgency.NOTE]
        at_stake = max((self.at_stake(flag) or 0 for flag in alike), default=0)
        return worst, -at_stake, -len(alike), self.name.casefold()

    def _is_old(self, time: int) -> bool:
        return self.as_of - time > _POLLS_MISSED * (self.poll_s or 0) + _SLACK_S

    def acknowledgement_of(self, flag: Flag) -> Acknowledgement | None:
        found = self.acknowledgements.get(Alarm.of(flag))
        return found if found and began(flag) <= found.time else None

    def snooze_of(self, code: str, subject: str) -> Snooze | None:
        return next((each for each in self.snoozes if each.covers(code, subject)), None)

    def snoozes_of(self, line: Sequence[Flag]) -> list[Snooze]:
        """Empty unless each of its flags is snoozed."""
        return _all_or_none([self.snooze_of(flag.code, flag.subject) for flag in line])

    def acknowledgements_of(self, line: Sequence[Flag]) -> list[Acknowledgement]:
        return _all_or_none([self.acknowledgement_of(flag) for flag in line])

    def _office_flags(self) -> Iterator[Flag]:
        if (silent_since := self.silent_since) is not None:
            yield self._flag(SILENT, silent_since, "alarm")
        elif self.online is False:
            yield self._flag(OFFLINE, self.link.since, "warning")
        if self.forks:
            yield self._fork_flag()
        if self.link.key_problem:
            yield self._flag(KEY, self.link.key_problem_since, "alarm", self.link.key_problem)
        if self.link.keyed and self.unproven:
            yield self._flag(UNPROVEN, self.refreshed, "warning", self.unproven)
        if self.problem and not any(flag.code == TWIN_GATEWAYS for flag in self.recorded_flags):
            yield self._flag(NO_RESULT, self.problem_since, "alarm", self.problem)
        if self.conflict:
            message = Text("{conflict} The Gateway page shows the difference.", conflict=self.conflict.message)
            yield Flag(DIFFERS, self.id, self.conflict.since, None, "warning", message, {})

    def _fork_flag(self) -> Flag:
        """No record is ever removed, so a fork cannot be mended. It is an alarm for a week, and then a note."""
        is_recent = self.forked is None or self.as_of < self.forked + FORK_ALARM_S
        places = ", ".join(f"{fork.journal}:{fork.seq}" for fork in self.forks[:_FORKS_NAMED])
        return self._flag(FORK, self.forked, "alarm" if is_recent else "info", places, finding=str(len(self.forks)))

    def _flag(self, code: str, start: int | None, severity: Severity, detail: object = "", **details: str) -> Flag:
        return Flag(code, self.id, start or self.as_of, None, severity, MESSAGES[code].format(detail=detail), details)


def _all_or_none(items: list[_Item | None]) -> list[_Item]:
    return list(filter(None, items)) if all(items) else []
