"""Find the units and the serial settings on one bus."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from agent.cli.bus_options import with_bus
from agent.cli.echo import echo, localized, warn
from agent.cli.options import site_option, site_was_typed
from agent.commissioning.scan_plan import NETWORK_TIMEOUT, SERIAL_TIMEOUT, ScanOptions, plan_scan
from agent.commissioning.scanning import Found, Scan, describe, init_line
from agent.common.translation import Text, joined
from drivers.reading import format_reading
from drivers.wire_spec import WireSpec

_NOTHING_ANSWERED = Text(
    "Nothing answered. Check the instrument's power, that Modbus is switched on in its menu, and its wires "
    "(try A and B swapped). A slow instrument needs --timeout 1s."
)
_LEFT_OUT = Text(
    "Unit {unit} is not in the line below. If `flarelog profiles` lists its model, add --instrument "
    "PROFILE@{unit}. If not, add its registers to the site file afterwards: see docs/profiles.md."
)


@click.command("scan")
@with_bus
@click.option("--bus", "bus_name", metavar="NAME", help="A bus of the site file, in place of --port or --host.")
@site_option
@click.option("--units", metavar="LIST", help="Try just these, and all of them: like 1-10,48.")
@click.option("--profile", metavar="NAME", help="Look for this instrument alone.")
@click.option("--all", "thorough", is_flag=True, help="Go on to every setting after one has answered.")
@click.option("--timeout", help=f"For each try.  [default: {SERIAL_TIMEOUT}; {NETWORK_TIMEOUT} on Ethernet]")
def command(site_path: Path, **options: Any) -> None:
    """Try unit numbers and serial settings on one bus, likeliest first. The exit status is 1 if nothing answers.

    A setting that is given is not searched for. It only reads, and takes turns on the bus with a running agent.
    Ctrl-C stops it, and keeps what it has found.

    \b
      flarelog scan --port /dev/ttyUSB0
      flarelog scan --host 192.168.1.50
    """
    scan, known = plan_scan(site_path, ScanOptions(**options))
    _run(scan, known)
    _echo_symptoms(scan)
    if not scan.found:
        click.get_current_context().exit(1)
    _echo_next(scan, known, site_path if site_was_typed() else None)


def _run(scan: Scan, known: Mapping[int, str]) -> None:
    layout = localized(Text("{desc} [{n_fmt} of at most {total_fmt} tries, {elapsed}]"))  # tqdm fills these in
    with tqdm(total=scan.tries, bar_format=layout, leave=False, disable=None) as bar:
        announced: set[str] = set()

        def on_try(bus: WireSpec, unit: int | None) -> None:
            trying = Text("Trying {setting}", setting=describe(bus))
            with_unit = Text("{trying}, unit {unit}", trying=trying, unit=unit) if unit else trying
            bar.set_description_str(localized(with_unit), refresh=False)
            bar.update()
            if bar.disable and describe(bus) not in announced:
                announced.add(describe(bus))
                echo(trying, err=True)

        scan.on_try = on_try
        try:
            for found in scan:
                bar.clear()
                _echo_found(found, known)
        except KeyboardInterrupt:
            bar.close()
            warn(Text("the scan was stopped, so there may be more on this bus."))


def _echo_found(found: Found, known: Mapping[int, str]) -> None:
    who = Text("An instrument") if found.unit_id is None else Text("Unit {unit}", unit=found.unit_id)
    if found.unit_id and found.unit_id in known:
        who = Text("{unit} ({name} in the site file)", unit=who, name=known[found.unit_id])
    echo(joined("\n  ", [Text("{who} answers on {setting}", who=who, setting=describe(found.bus)), *_guesses(found)]))


def _guesses(found: Found) -> Iterator[Text]:
    for rank, (name, profile, values) in enumerate(found.matches):
        shown = (f"{short} {format_reading(value, profile.channels[short].unit)}" for short, value in values.items())
        guess = Text("or {profile}: {values}") if rank else Text("may be {profile}: {values}")
        yield guess.format(profile=name, values=", ".join(shown))
    if not found.matches:
        yield Text("No profile reads a plausible value from it. It may be warming up, or be another model.")
    elif found.matches[0].weak:
        yield Text("That rests on one register, which any other instrument may fit by chance.")
    if modules := ", ".join(found.modules):
        yield Text("It has the registers of {profiles}. Only its nameplate can tell which it is.", profiles=modules)


def _echo_symptoms(scan: Scan) -> None:
    if scan.echoes:
        warn(Text("the adapter echoes each request back, so this bus needs local_echo = true."))
    working = {describe(found.bus) for found in scan.found}
    for setting, units in [each for each in scan.garbled.items() if not working or each[0] in working][:3]:
        warning = Text(
            "on {setting}, garbled bytes followed the request to unit {units}. "
            "Look for two units with one number, missing termination, or another master on the bus.",
            setting=setting,
            units=joined(", ", units[:8]),
        )
        warn(warning)
    if not scan.found:
        echo(_NOTHING_ANSWERED)


def _echo_next(scan: Scan, known: Mapping[int, str], site_path: Path | None) -> None:
    if scan.untried:
        more = Text("Is one missing? --units 1-247 tries the other {untried} numbers, and --all every other setting.")
        echo(more.format(untried=scan.untried), apart=True)
    together = [found for found in scan.found if describe(found.bus) == describe(scan.found[0].bus)]
    if len(together) < len(scan.found):
        warn(
            Text("the units on one bus must share its settings. Change them in the instruments' menus, and scan again.")
        )
    if known:
        echo(Text("The site file has this bus. Add what is new to it, and run `flarelog probe`."), apart=True)
        return
    for unit in (found.unit_id for found in together if found.unit_id is not None and not found.matches):
        echo(_LEFT_OUT.format(unit=unit), apart=True)
    is_named = any(each.matches for each in together)
    echo(
        Text("Check each profile against the instrument's nameplate. Then:") if is_named else Text("Then:"), apart=True
    )
    click.echo(f"\n{init_line(together, site_path)}")
