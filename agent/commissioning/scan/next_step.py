"""The `init` line that leads on from what a scan has found."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from agent.commissioning.bus_flags import as_flags
from agent.commissioning.ports import lasting_name
from agent.commissioning.scan.scanning import Found
from agent.commissioning.tags import new_tag


def init_line(found: Sequence[Found], site_path: Path | None) -> str:
    """For units that share their settings, each as its likeliest profile."""
    bus = found[0].bus
    port = lasting_name(bus.port) if isinstance(bus.port, str) else bus.port
    words = ["flarelog", "init", *as_flags(bus.model_copy(update={"port": port}))]
    words += ["--site", str(site_path)] if site_path else []
    names: list[str] = []
    for each in sorted(found, key=lambda each: each.unit_id or 0):
        if each.matches:
            names.append(new_tag(each.matches[0].profile.role, names))
            unit = "" if each.unit_id is None else f"@{each.unit_id}"
            words += ["--instrument", f"{names[-1]}={each.matches[0].name}{unit}"]
    return shlex.join(words)
