"""Read every channel once, store nothing, and say what is wrong."""

import time
from collections.abc import Mapping
from pathlib import Path

import click

from agent.cli.options import echo_json, format_option, site_option, warn
from agent.cli.registers import echo_comparison, echo_words, figure
from agent.cli.table import echo_table
from agent.commissioning.display import Inspection, Shown
from agent.commissioning.probing import bus_advice, choose_channels, read_channels
from agent.errors import BadInput
from agent.ledger.sites import load_site
from agent.site.loading import SiteFile
from agent.site.model import Site
from drivers.reading import Fault, Reading


@click.command("probe")
@site_option
@click.argument("names", metavar="[INSTRUMENT|CHANNEL]...", nargs=-1)
@click.option("--raw", is_flag=True, help="Show a channel's registers in every type and order.")
@click.option(
    "--display", metavar="NUMBER", help="What the instrument shows for a channel: find the settings that fit."
)
@format_option("text", "json")
def command(site_path: Path, names: tuple[str, ...], raw: bool, display: str | None, form: str) -> None:
    """Read every channel once, or those named. The exit status is 1 on any fault.

    It stores nothing, only reads, and takes turns on the bus with a running agent.

    \b
      flarelog probe
      flarelog probe ft1.total --display 80412.5
    """
    file = load_site(site_path)
    channels = choose_channels(file.site, names, int(time.time()))
    if raw or display is not None:
        if len(channels) != 1 or form != "text":
            raise BadInput("--raw and --display take one channel, and answer in text: flarelog probe ft1.flow --raw")
        in_order = _inspect(Inspection(file, channels[0]), raw, None if display is None else Shown.parse(display))
    else:
        in_order = _probe(file, channels, form)
    click.get_current_context().exit(0 if in_order else 1)


def _inspect(inspection: Inspection, raw: bool, shown: Shown | None) -> bool:
    read = not raw or echo_words(inspection)
    return read and (shown is None or echo_comparison(inspection, shown))


def _probe(file: SiteFile, channels: list[str], form: str) -> bool:
    readings = read_channels(file, channels)
    values = {name: each for name, each in readings.items() if not isinstance(each, Fault)}
    faults = {name: each for name, each in readings.items() if isinstance(each, Fault)}
    if form == "json":
        echo_json({"values": values, "faults": {name: fault.word for name, fault in faults.items()}})
    elif readings:
        _echo_readings(file.site, readings)
    _echo_causes(faults, err=form == "json")
    if not readings:
        warn("no instrument of this site is on a bus, so there is nothing to read.")
    for advice in bus_advice(file, channels):
        warn(advice)
    return not faults


def _echo_readings(site: Site, readings: Mapping[str, Reading]) -> None:
    rows = [(name, figure(reading, site.channels[name].unit)) for name, reading in readings.items()]
    echo_table(("Channel", "Reading"), rows)


def _echo_causes(faults: Mapping[str, Fault], *, err: bool) -> None:
    """Each cause once, however many channels it costs."""
    for fault in dict.fromkeys(faults.values()):
        hit = [name for name, each in faults.items() if each == fault]
        click.echo(f"\n{', '.join(hit)}: {fault.detail}", err=err)
