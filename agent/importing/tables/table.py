"""A file's table: its columns, its rows of data, and the mistakes found in them."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import lru_cache
from typing import Literal

from agent.common.errors import BadInput, suggestion
from agent.common.translation import Text, any_of, edited, joined, sentence, text_of
from agent.common.words import listed, quoted, words
from agent.importing.cells import dates, timestamps
from agent.importing.grid import Grid, Row
from agent.importing.progress import progress
from agent.importing.tables.headings import Heading, labels

Kind = Literal["readings", "months", "entries", "laboratory"]

_MAX_PROBLEMS = 10
_BLOCK_ROWS = 256
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|totales|suma?|average|avg|mean|promedio|media|(max|min)(imum|imo)?)( general)?"
)
_ZONE_HEADINGS = {"timezone", "time zone", "tz", "offset", "utc offset", "zona horaria", "huso horario"}
_ZONE_ABBREVIATION = re.compile(r"\b([CEMP][SD]T|ART|CES?T)\b")


@dataclass
class Table:
    grid: Grid
    kind: Kind
    headings: list[Heading]
    mapped: dict[int, str]
    """What the user says a column is, by its index."""
    preamble: list[Row]
    """Titles, headings and units: all that stands above the first row."""
    header_line: int | None
    first_line: int
    warnings: list[Text] = field(default_factory=list)
    hint: Text | None = None
    """Said once, after any problems."""
    sheet_among_several: str | None = None
    """Its sheet's name, if other sheets of the file are read too."""
    _problems: dict[tuple[Text, Heading | None], list[int]] = field(default_factory=dict)
    """The lines that have each mistake, by its cause and its column."""
    _filled: set[int] = field(default_factory=set)
    """The columns with no heading in which a cell was seen."""

    def blocks(
        self, is_blank: Callable[[list[str]], bool], has_date: Callable[[list[str]], bool] = lambda cells: False
    ) -> Iterator[list[Row]]:
        """The rows of data, some at a time, each as wide as the headings.

        `is_blank` says whether a row holds nothing that is wanted.
        """
        above = {tuple(cells) for _, cells in self.preamble}
        width, nameless = len(self.headings), [each.index for each in self.headings if not each.text]
        widths, skipped, block = _WidthCheck(self, width), [], list[Row]()
        doing = Text.in_context("progress", "Reading")
        for line, cells in progress(self.grid.rows_from(self.first_line), doing, self.grid.lines):
            padded = cells if len(cells) == width else cells + [""] * (width - len(cells))
            first = cells[0] or next(filter(None, cells))
            if not first[0].isdigit() and (
                tuple(cells) in above or (_is_summary(first, cells) and not has_date(padded)) or is_blank(padded)
            ):
                skipped.append((line, quoted(first)))
            elif widths.fits(line, cells):
                if nameless or len(cells) > width:
                    self._filled.update(at for at in (*nameless, *range(width, len(cells))) if padded[at])
                block.append((line, padded))
                if len(block) == _BLOCK_ROWS:
                    yield block
                    block = []
            else:
                yield block  # first, as the problems are told in the order of their lines
                block = []
                widths.too_wide(line, len(cells))
        yield block
        widths.finish()
        if skipped:
            lines = listed((Text("line {line} ({text})", line=line, text=text) for line, text in skipped), 5)
            self.warnings.append(Text("Left out, as no data: {lines}.", lines=lines))
        self.raise_problems()

    def problem(self, line: int, cause: Text, heading: Heading | None = None) -> None:
        """Notes a mistake, so that several can be reported at once."""
        self._problems.setdefault((cause, heading), []).append(line)
        if sum(map(len, self._problems.values())) == _MAX_PROBLEMS:
            self.raise_problems(stopped=True)

    @contextmanager
    def collecting_problem(self, line: int, heading: Heading | None = None) -> Iterator[None]:
        """What the block refuses becomes a `problem` of that line, and reading goes on."""
        try:
            yield
        except (BadInput, ValueError) as error:
            self.problem(line, text_of(error), heading)

    @property
    def has_rows(self) -> bool:
        return self.first_line <= self.grid.head[-1][0]

    def raise_problems(self, *, stopped: bool = False) -> None:
        if told := [_told(*problem, lines) for problem, lines in self._problems.items()]:
            told[-1] = Text("{problem} Reading stopped here.", problem=told[-1]) if stopped else told[-1]
            raise BadInput(joined("\n", filter(None, [*told, self.hint])))

    def assign(self, find: Callable[[Heading], set[str]]) -> dict[str, Heading]:
        """The column of each name that `find` or the user gives to one. --map comes first."""
        assigned: dict[str, Heading] = {}
        for heading in self.headings:
            if heading.index in self.mapped:
                names = {self.mapped[heading.index]}
            else:
                names = find(heading) - set(self.mapped.values())
            if len(names) > 1:
                raise BadInput(
                    "{heading} may be {names}. Say which, with --map {number}=NAME.",
                    heading=heading.label,
                    names=any_of(sorted(names)),
                    number=heading.index + 1,
                )
            for name in names - {"", "time", "quality"}:
                if (other := assigned.setdefault(name, heading)) is not heading:
                    raise self._both(other, heading, name)
        return assigned

    def _both(self, first: Heading, second: Heading, name: str) -> BadInput:
        remedy = Text("Choose one by its number, like --map {first}={name}.", first=first.index + 1, name=name)
        if first.index in self.mapped:
            remedy = Text("Give it to only one of them, by that column's number.")
        return BadInput(
            "columns {first} and {second} ({other} and {heading}) are both {name}. {remedy}",
            first=first.index + 1,
            second=second.index + 1,
            other=first.label,
            heading=second.label,
            name=name,
            remedy=remedy,
        )

    def require_mapped_to(self, names: Collection[str], sheet: Text) -> None:
        """Refuses a --map to a name that this kind of `sheet` does not have."""
        for name in self.mapped.values():
            if name and name not in names:
                raise BadInput(
                    "{sheet} has no column {name}. {suggestion}",
                    sheet=sheet,
                    name=quoted(name),
                    suggestion=suggestion(name, names),
                )

    def mapped_to(self, name: str) -> list[Heading]:
        return [each for each in self.headings if self.mapped.get(each.index) == name]

    def samples(self, heading: Heading) -> Iterator[str]:
        """Its cells in the first rows, but for the empty ones and any heading that is repeated."""
        rows = (cells for line, cells in self.grid.head if line >= self.first_line and heading.index < len(cells))
        return (text for cells in rows if (text := cells[heading.index]) and text != heading.text)

    def sample(self, heading: Heading) -> str:
        return next(self.samples(heading), "")

    def warn_of_unused(self, used: Iterable[Heading]) -> list[Heading]:
        """Returns the columns that it warned of."""
        present = {each.index: each for each in self.headings if each.text}
        present |= {at: Heading(at, "") for at in self._filled}
        if unused := [present[at] for at in sorted(present.keys() - {each.index for each in used})]:
            self.warnings.append(Text("Columns not used: {columns}.", columns=labels(unused, 60)))
        return unused

    def zone(self, columns: Sequence[Heading], given: tzinfo | None, site_zone: tzinfo | None) -> tzinfo | None:
        """The zone of times that have no offset, by their heading or --timezone. None for the site's own."""
        texts = [text for each in columns for text in (each.text, *each.below)]
        if stated := {zone for text in texts if (zone := dates.zone_in(text)[0])}:
            if len(stated) > 1:
                raise BadInput(
                    "the headings of its times name several zones: {zones}. Make them one.", zones=listed(stated)
                )
            zone = stated.pop()
            if given and given != zone:
                self.warnings.append(Text("--timezone is not used, as the heading says {zone}.", zone=zone))
            return zone
        if given:
            return given
        hints = [text for text in texts if _ZONE_ABBREVIATION.search(text)]
        hints += [each.text for each in self.headings if words(each.text) in _ZONE_HEADINGS]
        titles = (
            cell for line, cells in self.preamble if line < (self.header_line or self.first_line) for cell in cells
        )
        hints += [
            text
            for text in titles
            if dates.zone_in(text)[0] not in (None, site_zone) and not timestamps.is_timestamp(text)
        ]
        if hints:
            raise BadInput(
                "{text} suggests that its times are not the site's local time. "
                "Say what they are, like --timezone UTC or --timezone {zone}.",
                text=quoted(hints[0]),
                zone=site_zone or "America/Mexico_City",
            )
        return None


def _told(cause: Text, heading: Heading | None, lines: list[int]) -> Text:
    """A mistake is worded once, however many lines have it."""
    first, *others = dict.fromkeys(lines)
    where = joined(", ", [Text("line {line}", line=first), *([heading.label] if heading else [])])
    told = joined(": ", [where, edited(sentence(cause), lambda text: text.replace("\n", " "))])
    return (
        Text("{problem} Other lines with this mistake: {lines}.", problem=told, lines=listed(others))
        if others
        else told
    )


def in_sheet(sheet: str | None, message: Text) -> Text:
    """The message with the sheet's name, if it has one, before each of its lines."""
    if sheet is None:
        return message
    return edited(message, lambda lines: "\n".join(f"{quoted(sheet)}: {line}" for line in lines.splitlines()))


@contextmanager
def naming_sheet(sheet: str | None) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        raise BadInput(in_sheet(sheet, error.text)) from None


def _is_summary(label: str, cells: list[str]) -> bool:
    return _is_summary_label(label) and not any(map(timestamps.is_dated, cells))


@lru_cache(maxsize=4096)  # each row of a historian's table begins with its tag
def _is_summary_label(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(words(label)))


@dataclass
class _WidthCheck:
    """Checks the width of a text's rows: a separator too many or too few moves values to another column."""

    table: Table
    width: int
    widths: dict[int, int] = field(default_factory=dict)
    """The first line of each width."""
    last: Row = (0, [])
    short: int = 0

    def fits(self, line: int, cells: list[str]) -> bool:
        if not self.table.grid.separator:
            return True
        if len(cells) > self.width and any(cells[self.width :]):
            return False
        self.widths.setdefault(len(cells), line)
        self.short += len(cells) < self.width
        self.last = line, cells
        return True

    def finish(self) -> None:
        width, (line, cells) = self.width, self.last
        widest = max(self.widths, default=0)
        if widest > width and len(self.widths) > 1 and self.table.grid.separator == ",":
            self.too_wide(self.widths[widest], widest)
        elif self.short == 1 and len(cells) < min(width, widest) and self.table.grid.ends_mid_line:
            self.table.problem(line, Text("the file ends in the middle of this row. Copy it again, or delete the row"))
        elif self.short and self.widths:
            first = min(at for each, at in self.widths.items() if each < width)
            rows = Text.counting("{count:,} row", "{count:,} rows", self.short)
            warning = Text(
                "Fewer cells than headings in {rows}, from line {first}: the last columns are taken as empty.",
                rows=rows,
                first=first,
            )
            self.table.warnings.append(warning)

    def too_wide(self, line: int, cells: int) -> None:
        why = Text(
            "it has {cells} cells under {count} headings. "
            "Put quotation marks around a number or a text that holds the separator",
            cells=cells,
            count=self.width,
        )
        self.table.problem(line, why)
