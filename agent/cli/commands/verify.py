"""Check a bundle, or that no record of a site was changed, removed or reordered."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click
from tqdm import tqdm

from agent.carbon.results.result import EDITION
from agent.cli import fleet
from agent.cli.echo import echo, echo_json, echo_table, localized
from agent.cli.fleet import Column, Row
from agent.cli.options import FILE, format_option
from agent.cli.output import replacing
from agent.cli.target import Target, with_target
from agent.cli.verifying import verify_site
from agent.common.errors import BadInput
from agent.common.printing import printable
from agent.common.translation import Text, edited
from agent.journal.database import Database
from agent.journal.failures import Corrupt
from agent.journal.integrity import Finding, Verdict
from agent.journal.reader import Reader
from agent.journal.runs import Run

if TYPE_CHECKING:
    from agent.bundle.checking import Check
    from agent.bundle.stamps import Trust

_LIMIT = Text(
    "A hash chain alone cannot prove that a history is whole: one that was shortened, or changed and hashed anew, "
    "passes too. Only a witness shows that, such as the office's replica"
)
_ANOTHER_BUILD = Text(
    "The hashes and chains of {path} hold, and its result follows from its records. But it says that another build of "
    "Flarelog made it, and those files are not what this one makes of the records: they may be worded otherwise, "
    "absent or forged. Add --output NEW.zip to have them made anew here, and read those instead."
)
_TODAYS = Text("ONLY PARTLY CHECKED. By edition {edition} of the calculation, its records give {figure}.")
_EARLIER_EDITION = Text(
    "Confirmed: the hashes and chains of {path}, each of its records, and its readings. Not confirmed: {files}. "
    "Add --output NEW.zip to have them made anew here, and read those instead."
)
_WITNESSED = Text(
    "The office's replica holds the same records, wherever they bear on this result. "
    "It is as good a witness as its keeper is."
)
_NOT_IN_ORDER = Text("NOT IN ORDER:")
_TO_JUDGE = Text("FOR YOU TO JUDGE, as these may have raised the result:")
_IN_ORDER = Text("In order: the hashes and chains of {path} hold, and every file follows from its records.")
_WORKED_OUT = Text("Worked out here: {site}, {first} to {last}: {figure}.")
_OUTCOMES = {
    "recomputed": Text("recomputed from the records: the same"),
    "figures_only": Text("figures recomputed: the same. Flags NOT RECOMPUTED"),
    "not_recomputed": Text("NOT RECOMPUTED: it may have been doctored"),
    "absent": Text("NOT IN THE BUNDLE: it may have been taken out"),
    "differs": Text("NOT what the records give"),
}
_FILE_HEADINGS = Text("FILE"), Text("CHECK")
_HEAD_HEADINGS = Text("JOURNAL"), Text("FROM"), Text("TO"), Text("LAST HASH")
_STAMP_HEADINGS = "REF", Text("ENTRY"), Text("DATED"), Text("FIRST STAMPED"), Text("DAYS LATE")


@click.command("verify")
@fleet.all_sites_option
@click.argument("bundle", metavar="[FILE.zip]", type=FILE, required=False)
@click.option(
    "--strict", is_flag=True, help="Fail a bundle unless every file is recomputed, whatever build or edition."
)
@click.option("--output", type=FILE, help="Write a bundle that is in order to this zip, with every report made anew.")
@click.option(
    "--timestamp-ca", "roots", type=FILE, multiple=True, help="The certificate of a time-stamping authority to trust."
)
@click.option(
    "--timestamp-ignore", "ignored", metavar="NAME", multiple=True, help="Do without this authority's time stamps."
)
@format_option(*fleet.FORMS)
@with_target
def command(
    target: Target,
    bundle: Path | None,
    all_sites: bool,
    strict: bool,
    output: Path | None,
    roots: tuple[Path, ...],
    ignored: tuple[str, ...],
    form: str,
) -> None:
    """With a bundle: check its hashes and chains, work its result out again, and compare every file with it.
    --timestamp-ca also checks its time stamps, and --database holds it against the office's replica.

    Without one: check every hash and link of the site's own journals, and their indexes.

    The exit status is 1 if anything is not in order.
    """
    if all_sites and bundle:
        raise BadInput("A bundle holds one site. Leave out --all-sites, or the bundle.")
    if (strict or output) and not bundle:
        raise BadInput("--strict and --output are for a bundle. Name its zip.")
    if (roots or ignored) and not bundle:
        raise BadInput("Time stamps are checked in a bundle. Make one with `flarelog bundle`, and name its zip.")
    if not all_sites:
        fleet.refuse_csv_of_one_site(form)
    if bundle:
        in_order = _verify_bundle(bundle, target, _trust(roots, ignored), form, strict, output)
    else:
        in_order = _verify_fleet(target, form) if all_sites else _verify_journal(target, form)
    raise SystemExit(0 if in_order else 1)


def _verify_fleet(target: Target, form: str) -> bool:
    def rows_of(database: Database, site_id: str) -> list[Row]:
        verdict, to_judge = _verify_site(database, site_id)
        worded = localized if form == "text" else str
        first_fault = worded(verdict.findings[0].text) if verdict.findings else None
        return [{**verdict.as_json(), "first_fault": first_fault, "to_judge": list(map(str, to_judge))}]

    rows = fleet.gather(target, rows_of)
    columns = (
        Column("in_order", Text("IN ORDER")),
        Column("records", Text("RECORDS"), "{:,}"),
        Column("first_fault", Text("FIRST FAULT")),
    )
    click.echo(fleet.render(rows, columns, form), nl=False)
    return all(row.get("in_order") for row in rows)


def _verify_journal(target: Target, form: str) -> bool:
    try:
        verdict, to_judge = _verify_site(*target.records())
    except Corrupt as error:
        verdict, to_judge = Verdict(0, [], [Finding(None, None, error.text)]), []
    if form == "json":
        echo_json({**verdict.as_json(), "to_judge": list(map(str, to_judge))})
    elif verdict.findings:
        _echo_list(_NOT_IN_ORDER, [finding.text for finding in verdict.findings])
    else:
        echo(Text.counting("In order: {count} record.", "In order: {count:,} records.", verdict.records))
        click.echo()
        _echo_heads(verdict.heads)
        _echo_paragraph(Text("{limit}: compare these heads with its own.", limit=_LIMIT))
    if to_judge and form != "json":
        click.echo()
        _echo_list(_TO_JUDGE, to_judge)
    return not verdict.findings


def _verify_site(database: Database, site_id: str) -> tuple[Verdict, list[Text]]:
    """With its progress, on a terminal."""
    held = sum(run.records for run in Reader(database, site_id).runs())
    with tqdm(desc=site_id, total=held, unit="", delay=1, disable=None, leave=False) as progress:
        return verify_site(database, site_id, progress.update)


def _trust(roots: Iterable[Path], ignored: tuple[str, ...]) -> "Trust":
    from agent.bundle.stamps import Trust
    from agent.common.rfc3161 import read_certificates

    return Trust(b"".join(map(read_certificates, roots)), ignored)


def _verify_bundle(path: Path, target: Target, trust: "Trust", form: str, strict: bool, output: Path | None) -> bool:
    if path.suffix == ".db":
        raise BadInput(
            "{path} is no bundle. Check a backup with: flarelog verify --database {path} --all-sites", path=path
        )
    if output and output.resolve() == path.resolve():
        raise BadInput(
            "{output} is the bundle to be checked, and would be lost. Give --output another name.", output=output
        )
    from agent.bundle.checking import check_bundle, remake_bundle

    check = check_bundle(path, target.database() if target.database_url else None, trust, strict=strict)
    if form == "json":
        echo_json(check.as_json())
    else:
        _echo_verdict(check, path)
        _echo_evidence(check)
    if output and not check.findings:
        with replacing(output, target) as file:
            remake_bundle(path, file)
        echo(Text("Wrote {output}, with every report made anew from the records.", output=output), err=True)
    return not check.findings


def _echo_verdict(check: "Check", path: Path) -> None:
    from agent.bundle.checking import tonnes

    if check.findings:
        _echo_list(_NOT_IN_ORDER, check.findings)
    elif check.edition_warning:
        echo(_TODAYS.format(edition=EDITION, figure=tonnes(check.reductions_tco2e)))
        _echo_paragraph(check.edition_warning)
        _echo_paragraph(_EARLIER_EDITION.format(path=path, files=", ".join(check.unconfirmed)))
    elif check.unconfirmed:
        echo(Text("ONLY PARTLY CHECKED. Do not rely on {files}.", files=", ".join(check.unconfirmed)))
        _echo_paragraph(_ANOTHER_BUILD.format(path=path))
    else:
        echo(_IN_ORDER.format(path=path))
    if not check.findings:
        if not check.witnessed and not check.stamps.lateness:
            _echo_paragraph(Text("NO WITNESS was asked. {limit}: add --database URL.", limit=_LIMIT))
        for paragraph in check.stamps.summary():
            _echo_paragraph(paragraph)
    if check.to_judge:
        click.echo()
        _echo_list(_TO_JUDGE, check.to_judge)
    if check.files:
        click.echo()
        echo_table(_FILE_HEADINGS, ((name, _checked(name, outcome)) for name, outcome in check.files.items()))


def _checked(name: str, outcome: str) -> Text:
    """The records and their attachments are the evidence itself, so nothing can make them anew."""
    if outcome == "recomputed" and name == "records.jsonl":
        return Text("the source of the rest: each record matches its hash")
    if outcome == "recomputed" and name.startswith("attachments/"):
        return Text("matches the hash in its entry")
    return _OUTCOMES[outcome]


def _echo_evidence(check: "Check") -> None:
    from agent.bundle.checking import tonnes

    def figure(tco2e: float | None, *, provisional: bool = False) -> Text:
        known = Text("no result yet") if tco2e is None else tonnes(tco2e)
        return Text("{figure}, provisional", figure=known) if provisional else known

    if check.results:
        click.echo()
        for result in check.results:
            (first, last), shown = result.period, figure(result.reductions_tco2e, provisional=result.provisional)
            echo(_WORKED_OUT.format(site=result.site, first=first, last=last, figure=shown))
        if len(check.results) > 1:
            echo(Text("Together: {figure}.", figure=figure(check.reductions_tco2e)))
        if check.findings:
            echo(Text("That is from the records of a bundle that is not in order. Do not rely on it."))
        if check.findings and check.edition_warning:
            _echo_paragraph(check.edition_warning)
    if check.manifest and not check.findings:
        echo(Text("Its newest record was written at {time}.", time=check.manifest.as_of))
        click.echo()
        _echo_heads(Run(**head.model_dump()) for head in check.manifest.heads)
        if check.stamps.lateness and (rows := check.stamps.lateness.rows()):
            click.echo()
            echo_table(_STAMP_HEADINGS, rows)
    for note in check.notes:
        _echo_paragraph(edited(note, printable))
    if check.witnessed and not check.findings:
        _echo_paragraph(_WITNESSED)


def _echo_heads(heads: Iterable[Run]) -> None:
    rows = ((run.journal, str(run.from_seq), str(run.to_seq), run.hash) for run in heads)
    echo_table(_HEAD_HEADINGS, rows)


def _echo_list(heading: Text, items: Iterable[Text]) -> None:
    echo(heading)
    for item in items:
        click.echo(f"  {printable(localized(item))}")


def _echo_paragraph(text: Text) -> None:
    click.echo(f"\n{click.wrap_text(localized(text), 100)}")
