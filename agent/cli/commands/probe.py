"""Read every channel once, store nothing, and say what is wrong."""

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import get_args

import click

from agent.carbon.protocols import protocol_of
from agent.cli.echo import echo, echo_json, echo_table, localized, warn
from agent.cli.options import Duration, format_option, site_option
from agent.cli.remote import Gateway, echo_warnings, with_gateway
from agent.commissioning.probing import Flow, ProbeResult, choose_channels, probe
from agent.commissioning.registers import SURE_DIGITS, ChannelInspector, Comparison, DisplayValue
from agent.common.errors import BadInput
from agent.common.printing import printable
from agent.common.translation import Text, joined, verbatim
from agent.ledger.sites import load_site
from agent.mqtt.remote import LONGEST_PROBE_S, Answer
from agent.site.cautions import cautions
from agent.site.loading import SiteFile
from drivers.decoding import interpretations
from drivers.reading import Fault, Reading, format_reading
from drivers.spec import Order

_MAX_LINES = 4
_COUNTS_PULSES = Text(
    "It counts pulses from its own zero, and not from the gas meter's. Read both now, and again after some "
    "tens of pulses: they must rise by the same volume. If not, check `scale` against the meter's plate."
)
_NO_SCALE = Text(
    "No scale gives that number. Check that the display shows the same quantity in the same unit, and that "
    "this is the right {what} for it."
)
_NO_SETTING = Text(
    "No type, order or scale gives that number here or at the addresses beside it. Check that the display "
    "shows the same quantity in the same unit, and check `table` and `address` against the manual."
)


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
        click.get_current_context().exit(0 if _probe_remotely(gateway, names, over_s, form) else 1)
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
        echo(Text("Reading now, and again in {seconds} s.", seconds=over_s), err=True)
    probed = probe(file, channels, over_s if channels else None, int(time.time()))
    celsius, atmospheres = protocol_of(file.site).normal_conditions.values.values()
    normal = Text("At {celsius:g} °C, {atmospheres:g} atm", celsius=celsius, atmospheres=atmospheres)
    _echo_result(probed, {name: file.site.channels[name].unit for name in channels}, normal, form)
    warn(*probed.warnings, *cautions(file, int(time.time())))
    return not probed.faults


def _probe_remotely(gateway: Gateway, names: tuple[str, ...], over_s: int | None, form: str) -> bool:
    if over_s and over_s > LONGEST_PROBE_S:
        raise BadInput("From the office, --over may be {most} at most. Shorten it.", most=f"{LONGEST_PROBE_S // 60}m")
    asked = gateway.requests.add(gateway.site, "probe", gateway.by, names=list(names), over_s=over_s)
    answer = gateway.answer_to(asked, over_s or 0)
    probed = _result_in(answer)
    _echo_result(probed, {name: each.unit for name, each in answer.readings.items()}, Text("Normal flow"), form)
    echo_warnings(answer)
    return not probed.faults


def _result_in(answer: Answer) -> ProbeResult:
    readings: dict[str, Reading] = {}
    refused = {}
    for name, each in answer.readings.items():
        remark = each.remark.text if each.remark else verbatim("")
        if each.fault or each.value is None:
            readings[name] = Fault(each.fault or "", remark)
        else:
            readings[name], refused[name] = each.value, remark
    flows = {name: Flow(each.figures, each.remark.text) for name, each in answer.meters.items()}
    return ProbeResult(readings, refused, flows, ())


def _echo_result(probed: ProbeResult, units: Mapping[str, str | None], flow_heading: Text, form: str) -> None:
    """Each cause of a fault is given once, however many channels it costs."""
    if form == "json":
        faults = {name: fault.word for name, fault in probed.faults.items()}
        meters = {name: flow.figures for name, flow in probed.flows.items()}
        echo_json({"values": probed.values, "faults": faults} | ({"meters": meters} if meters else {}))
    elif probed.readings:
        _echo_tables(probed, units, flow_heading)
    for fault in dict.fromkeys(probed.faults.values()):
        hit = ", ".join(name for name, each in probed.faults.items() if each == fault)
        click.echo("\n" + ": ".join(_printable([hit, fault.detail])), err=form == "json")


def _echo_tables(probed: ProbeResult, units: Mapping[str, str | None], flow_heading: Text) -> None:
    rows = ((name, _shown(each, units[name]), probed.refused.get(name, "")) for name, each in probed.readings.items())
    echo_table((Text("Channel"), Text("Reading"), ""), map(_printable, rows))
    if probed.flows:
        click.echo()
        flows = ((name, _normal_flow(figures.get("flow_nm3h")), why) for name, (figures, why) in probed.flows.items())
        echo_table((Text("Meter"), flow_heading, ""), map(_printable, flows))


def _printable(cells: Iterable[Text | str]) -> list[str]:
    """What a gateway or an instrument sent must not be able to steer the terminal."""
    return [printable(localized(cell)) for cell in cells]


def _shown(reading: Reading, unit: str | None) -> Text | str:
    return Text("FAULT: {word}", word=reading.word) if isinstance(reading, Fault) else format_reading(reading, unit)


def _normal_flow(nm3h: float | None) -> Text | str:
    return Text("none") if nm3h is None else format_reading(float(f"{nm3h:.5g}"), "m³/h")


def _echo_words(inspector: ChannelInspector) -> bool:
    """Returns whether the registers could be read."""
    channel, name = inspector.channel, inspector.name
    if not inspector.in_registers:
        raise BadInput("{name} is not in a Modbus register, so it has no raw words. Probe it without --raw.", name=name)
    words = inspector.words()
    if isinstance(words, Fault):
        echo(joined(": ", [name, words.detail]))
        return False
    place, digits = f"{channel.table} {channel.address}", " ".join(f"{word:04X}" for word in words)
    echo(Text("{name}, from {place} on: {words}", name=name, place=place, words=digits))
    click.echo()
    own = (channel.type, channel.order)
    cells = {
        key: format_reading(number) + (" *" if key == own else "") for key, number in interpretations(words).items()
    }
    kinds, orders = dict.fromkeys(kind for kind, _ in cells), get_args(Order)
    rows = [(kind, *(cells.get((kind, order), "") for order in orders)) for kind in kinds]
    echo_table((Text("Type"), *orders), rows)
    echo(Text("* as the site file has it, before its scale of {scale:g}", scale=channel.scale), apart=True)
    return True


def _echo_comparison(inspector: ChannelInspector, shown: DisplayValue) -> bool:
    """Returns whether the channel agrees with the display as it is set."""
    found, name = inspector.compare(shown), inspector.name
    if isinstance(found.reading, Fault):
        echo(joined(": ", [name, found.reading.detail]))
        if found.reading.unanswered:
            warn(*filter(None, [inspector.pause_advice(found.reading)]))
            return False
    else:
        agrees = Text("{name} reads {reading}, which agrees with the display's {shown}.")
        verdict = agrees if found.agrees else Text("{name} reads {reading}, which is not the display's {shown}.")
        echo(verdict.format(name=name, reading=format_reading(found.reading, inspector.channel.unit), shown=shown))
    if inspector.counts_pulses:
        echo(_COUNTS_PULSES)
    elif found.near:
        echo(Text("It is close, so the reading may have moved. Try again while it is steady."))
    elif found.settings:
        _echo_settings(inspector, found, shown)
    elif not found.agrees:
        echo(_why_nothing_fits(inspector))
    return found.agrees


def _why_nothing_fits(inspector: ChannelInspector) -> Text:
    channel = inspector.channel
    if channel.formula:
        by_formula = Text("It comes from a formula. See its inputs with `flarelog probe {name}`, and compare each.")
        return by_formula.format(name=inspector.owner)
    if channel.address is None:
        return _NO_SCALE.format(what=Text("place and type") if channel.type else Text.in_context("of a value", "place"))
    return _NO_SETTING


def _echo_settings(inspector: ChannelInspector, found: Comparison, shown: DisplayValue) -> None:
    best, *others = (f"{inspector.line(each)}  # {format_reading(each.value)}" for each in found.settings[:_MAX_LINES])
    fit = Text("This gives it.") if found.exact else Text("This comes close, if the reading has moved.")
    table, channel = f"[instruments.{inspector.owner}.channels]", inspector.channel
    if inspector.stated:
        where = Text("Put it under {table}, in place of any old one:", table=table)
    else:
        where, best = Text("Add it at the end of the site file:"), f"{table}\n{best}"
    parts: list[Text | str] = [joined(" ", [fit, where]), best]
    if found.settings[0].inputs:
        parts.append(Text("It is a total in two parts. Compare it again once the high part has changed."))
    elif channel.unit and found.settings[0].keys["scale"] != channel.scale:
        only_if = Text("That scale is right only if the display's {shown} is in {unit}, with no multiplier.")
        parts.append(only_if.format(shown=shown, unit=channel.unit))
    if others:
        parts.append(Text("These fit too, and are less likely. The manual, or a second reading, will decide:"))
        parts.append("\n".join(others))
    if shown.digits < SURE_DIGITS:
        parts.append(Text("So few digits can fit by chance. Try again when the display shows another number."))
    echo(joined("\n\n", parts), apart=True)
