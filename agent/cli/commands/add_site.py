"""In the office: give a site its login and key, as a folder for its gateway."""

from pathlib import Path

import click

from agent.cli.collecting import broker_settings
from agent.cli.echo import echo, warn
from agent.cli.office_folder import office_option
from agent.cli.options import FILE
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.ledger.sites import load_site
from agent.office.administration.adding import Broker, add_site, reload_broker
from agent.office.administration.folder import OfficeFolder

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command("add-site")
@click.argument("file", type=FILE)
@click.option("--output", metavar="DIR", type=_FOLDER, help="The new folder.  [default: the site's id]")
@click.option("--remote", is_flag=True, help="Let the office configure and probe the gateway, and read its log.")
@click.option("--replace", is_flag=True, help="Give a site that was added before a new password. It keeps its key.")
@office_option
@click.option("--mqtt", "url", metavar="URL", help="The broker's address, as gateways reach it.")
@click.option("--ca-file", type=FILE, help="The broker's authority, if it is not a public one.")
@click.option("--prefix", metavar="TOPIC", help="The start of the sites' topics, if it is not flarelog.")
@click.option("--keys", metavar="DIR", type=_FOLDER, help="The collector's folder of office keys.")
@click.option("--passwords", type=FILE, help="Mosquitto's password file.")
def command(
    file: Path,
    output: Path | None,
    remote: bool,
    replace: bool,
    office: OfficeFolder | None,
    url: str | None,
    ca_file: Path | None,
    prefix: str | None,
    keys: Path | None,
    passwords: Path | None,
) -> None:
    """Check the site file FILE, make its login and its office key, and write one folder to carry to its gateway.

    The folder has the site file with its [mqtt] table, and every file that the table names. An office that the
    installer made needs none of the last five options.
    """
    site_file = load_site(file)
    if office:
        keys = keys or office.keys
        if not url:
            url, ca_file, passwords = office.broker_url, ca_file or office.authority, passwords or office.passwords
    if not url or not keys:
        raise BadInput("No office is installed here. Name its folder with --office DIR, or give --mqtt and --keys.")
    given = {"url": url, "ca_file": ca_file, "prefix": prefix}
    broker = Broker(broker_settings({name: str(value) for name, value in given.items() if value}), passwords)
    site = site_file.site.id
    output = output or Path(site)
    add_site(site_file, broker, keys, output, remote=remote, replace=replace)
    done = Text(
        "Added {site}. Carry the folder {folder} to its gateway, and keep no copy: it holds secrets. There, run: "
        "sudo deploy/install.sh --site {folder}"
    )
    echo(done.format(site=site, folder=output))
    if not passwords:
        by_hand = Text('give the broker the login "{site}", with the password in {path}.')
        warn(by_hand.format(site=site, path=output / f"{site}.password"))
    elif not reload_broker(passwords):
        warn(Text("the broker has yet to read the new login. Run: sudo systemctl reload mosquitto"))
