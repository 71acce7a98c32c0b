"""Sheets, filled a column at a time. A row is always the number that the spreadsheet shows."""

from collections.abc import Sequence
from enum import IntEnum, auto
from functools import lru_cache
from typing import Any, NamedTuple

from xlsxwriter.utility import xl_col_to_name

from agent.reports.workbook.blocks import BLOCK_ROWS, BlockFile, Blocks, by_block
from agent.reports.workbook.formulas import SUM, Cells, Slot, Slots, Term, term

FIRST_ROW = 5
"""Above it stand a title, a line on the sheet, the columns' groups and their headings."""
LAST_ROW = 1_048_576

TEXT, PLAIN = "text", "General"
WHOLE, HUNDREDTHS, AMOUNT, FRACTION = "0", "#,##0.00", "#,##0.000", "0.0000"
TIME, DATE = "yyyy-mm-dd hh:mm:ss", "yyyy-mm-dd"

_FORMULAS_KEPT = 16
_SLOT_GROWS_BY = len(str(LAST_ROW)) - len("{0}")


class Role(IntEnum):
    """What a cell is, which its style shows."""

    LABEL = auto()
    INPUT = auto()
    FORMULA = auto()
    DECISION = auto()
    """Settled by the product, and written as a value."""
    RESULT = auto()
    LINK = auto()
    HEADING = auto()


class Mark(IntEnum):
    SUBSTITUTED = auto()
    EXCLUDED = auto()


class Tier(IntEnum):
    """The order of the sheets: from the tonnes down to the readings."""

    SUMMARY = auto()
    RESULT = auto()
    MONTHS = auto()
    DAYS = auto()
    MODEL = auto()
    INPUTS = auto()
    CORRECTIONS = auto()
    INTERVALS = auto()
    READINGS = auto()


class Link(NamedTuple):
    text: str
    sheet: str
    row: int


class Column(Term):
    """As a term, it is its cell in the row of whichever cell uses it."""

    def __init__(self, sheet: "Sheet", heading: str, form: str, group: str) -> None:
        self.sheet, self.heading, self.form, self.group = sheet, heading, form, group
        self.letter = xl_col_to_name(len(sheet.columns))
        self.blocks = Blocks(sheet.file)
        self.styles: dict[int, tuple[Role, str]] = {}
        """The few cells that do not look like the rest of their column."""
        self.links: dict[int, Link] = {}
        self.longest_text = self.longest_formula = 0
        self._source = lru_cache(_FORMULAS_KEPT)(self._text_of)
        own = self.at(Slot(0))
        super().__init__(own.value, own.text)

    def at(self, slot: Slot) -> Term:
        blocks, index = self.blocks, slot.index

        def value(slots: Slots) -> Any:
            row = slots[index]
            return blocks[row // BLOCK_ROWS].values[row % BLOCK_ROWS]

        return Term(value, lambda on: f"{self.sheet.prefix(on)}{self.letter}{{{index}}}")

    def between(self, first: Slot, last: Slot) -> Term:
        i, j = first.index, last.index
        return Term(
            lambda slots: self.values_in(slots[i], slots[j] + 1), lambda on: self._range(on, f"{{{i}}}", f"{{{j}}}")
        )

    def over(self, rows: range) -> Term:
        if not rows:  # such as the month of a site that starts inside its last interval
            return Term(lambda _: [0], lambda _: "0")
        cells = Cells(lambda: (self.blocks[number].values[place] for number, _, place in by_block(rows)))
        return Term(lambda _: cells, lambda on: self._range(on, rows[0], rows[-1]))

    def value_in(self, row: int) -> Any:
        return self.blocks[row // BLOCK_ROWS].values[row % BLOCK_ROWS]

    def values_in(self, start: int, stop: int) -> list[Any]:
        first = start % BLOCK_ROWS
        values = self.blocks[start // BLOCK_ROWS].values[first : first + stop - start]
        while (row := start + len(values)) < stop:
            values += self.blocks[row // BLOCK_ROWS].values[: stop - row]
        return values

    def set(self, row: int, value: object, role: Role = Role.LABEL) -> None:
        source = None if value is None else role
        if isinstance(value, Link):
            self.links[row], value = value, value.text
        if isinstance(value, str):
            self.make_room(value)
            value = str(value) or None
        block, index = self.blocks[row // BLOCK_ROWS], row % BLOCK_ROWS
        block.values[index], block.sources[index], block.changed = value, source, True

    def work(self, row: int, formula: Term, *others: int) -> None:
        value = formula.value((row, *others))
        block, index = self.blocks[row // BLOCK_ROWS], row % BLOCK_ROWS
        block.values[index], block.sources[index], block.slots[index] = value, self._source(formula), others
        block.changed = True

    def fill(self, rows: range, formula: Term) -> None:
        for number, part, place in by_block(rows):
            values = list(map(formula.value, zip(part)))
            block = self.blocks[number]
            block.values[place], block.sources[place] = values, [self._source(formula)] * len(part)
            block.changed = True

    def make_room(self, text: str) -> None:
        self.longest_text = max(self.longest_text, len(text))

    def _text_of(self, formula: Term) -> str:
        text = formula.text(self.sheet.name)
        self.longest_formula = max(self.longest_formula, len(text) + text.count("{") * _SLOT_GROWS_BY)
        return text

    def _range(self, on: str, first: object, last: object) -> str:
        return f"{self.sheet.prefix(on)}{self.letter}{first}:{self.letter}{last}"


class Cell(Term):
    def __init__(self, column: Column, row: int) -> None:
        self.column, self.row = column, row
        super().__init__(lambda _: column.value_in(row), lambda on: f"{column.sheet.prefix(on)}{column.letter}{row}")

    def link(self, text: str) -> Link:
        return self.column.sheet.link(text, self.row)


def total(cells: Sequence[Cell]) -> Term:
    """Their sum, with neighbours in a column written as one range."""
    runs: list[tuple[Column, range]] = []
    for cell in cells:
        joins = runs and runs[-1][0] is cell.column and runs[-1][1].stop == cell.row
        runs.append((cell.column, range(runs.pop()[1].start if joins else cell.row, cell.row + 1)))
    parts = [column.over(rows) if len(rows) > 1 else Cell(column, rows.start) for column, rows in runs]
    return SUM(*parts) if len(cells) > 1 else parts[0] if parts else term(0)


class Sheet:
    def __init__(self, tier: Tier, name: str, about: str, file: BlockFile) -> None:
        self.tier, self.name, self.about, self.file = tier, name, about, file
        self.rows = range(FIRST_ROW, FIRST_ROW)
        self.columns: dict[tuple[str, str], Column] = {}
        self.marks = bytearray(FIRST_ROW)
        """Each row's `Mark`, or 0."""

    def prefix(self, on: str) -> str:
        return "" if on == self.name else f"'{self.name}'!"

    def link(self, text: str, row: int = FIRST_ROW) -> Link:
        return Link(text, self.name, row)

    def column(self, heading: str, form: str = AMOUNT, group: str = "") -> Column:
        """Columns stand in the order in which they were first asked for."""
        if (group, heading) not in self.columns:
            self.columns[group, heading] = Column(self, heading, form, group)
        return self.columns[group, heading]

    def grow(self, count: int) -> range:
        """Adds so many empty rows, and returns them."""
        self.rows = range(FIRST_ROW, self.rows.stop + count)
        self.marks += bytes(count)
        return range(self.rows.stop - count, self.rows.stop)

    def line(self) -> "Line":
        return Line(self, self.grow(1).start)


class Line(NamedTuple):
    """One row of a short table, written from left to right."""

    sheet: Sheet
    row: int
    group: str = ""

    def under(self, group: str) -> "Line":
        """The same row, in a group of columns."""
        return self._replace(group=group)

    def label(self, heading: str, value: object, form: str = TEXT) -> Cell:
        return self.put(heading, value, form, Role.LINK if isinstance(value, Link) else Role.LABEL)

    def enter(self, heading: str, value: Term | float | None, form: str = PLAIN) -> Cell:
        return self.put(heading, value, form, Role.INPUT)

    def decide(self, heading: str, value: object, form: str = PLAIN) -> Cell:
        return self.put(heading, value, form, Role.DECISION)

    def work(self, heading: str, formula: Term | None, form: str = AMOUNT) -> Cell:
        return self.put(heading, formula, form, Role.FORMULA)

    def conclude(self, heading: str, formula: Term, form: str = AMOUNT) -> Cell:
        return self.put(heading, formula, form, Role.RESULT)

    def put(self, heading: str, content: object, form: str, role: Role) -> Cell:
        column = self.sheet.column(heading, form, self.group)
        if isinstance(content, Term):
            column.work(self.row, content)
            role = role if role is Role.RESULT else Role.FORMULA
            if isinstance(value := column.value_in(self.row), str):
                column.make_room(value)
        else:
            column.set(self.row, content, role)
        if form != column.form or role is Role.RESULT:
            column.styles[self.row] = role, form
        return Cell(column, self.row)
