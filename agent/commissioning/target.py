"""The one bus that `scan` or `init` is pointed at, and the `init` line that leads from one to the other."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agent.commissioning.ports import adapters, lasting_name
from agent.commissioning.scanning import Found
from agent.errors import BadInput
from agent.site.loading import SiteFile
from agent.site.wording import as_problem, suggestion
from drivers.spec import BusSpec
from drivers.wiring import wiring_problems

_TAGS = {
    "flow": "ft",
    "methane": "at",
    "temperature": "te",
    "power": "jt",
    "engine": "gen",
    "analog": "ai",
    "pressure": "pt",
    "gas_temperature": "tt",
}


def flag_of(key: str) -> str:
    return "--" + key.replace("_", "-")


def bus_table(flags: Mapping[str, Any]) -> dict[str, Any]:
    """A bus's table for the site file, from the flags that name it."""
    table = {"kind": "modbus-tcp" if "host" in flags else "modbus-rtu", **flags}
    if "kind" not in flags and "host" not in flags and flags.get("data_bits") == 7:
        table["kind"] = "modbus-ascii"
    if "host" not in flags and str(flags.get("port")).isdecimal():
        raise BadInput(f"--port {flags['port']} is a TCP port. Add --host ADDRESS, or give a serial port's path.")
    if "host" in flags and str(flags.get("port")).isdecimal():
        table["port"] = int(flags["port"])
    return table


def checked_bus(table: Mapping[str, Any]) -> BusSpec:
    try:
        bus = BusSpec.model_validate(table)
        problems = list(wiring_problems({"bus": bus}, {}))
    except ValidationError as error:
        problems = [as_problem(each, table) for each in error.errors()]
    if problems:
        raise BadInput("\n".join(f"{flag_of(each.key[-1])}: {each.message}" for each in problems))
    return bus


def bus_named(file: SiteFile, name: str | None) -> str:
    """The name may be left out where the site has only one."""
    if name is None and len(file.buses) == 1:
        return next(iter(file.buses))
    if name is None:
        known = f"--bus {' or '.join(file.buses)}, or " if file.buses else ""
        raise BadInput(f"Name one bus to scan: {known}--port PATH, or --host ADDRESS.")
    if name not in file.buses:
        raise BadInput(f'{file.path} has no bus "{name}". {suggestion(name, file.buses)}')
    return name


def no_bus_named() -> BadInput:
    plugged = "".join(f"\n  flarelog scan --port {shlex.quote(str(each))}" for each in adapters())
    return BadInput(
        "Name the bus to scan: --port PATH for a serial adapter, --host ADDRESS for Ethernet, or --site FILE."
        + (f"\nPlugged in now:{plugged}" if plugged else "")
    )


def same_wire(file: SiteFile, bus: BusSpec) -> str | None:
    """The site's own name for this bus, if it has one."""
    return next((name for name, each in file.buses.items() if _wire(each) == _wire(bus)), None)


def _wire(bus: BusSpec) -> object:
    return bus.endpoint if bus.networked else os.path.realpath(str(bus.port))


def new_name(role: str, taken: Sequence[str]) -> str:
    """A tag as on a plant's drawings: ft1 for the first flow transmitter."""
    tag = _TAGS.get(role, role)
    return next(name for number in range(1, len(taken) + 2) if (name := f"{tag}{number}") not in taken)


def init_line(found: Sequence[Found], site_path: Path | None) -> str:
    """For units that share their settings, each as its likeliest profile."""
    bus = found[0].bus
    port = lasting_name(bus.port) if isinstance(bus.port, str) else bus.port
    words = ["flarelog", "init", *_bus_flags(bus.model_copy(update={"port": port}))]
    words += ["--site", str(site_path)] if site_path else []
    names: list[str] = []
    for each in sorted(found, key=lambda each: each.unit_id or 0):
        if each.matches:
            names.append(new_name(each.matches[0].profile.role, names))
            unit = "" if each.unit_id is None else f"@{each.unit_id}"
            words += ["--instrument", f"{names[-1]}={each.matches[0].name}{unit}"]
    return shlex.join(words)


def _bus_flags(bus: BusSpec) -> Iterator[str]:
    if bus.networked:
        keys: dict[str, object] = dict(zip(("host", "port"), bus.endpoint, strict=True))
    else:
        keys = {"port": bus.port, "baud": bus.baud}
        keys |= bus.model_dump(include={"parity", "data_bits", "stop_bits"}, exclude_defaults=True)
    if bus.kind not in ("modbus-tcp", "modbus-rtu"):
        keys["kind"] = bus.kind
    for key, value in keys.items():
        yield from (flag_of(key), str(value))
    if bus.local_echo:
        yield "--local-echo"
