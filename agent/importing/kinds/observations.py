"""A table of animals whose intake and methane were measured, however it was saved."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from agent.carbon.protocols.reserve import GAS
from agent.common.errors import BadInput, BadValue
from agent.common.printing import printable
from agent.common.translation import Text, joined
from agent.common.words import listed, words
from agent.evaluation.enteric import METHANE_MJ_KG, Observation
from agent.evaluation.equations import FEED_MJ_KG
from agent.importing.cells.numbers import Numbers
from agent.importing.grid import Grid
from agent.importing.kinds.sheets import read_numbers, read_rows
from agent.importing.opening import open_file, with_file_name
from agent.importing.tables.headings import Heading, Names
from agent.importing.tables.table import Table

_METHANE_KG_L = GAS.methane_t_per_nm3  # a thousandth of the mass, in a thousandth of the volume
_DISAGREEMENT = 0.02

_SPELLINGS = {
    "cattle_type": "cattle|group|type|tipo|tipo de ganado|ganado|grupo",
    "gei_mj_day": "gei mj d|gross_energy_mj_day|ebi mj d|ebi mj dia|gei mj dia",
    "dmi_kg_day": "dmi kg d|dmi kg|dry_matter_kg_day|cms kg|cms kg d|cms kg dia",
    "ge_mj_kg_dm": "ge mj kg|ge mj kg ms|energy_mj_kg|eb mj kg ms",
    "ym": "ym_percent",
    "ch4_mj_day": "ch4 mj d|ch4 mj dia",
    "ch4_g_day": "ch4 g d|ch4 g dia",
    "ch4_l_day": "ch4 l d|ch4 l dia",
}
_COLUMNS = Names.spelt(_SPELLINGS)
_INTAKES = {"gei_mj_day", "dmi_kg_day"}
_METHANE_MJ = {"ch4_mj_day": 1, "ch4_g_day": METHANE_MJ_KG / 1_000, "ch4_l_day": METHANE_MJ_KG * _METHANE_KG_L}
_SUMMARIES = {"mean", "average", "media", "promedio", "sd", "desv", "total"}


def read_observations(path: Path, decimal: str | None = None) -> tuple[list[Observation], list[Text]]:
    """One animal or measurement a row, and the warnings. Columns that it does not need are ignored."""
    try:
        _, grids = open_file(path)
        table = _table(grids)
        return _observations(table, decimal), [joined(": ", [path, warning]) for warning in table.warnings]
    except BadInput as error:
        raise with_file_name(path, error) from None


def _table(grids: Sequence[Grid]) -> Table:
    found = [(grid, at) for grid in grids if (at := _header(grid)) is not None]
    if not found:
        raise BadInput(
            "it has no headings for both an intake (gei_mj_day or dmi_kg_day) and its methane "
            "(ym, ch4_mj_day, ch4_g_day or ch4_l_day). Head the columns so, with one animal a row."
        )
    if len(sheets := [grid.sheet for grid, _ in found if grid.sheet]) > 1:
        raise BadInput(
            "it has a table on several sheets: {sheets}. Put them on one, with a cattle_type column.",
            sheets=listed(sheets),
        )
    grid, at = max(found, key=lambda each: len(each[0].head[each[1]][1]))
    line, cells = grid.head[at]
    has_unit_row = any(not any(cell[:1].isdigit() for cell in row) for _, row in grid.head[at + 1 : at + 2])
    end = at + 2 if has_unit_row else at + 1
    if end == len(grid.head):
        raise BadInput("it has headings, and no rows under them. Fill it in.")
    below = dict(enumerate(grid.head[at + 1][1])) if has_unit_row else {}
    headings = [Heading(index, text, below=(below.get(index, ""),)) for index, text in enumerate(cells)]
    return Table(grid, "entries", headings, {}, grid.head[:end], line, grid.head[end][0])


def _header(grid: Grid) -> int | None:
    for at, (_, cells) in enumerate(grid.head):
        names = {name for text in cells for name in _COLUMNS.find(Heading(0, text))}
        if names & _INTAKES and names & {"ym", *_METHANE_MJ}:
            return at
    return None


def _observations(table: Table, decimal: str | None) -> list[Observation]:
    columns = table.assign(_COLUMNS.find)
    read = {name: Numbers(is_fraction=name == "ym") for name in columns if name != "cattle_type"}
    columns["label"] = table.headings[0]  # where a row of means says so
    rows = [row for row in read_rows(table, columns, list(read)) if words(row.texts.get("label", "")) not in _SUMMARIES]
    read_numbers(table, rows, columns, read, decimal)
    observations, groups = [], dict[str, str]()
    for row in rows:
        with table.collecting_problem(row.line):
            kind = row.texts.get("cattle_type", "")
            group = groups.setdefault(words(kind), printable(kind))
            if "cattle_type" in columns and not group:
                raise BadValue("it has no cattle_type. Fill it in")
            observations.append(Observation(group, *_measured(row.values)))
            table.warnings += _warnings(row.line, row.values)
    table.raise_problems()
    if not observations:
        raise BadInput("it has headings, and no values under them. Fill it in.")
    return observations


def _measured(values: Mapping[str, float]) -> tuple[float, float]:
    """The gross energy and Ym. No animal's Ym is both a fraction and a percent, so its size tells which it is."""
    energy_mj_day = values.get("gei_mj_day", values.get("dmi_kg_day", 0) * values.get("ge_mj_kg_dm", FEED_MJ_KG))
    if not 1 <= energy_mj_day <= 1_000:
        raise BadValue("it needs an intake of 1 to 1,000 MJ a day, as gei_mj_day or dmi_kg_day. Check it and its unit")
    methane_mj_day = next((values[name] * mj for name, mj in _METHANE_MJ.items() if name in values), 0)
    ym = values.get("ym", methane_mj_day / energy_mj_day)
    ym = ym / 100 if "ym" in values and ym >= 0.5 else ym
    if not 0.005 <= ym <= 0.2:
        raise BadValue("it needs methane that is 0.5 % to 20 % of the intake's energy. Check it and its unit")
    return energy_mj_day, ym


def _warnings(line: int, values: Mapping[str, float]) -> Iterator[Text]:
    if {*_INTAKES, "ge_mj_kg_dm"} <= values.keys():
        implied, given = values["dmi_kg_day"] * values["ge_mj_kg_dm"], values["gei_mj_day"]
        if abs(implied / given - 1) > _DISAGREEMENT:
            yield Text(
                "line {line}: "
                "its dry matter comes to {implied:.1f} MJ a day, and gei_mj_day, which is used, is {given:g}.",
                line=line,
                implied=implied,
                given=given,
            )
