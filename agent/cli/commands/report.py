"""Give a period's result, with the steps that lead to it."""

import gc
from functools import partial

import click

from agent.carbon.inputs.periods import refuse_reversed
from agent.cli import fleet
from agent.cli.echo import warn
from agent.cli.fleet import Column, Row
from agent.cli.output import ReportOptions, with_report_options
from agent.common.errors import BadInput
from agent.common.formatter import Formatter
from agent.common.printing import indented_json, printable
from agent.common.times import format_local, local_date
from agent.common.translation import Text
from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.ledger.results import result_of
from agent.ledger.trends import Trends
from agent.ledger.twins import TwinGateways
from agent.reports.formats import FORMATS
from agent.reports.report import Report, report_of
from agent.site.model import Site

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""A year makes millions of tuples and almost no cycles, so the usual garbage collections would be wasted."""
_credit = partial(Formatter("en").credit, decimals=3)
_COLUMNS = (
    *(Column(key) for key in ("name", "protocol")),
    Column("from", Text("FROM")),
    Column("to", Text("TO")),
    *(Column(key) for key in ("gwp", "biogas_nm3", "methane_metered_t")),
    Column("methane_destroyed_t", Text("CH4 DESTROYED t"), "{:,.3f}"),
    *(Column(key) for key in ("destroyed_tco2e", "drift_adjusted")),
    Column("reductions_tco2e", Text("REDUCTIONS tCO2e"), _credit),
    Column("provisional", Text("PROVISIONAL")),
    Column("issued_tco2e", Text("ISSUED"), _credit),
    Column("issued_difference_tco2e", Text("DIFFERENCE"), "{:+,.3f}"),
    Column("alarms", Text("ALARMS")),
    Column("warnings"),
)


@click.command("report")
@fleet.all_sites_option
@with_report_options(*FORMATS, "csv")
def command(options: ReportOptions, all_sites: bool) -> None:
    """The emission reductions of whole local days within one reporting period; by default, the current period.

    Without --format, the ending of the --output file chooses it.
    """
    if all_sites:
        _report_every_site(options)
    else:
        _report_one_site(options)


def _report_every_site(options: ReportOptions) -> None:
    def rows_of(database: Database, site_id: str) -> list[Row]:
        ledger = Ledger.recorded(database, site_id)
        language = options.language_at(ledger.site)
        try:
            figures = result_of(ledger, *options.days_and_now(ledger), trends=Trends(ledger.site)).as_json(language)
        except TwinGateways as twins:
            figures = twins.as_json(language)
        return [{"name": ledger.site.header.name, **fleet.count_flags(figures["flags"]), **figures}]

    if options.form not in fleet.FORMS:
        raise BadInput(
            "A report as {form} is of one site. Name it with --site-id, or use --format csv.", form=options.form
        )
    refuse_reversed(options.first, options.last)
    rows = fleet.gather(options.target, rows_of, options.as_of)
    options.write(fleet.render(rows, _COLUMNS, options.form).encode())
    raise SystemExit(int(fleet.failed(rows)))


def _report_one_site(options: ReportOptions) -> None:
    fleet.refuse_csv_of_one_site(options.form)
    chosen = FORMATS[options.form]
    if chosen.binary and not options.output:
        raise BadInput(
            "A report as {form} cannot be shown in a terminal. Add --output report{suffix}.",
            form=options.form,
            suffix=chosen.suffix,
        )
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    ledger = options.target.ledger()
    try:
        report = report_of(ledger, *options.days_and_now(ledger), options.language)
    except TwinGateways as twins:
        if options.form not in ("json", "text"):
            raise
        options.write(_without_figures(twins, ledger.site, options).encode())
        return
    if not options.first and not options.last:
        _warn_of_an_empty_period(report)
    options.write(chosen.render(report))


def _without_figures(twins: TwinGateways, site: Site, options: ReportOptions) -> str:
    say, flag = Formatter(options.language_at(site)), twins.flag
    if options.form == "json":
        return indented_json(twins.as_json(options.language_at(site)))
    since = say("since {time}", time=format_local(flag.start, site.zone))
    return f"{printable(site.header.name)}\n\n{flag.code}, {since}\n{click.wrap_text(say(flag.message), 100)}\n"


def _warn_of_an_empty_period(report: Report) -> None:
    """Someone who has just imported last year's files gets a page of zeros, and should be told why."""
    extent = report.history.readings.extent()
    if extent and extent[1] <= report.span.start:
        warning = Text(
            "the last reading is of {day}, before the current reporting period. "
            "Name earlier days with --from and --to.",
            day=local_date(extent[1], report.site.zone),
        )
        warn(warning)
