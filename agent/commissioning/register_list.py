"""Reads a vendor's list of Modbus registers, saved as CSV or as a workbook."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from agent.commissioning import register_cells as cells
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.common.words import quoted, words
from agent.importing.grid import Grid, Row
from agent.importing.opening import open_file, with_file_name
from drivers.spec import BIT_TABLES, NumberType, Order, RegisterTable, registers_in

MAX_ROWS = 5_000

_HEADINGS = {
    "": r"unit id|slave|esclavo|default|range|rango|^(no|n|item|index)$",
    "size": r"length|size|count|quantity|qty|\bwords\b|registers|registros|\bregs\b|cantidad|longitud|tamano",
    "function": r"function|funcion|\bfc\b",
    "order": r"order|orden|endian",
    "type": r"type|format|tipo|table|tabla|area",
    "divisor": r"divisor|divider|gain|ganancia",
    "decimals": r"decimals|decimal places|decimales",
    "scale": r"scal(e|ing)|factor|multipl|resolu[tc]ion|escala",
    "unit": r"\bunits?\b|unidad|\buom\b",
    "access": r"access|acceso|^r ?w$|read write",
    "name": r"name|nombre|paramet|variable|\btag\b|signal|senal|magnitud",
    "about": r"descri|meaning|comment|remark|\bnotes?\b|\bnotas?\b",
    "address": r"addr|direccion|\breg(ister|istro)?\b|\bhex|^dec(imal)?$",
    "offset": r"offset",
}
"""What a column holds, by the first of these that its heading has."""
_WRITE_ONLY = re.compile(r"wo?|write( only)?|(solo )?escritura")
_PLAIN_NUMBERED = re.compile(r"[134](\d{4}|\d{5})")


class Register(NamedTuple):
    line: int
    name: str
    about: str
    number: int
    """As the list gives it, which may not be the address on the wire."""
    table: RegisterTable | None
    type: NumberType
    order: Order | None
    scale: float | None
    """None if the list speaks of one, and not plainly."""
    unit: str | None


class RegisterList(NamedTuple):
    heading: str
    """Of the column that the numbers come from."""
    is_hexadecimal: bool
    registers: list[Register]
    left_out: list[Text]


def read_register_list(path: Path) -> RegisterList:
    try:
        _, grids = open_file(path)
        grid, (line, headings) = _heading_row(grids)
        rows = [row for row in islice(grid.rows_from(line + 1), MAX_ROWS + 1) if row[1] != headings]
        if len(rows) > MAX_ROWS:
            raise BadInput("it has over {limit:,} rows. Keep only those of the values to be read.", limit=MAX_ROWS)
        found = _Table(headings, rows).registers()
        if not found.registers:
            first = found.left_out[0] if found.left_out else ""
            raise BadInput("no row of it gives a register that can be read. {first}", first=first)
    except BadInput as error:
        raise with_file_name(path, error) from None
    return found


def _role(heading: str) -> str:
    return next((role for role, pattern in _HEADINGS.items() if re.search(pattern, words(heading))), "")


def _heading_row(grids: Sequence[Grid]) -> tuple[Grid, Row]:
    """Of the rows that name an address, a name and a type, the one with the most known headings."""
    found = []
    for grid in grids:
        for row in grid.head:
            roles = set(map(_role, row[1])) - {""}
            if roles & {"address", "offset"} and roles & {"name", "about"} and "type" in roles:
                found.append((len(roles), grid, row))
    if not found:
        raise BadInput(
            "it is no register list that can be read. One row must head its columns, with at least Address, Name "
            "and Type, or Dirección, Nombre and Tipo."
        )
    return max(found, key=lambda each: each[0])[1:]


class _Table:
    def __init__(self, headings: Sequence[str], rows: Sequence[Row]) -> None:
        self._rows = [(line, [*row, *[""] * (len(headings) - len(row))]) for line, row in rows]
        self._columns: dict[str, list[int]] = {}
        for index, heading in enumerate(headings):
            self._columns.setdefault(_role(heading), []).append(index)
        self._width = len(headings)
        self._address = self._address_column(headings)
        self._heading = headings[self._address]
        self._is_hexadecimal = self._holds_hexadecimal(self._address, self._heading)
        self._numbers = {self._number(row) for _, row in self._rows}

    def registers(self) -> RegisterList:
        found = RegisterList(self._heading, self._is_hexadecimal, [], [])
        for line, row in self._rows:
            if not re.search(r"\d", row[self._address]) or sum(map(bool, row)) == 1:
                continue  # the title of a section, or a note
            if isinstance(register := self._register(line, row), Register):
                found.registers.append(register)
            else:
                name = quoted(self._cell(row, "name", "about"))
                found.left_out.append(Text("Line {line}, {name}: {why}.", line=line, name=name, why=register))
        return found

    def _register(self, line: int, row: Sequence[str]) -> Register | Text:
        if any(row[self._width :]):
            return Text("it has more cells than there are headings")
        if (number := self._number(row)) is None:
            return Text("{cell} is not the address of a whole register", cell=quoted(row[self._address]))
        if _WRITE_ONLY.fullmatch(words(self._cell(row, "access"))):
            return Text("it can only be written")
        types = list(self._cells(row, "type"))
        functions = (cells.table_of(each, is_function=True) for each in self._cells(row, "function"))
        table = next(filter(None, (*functions, *map(cells.table_of, types))), None)
        kinds = (cells.type_of(each, self._size(row, number)) for each in types)
        if not (kind := "bool" if table in BIT_TABLES else next(filter(None, kinds), None)):
            return Text("{cell} is not a number of a known size", cell=quoted(" ".join(types)))
        if kind != "bool" and (self._spanned(row) or 0) > registers_in(kind):
            return Text("it has more registers than its type holds. Give each part a row of its own")
        if self._has_an_offset(row):
            return Text("its value has an offset, which lists apply in different ways")
        order = next(filter(None, map(cells.order_of, (*self._cells(row, "order"), *types))), None)
        name, about, unit = self._cell(row, "name", "about"), self._cell(row, "about"), self._cell(row, "unit")
        return Register(line, name, about, number, table, kind, order, self._scale(row), cells.unit_of(unit))

    def _size(self, row: Sequence[str], number: int) -> int | None:
        """In registers. With no column or range for it, 1, unless the next number leaves room for just 2."""
        if stated := re.fullmatch(r"([124])(?:[.,]0+)?", self._cell(row, "size")):
            return int(stated[1])
        room_for_two = number + 1 not in self._numbers and number + 2 in self._numbers
        return self._spanned(row) or (None if room_for_two else 1)

    def _spanned(self, row: Sequence[str]) -> int | None:
        return cells.registers_spanned(row[self._address], 16 if self._is_hexadecimal else 10)

    def _scale(self, row: Sequence[str]) -> float | None:
        if decimals := self._cell(row, "decimals"):
            stated = re.fullmatch(r"(\d)(?:[.,]0+)?", decimals)
            return float(f"1e-{stated[1]}") if stated else None
        if cell := self._cell(row, "scale", "divisor"):
            return cells.scale_of(cell, divides=not self._cell(row, "scale"))
        return None if any(map(cells.hints_at_a_scale, self._cells(row, "name", "about", "unit", "type"))) else 1.0

    def _has_an_offset(self, row: Sequence[str]) -> bool:
        """A column of that name is the value's only beside its scale. Elsewhere it is another form of the address."""
        scales = [*self._columns.get("scale", ()), *self._columns.get("divisor", ())]
        beside = (each for each in self._columns.get("offset", ()) if {each - 1, each + 1}.intersection(scales))
        return any(each != self._address and re.search(r"[1-9]", row[each]) for each in beside)

    def _address_column(self, headings: Sequence[str]) -> int:
        """Of several, one with numbers like 40001 says the most, and a decimal one is the plainest."""

        def rank(index: int) -> tuple[bool, bool, bool]:
            numbers = self._addresses(index)
            return not numbers, not all(map(_PLAIN_NUMBERED.fullmatch, numbers)), "hex" in words(headings[index])

        return min(self._columns.get("address") or self._columns["offset"], key=rank)

    def _addresses(self, column: int) -> list[str]:
        return list(filter(None, (cells.first_address(row[column]) for _, row in self._rows)))

    def _holds_hexadecimal(self, column: int, heading: str) -> bool:
        numbers = self._addresses(column)
        if "hex" in words(heading) or not all(map(str.isdecimal, numbers)):
            return True
        padded = all(len(each) == 4 for each in numbers) and any(re.fullmatch(r"0(?!00)\d+", each) for each in numbers)
        if padded and not re.search(r"\bdec", words(heading)):
            raise BadInput(
                'numbers like {number} may be decimal or hexadecimal. Add "(dec)" or "(hex)" to the heading {heading}.',
                number=next(each for each in numbers if re.fullmatch(r"0(?!00)\d+", each)),
                heading=quoted(heading),
            )
        return False

    def _number(self, row: Sequence[str]) -> int | None:
        text = cells.first_address(row[self._address])
        return None if text is None else int(text.removesuffix("h"), 16 if self._is_hexadecimal else 10)

    def _cells(self, row: Sequence[str], *roles: str) -> Iterator[str]:
        return (row[index] for role in roles for index in self._columns.get(role, ()) if row[index])

    def _cell(self, row: Sequence[str], *roles: str) -> str:
        return next(self._cells(row, *roles), "")
