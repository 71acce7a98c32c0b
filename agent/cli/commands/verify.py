"""Check that no record of a site was changed, removed or reordered."""

import click

from agent.cli.options import Place, echo_json, format_option, with_place
from agent.cli.table import echo_table
from agent.journal.failures import Corrupt
from agent.journal.integrity import Finding, Verdict, verify

_LIMIT = (
    "A hash chain alone cannot show a history that was cut short, or hashed anew from some record on. "
    "Compare these heads with a copy kept elsewhere, such as the office's."
)


@click.command("verify")
@format_option("text", "json")
@with_place
def command(place: Place, form: str) -> None:
    """Check every hash and link of a site's journals, and their indexes. The exit status is 1 if any is wrong."""
    try:
        verdict = verify(*place.records())
    except Corrupt as error:
        verdict = Verdict(0, [], [Finding(None, None, str(error))])
    if form == "json":
        echo_json(verdict.as_json())
    elif verdict.findings:
        click.echo("NOT IN ORDER. The first fault, and any after it:")
        for finding in verdict.findings:
            click.echo(f"  {finding}")
    else:
        click.echo(f"In order: {verdict.records:,} records.\n")
        rows = ((run.journal, str(run.from_seq), str(run.to_seq), run.hash) for run in verdict.heads)
        echo_table(("JOURNAL", "FROM", "TO", "LAST HASH"), rows)
        click.echo(f"\n{_LIMIT}")
    if verdict.findings:
        raise SystemExit(1)
