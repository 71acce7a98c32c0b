"""From what the installer asked for to a scan that is ready to run."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from agent.commissioning import search
from agent.commissioning.scanning import Scan
from agent.commissioning.target import bus_named, bus_table, checked_bus, no_bus_named, same_wire
from agent.errors import BadInput
from agent.ledger.sites import load_site
from agent.site.loading import SiteFile
from drivers.profiles import ProfileError, load_profile, profile_files
from drivers.profiles.model import Profile
from drivers.spec import BusSpec

SERIAL_TIMEOUT, NETWORK_TIMEOUT = "150ms", "500ms"


class Wishes(NamedTuple):
    bus_name: str | None
    bus_flags: Mapping[str, Any]
    units: str | None
    profile: str | None
    timeout: str | None
    thorough: bool


def plan_scan(site_path: Path, wishes: Wishes) -> tuple[Scan, dict[int, str]]:
    """The scan, and the names of the units that the site file already has on that bus."""
    own, known = None, {}
    if in_site := _site_bus(site_path, wishes):
        file, name = in_site
        own = file.buses[name]
        known = {each.unit_id: tag for tag, each in file.site.instruments.items() if each.bus == name}
    bus = _starting_point(own, wishes)
    profiles = read_profiles(site_path.parent, wishes.profile)
    buses = _settings(bus, wishes, profiles, own if known else None)
    units = search.parse_units(wishes.units) if wishes.units else search.units(bus, known, profiles.values())
    usual = len(units) if wishes.units else search.USUAL_UNITS + len(known)
    patience = dict.fromkeys(known, own.timeout) if own else {}
    return Scan(buses, units, profiles, usual, wishes.thorough, patience), known


def _settings(bus: BusSpec, wishes: Wishes, profiles: Mapping[str, Profile], in_use: BusSpec | None) -> list[BusSpec]:
    """Modbus and an instrument's own protocol never share a bus, so whatever tells of the one rules out the other."""
    fixed = {key: wishes.bus_flags[key] for key in search.LINE_KEYS if key in wishes.bus_flags}
    told = profiles[wishes.profile].bus_kind if wishes.profile else fixed.get("kind") or (in_use and in_use.kind)
    if told == "serial" and not bus.networked:
        fixed.setdefault("kind", "serial")
    buses = search.settings(bus, fixed, profiles.values())
    if fitting := [each for each in buses if not told or (each.kind == "serial") == (told == "serial")]:
        return fitting
    raise BadInput(f"No setting of this bus speaks {told}. Check --profile, --kind and --data-bits.")


def read_profiles(folder: Path, only: str | None = None) -> dict[str, Profile]:
    try:
        return {name: load_profile(name, folder) for name in ([only] if only else profile_files(folder))}
    except ProfileError as error:
        raise BadInput(f"Profiles: {error}") from None


def _site_bus(site_path: Path, wishes: Wishes) -> tuple[SiteFile, str] | None:
    """The bus in the site file, also where flags name its port: an agent may be polling it."""
    if not wishes.bus_flags.keys() & {"port", "host"}:
        if not (wishes.bus_name or os.path.exists(site_path)):  # noqa: PTH110 (Path's raises if the folder is shut)
            raise no_bus_named()
        file = load_site(site_path)
        return file, bus_named(file, wishes.bus_name)
    if wishes.bus_name:
        raise BadInput("--bus names a bus of the site file, and --port or --host another. Give only one.")
    bus = checked_bus(bus_table(wishes.bus_flags))
    with suppress(BadInput):
        file = load_site(site_path)
        if name := same_wire(file, bus):
            return file, name
    return None


def _starting_point(own: BusSpec | None, wishes: Wishes) -> BusSpec:
    flags = wishes.bus_flags
    if own is None:
        table = bus_table(flags)
    else:
        table = own.model_dump(exclude_unset=True) | ({} if own.networked else {"baud": own.baud})
        table |= {key: value for key, value in flags.items() if key not in ("host", "port")}
    timeout = wishes.timeout or (NETWORK_TIMEOUT if "host" in table else SERIAL_TIMEOUT)
    return checked_bus(table | {"timeout": timeout})
