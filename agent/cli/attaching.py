"""The option with which `log` and `import` take files to keep."""

import click

from agent.cli.options import FILE
from agent.ledger.ledger import read_attachment

attach_option = click.option(
    "--attach",
    "attachments",
    type=FILE,
    multiple=True,
    callback=lambda _context, _option, paths: [read_attachment(path) for path in paths],
    help="A certificate or a sheet to keep with it.",
)
