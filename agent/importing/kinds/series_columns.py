"""Which channel each series of a table is. A series is named as a heading would be, and matched as one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations

from agent.common.errors import BadInput
from agent.common.translation import Text, any_of
from agent.common.words import fold, listed, quoted
from agent.importing.cells import unit_names
from agent.importing.kinds.channel_columns import (
    Column,
    assigned_channels,
    channel_column,
    channel_names,
    no_channels,
    require_channels,
)
from agent.importing.tables.headings import MAX_HEADING_LENGTH, Heading, Names, labels
from agent.importing.tables.labels import Labels
from agent.importing.tables.options import ImportOptions
from agent.importing.tables.series import Layout
from agent.site.model import Site

_MOST_PARTS = 6
"""Of a series's name that are tried in pairs."""


@dataclass(frozen=True)
class Series:
    """One column of values, in the rows that have the same labels."""

    labels: Labels
    value: Heading
    names: list[str]
    """What it may be called. The first tells it from every other series of the table."""

    @cached_property
    def headings(self) -> list[Heading]:
        return [Heading(self.value.index, name) for name in self.names]


@dataclass
class Group:
    """The rows of one series in one unit, and the columns that are read in them."""

    keys: list[Labels]
    columns: list[Column] = field(default_factory=list)


def series_of(layout: Layout) -> list[Series]:
    """A name is made of the labels that vary, joined by points; with several columns of values, the heading follows."""
    every = [each for each in dict.fromkeys(key[: len(layout.series)] for key in layout.keys) if any(each)]
    varying = [at for at in range(len(layout.series)) if len({each[at] for each in every}) > 1]
    found = []
    for each in every:
        parts = [part[:MAX_HEADING_LENGTH] for part in each if part]
        own = ".".join(each[at] for at in varying if each[at]) if varying else ".".join(parts)
        names = [own, ".".join(parts), *parts, *map(".".join, permutations(parts[:_MOST_PARTS], 2))]
        for value in layout.values if own else ():
            headed = [f"{name}.{value.text or value.index + 1}" for name in names]
            found.append(
                Series(each, value, list(dict.fromkeys(names + headed if len(layout.values) == 1 else headed)))
            )
    return found


def has_series(layout: Layout, key: str) -> bool:
    """Whether a key of --map names one."""
    name = Names.of([key])
    return any(name.find(heading) for each in series_of(layout) for heading in each.headings)


def groups_of(layout: Layout, site: Site, options: ImportOptions) -> list[Group]:
    """A group with no columns is a series that is not used."""
    every, headed = series_of(layout), assigned_channels(layout.table, site)
    is_one = len({tuple(map(fold, each.labels)) for each in every}) < 2
    matched = [] if is_one and len(headed) > 1 else _matched(every, site, options)
    if not matched and (is_one if headed else not layout.is_plainly_long):
        return _by_headings(layout, headed, site, options)
    require_channels((channel for _, channel, _ in matched), site)
    _require_series(layout, every, {channel for _, channel, _ in matched}, headed, site, options)
    used = {series.names[0] for series, _, _ in matched}
    if unused := [each.headings[0] for each in every if each.names[0] not in used]:
        layout.table.warnings.append(Text("Series not used: {series}.", series=labels(unused, 60)))
    by_labels = defaultdict(list)
    for series, channel, is_named in matched:
        by_labels[series.labels].append((series, channel, is_named))
    groups = []
    for own, keys in _keys_by_series(layout, every).items():
        for unit, group in _by_unit(layout, keys):
            for series, channel, is_named in by_labels[own]:
                heading = _heading(layout, series, unit)
                group.columns.append(channel_column(layout.table, heading, channel, site, options, is_named))
            groups.append(group)
    return groups


def _by_headings(layout: Layout, headed: dict[str, Heading], site: Site, options: ImportOptions) -> list[Group]:
    table, groups = layout.table, []
    if not headed:
        raise no_channels(table, site)
    for unit, group in _by_unit(layout, layout.keys or [("",) * len(layout.key_columns)]):
        for channel, heading in headed.items():
            with_unit = replace(heading, below=(*heading.below, unit)) if unit else heading
            group.columns.append(
                channel_column(table, with_unit, channel, site, options, heading.index in table.mapped)
            )
        groups.append(group)
    return groups


def _keys_by_series(layout: Layout, every: Sequence[Series]) -> dict[Labels, list[Labels]]:
    """Without the rows that name no series."""
    keys: dict[Labels, list[Labels]] = {each.labels: [] for each in every}
    for key in layout.keys:
        keys.get(key[: len(layout.series)], []).append(key)
    return keys


def _by_unit(layout: Layout, keys: list[Labels]) -> Iterator[tuple[str, Group]]:
    """A row with no unit has that of the others. Where they differ it is in no group, and may hold no value."""
    units = list(dict.fromkeys(key[-1] for key in keys if key[-1])) if layout.unit else []
    if len(units) < 2:
        yield "".join(units), Group(keys)
    else:
        yield from ((unit, Group([key for key in keys if key[-1] == unit])) for unit in units)


def _heading(layout: Layout, series: Series, unit: str) -> Heading:
    """What would head its column: all that the table says of it, since any word may give a unit or a basis."""
    value, parts, units = series.value, [each for each in series.labels if each], [unit]
    if value.holds_any_value and len(layout.values) == 1:
        units += [*value.remarks, *([value.last_word] if unit_names.parse(value.last_word) else [])]
    else:
        parts += filter(None, [value.text])
    if len(series.labels) > 1:  # Home Assistant names an InfluxDB measurement by its unit
        units += [label for label in series.labels if unit_names.parse(label) and not label.isalnum()]
    return Heading(value.index, " ".join(parts), below=(*value.below, *filter(None, units)))


def _matched(every: Sequence[Series], site: Site, options: ImportOptions) -> list[tuple[Series, str, bool]]:
    """Each series that is a channel, the channel, and whether --map says so."""
    known, mapped = channel_names([site]), _mapped(every, options)
    taken = {channel for channel, _ in mapped.values()}
    in_full = {channel for each in every for name in each.names for channel in known.called(name)}
    matched: list[tuple[Series, str, bool]] = []
    first: dict[str, tuple[Series, bool]] = {}
    for at, each in enumerate(every):
        if at in mapped:
            channels, is_alone = {mapped[at][0]} - {""}, mapped[at][1]
        else:
            # Beside "Temp", a series "Temp (max)" is another thing.
            channels = next(filter(None, map(known.called, each.names)), set())
            channels = (channels or next(filter(None, map(known.find, each.headings)), set()) - in_full) - taken
            is_alone = False
        if len(channels) > 1:
            raise BadInput(
                "the series {series} may be {names}. Say which, with --map 'SERIES=CHANNEL'.",
                series=each.headings[0].label,
                names=any_of(sorted(channels)),
            )
        for channel in channels:
            other, other_is_alone = first.setdefault(channel, (each, is_alone))
            if fold(other.names[0]) != fold(each.names[0]) and not (is_alone and other_is_alone):
                raise BadInput(
                    "the series {one} and {other} are both {channel}. Choose one by its whole name, like --map "
                    "'{name}={channel}'; if they are one sensor, name each so.",
                    one=other.headings[0].label,
                    other=each.headings[0].label,
                    channel=channel,
                    name=quoted((each if other_is_alone else other).names[0])[1:-1],
                )
            matched.append((each, channel, at in mapped))
    return matched


def _mapped(every: Sequence[Series], options: ImportOptions) -> dict[int, tuple[str, bool]]:
    """By a series's place: what --map makes of it, and whether that names it and no other."""
    mapped: dict[int, tuple[str, bool]] = {}
    for key, channel in options.channel_columns.items():
        name = Names.of([key])
        found = [at for at, each in enumerate(every) if fold(each.names[0]) == fold(key)]
        if exact := [at for at in found if every[at].names[0] == key]:
            mapped |= dict.fromkeys(exact, (channel, True))
        is_whole = bool(found)
        found = found or [at for at, each in enumerate(every) if any(map(name.called, each.names))]
        found = found or [at for at, each in enumerate(every) if any(map(name.find, each.headings))]
        mapped = dict.fromkeys(found, (channel, is_whole or len(found) == 1)) | mapped
    return mapped


def _require_series(
    layout: Layout,
    every: Sequence[Series],
    matched: set[str],
    headed: dict[str, Heading],
    site: Site,
    options: ImportOptions,
) -> None:
    """A channel that heads the values is not given those of every series. One of the series must be that channel."""
    series, columns = labels((each.headings[0] for each in every), 30), labels(layout.series)
    for channel, heading in headed.items():
        if channel not in matched:
            raise BadInput(
                "it has a row for each reading of {series}, by {columns}, so {heading} is not simply {channel}. Say "
                "which series is, with --map 'SERIES={channel}'. If every row is of {channel}, leave that column out "
                "with {flags}.",
                series=series,
                columns=columns,
                heading=heading.label,
                channel=channel,
                flags=" ".join(f"--map {each.index + 1}=" for each in layout.series),
            )
    if not layout.values:
        raise BadInput("no column holds its values. Name it with --value HEADING.")
    if not matched:
        advice = Text("If the values are in one column alone, name it with --value HEADING.")
        raise BadInput(
            "none of its series ({series}) is a channel of the site ({channels}). Name each with --map "
            "'SERIES=CHANNEL', or with the channel's `column` in the site file. {advice}",
            series=series,
            channels=listed(site.channels),
            advice=advice if len(layout.values) > 1 and not options.values else "",
        )
