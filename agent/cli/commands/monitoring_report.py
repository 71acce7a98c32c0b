"""Write the interim monitoring report of a verification of 24 months."""

from datetime import date
from pathlib import Path

import click

from agent.carbon.inputs.periods import ONE_DAY, current_period, first_day
from agent.cli.echo import echo
from agent.cli.options import FILE, language_option, with_days
from agent.cli.output import as_of_option, read_as_of, refuse_unless_a_page, write_to_be_finished
from agent.cli.target import Target, with_target
from agent.common.translation import Language, Text
from agent.reports.interim import MonitoringReport
from agent.reports.pages.shell import as_page
from agent.reports.report import report_of


@click.command("monitoring-report")
@with_days
@click.option("--output", type=FILE, required=True, help="The page to write, like interim.html.")
@as_of_option
@language_option()
@with_target
def command(
    target: Target, first: date | None, last: date | None, output: Path, as_of: str | None, language: Language | None
) -> None:
    """The report for a period that is verified only with the next. By default, for the last one that is over.

    What only the developer knows is marked. Open the page in a browser, type over each mark, and print it to PDF.
    """
    refuse_unless_a_page(output)
    ledger = target.ledger()
    now = read_as_of(ledger, as_of)
    if not (first or last) and (begun := current_period(ledger.site, now).first) > first_day(ledger.site):
        last = begun - ONE_DAY
    written = MonitoringReport(report_of(ledger, first, last, now, language))
    write_to_be_finished(as_page(written.document(), written.say), output, target)
    hand_in = Text("Hand it in by {due}, and record that with `flarelog log document --kind monitoring_report`.")
    echo(hand_in.format(due=written.due))
