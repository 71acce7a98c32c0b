"""What someone who has just made an entry should be told about it."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from itertools import islice
from typing import Any, NamedTuple

from agent.carbon.changes import arrivals
from agent.carbon.engine.settings import config_of, settings_of
from agent.carbon.inputs.entries import (
    REF_LENGTH,
    Calibration,
    Change,
    Entry,
    Rescale,
    SourceTest,
)
from agent.carbon.inputs.periods import Month, first_day
from agent.carbon.protocols import protocol_of
from agent.carbon.results.evidence import Adjustment, DriftWindow
from agent.carbon.results.result import Result
from agent.carbon.rules import drift
from agent.common.formatter import day_in_words
from agent.common.times import MINUTE, format_local, local_date, parse_day, parse_utc
from agent.common.translation import Text
from agent.journal.record import BadRecord, Draft, Record
from agent.ledger.branches import is_held
from agent.ledger.entering import options, papers
from agent.ledger.entering.cost import restated_by_drafts
from agent.ledger.entering.drafts import Texts
from agent.ledger.entering.kinds import Kind
from agent.ledger.foreign import Foreign
from agent.ledger.ledger import Ledger
from agent.ledger.logbook import Logbook
from agent.ledger.twins import every_twin
from agent.site.formula_checks import gas_from_elsewhere
from agent.site.model import Site, instrument_of

_DAY_ALONE = re.compile(r"\d{4}-?\d\d-?\d\d")
_WATCHES_DIFFER_S = 15 * MINUTE
_FAR_AHEAD_YEARS, _FAR_BEHIND_YEARS = 2, 6  # a calibration may hold for five
_NOT_BEGUN = Text("{month} has not begun. Check the month.")
_NOT_YET = Text(
    "{time} has not come yet: at the site it is {now}. Check the date, and that the time is the site's own."
)
_BROUGHT_IN = Text("{key} counts from {start}. Before that it does not exist for the calculation.")
_LIKE_THOUSANDS = re.compile(r"(?:^|[<>≤≥=\[,])\s*([-+]?[1-9]\d{0,2}\.\d{3})(?=\s*(?:$|[,\]}]))")
"""A whole value, a laboratory's limit, or one in a list or a table."""
_NEVER_THOUSANDS = {
    *("temperature", "temperature_c", "digester_temperature_c", "annual_temperature_c", "ph"),
    *("percent", "drift", "as_left", "efficiency", "ch4", "co2"),
    *("by", "note", "title", "work"),
}
_UNLIKELY_DRIFT_PERCENT = 50
_MOST_OF_A_SHEET = 10
_MAY_PRECEDE_THE_START = ("month", "issued", *papers.KINDS)
_POINT_IS_DECIMAL = Text("{key} is taken as {value:g}. If the point marks thousands, enter {thousands} instead.")


class Advice(NamedTuple):
    verdict: list[Text]
    """On a check, a calibration, a source test, or a change that brings something in."""
    cautions: list[Text]


def on_entry(ledger: Ledger, record: Record) -> Advice:
    """It is written by now, so another entry that cannot be read is only one more caution."""
    site, advice = ledger.site, Advice([], [])
    try:
        entries = ledger.logbook().standing
    except BadRecord as error:
        return Advice([], [error.text])
    for entry in (each for each in entries if each.ref == record.hash):
        if isinstance(entry, drift.Test):
            advice.verdict.extend(_verdict(site, entries, entry))
        if isinstance(entry, Change):
            for key, start in arrivals(entry).items():
                advice.verdict.append(_BROUGHT_IN.format(key=key, start=start))
        if isinstance(entry, SourceTest):
            advice.verdict.extend(papers.verdict(config_of(site, entries), entry))
        advice.cautions.extend(papers.cautions(site, entry, record.fields))
        if isinstance(entry, Foreign):
            advice.cautions.extend(_on_foreign(ledger, entry))
        advice.cautions.extend(slips(ledger, record.fields, record.time))
        if isinstance(entry, Rescale):
            advice.cautions.extend(_on_rescale(entries, entry))
        advice.cautions.extend(_formulas_left(site, entry))
    advice.cautions.extend(ignored_changes(site, entries))
    return advice


def on_sheet(ledger: Ledger, before: Logbook, drafts: Sequence[Draft]) -> list[Text]:
    """Of the entries that a sheet adds to this logbook, or would add."""
    unlikely = dict.fromkeys(each for draft in drafts for each in unlikely_values(ledger.site, draft.body, draft.time))
    return [*islice(unlikely, _MOST_OF_A_SHEET), *restated_by_drafts(ledger, before, drafts)]


def slips(ledger: Ledger, fields: Mapping[str, Any], time: int) -> Iterator[Text]:
    """What is allowed in an entry, but is more often a slip. A span or a change may well lie ahead."""
    now, zone = ledger.now(), ledger.site.zone
    if fields["entry"] == "month":
        if time > now:
            yield _NOT_BEGUN.format(month=fields["month"])
        yield from absent_herds(site_in_force(ledger, time), fields)
    elif "from" not in fields and time > now + _WATCHES_DIFFER_S:
        yield _NOT_YET.format(time=format_local(time, zone), now=format_local(now, zone))
    yield from unlikely_values(ledger.site, fields, time)
    yield from _far_dates(ledger.site, fields, time, now)


def _far_dates(site: Site, fields: Mapping[str, Any], time: int, now: int) -> Iterator[Text]:
    """A paper may well be decades old, or hold for as long."""
    if fields["entry"] == "document":
        return
    ends = (str(fields[key]) for key in ("from", "to") if key in fields)
    days = [local_date(parse_utc(end), site.zone) if end.endswith("Z") else date.fromisoformat(end) for end in ends]
    for day in dict.fromkeys(days or [local_date(time, site.zone)]):
        if days and (years := (day - local_date(now, site.zone)).days // 365) >= _FAR_AHEAD_YEARS:
            yield Text("{day} is {years} years from now. Check the year.", day=day, years=years)
        elif (years := (local_date(site.start, site.zone) - day).days // 365) >= _FAR_BEHIND_YEARS:
            yield Text("{day} is {years} years before the site's start. Check the year.", day=day, years=years)


def unlikely_values(site: Site, fields: Mapping[str, Any], time: int) -> Iterator[Text]:
    """What a misplaced point, or a day taken for a month, would give. Sheets are warned of these too."""
    day = parse_day(fields["from"]) if fields["entry"] == "change" else local_date(time, site.zone)
    if 0 < (first_day(site) - day).days < 365 * _FAR_BEHIND_YEARS and fields["entry"] not in _MAY_PRECEDE_THE_START:
        yield Text(
            "{day} is before the site's start, {start}. Check that the day and the month are not swapped.",
            day=day_in_words(day),
            start=day_in_words(first_day(site)),
        )
    for name in ("drift", "as_left"):
        if abs(percent := fields.get(name, 0)) >= _UNLIKELY_DRIFT_PERCENT:
            yield Text(
                "A drift of {drift:+g} % means that {instrument} read {times:.3g} times the reference, which is rare. "
                "Check the figures, their unit and their decimal marks.",
                drift=percent,
                instrument=fields["instrument"],
                times=1 + percent / 100,
            )


def excess_credits(fields: Mapping[str, Any], result: Result) -> Iterator[Text]:
    """Of an `issued` entry, and the result that it pins."""
    for vintage in result.vintages:
        if (issued := fields.get("credits", {}).get(str(vintage.year), 0)) > (vintage.credits or 0):
            yield Text(
                "{issued} credits for {year} are more than the {credits} that the records support. "
                "Check the number, and if it is right, tell the verifier.",
                issued=issued,
                year=vintage.year,
                credits=vintage.credits,
            )


def site_in_force(ledger: Ledger, time: int) -> Site:
    """The file's own while some entry cannot be read."""
    try:
        return settings_of(ledger.site, ledger.logbook().standing).at(time)
    except BadRecord:
        return ledger.site


def herds_in(site: Site, month: Month) -> list[str]:
    """Those that are there for some of a month."""
    return [name for name, herd in site.herds.items() if herd.serves(site.zone, *month.days.instants(site))]


def absent_herds(site: Site, monthly: Mapping[str, Any]) -> Iterator[Text]:
    """Of a monthly record: the head counts that the herds' dates leave without effect."""
    month = monthly["month"]
    for name in sorted(site.herds.keys() - herds_in(site, Month.parse(month))):
        if monthly["values"].get(f"head.{name}"):
            yield Text(
                "{month} is outside the dates of the herd {name}, so it has no animals then. "
                "Check the month, and the herd's `from` and `until`.",
                month=month,
                name=name,
            )


def doubtful_points(typed: Texts, label: Callable[[str], object] = str) -> Iterator[Text]:
    """Of any fields as they were typed: in Argentina, 12.000 is twelve thousand. `label` names a field."""
    for key, text in typed.items():
        if key.rpartition(".")[2] not in _NEVER_THOUSANDS:
            for digits in _LIKE_THOUSANDS.findall(text or ""):
                yield _POINT_IS_DECIMAL.format(key=label(key), value=float(digits), thousands=digits.replace(".", ""))


def on_typing(kind: Kind, texts: Texts) -> Iterator[Text]:
    yield from doubtful_points(texts)
    ends_at_an_instant = any((each.name, each.read) == ("to", options.instant) for each in kind.options)
    if ends_at_an_instant and _DAY_ALONE.fullmatch(day := (texts.get("to") or "").strip()):
        yield Text("--to has no time of day, so the span ends at 00:00 on {day} and leaves that day out.", day=day)


def ignored_changes(site: Site, entries: Sequence[Entry]) -> Iterator[Text]:
    for change, reason in settings_of(site, entries).ignored:
        yield Text(
            "The change {ref}, from {day}, does not fit and is ignored. {reason}",
            ref=change.ref[:REF_LENGTH],
            day=change.day,
            reason=reason,
        )


def _verdict(site: Site, entries: Sequence[Entry], test: drift.Test) -> Iterator[Text]:
    """Whether a check or a calibration passed, and what that does to the instrument's drift windows."""
    yield (
        Text("FAILED: {instrument} read {drift:+g} % off, beyond ±{limit} %.")
        if drift.fails(test.drift)
        else Text("Passed: {instrument} read {drift:+g} % off, within ±{limit} %.")
    ).format(instrument=test.instrument, drift=drift.shown(test.drift), limit=drift.TOLERANCE_PERCENT)
    windows = drift.drift_windows(site, protocol_of(site).drift, entries)
    for window in (each for each in windows if each.instrument == test.instrument):
        span, effect = _span(site, window), _effect(site, window)
        if test in window.failures:
            yield Text("Its drift window {span}. {effect}", span=span, effect=effect)
        elif window.end == test.time and isinstance(test, Calibration):
            yield Text("This ends its drift window, which {span}.", span=span)
        elif window.start < test.time <= (window.end or test.time):
            yield Text("A passing check ends no drift window: its own {span}.", span=span)


def _on_foreign(ledger: Ledger, entry: Foreign) -> Iterator[Text]:
    for name in entry.names:
        if not is_held(ledger.reader, name):
            yield Text("No journal or branch here is called {name}. Check it against `flarelog verify`.", name=name)
    if twins := every_twin(ledger.site, ledger.reader):
        names = ", ".join(twin.name for twin in twins)
        yield Text("There are still twins, among {names}. `flarelog verify` says when.", names=names)


def _on_rescale(entries: Sequence[Entry], entry: Rescale) -> Iterator[Text]:
    for other in entries:
        if isinstance(other, Rescale) and _overrules(entry, other):
            ref = other.ref[:REF_LENGTH]
            yield Text("{ref} rescales some of the same readings. For those this factor replaces that one.", ref=ref)


def _formulas_left(site: Site, entry: Entry) -> Iterator[Text]:
    """The journal keeps a formula's result, so a correction of one of its inputs does not change it."""
    for name in site.formula_inputs:
        if isinstance(entry, Rescale):
            is_left = entry.channel in site.sources_of(name) - {name}
        elif isinstance(entry, drift.Test) and drift.fails(entry.drift):
            is_lost = entry.instrument in map(instrument_of, gas_from_elsewhere(site, name))
            is_left = not is_lost and entry.instrument in site.instruments_behind(name) - {instrument_of(name)}
            if is_lost:
                yield Text("{name} was worked out from those readings, so it has none in the drift window.", name=name)
        else:
            return
        if is_left:
            yield Text(
                "{name} was worked out from those readings, and this entry does not change it. If it was wrong too, "
                "enter `log rescale` for it, or `log invalid` for {instrument}.",
                name=name,
                instrument=instrument_of(name),
            )


def _overrules(one: Rescale, other: Rescale) -> bool:
    return one != other and one.channel == other.channel and one.start <= other.end and other.start <= one.end


def _span(site: Site, window: DriftWindow) -> Text:
    start = format_local(window.start, site.zone)
    if not window.end:
        return Text("runs from {start} and stays open until a calibration is logged", start=start)
    end = format_local(window.end, site.zone)
    return Text("runs from {start} to {end}", start=start, end=end)


def _effect(site: Site, window: DriftWindow) -> Text:
    if not (divisor := window.divisor(Adjustment.LARGEST)):
        return Text("The protocol leaves readings that are too low as they are.")
    if protocol_of(site).drift.always_adjusts:
        return Text("Its flow and methane in that time are divided by {divisor:g}.", divisor=divisor)
    return Text(
        "Its flow and methane in that time are divided by {divisor:g}, in each period whose result that lowers.",
        divisor=divisor,
    )
