"""The site as it stood on each day: its file, with the `change` entries up to that day.

A change that brings in a meter, a device or a herd gives it a `from` for all time. So every day's site has the same
ones by name, and every table and message keeps its columns.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from datetime import date
from enum import Enum, auto
from fnmatch import fnmatchcase
from operator import attrgetter
from typing import Any, NamedTuple

from pydantic import ValidationError

from agent.carbon.inputs.entries import REF_LENGTH, Change, SourceTest
from agent.carbon.inputs.periods import ONE_DAY, Month, add_months, first_day, period_holding
from agent.carbon.protocols import protocol_of
from agent.carbon.protocols.checks import site_problems
from agent.common.errors import BadInput, suggestion
from agent.common.times import local_date
from agent.common.translation import Text, joined
from agent.site.model import Site
from agent.site.problems import as_problem
from agent.site.references import reference_problems
from agent.site.service import device_dates, member_of, members, piped_on
from drivers.settings import Problem

_LONG_AGO = date(1970, 1, 2)
"""Before any date that a site file can hold."""


class Ignored(NamedTuple):
    change: Change
    reason: Text


class Settings:
    """Changes apply in order of date, and on one date in the order of the records. Each applies whole or not at all."""

    def __init__(self, site: Site, changes: Iterable[Change]) -> None:
        self.file = site
        self.applied: list[Change] = []
        self.ignored: list[Ignored] = []
        self.brought_in: dict[str, Change] = {}
        """By a key like `meters.main`."""
        stated = {date.min: site}
        for change in sorted(changes, key=attrgetter("day")):
            try:
                stated = self._after(stated, change)
            except BadInput as error:
                self.ignored.append(Ignored(change, error.text))
            else:
                self.applied.append(change)
                self.brought_in |= dict.fromkeys(arrivals(change), change)
        changed = list(stated)
        ends = filter(None, (self.holds_through(each) for each in self.applied if isinstance(each, SourceTest)))
        served = (day for each in stated.values() for day in device_dates(each))
        self.days = sorted({*changed[1:], *served, *(day + ONE_DAY for day in ends)})
        """On which a change applies, a source test has run out, or a device enters or leaves service."""
        self.stated = [stated[changed[bisect_right(changed, day) - 1]] for day in (_LONG_AGO, *self.days)]
        """As the file and the changes have it before the first of `days`, and then from each."""
        self.sites = list(map(piped_on, self.stated, (_LONG_AGO, *self.days)))
        """The same, with no gas to a device that is not in service."""
        self.tests = [self._tests_on(day) for day in (_LONG_AGO, *self.days)]
        """Beside each of those, the source tests that stand behind its efficiencies, by the keys that they set."""

    def holds_through(self, test: SourceTest) -> date | None:
        """After this day its result stays in use, but as the site's own claim."""
        months = protocol_of(self.file).cycle.source_test_months
        return add_months(test.day, months) if months else None

    def _tests_on(self, day: date) -> dict[str, SourceTest]:
        standing = {key: change for change in self.applied if change.day <= day for key in change.values}
        tests = (each for each in standing.values() if isinstance(each, SourceTest))
        return {test.key: test for test in tests if day <= (self.holds_through(test) or day)}

    def _after(self, stated: dict[date, Site], change: Change) -> dict[date, Site]:
        """`stated` has the file's site, and then one for each day with a change."""
        latest = stated[max(stated)]
        if refusals := [problem for key in change.values if (problem := self._problem(latest, key, change))]:
            raise BadInput(joined("\n", refusals))
        starts = arrivals(change)
        if starts:
            stated = {day: with_starts(site, starts) for day, site in stated.items()}
        values = {key: value for key, value in change.values.items() if key not in starts}
        return {**stated, change.day: _with_values(stated[max(stated)], values)}

    def _problem(self, site: Site, key: str, change: Change) -> Text | None:
        if key not in arrivals(change):
            return key_problem(site, key, change.day)
        if earlier := self.brought_in.get(key):
            message = Text("{key}: the change {ref} brings it in already. To give it another day, void that first.")
            return message.format(key=key, ref=earlier.ref[:REF_LENGTH])
        return _subject_problem(site, key)

    def on(self, day: date) -> Site:
        return self.sites[bisect_right(self.days, day)]

    def at(self, time: int) -> Site:
        """For the interval, month or reporting period that starts at this time."""
        return self.sites[self.index_at(time)]

    def during(self, start: int, end: int) -> list[Site]:
        return self.sites[self.index_at(start) : self.index_at(end - 1) + 1]

    def in_force(self, first: date, last: date) -> list[Change]:
        """The changes that give some key its value on one of these days."""
        before = [change for change in self.applied if change.day <= first]
        standing = {key: change for change in before for key in change.values}
        kept = [change for change in before if any(standing[key] is change for key in change.values)]
        return kept + [change for change in self.applied if first < change.day <= last]

    def index_at(self, time: int) -> int:
        return bisect_right(self.days, local_date(time, self.sites[0].zone)) if self.days else 0


def arrivals(change: Change) -> dict[str, Any]:
    """When each meter, device or herd that it brings in came. It says so like `meters.main = {from = 2026-03-10}`."""
    return {
        key: value["from"]
        for key, value in change.values.items()
        if member_of(key) == key and isinstance(value, Mapping) and value.keys() == {"from"}
    }


def with_starts(site: Site, starts: Mapping[str, Any]) -> Site:
    """`starts` are as `arrivals` gives them."""
    return _with_values(site, {f"{key}.from": start for key, start in starts.items()})


def _with_values(site: Site, values: Mapping[str, Any]) -> Site:
    """Held to every rule that a site file is."""
    document = site.as_json()
    for key in sorted(values):
        _assign(document, key, values[key])
    try:
        changed = Site.model_validate(document)
    except ValidationError as error:
        raise _refusal(as_problem(each, document) for each in error.errors()) from None
    if problems := [*reference_problems(changed), *site_problems(changed)]:
        raise _refusal(problems)
    return changed


def _assign(document: dict[str, Any], key: str, value: Any) -> None:
    *path, last = key.split(".")
    table = document
    for step in path:
        inner = table.get(step, {})
        if not isinstance(inner, dict):
            raise BadInput(
                "{key}: {step} holds a value, not a table of keys. Give {step} its new value whole.", key=key, step=step
            )
        table[step] = dict(inner)  # a copy, as it may be the entry's own
        table = table[step]
    if value is not None:
        table[last] = value
    elif table.pop(last, None) is None:
        raise BadInput("{key}: it has no value to remove. Check the key, or give it a value.", key=key)


def _refusal(problems: Iterable[Problem]) -> BadInput:
    return BadInput(joined("\n", dict.fromkeys(joined(": ", [".".join(each.key), each.message]) for each in problems)))


class ChangeUnit(Enum):
    """The stretch of time for which a key is used as a whole."""

    DAY = auto()
    MONTH = auto()
    PERIOD = auto()

    def next_start(self, site: Site, day: date) -> date:
        """This day if one begins on it, or else the first day of the next."""
        if self is ChangeUnit.DAY or day <= first_day(site):
            return day
        first, last = Month.of(day).days if self is ChangeUnit.MONTH else period_holding(site, day)
        return day if day == first else last + ONE_DAY


# The first pattern that matches stands. A key that is added to the site file cannot be changed until it is listed.
_CHANGEABLE = {
    "site.gwp": ChangeUnit.PERIOD,
    "site.grid_tco2_per_mwh": ChangeUnit.MONTH,
    "site.ambient": ChangeUnit.MONTH,
    "site.altitude_m": ChangeUnit.DAY,
    "site.barometric_kpa": ChangeUnit.DAY,
    "site.normal_band": ChangeUnit.DAY,
    "site.exclude": ChangeUnit.DAY,
    "site.crediting_end": ChangeUnit.DAY,
    "meters.*.*": ChangeUnit.DAY,
    "devices.*.pre_project": None,
    "devices.*.*": ChangeUnit.DAY,
    "livestock.herds.*.b0_assays": ChangeUnit.PERIOD,
    "livestock.herds.*.*": ChangeUnit.MONTH,
    "livestock.herds*": None,
    "livestock.*": ChangeUnit.MONTH,
    "landfill.synthetic_cover": ChangeUnit.PERIOD,
    "landfill.discount_factor": ChangeUnit.PERIOD,
    "landfill.*": ChangeUnit.MONTH,
    "project.verification_option": ChangeUnit.PERIOD,
}


def change_unit(key: str) -> ChangeUnit | None:
    """None for a key that no change can set."""
    return next((unit for pattern, unit in _CHANGEABLE.items() if fnmatchcase(key, pattern)), None)


def key_problem(site: Site, key: str, day: date) -> Text | None:
    """Why a change cannot give this key a value from this day on, if it cannot."""
    if (unit := change_unit(key)) is None:
        return Text(
            "{key}: a change cannot set this. It takes one key of a meter, a device or a herd, a key under "
            "livestock or landfill, or one of {keys}. For anything else, edit the site file.",
            key=key,
            keys=", ".join(each for each in _CHANGEABLE if each.startswith(("site.", "project."))),
        )
    if problem := _subject_problem(site, key):
        return problem
    if (start := unit.next_start(site, day)) == day:
        return None
    return (
        Text("{key}: it holds for a whole month, and {day} is inside one. The next begins on {start}.")
        if unit is ChangeUnit.MONTH
        else Text("{key}: it holds for a whole reporting period, and {day} is inside one. The next begins on {start}.")
    ).format(key=key, day=day, start=start)


def _subject_problem(site: Site, key: str) -> Text | None:
    """A change defines no meter, device or herd."""
    if key.startswith("livestock.") and not site.livestock:
        return joined(": ", [key, Text("the site file has no [livestock]. Add it there.")])
    if (member := member_of(key)) is None or member in members(site):
        return None
    table, _, name = member.rpartition(".")
    known, unknown = {
        "meters": (site.meters.keys(), Text('there is no meter "{name}". {suggestion}')),
        "devices": (site.devices.keys(), Text('there is no device "{name}". {suggestion}')),
        "livestock.herds": (site.herds.keys(), Text('there is no herd "{name}". {suggestion}')),
    }[table]
    return Text(
        "{key}: {unknown} A new one goes in the site file first, and then a change can bring it in.",
        key=key,
        unknown=unknown.format(name=name, suggestion=suggestion(name, known)),
    )
