import compileall
import tempfile
from contextlib import nullcontext
from pathlib import Path

import click

from tests.benchmark.histories import bundling, reporting, restarting
from tests.benchmark.histories.measuring import once
from tests.support.release import first_release
from tests.support.system import ROOT

PARTS = {
    "year": reporting.year,
    "minutes": reporting.minutes,
    "entries": reporting.entries,
    "workbook": bundling.workbook,
    "office": restarting.office,
    "verify": bundling.verify,
}
ONLY_BY_NAME = {"dense": bundling.dense, "cycling": bundling.cycling}
"""Too long for every run."""


@click.command()
@click.argument("names", nargs=-1, type=click.Choice([*PARTS, *ONLY_BY_NAME]))
@click.option("--runs", default=1, help="How often to measure. The histories are made once.")
@click.option("--keep", metavar="FOLDER", help="Keep the histories there, and use those that are there already.")
def main(names, runs, keep):
    """Print a table of each figure beside its target. The exit status is 1 if one is missed."""
    missed = False
    with nullcontext(keep) if keep else tempfile.TemporaryDirectory() as name:
        release = once(Path(name, "release").absolute(), first_release)
        for tree in (ROOT, release):  # as pip does when it installs
            for package in ("agent", "drivers"):
                compileall.compile_dir(tree / package, quiet=1)
        click.echo("| | Today, and what it is held against | Target | |\n|---|---|---|---|")
        for part in [*(names or PARTS)] * runs:
            folder = release.parent / part
            folder.mkdir(exist_ok=True)
            for label, figure, target, holds in (PARTS | ONLY_BY_NAME)[part](folder, release):
                click.echo(f"| {label} | {figure} | {target} | {'holds' if holds else 'MISSED'} |")
                missed |= not holds
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
