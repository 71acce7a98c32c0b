"""Give a period's result, with the steps that lead to it."""

import gc
from datetime import date
from pathlib import Path

import click

from agent.cli.options import Place, format_option, with_days, with_place
from agent.cli.output import as_of_option, chosen_format, language_option, output_option, read_as_of, write_output
from agent.errors import BadInput
from agent.reports.formats import FORMATS
from agent.reports.report import report_of
from agent.site.language import Language

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""A year makes millions of tuples and next to no cycles. By default, looking for those takes 15 % of the time."""


@click.command("report")
@with_days
@format_option(*FORMATS)
@output_option
@as_of_option
@language_option
@with_place
def command(
    place: Place,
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
    form = chosen_format(form, output, FORMATS)
    chosen = FORMATS[form]
    if chosen.binary and not output:
        raise BadInput(f"A report as {form} cannot be shown in a terminal. Add --output report{chosen.suffix}.")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    ledger = place.ledger()
    report = report_of(ledger, first, last, read_as_of(ledger, as_of), language)
    write_output(chosen.render(report), output, place)
