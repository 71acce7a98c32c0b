"""Evaluate how well the digester works: its gas, its engine, its cash flow and its waste."""

from datetime import date
from pathlib import Path

import click

from agent.cli.options import with_days
from agent.cli.output import (
    chosen_format,
    read_as_of,
    report_options,
    write_output,
)
from agent.cli.place import Place, with_place
from agent.evaluation.sources import evaluation_of
from agent.reports.evaluation.document import RENDERERS
from agent.site.language import Language


@click.command("evaluate")
@with_days
@report_options(*RENDERERS)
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
    """The digester's performance by the Methane to Markets guide; by default, over the last twelve whole months.

    It gives the highest of the guide's four levels that the site's data support, and says what the next one needs.
    None of it enters the credits. Without --format, the ending of the --output file chooses it.
    """
    ledger = place.ledger()
    evaluation = evaluation_of(ledger, first, last, read_as_of(ledger, as_of))
    content = RENDERERS[chosen_format(form, output, RENDERERS)](evaluation, language or ledger.site.header.language)
    write_output(content.encode(), output, place)
