"""In the office: send a gateway a site file, or fetch the one that it runs by."""

from collections.abc import Iterable
from pathlib import Path

import click
import tomlkit

from agent.cli.echo import echo, echo_table, localized, warn
from agent.cli.options import FILE, site_option
from agent.cli.output import replacing
from agent.cli.remote import Gateway, echo_warnings, with_gateway
from agent.cli.target import Target
from agent.common.errors import BadInput
from agent.common.files import writing_whole
from agent.common.printing import printable
from agent.common.times import format_utc
from agent.common.translation import Text
from agent.journal.reader import Reader
from agent.ledger.sites import load_site
from agent.office.administration.folder import unwritable
from agent.office.requests import NOT_REMOTE, STATES
from agent.office.site_files import conflict_of, keep_gateways_file
from agent.site.edits import apply, as_lines
from agent.site.loading import parse_document, read_text

_LISTED = 10


@click.command("configure")
@click.argument("file", type=FILE, required=False)
@click.option("--dry-run", is_flag=True, help="Show how FILE differs from the gateway's, and send nothing.")
@click.option("--output", type=FILE, help="Write the gateway's site file here, to edit it.")
@click.option("--cancel", is_flag=True, help="Cancel the requests that are waiting.")
@click.option("--keep-gateways", "keep", is_flag=True, help="Drop an edit that was entered in the office alone.")
@click.option("--adopt", is_flag=True, help="On the gateway: write the office's edits into --site.")
@site_option
@with_gateway
def command(
    gateway: Gateway | None,
    site_path: Path,
    file: Path | None,
    dry_run: bool,
    output: Path | None,
    cancel: bool,
    keep: bool,
    adopt: bool,
) -> None:
    """Send FILE to a gateway with remote = true. It checks it, tries it, and keeps the old one if either fails.

    The exit status is 1 while the file waits for the gateway, and 2 if it is refused. With no FILE, it lists the
    latest requests, and any difference between the office's site file and the gateway's.
    """
    if sum(map(bool, (file, output, cancel, keep, adopt))) > 1 or (dry_run and not file) or (adopt and gateway):
        raise BadInput("Give one of FILE, --output, --cancel, --keep-gateways and --adopt. --dry-run goes with FILE.")
    if adopt:
        _adopt(site_path)
    elif not gateway:
        raise BadInput("Name a gateway with --database and --site-id.")
    elif file:
        _send(gateway, file, dry_run)
    elif output:
        _fetch(gateway, output)
    elif cancel:
        echo(Text("Requests cancelled: {count}.", count=gateway.requests.cancel(gateway.site)))
    elif keep:
        kept = keep_gateways_file(gateway.database, gateway.site)
        echo(Text("The office now goes by the gateway's site file.") if kept else Text("The two did not differ."))
    else:
        _list(gateway)


def _send(gateway: Gateway, path: Path, dry_run: bool) -> None:
    text = read_text(path)
    changes, cautions = gateway.requests.review(gateway.site, text, str(path))
    _echo_lines(changes)
    if not changes:
        echo(Text("It does not differ from what the gateway last published."))
    warn(*cautions)
    if dry_run:
        echo(Text("Nothing was sent."))
    else:
        answer = gateway.answer_to(gateway.requests.configure(gateway.site, text, str(path), gateway.by))
        echo(Text("It is in force on the gateway of {site}.", site=gateway.site))
        echo_warnings(answer, but=cautions)


def _fetch(gateway: Gateway, path: Path) -> None:
    text = gateway.requests.require_remote(gateway.site).file
    if path.is_file():
        raise BadInput("{path} exists, and may hold your own edits. Give --output another name.", path=path)
    with replacing(path, Target(None, None, None)) as file:
        file.write(text.encode())


def _list(gateway: Gateway) -> None:
    if not gateway.requests.file_in_force(gateway.site):
        echo(NOT_REMOTE.format(site=gateway.site))
    elif latest := gateway.requests.latest(gateway.site, _LISTED):
        rows = [
            (str(it.number), format_utc(it.made), it.request.kind, it.request.by, STATES[it.state])
            for it in reversed(latest)
        ]
        echo_table((Text("NUMBER"), Text("MADE"), Text("REQUEST"), Text("BY"), Text("STATE")), rows)
        if (answer := latest[0].answer) and answer.refusal:
            _echo_lines(localized(answer.refusal.text).splitlines())
    else:
        echo(Text("Nothing has been asked of this gateway yet."))
    if conflict := conflict_of(Reader(gateway.database, gateway.site)):
        warn(conflict.message)
        _echo_lines(as_lines(conflict.edits))


def _adopt(path: Path) -> None:
    """The site in force is the same before, between and after the two steps."""
    file = load_site(path)
    document = tomlkit.parse(read_text(path))
    apply(document, file.office_edits)
    text = tomlkit.dumps(document)
    if parse_document(text, str(path)) != file.document:
        raise BadInput("{path} is laid out so that the edits cannot be written into it. Make them by hand.", path=path)
    try:
        with writing_whole(path, replace=True) as partial:
            partial.write_text(text, encoding="utf-8")
        file.office_edits_path.unlink(missing_ok=True)
    except OSError as error:
        unwritable(path, error)
    _echo_lines(as_lines(file.office_edits))
    echo(Text("{path} now holds all of the site. Run: sudo systemctl reload flarelog", path=path))


def _echo_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))
