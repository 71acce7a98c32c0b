"""Read every channel once, store nothing, and say what is wrong."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import get_args

import click

from agent.carbon.protocols import protocol_of
from agent.cli.echo import echo_json, echo_table, localized, warn
from agent.cli.options import Duration, format_option, site_option
from agent.cli.remote import Gateway, probe_remotely, with_gateway
from agent.commissioning.probing import ProbeResult, choose_channels, probe
from agent.commissioning.registers import SURE_DIGITS, ChannelInspector, Comparison, DisplayValue
from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.ledger.sites import load_site
from agent.site.cautions import cautions
from agent.site.loading import SiteFile
from agent.site.model import Site
from drivers.decoding import interpretations
from drivers.reading import Fault, format_reading
from drivers.spec import Order

_MAX_LINES = 4


@click.command("probe")
@site_option
@click.argument("names", metavar="[INSTRUMENT|CHANNEL]...", nargs=-1)
@click.option("--raw", is_flag=True, help="Show a channel's registers in every type and order.")
@click.option(
    "--display", metavar="NUMBER", help="What the instrument shows for a channel: find the settings that fit."
)
@click.option("--over", "over_s", type=Duration("1h"), help="Read twice, this far apart, for a flow from a totalizer.")
@format_option("text", "json")
@with_gateway
def command(
    gateway: Gateway | None,
    site_path: Path,
    names: tuple[str, ...],
    raw: bool,
    display: str | None,
    over_s: int | None,
    form: str,
) -> None:
    """Read every channel once, or those named. The exit status is 1 on any fault.

    It stores nothing, only reads, and takes turns on the bus with a running agent. With --database and --site-id
    it asks that site's gateway, which must have remote = true.

    \b
      flarelog probe
      flarelog probe ft1.total --display 80412.5
    """
    if gateway:
        if raw or display is not None:
            raise BadInput("--raw and --display work only on the gateway itself. Leave them out.")
        click.get_current_context().exit(0 if probe_remotely(gateway, names, over_s, form) else 1)
    file = load_site(site_path)
    channels = choose_channels(file.site, names, int(time.time()))
    if raw or display is not None:
        if len(channels) != 1 or form != "text":
            raise BadInput("--raw and --display take one channel, and answer in text: flarelog probe ft1.flow --raw")
        inspector, shown = ChannelInspector(file, channels[0]), None if display is None else DisplayValue.parse(display)
        in_order = (not raw or _echo_words(inspector)) and (shown is None or _echo_comparison(inspector, shown))
    else:
        in_order = _probe(file, channels, over_s, form)
    click.get_current_context().exit(0 if in_order else 1)


def _probe(file: SiteFile, channels: list[str], over_s: int | None, form: str) -> bool:
    if not channels:
        warn(Text("no instrument of this site is on a bus, so there is nothing to read."))
    elif over_s:
        click.echo(f"Reading now, and again in {over_s} s.", err=True)
    probed = probe(file, channels, over_s if channels else None, int(time.time()))
    if form == "json":
        faults = {name: fault.word for name, fault in probed.faults.items()}
        meters = {name: flow.figures for name, flow in probed.flows.items()}
        echo_json({"values": probed.values, "faults": faults} | ({"meters": meters} if meters else {}))
    elif channels:
        _echo_tables(file.site, probed)
    _echo_causes(probed.faults, err=form == "json")
    warn(*probed.warnings, *cautions(file, int(time.time())))
    return not probed.faults


def _echo_tables(site: Site, probed: ProbeResult) -> None:
    rows = [
        (name, format_reading(reading, site.channels[name].unit), str(probed.refused.get(name, "")))
        for name, reading in probed.readings.items()
    ]
    echo_table(("Channel", "Reading", ""), rows)
    if probed.flows:
        click.echo()
        rows = [(name, _normal_flow(figures["flow_nm3h"]), str(why)) for name, (figures, why) in probed.flows.items()]
        celsius, atmospheres = protocol_of(site).normal_conditions.values.values()
        echo_table(("Meter", f"At {celsius:g} °C, {atmospheres:g} atm", ""), rows)


def _normal_flow(nm3h: float | None) -> str:
    return "none" if nm3h is None else f"{format_reading(float(f'{nm3h:.5g}'))} m³/h"


def _echo_causes(faults: Mapping[str, Fault], *, err: bool) -> None:
    """Each cause once, however many channels it costs."""
    for fault in dict.fromkeys(faults.values()):
        hit = [name for name, each in faults.items() if each == fault]
        click.echo(f"\n{', '.join(hit)}: {localized(fault.detail)}", err=err)


def _echo_words(inspector: ChannelInspector) -> bool:
    """Returns whether the registers could be read."""
    channel, name = inspector.channel, inspector.name
    if not inspector.in_registers:
        raise BadInput("{name} is not in a Modbus register, so it has no raw words. Probe it without --raw.", name=name)
    words = inspector.words()
    if isinstance(words, Fault):
        click.echo(f"{name}: {localized(words.detail)}")
        return False
    click.echo(f"{name}, from {channel.table} {channel.address} on: {' '.join(f'{word:04X}' for word in words)}\n")
    own = (channel.type, channel.order)
    cells = {
        key: format_reading(number) + (" *" if key == own else "") for key, number in interpretations(words).items()
    }
    kinds, orders = dict.fromkeys(kind for kind, _ in cells), get_args(Order)
    echo_table(("Type", *orders), [(kind, *(cells.get((kind, order), "") for order in orders)) for kind in kinds])
    click.echo(f"\n* as the site file has it, before its scale of {channel.scale:g}")
    return True


def _echo_comparison(inspector: ChannelInspector, shown: DisplayValue) -> bool:
    """Returns whether the channel agrees with the display as it is set."""
    found, name = inspector.compare(shown), inspector.name
    reading = format_reading(found.reading, inspector.channel.unit)
    if isinstance(found.reading, Fault):
        click.echo(f"{name}: {localized(found.reading.detail)}")
        if found.reading.unanswered:
            warn(*filter(None, [inspector.pause_advice(found.reading)]))
            return False
    else:
        click.echo(
            f"{name} reads {reading}, which {'agrees with' if found.agrees else 'is not'} the display's {shown}."
        )
    if inspector.counts_pulses:
        click.echo(
            "It counts pulses from its own zero, and not from the gas meter's. Read both now, and again after some "
            "tens of pulses: they must rise by the same volume. If not, check `scale` against the meter's plate."
        )
    elif found.near:
        click.echo("It is close, so the reading may have moved. Try again while it is steady.")
    elif found.settings:
        _echo_settings(inspector, found, shown)
    elif inspector.channel.formula and not found.agrees:
        click.echo(
            f"It comes from a formula. See its inputs with `flarelog probe {inspector.owner}`, and compare each."
        )
    elif inspector.channel.address is None and not found.agrees:
        click.echo(
            "No scale gives that number. Check that the display shows the same quantity in the same unit, and that "
            f"this is the right place{' and type' if inspector.channel.type else ''} for it."
        )
    elif not found.agrees:
        click.echo(
            "No type, order or scale gives that number here or at the addresses beside it. Check that the display "
            "shows the same quantity in the same unit, and check `table` and `address` against the manual."
        )
    return found.agrees


def _echo_settings(inspector: ChannelInspector, found: Comparison, shown: DisplayValue) -> None:
    best, *others = (f"{inspector.line(each)}  # {format_reading(each.value)}" for each in found.settings[:_MAX_LINES])
    fit = "gives it" if found.exact else "comes close, if the reading has moved"
    table, channel = f"[instruments.{inspector.owner}.channels]", inspector.channel
    if inspector.stated:
        click.echo(f"\nThis {fit}. Put it under {table}, in place of any old one:\n\n{best}")
    else:
        click.echo(f"\nThis {fit}. Add it at the end of the site file:\n\n{table}\n{best}")
    if found.settings[0].inputs:
        click.echo("\nIt is a total in two parts. Compare it again once the high part has changed.")
    elif channel.unit and found.settings[0].keys["scale"] != channel.scale:
        click.echo(f"\nThat scale is right only if the display's {shown} is in {channel.unit}, with no multiplier.")
    if others:
        click.echo("\nThese fit too, and are less likely. The manual, or a second reading, will decide:\n")
        click.echo("\n".join(others))
    if shown.digits < SURE_DIGITS:
        click.echo("\nSo few digits can fit by chance. Try again when the display shows another number.")
