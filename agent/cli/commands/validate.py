"""Check a site file, and name every mistake in it."""

from collections.abc import Sized
from pathlib import Path

import click

from agent.cli.options import site_option
from agent.ledger.sites import load_site


@click.command("validate")
@site_option
def command(site_path: Path) -> None:
    """Check a site file. Every mistake is named at once, with its key and its fix, and the exit status is then 2."""
    site = load_site(site_path).site
    counts: dict[str, Sized] = {
        "buses": site.buses,
        "channels": site.channels,
        "meters": site.meters,
        "devices": site.devices,
    }
    summary = ", ".join(f"{noun}: {len(items)}" for noun, items in counts.items())
    click.echo(f"{site_path} is valid: {site.id}, under {site.header.protocol} ({summary}).")
