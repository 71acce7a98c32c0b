"""Serve simulated instruments for a site file."""

from pathlib import Path

import click

from agent.cli.echo import echo
from agent.cli.options import FILE, site_option
from agent.common.translation import verbatim
from agent.ledger.sites import load_site
from simulators.plant.script import KINDS, read_script
from simulators.plant.serving import serve


@click.command("simulate", epilog=f"Kinds of fault: {', '.join(KINDS)}.")
@site_option
@click.option("--fault", "faults", metavar="TEXT", multiple=True, help='Like "flame-out flare at=10m for=2h".')
@click.option("--script", type=FILE, help="A file of such faults, one a line.")
@click.option(
    "--seed", default=0, show_default=True, help="Another seed gives other weather, and other failed ignitions."
)
def command(site_path: Path, faults: tuple[str, ...], script: Path | None, seed: int) -> None:
    """Serve a simulated farm on a site file's buses, in real time, until Ctrl-C or SIGTERM.

    Once it prints "Ready", `probe` and `run` work on the file that it names. A fault's `at` counts from the start.
    """
    lines = {verbatim(f'--fault "{fault}"'): fault for fault in faults}
    serve(load_site(site_path), lines | (read_script(script) if script else {}), seed, echo)
