"""What the sheets that people fill in have in common: their columns, and their rows' numbers, times and sites."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from agent.carbon.protocols import protocol_of
from agent.common import times
from agent.common.errors import BadInput, suggestion
from agent.common.translation import Text
from agent.common.words import fold, listed, quoted, words
from agent.importing.cells import numbers, timestamps, unit_names
from agent.importing.cells.numbers import Numbers
from agent.importing.cells.timestamps import Timestamps
from agent.importing.grid import MAX_SHEET_ROWS, too_large
from agent.importing.tables import analytes
from agent.importing.tables.headings import Heading, Names, labels
from agent.importing.tables.layout import KEY_NAMES
from agent.importing.tables.options import ImportOptions
from agent.importing.tables.table import Table
from agent.importing.tables.time_columns import whole_time_columns
from agent.journal.record import Draft
from agent.ledger.entering import papers
from agent.ledger.entering.kinds import KINDS
from agent.ledger.entering.options import drift_percent, instant, methane_percent, positive
from agent.ledger.evaluation_keys import evaluation_keys
from agent.ledger.ledger import Attachment
from agent.site.model import Site

_OPTIONS = {option.name: option for kind in KINDS.values() if kind.name not in papers.KINDS for option in kind.options}
_PAPER_OPTIONS = {option.name: option for kind in papers.KINDS for option in KINDS[kind].options}
_NUMERIC_READERS = (positive, drift_percent, methane_percent, papers.efficiency)

_ANALYSES = ("laboratory", "biogas")
_ANALYSIS_COLUMNS = ("point", *analytes.EVERY)

ENTRY_COLUMNS = (
    "entry",
    *sorted((name for name in _OPTIONS if name not in _ANALYSIS_COLUMNS), key=lambda name: name in ("by", "note")),
    "attach",
)
PAPER_COLUMNS = ("entry", *sorted(_PAPER_OPTIONS, key=lambda name: name in ("by", "note")), "attach")
TIME_OPTIONS = [name for name, option in (_PAPER_OPTIONS | _OPTIONS).items() if option.read is instant]
NUMERIC_OPTIONS = {name for name, option in (_PAPER_OPTIONS | _OPTIONS).items() if option.read in _NUMERIC_READERS}
BESIDE_MONTHLY_KEYS = ("site", "year", "month", "by", "note")

_ALIASES = KEY_NAMES | {
    "sitio": "site", "site id": "site", "año": "year", "por": "by", "responsable": "by", "notes": "note",
    "nota": "note", "notas": "note", "instrumento": "instrument", "medidor": "meter", "deriva": "drift",
    "lectura": "reading", "referencia": "reference", "porcentaje": "percent", "desde": "from", "hasta": "to",
    "adjunto": "attach", "punto": "point", "observaciones": "note", "comentarios": "note", "remarks": "note",
    "comments": "note", "realizó": "by", "regla": "rule", "kind": "document", "documento": "document",
    "vigencia": "until", "vence": "until", "título": "title", "equipo": "equipment", "trabajo": "work",
    "dispositivo": "device", "eficiencia": "efficiency", "proveedor": "provider", "organismo": "body",
    "revisión": "review", "dictamen": "opinion", "granja": "farm", "digestor": "digester", "motivo": "reason",
}  # fmt: skip
_KIND_ALIASES = {
    "verificacion": "check", "calibracion": "calibration", "inspeccion": "inspection", "metano": "methane",
    "venteo": "venting", "laboratorio": "laboratory", "limpieza": "inspection",
    "limpieza e inspeccion": "inspection", "variacion": "variance", "dispensa": "variance",
    "documento": "document", "mantenimiento": "maintenance", "source test": "source-test",
    "prueba en fuente": "source-test", "dictamen": "verification",
}  # fmt: skip
_METHANE = Names.of(["methane", "metano", "ch4"])
"""The column of a sample's `percent`, where none is headed so."""
_LIKE_A_KEY = re.compile(
    r"((?:baseline )?(?:mobile )?fuel|head|mass kg|natural gas m3|engine kwh|engine hours|waste m3) (.+)"
)
_TONNES = re.compile(r"(?:tn?|tonnes?|toneladas?)(?:/(?:mes|month))?")
"""Not "ton", which may be a short one."""
_UNIT_BY_ENDING = {
    "_c": "degC",
    "_mwh": "MWh",
    "_kwh": "kWh",
    "used_gj": "GJ",
    "heat_gj": "GJ",
    "_m3": "m3",
    "_kg": "kg",
    "drift": "%",
    "as_left": "%",
    "percent": "%",
    "efficiency": "%",
}


def monthly_keys(site: Site, herds: Collection[str] | None = None) -> Iterator[str]:
    """All but those for fuels, which are as many as the fuel table's rows. By default, of every herd."""
    herds = site.herds if herds is None else herds
    named: dict[str, Collection[str]] = {"head.": herds, "mass_kg.": herds, "natural_gas_m3.": site.devices}
    for key in protocol_of(site).monthly_keys:
        yield from (key + name for name in named.get(key, ())) if key.endswith(".") else [key]


def month_columns(table: Table, sites: Collection[Site]) -> dict[str, Heading]:
    """A heading that looks like a key is taken as one, so that a misspelt fuel is refused and not left out."""
    for_credits = dict.fromkeys(key for site in sites for key in monthly_keys(site))
    keys = {*for_credits, *(key for site in sites for key in evaluation_keys(site))}
    aliases = {alias: name for alias, name in _ALIASES.items() if name in BESIDE_MONTHLY_KEYS}
    known = Names.of((*BESIDE_MONTHLY_KEYS, *keys), aliases)

    def find(heading: Heading) -> set[str]:
        if found := known.find(heading):
            return found
        like_a_key = _LIKE_A_KEY.fullmatch(words(heading.spellings[-1]) if heading.text else "")
        return {_key_of(like_a_key[1], like_a_key[2], sites)} if like_a_key else set()

    columns = table.assign(find)
    if not columns.keys() - set(BESIDE_MONTHLY_KEYS):
        raise BadInput(
            "none of its columns ({headings}) is a monthly key, such as {keys} or fuel.diesel. "
            "Change the headings, or name each with --map 'HEADING=KEY'.",
            headings=labels(table.headings),
            keys=listed(for_credits),
        )
    for site in sites:
        _check_units(columns, site)
    return columns


def _key_of(kind: str, name: str, sites: Collection[Site]) -> str:
    """In "Fuel oil" the first word is also part of the fuel's name, unless a site has a fuel of its own named oil."""
    key, whole = (f"{kind}.{each}".replace(" ", "_") for each in (name, f"fuel {name}"))

    def is_fuel(key: str) -> bool:
        return any(protocol_of(site).tables.fuel_factors(site, key) for site in sites)

    return whole if kind.endswith("fuel") and is_fuel(whole) and not is_fuel(key) else key


def entry_columns(table: Table) -> dict[str, Heading]:
    """A time of day that stands apart from its date is the column `clock`."""
    names = ("site", *ENTRY_COLUMNS, *(_ANALYSIS_COLUMNS if _has_any(table, _ANALYSES) else ()))
    names += tuple(name for name in PAPER_COLUMNS if name not in names) if _has_any(table, papers.KINDS) else ()
    table.require_mapped_to(names, Text("an entry sheet"))
    aliases = {alias: name for alias, name in _ALIASES.items() if name in names}
    columns = table.assign(Names.of(names, aliases).find)
    if "percent" not in columns and _has_any(table, ["methane"]):
        unused = (each for each in table.headings if each.index not in table.mapped and each not in columns.values())
        found = [each for each in unused if _METHANE.find(each)]
        columns |= {"percent": found[0]} if len(found) == 1 else {}
    columns |= dict(zip(("time", "clock"), whole_time_columns(table), strict=False))
    _check_units(columns, None)
    return columns


def _has_any(table: Table, kinds: Collection[str]) -> bool:
    """On any other sheet, a column such as Temperature or Equipment is only a remark."""
    return any(entry_kind(cell) in kinds for _, cells in table.grid.rows_from(table.first_line) for cell in cells)


def _check_units(columns: Mapping[str, Heading], site: Site | None) -> None:
    """A key's unit is part of its name, or is its fuel's in the protocol's table. Nothing is converted."""
    for name, heading in columns.items():
        own = _unit_of(name) or (site and fuel_unit(name, site))
        for text in (*heading.remarks, *heading.below, heading.unit_ending(name)):
            if own and (unit_names.parse(text) or unit_names.is_unconvertible(text)) and not _same_unit(text, own):
                raise BadInput(
                    "{heading} is in {text}, and {name} is in {unit}. Convert the column.",
                    heading=heading.label,
                    text=quoted(text),
                    name=name,
                    unit=own,
                )
            if unit_names.is_multiple(text) and name not in BESIDE_MONTHLY_KEYS:
                raise BadInput(
                    "{heading} is in {text}. Multiply the column out, and head it {name}.",
                    heading=heading.label,
                    text=quoted(text),
                    name=name,
                )


def _unit_of(name: str) -> str | None:
    key = name.partition(".")[0]
    return next((unit for ending, unit in _UNIT_BY_ENDING.items() if key.endswith(ending)), None)


def fuel_unit(key: str, site: Site) -> str | None:
    kind, _, fuel = key.partition(".")
    return protocol_of(site).tables.fuels.rows.get(f"mobile.{fuel}" if "mobile" in kind else fuel, {}).get("unit")


def _same_unit(text: str, unit: str) -> bool:
    written, own = unit_names.parse(text), unit_names.parse(unit)
    if written and own:
        return written.unit == own.unit
    bare = fold(text).strip(".()[]")
    return bool(_TONNES.fullmatch(bare)) if unit == "t" else bare == fold(unit)


def numbers_of(name: str, no_value: Collection[str]) -> Numbers:
    # A reading and its reference share a unit, whichever it is: an analyzer's is percent.
    unit = "%" if name in ("reading", "reference") else _unit_of(name)
    return Numbers(
        is_unit=lambda text: unit is not None and _same_unit(text, unit),
        is_fraction=name == "factor",
        is_switch=name == "cleanout",
        is_count=name.startswith("head."),
        no_value=no_value,
    )


def entry_kind(text: str) -> str:
    return _KIND_ALIASES.get(fold(text), fold(text))


@dataclass
class Sheet:
    drafts: dict[str, list[Draft]] = field(default_factory=lambda: defaultdict(list))
    """By the site's id."""
    attachments: dict[str, list[Attachment]] = field(default_factory=lambda: defaultdict(list))
    read_as: list[Text] = field(default_factory=list)
    """How the file was read, in sentences."""


def joined_sheets(sheets: Sequence[Sheet]) -> Sheet:
    """Those of one workbook. Their order must not decide which of two monthly values stands."""
    whole, monthly = Sheet(), dict[tuple[str, str, str], float]()
    for sheet in sheets:
        whole.read_as += [line for line in sheet.read_as if line not in whole.read_as]
        for site, drafts in sheet.drafts.items():
            whole.drafts[site] += drafts
            whole.attachments[site] += sheet.attachments[site]
            for body in (draft.body for draft in drafts if draft.body["entry"] == "month"):
                for key, value in body["values"].items():
                    if monthly.setdefault((site, body["month"], key), value) != value:
                        raise BadInput(
                            "two of its sheets differ on {key} for {month}. Keep one of them.",
                            key=key,
                            month=body["month"],
                        )
    return whole


@dataclass
class SheetRow:
    line: int
    texts: dict[str, str]
    """The cells that are not empty, by their column's name."""
    values: dict[str, float] = field(default_factory=dict)


def read_rows(table: Table, columns: Mapping[str, Heading], wanted: Sequence[str]) -> list[SheetRow]:
    def is_blank(cells: list[str]) -> bool:
        filled = [name for name in wanted if cells[columns[name].index]]
        return not filled or (filled == ["entry"] and entry_kind(cells[columns["entry"].index]) not in KINDS)

    rows = []
    for line, cells in chain.from_iterable(table.blocks(is_blank)):
        if not is_blank(cells):
            rows.append(
                SheetRow(line, {name: cells[each.index] for name, each in columns.items() if cells[each.index]})
            )
        if len(rows) > MAX_SHEET_ROWS:
            raise too_large(Text("too many rows for a sheet of entries or months"), MAX_SHEET_ROWS)
    return rows


def read_numbers(
    table: Table,
    rows: Sequence[SheetRow],
    columns: Mapping[str, Heading],
    read: Mapping[str, Numbers],
    decimal: str | None,
) -> list[Text]:
    """Moves the cells of the columns in `read` from each row's texts to its values, and says how they were read."""
    for row in rows:
        for name, column in read.items():
            with table.collecting_problem(row.line, columns[name]):
                column.add(row.texts.pop(name, ""), row.line)
    table.raise_problems()
    marks = numbers.resolve_marks(list(read.values()), decimal, table.grid.separator)
    for name, column in read.items():
        table.warnings += column.no_value_warnings(columns[name].label)
        for row, value in zip(rows, column.values, strict=True):
            if not math.isnan(value):
                row.values[name] = value
    return numbers.describe_marks(marks)


def read_times(
    table: Table,
    rows: Sequence[SheetRow],
    columns: Mapping[str, Heading],
    sites: Mapping[str, Site],
    options: ImportOptions,
    now: int,
) -> list[Text]:
    """Rewrites each time in ISO 8601. One with no zone stays so, to be taken in that of its row's site."""
    found = Timestamps()
    places = [(row, name) for row in rows for name in TIME_OPTIONS if name in row.texts]
    for row, name in places:
        with table.collecting_problem(row.line, columns[name]):
            clock = row.texts.pop("clock", None) if name == "time" else None
            found.add(row.texts[name], row.line, clock)
    table.raise_problems()
    headings = [heading for name, heading in columns.items() if name in {*TIME_OPTIONS, "clock"}]
    site_zones = {site.zone for site in sites.values()}
    site_zone = site_zones.pop() if len(site_zones) == 1 else None
    zone = table.zone(headings, options.zone, site_zone) if found.any_local else None
    order, evidence = found.order(options.date_order, likely_years(sites, now))
    for (row, name), moment in zip(places, found.moments(order), strict=True):
        with table.collecting_problem(row.line, columns[name]):
            row.texts[name] = times.format_utc(times.resolve(moment, zone)) if zone else moment.isoformat()
    table.raise_problems()
    if found.clockless:
        cells = Text.counting("{count:,} cell", "{count:,} cells", found.clockless)
        table.warnings.append(Text("No time of day in {cells}: taken as 00:00.", cells=cells))
    taken_in = zone or site_zone or Text("each site's zone")
    return found.describe([each.label for each in headings], taken_in, order, evidence)


def likely_years(sites: Mapping[str, Site], now: int) -> range:
    return timestamps.likely_years([times.local_date(site.start, site.zone) for site in sites.values()], now)


def site_of(row: SheetRow, sites: Mapping[str, Site], options: ImportOptions) -> Site:
    """By its id, or else by its name."""
    named = row.texts.get("site", "")
    if not named and options.any_site:
        raise BadInput("it names no site. Fill in a `site` column, or add --site-id.")
    matches = [site for site in sites.values() if not named or fold(named) == site.id]
    matches = matches or [site for site in sites.values() if fold(named) == fold(site.header.name)]
    if len(matches) == 1:
        return matches[0]
    if options.any_site:
        raise BadInput(
            "{name} is not one site of this database. {suggestion}",
            name=quoted(named),
            suggestion=suggestion(named, sites),
        )
    raise BadInput(
        "it is for the site {name}, and this is {site}. "
        "Mend it, or import a sheet of several sites in the office, with --database alone.",
        name=quoted(named),
        site=listed(sites),
    )


def checked(table: Table, sheet: Sheet) -> Sheet:
    table.raise_problems()
    if not sheet.drafts:
        raise BadInput("it has headings, and no values under them. Fill it in.")
    return sheet
