"""A table with a row for each reading: which columns name a row's series, and which hold its value, unit and quality.

A table with a column for each channel is the case of one series. Its rows are looked at all the same, since a column
that names two sensors must never be passed over.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.common.words import listed, quoted, words
from agent.importing.cells import numbers, unit_names
from agent.importing.tables import quality
from agent.importing.tables.headings import Heading, Names, columns_called, labels
from agent.importing.tables.labels import Labels, Survey, is_label, survey
from agent.importing.tables.options import ImportOptions
from agent.importing.tables.table import Table
from agent.importing.tables.time_columns import TimeColumns, time_columns

_LIKE_A_TAG = re.compile(r"(?=\S*[^\W\d_])\S*[_./:\d]\S*")
_INFLUX_OWN = {"", "result", "table", "_start", "_stop", "_time", "_value"}
_QUALITIES = ("quality", "validity", "doubt")


class Judge(NamedTuple):
    """A quality column."""

    heading: Heading
    rejecting: set[str]


@dataclass(frozen=True)
class Layout:
    table: Table
    when: TimeColumns
    series: list[Heading]
    """Together, their cells name a row's series."""
    values: list[Heading]
    is_plainly_long: bool
    """Whether its headings or the options say that it has a row for each reading."""
    unit: Heading | None
    keys: list[Labels]
    """The cells under `series`, and then under `unit`, in each way that they occur."""
    qualities: dict[int, list[Judge]]
    """By the index of the column of values that they judge."""
    doubtful: list[Heading]
    """Columns that are not taken as naming series, though they might."""
    marked: list[int]
    """The columns in which a panel may put a marker."""

    @property
    def key_columns(self) -> list[Heading]:
        return [*self.series, *filter(None, [self.unit])]

    @property
    def judges(self) -> list[Judge]:
        return list({each.heading: each for judges in self.qualities.values() for each in judges}.values())

    def describe(self) -> list[Text]:
        said = (
            (Text("Series: from {columns}."), self.series),
            (Text("Units: from {columns}."), self.key_columns[len(self.series) :]),
            (Text("Quality: from {columns}."), [each.heading for each in self.judges]),
        )
        return [sentence.format(columns=labels(columns)) for sentence, columns in said if columns]


def find_layout(table: Table, options: ImportOptions, known: Names) -> Layout:
    when = time_columns(table)
    given = [_column(table, key, "--series") for key in options.series]
    free = [each for each in table.headings if each not in (*when.headings, *given)]
    of_channels = [each for each in free if _is_channel(table, each, known)]
    judges = table.mapped_to("quality")
    free = [each for each in free if each.index not in table.mapped and each not in of_channels]
    values = [_column(table, key, "--value") for key in options.values] or of_channels or _headed_as_values(free)
    is_nameless = len(values) == 1 and not values[0].text
    is_open = bool(options.values) or is_nameless or all(each.holds_any_value for each in values)
    free = [each for each in free if each not in values]
    is_influx = any(each.text == "_value" for each in values)
    if is_influx:
        _require_same_columns(table)

    labelled = [each for each in free if _may_hold_labels(table, each, is_influx)]
    needed = [*given, *judges, *(each for each in labelled if each.role == "series" and is_label(table.sample(each)))]
    found = survey(table, when, [*given, *judges, *labelled], needed)
    labelled = [each for each in labelled if each in found.columns]
    unit = next((each for each in labelled if each.role == "unit" and _holds_units(found.labels(each))), None)
    others = [each for each in labelled if each != unit and each.role not in _QUALITIES]
    finder = _SeriesFinder(table, found, known, is_open, len(values) == 1)
    series = given or ([each for each in others if each.text not in _INFLUX_OWN] if is_influx else finder.among(others))
    is_plainly_long = bool(given or (series and values and is_open))
    if options.values and not series and not of_channels:
        raise BadInput(
            "no column tells which channel a row of {values} is of. Name the one that does with --series HEADING; or, "
            "if they are all of one channel, name it with --map 'HEADING=CHANNEL'.",
            values=labels(values),
        )
    of_one_value = bool(given or (values and is_open))
    spare = [each for each in labelled if each not in series]
    judges = judges or [each for each in spare if _judges(each, found, of_one_value, is_plainly_long, options)]
    doubtful = finder.doubtful([each for each in others if each not in judges], series)
    table.warnings += (_doubt(each, found.labels(each)) for each in doubtful)
    values = values or [each for each in free if each not in (*series, *judges) and _holds_numbers(table, each)]
    unit = unit if len(values) == 1 else None
    keys = list(found.of([*series, *filter(None, [unit])]))
    qualities = dict(_qualities(judges, values, found, options))
    marked = [each.index for each in table.headings if each not in (*values, *when.headings) and _is_text(table, each)]
    marked = sorted({*marked, *(each.index for each in found.columns)})
    return Layout(table, when, series, values, is_plainly_long, unit, keys, qualities, doubtful, marked)


def _require_same_columns(table: Table) -> None:
    """InfluxDB heads each of a file's tables anew, and series with other tags have other columns."""
    headings = [each.text for each in table.headings]
    for line, cells in table.grid.rows_from(table.first_line):
        if "_value" in cells and cells != headings:
            raise BadInput(
                "line {line} heads a table with other columns than the first. Put each table in a file of its own, "
                "or end the query with keep() and the columns that all its series have.",
                line=line,
            )


def _doubt(column: Heading, names: Sequence[str]) -> Text:
    return Text(
        "Every row is taken as of the same instruments, though {heading} holds {labels}. "
        "If those are different sensors, void this import and add --series {number}.",
        heading=column.label,
        labels=listed(map(quoted, names), 5),
        number=column.index + 1,
    )


def _is_channel(table: Table, heading: Heading, known: Names) -> bool:
    return bool(known.called(table.mapped[heading.index]) if heading.index in table.mapped else known.find(heading))


def _column(table: Table, key: str, option: str) -> Heading:
    found = columns_called(key, table.headings)
    if len(found) != 1:
        raise BadInput(
            "{heading}, as {option} has it, is not one of its columns. Use the heading or the number of one of "
            "{headings}.",
            heading=quoted(key),
            option=option,
            headings=labels(table.headings, 60),
        )
    return found[0]


def _headed_as_values(headings: Sequence[Heading]) -> list[Heading]:
    """Home Assistant's values are its `state`. Beside another program's values, that is their status."""
    return [each for each in headings if each.role == "value"] or [each for each in headings if each.role == "state"]


def _is_text(table: Table, heading: Heading) -> bool:
    return any(map(is_label, set(table.samples(heading))))


def _holds_numbers(table: Table, heading: Heading) -> bool:
    return any(map(numbers.is_number, table.samples(heading)))


def _may_hold_labels(table: Table, heading: Heading, is_influx: bool) -> bool:
    if is_influx and heading.text not in _INFLUX_OWN:
        return True
    if heading.role in ("unit", "status", *_QUALITIES) or _is_text(table, heading):
        return True
    return heading.role in ("series", "name") and all(map(_is_whole, table.samples(heading)))


def _is_whole(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]+([.,]0)?", text))


def _holds_units(texts: Sequence[str]) -> bool:
    """Under "Unidad" may stand the plant's units, too."""
    return any(unit_names.parse(text) or unit_names.is_unconvertible(text) for text in texts)


@dataclass(frozen=True)
class _SeriesFinder:
    table: Table
    found: Survey
    known: Names
    is_open: bool
    """Whether the headings leave open what the values are of, as "Value" does."""
    has_one_value: bool

    def among(self, columns: Sequence[Heading]) -> list[Heading]:
        sure = [each for each in columns if self._is_sure(each)]
        return [each for each in columns if each in sure or self._is_likely(each, sure)]

    def doubtful(self, columns: Sequence[Heading], series: Sequence[Heading]) -> list[Heading]:
        """The other columns that would tell more series apart."""
        named = [each for each in columns if self._names_several(each) and "" not in self._cells(each)]
        return [each for each in named if self._divides(each, series)]

    def _divides(self, column: Heading, series: Sequence[Heading]) -> bool:
        """A tag's description does not."""
        return len(self.found.of([*series, column])) > len(self.found.of(series))

    def _cells(self, column: Heading) -> list[str]:
        return [label for (label,) in self.found.of([column])]

    def _is_sure(self, column: Heading) -> bool:
        texts = self.found.labels(column)
        if self.is_open and any(self.known.find(Heading(0, text)) for text in texts):
            return True
        if column.role != "series" and not (column.role == "name" and self.is_open):
            return False
        return any(map(is_label, texts)) or (all(map(_is_whole, texts)) and self._repeats(texts))

    def _is_likely(self, column: Heading, sure: Sequence[Heading]) -> bool:
        """A name may stand on the first row of its block alone. Beside a sure column, that is rather a remark."""
        cells = self._cells(column)
        if not self._names_several(column) or not cells[0] or (sure and "" in cells):
            return False
        if not self._divides(column, sure):
            return False
        alternates = 2 * self.found.changes[column.index] >= self.found.rows.total()
        return self.is_open or (self.has_one_value and alternates and all(map(_LIKE_A_TAG.fullmatch, cells)))

    def _names_several(self, column: Heading) -> bool:
        texts = [text for text in self.found.labels(column) if is_label(text) and not numbers.is_switch_word(text)]
        is_remark = column.role in ("remark", "status", "state") or column.may_be_time
        return not is_remark and len(set(map(words, texts))) > 1 and self._repeats(texts)

    def _repeats(self, texts: Sequence[str]) -> bool:
        return 0 < len(texts) <= 0.7 * self.found.rows.total()


def _judges(column: Heading, found: Survey, of_one_value: bool, is_long: bool, options: ImportOptions) -> bool:
    """Beside a column for each channel, "Calidad" may be the gas's and "Status" the engine's."""
    if column.role not in ("status", "state", *_QUALITIES):
        return False
    settled = [each is not None for each in quality.verdicts(column, found.labels(column), ()).values()]
    if column.role in _QUALITIES:
        return of_one_value or bool(options.good) or all(settled)
    has_another = any(each.role in ("quality", "validity") for each in found.columns)
    varies = is_long and len(found.of([column])) > 1  # a historian's own codes, such as PI's 0 and -246
    return not has_another and bool(options.good or varies or (of_one_value and any(settled)))


def _qualities(
    judges: Sequence[Heading], values: Sequence[Heading], found: Survey, options: ImportOptions
) -> Iterator[tuple[int, list[Judge]]]:
    """One such column judges the whole row. Of several, each judges the values next before it.

    --good is for those that need it, if any does: 0 may be good in one column, and bad in the next.
    """
    rejected: dict[int, Judge] = {}
    unsettled = [each for each in judges if not quality.is_settled(each, found.labels(each))]
    told = unsettled or [each for each in judges if each.role != "doubt"]
    for judge in judges:
        verdicts = quality.verdicts(judge, found.labels(judge), options.good if judge in told else ())
        if unknown := [label for label, is_good in verdicts.items() if is_good is None]:
            is_mostly_empty = 2 * found.of([judge])[("",)] > found.rows.total()
            raise quality.unsettled(judge, list(verdicts) if len(verdicts) <= 12 else unknown, is_mostly_empty)
        rejected[judge.index] = Judge(judge, {label for label, is_good in verdicts.items() if not is_good})
    for value in values:
        own = [at for at in rejected if len(judges) == 1 or len(values) == 1 or at == value.index + 1]
        yield value.index, [rejected[at] for at in own]
