"""One answer for every site in the office's database, as a table, JSON or CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC
from typing import Any, NamedTuple

import click

from agent.cli.echo import localized, warn
from agent.cli.target import Target
from agent.common.errors import BadInput
from agent.common.printing import aligned, indented_json, printable
from agent.common.times import parse_time
from agent.common.translation import Text, edited, joined, text_of, verbatim
from agent.journal.database import Database

Row = Mapping[str, Any]

FORMS = ("text", "json", "csv")
_STARTS_A_FORMULA = ("=", "+", "-", "@")

all_sites_option = click.option("--all-sites", is_flag=True, help="Every site in --database, as a table, JSON or CSV.")


class Column(NamedTuple):
    key: str
    heading: Text | str = ""
    """Without one it is left out of the table, which must fit a screen."""
    form: str | Callable[[Any], str] = "{}"


_ERROR = Column("error", Text("ERROR"))


def refuse_csv_of_one_site(form: str) -> None:
    if form == "csv":
        raise BadInput("CSV has a row for each site. Add --database URL --all-sites, or choose another --format.")


def gather(target: Target, rows_of: Callable[[Database, str], Iterable[Row]], as_of: str | None = None) -> list[Row]:
    """A site that fails gets a row with its `error`, and the rest go on. A mistyped `as_of` stops them all."""
    target.refuse_one_site()
    if as_of is not None:
        parse_time(as_of, UTC)
    database, rows = target.database(), list[Row]()
    if not (site_ids := sorted(database.site_ids())):
        warn(Text("{database} has no sites yet.", database=database.name))
    for site_id in site_ids:
        try:
            rows += [{"site": site_id, **row} for row in rows_of(database, site_id)]
        except Exception as error:  # whatever is wrong with one site's records, the others are still wanted
            why = (
                edited(text_of(error), lambda text: " ".join(text.split()))
                if str(error).strip()
                else verbatim(repr(error))
            )
            rows.append({"site": site_id, "error": str(why)})
            warn(joined(": ", [site_id, why]))
    return rows


def render(rows: Sequence[Row], columns: Sequence[Column], form: str) -> str:
    """JSON has each row whole."""
    if form == "json":
        return indented_json(rows)
    columns = [Column("site", Text("SITE")), *columns]
    if form == "csv":
        return _as_csv(rows, [column.key for column in (*columns, _ERROR)])
    shown = [column for column in columns if column.heading] + [_ERROR] * failed(rows)
    cells = ([_shown(row.get(column.key), column) for column in shown] for row in rows)
    return "".join(f"{line}\n" for line in aligned([[localized(column.heading) for column in shown], *cells]))


def failed(rows: Iterable[Row]) -> bool:
    return any("error" in row for row in rows)


def count_flags(flags: Iterable[Row]) -> dict[str, int]:
    severities = [flag["severity"] for flag in flags]
    return {"alarms": severities.count("alarm"), "warnings": severities.count("warning")}


def _shown(value: Any, column: Column) -> str:
    if value is None:
        return "" if column is _ERROR else "-"
    if isinstance(value, bool):
        return localized(Text("yes") if value else Text("no"))
    show = column.form if callable(column.form) else column.form.format
    return printable(show(_joined(value)))


def _joined(value: Any) -> Any:
    return "; ".join(map(str, value)) if isinstance(value, list) else value


def _as_csv(rows: Iterable[Row], keys: Sequence[str]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([keys, *([_cell(_joined(row.get(key))) for key in keys] for row in rows)])
    return text.getvalue()


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from taking someone's text for a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_STARTS_A_FORMULA) else value
