"""Pack a period's reports and every record into one zip that a verifier can check."""

from datetime import date
from pathlib import Path

import click

from agent.bundle.making import write_bundle
from agent.cli.echo import echo, warn
from agent.cli.options import FILE, language_option, with_days
from agent.cli.output import replacing
from agent.cli.target import Target, with_target
from agent.common.errors import BadInput
from agent.common.translation import Language, Text
from agent.ledger.timestamps import awaits_a_stamp, last_stamp

_WROTE = Text("Wrote {output}: {first} to {last}, as of {as_of}.")
_UNSTAMPED = Text(
    "the newest records have no time stamp yet. If they matter, run `flarelog collect --timestamps URL` in the "
    "office, and make the bundle again."
)


@click.command("bundle")
@with_days
@click.option("--output", type=FILE, required=True, help="The zip to write.")
@language_option()
@with_target
def command(target: Target, first: date | None, last: date | None, output: Path, language: Language | None) -> None:
    """The reports, the site, every record, the period's readings and the attachments, with a manifest. No secrets.

    --from and --to may take in both periods of a verification of 24 months.

    Its as-of time is the newest record's, so the same records always give the same bytes. A site file that
    was edited is first recorded in the journal.
    """
    ledger = target.ledger()
    if not ledger.reader.runs():
        raise BadInput("{site} has no records, so there is nothing to pack. Check --site.", site=ledger.site.id)
    if not ledger.is_as_last_recorded() and (record := ledger.append()):
        warning = Text(
            "the site file has changed since it was last recorded. "
            "It is now in the journal (record {journal}:{seq}), and the bundle calculates with it for all time.",
            journal=record.journal,
            seq=record.seq,
        )
        warn(warning)
    if not ledger.is_as_last_recorded():
        warn(
            Text("a later site record than this file's came from the office, and the bundle calculates with that one.")
        )
    with replacing(output, target) as file:
        manifest = write_bundle(ledger, first, last, language, file, warn)
    for lacking in manifest.attachments_lacking:
        warn(Text("the attachment {name!r} is not in this database. It travels only in a backup.", name=lacking.name))
    if last_stamp(ledger.reader) and awaits_a_stamp(ledger.reader):
        warn(_UNSTAMPED)
    echo(_WROTE.format(output=output, first=manifest.first, last=manifest.last, as_of=manifest.as_of))
