"""The options of `import` as the fields of a form."""

import re
from collections.abc import Mapping
from typing import cast

from agent.common.errors import BadInput
from agent.common.translation import Text, verbatim
from agent.importing.cells.dates import ORDERS, parse_zone
from agent.importing.tables.options import ImportOptions, Stamp, read_pairs
from agent.office.dashboard.formatter import ScreenFormatter
from agent.office.dashboard.forms import Field, lines_of

_MARKS = {"point": ".", "comma": ","}
_OPTION = re.compile(r"--([a-z][a-z-]*)")


def _select(name: str, label: Text, titles: Mapping[str, Text]) -> Field:
    return Field(name, label, "select", choices=list(titles), titles=titles)


FIELDS = (
    Field("map", Text("What each column is"), "textarea", example="Caudal=ft1.flow"),
    Field("unit", Text("Units in the file"), "textarea", example="ft1.flow=scfm"),
    _select("date-order", Text("Order of dates"), ORDERS),
    _select("decimal", Text("Decimal mark"), {"point": verbatim("1234.5"), "comma": verbatim("1234,5")}),
    Field("timezone", Text("Time zone of the file"), example="UTC-06:00"),
    _select("stamp", Text("A row's time"), {"start": Text("opens its span"), "end": Text("closes its span")}),
    Field("sheet", Text("Sheets to read"), "textarea"),
    _select("all-sheets", Text("Read every sheet"), {"yes": Text("yes")}),
    Field("series", Text("Columns that name the sensor"), "textarea"),
    Field("value", Text("Columns that hold its value"), "textarea"),
    Field("good", Text("Words for a good value"), "textarea"),
    Field("no-value", Text("Words for no reading"), "textarea"),
    _select("skip-unclear", Text("Leave out unclear times"), {"yes": Text("yes")}),
)
"""Each is named as its option is. A text area takes a line for each use of the option."""
_BY_NAME = {field.name: field for field in FIELDS}


def options_of(typed: Mapping[str, str]) -> ImportOptions:
    def lines(name: str) -> list[str]:
        return lines_of(typed.get(name, ""))

    def pairs(name: str, form: str) -> dict[str, str]:
        return read_pairs((line.strip("'") for line in lines(name)), form)  # messages quote them for a shell

    def choice(name: str) -> str | None:
        return typed[name] if typed.get(name) in _BY_NAME[name].choices else None

    if lines("sheet") and choice("all-sheets"):
        raise BadInput("--sheet and --all-sheets do not go together. Keep one.")
    return ImportOptions(
        columns=pairs("map", "HEADING=CHANNEL"),
        units=pairs("unit", "CHANNEL=UNIT"),
        date_order=choice("date-order"),
        zone=parse_zone(zone) if (zone := typed.get("timezone", "").strip()) else None,
        decimal=_MARKS.get(typed.get("decimal", "")),
        sheets=lines("sheet"),
        all_sheets=bool(choice("all-sheets")),
        series=lines("series"),
        values=lines("value"),
        good=lines("good"),
        stamp=cast(Stamp | None, choice("stamp")),
        no_value=lines("no-value"),
        skip_unclear=bool(choice("skip-unclear")),
    )


def with_field_names(message: str, say: ScreenFormatter) -> str:
    """The importer's messages name the command's options."""
    return _OPTION.sub(
        lambda found: f"«{say(_BY_NAME[found[1]].label)}»" if found[1] in _BY_NAME else found[0], message
    )
