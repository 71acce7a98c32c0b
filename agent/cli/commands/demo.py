"""Watch the agent work on a simulated farm, with nothing to set up."""

import click

from agent.cli.echo import users_language
from simulators.demo.show import run_demo


@click.command("demo")
@click.option("--days", type=click.IntRange(1, 364), help="Run this many simulated days, print the report and exit.")
def command(days: int | None) -> None:
    """Watch a month go by on a simulated farm, and see what a flame-out, a failed check and a drifting meter cost.

    The agent is the real one, and publishes to a broker on this machine. Then the dashboard opens, with a dairy and a
    landfill too. It runs on until Ctrl-C, and leaves no files.
    """
    run_demo(days, users_language())
