"""A laboratory's results as its sheets write them: <10, 45.300, 2,4 x 10^6."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from agent.importing.cells import numbers
from agent.importing.cells.numbers import Numbers
from agent.importing.choices import Choices
from agent.importing.tables import analytes
from agent.importing.tables.headings import Heading
from agent.importing.tables.table import Table
from agent.importing.words import fold, quoted
from agent.ledger.entering.samples import split_sign
from agent.ledger.laboratory import Finding

_POWER_OF_TEN = re.compile(r"([0-9][0-9.,]*) ?[x×*·] ?10(?:\^|\*\*|[eE]|(?=[⁰¹²³⁴-⁹]))\+?([0-9⁰¹²³⁴-⁹]{1,2})")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_NOT_FOUND = re.compile(
    r"n\.? ?d\.?|not? detect\w*|absent|ausen\w+|negativ[eo]|b[dq]l|<? ?l\.?[do]\.?[dqm]?\.?|<? ?lcm?"
)


class Cell(NamedTuple):
    line: int
    heading: Heading
    text: str
    analyte: str
    unit: str = ""
    """Where its row states one."""


def read_results(table: Table, cells: Sequence[Cell], choices: Choices) -> tuple[list[str], list[str]]:
    """Each as `log` takes it, in its analyte's own unit, or "" for no value; and how the numbers were read."""
    # Results run from units to millions, so the separator cannot vouch for the mark in 45.300.
    columns = {cell.heading: Numbers(is_often_large=True, no_value=choices.no_value) for cell in cells}
    scales = []
    for cell in cells:
        with table.noting_problem(cell.line, cell.heading):
            scales.append(_scale(cell))
            columns[cell.heading].add(_digits(_without_unit(cell), choices), cell.line)
    table.raise_problems()
    marks = numbers.settle(list(columns.values()), choices.decimal, table.grid.separator)
    for heading, column in columns.items():
        table.warnings += column.blanks_named(heading)
    values = {heading: iter(column.values) for heading, column in columns.items()}
    texts = [_text(cell, next(values[cell.heading]) * scale) for cell, scale in zip(cells, scales, strict=True)]
    return texts, numbers.account(marks)


def cells_of(line: int, texts: Mapping[str, str], columns: Mapping[str, Heading]) -> list[Cell]:
    """Those of a row whose columns are named for their analytes."""
    return [Cell(line, columns[name], text, name) for name, text in texts.items() if name in analytes.EVERY]


def _units(cell: Cell) -> list[str]:
    return [cell.unit] if cell.unit else analytes.stated_units(cell.heading)


def _without_unit(cell: Cell) -> str:
    """A result may repeat the unit of its column or its row, as a cell shown as a percentage does."""
    for unit in _units(cell):
        if found := re.fullmatch(rf"(.*[0-9])\s*{re.escape(unit)}", cell.text, re.IGNORECASE):
            return found[1]
    return cell.text


def _scale(cell: Cell) -> float:
    scales = {analytes.factor(cell.analyte, unit) for unit in _units(cell)} or {1.0}
    if len(scales) > 1:
        raise ValueError("its heading names two units. Keep the right one")
    return scales.pop()


def _digits(text: str, choices: Choices) -> str:
    if text in choices.no_value:
        return text
    if _NOT_FOUND.fullmatch(fold(text)):
        raise ValueError(
            f"{quoted(text)} gives no limit. Write it as less than the laboratory's, like <3; "
            "if it means that nothing was measured, add --no-value for it"
        )
    sign, digits = split_sign(text)
    if power := _POWER_OF_TEN.fullmatch(digits):
        return f"{power[1]}e{power[2].translate(_SUPERSCRIPTS)}"
    return digits if sign else text


def _text(cell: Cell, value: float) -> str:
    return "" if math.isnan(value) else str(Finding(float(f"{value:.12g}"), split_sign(cell.text)[0]).reported)
