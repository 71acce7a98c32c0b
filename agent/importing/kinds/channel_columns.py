"""Which channel a column holds, and in which unit."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from agent.common.errors import BadInput, suggestion
from agent.common.translation import Text, verbatim
from agent.common.words import fold, listed, quoted, words
from agent.importing.cells import unit_names
from agent.importing.cells.numbers import Numbers
from agent.importing.cells.unit_names import ParsedUnit
from agent.importing.kinds.sheets import ENTRY_COLUMNS
from agent.importing.tables.headings import Heading, Names, labels
from agent.importing.tables.options import NOT_CHANNELS, ImportOptions
from agent.importing.tables.table import Table
from agent.site.model import Site
from agent.site.units import QUANTITY_NAMES, Quantity, Unit, parse_unit
from agent.site.units import names as names_of_units

_NO_UNIT = {"", "units", "unit", "unidades", "unidad", "value", "valor", "avg", "average", "promedio", "smp"}
_LIKE_A_TAG = re.compile(r"[A-Za-z]|[A-Z]{2}|[A-Za-z]+3|(?![xX]|10+$)[A-Za-z]*-?[0-9]{3,}[A-Za-z]?")
"""Thermocouple K, Totalizer FT3 and TT_103 are likelier names than kelvins, cubic feet and thousands."""
_AS_ENTRIES = Text(
    "If it holds checks or samples, it needs a column headed entry, with each row's kind, like check or methane. "
    "Add one, or name it with --map 'HEADING=entry'."
)


@dataclass(frozen=True)
class Column:
    heading: Heading
    channel: str
    numbers: Numbers
    converted_from: tuple[str, Unit] | None
    """The file's unit, as written and as understood, where it is not the channel's."""


def channel_names(sites: Iterable[Site]) -> Names:
    channels = [each for site in sites for each in site.channels.items()]
    return Names((heading, name) for name, channel in channels for heading in (name, channel.column) if heading)


def require_channels(names: Iterable[str], site: Site) -> None:
    for name in names:
        if name not in site.channels:
            raise BadInput(
                "the site has no channel {name}. {suggestion}",
                name=quoted(name),
                suggestion=suggestion(name, site.channels),
            )


def assigned_channels(table: Table, site: Site) -> dict[str, Heading]:
    """The column of each channel that heads one."""
    if of_entries := sorted(set(table.mapped.values()) & set(ENTRY_COLUMNS) - {"time"}):
        raise BadInput(
            "{name} is no channel, but a column of an entry sheet. {advice}",
            name=quoted(of_entries[0]),
            advice=_AS_ENTRIES,
        )
    require_channels(set(table.mapped.values()) - {*NOT_CHANNELS, ""}, site)
    names = channel_names([site])
    # Beside "Temp", a column "Temp (max)" is another thing.
    headed_in_full = {name for heading in table.headings for name in names.called(heading.text)}
    assigned = table.assign(lambda heading: names.called(heading.text) or names.find(heading) - headed_in_full)
    return {name: heading for name, heading in assigned.items() if name not in NOT_CHANNELS}


def no_channels(table: Table, site: Site) -> BadInput:
    return BadInput(
        "none of its columns ({headings}) is a channel of the site ({channels}). "
        "Name each with --map 'HEADING=CHANNEL', or with the channel's `column` in the site file. {series} {advice}",
        headings=labels(table.headings),
        channels=listed(site.channels),
        series=Text("If it has a row for each reading, add --series HEADING --value HEADING."),
        advice=_AS_ENTRIES,
    )


def channel_column(
    table: Table, heading: Heading, name: str, site: Site, options: ImportOptions, is_mapped: bool
) -> Column:
    """`is_mapped` is whether --map gave it the channel."""
    unit = own = site.channels[name].measure
    converted_from = None
    if own and (text := options.units.get(name) or _stated_unit(table, heading, name, site, own, is_mapped)):
        stated = unit_names.parse(text, own.quantity)
        if stated is None or stated.unit.quantity is not own.quantity:
            quantity = QUANTITY_NAMES[own.quantity]
            why = Text("{text} is not a unit of {quantity} that can be converted", text=quoted(text), quantity=quantity)
            if name in options.units:
                known = listed(names_of_units(own.quantity))
                raise BadInput("{name}: {cause}. Use one of {units}.", name=name, cause=why, units=known)
            raise _unit_refused(heading, name, site, why)
        if name not in options.units:
            _require_same_basis(heading, name, site, verbatim(quoted(text)), stated)
        if stated.corrected:
            table.warnings += _other_reference(heading, text, stated, name, site)
        if stated.unit != own:
            unit, converted_from = stated.unit, (text, stated.unit)
    if own and name not in options.units:
        _require_same_basis(heading, name, site, Text("by its heading it"), unit_names.in_words(heading.text, own))

    def is_unit(text: str) -> bool:
        written = unit_names.parse(text, own.quantity if own else None)
        return bool(
            written and written.unit == unit and (name in options.units or not _other_basis(written, name, site))
        )

    numbers = Numbers(
        is_unit=is_unit, is_fraction=unit == parse_unit("fraction"), is_switch=own is None, no_value=options.no_value
    )
    return Column(heading, name, numbers, converted_from)


def _stated_unit(table: Table, heading: Heading, name: str, site: Site, own: Unit, is_mapped: bool) -> str | None:
    """The unit that the file gives a column, in its heading or in a row beside it."""
    parse = partial(unit_names.parse, expected=own.quantity)
    sure = [text for text in (*heading.remarks, *heading.below) if words(text) not in _NO_UNIT or "%" in text]
    ending = heading.unit_ending(name)
    if (parse(ending) or unit_names.is_unconvertible(ending)) and not _LIKE_A_TAG.fullmatch(ending):
        sure.append(ending)
    if unconvertible := next(filter(unit_names.is_unconvertible, sure), None):
        return unconvertible
    above = [heading.above] if _unit_like(heading.above, own) and not _LIKE_A_TAG.fullmatch(heading.above) else []
    found = {text: stated.unit for text in (*sure, *above) if (stated := parse(text))}
    if len(set(found.values())) > 1:
        why = Text("it is given several units: {units}", units=listed(map(quoted, found)))
        raise _unit_refused(heading, name, site, why)
    if found:
        return next(iter(found))
    for text in (*heading.words_beyond(name), heading.above):
        if _unit_like(text, own) not in (None, own):
            why = Text("{text} may be a unit, or part of its name", text=quoted(text))
            raise _unit_refused(heading, name, site, why)
        if parse(text) not in (None, ParsedUnit(own)) and _unit_like(text, own):
            return text  # like Nm3: the channel's own unit, with a basis that must be the channel's too
    # A remark in a heading that the user wrote out, brackets and all, is part of its name.
    named_by_user = is_mapped or fold(site.channels[name].column or "") == fold(heading.text)
    unknown = [text for text in sure if not (named_by_user and text in heading.remarks)]
    if sure and not unknown:
        warning = Text(
            "{text} is no unit that is known: {heading} is taken in {unit}.",
            text=quoted(sure[0]),
            heading=heading.label,
            unit=site.channels[name].unit,
        )
        table.warnings.append(warning)
    return unknown[0] if unknown else None


def _unit_like(text: str, own: Unit) -> Unit | None:
    """The text as a unit, if it is one of the same quantity."""
    stated = unit_names.parse(text, own.quantity)
    return stated.unit if stated and stated.unit.quantity is own.quantity else None


def _other_basis(stated: ParsedUnit, name: str, site: Site) -> tuple[Text, Text] | None:
    """What no factor converts: gauge and absolute pressures, and actual and corrected volumes. And its remedy."""
    channel = site.channels[name]
    if stated.unit.quantity is Quantity.PRESSURE and stated.gauge not in (None, channel.gauge):
        if stated.gauge:
            return Text("is a gauge pressure, and the channel is not"), Text("add gauge = true on that channel")
        return Text("is an absolute pressure, and the channel is not"), Text("remove gauge = true on that channel")
    if stated.corrected:
        remedy = Text("give its meter the `reference` conditions that it is corrected to")
        if any(meter.reference == "actual" and name in meter.channels.values() for meter in site.meters.values()):
            return Text('is a corrected volume, and its meter\'s reference is "actual"'), remedy
        if stated.unit != channel.measure:
            remedy = Text("{remedy}, and the channel this unit", remedy=remedy)
            return Text("may be at other reference conditions than its meter's"), remedy
    return None


def _require_same_basis(heading: Heading, name: str, site: Site, what: Text, stated: ParsedUnit) -> None:
    if other := _other_basis(stated, name, site):
        (cause, remedy), unit = other, site.channels[name].unit
        raise BadInput(
            "{heading}, read as {name} in {unit}: {what} {cause}. If the heading is right, mend the site file: "
            "{remedy}. Only if the heading is wrong, --unit {name}={unit} takes the numbers as they stand.",
            heading=heading.label,
            name=name,
            unit=unit,
            what=what,
            cause=cause,
            remedy=remedy,
        )


def _other_reference(heading: Heading, text: str, stated: ParsedUnit, name: str, site: Site) -> Iterator[Text]:
    """Normal is usually 0 °C, and standard 15 °C or more. Makers differ, so it is only a warning."""
    for meter_name, meter in site.meters.items():
        if name in (meter.counter, meter.flow) and meter.conditions:
            celsius = parse_unit("degC").from_base(meter.conditions.temperature_k)
            if stated.normal != (abs(celsius) < 1):
                usual = "0 °C" if stated.normal else Text("15 to 25 °C")
                yield Text(
                    "{heading} is in {text}, usually at {usual}, and is taken at {celsius:.3g} °C, by "
                    "meters.{meter}.reference. Check that against the meter: "
                    "15 °C makes over 5 % of difference.",
                    heading=heading.label,
                    text=quoted(text),
                    usual=usual,
                    celsius=celsius,
                    meter=meter_name,
                )


def _unit_refused(heading: Heading, name: str, site: Site, cause: Text) -> BadInput:
    unit = site.channels[name].unit
    return BadInput(
        "{heading}, read as {name} in {unit}: {cause}. Check the column and the site file, then say which unit its "
        "numbers are in with --unit {name}=UNIT. With --unit {name}={unit} they are taken as they stand.",
        heading=heading.label,
        name=name,
        unit=unit,
        cause=cause,
    )
