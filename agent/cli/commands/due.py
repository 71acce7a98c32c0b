"""List the checks and papers that are due and the monthly records that are missing."""

from collections.abc import Iterator
from datetime import timedelta

import click

from agent.carbon.views.outstanding import outstanding
from agent.cli import fleet
from agent.cli.echo import echo, localized
from agent.cli.fleet import Column, Row
from agent.cli.options import format_option
from agent.cli.output import as_of_option, read_as_of
from agent.cli.target import Target, with_target
from agent.common.times import local_date
from agent.common.translation import Text
from agent.ledger.ledger import Ledger

_COLUMNS = (
    Column("due", Text("DUE")),
    Column("late", Text("LATE")),
    Column("code"),
    Column("task", Text("TASK")),
    Column("subject", Text("FOR")),
    Column("keys", Text("KEYS")),
)
_TASKS = {
    "inspection_due": Text("clean and inspect"),
    "field_check_due": Text("field check"),
    "calibration_due": Text("calibrate"),
    "field_check_failed": Text("calibrate: it failed a check"),
    "methane_sample_due": Text("sample the methane"),
    "document_due": Text("hand in or renew"),
    "verification_due": Text("have it verified"),
    "input_missing": Text("enter records"),
}


@click.command("due")
@click.option("--within", type=click.IntRange(0, 3660), default=30, show_default=True, help="The days to look ahead.")
@fleet.all_sites_option
@as_of_option
@format_option(*fleet.FORMS)
@with_target
def command(target: Target, within: int, all_sites: bool, as_of: str | None, form: str) -> None:
    """The checks, samples, papers and verifications that are late or soon due, and what past months lack."""

    def rows_of(ledger: Ledger) -> Iterator[Row]:
        now = read_as_of(ledger, as_of)
        today = local_date(now, ledger.site.zone)
        for due, code, subject, keys in outstanding(ledger.site, ledger.history(), now, today + timedelta(days=within)):
            task = localized(_TASKS[code]) if form == "text" else str(_TASKS[code])
            what = {"code": code, "task": task, "subject": subject, "keys": list(keys)}
            yield {"site": ledger.site.id, "due": due.isoformat(), "late": due < today, **what}

    if all_sites:
        rows = fleet.gather(target, lambda *site: rows_of(Ledger.recorded(*site)), as_of)
    else:
        rows = list(rows_of(target.ledger()))
    rows.sort(key=lambda row: row.get("due", ""))
    if rows or form != "text":
        click.echo(fleet.render(rows, _COLUMNS, form), nl=False)
    else:
        echo(Text("Nothing is due."))
    raise SystemExit(int(fleet.failed(rows)))
