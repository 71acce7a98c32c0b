"""Write the good readings as CSV, in the form that import reads."""

import sys
from datetime import date

import click

from agent.cli.options import with_days
from agent.cli.place import Place, with_place
from agent.importing.exporting import export_lines


@click.command("export")
@with_days
@with_place
def command(place: Place, first: date | None, last: date | None) -> None:
    """Write the good readings as CSV, in the form that import reads.

    Times are in UTC, and each channel is in its own unit. By default it gives every day.
    """
    ledger = place.ledger()
    sys.stdout.writelines(export_lines(ledger.site, ledger.history(), first, last))
