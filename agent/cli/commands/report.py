"""Give a period's result, with the steps that lead to it."""

import gc
from datetime import date
from pathlib import Path

import click

from agent.carbon.periods import refuse_reversed
from agent.cli import fleet
from agent.cli.echo import warn
from agent.cli.fleet import Column, Row
from agent.cli.options import with_days
from agent.cli.output import (
    chosen_format,
    read_as_of,
    report_options,
    write_output,
)
from agent.cli.place import Place, with_place
from agent.errors import BadInput
from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.ledger.results import result_of
from agent.reports.formats import FORMATS
from agent.reports.report import Report, report_of
from agent.site.language import Language
from agent.site.times import local_date

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""A year makes millions of tuples and next to no cycles. By default, looking for those takes 15 % of the time."""
_COLUMNS = (
    *(Column(key) for key in ("name", "protocol")),
    Column("from", "FROM"),
    Column("to", "TO"),
    *(Column(key) for key in ("gwp", "biogas_nm3", "methane_metered_t")),
    Column("methane_destroyed_t", "CH4 DESTROYED t", "{:,.3f}"),
    *(Column(key) for key in ("destroyed_tco2e", "drift_adjusted")),
    Column("reductions_tco2e", "REDUCTIONS tCO2e", "{:,.3f}"),
    Column("provisional", "PROVISIONAL"),
    Column("issued_tco2e", "ISSUED", "{:,.3f}"),
    Column("issued_difference_tco2e", "DIFFERENCE", "{:+,.3f}"),
    Column("alarms", "ALARMS"),
    Column("warnings"),
)


@click.command("report")
@fleet.all_sites_option
@with_days
@report_options(*FORMATS, "csv")
@with_place
def command(
    place: Place,
    all_sites: bool,
    first: date | None,
    last: date | None,
    form: str,
    output: Path | None,
    as_of: str | None,
    language: Language | None,
) -> None:
    """The emission reductions of whole local days within one reporting period; by default, the current period.

    Without --format, the ending of the --output file chooses it.
    """
    form = chosen_format(form, output, [*FORMATS, "csv"])
    if all_sites:
        if form not in fleet.FORMS:
            raise BadInput(f"A report as {form} is of one site. Name it with --site-id, or use --format csv.")

        def rows_of(database: Database, site_id: str) -> list[Row]:
            ledger = Ledger.recorded(database, site_id)
            header, result = ledger.site.header, result_of(ledger, first, last, read_as_of(ledger, as_of))
            figures = result.as_json(language or header.language)
            return [{"name": header.name, **fleet.count_flags(figures["flags"]), **figures}]

        refuse_reversed(first, last)
        rows = fleet.gather(place, rows_of, as_of)
        write_output(fleet.render(rows, _COLUMNS, form).encode(), output, place)
        raise SystemExit(int(fleet.failed(rows)))
    fleet.refuse_csv_of_one_site(form)
    chosen = FORMATS[form]
    if chosen.binary and not output:
        raise BadInput(f"A report as {form} cannot be shown in a terminal. Add --output report{chosen.suffix}.")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    ledger = place.ledger()
    report = report_of(ledger, first, last, read_as_of(ledger, as_of), language)
    if not first and not last:
        _warn_of_an_empty_period(report)
    write_output(chosen.render(report), output, place)


def _warn_of_an_empty_period(report: Report) -> None:
    """Someone who has just imported last year's files gets a page of zeros, and should be told why."""
    extent = report.history.readings.extent()
    if extent and extent[1] <= report.span.start:
        warn(
            f"the last reading is of {local_date(extent[1], report.site.zone)}, before the current reporting period. "
            "Name earlier days with --from and --to."
        )
