"""Write the monitoring plan, as a document to finish and sign."""

from pathlib import Path

import click

from agent.carbon.engine.settings import config_of
from agent.cli.options import FILE, language_option
from agent.cli.output import as_of_option, read_as_of, refuse_unless_a_page, write_to_be_finished
from agent.cli.target import Target, with_target
from agent.common.translation import Language
from agent.reports.monitoring_plan import MonitoringPlan
from agent.reports.pages.shell import as_page


@click.command("monitoring-plan")
@click.option("--output", type=FILE, required=True, help="The page to write, like plan.html.")
@as_of_option
@language_option()
@with_target
def command(target: Target, output: Path, as_of: str | None, language: Language | None) -> None:
    """The monitoring plan that the site's protocol requires, with a diagram of the gas path.

    What only the developer knows is marked. Open the page in a browser, type over each mark, and print it to PDF.
    """
    refuse_unless_a_page(output)
    ledger = target.ledger()
    config = config_of(ledger.site, ledger.logbook().standing)
    plan = MonitoringPlan(config, read_as_of(ledger, as_of), language or ledger.site.header.language)
    write_to_be_finished(as_page(plan.document(), plan.say), output, target)
